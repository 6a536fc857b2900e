//! What the release has learned prefetches from the first call on.

use crate::database::open::Database;
use crate::soap::call;

pub async fn learned_rules_prefetch(database: Database) {
    let world = database.started().await;
    call(&world, "loan/Assess", "GetCustomer", "eve").await;
    world.until_prefetched().await;

    let from_the_request = call(&world, "loan/Assess", "GetScore", "eve").await;
    assert!(from_the_request.is_hit());
    let from_the_reply = call(&world, "loan/Assess", "GetBranch", "after-eve").await;
    assert!(from_the_reply.is_hit());
}

pub async fn a_learned_sequence_prefetches(database: Database) {
    let world = database.started().await;
    call(&world, "loan/Morning", "GetNews", "today").await;
    world.until_prefetched().await;
    assert!(
        call(&world, "loan/Morning", "GetWeather", "Lisbon")
            .await
            .is_hit()
    );
    assert_eq!(world.partner.calls(), 2);
}

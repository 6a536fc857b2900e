//! The migrations, and the hashes by which a database knows its settings.

use presoak_test_support::{World, repository};

use crate::database::open::Database;
use crate::fixtures;

async fn checksums(world: &World) -> Vec<(i64, Vec<u8>)> {
    let query = sqlx::query_as("SELECT version, checksum FROM _sqlx_migrations ORDER BY version");
    query.fetch_all(&mut world.database().await).await.unwrap()
}

async fn hashes(world: &World, query: &'static str) -> Vec<(String, Vec<u8>)> {
    sqlx::query_as(query)
        .fetch_all(&mut world.database().await)
        .await
        .unwrap()
}

pub async fn released_migrations_keep_their_bytes(database: Database) {
    let folder = format!("migrations/{}", database.name());
    for released in std::fs::read_dir(fixtures::path(&folder)).unwrap() {
        let file = format!("{folder}/{}", released.unwrap().file_name().display());
        let today = std::fs::read_to_string(repository().join(&file)).unwrap();
        assert_eq!(today, fixtures::text(&file), "{file}");
    }
}

pub async fn released_migrations_keep_their_checksums(database: Database) {
    let released = checksums(&database.unstarted().await).await;
    let mut new = database.empty();
    new.start().await;
    let today = checksums(&new).await;
    assert!(!released.is_empty());
    assert!(today.starts_with(&released), "{today:?} and {released:?}");
}

/// Another `key_rules` drops a service's entries, and another `plan_rules` has all their refreshes
/// planned anew.
pub async fn the_same_settings_have_the_same_hashes(database: Database) {
    let released = database.unstarted().await;
    let mut new = database.empty();
    new.start().await;
    for query in [
        "SELECT name, key_rules FROM services ORDER BY name",
        "SELECT name, plan_rules FROM services ORDER BY name",
        "SELECT 'warm', digest FROM pins",
    ] {
        assert_eq!(
            hashes(&new, query).await,
            hashes(&released, query).await,
            "{query}"
        );
    }
}

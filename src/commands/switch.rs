//! `offline` and `online`.

use std::time::Duration;

use presoak_cache::{Clock, open_store};
use presoak_store::Switch;
use serde_json::json;

use crate::context::{Context, find_service};
use crate::failed::Done;
use crate::print::say;

/// Running servers look for changes five times a second, so by then each has seen the switch.
const TIME_TO_NOTICE: Duration = Duration::from_millis(500);

pub async fn run(context: &Context, service: &str, to: Switch) -> Done {
    let config = context.load_config()?;
    find_service(&config, service)?;
    let store = open_store(&config, &Clock::system()).await?;
    let switched = store.services.switch(service, to).await;
    switched.map_err(|error| error.problem(&config))?;
    tokio::time::sleep(TIME_TO_NOTICE).await;
    let status = json!({ "service": service, "offline": to == Switch::Offline });
    context.report(&status, || match to {
        Switch::Offline => {
            say!("{service} is offline: its partner gets no call until `presoak online {service}`.")
        }
        Switch::Online => say!("{service} is online."),
    });
    Ok(())
}

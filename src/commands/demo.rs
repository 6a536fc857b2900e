//! `demo`: the whole product on the samples, in a temporary folder and on free ports.

mod calls;
mod observing;
mod setup;
mod steps;
mod traffic;

use presoak_config::Problem;

use crate::arguments::Demo;
use crate::commands::demo::setup::{PARTNER_DELAY, Setup};
use crate::commands::serve::show_addresses;
use crate::failed::Done;
use crate::print::say;
use crate::signals::stop_signal;

pub async fn run(arguments: &Demo) -> Done {
    let stop = stop_signal();
    let setup = Setup::start().await?;
    say!(
        "Presoak's demo. The partners are stand-ins on this machine, each with a set delay of {} ms.",
        PARTNER_DELAY.as_millis()
    );
    say!(
        "The demo makes the calls that an engine would make, and measures every time that it shows."
    );
    let result = tokio::select! {
        result = run_steps(&setup, arguments) => result,
        () = stop => Ok(()),
    };
    setup.running.stop().await;
    Ok(result?)
}

async fn run_steps(setup: &Setup, arguments: &Demo) -> Result<(), Problem> {
    steps::rewrite(setup)?;
    steps::call(setup).await?;
    steps::refresh(setup).await?;
    steps::outage(setup).await?;
    steps::prune(setup).await?;
    observing::run(setup).await?;
    if arguments.keep {
        keep_serving(setup).await;
    }
    say!(
        "\nOn your own project: `presoak init PROJECT`, `presoak rewrite PROJECT --out DIR`, \
         `presoak serve --observe`,\nand after a while `presoak advise --apply` and `presoak serve`."
    );
    Ok(())
}

/// Never ends.
async fn keep_serving(setup: &Setup) {
    say!("");
    show_addresses(&setup.running);
    say!("Open the admin address to watch live traffic, with an outage now and then.");
    say!(
        "Or try `presoak stats --config {}`. Ctrl-C ends it.",
        setup.config().path.display()
    );
    traffic::run(setup).await;
}

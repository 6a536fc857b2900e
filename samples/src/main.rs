//! Serves the stand-in partners where the sample projects expect them.

use std::time::Duration;

use presoak_samples::{PARTNERS, StandIns};

#[tokio::main]
async fn main() -> std::io::Result<()> {
    let partners = StandIns::start(PARTNERS).await?;
    partners.set_delay(Duration::from_secs(1));
    println!(
        "The stand-in partners are at http://{PARTNERS}, and take a second to answer. Ctrl-C stops them."
    );
    tokio::signal::ctrl_c().await
}

//! The samples as whole processes in a running Apache ODE, direct and through Presoak.

use std::ops::Range;
use std::time::Duration;

use futures_util::future::join_all;
use presoak_cache::Clock;
use presoak_samples::StandIns;
use presoak_test_support::{Folder, Ode, Post, median};
use tokio::sync::Mutex;

use crate::rig::{address_of, milliseconds, start};

struct Sample {
    name: &'static str,
    process: &'static str,
    /// Its partner's.
    delay_ms: u64,
}

const SAMPLES: [Sample; 5] = [
    Sample {
        name: "weather",
        process: "Forecast",
        delay_ms: 1800,
    },
    Sample {
        name: "currency",
        process: "Quote",
        delay_ms: 1400,
    },
    Sample {
        name: "identity",
        process: "Verify",
        delay_ms: 1350,
    },
    Sample {
        name: "auction",
        process: "Watch",
        delay_ms: 4750,
    },
    Sample {
        name: "loan",
        process: "Assess",
        delay_ms: 100,
    },
];
const WARM_UP: usize = 100;

/// A copy of a sample's process in ODE.
struct Deployed {
    name: String,
    url: String,
    request: String,
}

impl Deployed {
    /// In the `loan` sample, each run is for a new customer.
    async fn median_milliseconds(&self, runs: Range<usize>) -> f64 {
        let mut times = Vec::new();
        for run in runs {
            let request = self
                .request
                .replace("C-1001", &format!("{}-{run}", self.name));
            let post = Post::new(&self.url, request).header("soapaction", "\"\"");
            let call = async { assert_eq!(post.send().await.status, 200) };
            times.push(milliseconds(call).await);
        }
        median(times)
    }
}

/// With Presoak's URL, the process is rewritten to call that.
async fn deploy(
    ode: &Ode,
    partners: &StandIns,
    sample: &Sample,
    presoak: Option<&str>,
) -> Deployed {
    let folder = Folder::new();
    let name = format!("b{}", Clock::system().now().as_microsecond());
    let url = ode.url_of(&name);
    let usual_url = format!("http://127.0.0.1:8080/ode/processes/{}", sample.process);
    presoak_samples::write_all(folder.path(), &partners.address.to_string()).unwrap();
    for (file, content) in folder.tree(sample.name) {
        let text = String::from_utf8(content)
            .unwrap()
            .replace(":process\"", &format!(":process/{name}\""))
            .replace(&usual_url, &url);
        folder.write(&format!("in/{file}"), text);
    }
    let mut unit = "in";
    if let Some(presoak) = presoak {
        let rewrite = ["rewrite", "in", "--out", "out", "--url", presoak];
        folder
            .run(&[&["--config", "in/presoak.toml"][..], &rewrite].concat())
            .ok();
        unit = "out";
    }
    assert!(ode.deploy(&folder, unit, &name).await);
    let (_, first_run) = folder.tree("in/runs").pop_first().unwrap();
    let request = String::from_utf8(first_run).unwrap();
    Deployed { name, url, request }
}

/// Returns a row of the table. Runs through Presoak keep ODE busy, so only one sample at a time
/// makes them.
async fn measure(ode: &Ode, sample: &Sample, one_at_a_time: &Mutex<()>) -> String {
    let partners = StandIns::start("127.0.0.1:0").await.unwrap();
    let address = partners.address.to_string();
    let folder = Folder::new();
    presoak_samples::write_all(folder.path(), &address).unwrap();
    let running = start(&folder, &presoak_samples::services(&address)).await;
    let url = format!("http://{}", address_of(&running));
    let (direct, cached) = tokio::join!(
        deploy(ode, &partners, sample, None),
        deploy(ode, &partners, sample, Some(&url))
    );

    let alone = one_at_a_time.lock().await;
    cached.median_milliseconds(0..WARM_UP).await;
    partners.set_delay(Duration::from_millis(sample.delay_ms));
    // The warm-up has used up this second's `background_limit`.
    tokio::time::sleep(Duration::from_secs(1)).await;
    let through = cached.median_milliseconds(WARM_UP..WARM_UP + 10).await;
    drop(alone);

    let without = direct.median_milliseconds(0..10).await;
    format!(
        "| {} | {without:.0} | {through:.0} | {:.1} |",
        sample.name,
        without / through
    )
}

pub async fn compare() {
    if std::env::var_os("ODE_URL").is_none() {
        println!("This part needs a running Apache ODE, as the engine suite does.");
        return;
    }
    let ode = Ode::find().await;
    let one_at_a_time = Mutex::new(());
    println!("| Process | Direct, ms | Presoak, ms | Times faster |\n|---|--:|--:|--:|");
    let rows = SAMPLES
        .iter()
        .map(|sample| measure(&ode, sample, &one_at_a_time));
    println!("{}", join_all(rows).await.join("\n"));
}

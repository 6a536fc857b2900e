//! The samples as whole processes in a running Apache ODE, direct and through Presoak.

use std::time::Duration;

use futures_util::future::join_all;
use presoak_cache::Clock;
use presoak_samples::StandIns;
use presoak_test_support::{Folder, Ode, Post, median};

use crate::rig::{milliseconds, start};

/// Each with its process, and its partner's delay: the middle of what the original system measured.
const SAMPLES: [(&str, &str, u64); 5] = [
    ("weather", "Forecast", 1800),
    ("currency", "Quote", 1400),
    ("identity", "Verify", 1350),
    ("auction", "Watch", 4750),
    ("loan", "Assess", 100),
];
const WARM_UP: usize = 100;

/// Returns a call of the process, for a run's number.
async fn deploy(
    ode: &Ode,
    partners: &StandIns,
    (sample, process): (&str, &str),
    presoak: Option<&str>,
) -> impl Fn(usize) -> Post + use<> {
    let (folder, name) = (
        Folder::new(),
        format!("b{}", Clock::system().now().as_microsecond()),
    );
    presoak_samples::write_all(folder.path(), &partners.address.to_string()).unwrap();
    for (file, content) in folder.tree(sample) {
        let text = String::from_utf8(content)
            .unwrap()
            .replace(":process\"", &format!(":process/{name}\""));
        folder.write(
            &format!("in/{file}"),
            text.replace(
                &format!("http://127.0.0.1:8080/ode/processes/{process}"),
                &ode.url_of(&name),
            ),
        );
    }
    if let Some(url) = presoak {
        folder
            .run(&[
                "--config",
                "in/presoak.toml",
                "rewrite",
                "in",
                "--out",
                "out",
                "--url",
                url,
            ])
            .ok();
    }
    assert!(
        ode.deploy(&folder, presoak.map_or("in", |_| "out"), &name)
            .await
    );
    let (request, url) = (
        String::from_utf8(folder.tree("in/runs").pop_first().unwrap().1).unwrap(),
        ode.url_of(&name),
    );
    move |run| {
        Post::new(&url, request.replace("C-1001", &format!("{name}-{run}")))
            .header("soapaction", "\"\"")
    }
}

pub async fn compare() {
    if std::env::var_os("ODE_URL").is_none() {
        return println!("This part needs a running Apache ODE, as the engine suite does.");
    }
    let (ode, turn) = (Ode::find().await, tokio::sync::Mutex::new(()));
    println!("| Process | Direct, ms | Presoak, ms | Times faster |\n|---|--:|--:|--:|");
    let rows = join_all(SAMPLES.map(async |(sample, process, delay)| {
        let (partners, folder) = (StandIns::start("127.0.0.1:0").await.unwrap(), Folder::new());
        presoak_samples::write_all(folder.path(), &partners.address.to_string()).unwrap();
        let running = start(
            &folder,
            &presoak_samples::services(&partners.address.to_string()),
        )
        .await;
        let url = format!("http://{}", running.addresses.unwrap().0);
        let (direct, cached) = tokio::join!(
            deploy(&ode, &partners, (sample, process), None),
            deploy(&ode, &partners, (sample, process), Some(&url))
        );
        let timed = async |call: &dyn Fn(usize) -> Post, runs: std::ops::Range<usize>| {
            let mut times = Vec::new();
            for run in runs {
                times.push(
                    milliseconds(async { assert_eq!(call(run).send().await.status, 200) }).await,
                );
            }
            median(times)
        };
        let alone = turn.lock().await;
        timed(&cached, 0..WARM_UP).await;
        partners.set_delay(Duration::from_millis(delay));
        // The warm-up has used up this second's `background_limit`.
        tokio::time::sleep(Duration::from_secs(1)).await;
        let through = timed(&cached, WARM_UP..WARM_UP + 10).await;
        drop(alone);
        let without = timed(&direct, 0..10).await;
        format!(
            "| {sample} | {without:.0} | {through:.0} | {:.1} |",
            without / through
        )
    }));
    println!("{}", rows.await.join("\n"));
}

//! The engine: deploying a unit, and calling its process.

use std::path::PathBuf;
use std::time::Duration;

use crate::checks::eventually;
use crate::client::Post;
use crate::folder::Folder;
use crate::messages::envelope;

pub struct Ode {
    url: String,
    processes: PathBuf,
}

impl Ode {
    pub async fn find() -> Self {
        let setting = |name: &str| {
            std::env::var(name).unwrap_or_else(|_| {
                panic!("this suite needs a running Apache ODE: set {name}, as docs/testing.md says")
            })
        };
        let url = setting("ODE_URL")
            .trim_end_matches('/')
            .trim_end_matches("/processes")
            .trim_end_matches("/ode")
            .to_owned();
        let ode = Self {
            url: url + "/ode/processes",
            processes: setting("ODE_PROCESSES").into(),
        };
        assert!(ode.processes.is_dir(), "ODE_PROCESSES is not a folder");
        assert!(
            ode.listing().await.is_some(),
            "no Apache ODE answers at {}",
            ode.url
        );
        ode
    }

    pub fn url_of(&self, service: &str) -> String {
        format!("{}/{service}", self.url)
    }

    /// Says whether ODE accepted it. Nothing is undeployed, since that can stop ODE's poller.
    pub async fn deploy(&self, folder: &Folder, unit: &str, name: &str) -> bool {
        // The poller must not see half a unit.
        let staged = self
            .processes
            .parent()
            .unwrap()
            .join(format!("staged-{name}"));
        for (file, content) in folder.tree(unit) {
            std::fs::create_dir_all(staged.join(&file).parent().unwrap()).unwrap();
            std::fs::write(staged.join(file), content).unwrap();
        }
        std::fs::rename(staged, self.processes.join(name)).unwrap();
        eventually("ODE has seen the unit", async || {
            self.processes.join(format!("{name}.deployed")).exists()
        })
        .await;
        // It writes that mark before it compiles, and says nothing of a failure.
        for _ in 0..60 {
            let listing = self.listing().await.unwrap_or_default();
            if listing.contains(&format!("package>{name}")) {
                return true;
            }
            tokio::time::sleep(Duration::from_millis(500)).await;
        }
        false
    }

    async fn listing(&self) -> Option<String> {
        let request = envelope(
            "",
            "<listAllProcesses xmlns='http://www.apache.org/ode/pmapi'/>",
        );
        let got = Post::new(self.url_of("ProcessManagement"), request)
            .header("soapaction", "\"\"")
            .try_send()
            .await?;
        if got.status != 200 {
            return None;
        }
        Some(got.text())
    }
}

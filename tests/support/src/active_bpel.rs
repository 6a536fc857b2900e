//! A running ActiveBPEL: deploying an archive, and calling its process.

use std::path::PathBuf;
use std::time::Duration;

use crate::checks::eventually;
use crate::client::Post;

pub struct ActiveBpel {
    url: String,
    archives: PathBuf,
}

impl ActiveBpel {
    pub async fn find() -> Self {
        let setting = |name: &str| {
            std::env::var(name).unwrap_or_else(|_| {
                panic!("this suite needs a running ActiveBPEL: set {name}, as docs/testing.md says")
            })
        };
        let url = setting("ACTIVEBPEL_URL");
        let engine = Self {
            url: url
                .trim_end_matches('/')
                .trim_end_matches("/services")
                .to_owned()
                + "/services",
            archives: setting("ACTIVEBPEL_BPR").into(),
        };
        assert!(engine.archives.is_dir(), "ACTIVEBPEL_BPR is not a folder");
        let answers = async || engine.offers("ActiveBpelAdmin").await;
        eventually("ActiveBPEL answers at ACTIVEBPEL_URL", answers).await;
        engine
    }

    pub fn url_of(&self, service: &str) -> String {
        format!("{}/{service}", self.url)
    }

    /// Says whether the engine accepted it. Its process offers the service `name`.
    pub async fn deploy(&self, archive: &[u8], name: &str) -> bool {
        // The engine must not see half an archive.
        let staged = self.archives.join(format!("{name}.staged"));
        std::fs::write(&staged, archive).unwrap();
        std::fs::rename(&staged, staged.with_extension("bpr")).unwrap();
        // It tells of a failure only in its log.
        for _ in 0..60 {
            if self.offers(name).await {
                return true;
            }
            tokio::time::sleep(Duration::from_millis(500)).await;
        }
        false
    }

    async fn offers(&self, service: &str) -> bool {
        let got = Post::get(self.url_of(service)).try_send().await;
        got.is_some_and(|got| got.status == 200)
    }
}

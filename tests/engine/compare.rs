//! Runs a project in its original and its rewritten form, and checks that the two behave alike.

use crate::trial::Trial;

/// A request that starts a process. The start of its name tells what kind it is.
pub struct Case {
    pub name: String,
    pub request: String,
}

#[derive(PartialEq, Eq)]
pub enum Kind {
    /// It only reads, so its second run needs no partner.
    Reads,
    /// One of its calls meets a fault, which is never stored.
    Fault,
    /// It has a write, so its second run makes all its calls again.
    Write,
}

impl Case {
    pub fn kind(&self) -> Kind {
        if self.name.starts_with("fault") {
            Kind::Fault
        } else if self.name.starts_with("write") {
            Kind::Write
        } else {
            Kind::Reads
        }
    }
}

pub async fn compare(project: &str, trial: &Trial<'_>, cases: &[Case]) {
    let served = trial.serve();
    let flags = ["--url", &served.url()];
    let (original, rewritten) =
        tokio::join!(trial.deploy_original(), trial.deploy_rewritten(&flags));
    let original = original.expect("the engine refused the original");
    let rewritten = rewritten.expect("the engine refused the rewrite");
    for case in cases {
        let name = format!("{}: {project}/{}", trial.engine.name(), case.name);
        let requests = [case.request.clone()];
        trial.folder.run(&["purge"]).ok();
        let direct = original.run(&requests).await;
        let cold = rewritten.run(&requests).await;
        let warm = rewritten.run(&requests).await;
        let calls = [&direct, &cold, &warm].map(|run| run.partner_calls.len());
        println!(
            "{name}: {} | partner calls direct, cold, warm: {calls:?}",
            direct.brief()
        );
        assert_eq!(cold, direct, "{name}");
        assert_eq!(warm.replies, direct.replies, "{name}");
        assert!(!direct.partner_calls.is_empty(), "{name}");
        let calls_when_warm = match case.kind() {
            Kind::Reads => 0,
            Kind::Fault => 1,
            Kind::Write => direct.partner_calls.len(),
        };
        assert_eq!(warm.partner_calls.len(), calls_when_warm, "{name}");
        if case.kind() != Kind::Fault {
            assert!(direct.replies[0].starts_with("200"), "{name}");
        }
    }
}

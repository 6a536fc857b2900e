//! One project, deployed in several forms side by side.

use std::collections::BTreeSet;
use std::time::Duration;

use presoak_cache::Clock;
use presoak_test_support::{Folder, Partner, Post, Received, Served};

use crate::engine::Engine;

/// A process that ODE has suspended never replies.
const PATIENCE: Duration = Duration::from_secs(8);

pub struct Trial<'a> {
    pub engine: &'a Engine,
    /// Holds the project in `in/`.
    pub folder: Folder,
    pub partner: Partner,
    /// The namespaces of the process and of its service. Each copy gets its own.
    pub namespaces: Vec<String>,
    /// The address of the process's service, as the project has it.
    pub address: String,
}

pub struct Deployed<'a> {
    trial: &'a Trial<'a>,
    name: String,
    /// The unit before any rewrite, in the trial's folder.
    pub path: String,
}

/// What a run of the process did.
#[derive(Debug, PartialEq, Eq)]
pub struct Run {
    pub replies: Vec<String>,
    pub partner_calls: Vec<String>,
}

impl<'a> Trial<'a> {
    /// ActiveBPEL looks a partner's service up by its name, among the WSDL of all units. So each
    /// trial gives it another.
    pub fn with_own_partner_services(self) -> Self {
        let deploy = self.folder.read("in/deploy.xml");
        let deploy = roxmltree::Document::parse(&deploy).unwrap();
        let names: BTreeSet<&str> = deploy
            .descendants()
            .filter(|entry| entry.tag_name().name() == "invoke")
            .filter_map(|invoke| invoke.first_element_child()?.attribute("name"))
            .filter_map(|name| name.rsplit(':').next())
            .collect();
        let suffix = Clock::system().now().as_microsecond();
        for (file, content) in self.folder.tree("in") {
            let mut text = String::from_utf8(content).unwrap();
            for name in &names {
                for quote in ['"', '\''] {
                    text =
                        text.replace(&format!("{name}{quote}"), &format!("{name}{suffix}{quote}"));
                }
            }
            self.folder.write(&format!("in/{file}"), text);
        }
        self
    }

    /// Starts Presoak on the folder's config.
    pub fn serve(&self) -> Served {
        let config = self.folder.read("presoak.toml")
            + "\n[server]\nlisten = '127.0.0.1:0'\nadmin = '127.0.0.1:0'\n";
        self.folder.write("presoak.toml", config).serve(&["serve"])
    }

    /// `None` if the engine does not accept it.
    pub async fn deploy_original(&'a self) -> Option<Deployed<'a>> {
        let copy = self.write_copy();
        let is_accepted = self
            .engine
            .deploy(&self.folder, &copy.path, &copy.name)
            .await;
        is_accepted.then_some(copy)
    }

    /// `flags` are for `presoak rewrite`. `None` if the engine does not accept the result.
    pub async fn deploy_rewritten(&'a self, flags: &[&str]) -> Option<Deployed<'a>> {
        let copy = self.write_copy();
        let rewritten = format!("rewritten-{}", copy.path);
        let arguments = [&["rewrite", &copy.path, "--out", &rewritten], flags].concat();
        self.folder.run_beside(&arguments).await.ok();
        let is_accepted = self
            .engine
            .deploy(&self.folder, &rewritten, &copy.name)
            .await;
        is_accepted.then_some(copy)
    }

    /// Copies the project to a folder with a new name, and gives it namespaces and an address of
    /// its own.
    pub fn write_copy(&'a self) -> Deployed<'a> {
        let name = format!(
            "u{}x{}",
            self.partner.address.port(),
            Clock::system().now().as_microsecond()
        );
        let mut deployed = Deployed {
            trial: self,
            name: name.clone(),
            path: String::new(),
        };
        for (file, content) in self.folder.tree("in") {
            let text = deployed
                .renamed(&String::from_utf8(content).unwrap())
                .replace(&self.address, &self.engine.url_of(&name));
            self.folder.write(&format!("{name}/{file}"), text);
        }
        let partner = self.partner.address.to_string();
        deployed.path = self.engine.prepare(&self.folder, &name, &partner);
        deployed
    }
}

impl Deployed<'_> {
    /// Puts this copy's namespaces in place of the project's.
    fn renamed(&self, text: &str) -> String {
        let mut text = text.to_owned();
        for namespace in &self.trial.namespaces {
            for quote in ['"', '\''] {
                let own = format!("{namespace}/{}{quote}", self.name);
                text = text.replace(&format!("{namespace}{quote}"), &own);
            }
        }
        text
    }

    pub async fn run(&self, requests: &[String]) -> Run {
        let before = self.trial.partner.calls();
        let mut replies = Vec::new();
        for request in requests {
            let post = Post::new(self.trial.engine.url_of(&self.name), self.renamed(request))
                .header("soapaction", "\"\"");
            replies.push(match tokio::time::timeout(PATIENCE, post.send()).await {
                Ok(got) => format!("{} {}", got.status, self.meaning(&got.text())),
                Err(_) => "no reply".to_owned(),
            });
            // The process may go on after its reply, and the next message must find it waiting.
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
        let mut partner_calls: Vec<String> = self.trial.partner.received()[before..]
            .iter()
            .filter(|call| !call.uri.ends_with("?wsdl"))
            .map(|call| self.call_meaning(call))
            .collect();
        partner_calls.sort();
        Run {
            replies,
            partner_calls,
        }
    }

    fn call_meaning(&self, call: &Received) -> String {
        format!(
            "{} {} {} {}",
            call.uri,
            call.header("soapaction"),
            call.field("To"),
            self.meaning(&call.text())
        )
    }

    /// The Body's elements and texts, without what is particular to this copy.
    fn meaning(&self, message: &str) -> String {
        let Ok(document) = roxmltree::Document::parse(message) else {
            return message.to_owned();
        };
        let body = document
            .descendants()
            .filter(|node| node.tag_name().name() == "Body")
            .flat_map(|body| body.descendants().skip(1));
        body.map(word_for)
            .filter(|word| !word.is_empty())
            .collect::<Vec<_>>()
            .join(" ")
            .replace(&format!("/{}", self.name), "")
    }
}

/// An element's name, or a text.
fn word_for(node: roxmltree::Node<'_, '_>) -> String {
    if !node.is_text() {
        return format!("{:?}", node.tag_name());
    }
    let text = node.text().unwrap_or_default();
    // ODE writes a fault's name with a prefix that it makes up.
    if text.starts_with("ns") {
        let name = text.split_once(':').map_or(text, |(_, name)| name);
        return name.to_owned();
    }
    text.trim().to_owned()
}

impl Run {
    /// Without namespaces, for the suite's output.
    pub fn brief(&self) -> String {
        let replies = self.replies.join("; ");
        let words = replies
            .split(' ')
            .map(|word| word.rsplit('}').next().unwrap_or(word));
        words
            .collect::<Vec<_>>()
            .join(" ")
            .chars()
            .take(90)
            .collect()
    }
}

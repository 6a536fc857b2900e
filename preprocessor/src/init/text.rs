//! A new service's part of the config.

use std::collections::BTreeSet;
use std::fmt::Write;

use presoak_config::{Pattern, name_words};
use presoak_soap::wsdl::OperationInfo;
use toml_edit::{Key, Value};

use super::annotations::Annotated;
use super::found::Found;
use super::reads::is_named_like_a_read;
use crate::files::is_http;

pub const HEAD: &str = "\
# Presoak's settings. Only the operations in `reads` are cached; any other is a write, which passes through.
# `presoak check` says what this file will do.

# [server]
# url = \"http://127.0.0.1:8470\"  # how engines reach Presoak
";
pub const FIRST_EXPIRY: &str = "5m";
const COMMENT_WIDTH: usize = 100;

impl Found {
    pub fn suggested_name(&self) -> String {
        let written = self
            .partner
            .service
            .as_ref()
            .map_or("", |service| &service.name);
        let mut words = name_words(written);
        while words.len() > 1
            && words.last().is_some_and(|word| {
                matches!(word.as_str(), "service" | "link" | "partner" | "pl" | "ep")
            })
        {
            words.pop();
        }
        if words.is_empty() {
            "partner".to_owned()
        } else {
            words.join("-")
        }
    }

    /// `None` unless the address can be called as it is.
    pub fn endpoint(&self) -> Option<&str> {
        self.partner.address.as_deref().filter(|address| {
            is_http(address) && !address.contains("${") && url::Url::parse(address).is_ok()
        })
    }

    pub fn reads(&self, patterns: &[Pattern]) -> Vec<String> {
        let is_read = |name: &str| match patterns {
            [] => self
                .annotated
                .get(name)
                .and_then(Annotated::is_read)
                .unwrap_or_else(|| is_named_like_a_read(name)),
            _ => patterns.iter().any(|pattern| pattern.matches(name)),
        };
        let two_way = self.partner.operations.iter().filter(|operation| {
            !operation.is_one_way && !operation.name.contains([' ', ',', ';', '|'])
        });
        let mut reads: Vec<String> = two_way
            .map(|operation| operation.name.clone())
            .filter(|name| is_read(name))
            .collect();
        reads.dedup();
        reads
    }

    pub fn others(&self, is_read: impl Fn(&str) -> bool) -> Vec<String> {
        self.partner
            .operations
            .iter()
            .map(|operation| operation.name.clone())
            .filter(|name| !is_read(name))
            .collect()
    }

    /// For each operation that needs any, the settings that tell its requests from the others'.
    pub fn identifying_settings(
        &self,
        is_read: impl Fn(&str) -> bool,
    ) -> Vec<(&str, Vec<(&'static str, &str)>)> {
        let operations = &self.partner.operations;
        let has_wsdl_file = self.wsdl.as_deref().is_some_and(|wsdl| !is_http(wsdl));
        let matters = |operation: &&OperationInfo| {
            self.invoked
                .as_ref()
                .is_none_or(|invoked| invoked.contains(&operation.name))
                || is_read(&operation.element)
                || operations
                    .iter()
                    .any(|read| read.element == operation.element && is_read(&read.name))
        };
        let mut all: Vec<(&str, Vec<_>)> = Vec::new();
        for OperationInfo {
            name,
            element,
            action,
            ..
        } in operations.iter().filter(matters)
        {
            let action = action
                .as_deref()
                .filter(|action| !has_wsdl_file && !action.ends_with(name.as_str()));
            let settings = (element != name)
                .then_some(("element", element.as_str()))
                .into_iter()
                .chain(action.map(|action| ("action", action)));
            if all.iter().all(|(known, _)| known != name) {
                all.push((name, settings.collect()));
            }
        }
        all.retain(|(_, settings)| !settings.is_empty());
        all
    }

    pub fn text(&self, service: &str, links: &[String], reads: &[String]) -> String {
        let name = Key::new(service);
        let mut text = format!("\n[services.{name}]\n");
        let _ = match (self.endpoint(), &self.partner.address) {
            (Some(endpoint), _) => writeln!(text, "endpoint = {}", string(endpoint)),
            (None, Some(address)) => {
                writeln!(
                    text,
                    "# endpoint = \"https://…\"  # needed to serve; the project has {address:?}"
                )
            }
            (None, None) => writeln!(
                text,
                "# endpoint = \"https://…\"  # needed to serve; the project does not say"
            ),
        };
        let _ = match &self.wsdl {
            Some(wsdl) => writeln!(text, "wsdl = {}", string(wsdl)),
            None => writeln!(
                text,
                "# wsdl = \"Partner.wsdl\"  # the partner's WSDL, with its binding"
            ),
        };
        if self.invoked.is_some() {
            let _ = writeln!(text, "partner_links = {}", list(links));
        }
        let _ = match reads {
            [] => writeln!(
                text,
                "reads = []\n# expiry = \"{FIRST_EXPIRY}\"  # how old an answer may be; needed with `reads`"
            ),
            _ => writeln!(
                text,
                "reads = {}\nexpiry = \"{FIRST_EXPIRY}\"  # how old an answer may be",
                list(reads)
            ),
        };
        let is_read = |name: &str| reads.iter().any(|read| read == name);
        text += &comment(
            "Not cached unless in `reads`. Add only those that change nothing:",
            &self.others(is_read),
        );
        let (identifying, mut seen) = (self.identifying_settings(is_read), BTreeSet::new());
        for operation in self
            .partner
            .operations
            .iter()
            .map(|operation| operation.name.as_str())
            .filter(|name| seen.insert(*name))
        {
            let own = identifying
                .iter()
                .filter(|(name, _)| *name == operation)
                .flat_map(|(_, settings)| settings);
            let settings = own
                .map(|(key, value)| (*key, string(value)))
                .chain(self.annotated_settings(service, operation, reads));
            let lines: String = settings
                .map(|(key, value)| format!("{key} = {value}\n"))
                .collect();
            let targets = if is_read(operation) {
                Vec::new()
            } else {
                self.suggested_targets(operation, reads)
            };
            if !lines.is_empty() || !targets.is_empty() {
                let _ = write!(
                    text,
                    "\n{}[services.{name}.operations.{}]\n{lines}",
                    if lines.is_empty() { "# " } else { "" },
                    Key::new(operation)
                );
            }
            if !targets.is_empty() {
                let _ = writeln!(
                    text,
                    "# invalidates = {}  # a guess by name; by default, the whole service",
                    list(&targets).replace('\n', "\n# ")
                );
            }
        }
        text
    }
}

/// Text from a project must not read the environment.
pub fn string(text: &str) -> Value {
    text.replace("${", "$${").into()
}

pub fn list(items: &[String]) -> String {
    let items: Vec<String> = items.iter().map(|item| string(item).to_string()).collect();
    match items.join(", ") {
        line if line.len() <= COMMENT_WIDTH => format!("[{line}]"),
        _ => format!("[\n    {},\n]", items.join(",\n    ")),
    }
}

pub fn comment(heading: &str, names: &[String]) -> String {
    let mut lines = vec![format!("# {heading}")];
    for name in names.iter().map(|name| name.escape_debug().to_string()) {
        match lines
            .last_mut()
            .filter(|line| line.len() + name.len() < COMMENT_WIDTH)
        {
            Some(line) => *line += &format!(" {name},"),
            None => lines.push(format!("#   {name},")),
        }
    }
    if names.is_empty() {
        String::new()
    } else {
        lines.join("\n").trim_end_matches(',').to_owned() + "\n"
    }
}

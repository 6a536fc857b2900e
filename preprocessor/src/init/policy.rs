//! Turns a partner's annotations into an operation's settings, and suggests some where there are none.

use presoak_config::{FieldPath, name_words};
use toml_edit::{Array, InlineTable, Value};

use super::found::Found;
use super::text::string;

const CHANGES: &str =
    "add cancel change create delete insert modify put remove replace save set update";

impl Found {
    pub fn annotated_settings(
        &self,
        service: &str,
        operation: &str,
        reads: &[String],
    ) -> Vec<(&'static str, Value)> {
        let Some(own) = self.annotated.get(operation) else {
            return Vec::new();
        };
        let is_read = reads.iter().any(|read| read == operation);
        let reply = self
            .skeleton(service, operation, reads)
            .map(|(file, _)| ("default_reply", string(&file)));
        let mut settings = Vec::new();
        if is_read {
            settings.extend(
                own.expiry
                    .as_deref()
                    .map(|expiry| ("expiry", string(expiry))),
            );
        } else {
            let targets = if own.is_query() {
                Some(Array::new())
            } else {
                own.identifier
                    .as_ref()
                    .and_then(|path| self.paired(path, reads))
            };
            settings.extend(targets.map(|targets| ("invalidates", targets.into())));
            let is_one_way = self
                .partner
                .operations
                .iter()
                .any(|known| known.name == operation && known.is_one_way);
            settings.extend(
                (own.playback && (is_one_way || reply.is_some())).then(|| ("replay", true.into())),
            );
        }
        settings.into_iter().chain(reply).collect()
    }

    /// The path of an operation's `default_reply` from the config, and its text.
    pub fn skeleton(
        &self,
        service: &str,
        operation: &str,
        reads: &[String],
    ) -> Option<(String, &str)> {
        let own = self
            .annotated
            .get(operation)
            .filter(|own| own.playback || reads.iter().any(|read| read == operation))?;
        let name: String = operation
            .chars()
            .map(|c| {
                if c.is_alphanumeric() || c == '-' {
                    c
                } else {
                    '_'
                }
            })
            .collect();
        Some((
            format!("replies/{service}/{name}.xml"),
            own.skeleton.as_deref()?,
        ))
    }

    /// The reads with the write's identifier, by its value; and whole, those with none, which may list anything.
    /// `None` if no read has it.
    fn paired(&self, identifier: &FieldPath, reads: &[String]) -> Option<Array> {
        let last_name = |path: &FieldPath| path.last_name().map(str::to_lowercase);
        let mut targets = Array::new();
        for read in reads {
            match self
                .annotated
                .get(read)
                .and_then(|read| read.identifier.as_ref())
            {
                Some(own) if last_name(own) == last_name(identifier) => {
                    let pair = InlineTable::from_iter([(
                        own.to_string(),
                        string(&identifier.to_string()),
                    )]);
                    targets.push(InlineTable::from_iter([
                        ("operation", string(read)),
                        ("match", pair.into()),
                    ]));
                }
                Some(_) => {}
                None => targets.push(string(read)),
            }
        }
        targets
            .iter()
            .any(Value::is_inline_table)
            .then_some(targets.clone())
    }

    /// The reads that are named after what a write is named after: `getOrder` and `listOrders` for `deleteOrder`.
    pub fn suggested_targets(&self, write: &str, reads: &[String]) -> Vec<String> {
        let subject = |name: &str| {
            name_words(name)
                .into_iter()
                .skip(1)
                .map(|word| word.trim_end_matches('s').to_owned())
                .collect::<Vec<_>>()
        };
        let is_change = name_words(write)
            .first()
            .is_some_and(|verb| CHANGES.split(' ').any(|known| known == verb));
        let own = subject(write)
            .into_iter()
            .next()
            .filter(|_| is_change && !self.annotated.contains_key(write));
        reads
            .iter()
            .filter(|read| own.as_ref().is_some_and(|own| subject(read).contains(own)))
            .cloned()
            .collect()
    }
}

//! A partner that keeps state, and calls that check every answer against it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

use crate::{Dice, Partner, Post, Scripted, envelope, request};

const KEYS: usize = 3;

/// Each key has a version, which every write raises.
#[derive(Default)]
pub struct Model {
    versions: [AtomicUsize; KEYS],
    /// The highest version whose write has been answered.
    answered: [AtomicUsize; KEYS],
    pub is_down: AtomicBool,
    pub hits: AtomicUsize,
}

impl Model {
    pub const SETTINGS: &str =
        "reads = ['Get*']\nexpiry = '1m'\nstale_if_error = '1d'\nbackground_limit = '1000/s'
operations.Set.invalidates = [{ operation = 'GetRate', match = { Code = 'Code' } }]";

    pub fn of(partner: &Partner) -> Arc<Self> {
        let model = Arc::new(Self::default());
        let own = model.clone();
        partner.script(move |call| {
            let version = &own.versions[call.field("Code").parse::<usize>().unwrap()];
            match call.element().as_str() {
                "Set" => call.answer(&format!(
                    "<Number>{}</Number>",
                    version.fetch_add(1, SeqCst) + 1
                )),
                // It is carried out, and its reply is lost.
                "Reset" => (version.fetch_add(1, SeqCst), Scripted::hang_up()).1,
                _ if own.is_down.load(SeqCst) => Scripted::new(503, ""),
                _ => call.answer(&format!("<Number>{}</Number>", version.load(SeqCst))),
            }
        });
        model
    }

    /// One random call, checked. It may fail, but it may not be wrong.
    pub async fn act(&self, dice: &mut Dice, url: &str) {
        let (key, kind) = (dice.below(KEYS), dice.below(20));
        let (floor, before) = (
            self.answered[key].load(SeqCst),
            self.versions[key].load(SeqCst),
        );
        let body = match kind {
            0 => envelope("", &format!("<Reset><Code>{key}</Code></Reset>")),
            1..4 => request("Set", &key.to_string()),
            _ => request("GetRate", &key.to_string()),
        };
        let Some(got) = Post::new(url, body)
            .header("authorization", ["a", "b"][dice.below(2)])
            .try_send()
            .await
        else {
            return;
        };
        match (kind, got.status) {
            (0, 502) if got.text().contains("may have arrived") => {
                _ = self.answered[key].fetch_max(before + 1, SeqCst)
            }
            (1..4, 200) => _ = self.answered[key].fetch_max(got.number(), SeqCst),
            (_, 200) => {
                assert!(
                    got.number() >= floor,
                    "key {key}: version {} after {floor} was answered: {}",
                    got.number(),
                    got.cache_status()
                );
                self.hits.fetch_add(usize::from(got.is_hit()), SeqCst);
            }
            _ => {}
        }
    }
}

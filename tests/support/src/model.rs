//! A partner that keeps state, and calls that check every answer against it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

use crate::client::Post;
use crate::dice::Dice;
use crate::messages::{envelope, request};
use crate::partner::Partner;
use crate::script::Scripted;

const KEYS: usize = 3;

#[derive(Clone, Copy)]
enum Action {
    Read,
    Write,
    /// A write that the partner carries out, and whose reply is lost.
    LostWrite,
}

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
                "Set" => {
                    let raised = version.fetch_add(1, SeqCst) + 1;
                    call.answer(&format!("<Number>{raised}</Number>"))
                }
                "Reset" => {
                    version.fetch_add(1, SeqCst);
                    Scripted::hang_up()
                }
                _ if own.is_down.load(SeqCst) => Scripted::new(503, ""),
                _ => call.answer(&format!("<Number>{}</Number>", version.load(SeqCst))),
            }
        });
        model
    }

    /// One random call, checked. It may fail, but it may not be wrong.
    pub async fn act(&self, dice: &mut Dice, url: &str) {
        let key = dice.below(KEYS);
        let action = match dice.below(20) {
            0 => Action::LostWrite,
            1..4 => Action::Write,
            _ => Action::Read,
        };
        let oldest_allowed = self.answered[key].load(SeqCst);
        let version_before = self.versions[key].load(SeqCst);
        let body = match action {
            Action::LostWrite => envelope("", &format!("<Reset><Code>{key}</Code></Reset>")),
            Action::Write => request("Set", &key.to_string()),
            Action::Read => request("GetRate", &key.to_string()),
        };
        let caller = ["a", "b"][dice.below(2)];
        let post = Post::new(url, body).header("authorization", caller);
        let Some(got) = post.try_send().await else {
            return;
        };
        match (action, got.status) {
            (Action::LostWrite, 502) if got.text().contains("may have arrived") => {
                self.answered[key].fetch_max(version_before + 1, SeqCst);
            }
            (Action::Write, 200) => {
                self.answered[key].fetch_max(got.number(), SeqCst);
            }
            (_, 200) => {
                assert!(
                    got.number() >= oldest_allowed,
                    "key {key}: version {} after {oldest_allowed} was answered: {}",
                    got.number(),
                    got.cache_status()
                );
                if got.is_hit() {
                    self.hits.fetch_add(1, SeqCst);
                }
            }
            _ => {}
        }
    }
}

//! The partner: it versions its values, logs each write that it carries out, and has troubles.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;
use presoak_test_support::{Partner, Received, Scripted};

use crate::history::{CarriedOut, tick};

pub const JOURNAL_KEY: &str = "journal";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Trouble {
    RefusesConnections,
    /// It carries out every other write, and answers nothing.
    Hangs,
    HangsUpAfterWork,
    RedirectsAfterWork,
    /// It answers with this status, and does no work.
    TurnsAway(u16),
    /// It also hangs up on the journal, without the work, so that Presoak has to probe.
    FailsHead,
}

pub struct VersionedPartner {
    pub main: Partner,
    /// It shares the books, and has no troubles.
    pub replica: Partner,
    books: Arc<Mutex<Books>>,
}

#[derive(Default)]
struct Books {
    /// By key. No two services have a key in common.
    versions: BTreeMap<String, u64>,
    log: Vec<CarriedOut>,
    trouble: Option<Trouble>,
    /// How many calls have met this trouble.
    troubled_calls: usize,
    probes_before_trouble: usize,
    /// The key whose calls get a 503, whatever the trouble.
    turned_away: Option<&'static str>,
}

impl VersionedPartner {
    pub fn start() -> Self {
        let partner = Self {
            main: Partner::start(),
            replica: Partner::start(),
            books: Arc::default(),
        };
        let books = partner.books.clone();
        let elsewhere = partner.main.url();
        partner
            .main
            .script(move |call| books.lock().answer_in_trouble(call, &elsewhere));
        let books = partner.books.clone();
        partner
            .replica
            .script(move |call| books.lock().answer(call));
        partner
    }

    pub async fn begin(&self, trouble: Trouble) {
        match trouble {
            Trouble::RefusesConnections => self.main.stop().await,
            Trouble::Hangs => self.main.hold(usize::MAX / 2),
            Trouble::FailsHead => self.main.answer_probes_with(503),
            _ => {}
        }
        let mut books = self.books.lock();
        books.trouble = Some(trouble);
        books.troubled_calls = 0;
        books.probes_before_trouble = self.main.probes();
    }

    pub fn has_trouble_been_met(&self) -> bool {
        let books = self.books.lock();
        match books.trouble {
            // It cannot count what it refuses.
            Some(Trouble::RefusesConnections) => true,
            Some(Trouble::FailsHead) => self.main.probes() > books.probes_before_trouble,
            _ => books.troubled_calls > 0,
        }
    }

    pub fn end_trouble(&self) {
        let trouble = self.books.lock().trouble.take();
        match trouble {
            Some(Trouble::RefusesConnections) => self.main.resume(),
            Some(Trouble::Hangs) => self.main.release(),
            Some(Trouble::FailsHead) => self.main.answer_probes_with(405),
            _ => {}
        }
    }

    pub fn turn_away(&self, key: Option<&'static str>) {
        self.books.lock().turned_away = key;
    }

    /// Raises a key's version, as a write with this number would. Returns the new version.
    pub fn change(&self, number: u64, caller: &str, key: &str) -> u64 {
        self.books.lock().carry_out(number, caller, key)
    }

    pub fn has_carried_out(&self, number: u64) -> bool {
        let books = self.books.lock();
        books.log.iter().any(|done| done.number == number)
    }

    pub fn log(&self) -> Vec<CarriedOut> {
        self.books.lock().log.clone()
    }
}

impl Books {
    fn answer_in_trouble(&mut self, call: &Received, elsewhere: &str) -> Scripted {
        if self
            .turned_away
            .is_some_and(|key| key == call.field("Code"))
        {
            return Scripted::new(503, "");
        }
        self.troubled_calls += 1;
        match self.trouble {
            Some(Trouble::FailsHead) if call.field("Code") == JOURNAL_KEY => Scripted::hang_up(),
            Some(Trouble::Hangs) if call.number.is_multiple_of(2) => Scripted::hang_up(),
            Some(Trouble::Hangs | Trouble::HangsUpAfterWork) => {
                self.answer(call);
                Scripted::hang_up()
            }
            Some(Trouble::RedirectsAfterWork) => {
                self.answer(call);
                Scripted::new(302, "").header("location", elsewhere)
            }
            Some(Trouble::TurnsAway(status @ (429 | 503))) => {
                Scripted::new(status, "").header("retry-after", "1")
            }
            Some(Trouble::TurnsAway(status @ (307 | 308))) => {
                Scripted::new(status, "").header("location", elsewhere)
            }
            Some(Trouble::TurnsAway(status)) => Scripted::new(status, ""),
            Some(Trouble::RefusesConnections | Trouble::FailsHead) | None => self.answer(call),
        }
    }

    fn answer(&mut self, call: &Received) -> Scripted {
        let caller = call.header("authorization");
        let key = call.field("Code");
        // Only a write has a number.
        let version = match call.field("Number").parse() {
            Ok(number) => self.carry_out(number, caller, &key),
            Err(_) => self.versions.get(&key).copied().unwrap_or(0),
        };
        let operation = call.element();
        if operation == "Note" || operation.starts_with("Pay") {
            return Scripted::new(202, "");
        }
        call.answer(&format!(
            "<Caller>{caller}</Caller><Code>{key}</Code><Version>{version}</Version>"
        ))
    }

    fn carry_out(&mut self, number: u64, caller: &str, key: &str) -> u64 {
        let version = self.versions.entry(key.to_owned()).or_default();
        *version += 1;
        self.log.push(CarriedOut {
            number,
            caller: caller.to_owned(),
            version: *version,
            at: tick(),
        });
        *version
    }
}

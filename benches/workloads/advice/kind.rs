//! A kind of operation: how it is asked, and what the truth of its answers is. Times are in seconds.

pub const MINUTE: f64 = 60.0;
pub const HOUR: f64 = 60.0 * MINUTE;
pub const DAY: f64 = 24.0 * HOUR;
pub const WEEK: f64 = 7.0 * DAY;

#[derive(Clone)]
pub struct Kind {
    /// Calls to `gateway` have a header that is new each time.
    pub service: &'static str,
    pub operation: String,
    pub asks: Asks,
    pub calls_a_day: usize,
    pub answers: Answers,
    pub extra: Extra,
}

#[derive(Debug, Clone, Copy)]
pub enum Asks {
    /// The nth of so many keys is asked for with a weight of 1/n.
    Zipf(usize),
    Evenly(usize),
    /// A key out of so many, several times within a few seconds.
    InBursts(usize),
    /// A new key, ten times at this interval.
    Polls(f64),
    NewEachTime,
}

#[derive(Debug, Clone, Copy)]
pub enum Answers {
    Constant,
    /// Each key changes by itself, with this mean interval.
    AtRandom(f64),
    /// Like `AtRandom` for one key in five, and constant for the rest.
    SomeAtRandom(f64),
    /// All keys change together at this interval.
    Every(f64),
    /// All keys change at this time of day.
    DailyAt(f64),
    /// A write with the key changes it. There is one for this many calls.
    ByWrite(usize),
    /// The same, but the write goes to the service `backoffice`.
    ByOtherServicesWrite(usize),
    /// Both by a write and at random.
    ByWriteAndAtRandom(usize, f64),
    /// A polled job is done after this mean time.
    Job(f64),
    /// One call in so many takes a new message.
    NextMessage(usize),
    /// "no" for every key, until the second week.
    AlwaysNo,
    /// "paid" for every transaction, until the second week.
    AlwaysPaid,
    /// A write that says "OK".
    Acknowledges,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Extra {
    Nothing,
    /// The request has a new long id, which the reply repeats.
    RequestId,
    /// The same, with a short counter.
    RequestNumber,
    TransactionId,
    /// The reply has its time.
    TimeStamp,
    /// The reply has a new receipt.
    Receipt,
    /// One call in fifty gets a fault.
    Faults,
}

impl Kind {
    pub fn new(
        service: &'static str,
        operation: &str,
        asks: Asks,
        calls_a_day: usize,
        answers: Answers,
    ) -> Self {
        Self {
            service,
            operation: operation.to_owned(),
            asks,
            calls_a_day,
            answers,
            extra: Extra::Nothing,
        }
    }

    pub fn with(self, extra: Extra) -> Self {
        Self { extra, ..self }
    }

    pub fn is_safe(&self) -> bool {
        self.extra != Extra::Receipt
            && !matches!(
                self.answers,
                Answers::NextMessage(_) | Answers::Acknowledges
            )
    }

    /// The service and the name of the write that changes it, and the calls for each write.
    pub fn write(&self) -> Option<(&'static str, String, usize)> {
        let name = self.operation.replacen("Get", "Update", 1);
        match self.answers {
            Answers::ByWrite(calls) | Answers::ByWriteAndAtRandom(calls, _) => {
                Some((self.service, name, calls))
            }
            Answers::ByOtherServicesWrite(calls) => Some(("backoffice", name, calls)),
            _ => None,
        }
    }

    /// The longest expiry at which the truth keeps outdated answers within the tolerance. An entry
    /// is half of its expiry old on average.
    pub fn best_expiry(&self, tolerance: f64) -> f64 {
        match self.answers {
            Answers::AtRandom(mean)
            | Answers::Every(mean)
            | Answers::ByWriteAndAtRandom(_, mean)
            | Answers::Job(mean) => 2.0 * tolerance * mean,
            Answers::SomeAtRandom(mean) => 10.0 * tolerance * mean,
            _ => WEEK,
        }
    }
}

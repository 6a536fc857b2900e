//! What a run records. The judge sees nothing else.

use presoak_cache::Clock;

/// Microseconds on the test's monotonic clock. The judge only compares them.
pub type Tick = u64;

pub fn tick() -> Tick {
    Clock::ticks().as_micros() as Tick
}

#[derive(Debug, Default)]
pub struct History {
    pub calls: Vec<Call>,
    /// Those of the calls that are purges.
    pub purges: Vec<Call>,
    /// The partner's log, in order.
    pub carried_out: Vec<CarriedOut>,
    /// The numbers of the writes that a queue listed as `rejected`.
    pub rejected: Vec<u64>,
    pub absences: Vec<Absence>,
}

#[derive(Debug, Clone)]
pub struct Call {
    /// Unique in a run. A write carries it to the partner.
    pub number: u64,
    pub node: Node,
    pub caller: &'static str,
    pub service: &'static str,
    pub key: String,
    pub kind: Kind,
    pub start: Tick,
    pub end: Tick,
    pub outcome: Outcome,
    /// The operation and what came back, for whoever reads a failure.
    pub detail: String,
}

/// A process that takes calls. It is the same node after a restart.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Node {
    /// One of several on the same database.
    Peer(usize),
    Edge,
    Hub,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Read,
    Write,
    /// A one-way call that only `reads = "*"` takes for a read. No queue orders it.
    Payment,
    /// The partner's value changes by itself, and an operator purges it. This ends when every node
    /// shows the new value, or has had ample time to.
    Purge,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Outcome {
    Value(Value),
    /// A success without a value.
    Done,
    /// Accepted into this node's queue. For a call to an edge, that may be the hub's.
    Queued(Node),
    /// Presoak said that the call was not sent.
    NotSent,
    /// Presoak has seen the partner hang up or redirect, either of which may follow the work.
    BrokenOff,
    /// The caller gave up before there was an answer.
    HungUp,
    /// Anything that promises nothing: a read's default reply, an error, or a lost connection.
    Unknown,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Value {
    pub caller: String,
    pub key: String,
    pub version: u64,
    pub source: Source,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Source {
    Hit,
    /// Passed through, because the node could not use its database.
    WithoutDatabase,
    Other,
}

#[derive(Debug, Clone)]
pub struct CarriedOut {
    pub number: u64,
    /// By the credentials that came with it.
    pub caller: String,
    /// The version that it gave its key.
    pub version: u64,
    pub at: Tick,
}

/// A time in which a node of a cluster may have been without the database, while others had it.
#[derive(Debug, Clone)]
pub struct Absence {
    pub node: Node,
    pub start: Tick,
    pub end: Tick,
    pub cause: Cause,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Cause {
    /// The others went on as usual.
    LostAlone,
    /// All had lost it, so the others use no entry until this node is back too.
    BackLater,
}

impl History {
    pub fn add(&mut self, call: Call) {
        if call.kind == Kind::Purge {
            self.purges.push(call.clone());
        }
        self.calls.push(call);
    }
}

impl Call {
    pub fn value(&self) -> Option<&Value> {
        match &self.outcome {
            Outcome::Value(value) => Some(value),
            _ => None,
        }
    }

    pub fn is_queued(&self) -> bool {
        matches!(self.outcome, Outcome::Queued(_))
    }

    /// Whether its caller was told that it has been carried out, or will be.
    pub fn is_promised(&self) -> bool {
        let is_success = matches!(self.outcome, Outcome::Value(_) | Outcome::Done);
        self.is_queued() || (is_success && self.kind != Kind::Read)
    }

    pub fn overlaps(&self, absence: &Absence) -> bool {
        self.start < absence.end && absence.start < self.end
    }
}

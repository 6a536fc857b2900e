//! Every SQL statement, for SQLite and PostgreSQL. Messages arrive here encrypted, and times as
//! arguments.

mod cluster;
mod database;
mod entries;
mod forget;
mod log;
mod model;
mod queue;
mod stats;
mod worth;

use presoak_config::Database as DatabaseSetting;

pub use cluster::backlogs::{Backlog, BacklogTable};
pub use cluster::condition::DatabaseCondition;
pub use cluster::nodes::{LEASE, NodeTable};
pub use cluster::pace::{BurstSlot, Pace, SlotTable, Slots};
pub use cluster::processes::{Processes, Registration, Role};
pub use cluster::secret_check::SecretCheck;
pub use cluster::services::{RuleHashes, ServiceStatus, ServiceTable, Switch};
pub use cluster::spending::Allowance;
pub use cluster::times::StoredTimes;
pub use cluster::work::{Version, Work, WorkTable};
pub use database::faults::Fault;
pub use entries::lookup::{Lookup, StoredRequest};
pub use entries::new_entry::{NewEntry, StoredReply};
pub use entries::pruning::Pruning;
pub use entries::refreshes::{Due, RefreshSample, Refreshes, Rescheduled};
pub use entries::rekeying::{OldMessages, Rekeyed, Rekeying};
pub use entries::table::{EntrySummary, EntryTable, Saved, Totals};
pub use entries::used_entry::{RefreshState, UsedEntry};
pub use entries::wanted::WantedTable;
pub use log::changes::{Change, ChangesSince};
pub use log::intents::{IntentEnd, IntentTable};
pub use log::table::LogTable;
pub use model::error::{Error, Result};
pub use model::ids::{
    CallerHash, Digest, LogId, NodeId, Position, Proof, QueueId, ReceiptId, Tag, WriteId,
};
pub use model::outcome_kind::OutcomeKind;
pub use model::reason::Reason;
pub use model::scope::{Place, Scope, Tags};
pub use model::times::{Stated, Times};
pub use queue::deliveries::{AttemptResult, Deliveries};
pub use queue::holds::BlockingWrite;
pub use queue::hub_writes::{ChangedAtHub, HubWriteTable, QueuedAtHub};
pub use queue::receipts::{Receipt, ReceiptTable};
pub use queue::rows::{NewWrite, QueueCount, QueuedMessages, QueuedWrite, StateAtHub, WriteState};
pub use queue::table::QueueTable;
pub use stats::counts::CountTable;
pub use stats::evidence::{EvidenceSize, EvidenceTable, NewPiece, OperationName, Piece};
pub use stats::knowledge::{KnowledgeTable, Topic};
pub use stats::names::{IsKnownOperation, OTHER_NAME};
pub use stats::rows::{Count, CountBatch, EntryUses, Label, PeriodCount, TraceRow};
pub use worth::expected::{EarlyFetch, ExpectedRead, ExpectedTable};
pub use worth::uses::{KeyUses, StoredUses, UseTable};

use crate::database::pools::Database;

/// One open database, as a part for each group of statements. Each part is cheap to clone.
#[derive(Clone)]
pub struct Store {
    pub entries: EntryTable,
    pub refreshes: Refreshes,
    pub pruning: Pruning,
    pub rekeying: Rekeying,
    pub wanted: WantedTable,
    pub uses: UseTable,
    pub expected: ExpectedTable,
    pub backlogs: BacklogTable,
    pub log: LogTable,
    pub intents: IntentTable,
    pub queue: QueueTable,
    pub deliveries: Deliveries,
    pub hub_writes: HubWriteTable,
    pub receipts: ReceiptTable,
    pub nodes: NodeTable,
    pub services: ServiceTable,
    pub slots: SlotTable,
    pub secret_check: SecretCheck,
    pub counts: CountTable,
    pub evidence: EvidenceTable,
    pub knowledge: KnowledgeTable,
    pub condition: DatabaseCondition,
    pub times: StoredTimes,
    pub work: WorkTable,
    /// `None` for PostgreSQL, whose processes are its `nodes`.
    pub processes: Option<Processes>,
    database: Database,
}

impl Store {
    /// Makes SQLite's file if there is none. The write-ahead log's size follows `max_size`.
    pub async fn open(setting: &DatabaseSetting, max_size: u64) -> Result<Self> {
        let database = database::open::open(setting, max_size).await?;
        let processes = match setting {
            DatabaseSetting::Sqlite(file) => Some(Processes::of(file)),
            DatabaseSetting::Postgres(_) => None,
        };
        Ok(Self {
            entries: EntryTable(database.clone()),
            refreshes: Refreshes(database.clone()),
            pruning: Pruning(database.clone()),
            rekeying: Rekeying(database.clone()),
            wanted: WantedTable(database.clone()),
            uses: UseTable(database.clone()),
            expected: ExpectedTable(database.clone()),
            backlogs: BacklogTable(database.clone()),
            log: LogTable(database.clone()),
            intents: IntentTable(database.clone()),
            queue: QueueTable(database.clone()),
            deliveries: Deliveries(database.clone()),
            hub_writes: HubWriteTable(database.clone()),
            receipts: ReceiptTable(database.clone()),
            nodes: NodeTable(database.clone()),
            services: ServiceTable(database.clone()),
            slots: SlotTable(database.clone()),
            secret_check: SecretCheck {
                database: database.clone(),
                processes: processes.clone(),
            },
            counts: CountTable(database.clone()),
            evidence: EvidenceTable(database.clone()),
            knowledge: KnowledgeTable(database.clone()),
            condition: DatabaseCondition(database.clone()),
            times: StoredTimes(database.clone()),
            work: WorkTable(database.clone()),
            processes,
            database,
        })
    }

    pub async fn close(&self) {
        self.database.close().await;
    }
}

//! Makes the parts that need an origin, and gives each the parts that it uses.

use std::sync::Arc;

use parking_lot::Mutex;
use presoak_store::Store;
use tokio_util::task::TaskTracker;

use crate::consistency::clock_steps::ClockSteps;
use crate::consistency::fault_watch::FaultWatch;
use crate::entries::fingerprints::FingerprintIndex;
use crate::evidence::collector::Collector;
use crate::evidence::keeper::Keeper;
use crate::open::LocalParts;
use crate::origin::connection_shares::ConnectionShares;
use crate::origin::exchange::Origin;
use crate::origin::sender::Sender;
use crate::read::account_brake::AccountBrake;
use crate::read::challenges::Challenges;
use crate::read::default_replies::DefaultReplies;
use crate::read::echo_watch::EchoWatch;
use crate::read::fetcher::Fetcher;
use crate::read::one_way::OneWayWatch;
use crate::read::pass::PassThrough;
use crate::read::path::ReadPath;
use crate::read::prefetches::Prefetches;
use crate::read::prober::Prober;
use crate::read::queue_step::QueueStep;
use crate::read::refresher::Refresher;
use crate::read::revalidator::{MOST_REJECTED, Revalidator};
use crate::read::shared_fetches::SharedFetches;
use crate::telemetry::feed::CallFeed;
use crate::upkeep::Upkeep;
use crate::worth::use_keeper::UseKeeper;
use crate::write::delivery::Delivery;
use crate::write::invalidation::WriteInvalidation;
use crate::write::path::WritePath;
use crate::write::queue::WriteQueue;
use crate::write::waits::QueueWaits;

/// The parts that several others use. Each method makes one of those others.
pub struct Wiring<'a> {
    local: &'a LocalParts,
    store: &'a Store,
    pub tasks: TaskTracker,
    pub call_feed: Arc<CallFeed>,
    pub shares: Arc<ConnectionShares>,
    collector: Arc<Collector>,
    sender: Arc<Sender>,
    one_ways: Arc<OneWayWatch>,
    queue: Arc<WriteQueue>,
    waits: Arc<QueueWaits>,
    fetcher: Arc<Fetcher>,
    use_keeper: Arc<UseKeeper>,
}

impl<'a> Wiring<'a> {
    pub fn new(local: &'a LocalParts, store: &'a Store, origin: Arc<dyn Origin>) -> Self {
        let tasks = TaskTracker::new();
        let max_connections = local.services.config().server.max_connections as usize;
        let shares = Arc::new(ConnectionShares::new(max_connections, local.clock.clone()));
        let sender = Arc::new(Sender {
            origin,
            reply_room: local.entries.reply_room.clone(),
            clock: local.clock.clone(),
        });
        let one_ways = Arc::new(OneWayWatch {
            services: local.services.clone(),
            changes: local.changes.clone(),
            health: local.health.clone(),
        });
        let queue = Arc::new(WriteQueue {
            table: store.queue.clone(),
            changes: local.changes.clone(),
            health: local.health.clone(),
            services: local.services.clone(),
            secret: local.secret.clone(),
            clock: local.clock.clone(),
        });
        let waits = Arc::new(QueueWaits {
            table: store.queue.clone(),
            shares: shares.clone(),
            changes: local.changes.clone(),
            cluster: local.cluster.clone(),
            health: local.health.clone(),
            services: local.services.clone(),
            clock: local.clock.clone(),
        });
        let collector = Arc::new(Collector::new(&local.secret));
        let fetcher = Arc::new(Fetcher {
            collector: collector.clone(),
            shared: Arc::new(SharedFetches::new()),
            one_ways: one_ways.clone(),
            echoes: EchoWatch::new(),
            brake: AccountBrake::new(local.clock.clone()),
            sender: sender.clone(),
            tasks: tasks.clone(),
            entries: local.entries.clone(),
            secret: local.secret.clone(),
            clock: local.clock.clone(),
        });
        let use_keeper = Arc::new(UseKeeper {
            misses: Mutex::default(),
            uses: store.uses.clone(),
            expected: store.expected.clone(),
            entries: local.entries.clone(),
            services: local.services.clone(),
            clock: local.clock.clone(),
        });
        Self {
            use_keeper,
            local,
            store,
            tasks,
            call_feed: Arc::default(),
            shares,
            collector,
            sender,
            one_ways,
            queue,
            waits,
            fetcher,
        }
    }

    pub fn prober(&self) -> Arc<Prober> {
        Arc::new(Prober {
            sender: self.sender.clone(),
            one_ways: self.one_ways.clone(),
            services: self.local.services.clone(),
            secret: self.local.secret.clone(),
            clock: self.local.clock.clone(),
        })
    }

    pub fn pass_through(&self) -> Arc<PassThrough> {
        Arc::new(PassThrough {
            collector: self.collector.clone(),
            clock: self.local.clock.clone(),
            queue: self.waits.clone(),
            shares: self.shares.clone(),
            sender: self.sender.clone(),
            one_ways: self.one_ways.clone(),
            tasks: self.tasks.clone(),
            services: self.local.services.clone(),
        })
    }

    pub fn read_path(&self, pass: Arc<PassThrough>, prober: Arc<Prober>) -> ReadPath {
        let default_replies = Arc::new(DefaultReplies {
            queue: self.queue.clone(),
            tasks: self.tasks.clone(),
            entries: self.local.entries.clone(),
            health: self.local.health.clone(),
            services: self.local.services.clone(),
            clock: self.local.clock.clone(),
        });
        let revalidator = Arc::new(Revalidator {
            under_way: Mutex::default(),
            rejected: quick_cache::sync::Cache::new(MOST_REJECTED),
            refresher: self.refresher(),
            entries: self.local.entries.clone(),
            slots: self.store.slots.clone(),
            tasks: self.tasks.clone(),
            clock: self.local.clock.clone(),
        });
        ReadPath {
            revalidator,
            use_keeper: self.use_keeper.clone(),
            fingerprints: FingerprintIndex::new(self.local.fingerprint_bytes),
            challenges: Challenges::new(self.local.clock.clone()),
            queue_step: QueueStep {
                waits: self.waits.clone(),
                pass: pass.clone(),
                default_replies: default_replies.clone(),
            },
            default_replies,
            pass,
            prober,
            fetcher: self.fetcher.clone(),
            shares: self.shares.clone(),
            call_feed: self.call_feed.clone(),
            entries: self.local.entries.clone(),
            health: self.local.health.clone(),
            services: self.local.services.clone(),
            clock: self.local.clock.clone(),
        }
    }

    pub fn refresher(&self) -> Arc<Refresher> {
        Arc::new(Refresher {
            log: self.store.log.clone(),
            fetcher: self.fetcher.clone(),
            queue: self.queue.clone(),
            entries: self.local.entries.clone(),
            recorder: self.local.recorder.clone(),
            services: self.local.services.clone(),
            clock: self.local.clock.clone(),
        })
    }

    pub fn prefetches(&self) -> Arc<Prefetches> {
        Arc::new(Prefetches {
            backlogs: self.store.backlogs.clone(),
            uses: self.store.uses.clone(),
            slots: self.store.slots.clone(),
            fetcher: self.fetcher.clone(),
            queue: self.queue.clone(),
            entries: self.local.entries.clone(),
            recorder: self.local.recorder.clone(),
            clock: self.local.clock.clone(),
        })
    }

    pub fn write_path(&self) -> Arc<WritePath> {
        Arc::new(WritePath {
            collector: self.collector.clone(),
            queue: self.queue.clone(),
            waits: self.waits.clone(),
            shares: self.shares.clone(),
            sender: self.sender.clone(),
            call_feed: self.call_feed.clone(),
            tasks: self.tasks.clone(),
            intents: self.local.intents.clone(),
            invalidation: WriteInvalidation {
                changes: self.local.changes.clone(),
                clock: self.local.clock.clone(),
                tasks: self.tasks.clone(),
            },
            services: self.local.services.clone(),
            secret: self.local.secret.clone(),
            clock: self.local.clock.clone(),
        })
    }

    pub fn delivery(&self) -> Arc<Delivery> {
        Arc::new(Delivery {
            collector: self.collector.clone(),
            table: self.store.deliveries.clone(),
            queue: self.queue.clone(),
            sender: self.sender.clone(),
            recorder: self.local.recorder.clone(),
            services: self.local.services.clone(),
            secret: self.local.secret.clone(),
            clock: self.local.clock.clone(),
        })
    }

    pub fn upkeep(&self) -> Arc<Upkeep> {
        let times = self.store.times.clone();
        let keeper = Keeper::new(
            self.collector.clone(),
            self.local.services.clone(),
            self.store,
            self.local.clock.clone(),
        );
        Arc::new(Upkeep {
            use_keeper: self.use_keeper.clone(),
            collector: self.collector.clone(),
            evidence: tokio::sync::Mutex::new(keeper),
            unwritten: tokio::sync::Mutex::default(),
            counts: self.store.counts.clone(),
            clock_steps: ClockSteps::new(
                times,
                self.local.changes.clone(),
                self.local.clock.clone(),
            ),
            fault_watch: FaultWatch {
                condition: self.store.condition.clone(),
                config: self.local.services.config(),
            },
            tasks: self.tasks.clone(),
            intents: self.local.intents.clone(),
            cluster: self.local.cluster.clone(),
            changes: self.local.changes.clone(),
            health: self.local.health.clone(),
            recorder: self.local.recorder.clone(),
            services: self.local.services.clone(),
            clock: self.local.clock.clone(),
        })
    }
}

//! Presoak between a week's calls and the partners, on the manual clock.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use parking_lot::Mutex;
use presoak_test_support::{Post, World, pooling_client};
use sqlx::AnyConnection;

use crate::advice::calls::{Call, calls_of_week};
use crate::advice::configs::GATEWAY_HEADER;
use crate::advice::kind::{Kind, WEEK};
use crate::advice::truth::{Question, Truth};

pub struct Stage {
    pub world: World,
    kinds: Vec<Kind>,
    seed: u64,
    truth: Arc<Mutex<Truth>>,
    /// A midnight.
    start: Timestamp,
}

/// Of one kind, in one week.
#[derive(Clone, Copy, Default)]
pub struct Measured {
    pub calls: usize,
    pub hits: usize,
    /// The answers that were not what the partner would have said.
    pub outdated: usize,
    pub partner_calls: usize,
}

impl Stage {
    pub fn new(kinds: &[Kind], seed: u64) -> Self {
        let world = World::on_sqlite();
        world.skip("14h");
        let start = world.clock.now();
        let truth = Arc::new(Mutex::new(Truth::new(kinds, seed)));
        let clock = world.clock.clone();
        let partners = truth.clone();
        world.partner.script(move |call| {
            let now = clock.now();
            partners
                .lock()
                .answer(call, now, now.duration_since(start).as_secs_f64())
        });
        Self {
            world,
            kinds: kinds.to_vec(),
            seed,
            truth,
            start,
        }
    }

    /// Presoak must be running. The first week has the number 0.
    pub async fn play(&mut self, week: usize) -> Vec<Measured> {
        let mut measured = vec![Measured::default(); self.kinds.len()];
        let mut database = self.world.database().await;
        let client = pooling_client();
        let earlier_calls = self.world.partner.calls();
        self.move_to(self.time_of(week as f64 * WEEK));
        for call in calls_of_week(&self.kinds, self.seed, week) {
            self.run_daemon_until(self.time_of(call.at), &mut database)
                .await;
            let got = self.post(&call).send_by(&client).await.unwrap();
            // As a server does within a fraction of a second.
            self.world.flush().await;
            if !call.is_write {
                let is_outdated = got.status == 200 && got.field("Value") != self.true_value(&call);
                measured[call.kind].calls += 1;
                measured[call.kind].hits += usize::from(got.is_hit());
                measured[call.kind].outdated += usize::from(is_outdated);
            }
        }
        for call in &self.world.partner.received()[earlier_calls..] {
            let element = call.element();
            if let Some(kind) = self.kinds.iter().position(|kind| kind.operation == element) {
                measured[kind].partner_calls += 1;
            }
        }
        self.world.stop().await;
        measured
    }

    /// Stops the clock at each refresh that is due on the way.
    async fn run_daemon_until(&mut self, end: Timestamp, database: &mut AnyConnection) {
        let sql = "SELECT MIN(due_at) FROM entries WHERE due_at IS NOT NULL AND cold = 0";
        let mut earliest = self.world.clock.now();
        loop {
            let due_at: Option<i64> = sqlx::query_scalar(sql)
                .fetch_one(&mut *database)
                .await
                .unwrap();
            let next =
                due_at.map(|micros| earliest.max(Timestamp::from_microsecond(micros).unwrap()));
            let Some(next) = next.filter(|next| *next < end) else {
                return self.move_to(end);
            };
            self.move_to(next);
            self.world.tick().await;
            earliest = next + SignedDuration::from_millis(50);
        }
    }

    fn post(&self, call: &Call) -> Post {
        let kind = &self.kinds[call.kind];
        let service = call.service(kind);
        let post = Post::new(
            self.world.url(&format!("/soap/{service}")),
            call.envelope(kind),
        );
        match service {
            "gateway" => post.header(GATEWAY_HEADER, &format!("g{}", call.long_id())),
            _ => post,
        }
    }

    fn true_value(&self, call: &Call) -> String {
        self.truth.lock().value(Question {
            kind: call.kind,
            key: call.key,
            transaction: call.number,
            at: self.world.clock.since(self.start).as_secs_f64(),
        })
    }

    fn time_of(&self, seconds: f64) -> Timestamp {
        self.start + SignedDuration::from_secs_f64(seconds)
    }

    fn move_to(&self, time: Timestamp) {
        self.world
            .clock
            .advance(time.duration_since(self.world.clock.now()));
    }
}

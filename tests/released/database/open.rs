//! Gives each test its own copy of the released database.

use jiff::{SignedDuration, Timestamp};
use presoak_test_support::World;
use sqlx::{AssertSqlSafe, Executor};

use crate::in_process::set_clock;
use crate::{fixtures, soap};

/// How long after the release's end a test begins. Its leases have run out, and its entries are
/// fresh.
pub const DOWNTIME: SignedDuration = SignedDuration::from_mins(1);

const FILES: [&str; 4] = [
    "presoak.secret",
    "test-only.pem",
    "warm.xml",
    "default-reply.xml",
];

#[derive(Clone, Copy)]
pub enum Database {
    Sqlite,
    Postgres,
}

impl Database {
    pub fn name(self) -> &'static str {
        match self {
            Self::Sqlite => "sqlite",
            Self::Postgres => "postgres",
        }
    }

    /// The path of one of its fixtures.
    pub fn fixture(self, file: &str) -> String {
        format!("database/{}/{file}", self.name())
    }

    /// When a test on it begins.
    pub fn start_time(self) -> Timestamp {
        let made_at = fixtures::text(&self.fixture("made-at.txt"));
        made_at.trim().parse::<Timestamp>().unwrap() + DOWNTIME
    }

    /// The released config and secret, with nothing stored.
    pub fn empty(self) -> World {
        let world = match self {
            Self::Sqlite => World::on_sqlite(),
            Self::Postgres => World::unstarted(),
        };
        let url = match self {
            Self::Sqlite => "sqlite:presoak.db",
            Self::Postgres => world
                .postgres
                .as_deref()
                .expect("set PRESOAK_TEST_POSTGRES"),
        };
        let config = fixtures::config("database/presoak.toml", &world.partner);
        world
            .folder
            .write("presoak.toml", config.replace("{database}", url));
        for file in FILES {
            world
                .folder
                .write(file, fixtures::bytes(&format!("database/{file}")));
        }
        world.partner.script(soap::reply);
        set_clock(&world, self.start_time());
        world
    }

    /// As the release left it.
    pub async fn unstarted(self) -> World {
        let world = self.empty();
        match self {
            Self::Sqlite => {
                world
                    .folder
                    .write("presoak.db", fixtures::bytes(&self.fixture("presoak.db")));
            }
            Self::Postgres => load_dump(&world, fixtures::text(&self.fixture("dump.sql"))).await,
        }
        world
    }

    pub async fn started(self) -> World {
        let mut world = self.unstarted().await;
        world.start().await;
        world
    }
}

async fn load_dump(world: &World, dump: String) {
    let mut connection = world.database().await;
    connection.execute(AssertSqlSafe(dump)).await.unwrap();
    // A node's lease runs on the server's clock, which may be set earlier than the dump.
    let end_leases = "UPDATE public.nodes SET lease_until = 0";
    connection.execute(end_leases).await.unwrap();
}

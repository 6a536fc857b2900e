//! Starts a cache from its config.

use std::sync::Arc;

use jiff::Timestamp;
use presoak_config::{Config, Database, Need, Problem};
use presoak_store::{Error, Store};
use tokio_util::task::TaskTracker;

use crate::cluster::Node;
use crate::debt::Debt;
use crate::edge::Link;
use crate::finder::Finder;
use crate::flight::Flights;
use crate::memory::Memory;
use crate::recall::Recall;
use crate::recorder::Recorder;
use crate::saver::Saver;
use crate::secret::Secret;
use crate::setup::Setup;
use crate::upkeep::Upkeep;
use crate::{Cache, Clock};

impl Cache {
    pub async fn open(config: Config, clock: Clock) -> Result<Arc<Self>, Problem> {
        config.require(&[Need::Database, Need::Partners, Need::Endpoints])?;
        let store = open_store(&config, &clock).await?;
        let secret = Secret::load(&config.cache.secret_file)?;
        let setup = Setup::load(config, &secret, None)?;
        let config = setup.config.clone();
        let start = async {
            store.check_secret(secret.hash("check", [])).await?;
            setup.adopt(&store).await?;
            // A write that was under way when a process died may have been carried out.
            store.settle_notes(Timestamp::MAX, clock.now()).await?;
            Debt::inherit(&config, &store).await?;
            // Edges may be copies of one image, secret and all.
            let edge = if config.parent.is_some() {
                Some(store.log_id(secret.random()).await?)
            } else {
                None
            };
            Ok((store.position().await?, store.counts().await?, edge))
        };
        let (position, counts, edge) = start
            .await
            .map_err(|error| database_problem(&config, &error))?;
        let recalled = config.cache.memory / 16;
        let node = Node::new(i64::from_le_bytes(secret.random()));
        let cache = Arc::new(Self {
            setup: Arc::new(setup).into(),
            memory: Memory::new(config.cache.memory - recalled, position),
            flights: Flights::new(),
            watch: Default::default(),
            link: config
                .parent
                .as_ref()
                .zip(edge)
                .map(|(parent, id)| Link::new(parent, id)),
            hub: Default::default(),
            recall: Recall::new(recalled),
            finder: Finder::start(store.clone()),
            saver: Saver::start(store.clone(), &clock),
            debt: Debt::new(&config, node.id),
            node,
            recorder: Recorder::new(&counts),
            upkeep: Upkeep::default(),
            tasks: TaskTracker::new(),
            clock,
            store,
            secret,
        });
        cache.catch_up().await;
        Ok(cache)
    }
}

/// Also sets the clock by the database's.
pub async fn open_store(config: &Config, clock: &Clock) -> Result<Store, Problem> {
    config.require(&[Need::Database])?;
    let open = async {
        let store = Store::open(&config.cache.database, config.cache.max_size).await?;
        // The first reading includes making a connection.
        store.now().await?;
        let asked = Clock::ticks();
        store.now().await?.inspect(|now| clock.set_by(*now, asked));
        Ok(store)
    };
    open.await.map_err(|error| database_problem(config, &error))
}

pub fn database_problem(config: &Config, error: &Error) -> Problem {
    let fix = match error {
        Error::Newer { .. } => "use the newer Presoak, or name another `database`".to_owned(),
        Error::OtherSecret => format!(
            "copy {} from the Presoak that filled it; or stop that, and start anew with `presoak purge` and an empty queue",
            config.cache.secret_file.display()
        ),
        Error::Database(_) | Error::Unconfirmed(_) => match config.cache.database {
            Database::Sqlite(_) => {
                "check `database`: its folder must exist and be writable".to_owned()
            }
            Database::Postgres(_) => {
                "check `database`: the server must run, and the user must be able to create tables"
                    .to_owned()
            }
        },
    };
    Problem::new(
        config.cache.database.to_string(),
        format!("the database cannot be used: {error}"),
        fix,
    )
}

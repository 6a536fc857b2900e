//! What the database knows of each service: the settings of its entries, and what operators set.

use crate::database::connection::Connection;
use crate::database::pools::Database;
use crate::database::row::{FromRow, Row, from_columns};
use crate::database::sql::{all, rows, run, run_for_rows, scalars};
use crate::database::value::values;
use crate::forget;
use crate::log::invalidate::invalidate;
use crate::model::error::Result;
use crate::model::ids::Digest;
use crate::model::scope::Scope;

#[derive(Clone)]
pub struct ServiceTable(pub(crate) Database);

/// Hashes of the settings that a service's entries depend on.
#[derive(Debug, Clone)]
pub struct RuleHashes {
    pub service: String,
    /// When this changes, its entries are removed.
    pub key: [u8; 32],
    /// When this changes, their due times are worked out again.
    pub plan: [u8; 32],
}

/// What an operator has set for a service.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Switch {
    Online,
    Offline,
}

/// What operators have set for a service.
#[derive(Debug, Clone)]
pub struct ServiceStatus {
    pub service: String,
    pub is_offline: bool,
    /// How often an operator has switched it.
    pub switches: i64,
}

struct RulesRow {
    name: String,
    key_rules: Vec<u8>,
    plan_rules: Vec<u8>,
}

from_columns!(RulesRow {
    name,
    key_rules,
    plan_rules
});

impl FromRow for ServiceStatus {
    fn from_row(row: &Row) -> Result<Self> {
        Ok(Self {
            service: row.get("name")?,
            is_offline: row.get("offline")?,
            switches: row.get("switches")?,
        })
    }
}

impl ServiceTable {
    /// Brings the entries in line with a config. A service that is no longer in the config loses
    /// its entries, since writes to it are no longer seen. `warm` holds the digests of all `warm`
    /// requests.
    pub async fn apply_rules(&self, services: &[RuleHashes], warm: &[Digest]) -> Result<()> {
        let mut writing = self.0.begin().await?;
        let sql = "SELECT name, key_rules, plan_rules FROM services";
        for old in all::<RulesRow>(&mut *writing, sql, values![]).await? {
            let has_same_keys =
                |new: &&RuleHashes| new.service == old.name && old.key_rules == new.key;
            match services.iter().find(has_same_keys) {
                Some(new) if old.plan_rules == new.plan => {}
                Some(_) => make_all_due(&mut writing, &old.name).await?,
                None => remove_entries(&mut writing, &old.name).await?,
            }
        }
        let sql = "
            INSERT INTO services (name, key_rules, plan_rules) VALUES {rows}
            ON CONFLICT (name) DO UPDATE SET
                key_rules = excluded.key_rules, plan_rules = excluded.plan_rules";
        let rows = services
            .iter()
            .map(|rules| values![&rules.service, rules.key, rules.plan]);
        run_for_rows(&mut writing, sql, rows.collect()).await?;

        run(&mut *writing, "DELETE FROM pins", values![]).await?;
        let sql = "INSERT INTO pins (digest) VALUES {rows} ON CONFLICT DO NOTHING";
        let rows = warm.iter().map(|digest| values![*digest]);
        run_for_rows(&mut writing, sql, rows.collect()).await?;
        writing.commit().await
    }

    pub async fn switch(&self, service: &str, to: Switch) -> Result<()> {
        let mut writing = self.0.begin_durable().await?;
        let sql = "
            INSERT INTO services (name, offline, switches, key_rules, plan_rules)
            VALUES ($1, $2, 1, $3, $3)
            ON CONFLICT (name) DO UPDATE SET
                offline = excluded.offline, switches = services.switches + 1";
        run(
            &mut *writing,
            sql,
            values![service, to == Switch::Offline, Vec::new()],
        )
        .await?;
        writing.commit().await
    }

    /// Of the services that an operator has ever switched.
    pub async fn statuses(&self) -> Result<Vec<ServiceStatus>> {
        let sql = "SELECT name, offline, switches FROM services WHERE switches > 0";
        all(&self.0.readers, sql, values![]).await
    }

    /// Every service that has ever been served from this database.
    pub async fn names(&self) -> Result<Vec<String>> {
        let sql = "SELECT name FROM services ORDER BY name";
        scalars(&rows(&self.0.readers, sql, values![]).await?)
    }
}

/// The daemon then works out each entry's real due time.
async fn make_all_due(on: &mut Connection, service: &str) -> Result<()> {
    let sql = "UPDATE entries SET ready_at = 0, due_at = 0, cold = 0 WHERE service = $1";
    run(&mut *on, sql, values![service]).await?;
    let sql = "UPDATE expected_reads SET ready_at = 0, due_at = 0 WHERE service = $1";
    run(on, sql, values![service]).await?;
    Ok(())
}

async fn remove_entries(on: &mut Connection, service: &str) -> Result<()> {
    invalidate(on, &[Scope::service(service)]).await?;
    forget::operations(on, &Scope::service(service)).await?;
    run(
        &mut *on,
        "DELETE FROM wanted WHERE service = $1",
        values![service],
    )
    .await?;
    let sql = "UPDATE services SET key_rules = $2 WHERE name = $1";
    run(on, sql, values![service, Vec::new()]).await?;
    Ok(())
}

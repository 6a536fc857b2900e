//! Brings the stored entries in line with the secret and the config.

use crate::changes::invalidate;
use crate::sql::{all, one, run, run_for_rows, values};
use crate::{Digest, Error, Result, Scope, Store};

/// Hashes of the settings that a service's entries depend on.
#[derive(Debug, Clone)]
pub struct Rules {
    pub service: String,
    /// When this changes, its entries go.
    pub key: [u8; 32],
    /// When this changes, their due times are worked out again.
    pub plan: [u8; 32],
}

/// What all processes must know about a service.
#[derive(Debug, Clone)]
pub struct Standing {
    pub service: String,
    pub is_offline: bool,
    /// How often an operator has set `is_offline`.
    pub switches: i64,
    pub has_queue: bool,
}

impl Store {
    /// A file that holds nothing encrypted takes on any secret. A shared database does only after `forget_secret`.
    pub async fn check_secret(&self, check: [u8; 32]) -> Result<()> {
        let mut writing = self.begin().await?;
        let sql = "SELECT secret_check, entries + queue_size FROM state";
        match one::<(Option<Vec<u8>>, i64)>(&mut *writing, sql, values![]).await? {
            (Some(known), _) if known == check => return Ok(()),
            (Some(_), held) if held > 0 || self.is_shared() => return Err(Error::OtherSecret),
            _ => {
                run(
                    &mut *writing,
                    "UPDATE state SET secret_check = $1",
                    values![check],
                )
                .await?
            }
        };
        Ok(writing.commit().await?)
    }

    /// Has no effect while anything is encrypted under it, or another node runs with it.
    pub async fn forget_secret(&self) -> Result<()> {
        if self.is_shared() && self.live_nodes().await? == 0 {
            let mut writing = self.begin().await?;
            run(
                &mut *writing,
                "UPDATE state SET secret_check = NULL WHERE entries + queue_size = 0",
                values![],
            )
            .await?;
            writing.commit().await?;
        }
        Ok(())
    }

    /// Removes the entries of services that are gone, since writes to them are no longer seen.
    pub async fn adopt(&self, services: &[Rules], pins: &[Digest]) -> Result<()> {
        let mut writing = self.begin().await?;
        let sql = "SELECT name, key_rules, plan_rules FROM services";
        for (name, key, plan) in
            all::<(String, Vec<u8>, Vec<u8>)>(&mut *writing, sql, values![]).await?
        {
            match services
                .iter()
                .find(|rules| rules.service == name && key == rules.key)
            {
                Some(rules) if plan == rules.plan => {}
                Some(_) => {
                    let sql =
                        "UPDATE entries SET ready_at = 0, due_at = 0, cold = 0 WHERE service = $1";
                    run(&mut *writing, sql, values![&name]).await?;
                }
                None => {
                    invalidate(&mut writing, &[Scope::service(&name)]).await?;
                    run(
                        &mut *writing,
                        "DELETE FROM wanted WHERE service = $1",
                        values![&name],
                    )
                    .await?;
                    run(
                        &mut *writing,
                        "UPDATE services SET key_rules = $2 WHERE name = $1",
                        values![&name, Vec::new()],
                    )
                    .await?;
                }
            }
        }
        let sql = "INSERT INTO services (name, key_rules, plan_rules) VALUES {rows}
                   ON CONFLICT (name) DO UPDATE SET key_rules = excluded.key_rules, plan_rules = excluded.plan_rules";
        let rows = services
            .iter()
            .map(|rules| values![&rules.service, rules.key, rules.plan])
            .collect();
        run_for_rows(&mut writing, sql, rows).await?;
        run(&mut *writing, "DELETE FROM pins", values![]).await?;
        let sql = "INSERT INTO pins (digest) VALUES {rows} ON CONFLICT DO NOTHING";
        run_for_rows(
            &mut writing,
            sql,
            pins.iter().map(|digest| values![*digest]).collect(),
        )
        .await?;
        Ok(writing.commit().await?)
    }

    pub async fn set_offline(&self, service: &str, is_offline: bool) -> Result<()> {
        let mut writing = self.begin_durable().await?;
        let sql = "INSERT INTO services (name, offline, switches, key_rules, plan_rules) VALUES ($1, $2, 1, $3, $3)
                   ON CONFLICT (name) DO UPDATE SET offline = excluded.offline, switches = services.switches + 1";
        run(&mut *writing, sql, values![service, is_offline, Vec::new()]).await?;
        Ok(writing.commit().await?)
    }

    pub async fn standings(&self) -> Result<Vec<Standing>> {
        let sql = "SELECT name, offline, switches, (SELECT MIN(id) FROM queue WHERE service = name AND is_ahead = 1)
                   FROM services";
        let rows = all::<(String, i64, i64, Option<i64>)>(&self.readers, sql, values![])
            .await?
            .into_iter();
        Ok(rows
            .map(|(service, offline, switches, first)| Standing {
                service,
                is_offline: offline != 0,
                switches,
                has_queue: first.is_some(),
            })
            .collect())
    }

    /// Every service that has ever been served from this database.
    pub async fn service_names(&self) -> Result<Vec<String>> {
        let names = all::<(String,)>(
            &self.readers,
            "SELECT name FROM services ORDER BY name",
            values![],
        )
        .await?;
        Ok(names.into_iter().map(|(name,)| name).collect())
    }
}

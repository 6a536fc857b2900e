//! `budget`, for all processes together. One rule caps the calls, and another spreads them.

use jiff::{SignedDuration, Timestamp};
use presoak_config::Budget;

use crate::database::connection::Connection;
use crate::database::row::from_columns;
use crate::database::sql::{Target, one, run, scalar};
use crate::database::value::values;
use crate::model::error::Result;

/// Calls are added up for each of this many parts of the period.
const PARTS: i32 = 500;

/// A budget, and how it is spread.
#[derive(Debug, Clone, Copy)]
pub struct Allowance {
    pub budget: Budget,
    /// One more call is earned each time that this has passed.
    pub gap: SignedDuration,
    /// How many earned calls can be saved up.
    pub most_saved: u32,
}

pub enum Available {
    Calls(i64),
    NoneUntil(Timestamp),
}

pub struct Spent {
    pub calls: i64,
    oldest: Option<Timestamp>,
}

from_columns!(Spent { calls, oldest });

impl Allowance {
    fn saving_time(self) -> SignedDuration {
        self.gap.mul_f64(self.most_saved.into())
    }

    fn part(self) -> SignedDuration {
        self.budget.period / PARTS
    }
}

/// The calls of the last period. Those that are dated far ahead are from before the clock was set
/// back, and do not count.
pub async fn spent(
    on: impl Into<Target<'_>>,
    service: &str,
    budget: Budget,
    now: Timestamp,
) -> Result<Spent> {
    let sql = "
        SELECT CAST(COALESCE(SUM(calls), 0) AS BIGINT) AS calls, MIN(at) AS oldest FROM spending
        WHERE service = $1 AND at > $2 AND at <= $3";
    let period = budget.period;
    one(on, sql, values![service, now - period, now + period]).await
}

pub async fn available(
    on: &mut Connection,
    service: &str,
    allowance: Allowance,
    now: Timestamp,
) -> Result<Available> {
    let budget = allowance.budget;
    let spent = spent(&mut *on, service, budget, now).await?;
    let under_cap = i64::from(budget.calls) - spent.calls;
    if under_cap <= 0 {
        let free_at = spent.oldest.unwrap_or(now) + budget.period;
        return Ok(Available::NoneUntil(free_at));
    }
    let spent_until = spent_until(on, service, allowance, now).await?;
    let earned = now.duration_since(spent_until).as_micros() / allowance.gap.as_micros().max(1);
    if earned <= 0 {
        return Ok(Available::NoneUntil(spent_until + allowance.gap));
    }
    Ok(Available::Calls(earned.min(under_cap.into()) as i64))
}

pub async fn spend(
    on: &mut Connection,
    service: &str,
    allowance: Allowance,
    now: Timestamp,
    calls: i64,
) -> Result<()> {
    let before = spent_until(on, service, allowance, now).await?;
    let after = before + allowance.gap.mul_f64(calls as f64);
    let sql = "UPDATE services SET spent_until = $2 WHERE name = $1";
    run(&mut *on, sql, values![service, after]).await?;

    let sql = "DELETE FROM spending WHERE service = $1 AND at <= $2";
    let period_start = now - allowance.budget.period;
    run(&mut *on, sql, values![service, period_start]).await?;
    // Dated a whole part late, since a call reaches the partner a moment after it is counted.
    let part = (allowance.part().as_micros() as i64).max(1);
    let dated = (now.as_microsecond() / part + 2) * part;
    let sql = "
        INSERT INTO spending (service, at, calls) VALUES ($1, $2, $3)
        ON CONFLICT (service, at) DO UPDATE SET calls = spending.calls + excluded.calls";
    run(on, sql, values![service, dated, calls]).await?;
    Ok(())
}

/// The calls that were earned up to this time are spent, or can no longer be saved.
async fn spent_until(
    on: &mut Connection,
    service: &str,
    allowance: Allowance,
    now: Timestamp,
) -> Result<Timestamp> {
    let sql = "SELECT spent_until FROM services WHERE name = $1";
    let stored: Timestamp = scalar(on, sql, values![service]).await?;
    let saving_since = now - allowance.saving_time();
    let is_from_before_clock_step = stored > now + allowance.budget.period;
    if is_from_before_clock_step {
        return Ok(saving_since);
    }
    Ok(stored.max(saving_since))
}

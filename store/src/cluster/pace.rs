//! `background_limit` and `budget`, for all processes together. A *slot* is the right to make one call.

use jiff::{SignedDuration, Timestamp};
use presoak_config::Budget;

use crate::cluster::spending::{self, Allowance, Available};
use crate::database::connection::Connection;
use crate::database::pools::{Database, Writing};
use crate::database::row::from_columns;
use crate::database::sql::{one, run, scalar};
use crate::database::value::values;
use crate::model::error::Result;

/// How old `now` may be by the time that its statement runs.
const LONGEST_DELAY: SignedDuration = SignedDuration::from_secs(10);
/// Timers are no finer than this, so with a shorter gap several slots are taken at once.
const FINEST_GAP: SignedDuration = SignedDuration::from_millis(20);
const BURST_WINDOW: SignedDuration = SignedDuration::from_secs(1);

#[derive(Clone)]
pub struct SlotTable(pub(crate) Database);

/// A service's `background_limit`, as the least time between two calls.
#[derive(Debug, Clone, Copy)]
pub struct Pace<'a> {
    pub service: &'a str,
    pub gap: SignedDuration,
    /// Whether the service also makes calls through `take_in_burst`.
    pub has_bursts: bool,
    /// `None` for calls that count against no budget.
    pub allowance: Option<Allowance>,
}

#[derive(Debug, Clone, Copy)]
pub struct Slots {
    pub taken: usize,
    pub next_free_at: Timestamp,
}

#[derive(Debug, Clone, Copy)]
pub enum BurstSlot {
    Taken,
    FreeAt(Timestamp),
}

enum FromWindow {
    Taken(i64),
    FullUntil(Timestamp),
}

struct WindowUse {
    calls: i64,
    oldest: Timestamp,
}

from_columns!(WindowUse { calls, oldest });

impl Slots {
    fn none_until(next_free_at: Timestamp) -> Self {
        Self {
            taken: 0,
            next_free_at,
        }
    }
}

impl SlotTable {
    /// Takes up to `wanted` evenly spaced slots.
    pub async fn take(&self, pace: Pace<'_>, now: Timestamp, wanted: usize) -> Result<Slots> {
        let mut writing = self.begin(pace).await?;
        let next = next_slot(&mut writing, pace, now).await?;
        if next > now {
            return Ok(Slots::none_until(next));
        }
        let missed_by_timer = (FINEST_GAP - pace.gap).max(SignedDuration::ZERO);
        let first = next.max(now - missed_by_timer);
        let free = now.duration_since(first).as_nanos() / pace.gap.as_nanos().max(1) + 1;
        let mut taken = i64::try_from(free.min(wanted as i128)).unwrap_or(1);
        match within_budget(&mut writing, pace, now).await? {
            Available::Calls(calls) => taken = taken.min(calls),
            Available::NoneUntil(free_at) => return Ok(Slots::none_until(free_at)),
        }
        if pace.has_bursts {
            match take_from_window(&mut writing, pace, now, taken).await? {
                FromWindow::Taken(granted) => taken = granted,
                FromWindow::FullUntil(free_at) => return Ok(Slots::none_until(free_at)),
            }
        }
        let next_free_at = first + pace.gap * i32::try_from(taken).unwrap_or(1);
        let sql = "UPDATE services SET next_slot = $2 WHERE name = $1";
        run(&mut *writing, sql, values![pace.service, next_free_at]).await?;
        spend(&mut writing, pace, now, taken).await?;
        writing.commit().await?;
        Ok(Slots {
            taken: taken.unsigned_abs() as usize,
            next_free_at,
        })
    }

    /// Takes one slot without keeping the gap, provided that the limit for the last second allows
    /// it.
    pub async fn take_in_burst(&self, pace: Pace<'_>, now: Timestamp) -> Result<BurstSlot> {
        let mut writing = self.begin(pace).await?;
        if let Available::NoneUntil(free_at) = within_budget(&mut writing, pace, now).await? {
            return Ok(BurstSlot::FreeAt(free_at));
        }
        if let FromWindow::FullUntil(free_at) = take_from_window(&mut writing, pace, now, 1).await?
        {
            return Ok(BurstSlot::FreeAt(free_at));
        }
        spend(&mut writing, pace, now, 1).await?;
        writing.commit().await?;
        Ok(BurstSlot::Taken)
    }

    /// For a call that only the budget limits. Says whether it may be made.
    pub async fn take_from_budget(&self, pace: Pace<'_>, now: Timestamp) -> Result<bool> {
        if pace.allowance.is_none() {
            return Ok(true);
        }
        let mut writing = self.begin(pace).await?;
        if let Available::NoneUntil(_) = within_budget(&mut writing, pace, now).await? {
            return Ok(false);
        }
        spend(&mut writing, pace, now, 1).await?;
        writing.commit().await?;
        Ok(true)
    }

    /// The calls that count against the budget now.
    pub async fn spent(&self, service: &str, budget: Budget, now: Timestamp) -> Result<u64> {
        let spent = spending::spent(&self.0.readers, service, budget, now).await?;
        Ok(spent.calls.unsigned_abs())
    }

    /// What is spent of a budget must outlast a power cut.
    async fn begin(&self, pace: Pace<'_>) -> Result<Writing> {
        match pace.allowance {
            Some(_) => self.0.begin_durable().await,
            None => self.0.begin().await,
        }
    }
}

async fn within_budget(on: &mut Connection, pace: Pace<'_>, now: Timestamp) -> Result<Available> {
    match pace.allowance {
        Some(allowance) => spending::available(on, pace.service, allowance, now).await,
        None => Ok(Available::Calls(i64::MAX)),
    }
}

async fn spend(on: &mut Connection, pace: Pace<'_>, now: Timestamp, calls: i64) -> Result<()> {
    match pace.allowance {
        Some(allowance) => spending::spend(on, pace.service, allowance, now, calls).await,
        None => Ok(()),
    }
}

async fn next_slot(on: &mut Connection, pace: Pace<'_>, now: Timestamp) -> Result<Timestamp> {
    let sql = "SELECT next_slot FROM services WHERE name = $1";
    let next: Timestamp = scalar(on, sql, values![pace.service]).await?;
    // A slot more than a gap ahead dates from a slower limit, or from before the clock was set
    // back.
    let is_left_over = next > now + pace.gap + LONGEST_DELAY;
    Ok(if is_left_over { now } else { next })
}

/// Counts the calls of about the last second, and takes as many of `wanted` as the limit leaves.
async fn take_from_window(
    on: &mut Connection,
    pace: Pace<'_>,
    now: Timestamp,
    wanted: i64,
) -> Result<FromWindow> {
    // The added microsecond makes up for a gap that was rounded.
    let gaps_in_window = (BURST_WINDOW.as_nanos() + 1000) / pace.gap.as_nanos().max(1000);
    let allowed = i32::try_from(gaps_in_window).unwrap_or(1).max(1);
    let window = pace.gap * allowed;

    let sql = "DELETE FROM slots WHERE service = $1 AND (at <= $2 OR at > $3)";
    run(
        &mut *on,
        sql,
        values![pace.service, now - window, now + LONGEST_DELAY],
    )
    .await?;
    let sql = "
        SELECT CAST(COALESCE(SUM(calls), 0) AS BIGINT) AS calls, COALESCE(MIN(at), 0) AS oldest
        FROM slots WHERE service = $1";
    let used: WindowUse = one(&mut *on, sql, values![pace.service]).await?;

    let taken = wanted.min(i64::from(allowed) - used.calls);
    if taken <= 0 {
        return Ok(FromWindow::FullUntil(used.oldest + window));
    }
    let sql = "INSERT INTO slots (service, at, calls) VALUES ($1, $2, $3)";
    run(on, sql, values![pace.service, now, taken]).await?;
    Ok(FromWindow::Taken(taken))
}

//! `background_limit`, for all processes together.

use jiff::{SignedDuration, Timestamp};
use sqlx::AnyConnection;

use crate::sql::{one, run, time, values};
use crate::{Result, Store};

/// How old `now` may be by the time that its statement has had its turn.
const LATEST_ARRIVAL: SignedDuration = SignedDuration::from_secs(10);
/// Timers are not finer than this, so a faster pace is kept in small bursts.
const FINEST_GAP: SignedDuration = SignedDuration::from_millis(20);
const BURST_WINDOW: SignedDuration = SignedDuration::from_secs(1);

/// A service's `background_limit`, as the least time between two calls.
#[derive(Debug, Clone, Copy)]
pub struct Pace<'a> {
    pub service: &'a str,
    pub gap: SignedDuration,
    /// Whether the service also makes calls through `take_burst_slot`.
    pub has_bursts: bool,
}

impl Store {
    /// Takes up to `wanted` evenly spaced calls. Also returns when the next is free.
    pub async fn take_slots(
        &self,
        pace: Pace<'_>,
        now: Timestamp,
        wanted: usize,
    ) -> Result<(usize, Timestamp)> {
        let mut writing = self.begin().await?;
        let sql = "SELECT next_slot FROM services WHERE name = $1";
        let next = time(
            one::<(i64,)>(&mut *writing, sql, values![pace.service])
                .await?
                .0,
        );
        // A slot further off than one gap is left from another pace, or from a clock that was set back.
        let next = if next > now + pace.gap + LATEST_ARRIVAL {
            now
        } else {
            next
        };
        if next > now {
            return Ok((0, next));
        }
        let first = next.max(now - (FINEST_GAP - pace.gap).max(SignedDuration::ZERO));
        let free = now.duration_since(first).as_nanos() / pace.gap.as_nanos().max(1) + 1;
        let mut taken = i64::try_from(free.min(wanted as i128)).unwrap_or(1);
        if pace.has_bursts {
            match take_from_window(&mut writing, pace, now, taken).await? {
                Ok(granted) => taken = granted,
                Err(free_at) => return Ok((0, free_at)),
            }
        }
        let next = first + pace.gap * i32::try_from(taken).unwrap_or(1);
        run(
            &mut *writing,
            "UPDATE services SET next_slot = $2 WHERE name = $1",
            values![pace.service, next],
        )
        .await?;
        writing.commit().await?;
        Ok((taken.unsigned_abs() as usize, next))
    }

    /// Takes one call, however soon after the last, if no second then has more than the limit. Else says when.
    pub async fn take_burst_slot(
        &self,
        pace: Pace<'_>,
        now: Timestamp,
    ) -> Result<Option<Timestamp>> {
        let mut writing = self.begin().await?;
        let taken = take_from_window(&mut writing, pace, now, 1).await?;
        writing.commit().await?;
        Ok(taken.err())
    }
}

/// How many of `wanted` it took, or else when one is free.
async fn take_from_window(
    on: &mut AnyConnection,
    pace: Pace<'_>,
    now: Timestamp,
    wanted: i64,
) -> Result<std::result::Result<i64, Timestamp>> {
    let allowed = i32::try_from((BURST_WINDOW.as_nanos() + 1000) / pace.gap.as_nanos().max(1000))
        .unwrap_or(1)
        .max(1);
    let window = pace.gap * allowed;
    let sql = "DELETE FROM slots WHERE service = $1 AND (at <= $2 OR at > $3)";
    run(
        &mut *on,
        sql,
        values![pace.service, now - window, now + LATEST_ARRIVAL],
    )
    .await?;
    let sql = "SELECT CAST(COALESCE(SUM(calls), 0) AS BIGINT), COALESCE(MIN(at), 0) FROM slots WHERE service = $1";
    let (made, oldest): (i64, i64) = one(&mut *on, sql, values![pace.service]).await?;
    let taken = wanted.min(i64::from(allowed) - made);
    if taken <= 0 {
        return Ok(Err(time(oldest) + window));
    }
    run(
        on,
        "INSERT INTO slots (service, at, calls) VALUES ($1, $2, $3)",
        values![pace.service, now, taken],
    )
    .await?;
    Ok(Ok(taken))
}

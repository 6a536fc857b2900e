//! Takes a call from one endpoint to the next in an outage, all within one `timeout`.

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use jiff::SignedDuration;
use presoak_store::Reason;

use crate::model::failure::Failure;
use crate::model::response::Verdict;
use crate::origin::endpoint_call::{EndpointCall, Sent, Tried, WhenDown};

/// What the endpoints that were tried have come to.
#[derive(Default)]
struct Outages {
    last_sent: Option<Sent>,
    retry_after: Option<SignedDuration>,
}

pub async fn try_endpoints(call: EndpointCall<'_>) -> Sent {
    let when_down = if call.sending.has_fallback || call.endpoints.is_up() {
        WhenDown::Skip
    } else {
        WhenDown::TryAnyway
    };
    if call.sending.kind.may_be_repeated() && call.endpoints.count() > 1 {
        // Boxed, so that the usual call does not carry its state.
        Box::pin(try_side_by_side(call, when_down)).await
    } else {
        try_until_it_has_left(call, when_down).await
    }
}

/// The next endpoint is tried only if the call surely never left.
async fn try_until_it_has_left(call: EndpointCall<'_>, when_down: WhenDown) -> Sent {
    let mut outages = Outages::default();
    for endpoint in &call.endpoints.list {
        match call.try_at(endpoint, when_down).await {
            Tried::Sent(Err(failure)) if !failure.never_left() => return Err(failure),
            Tried::Sent(Ok(response)) => return Ok(response),
            not_sent => outages.add(not_sent),
        }
        if call.latest_start().has_passed() {
            break;
        }
    }
    outages.into_result()
}

/// The next endpoint is tried when one has failed, or has had its share of the time. The first
/// answer counts.
async fn try_side_by_side(call: EndpointCall<'_>, when_down: WhenDown) -> Sent {
    let list = &call.endpoints.list;
    let attempt = |index: usize| async move { (index, call.try_at(&list[index], when_down).await) };
    let mut attempts = FuturesUnordered::from_iter([attempt(0)]);
    let mut unanswered = vec![0];
    let mut next = 1;
    let mut further_permits = Vec::new();
    let mut outages = Outages::default();
    while !attempts.is_empty() {
        let untried = (list.len() - next) as u32;
        let share_of_time = call.deadline.time_left() / (untried + 1);
        let ended = if untried == 0 || call.deadline.has_passed() {
            attempts.next().await
        } else {
            let ended = tokio::time::timeout(share_of_time, attempts.next()).await;
            ended.ok().flatten()
        };
        match ended {
            Some((index, Tried::Sent(Ok(response)))) if response.verdict == Verdict::Answered => {
                for slow in unanswered.into_iter().filter(|slow| *slow < index) {
                    call.report_too_slow(&list[slow]);
                }
                return Ok(response);
            }
            Some((index, outage)) => {
                unanswered.retain(|other| *other != index);
                outages.add(outage);
            }
            // One more call in flight needs one more permit.
            None => match call.endpoints.permits.try_take() {
                Some(permit) => further_permits.push(permit),
                None => continue,
            },
        }
        if untried > 0 && !call.deadline.has_passed() {
            attempts.push(attempt(next));
            unanswered.push(next);
            next += 1;
        }
    }
    outages.into_result()
}

impl Outages {
    fn add(&mut self, tried: Tried) {
        match tried {
            Tried::Sent(sent) => self.last_sent = Some(sent),
            Tried::Skipped(retry_after) => self.retry_after = retry_after.or(self.retry_after),
        }
    }

    fn into_result(self) -> Sent {
        if let Some(sent) = self.last_sent {
            return sent;
        }
        let cause = match self.retry_after {
            Some(wait) => format!("its Retry-After ends in {} s", wait.as_secs() + 1),
            None => "it is being probed".to_owned(),
        };
        Err(Failure {
            retry_after: self.retry_after,
            ..Failure::new(Reason::Down, cause)
        })
    }
}

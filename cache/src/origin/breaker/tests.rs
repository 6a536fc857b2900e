use super::*;
use crate::policy::examples::request;

const OPEN: Circuit = Circuit::Open { is_quick: false };

fn after(milliseconds: i64) -> Moment {
    Moment::default() + SignedDuration::from_millis(milliseconds)
}

fn read(number: u8) -> RepeatableRead {
    RepeatableRead {
        digest: [number; 16],
        request: Arc::new(request("<Get/>")),
    }
}

fn failure_of_read(number: u8) -> BreakerFailure {
    BreakerFailure {
        has_left: true,
        read: Some(read(number)),
        ..BreakerFailure::default()
    }
}

fn after_failures(count: usize, failure: impl Fn() -> BreakerFailure) -> Breaker {
    let mut breaker = Breaker::default();
    for _ in 0..count {
        breaker.failed(failure(), after(0));
    }
    breaker
}

/// When it probes in its first 100 seconds, in milliseconds.
fn probe_times(breaker: &mut Breaker) -> Vec<i64> {
    let times = (0..100_000).step_by(100);
    times
        .filter(|time| breaker.take_probe(after(*time)).is_some())
        .collect()
}

fn probed_read(breaker: &mut Breaker, milliseconds: i64) -> Option<u8> {
    match breaker.take_probe(after(milliseconds))? {
        Probe::Read(read) => Some(read.digest[0]),
        Probe::Head => None,
    }
}

#[test]
fn the_third_failure_in_a_row_opens_it() {
    let mut breaker = after_failures(2, BreakerFailure::default);
    assert_eq!(breaker.circuit(after(0)), Circuit::Closed);
    assert!(breaker.failed(BreakerFailure::default(), after(0)));
    assert_eq!(breaker.circuit(after(0)), OPEN);
}

#[test]
fn a_success_closes_it_and_starts_the_count_anew() {
    let mut breaker = after_failures(3, BreakerFailure::default);
    breaker.succeeded(None);
    breaker.failed(BreakerFailure::default(), after(0));
    assert_eq!(breaker.circuit(after(0)), Circuit::Closed);
}

#[test]
fn a_write_that_is_queued_opens_it_at_once() {
    let failure = || BreakerFailure {
        opens_at_once: true,
        ..BreakerFailure::default()
    };
    assert_eq!(after_failures(1, failure).circuit(after(0)), OPEN);
}

#[test]
fn one_refresh_that_keeps_failing_does_not_open_it() {
    let failure = || BreakerFailure {
        is_inconclusive: true,
        ..failure_of_read(1)
    };
    assert_eq!(
        after_failures(10, failure).circuit(after(0)),
        Circuit::Closed
    );
}

#[test]
fn a_closed_breaker_never_probes() {
    assert!(probe_times(&mut Breaker::default()).is_empty());
}

#[test]
fn the_wait_between_probes_doubles_up_to_29_seconds() {
    let times = probe_times(&mut after_failures(3, BreakerFailure::default));
    assert_eq!(
        times,
        [500, 1500, 3500, 7500, 15_500, 31_500, 60_500, 89_500]
    );
}

#[test]
fn a_refused_connection_is_probed_every_second() {
    let failure = || BreakerFailure {
        is_quick: true,
        ..BreakerFailure::default()
    };
    let times = probe_times(&mut after_failures(3, failure));
    assert_eq!(times[..4], [500, 1500, 2500, 3500]);
}

#[test]
fn retry_after_holds_probes_back() {
    let retry_after = Some(SignedDuration::from_secs(60));
    let mut breaker = after_failures(3, || BreakerFailure {
        retry_after,
        ..BreakerFailure::default()
    });
    assert_eq!(probe_times(&mut breaker)[0], 60_000);
}

#[test]
fn retry_after_outlasts_a_success() {
    let retry_after = Some(SignedDuration::from_secs(60));
    let mut breaker = after_failures(1, || BreakerFailure {
        retry_after,
        ..BreakerFailure::default()
    });
    breaker.succeeded(None);
    assert_eq!(
        breaker.circuit(after(10_000)),
        Circuit::Paused(SignedDuration::from_secs(50))
    );
}

#[test]
fn without_a_read_it_probes_with_head() {
    let mut breaker = after_failures(3, BreakerFailure::default);
    assert!(matches!(breaker.take_probe(after(500)), Some(Probe::Head)));
}

#[test]
fn it_probes_with_the_read_that_failed_if_it_knows_no_other() {
    let mut breaker = after_failures(3, || failure_of_read(1));
    assert_eq!(probed_read(&mut breaker, 500), Some(1));
}

#[test]
fn after_one_failing_read_another_is_tried_at_once() {
    let mut breaker = after_failures(3, || failure_of_read(1));
    breaker.skipped(read(2), after(100));
    assert_eq!(probed_read(&mut breaker, 100), Some(2));
}

#[test]
fn a_read_that_may_no_longer_be_repeated_is_no_probe() {
    let mut breaker = after_failures(3, || failure_of_read(1));
    breaker.retain_reads(|_| false);
    assert!(matches!(breaker.take_probe(after(500)), Some(Probe::Head)));
}

#[test]
fn only_a_real_call_tells_whether_a_write_may_be_the_probe() {
    let failure = |was_turned_away| BreakerFailure {
        was_turned_away,
        ..BreakerFailure::default()
    };
    let mut breaker = after_failures(3, || failure(Some(true)));
    breaker.failed(failure(None), after(0));
    assert!(breaker.suits_write_as_probe());
    breaker.failed(failure(Some(false)), after(0));
    assert!(!breaker.suits_write_as_probe());
}

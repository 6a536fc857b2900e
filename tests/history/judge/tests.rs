//! The judge on small histories. Each call takes five ticks, and its number is its start.

use super::Problem::{self, *};
use super::judge;
use crate::history::Node::{self, Edge, Hub, Peer};
use crate::history::Outcome::{self, BrokenOff, Done, NotSent, Queued, Unknown};
use crate::history::{Absence, Call, CarriedOut, Cause, History, Kind, Source, Tick, Value};

const A: Node = Peer(0);
const B: Node = Peer(1);

fn write(start: Tick, node: Node, outcome: Outcome) -> Call {
    Call {
        number: start,
        node,
        caller: "ann",
        service: "stock",
        key: "k1".into(),
        kind: Kind::Write,
        start,
        end: start + 5,
        outcome,
        detail: String::new(),
    }
}

fn read_from(start: Tick, node: Node, version: u64, source: Source) -> Call {
    let value = Value {
        caller: "ann".into(),
        key: "k1".into(),
        version,
        source,
    };
    Call {
        kind: Kind::Read,
        ..write(start, node, Outcome::Value(value))
    }
}

fn read(start: Tick, node: Node, version: u64) -> Call {
    read_from(start, node, version, Source::Hit)
}

/// `log` has the number of each write that was carried out, and when.
fn history(calls: impl IntoIterator<Item = Call>, log: &[(u64, Tick)]) -> History {
    let mut history = History::default();
    for call in calls {
        history.add(call);
    }
    for (&(number, at), version) in log.iter().zip(1..) {
        history.carried_out.push(CarriedOut {
            number,
            caller: "ann".into(),
            version,
            at,
        });
    }
    history
}

/// Node A is absent from tick 8 to tick 50.
fn with_absence(mut history: History, cause: Cause) -> History {
    history.absences.push(Absence {
        node: A,
        start: 8,
        end: 50,
        cause,
    });
    history
}

fn problems(history: &History) -> Vec<Problem> {
    judge(history).iter().map(|found| found.problem).collect()
}

/// The numbers of the calls in each violation.
fn concerned(history: &History) -> Vec<Vec<u64>> {
    let violations = judge(history).into_iter();
    violations.map(|found| found.calls).collect()
}

#[test]
fn only_a_read_that_begins_after_the_answer_must_see_a_write() {
    let reads = [read(14, B, 0), read(20, B, 0), read(21, B, 1)];
    let mut history = history(reads, &[(10, 12)]);
    history.add(write(10, A, Done));
    assert_eq!(problems(&history), [StaleRead]);
    assert_eq!(concerned(&history), [[10, 20]]);
}

#[test]
fn a_read_must_see_a_write_that_is_still_queued() {
    let history = history([write(10, A, Queued(A)), read(20, B, 0)], &[(10, 90)]);
    assert_eq!(problems(&history), [StaleRead]);
}

#[test]
fn a_read_need_not_see_a_write_whose_caller_got_no_answer() {
    let history = history([write(10, A, Unknown), read(20, A, 0)], &[(10, 12)]);
    assert_eq!(problems(&history), []);
}

#[test]
fn a_write_that_broke_off_counts_only_if_the_work_came_first() {
    let calls = [write(10, A, BrokenOff), read(20, A, 0)];
    assert_eq!(problems(&history(calls.clone(), &[(10, 12)])), [StaleRead]);
    assert_eq!(problems(&history(calls, &[(10, 17)])), []);
}

#[test]
fn an_answer_must_be_for_its_caller_and_key() {
    let mut calls = [read(10, A, 0), read(20, A, 0)];
    calls[0].caller = "bob";
    calls[1].key = "k2".into();
    assert_eq!(problems(&history(calls, &[])), [WrongAnswer, WrongAnswer]);
}

#[test]
fn a_write_must_arrive_with_its_own_credentials() {
    let mut history = history([write(10, A, Queued(A))], &[(10, 30)]);
    history.carried_out[0].caller = "bob".into();
    assert_eq!(problems(&history), [WrongCredentials]);
}

#[test]
fn only_a_promised_write_can_be_lost() {
    for (outcome, expected) in [(Queued(A), &[Lost][..]), (Done, &[Lost]), (Unknown, &[])] {
        assert_eq!(problems(&history([write(10, A, outcome)], &[])), expected);
    }
}

#[test]
fn a_rejected_write_is_reported_even_if_it_was_carried_out() {
    let mut history = history([write(10, A, Queued(A))], &[(10, 30)]);
    history.rejected.push(10);
    assert_eq!(problems(&history), [Rejected]);
}

#[test]
fn no_write_may_be_carried_out_twice() {
    let history = history([write(10, A, Unknown)], &[(10, 12), (10, 30)]);
    assert_eq!(problems(&history), [Doubled]);
}

#[test]
fn a_write_that_was_not_sent_may_not_be_carried_out() {
    let history = history([write(10, A, NotSent)], &[(10, 30)]);
    assert_eq!(problems(&history), [SentThoughNotSent]);
}

#[test]
fn only_a_write_that_begins_after_one_was_queued_must_follow_it() {
    let log = [(12, 14), (20, 22), (10, 30)];
    let calls = [
        write(10, A, Queued(A)),
        write(12, B, Done),
        write(20, B, Done),
    ];
    let history = history(calls, &log);
    assert_eq!(problems(&history), [OutOfOrder]);
    assert_eq!(concerned(&history), [[10, 20]]);
}

#[test]
fn each_service_has_its_own_order() {
    let mut calls = [write(10, A, Queued(A)), write(20, A, Done)];
    calls[1].service = "journal";
    assert_eq!(problems(&history(calls, &[(20, 22), (10, 30)])), []);
}

#[test]
fn only_the_others_may_miss_an_absent_nodes_write_until_it_is_back() {
    let reads = [read(20, B, 0), read(30, A, 0), read(60, B, 0)];
    let mut history = with_absence(history(reads, &[(10, 12)]), Cause::LostAlone);
    history.add(write(10, A, Done));
    assert_eq!(concerned(&history), [[10, 30], [10, 60]]);
}

#[test]
fn no_node_may_miss_a_write_after_all_have_lost_the_database() {
    let history = history([write(10, A, Done), read(20, B, 0)], &[(10, 12)]);
    let history = with_absence(history, Cause::BackLater);
    assert_eq!(problems(&history), [StaleRead]);
}

#[test]
fn an_absent_node_may_pass_a_read_by_the_queue_but_may_not_hit() {
    let passed = read_from(20, A, 0, Source::WithoutDatabase);
    let history = history(
        [write(10, B, Queued(B)), passed, read(30, A, 0)],
        &[(10, 90)],
    );
    let history = with_absence(history, Cause::LostAlone);
    assert_eq!(concerned(&history), [[10, 30]]);
}

#[test]
fn an_absent_node_may_overtake_only_what_was_queued_in_its_absence() {
    let calls = [
        write(1, B, Queued(B)),
        write(10, B, Queued(B)),
        write(20, A, Done),
    ];
    let history = history(calls, &[(20, 22), (1, 80), (10, 90)]);
    let history = with_absence(history, Cause::LostAlone);
    assert_eq!(concerned(&history), [[1, 20]]);
}

#[test]
fn an_edge_may_miss_a_write_at_the_hub_until_a_later_purge_has_arrived() {
    let mut purge = write(30, Hub, Done);
    purge.kind = Kind::Purge;
    purge.key = "price".into();
    let reads = [read(20, Edge, 0), read(40, Edge, 0)];
    let mut history = history(reads, &[(10, 12), (30, 31)]);
    history.add(write(10, Hub, Done));
    history.add(purge);
    assert_eq!(concerned(&history), [[10, 40]]);
}

#[test]
fn an_edge_must_see_a_purge_at_the_hub() {
    let mut calls = [write(10, Hub, Done), read(20, Edge, 0)];
    calls[0].kind = Kind::Purge;
    assert_eq!(problems(&history(calls, &[(10, 11)])), [StaleRead]);
}

#[test]
fn only_the_hub_may_miss_a_write_that_is_queued_at_the_edge() {
    let calls = [
        write(10, Edge, Queued(Edge)),
        read(20, Hub, 0),
        read(30, Edge, 0),
    ];
    assert_eq!(concerned(&history(calls, &[(10, 90)])), [[10, 30]]);
}

#[test]
fn only_the_edge_must_keep_behind_the_others_queue() {
    let log = [(20, 22), (10, 30)];
    let at_edge = history([write(10, Edge, Queued(Edge)), write(20, Hub, Done)], &log);
    assert_eq!(problems(&at_edge), []);
    let at_hub = history([write(10, Hub, Queued(Hub)), write(20, Edge, Done)], &log);
    assert_eq!(problems(&at_hub), [OutOfOrder]);
}

#[test]
fn the_hub_must_see_a_write_that_it_has_queued_for_the_edge() {
    let calls = [write(10, Edge, Queued(Hub)), read(20, Hub, 0)];
    assert_eq!(problems(&history(calls, &[(10, 90)])), [StaleRead]);
}

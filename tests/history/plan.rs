//! Draws the faults from the seed. They are dealt like cards, so that one deck has every kind.

use presoak_test_support::{Dice, assert_contains};

use crate::layout::Layout;
use crate::partner::Trouble;

/// A fault on Presoak's side. A number is the index of a process.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Disruption {
    Kill(usize),
    Freeze(usize),
    Reload(usize),
    OtherSecret(usize),
    DatabaseCrash,
    SilentDatabase(usize),
    LinkCut,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Round {
    /// Both begin at about the same time.
    Faults(Trouble, Disruption),
    PurgeService,
    PurgeEntry,
    /// This process queues a write just before the crash.
    CrashAfterQueueing(usize),
}

const TROUBLES: [Trouble; 10] = [
    Trouble::RefusesConnections,
    Trouble::Hangs,
    Trouble::HangsUpAfterWork,
    Trouble::RedirectsAfterWork,
    Trouble::TurnsAway(307),
    Trouble::TurnsAway(308),
    Trouble::TurnsAway(407),
    Trouble::TurnsAway(429),
    Trouble::TurnsAway(503),
    Trouble::FailsHead,
];

pub fn deck(layout: Layout, dice: &mut Dice) -> Vec<Round> {
    let mut disruptions = disruptions(layout, dice);
    shuffle(&mut disruptions, dice);
    let mut rounds = vec![Round::PurgeService, Round::PurgeEntry];
    if layout == Layout::Cluster {
        rounds.push(Round::CrashAfterQueueing(dice.below(3)));
    }
    for (trouble, disruption) in TROUBLES.into_iter().zip(disruptions) {
        rounds.push(Round::Faults(trouble, disruption));
    }
    shuffle(&mut rounds, dice);
    rounds
}

/// One for each trouble.
fn disruptions(layout: Layout, dice: &mut Dice) -> Vec<Disruption> {
    use Disruption::{DatabaseCrash, Freeze, Kill, LinkCut, OtherSecret, Reload, SilentDatabase};
    let mut disruptions = match layout {
        Layout::Sqlite => vec![Kill(0), Kill(1), Freeze(0), Freeze(1)],
        Layout::Edge => vec![Kill(0), Kill(1), Freeze(0), Freeze(1), LinkCut, LinkCut],
        Layout::Cluster => vec![
            Kill(dice.below(3)),
            Kill(dice.below(3)),
            Freeze(dice.below(3)),
            SilentDatabase(dice.below(3)),
            DatabaseCrash,
        ],
    };
    let processes = if layout == Layout::Cluster { 3 } else { 2 };
    disruptions.push(OtherSecret(dice.below(processes)));
    while disruptions.len() < TROUBLES.len() {
        disruptions.push(Reload(dice.below(processes)));
    }
    disruptions
}

fn shuffle<T>(items: &mut [T], dice: &mut Dice) {
    for last in 1..items.len() {
        items.swap(last, dice.below(last + 1));
    }
}

#[test]
fn a_deck_has_each_kind_of_fault() {
    let everywhere = [
        "Kill",
        "Freeze",
        "Reload",
        "OtherSecret",
        "PurgeService",
        "PurgeEntry",
    ];
    let in_cluster = ["DatabaseCrash", "SilentDatabase", "CrashAfterQueueing"];
    let layouts = [
        (Layout::Sqlite, &[][..]),
        (Layout::Cluster, &in_cluster),
        (Layout::Edge, &["LinkCut"]),
    ];
    for (layout, own) in layouts {
        let rounds = format!("{:?}", deck(layout, &mut Dice(1)));
        for kind in everywhere.iter().chain(own) {
            assert_contains(&rounds, kind);
        }
        for trouble in TROUBLES {
            assert_contains(&rounds, &format!("{trouble:?}"));
        }
    }
}

//! Generated requests.

use http::HeaderMap;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::meaning::{Meaning, meanings};
use crate::random::Random;
use crate::support::{Keyed, keyed};
use crate::writer::write_request;

fn written_and_keyed(meaning: &Meaning, seed: u64) -> Keyed {
    keyed(HeaderMap::new(), &write_request(meaning, seed))
}

fn the_same_cases_in_each_run() -> ProptestConfig {
    ProptestConfig {
        cases: 400,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

proptest! {
    #![proptest_config(the_same_cases_in_each_run())]

    #[test]
    fn any_way_of_writing_a_request_keeps_its_key(meaning in meanings(), seed: u64, other_seed: u64) {
        let one = written_and_keyed(&meaning, seed);
        let other = written_and_keyed(&meaning, other_seed);
        prop_assert_eq!(one.key, other.key);
        prop_assert_eq!(one.parts, other.parts);
    }

    #[test]
    fn any_change_of_meaning_changes_the_key(meaning in meanings(), seed: u64) {
        let mut changed = meaning.clone();
        changed.change(&mut Random(seed));
        prop_assume!(changed != meaning);
        let before = written_and_keyed(&meaning, seed);
        let after = written_and_keyed(&changed, seed);
        prop_assert_ne!(before.key.digest, after.key.digest);
        prop_assert_ne!(before.key.proof, after.key.proof);
        prop_assert_ne!(before.parts, after.parts);
    }
}

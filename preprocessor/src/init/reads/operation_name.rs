//! An operation's name, as words.

use presoak_config::{Word, WordKind};

/// With fewer operations, a first word that all share may be no more than chance.
const FEWEST_WITH_A_PREFIX: usize = 3;

pub struct OperationName<'a> {
    pub written: &'a str,
    /// Without what the vendor puts before every name, such as `mc_`.
    pub words: Vec<Word>,
}

impl<'a> OperationName<'a> {
    pub fn all_of(names: &[&'a str]) -> Vec<Self> {
        let mut all: Vec<Self> = names.iter().map(|name| Self::of(name)).collect();
        while have_a_shared_prefix(&all) {
            for name in &mut all {
                name.words.remove(0);
            }
        }
        all
    }

    fn of(written: &'a str) -> Self {
        let mut words = Word::all_in(written);
        while words.len() > 1 && words[0].is(WordKind::Filler) {
            words.remove(0);
        }
        Self { written, words }
    }

    pub fn has(&self, kind: WordKind) -> bool {
        self.words.iter().any(|word| word.is(kind))
    }

    /// Singular and plural count as the same.
    pub fn mentions(&self, other: &Word) -> bool {
        let singular = other.text.trim_end_matches('s');
        self.words
            .iter()
            .any(|word| word.text.trim_end_matches('s') == singular)
    }

    /// Its first verb, if that changes something.
    pub fn change_verb(&self) -> Option<&Word> {
        Word::leading_change_verb(&self.words)
    }
}

fn have_a_shared_prefix(all: &[OperationName<'_>]) -> bool {
    let Some(first) = all.first().and_then(|name| name.words.first()) else {
        return false;
    };
    let starts_so = |name: &OperationName<'_>| name.words.len() > 1 && name.words[0] == *first;
    all.len() >= FEWEST_WITH_A_PREFIX && !may_be_a_verb(first) && all.iter().all(starts_so)
}

pub fn may_be_a_verb(word: &Word) -> bool {
    let others = [
        WordKind::Verify,
        WordKind::CommonQuery,
        WordKind::NounOrChange,
    ];
    word.is_query_verb() || word.is_change_verb() || word.is_any(&others)
}

/// The reads that are named after the same thing as a write: `getOrder` and `listOrders` for
/// `deleteOrder`.
pub fn reads_named_like(write: &str, reads: &[String]) -> Vec<String> {
    let write = OperationName::of(write);
    let noun = write.words.iter().find(|word| !word.is_change_verb());
    let (Some(_), Some(noun)) = (write.change_verb(), noun) else {
        return Vec::new();
    };
    reads
        .iter()
        .filter(|read| OperationName::of(read).mentions(noun))
        .cloned()
        .collect()
}

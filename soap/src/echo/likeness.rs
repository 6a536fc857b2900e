//! Whether a value in a reply can be the same as one in the request by chance.

use std::collections::HashSet;
use std::ops::Range;

const SHORTEST_LONG_ID: usize = 16;
/// A shorter value is looked for only where it stands apart from the text around it.
pub const SHORTEST_INSIDE_A_WORD: usize = 3;
const MOST_IDS_WITHIN: usize = 16;

/// Whether nothing but an echo would make a reply have this value.
/// Times, amounts, names and addresses are long too, but they recur.
pub fn is_long_id(text: &str) -> bool {
    let digits = text.bytes().filter(u8::is_ascii_digit).count();
    if text.len() < SHORTEST_LONG_ID || digits < 2 || text.contains(char::is_whitespace) {
        return false;
    }
    let different: HashSet<char> = text.chars().collect();
    let is_number_or_time = text.bytes().all(|byte| b"0123456789+-:.TZ".contains(&byte));
    let has_fraction_or_hour = text.contains(['.', ':', 'T']);
    let is_address = text.contains("://") || text.contains('@');
    different.len() > 2 && !(is_number_or_time && has_fraction_or_hour) && !is_address
}

pub fn has_long_id(text: &str) -> bool {
    is_long_id(text) || !long_ids_within(text).is_empty()
}

/// The long ids within a value, such as the UUID in `urn:uuid:…`, or the trace's in `traceparent`.
pub fn long_ids_within(text: &str) -> Vec<&str> {
    let with_hyphens = text.split(|c: char| !c.is_alphanumeric() && c != '-');
    let without = text.split(|c: char| !c.is_alphanumeric());
    let mut ids: Vec<&str> = with_hyphens.chain(without).collect();
    ids.retain(|id| id.len() < text.len() && is_long_id(id));
    ids.sort_unstable();
    ids.dedup();
    ids.truncate(MOST_IDS_WITHIN);
    ids
}

/// Whether it may be a date, or a time in whole seconds. A partner's own clock often gives the same.
pub fn may_be_coarse_time(text: &str) -> bool {
    let is_epoch = text.len() == 10 && text.bytes().all(|byte| byte.is_ascii_digit());
    let is_written = text.bytes().all(|byte| b"0123456789+-:TZ ".contains(&byte));
    is_epoch || (is_written && text.matches(['-', ':']).count() >= 2)
}

/// Whether a short value can be told from the text around it. A 7 can in `order 7`, `REF7` and
/// `007`, but not in `170`, `1.7` or `4f7a`.
pub fn stands_apart(text: &str, found: Range<usize>) -> bool {
    let value = &text[found.clone()];
    let before = text[..found.start].trim_end_matches('0').chars().rev();
    let after = text[found.end..].chars();
    is_set_off(value.chars().next(), before) && is_set_off(value.chars().next_back(), after)
}

/// `edge` is the value's first or last character, and `outward` has the characters beyond it.
fn is_set_off(edge: Option<char>, outward: impl Iterator<Item = char> + Clone) -> bool {
    let Some(edge) = edge.filter(|edge| edge.is_alphanumeric()) else {
        return true;
    };
    let mut next_two = outward.clone();
    let goes_on_as_number = edge.is_numeric()
        && next_two.next() == Some('.')
        && next_two.next().is_some_and(char::is_numeric);
    let mut rest_of_word = outward.take_while(|c| c.is_alphanumeric());
    !goes_on_as_number && rest_of_word.all(|c| c.is_numeric() != edge.is_numeric())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn uuids_and_their_like_are_long_ids() {
        for id in [
            "36d8a162-b77b-4ad9-980b-f9d3da80a2c1",
            "urn:7054BF00544B11E49F09236EEE233AD4",
            "req-20270101-0042",
            "4815162342108777",
        ] {
            assert!(is_long_id(id), "{id}");
        }
    }

    #[test]
    fn what_recurs_is_no_long_id() {
        for text in [
            "270218",
            "2027-01-01T10:00:00.123Z",
            "0.333333333333333312",
            "00000000-0000-0000-0000-000000000000",
            "INTERNATIONAL_PRIORITY",
            "https://example.org/v12/rates",
            "12 Long Street, Springfield",
        ] {
            assert!(!is_long_id(text), "{text}");
        }
    }

    #[test]
    fn a_short_value_counts_only_where_it_stands_apart() {
        let has_seven = |text: &str| {
            let at = text.find('7').unwrap();
            stands_apart(text, at..at + 1)
        };
        for text in ["order 7.", "REF7", "a-7-b", "№7", "0007"] {
            assert!(has_seven(text), "{text}");
        }
        for text in ["170", "107", "1.07", "1.7", "7.5", "4f7a"] {
            assert!(!has_seven(text), "{text}");
        }
    }
}

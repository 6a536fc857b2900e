//! Guesses from an operation's name what it does.

use presoak_config::{is_change_verb, is_query_verb, name_words};

/// Anywhere in a name, these make it a write, as in `findByIdAndDelete`.
const WRITE_WORDS: &[&str] = &[
    "add",
    "allocate",
    "create",
    "delete",
    "generate",
    "increment",
    "insert",
    "lock",
    "modify",
    "remove",
    "replace",
    "reserve",
    "save",
    "update",
];
/// Anywhere in a name, these pairs of words rule out a read.
const NOT_READ_PHRASES: [[&str; 2]; 2] = [["check", "in"], ["access", "key"]];
/// Words for what is new each time.
const VOLATILE_WORDS: &[&str] = &[
    "auth",
    "authenticate",
    "captcha",
    "challenge",
    "credential",
    "credentials",
    "date",
    "fresh",
    "guid",
    "jwt",
    "login",
    "logon",
    "new",
    "next",
    "nextval",
    "nonce",
    "now",
    "otp",
    "password",
    "pin",
    "random",
    "salt",
    "secret",
    "seq",
    "sequence",
    "ticket",
    "time",
    "timestamp",
    "unique",
    "uuid",
];
/// Like `VOLATILE_WORDS`, but these count inside a longer word too.
const VOLATILE_WORD_PARTS: &[&str] = &["token", "session"];
/// Words that hint at a second action, as in `findOrMake` and `checkOut`.
const SECOND_ACTION_WORDS: &[&str] = &["and", "or", "out", "set"];
/// What follows one of these is a parameter, as the date is in `getRateByDate`.
const PREPOSITIONS: &[&str] = &["by", "for", "on", "at"];
/// A ticket and a time are new each time, but a ticket's price and a time zone are not.
const VOLATILE_WORDS_WITH_FACTS: &[&str] = &["ticket", "time"];
const FACT_WORDS: &[&str] = &["price", "prices", "type", "types", "zone", "zones"];

/// Whether an operation is likely to be safe to cache.
pub fn is_named_like_a_read(operation: &str) -> bool {
    let words = name_words(operation);
    let words: Vec<&str> = words.iter().map(String::as_str).collect();
    let Some((verb, rest)) = words.split_first() else {
        return false;
    };
    if !is_query_verb(verb) {
        return false;
    }
    if words.iter().any(|word| WRITE_WORDS.contains(word)) {
        return false;
    }
    if words
        .windows(2)
        .any(|pair| NOT_READ_PHRASES.iter().any(|phrase| pair == phrase))
    {
        return false;
    }
    let subject: Vec<&str> = rest
        .iter()
        .copied()
        .take_while(|word| !PREPOSITIONS.contains(word))
        .collect();
    is_stable(&subject)
}

/// Whether the thing that a query asks for stays the same from call to call.
fn is_stable(subject: &[&str]) -> bool {
    let asks_for_a_fact = subject.last().is_some_and(|word| FACT_WORDS.contains(word));
    let is_excused = |word| asks_for_a_fact && VOLATILE_WORDS_WITH_FACTS.contains(word);
    subject
        .iter()
        .all(|word| !is_doubtful(word) || is_excused(word))
}

fn is_doubtful(word: &str) -> bool {
    VOLATILE_WORDS.contains(&word)
        || VOLATILE_WORD_PARTS.iter().any(|part| word.contains(part))
        || SECOND_ACTION_WORDS.contains(&word)
}

/// The reads that are named after the same thing as a write: `getOrder` and `listOrders` for
/// `deleteOrder`.
pub fn reads_named_like(write: &str, reads: &[String]) -> Vec<String> {
    let words = name_words(write);
    let [verb, noun, ..] = words.as_slice() else {
        return Vec::new();
    };
    if !is_change_verb(verb) {
        return Vec::new();
    }
    reads
        .iter()
        .filter(|read| mentions_after_verb(read, noun))
        .cloned()
        .collect()
}

fn mentions_after_verb(operation: &str, noun: &str) -> bool {
    name_words(operation)
        .iter()
        .skip(1)
        .any(|word| singular(word) == singular(noun))
}

fn singular(word: &str) -> &str {
    word.trim_end_matches('s')
}

#[cfg(test)]
mod tests {
    use super::is_named_like_a_read;

    fn assert_reads(names: &[&str]) {
        for name in names {
            assert!(is_named_like_a_read(name), "{name}");
        }
    }

    fn assert_not_reads(names: &[&str]) {
        for name in names {
            assert!(!is_named_like_a_read(name), "{name}");
        }
    }

    #[test]
    fn a_name_that_starts_with_a_query_verb_is_a_read() {
        assert_reads(&[
            "GetRate",
            "find_business",
            "listAll",
            "checkVat",
            "lookUp",
            "GETNews",
        ]);
    }

    #[test]
    fn a_name_that_starts_with_another_word_is_no_read() {
        assert_not_reads(&["process", "getaway", "listen", "setRate"]);
    }

    #[test]
    fn a_query_for_what_is_new_each_time_is_no_read() {
        assert_not_reads(&[
            "getNextId",
            "getUUID",
            "GetTime",
            "getNextval",
            "getRandomPrice",
        ]);
    }

    #[test]
    fn a_query_for_a_credential_is_no_read() {
        assert_not_reads(&["get_authToken", "getSession", "GetJWT", "GetAccessKey"]);
    }

    #[test]
    fn a_query_that_also_writes_is_no_read() {
        assert_not_reads(&["findOrCreate", "findByIdAndDelete", "getUserForUpdate"]);
    }

    #[test]
    fn checking_in_or_out_is_no_read() {
        assert_not_reads(&["checkOut", "checkIn", "checkInBaggage"]);
    }

    #[test]
    fn a_date_that_is_only_a_parameter_leaves_a_read() {
        assert_reads(&["getRateByDate"]);
    }

    #[test]
    fn a_query_for_a_fact_about_a_ticket_or_a_time_is_a_read() {
        assert_reads(&["getTicketPrice", "getTimeZone"]);
    }
}

//! Tells by its name whether an operation is likely to be safe to cache.

use presoak_config::name_words;

const QUERIES: &str =
    "browse check count describe enquire fetch find get has inquire is list look lookup query read retrieve search";
/// Words for what is new each time, or for a write that hides behind a query's verb.
const DOUBTS: &str = "add allocate and auth authenticate captcha challenge create credential credentials date delete generate guid \
                      increment lock login new next nonce now or otp out password pin random remove reserve salt secret seq sequence \
                      session set ticket time timestamp token unique update uuid";

pub fn is_named_like_a_read(operation: &str) -> bool {
    let words = name_words(operation);
    let is_in = |list: &str, word: &str| list.split(' ').any(|known| known == word);
    // In `getRateByDate`, the date is a parameter.
    let subject = || words.iter().skip(1).take_while(|word| !matches!(word.as_str(), "by" | "for" | "on" | "at"));
    let is_doubtful =
        |word: &String| is_in(DOUBTS, word) || ["token", "session"].iter().any(|part| word.contains(part));
    words.first().is_some_and(|verb| is_in(QUERIES, verb))
        && !subject().any(is_doubtful)
        && words[..] != ["check", "in"]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn queries_are_reads_unless_their_answer_is_new_each_time() {
        for name in ["GetRate", "find_business", "listAll", "checkVat", "lookUp", "getRateByDate", "GETNews"] {
            assert!(is_named_like_a_read(name), "{name}");
        }
        let others = "getNextId get_authToken getSession getUUID findOrCreate checkOut checkIn process getaway listen setRate GetTime";
        for name in others.split(' ') {
            assert!(!is_named_like_a_read(name), "{name}");
        }
    }
}

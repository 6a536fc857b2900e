//! Tells by its name whether an operation is likely to be safe to cache.

use presoak_config::name_words;

const QUERIES: &str = "browse check count describe enquire fetch find get has inquire is list look lookup query read retrieve search";
/// Words for what is new each time.
const FRESH: &str = "auth authenticate captcha challenge credential credentials date fresh guid jwt login logon new next \
                     nextval nonce now otp password pin random salt secret seq sequence ticket time timestamp unique uuid";
/// Words for a write that hides behind a query's verb.
const WRITES: &str = "add allocate create delete generate increment insert lock modify remove replace reserve save update";
/// With these, a ticket or a time is only what is asked about.
const FACTS: &str = "price prices type types zone zones";

pub fn is_named_like_a_read(operation: &str) -> bool {
    let words = name_words(operation);
    let is_in = |list: &str, word: &str| list.split(' ').any(|known| known == word);
    // In `getRateByDate`, the date is a parameter.
    let subject = || {
        words
            .iter()
            .skip(1)
            .take_while(|word| !matches!(word.as_str(), "by" | "for" | "on" | "at"))
    };
    let is_doubtful = |word: &String| {
        is_in(FRESH, word)
            || is_in("and or out set", word)
            || ["token", "session"].iter().any(|part| word.contains(part))
    };
    let is_fact = subject().last().is_some_and(|word| is_in(FACTS, word))
        && subject()
            .filter(|word| is_doubtful(word))
            .all(|word| is_in("ticket time", word));
    words.first().is_some_and(|verb| is_in(QUERIES, verb))
        && (is_fact || !subject().any(is_doubtful))
        && !words.iter().any(|word| is_in(WRITES, word))
        && !words
            .windows(2)
            .any(|pair| pair == ["check", "in"] || pair == ["access", "key"])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn queries_are_reads_unless_their_answer_is_new_each_time() {
        for name in [
            "GetRate",
            "find_business",
            "listAll",
            "checkVat",
            "lookUp",
            "getRateByDate",
            "GETNews",
            "getTicketPrice",
            "getTimeZone",
        ] {
            assert!(is_named_like_a_read(name), "{name}");
        }
        let others = "getNextId get_authToken getSession getUUID findOrCreate checkOut checkIn process getaway listen setRate GetTime \
                      checkInBaggage findByIdAndDelete getUserForUpdate getNextval GetJWT GetAccessKey getRandomPrice";
        for name in others.split(' ') {
            assert!(!is_named_like_a_read(name), "{name}");
        }
    }
}

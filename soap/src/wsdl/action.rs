//! Guesses from an action's text which operation it names. An action is any URI,
//! and many say nothing.

use presoak_config::{Service, name_words};

/// An action that ends in a name with one of these first words is taken to name an operation.
const VERBS: &str = "\
    activate add apply approve assign book buy calculate cancel change charge check clear close confirm create \
    credit debit delete deposit disable drop edit enable fetch find get insert issue list lock login logout lookup \
    make modify move open pay place post publish purge put query read refund register reject remove replace \
    reserve reset save search sell send set submit transfer update withdraw";

/// `GetRate` for `http://bank.example/rates/GetRate`.
pub fn last_segment(action: &str) -> &str {
    action.rsplit(['/', ':', '#', '.']).next().unwrap_or(action)
}

/// WS-Addressing's default actions and many Body elements add `Request` to the operation's name.
pub fn without_request_suffix(name: &str) -> &str {
    match name.strip_suffix("Request") {
        Some(shorter) if !shorter.is_empty() => shorter,
        _ => name,
    }
}

/// The operation that the action names, if it names one at all.
pub fn operation_name(action: &str) -> &str {
    without_request_suffix(last_segment(action))
}

/// Whether an action that belongs to no known operation seems to name another one than
/// the Body does.
/// `namespace` and `element` are those of the Body's first child.
pub fn seems_to_name_another(
    service: &Service,
    action: &str,
    namespace: &str,
    element: &str,
) -> bool {
    let name = operation_name(action);
    if name.eq_ignore_ascii_case(without_request_suffix(element)) {
        return false;
    }
    let mut reads = service.reads.iter();
    if reads.any(|read| !read.matches_everything() && read.matches(name)) {
        return true;
    }
    let words = name_words(name);
    let seems_an_operation = starts_with_verb(&words)
        || (extends_namespace(action, namespace) && !service.is_read(name));
    // An action such as `Get` may well go with the element `GetRate`.
    seems_an_operation && !contains_words(element, &words)
}

fn starts_with_verb(words: &[String]) -> bool {
    words
        .first()
        .is_some_and(|first| VERBS.split(' ').any(|verb| verb == first))
}

/// Many tools make an action of the namespace, a separator and the operation's name.
fn extends_namespace(action: &str, namespace: &str) -> bool {
    !namespace.is_empty() && action.len() > namespace.len() + 1 && action.starts_with(namespace)
}

/// Whether `name` has these words, one after the other.
fn contains_words(name: &str, words: &[String]) -> bool {
    !words.is_empty()
        && name_words(name)
            .windows(words.len())
            .any(|run| run == words)
}

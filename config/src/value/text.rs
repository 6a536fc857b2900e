//! Values that stay text.

use crate::value::mistake::Mistake;

pub fn any_text(text: &str) -> Result<String, Mistake> {
    Ok(text.to_owned())
}

pub fn not_empty(text: &str) -> Result<String, Mistake> {
    if text.is_empty() {
        return Err(Mistake::new(
            "this value is empty",
            "fill it in, or remove it",
        ));
    }
    Ok(text.to_owned())
}

pub fn token(text: &str) -> Result<String, Mistake> {
    if text.is_empty() || !text.bytes().all(|byte| byte.is_ascii_graphic()) {
        return Err(Mistake::new(
            "this token cannot be sent in a header",
            "use ASCII letters, digits and signs, without spaces",
        ));
    }
    Ok(text.to_owned())
}

pub fn single_spaced(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

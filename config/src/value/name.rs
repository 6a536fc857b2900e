//! The parts of a name.

/// A name without the `prefix:` or `{namespace}` before it.
pub fn local_part(name: &str) -> &str {
    name.rsplit([':', '}']).next().unwrap_or(name)
}

/// The lower-case words of a name such as `getXMLRate2` or `find_business`.
pub fn name_words(name: &str) -> Vec<String> {
    let chars: Vec<char> = name.chars().collect();
    let mut words = vec![String::new()];
    for (index, &c) in chars.iter().enumerate() {
        if !c.is_alphabetic() {
            words.push(String::new());
            continue;
        }
        let follows_lower = index > 0 && chars[index - 1].is_lowercase();
        let precedes_lower = chars.get(index + 1).is_some_and(|next| next.is_lowercase());
        if c.is_uppercase() && (follows_lower || precedes_lower) {
            words.push(String::new());
        }
        if let Some(word) = words.last_mut() {
            word.extend(c.to_lowercase());
        }
    }
    words.retain(|word| !word.is_empty());
    words
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_split_at_case_and_punctuation() {
        assert_eq!(name_words("getXMLRate2"), ["get", "xml", "rate"]);
        assert_eq!(name_words("GET_auth-Token"), ["get", "auth", "token"]);
    }
}

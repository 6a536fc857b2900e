//! Matching names: `*` patterns, and the words that a name is made of.

use std::fmt;

/// A name in which `*` stands for any run of characters.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Pattern(String);

impl Pattern {
    pub fn new(text: &str) -> Self {
        Self(text.to_owned())
    }

    pub fn matches(&self, name: &str) -> bool {
        let mut pieces = self.0.split('*');
        let Some(mut rest) = name.strip_prefix(pieces.next().unwrap_or_default()) else {
            return false;
        };
        let Some(last) = pieces.next_back() else {
            return rest.is_empty();
        };
        for piece in pieces {
            let Some((_, after)) = rest.split_once(piece) else {
                return false;
            };
            rest = after;
        }
        rest.ends_with(last)
    }

    /// The one name that it matches, if it has no `*`.
    pub fn literal(&self) -> Option<&str> {
        (!self.0.contains('*')).then_some(&self.0)
    }

    pub fn matches_everything(&self) -> bool {
        self.0.bytes().all(|byte| byte == b'*')
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// The lower-case words of a name such as `getXMLRate2` or `find_business`.
pub fn name_words(name: &str) -> Vec<String> {
    let chars: Vec<char> = name.chars().collect();
    let mut words = vec![String::new()];
    for (index, &c) in chars.iter().enumerate() {
        let follows_lower = index > 0 && chars[index - 1].is_lowercase();
        let precedes_lower = chars.get(index + 1).is_some_and(|next| next.is_lowercase());
        if !c.is_alphabetic() || (c.is_uppercase() && (follows_lower || precedes_lower)) {
            words.push(String::new());
        }
        if let Some(word) = words.last_mut().filter(|_| c.is_alphabetic()) {
            word.extend(c.to_lowercase());
        }
    }
    words.retain(|word| !word.is_empty());
    words
}

/// Whether a field or header is named like something that says who calls.
pub fn is_credential_name(name: &str) -> bool {
    const PHRASES: &[&str] = &[
        "password",
        "passwd",
        "passphrase",
        "passcode",
        "secret",
        "credential",
        "authinfo",
        "authorization",
        "authentication",
        "apikey",
        "appkey",
        "clientkey",
        "privatekey",
        "subscriptionkey",
        "accesskey",
        "licensekey",
        "licencekey",
        "sessionid",
        "sessionkey",
        "username",
        "userid",
        "cookie",
        "token",
        "accesscode",
        "securitycode",
        "kennwort",
        "passwort",
        "wachtwoord",
        "motdepasse",
        "contrasena",
        "contraseña",
    ];
    const WORDS: &[&str] = &[
        "pwd", "otp", "totp", "jwt", "cvv", "cvc", "sid", "sifre", "şifre", "parola", "senha",
    ];
    // These are in many other names too, such as TicketPrice, so they count only near the end.
    const LAST_WORDS: &[&str] = &["pass", "pin", "auth", "login"];
    const FORMS: &[&str] = &[
        "code", "number", "no", "nr", "key", "hash", "digest", "id", "name", "value", "data",
        "block",
    ];
    let words = name_words(name);
    let joined = words.concat();
    matches!(joined.as_str(), "user" | "security")
        || PHRASES.iter().any(|phrase| joined.contains(phrase))
        || words.iter().any(|word| WORDS.contains(&word.as_str()))
        || words
            .last()
            .is_some_and(|word| word == "session" || word == "ticket")
        || words
            .iter()
            .rfind(|word| !FORMS.contains(&word.as_str()))
            .is_some_and(|word| LAST_WORDS.contains(&word.as_str()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_star_matches_any_run() {
        let matches = |pattern: &str, name: &str| Pattern::new(pattern).matches(name);
        assert!(matches("Get", "Get") && !matches("Get", "GetRate") && !matches("Get", "get"));
        assert!(matches("Get*", "Get") && matches("*Rate", "GetRate") && matches("*", ""));
        assert!(matches("a*b*c", "a-b-b-c") && !matches("ab*ba", "aba") && !matches("a*b*b", "ab"));
    }

    #[test]
    fn names_split_at_case_and_punctuation() {
        assert_eq!(name_words("getXMLRate2"), ["get", "xml", "rate"]);
        assert_eq!(name_words("GET_auth-Token"), ["get", "auth", "token"]);
    }

    #[test]
    fn credentials_are_told_by_name() {
        for name in [
            "authInfo",
            "X-Api-Key",
            "PASSWORD",
            "user_pwd",
            "accessToken",
            "SessionID",
            "Cookie",
            "PinCode",
            "PwdHash",
            "AuthKey",
        ] {
            assert!(is_credential_name(name), "{name}");
        }
        for name in [
            "RequestId",
            "Shipping",
            "Passenger",
            "Author",
            "X-Batch-Id",
            "TicketId",
            "LoginDate",
        ] {
            assert!(!is_credential_name(name), "{name}");
        }
    }
}

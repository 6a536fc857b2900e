//! Hides the passwords in the URLs of any text, such as a message or a line of a user's file.

use std::ops::Range;

/// A query parameter whose name has one of these in it holds a secret.
const SECRET_PARAMETERS: [&str; 6] = ["pass", "pwd", "secret", "token", "key", "signature"];

/// Each byte of a password becomes a star, so offsets stay valid.
pub fn hide_url_passwords(text: &str) -> String {
    let mut shown = text.to_owned();
    let mut done = 0;
    while let Some(offset) = text[done..].find("://") {
        let start = done + offset + "://".len();
        let ends_url = |c: char| c.is_whitespace() || matches!(c, '"' | '<' | '>');
        let url = text[start..].split(ends_url).next().unwrap_or_default();
        for secret in login_password(url).into_iter().chain(query_secrets(url)) {
            let stars = "*".repeat(secret.len());
            shown.replace_range(start + secret.start..start + secret.end, &stars);
        }
        done = start + url.len();
    }
    shown
}

/// `url` starts after `://`. A password may have an `@` or a `/` that is not encoded.
fn login_password(url: &str) -> Option<Range<usize>> {
    let (login, _host) = url.rsplit_once('@')?;
    let (user, password) = login.split_once(':')?;
    let is_port_and_path = password
        .split_once('/')
        .is_some_and(|(port, _)| port.parse::<u16>().is_ok());
    let is_login = !user.contains('/') && !is_port_and_path;
    if !is_login || password.starts_with("${") {
        return None;
    }
    Some(user.len() + 1..login.len())
}

fn query_secrets(url: &str) -> Vec<Range<usize>> {
    let mut secrets = Vec::new();
    let mut start = 0;
    for piece in url.split(['?', '&', ';']) {
        if let Some((name, value)) = piece.split_once('=')
            && start > 0
            && is_secret_parameter(name)
            && !value.starts_with("${")
        {
            let value = value.trim_end_matches([',', ')', '\'']);
            let value_start = start + name.len() + 1;
            secrets.push(value_start..value_start + value.len());
        }
        start += piece.len() + 1;
    }
    secrets
}

fn is_secret_parameter(name: &str) -> bool {
    let name = name.to_lowercase();
    SECRET_PARAMETERS.iter().any(|part| name.contains(part))
}

#[cfg(test)]
mod tests {
    use super::hide_url_passwords;

    #[test]
    fn a_password_is_hidden_in_a_login_and_in_a_query() {
        for (text, shown) in [
            ("at http://ann:ab@bank/x now", "at http://ann:**@bank/x now"),
            ("http://ann:a@b/ü@bank", "http://ann:******@bank"),
            ("(http://b/x?wsdl&Pwd=ab)", "(http://b/x?wsdl&Pwd=**)"),
        ] {
            assert_eq!(hide_url_passwords(text), shown);
        }
    }

    #[test]
    fn a_url_without_a_password_stays() {
        for text in [
            "http://bank:8080/a@b?wsdl",
            "http://bank:8080/x and ann@bank",
            "http://ann:${PASSWORD}@bank",
        ] {
            assert_eq!(hide_url_passwords(text), text);
        }
    }
}

//! Gives the key of a message.

use http::HeaderMap;
use presoak_config::Config;
use presoak_soap::{Key, KeyPart, KeyRules, Request};

pub const SOAP: &str = "http://schemas.xmlsoap.org/soap/envelope/";
pub const XSI: &str = "http://www.w3.org/2001/XMLSchema-instance";

pub struct Keyed {
    pub key: Key,
    pub parts: Vec<KeyPart>,
}

pub fn keyed(headers: HeaderMap, message: &[u8]) -> Keyed {
    let config = Config::from_text("presoak.toml".as_ref(), "[services.s]").unwrap();
    let request = Request::parse(headers, None, message.to_vec().into())
        .unwrap_or_else(|error| panic!("{error:?} in {}", String::from_utf8_lossy(message)));
    let rules = KeyRules {
        service: &config.services["s"],
        operation: None,
    };
    Keyed {
        key: Key::of(&request, rules, &[7; 32]),
        parts: KeyPart::list(&request, rules),
    }
}

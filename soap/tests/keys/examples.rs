//! ServiceSummary requests.

use std::collections::HashSet;

use http::HeaderMap;
use presoak_soap::{Key, Renewal, Request};

use crate::support::{SOAP, XSI, keyed};

/// Declares `a` for WS-Addressing, `e` for WS-Security and `u` for its utility namespace.
fn message(header: &str, body: &str) -> Vec<u8> {
    let security = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity";
    let prefixes = format!(
        "xmlns:xsi='{XSI}' xmlns:a='http://schemas.xmlsoap.org/ws/2004/08/addressing' xmlns:e='{security}-secext-1.0.xsd' xmlns:u='{security}-utility-1.0.xsd'"
    );
    format!("<s:Envelope xmlns:s='{SOAP}' {prefixes}><s:Header>{header}</s:Header><s:Body>{body}</s:Body></s:Envelope>")
        .into()
}

fn key_of(message: &[u8]) -> Key {
    keyed(HeaderMap::new(), message).key
}

fn key_with_http_header(name: &'static str, value: &str) -> Key {
    let mut headers = HeaderMap::new();
    headers.insert(name, value.parse().unwrap());
    keyed(headers, &message("", "<a/>")).key
}

/// `per_message` is put wherever a client writes something new in each message.
fn key_with_login(user: &str, password: &str, per_message: &str) -> Key {
    let header = format!(
        "<a:To>{per_message}</a:To>\
         <a:MessageID>{per_message}</a:MessageID>\
         <e:Security>\
           <u:Timestamp u:Id='{per_message}'>{per_message}</u:Timestamp>\
           <e:UsernameToken u:Id='{per_message}'>\
             <e:Username>{user}</e:Username>\
             <e:Password>{password}</e:Password>\
             <e:Nonce>{per_message}</e:Nonce>\
             <u:Created>{per_message}</u:Created>\
           </e:UsernameToken>\
         </e:Security>"
    );
    key_of(&message(&header, "<a/>"))
}

#[test]
fn these_bodies_all_differ() {
    let bodies = [
        "<a/>",
        "<a xsi:nil='true'/>",
        "<a> </a>",
        "<a/><a/>",
        "<a><a/></a>",
        "<a>x<b/></a>",
        "<a><b/>x</a>",
        "<a>x <b/></a>",
        "<a>p:x</a>",
        "<a xmlns:p='urn:1'>p:x</a>",
        "<a xmlns:p='urn:2'>p:x</a>",
        "<a v='/p:x' xmlns:p='urn:1'/>",
        "<a v='/p:x' xmlns:p='urn:2'/>",
        "<a xsi:type='T'/>",
        "<p:a xmlns:p='urn:1' xsi:type='T'/>",
        "<a xmlns='urn:1' xsi:type='T'/>",
        "<a xml:space='preserve'><b/></a>",
        "<a xml:space='preserve'> <b/></a>",
        "<a>&lt;b/></a>",
        "<a><b/></a>",
        "<a x='1' y=''/>",
        "<a x='' y='1'/>",
        "<a xsi:x='1' y=''/>",
    ];
    let keys: HashSet<Key> = bodies
        .iter()
        .map(|body| key_of(&message("", body)))
        .collect();
    assert_eq!(keys.len(), bodies.len());
}

#[test]
fn what_is_new_in_each_message_is_not_in_the_key() {
    assert_eq!(
        key_with_login("ann", "x", "1"),
        key_with_login("ann", "x", "2")
    );
}

#[test]
fn the_user_and_the_password_are_in_the_key() {
    let key = key_with_login("ann", "x", "1");
    assert_ne!(key, key_with_login("bob", "x", "1"));
    assert_ne!(key, key_with_login("ann", "X", "1"));
}

#[test]
fn harmless_http_headers_are_not_in_the_key() {
    for name in [
        "user-agent",
        "host",
        "connection",
        "accept-encoding",
        "content-length",
        "traceparent",
        "x-b3-traceid",
        "x-request-id",
    ] {
        assert_eq!(
            key_with_http_header(name, "1"),
            key_with_http_header(name, "2"),
            "{name}"
        );
    }
}

#[test]
fn other_http_headers_are_in_the_key() {
    for name in [
        "authorization",
        "cookie",
        "x-api-key",
        "soapaction",
        "x-forwarded-for",
    ] {
        assert_ne!(
            key_with_http_header(name, "1"),
            key_with_http_header(name, "2"),
            "{name}"
        );
    }
}

#[test]
fn a_refresh_renews_nothing_that_is_in_the_key() {
    let parts = "<e:Nonce>1</e:Nonce><u:Created>2</u:Created><Nonce>3</Nonce><e:Created>4</e:Created><u:Expires>5</u:Expires>";
    let header = format!("<e:Security><e:UsernameToken>{parts}</e:UsernameToken></e:Security>");
    let sent = message(&header, "<a/>");
    let request = Request::parse(HeaderMap::new(), None, sent.clone().into()).unwrap();
    let renewal = Renewal {
        now: jiff::Timestamp::UNIX_EPOCH,
        message_id: None,
        nonce: 9,
    };
    let renewed = request.outgoing("", Some(renewal));
    assert_ne!(renewed, sent);
    assert_eq!(key_of(&renewed), key_of(&sent));
}

//! An input is a Content-Type, a line break, and a message.
#![no_main]

use std::sync::LazyLock;

use presoak_config::Config;
use presoak_soap::{Envelope, Fault, Key, KeyPart, KeyRules, Operations, Renewal, Request, Stamps};

static CONFIG: LazyLock<Config> = LazyLock::new(|| {
    let text = "[services.s]\nreads = '*'\nexpiry = '1m'\noperations.a.key = ['b[2]/@c', '//d']\noperations.b.ignore = '*[e=1]'";
    Config::from_text("presoak.toml".as_ref(), text).unwrap()
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let (kind, body) = input.split_at(
        input
            .iter()
            .position(|byte| *byte == b'\n')
            .map_or(0, |end| end + 1),
    );
    let headers: http::HeaderMap = kind
        .trim_ascii()
        .try_into()
        .map(|kind| (http::header::CONTENT_TYPE, kind))
        .into_iter()
        .collect();
    let Ok(request) = Request::parse(headers.clone(), None, body.to_vec().into()) else {
        return;
    };
    let service = &CONFIG.services["s"];
    let _ = (
        Operations::new(service, Vec::new()).identify(service, &request),
        Fault::of(&request.envelope),
    );
    for operation in service.operations.values() {
        let rules = KeyRules {
            service,
            operation: Some(operation),
        };
        KeyPart::list(&request, rules);
        operation
            .key
            .iter()
            .flatten()
            .for_each(|path| _ = request.envelope.matches(path));
    }
    let (rules, now) = (
        KeyRules {
            service,
            operation: None,
        },
        jiff::Timestamp::UNIX_EPOCH,
    );
    let renewed = request.outgoing(
        "http://a/?b&c",
        Some(Renewal {
            now,
            message_id: Some(1),
            nonce: 2,
        }),
    );
    let renewed =
        Request::parse(headers.clone(), None, renewed).expect("a renewed request cannot be read");
    // An overruled encoding is in the key only beside text that it would change.
    if request.hazard.is_none() && renewed.body.is_ascii() == request.body.is_ascii() {
        assert_eq!(
            Key::of(&renewed, rules, &[0; 32]),
            Key::of(&request, rules, &[0; 32]),
            "a refresh has another key"
        );
        let stamped = Stamps::of(&request.envelope).apply(&request.body, Some("<é>"), now);
        Envelope::of_message(&headers, &stamped).expect("a stamped reply cannot be read");
    }
});

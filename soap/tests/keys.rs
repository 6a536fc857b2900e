//! The key table: any way of writing a request keeps its key, and any change of meaning changes it.

use http::HeaderMap;
use presoak_config::Config;
use presoak_soap::{Key, KeyPart, KeyRules, Renewal, Request};
use proptest::prelude::*;
use proptest::test_runner::{Config as Cases, RngSeed};

const SOAP: &str = "http://schemas.xmlsoap.org/soap/envelope/";
const XSI: &str = "http://www.w3.org/2001/XMLSchema-instance";
const NAMESPACES: [&str; 3] = ["", "urn:a", "urn:b"];

fn key_of(headers: &[(&'static str, &str)], body: Vec<u8>) -> (Key, Vec<KeyPart>) {
    let config = Config::from_text("presoak.toml".as_ref(), "[services.s]").unwrap();
    let headers: HeaderMap = headers
        .iter()
        .map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap()))
        .collect();
    let request = Request::parse(headers, None, body.clone().into())
        .unwrap_or_else(|error| panic!("{error:?} in {}", String::from_utf8_lossy(&body)));
    let rules = KeyRules {
        service: &config.services["s"],
        operation: None,
    };
    (
        Key::of(&request, rules, &[7; 32]),
        KeyPart::list(&request, rules),
    )
}

/// What an element means.
#[derive(Debug, Clone, PartialEq)]
struct Meaning {
    namespace: usize,
    name: String,
    attributes: std::collections::BTreeMap<String, String>,
    /// The namespace and name in `xsi:type`.
    kind: Option<(usize, String)>,
    text: String,
    children: Vec<Meaning>,
}

fn meanings() -> impl Strategy<Value = Meaning> {
    let text = "[ aAé&<>'\"\t\n€😀\\]]{0,4}";
    let attributes = proptest::collection::btree_map("[xyz]", text, 0..3);
    let leaf = (
        0..3_usize,
        "[ab]",
        attributes,
        proptest::option::of((1..3_usize, "[TU]")),
        text,
    );
    let leaf = leaf.prop_map(|(namespace, name, attributes, kind, text)| Meaning {
        namespace,
        name,
        attributes,
        kind,
        text,
        children: vec![],
    });
    leaf.clone().prop_recursive(3, 12, 3, move |inner| {
        (leaf.clone(), proptest::collection::vec(inner, 1..3)).prop_map(|(parent, children)| {
            Meaning {
                text: String::new(),
                children,
                ..parent
            }
        })
    })
}

/// Makes every choice that XML leaves to the writer from a seed.
struct Writer(u64);

impl Writer {
    fn pick(&mut self, of: usize) -> usize {
        self.0 = self
            .0
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 33) as usize % of
    }

    fn gap(&mut self) -> &'static str {
        ["", "\n  ", "<!-- c -->", "\r\n\t"][self.pick(4)]
    }

    fn text(&mut self, text: &str, in_attribute: bool) -> String {
        let write = |c: char| match self.pick(4) {
            0 if !in_attribute => format!("<![CDATA[{c}]]>"),
            1 if c == '&' => "&amp;".into(),
            1 | 2 if c.is_alphabetic() || c == ' ' => c.into(),
            3 if !in_attribute => format!("&#{};<!---->", u32::from(c)),
            _ => format!("&#x{:X};", u32::from(c)),
        };
        text.chars().map(write).collect()
    }

    /// Either the envelope's prefix for the namespace, or one that is declared here.
    fn prefix(&mut self, namespace: usize, own: &str, attributes: &mut Vec<String>) -> String {
        if self.pick(2) == 0 {
            return format!("n{namespace}:");
        }
        attributes.push(format!("xmlns:{own}='{}'", NAMESPACES[namespace]));
        format!("{own}:")
    }

    fn element(&mut self, meaning: &Meaning) -> String {
        let mut attributes = Vec::new();
        let prefix = if meaning.namespace == 0 || self.pick(3) == 0 {
            attributes.push(format!("xmlns='{}'", NAMESPACES[meaning.namespace]));
            String::new()
        } else {
            self.prefix(meaning.namespace, "p", &mut attributes)
        };
        if let Some((namespace, name)) = &meaning.kind {
            let of_type = self.prefix(*namespace, "t", &mut attributes);
            attributes.push(format!(
                "{}:type='{of_type}{name}'",
                ["xsi", "i"][self.pick(2)]
            ));
        }
        for (name, value) in &meaning.attributes {
            let (quote, at) = (['"', '\''][self.pick(2)], self.pick(attributes.len() + 1));
            attributes.insert(
                at,
                format!("{name} ={quote}{}{quote}", self.text(value, true)),
            );
        }
        let mut content = self.text(&meaning.text, false);
        for child in &meaning.children {
            content += &format!("{}{}{}", self.gap(), self.element(child), self.gap());
        }
        let (name, attributes) = (format!("{prefix}{}", meaning.name), attributes.join("\n"));
        if content.is_empty() && self.pick(2) == 0 {
            format!("<{name} {attributes}/>")
        } else {
            format!("<{name} {attributes}>{content}</{name} >")
        }
    }

    fn request(mut self, meaning: &Meaning) -> Vec<u8> {
        let s = ["s", "soapenv"][self.pick(2)];
        let id = format!(
            "<MessageID xmlns='http://www.w3.org/2005/08/addressing'>{}</MessageID>",
            self.0
        );
        let header = [
            String::new(),
            format!("<{s}:Header/>"),
            format!("<{s}:Header>{id}</{s}:Header>"),
        ][self.pick(3)]
        .clone();
        let prefixes = format!(
            "xmlns:{s}='{SOAP}' xmlns:n1='urn:a' xmlns:n2='urn:b' xmlns:xsi='{XSI}' xmlns:i='{XSI}'"
        );
        let body = format!("{}{}{}", self.gap(), self.element(meaning), self.gap());
        let text = format!(
            "<{s}:Envelope {prefixes}>{header}{}<{s}:Body>{body}</{s}:Body></{s}:Envelope>",
            self.gap()
        );
        match self.pick(4) {
            0 => text.into(),
            1 => format!("\u{FEFF}<?xml version='1.0' encoding='UTF-8'?>\n{text}").into(),
            2 => format!("\u{FEFF}{text}")
                .encode_utf16()
                .flat_map(u16::to_be_bytes)
                .collect(),
            _ => encoding_rs::GB18030
                .encode(&format!("<?xml version='1.0' encoding='GB18030'?>{text}"))
                .0
                .into(),
        }
    }

    /// Changes one thing, somewhere.
    fn change(&mut self, meaning: &mut Meaning) {
        match self.pick(10) {
            0 => meaning.namespace = (meaning.namespace + 1) % 3,
            1 => meaning.name = meaning.name.to_uppercase(),
            2 => meaning.attributes.entry("x".into()).or_default().push(' '),
            3 => {
                meaning.kind = Some(
                    meaning
                        .kind
                        .take()
                        .map_or((1, "T".into()), |(namespace, name)| (3 - namespace, name)),
                )
            }
            4 if meaning.children.len() > 1 => meaning.children.reverse(),
            5 if meaning.children.len() > 1 && meaning.children[0].text.is_empty() => {
                let last = meaning.children.pop().unwrap();
                meaning.children[0].children.push(last);
            }
            _ if meaning.children.is_empty() => meaning.text.push([' ', 'a', '\n'][self.pick(3)]),
            _ => {
                let child = self.pick(meaning.children.len());
                self.change(&mut meaning.children[child]);
            }
        }
    }
}

proptest! {
    #![proptest_config(Cases { cases: 400, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Cases::default() })]

    #[test]
    fn any_way_of_writing_a_request_keeps_its_key(meaning in meanings(), one: u64, other: u64) {
        prop_assert_eq!(key_of(&[], Writer(one).request(&meaning)), key_of(&[], Writer(other).request(&meaning)));
    }

    #[test]
    fn any_change_of_meaning_changes_it(meaning in meanings(), seed: u64) {
        let mut changed = meaning.clone();
        Writer(seed).change(&mut changed);
        prop_assume!(changed != meaning);
        let [(key, parts), (other, other_parts)] = [meaning, changed].map(|meaning| key_of(&[], Writer(seed).request(&meaning)));
        prop_assert!(key.digest != other.digest && key.proof != other.proof && parts != other_parts);
    }
}

fn message(header: &str, body: &str) -> Vec<u8> {
    let security = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity";
    let prefixes = format!(
        "xmlns:xsi='{XSI}' xmlns:a='http://schemas.xmlsoap.org/ws/2004/08/addressing' xmlns:e='{security}-secext-1.0.xsd' xmlns:u='{security}-utility-1.0.xsd'"
    );
    format!("<s:Envelope xmlns:s='{SOAP}' {prefixes}><s:Header>{header}</s:Header><s:Body>{body}</s:Body></s:Envelope>")
        .into()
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
    let keys: std::collections::HashSet<Key> = bodies
        .iter()
        .map(|body| key_of(&[], message("", body)).0)
        .collect();
    assert_eq!(keys.len(), bodies.len());
}

#[test]
fn only_who_calls_counts_among_the_known_headers() {
    let login = |name: &str, password: &str, fresh: &str| {
        let token = format!(
            "<e:Username>{name}</e:Username><e:Password>{password}</e:Password><e:Nonce>{fresh}</e:Nonce><u:Created>{fresh}</u:Created>"
        );
        let security = format!(
            "<e:Security><u:Timestamp u:Id='{fresh}'>{fresh}</u:Timestamp><e:UsernameToken u:Id='{fresh}'>{token}</e:UsernameToken></e:Security>"
        );
        key_of(
            &[],
            message(
                &format!("<a:To>{fresh}</a:To><a:MessageID>{fresh}</a:MessageID>{security}"),
                "<a/>",
            ),
        )
        .0
    };
    assert_eq!(login("ann", "x", "1"), login("ann", "x", "2"));
    assert!(
        login("ann", "x", "1") != login("bob", "x", "1")
            && login("ann", "x", "1") != login("ann", "X", "1")
    );
    let with = |name, value| key_of(&[(name, value)], message("", "<a/>")).0;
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
        assert_eq!(with(name, "1"), with(name, "2"), "{name}");
    }
    for name in [
        "authorization",
        "cookie",
        "x-api-key",
        "soapaction",
        "x-forwarded-for",
    ] {
        assert_ne!(with(name, "1"), with(name, "2"), "{name}");
    }
}

#[test]
fn a_refresh_renews_nothing_that_is_in_the_key() {
    let parts = "<e:Nonce>1</e:Nonce><u:Created>2</u:Created><Nonce>3</Nonce><e:Created>4</e:Created><u:Expires>5</u:Expires>";
    let sent = message(
        &format!("<e:Security><e:UsernameToken>{parts}</e:UsernameToken></e:Security>"),
        "<a/>",
    );
    let renewal = Renewal {
        now: jiff::Timestamp::UNIX_EPOCH,
        message_id: None,
        nonce: 9,
    };
    let renewed = Request::parse(HeaderMap::new(), None, sent.clone().into())
        .unwrap()
        .outgoing("", Some(renewal));
    assert_ne!(renewed, sent);
    assert_eq!(key_of(&[], renewed.into()).0, key_of(&[], sent).0);
}

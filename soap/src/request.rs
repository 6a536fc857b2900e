//! A caller's request, and the forms in which it goes on to the partner.

use bytes::Bytes;
use http::header::CONTENT_TYPE;
use http::{HeaderMap, HeaderValue};
use jiff::Timestamp;

use crate::media::MediaType;
use crate::namespaces::{is_security, is_security_utility};
use crate::reply::{lifetime, security_time};
use crate::tree::Element;
use crate::{Edit, Envelope, Hazard, Malformed, Version};

#[derive(Debug, Clone)]
pub struct Request {
    pub headers: HeaderMap,
    pub query: Option<String>,
    /// Inflated, but otherwise as it was sent.
    pub body: Bytes,
    pub envelope: Envelope,
    pub hazard: Option<Hazard>,
    /// Each distinct, non-empty action: HTTP's first, then WS-Addressing's.
    pub actions: Vec<String>,
}

/// What makes a repeated request a new message.
#[derive(Debug, Clone, Copy)]
pub struct Renewal {
    pub now: Timestamp,
    /// `None` keeps it, for a message that has not been answered yet.
    pub message_id: Option<u128>,
    pub nonce: u128,
}

impl Request {
    /// An error comes with the SOAP version to answer it in.
    pub fn parse(
        headers: HeaderMap,
        query: Option<String>,
        body: Bytes,
    ) -> Result<Self, (Version, Malformed)> {
        let envelope = Envelope::of_message(&headers, &body)
            .map_err(|error| (Version::guess(&headers, &body), error))?;
        let hazard = Hazard::of_request(&headers, &envelope);
        let media = MediaType::of(&headers);
        let in_header = headers
            .get_all("soapaction")
            .into_iter()
            .map(|value| header_text(value.as_bytes()));
        let in_media = media
            .parameters()
            .filter(|(name, _)| name.eq_ignore_ascii_case("action"))
            .map(|(_, action)| action);
        let in_envelope = envelope
            .addressing("Action")
            .map(|action| action.text().to_owned());
        let mut actions: Vec<String> = Vec::new();
        for action in in_header.chain(in_media).chain(in_envelope) {
            let action = action.trim().trim_matches('"');
            if !action.is_empty() && actions.last().is_none_or(|last| last != action) {
                actions.push(action.to_owned());
            }
        }
        Ok(Self {
            headers,
            query,
            body,
            envelope,
            hazard,
            actions,
        })
    }

    /// A request that was saved as a bare envelope, with the headers that a client would give it.
    pub fn from_envelope(body: Bytes, action: Option<&str>) -> Result<Self, Malformed> {
        let envelope = Envelope::parse(body.clone(), None)?;
        let own_action = envelope
            .addressing("Action")
            .map(|action| action.text().trim())
            .find(|action| !action.is_empty());
        let action = own_action.or(action).unwrap_or_default();
        let value = |text: String| {
            HeaderValue::try_from(text)
                .map_err(|_| Malformed::new("the action cannot be sent in a header", 0))
        };
        let charset = envelope.tree.source.charset_name();
        let mut headers = HeaderMap::new();
        let content_type = match envelope.version {
            Version::Soap11 => {
                headers.insert("soapaction", value(format!("\"{action}\""))?);
                format!("text/xml; charset={charset}")
            }
            Version::Soap12 if action.is_empty() => {
                format!("application/soap+xml; charset={charset}")
            }
            Version::Soap12 => {
                format!("application/soap+xml; charset={charset}; action=\"{action}\"")
            }
        };
        headers.insert(CONTENT_TYPE, value(content_type)?);
        Self::parse(headers, None, body).map_err(|(_, error)| error)
    }

    pub fn message_id(&self) -> Option<&str> {
        self.envelope
            .addressing("MessageID")
            .next()
            .map(|id| id.text().trim())
    }

    /// The body as the partner at `endpoint` should get it.
    pub fn outgoing(&self, endpoint: &str, renewal: Option<Renewal>) -> Bytes {
        if self.hazard.is_some_and(Hazard::forbids_edits) {
            return self.body.clone();
        }
        let mut edits: Vec<Edit> = self
            .envelope
            .addressing("To")
            .map(|to| to.set_text(endpoint))
            .collect();
        if let Some(renewal) = renewal {
            self.renew(renewal, &mut edits);
        }
        self.envelope
            .tree
            .source
            .edited(edits)
            .unwrap_or_else(|| self.body.clone())
    }

    fn renew(&self, renewal: Renewal, edits: &mut Vec<Edit>) {
        if let Some(id) = renewal.message_id.map(|id| format!("{id:032x}")) {
            let uuid = format!(
                "urn:uuid:{}-{}-4{}-a{}-{}",
                &id[..8],
                &id[8..12],
                &id[13..16],
                &id[17..20],
                &id[20..]
            );
            edits.extend(
                self.envelope
                    .addressing("MessageID")
                    .map(|id| id.set_text(&uuid)),
            );
        }
        let tokens = self
            .envelope
            .security_items()
            .filter(|item| item.is(is_security, "UsernameToken"));
        for parent in tokens.chain(self.envelope.timestamps()) {
            let items = parent
                .children()
                .filter(|item| parent.name() == "Timestamp" || is_new_in_each_token(*item));
            edits.extend(items.filter_map(|item| match item.name() {
                // 32 hexadecimal digits are valid Base64 too, so this suits either EncodingType.
                "Nonce" => Some(item.set_text(&format!("{:032x}", renewal.nonce))),
                "Created" => Some(item.set_text(&security_time(renewal.now))),
                "Expires" => Some(item.set_text(&security_time(renewal.now + lifetime(parent)))),
                _ => None,
            }));
        }
    }
}

/// The parts of a UsernameToken that a key leaves out, and so the only ones that a refresh may renew.
pub(crate) fn is_new_in_each_token(part: Element<'_>) -> bool {
    part.is(is_security, "Nonce") || part.is(is_security_utility, "Created")
}

/// Reads bytes as Latin-1, which keeps any two values apart.
pub(crate) fn header_text(bytes: &[u8]) -> String {
    bytes.iter().copied().map(char::from).collect()
}

//! What a partner's script is given, and what it returns.

use bytes::Bytes;
use http::{HeaderMap, Response};
use http_body_util::Full;

use crate::messages::{SOAP_11, SOAP_12, envelope, field};

#[derive(Debug, Clone)]
pub struct Received {
    /// Counted from 1.
    pub number: usize,
    pub uri: String,
    pub headers: HeaderMap,
    pub body: Bytes,
}

#[derive(Debug, Clone)]
pub struct Scripted {
    status: u16,
    headers: Vec<(&'static str, String)>,
    /// `None` hangs up without a reply.
    body: Option<Bytes>,
}

impl Received {
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    pub fn field(&self, name: &str) -> String {
        field(&self.text(), name)
    }

    pub fn header(&self, name: &str) -> &str {
        self.headers
            .get(name)
            .map_or("", |value| value.to_str().unwrap())
    }

    /// The local name of the Body's first child.
    pub fn element(&self) -> String {
        let text = self.text();
        let Ok(document) = roxmltree::Document::parse(&text) else {
            return String::new();
        };
        let body = document
            .descendants()
            .find(|node| node.tag_name().name() == "Body");
        match body.and_then(|body| body.first_element_child()) {
            Some(element) => element.tag_name().name().to_owned(),
            None => String::new(),
        }
    }

    /// The usual answer: this call's number and `Code`, related to its MessageID.
    pub fn numbered(&self) -> Scripted {
        self.answer(&format!(
            "<Number>{}</Number><Code>{}</Code>",
            self.number,
            self.field("Code")
        ))
    }

    pub fn answer(&self, fields: &str) -> Scripted {
        let id = self.field("MessageID");
        let header = if id.is_empty() {
            String::new()
        } else {
            format!("<wsa:RelatesTo>{id}</wsa:RelatesTo>")
        };
        let reply = envelope(
            &header,
            &format!("<Answer xmlns='urn:test'>{fields}</Answer>"),
        );
        if self.header("content-type").contains("soap+xml") {
            Scripted::new(200, reply.replace(SOAP_11, SOAP_12))
                .header("content-type", "application/soap+xml")
        } else {
            Scripted::new(200, reply)
        }
    }
}

impl Scripted {
    pub fn new(status: u16, body: impl Into<Bytes>) -> Self {
        Self {
            status,
            headers: vec![("content-type", "text/xml; charset=utf-8".into())],
            body: Some(body.into()),
        }
    }

    pub fn fault(status: u16, text: &str) -> Self {
        let fault = format!(
            "<s:Fault><faultcode>s:Server</faultcode><faultstring>{text}</faultstring></s:Fault>"
        );
        Self::new(status, envelope("", &fault))
    }

    pub fn hang_up() -> Self {
        Self {
            body: None,
            ..Self::new(200, "")
        }
    }

    pub fn header(mut self, name: &'static str, value: &str) -> Self {
        self.headers.retain(|(other, _)| *other != name);
        self.headers.push((name, value.to_owned()));
        self
    }

    pub fn map_body(self, change: impl FnOnce(&[u8]) -> Vec<u8>) -> Self {
        Self {
            body: self.body.map(|body| change(&body).into()),
            ..self
        }
    }

    /// `None` if it hangs up.
    pub(crate) fn into_response(self) -> Option<Response<Full<Bytes>>> {
        let mut response = Response::builder().status(self.status);
        for (name, value) in self.headers {
            response = response.header(name, value);
        }
        Some(response.body(Full::new(self.body?)).unwrap())
    }
}

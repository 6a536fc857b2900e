//! Reads partners' faults, and writes Presoak's own.

use crate::message::envelope::Envelope;
use crate::message::version::Version;
use crate::xml::text::escape;

/// A partner's fault.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Fault {
    /// With its subcodes, in SOAP 1.2.
    pub code: String,
    pub text: String,
}

/// Which side must change something before the call can succeed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FaultSide {
    Caller,
    Server,
}

impl Fault {
    pub fn of(envelope: &Envelope) -> Option<Self> {
        // Some servers leave the Fault element outside the envelope's namespace.
        let fault = envelope.body().child("Fault")?;
        let text_of = |in_soap_11: &str, in_soap_12: &str| match fault
            .child(in_soap_11)
            .or_else(|| fault.child(in_soap_12))
        {
            Some(child) => child.all_text().trim().to_owned(),
            None => String::new(),
        };
        Some(Self {
            code: text_of("faultcode", "Code"),
            text: text_of("faultstring", "Reason"),
        })
    }

    pub fn mentions(&self, word: &str) -> bool {
        self.code.contains(word) || self.text.contains(word)
    }

    /// Whether it reads as if the caller's credentials were refused.
    pub fn refuses_credentials(&self) -> bool {
        const WORDS: [&str; 9] = [
            "authenticat",
            "authtoken",
            "unauthori",
            "invalidsecurity",
            "password",
            "credential",
            "login",
            "logon",
            "accessdenied",
        ];
        let said = format!("{} {}", self.code, self.text)
            .to_lowercase()
            .replace([' ', '_'], "");
        WORDS.iter().any(|word| said.contains(word))
    }

    pub fn write(version: Version, side: FaultSide, text: &str) -> String {
        let text = escape(text);
        let code = match (version, side) {
            (Version::Soap11, FaultSide::Caller) => "Client",
            (Version::Soap11, FaultSide::Server) => "Server",
            (Version::Soap12, FaultSide::Caller) => "Sender",
            (Version::Soap12, FaultSide::Server) => "Receiver",
        };
        let content = match version {
            Version::Soap11 => format!(
                "<faultcode>soap:{code}</faultcode><faultstring>Presoak: {text}</faultstring>"
            ),
            Version::Soap12 => format!(
                "<soap:Code><soap:Value>soap:{code}</soap:Value></soap:Code>\
                 <soap:Reason><soap:Text xml:lang=\"en\">Presoak: {text}</soap:Text></soap:Reason>"
            ),
        };
        format!(
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<soap:Envelope xmlns:soap=\"{}\"><soap:Body>\
             <soap:Fault>{content}</soap:Fault></soap:Body></soap:Envelope>\n",
            version.namespace()
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_text_makes_a_fault_that_reads_back() {
        for (version, code) in [
            (Version::Soap11, "soap:Client"),
            (Version::Soap12, "soap:Sender"),
        ] {
            let written = Fault::write(version, FaultSide::Caller, "</a> & \u{0} ]]>");
            let envelope = Envelope::parse(written.into(), None).unwrap();
            assert_eq!(envelope.version, version);
            let fault = Fault::of(&envelope).unwrap();
            assert_eq!(fault.code, code);
            assert_eq!(fault.text, "Presoak: </a> & \u{FFFD} ]]>");
        }
    }
}

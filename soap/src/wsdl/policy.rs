//! WS-Policy, as far as it tells whether messages are signed or encrypted.

use std::collections::BTreeSet;

use roxmltree::Node;

use super::Wsdl;

const PROTECTING_ASSERTIONS: [&str; 7] = [
    "AsymmetricBinding",
    "SymmetricBinding",
    "SignedParts",
    "SignedElements",
    "EncryptedParts",
    "EncryptedElements",
    "EndorsingSupportingTokens",
];

/// The policies in a part of a document, and the URIs of those that it refers to.
#[derive(Debug, Clone, Default)]
pub struct Policies {
    has_own: bool,
    protect_messages: bool,
    references: Vec<String>,
}

/// Whether an element of a WS-SecurityPolicy calls for a signature or for encryption.
pub fn protects_messages(assertion: Node<'_, '_>) -> bool {
    PROTECTING_ASSERTIONS.contains(&assertion.tag_name().name())
}

/// Oracle's and WebLogic's own policies are in no project, but their names tell.
pub fn is_named_like_protection(uri: &str) -> bool {
    let name = uri
        .rsplit(['/', ':', '#'])
        .next()
        .unwrap_or(uri)
        .to_lowercase();
    [
        "message_protection",
        "message_integrity",
        "_sign",
        "-sign",
        "encrypt",
        "wss1.",
    ]
    .iter()
    .any(|part| name.contains(part))
        || name.starts_with("sign")
}

impl Policies {
    pub(super) fn among<'a, 'input: 'a>(nodes: impl Iterator<Item = Node<'a, 'input>>) -> Self {
        let mut found = Self::default();
        for node in nodes {
            let name = node.tag_name().name();
            found.has_own |= name == "Policy";
            found.protect_messages |= protects_messages(node);
            let uris = node
                .attribute("URI")
                .filter(|_| name == "PolicyReference")
                .or(node.attribute("PolicyURIs"));
            found.references.extend(
                uris.unwrap_or_default()
                    .split_whitespace()
                    .map(str::to_owned),
            );
        }
        found
    }

    /// Each policy of a document that has a name.
    pub(super) fn named(root: Node<'_, '_>) -> Vec<(String, Self)> {
        let policies = std::iter::once(root)
            .chain(root.children())
            .filter(|node| node.tag_name().name() == "Policy");
        let named = policies.flat_map(|policy| {
            ["Id", "id", "Name"].map(|key| Some((policy.attribute(key)?, policy)))
        });
        let whole_file = (root.tag_name().name() == "Policy").then_some(("", root));
        named
            .flatten()
            .chain(whole_file)
            .map(|(name, policy)| (name.to_owned(), Self::among(policy.descendants())))
            .collect()
    }

    pub fn is_any(&self) -> bool {
        self.has_own || !self.references.is_empty()
    }

    /// The other files that it refers to.
    pub(super) fn files(&self) -> impl Iterator<Item = &str> {
        self.references
            .iter()
            .filter_map(|uri| uri.split('#').next())
            .filter(|file| !file.is_empty() && !file.contains(':'))
    }

    pub(super) fn protect_messages(&self, wsdl: &Wsdl) -> bool {
        let (mut pending, mut seen) = (vec![self], BTreeSet::new());
        while let Some(policies) = pending.pop() {
            if policies.protect_messages {
                return true;
            }
            for uri in policies.references.iter().filter(|uri| seen.insert(*uri)) {
                let (id, known) = (uri.rsplit('#').next(), pending.len());
                for document in &wsdl.documents {
                    let is_its_file = document.path.ends_with(uri.trim_start_matches(['.', '/']))
                        && !uri.is_empty();
                    let named = document
                        .policies
                        .iter()
                        .filter(|(name, _)| is_its_file || Some(name.as_str()) == id);
                    pending.extend(named.map(|(_, policy)| policy));
                }
                if pending.len() == known && is_named_like_protection(uri) {
                    return true;
                }
            }
        }
        false
    }
}

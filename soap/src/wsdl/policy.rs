//! Reads WS-Policy, as far as it tells whether messages are signed or encrypted.

use roxmltree::Node;

const PROTECTING_ASSERTIONS: [&str; 7] = [
    "AsymmetricBinding",
    "SymmetricBinding",
    "SignedParts",
    "SignedElements",
    "EncryptedParts",
    "EncryptedElements",
    "EndorsingSupportingTokens",
];

/// Whether an element of a WS-SecurityPolicy calls for a signature or for encryption.
pub fn protects_messages(assertion: Node<'_, '_>) -> bool {
    PROTECTING_ASSERTIONS.contains(&assertion.tag_name().name())
}

/// The policies in a part of a document, and the URIs of those that it refers to.
#[derive(Debug, Clone, Default)]
pub struct Policies {
    has_inline_policy: bool,
    pub(super) has_protecting_assertion: bool,
    pub(super) references: Vec<String>,
}

impl Policies {
    pub(super) fn among<'a, 'input: 'a>(nodes: impl Iterator<Item = Node<'a, 'input>>) -> Self {
        let mut policies = Self::default();
        for node in nodes {
            if is_policy(node) {
                policies.has_inline_policy = true;
            }
            if protects_messages(node) {
                policies.has_protecting_assertion = true;
            }
            if let Some(uris) = referred_uris(node) {
                policies
                    .references
                    .extend(uris.split_whitespace().map(str::to_owned));
            }
        }
        policies
    }

    /// Whether there is any policy at all, written here or referred to.
    pub fn is_any(&self) -> bool {
        self.has_inline_policy || !self.references.is_empty()
    }

    /// The other files that it refers to. A URI with a scheme is not a file.
    pub(super) fn files(&self) -> impl Iterator<Item = &str> {
        self.references
            .iter()
            .filter_map(|uri| uri.split('#').next())
            .filter(|file| !file.is_empty() && !file.contains(':'))
    }
}

/// A policy that can be referred to.
#[derive(Debug, Clone)]
pub struct NamedPolicy {
    /// Empty for a policy that is a whole file.
    pub name: String,
    pub content: Policies,
}

impl NamedPolicy {
    /// A document's policies, once under each name that they have.
    pub fn all_in(root: Node<'_, '_>) -> Vec<Self> {
        let mut named = Vec::new();
        let top_level = std::iter::once(root).chain(root.children());
        for policy in top_level.filter(|node| is_policy(*node)) {
            for attribute in ["Id", "id", "Name"] {
                if let Some(name) = policy.attribute(attribute) {
                    named.push(Self::new(name, policy));
                }
            }
        }
        if is_policy(root) {
            named.push(Self::new("", root));
        }
        named
    }

    fn new(name: &str, policy: Node<'_, '_>) -> Self {
        Self {
            name: name.to_owned(),
            content: Policies::among(policy.descendants()),
        }
    }
}

fn is_policy(node: Node<'_, '_>) -> bool {
    node.tag_name().name() == "Policy"
}

/// A list with spaces between its URIs.
fn referred_uris<'a>(node: Node<'a, '_>) -> Option<&'a str> {
    if node.tag_name().name() == "PolicyReference"
        && let Some(uri) = node.attribute("URI")
    {
        return Some(uri);
    }
    node.attribute("PolicyURIs")
}

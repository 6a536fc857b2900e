//! Follows policy references, to tell whether messages are signed or encrypted.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::wsdl::definitions::Definitions;
use crate::wsdl::policy::Policies;

const PROTECTING_NAME_PARTS: [&str; 6] = [
    "message_protection",
    "message_integrity",
    "_sign",
    "-sign",
    "encrypt",
    "wss1.",
];

/// For a policy whose text is not at hand. Oracle's and WebLogic's built-in policies are in no
/// project, but their names say what they do.
pub fn is_named_like_protection(uri: &str) -> bool {
    let name = uri.rsplit(['/', ':', '#']).next().unwrap_or(uri);
    let name = name.to_lowercase();
    name.starts_with("sign") || PROTECTING_NAME_PARTS.iter().any(|part| name.contains(part))
}

/// Whether these policies, or any that they refer to, sign or encrypt messages.
pub fn requires_protection(policies: &Policies, documents: &[Arc<Definitions>]) -> bool {
    let mut pending = vec![policies];
    let mut followed = BTreeSet::new();
    while let Some(policies) = pending.pop() {
        if policies.has_protecting_assertion {
            return true;
        }
        for uri in &policies.references {
            let is_new = followed.insert(uri);
            if !is_new {
                continue;
            }
            let referred = policies_at(uri, documents);
            if referred.is_empty() && is_named_like_protection(uri) {
                return true;
            }
            pending.extend(referred);
        }
    }
    false
}

/// The policies that have the name after the URI's `#`, or that are in the file that it names.
fn policies_at<'a>(uri: &str, documents: &'a [Arc<Definitions>]) -> Vec<&'a Policies> {
    let name = uri.rsplit('#').next().unwrap_or(uri);
    let file = uri.trim_start_matches(['.', '/']);
    let mut referred = Vec::new();
    for document in documents {
        let is_named_file = !uri.is_empty() && document.path.ends_with(file);
        for policy in &document.policies {
            if is_named_file || policy.name == name {
                referred.push(&policy.content);
            }
        }
    }
    referred
}

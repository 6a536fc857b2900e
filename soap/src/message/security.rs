//! The parts of a WS-Security header that are new in each message.

use jiff::{SignedDuration, Timestamp};

use crate::xml::namespaces::{is_security, is_security_utility};
use crate::xml::tree::{Attribute, Element};

const USUAL_LIFETIME: SignedDuration = SignedDuration::from_mins(5);
const LONGEST_LIFETIME: SignedDuration = SignedDuration::from_hours(366 * 24);

/// The parts of a UsernameToken that a key leaves out,
/// and so the only ones that a refresh may renew.
pub fn is_new_in_each_token(part: Element<'_>) -> bool {
    part.is(is_security, "Nonce") || part.is(is_security_utility, "Created")
}

/// WS-Security libraries number their elements anew in each message.
pub fn is_security_id(attribute: Attribute<'_>) -> bool {
    attribute.name == "Id" && is_security_utility(attribute.namespace.uri)
}

/// The time from a Timestamp's Created to its Expires.
pub fn lifetime(timestamp: Element<'_>) -> SignedDuration {
    if let Some(created) = time_in(timestamp, "Created")
        && let Some(expires) = time_in(timestamp, "Expires")
        && expires > created
    {
        return expires.duration_since(created).min(LONGEST_LIFETIME);
    }
    USUAL_LIFETIME
}

fn time_in(timestamp: Element<'_>, child: &str) -> Option<Timestamp> {
    timestamp.child(child)?.text().trim().parse().ok()
}

/// A time as WS-Security writes it: in UTC, with milliseconds.
pub fn security_time(time: Timestamp) -> String {
    format!("{time:.3}")
}

//! Finds WS-Security settings that sign or encrypt a link's messages.

use std::path::Path;
use std::rc::Rc;

use presoak_soap::QName;
use presoak_soap::wsdl::protects_messages;

use crate::input::files::Files;
use crate::input::paths::file_name;
use crate::input::skip::Skip;
use crate::input::xml::{Element, Xml, local_name, text};

/// Checks the policy file that `from` refers to as `location`. One that cannot be read may sign or
/// encrypt.
pub fn check_policy(files: &Files<'_>, from: &Path, location: &str) -> Result<(), Skip> {
    let policy = files
        .find(from, location)
        .and_then(|path| files.xml(&path).ok());
    let Some(policy) = policy else {
        return Err(Skip::Protected(format!(
            "{location}, which is not in the project and so may be one that"
        )));
    };
    if policy.root().descendants().any(protects_messages) {
        return Err(Skip::Protected(location.to_owned()));
    }
    Ok(())
}

/// The file with Axis2's settings for a service, if it has one. It is an error if they sign or
/// encrypt.
pub fn checked_axis2_file(
    files: &Files<'_>,
    deploy: &Xml,
    service: &QName,
) -> Result<Option<Rc<Xml>>, Skip> {
    let Some(path) = files.find(deploy.path(), &format!("{}.axis2", service.name)) else {
        return Ok(None);
    };
    let name = file_name(&path);
    let Ok(xml) = files.xml(&path) else {
        return Err(Skip::TiedSetting(format!("{name} is malformed")));
    };
    let is_protected = xml
        .root()
        .descendants()
        .any(|element| protects_messages(element) || is_protecting_action(element));
    if is_protected {
        return Err(Skip::Protected(format!("in {name}")));
    }
    Ok(Some(xml))
}

/// Without a policy, Axis2's security module lists its actions, as in `<items>Timestamp
/// Signature</items>`.
fn is_protecting_action(element: Element<'_>) -> bool {
    local_name(element) == "items"
        && (text(element).contains("Signature") || text(element).contains("Encrypt"))
}

//! The sample projects, embedded, and stand-ins for their partners.

mod answers;
mod registry;
mod stand_ins;

use std::io;
use std::path::Path;

use include_dir::{Dir, DirEntry, include_dir};
use presoak_soap::escape;

pub use answers::Books;
pub use stand_ins::{StandIns, reply};

static PROJECTS: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/bpel");

/// Where the projects' files expect their partners.
pub const PARTNERS: &str = "127.0.0.1:8480";

/// Each is also the name of its project's one service.
pub fn names() -> impl Iterator<Item = &'static str> {
    PROJECTS
        .dirs()
        .filter_map(|project| project.path().to_str())
}

/// Writes every project under `folder`, with its partner at `partners`.
pub fn write_all(folder: &Path, partners: &str) -> io::Result<()> {
    let mut pending: Vec<&DirEntry<'_>> = PROJECTS.entries().iter().collect();
    while let Some(entry) = pending.pop() {
        let path = folder.join(entry.path());
        match entry.as_file() {
            Some(file) => std::fs::write(
                path,
                file.contents_utf8()
                    .unwrap_or_default()
                    .replace(PARTNERS, partners),
            )?,
            None => std::fs::create_dir_all(path)?,
        }
        pending.extend(entry.children());
    }
    Ok(())
}

/// The services of all projects, for a config beside the folders that `write_all` makes.
pub fn services(partners: &str) -> String {
    let config = |name: &str| {
        let text = PROJECTS
            .get_file(format!("{name}/presoak.toml"))?
            .contents_utf8()?
            .replace(PARTNERS, partners);
        Some(["wsdl", "default_reply"].iter().fold(text, |text, key| {
            text.replace(&format!("{key} = \""), &format!("{key} = \"{name}/"))
        }))
    };
    names().filter_map(config).collect::<Vec<_>>().join("\n")
}

/// A request to a sample's partner.
pub fn request(sample: &str, element: &str, fields: &[(&str, &str)]) -> String {
    envelope("", &payload(sample, element, fields.iter().copied()))
}

fn payload<'a>(
    sample: &str,
    element: &str,
    fields: impl Iterator<Item = (&'a str, &'a str)>,
) -> String {
    let fields: String = fields
        .map(|(name, value)| format!("<{name}>{}</{name}>", escape(value)))
        .collect();
    // In rpc style, the parameters are in no namespace.
    if sample == "weather" {
        return format!(
            "<p:{element} xmlns:p=\"urn:presoak:sample:{sample}\">{fields}</p:{element}>"
        );
    }
    if sample == "uddi" {
        return format!(
            "<{element} generic=\"2.0\" xmlns=\"urn:uddi-org:api_v2\">{fields}</{element}>"
        );
    }
    format!("<{element} xmlns=\"urn:presoak:sample:{sample}\">{fields}</{element}>")
}

fn envelope(header: &str, body: &str) -> String {
    format!(
        "<soap:Envelope xmlns:soap=\"http://schemas.xmlsoap.org/soap/envelope/\">{header}<soap:Body>{body}</soap:Body></soap:Envelope>"
    )
}

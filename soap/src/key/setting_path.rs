//! The place of a key's part, in the form that `ignore` and `ignore_headers` take.

use serde::Serialize;

#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct SettingPath {
    pub kind: PathKind,
    pub path: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum PathKind {
    Field,
    SoapHeader,
    HttpHeader,
}

impl SettingPath {
    /// `payload` is the name of the Body's first child. `None` for a place that no setting names.
    pub fn of(place: &str, payload: &str) -> Option<Self> {
        let (kind, path) = if let Some(name) = place.strip_prefix("HTTP header ") {
            (PathKind::HttpHeader, name)
        } else if let Some(path) = place.strip_prefix("Header/") {
            (PathKind::SoapHeader, path)
        } else {
            (
                PathKind::Field,
                place.strip_prefix(&format!("Body/{payload}/"))?,
            )
        };
        let (path, _note) = split_note(path);
        let path = match (path.split_once("@{"), path.rsplit_once('}')) {
            (Some((owner, _)), Some((_, attribute))) => format!("{owner}@{attribute}"),
            _ => path.to_owned(),
        };
        Some(Self { kind, path })
    }

    /// Whether to name this leaves `other` out too.
    pub fn covers(&self, other: &Self) -> bool {
        let mut steps = other.path.split('/');
        let is_alike = |own: &str| {
            steps
                .next()
                .is_some_and(|step| step == own || step.split('[').next() == Some(own))
        };
        self.kind == other.kind && self.path.split('/').all(is_alike)
    }
}

impl PathKind {
    pub fn label(self) -> &'static str {
        match self {
            Self::Field => "field",
            Self::SoapHeader => "SOAP header",
            Self::HttpHeader => "HTTP header",
        }
    }
}

/// A place may end in a note, such as ` (namespace)`.
pub fn split_note(place: &str) -> (&str, &str) {
    match place.rfind(" (") {
        Some(start) if place.ends_with(')') => place.split_at(start),
        _ => (place, ""),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn path(place: &str) -> SettingPath {
        SettingPath::of(place, "Get").unwrap()
    }

    #[test]
    fn a_path_has_no_namespace_and_no_note() {
        assert_eq!(path("Body/Get/Item/@{http://a/b}at").path, "Item/@at");
        assert_eq!(path("Body/Get/@at").path, "@at");
        assert_eq!(path("Header/Hop/Id (namespace)").path, "Hop/Id");
        assert_eq!(SettingPath::of("Body/GetAll/Id", "Get"), None);
    }

    #[test]
    fn a_path_covers_what_is_below_it_in_every_position() {
        assert!(path("Body/Get/Item").covers(&path("Body/Get/Item[2]/Id")));
        assert!(!path("Body/Get/Item[2]").covers(&path("Body/Get/Item/Id")));
        assert!(!path("Body/Get/Item").covers(&path("Body/Get/Items")));
    }
}

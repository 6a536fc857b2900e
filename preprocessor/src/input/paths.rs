//! Questions about paths. The path of a fetched document is its URL.

use std::path::{Path, PathBuf};

use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use presoak_config::tidy;
use url::Url;

const NOT_IN_A_URL_PATH: &AsciiSet = &CONTROLS
    .add(b' ')
    .add(b'%')
    .add(b'#')
    .add(b'?')
    .add(b'[')
    .add(b']')
    .add(b'"')
    .add(b'{')
    .add(b'}');

pub fn as_url(path: &Path) -> Option<Url> {
    let text = path.to_str()?;
    if !is_http(text) {
        return None;
    }
    text.parse().ok()
}

pub fn is_http(address: &str) -> bool {
    let Some((scheme, _)) = address.split_once("://") else {
        return false;
    };
    scheme.eq_ignore_ascii_case("http") || scheme.eq_ignore_ascii_case("https")
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(Path::new(""))
}

pub fn file_name(path: &Path) -> &str {
    path.file_name()
        .and_then(|name| name.to_str())
        .unwrap_or_default()
}

/// A tidied path is empty for the current folder, and the file system refuses an empty path.
pub fn openable(path: &Path) -> PathBuf {
    Path::new(".").join(path)
}

/// Whether a file has this lower-case name, in any letter case.
pub fn has_name(path: &Path, name: &str) -> bool {
    file_name(path).to_lowercase() == name
}

pub fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    // macOS leaves a `._name` beside each file that it copies. It holds metadata, whatever its
    // extension.
    if file_name(path).starts_with("._") {
        return false;
    }
    let Some(actual) = path.extension() else {
        return false;
    };
    extensions
        .iter()
        .any(|extension| actual.eq_ignore_ascii_case(extension))
}

pub fn is_packed(path: &Path) -> bool {
    has_extension(path, &["zip", "jar", "sar", "bpr"])
}

pub fn is_process(path: &Path) -> bool {
    has_extension(path, &["bpel", "sbpel"])
}

/// How many folders two paths have in common, from their start.
pub fn shared_depth(one: &Path, other: &Path) -> usize {
    one.components()
        .zip(other.components())
        .take_while(|(of_one, of_other)| of_one == of_other)
        .count()
}

/// A location with another last name, such as `project:/shop/new.wsdl` for `project:/shop/old.wsdl`.
pub fn with_file_name(location: &str, name: &str) -> String {
    let folder = match location.rfind(['/', '\\', ':']) {
        Some(separator) => &location[..=separator],
        None => "",
    };
    format!("{folder}{name}")
}

/// The path from a folder to a file, with forward slashes.
pub fn relative_path(file: &Path, from_folder: &Path) -> String {
    let file = absolute(file);
    let folder = absolute(from_folder);
    let shared = shared_depth(&file, &folder);
    let levels_up = folder.components().count() - shared;
    let mut steps = vec!["..".into(); levels_up];
    for step in file.components().skip(shared) {
        steps.push(step.as_os_str().to_string_lossy());
    }
    steps.join("/")
}

/// The `location` by which a document in `from_folder` imports `file`.
pub fn import_location(file: &Path, from_folder: &Path) -> String {
    match as_url(file) {
        Some(url) => url.into(),
        None => {
            utf8_percent_encode(&relative_path(file, from_folder), NOT_IN_A_URL_PATH).to_string()
        }
    }
}

fn absolute(path: &Path) -> PathBuf {
    tidy(&std::path::absolute(openable(path)).unwrap_or_default())
}

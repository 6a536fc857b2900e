//! Finding and reading the files that users name.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io::Read;
use std::path::{Component, Path, PathBuf};

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::problem::Problem;

/// Reads a text file as an editor may have saved it: UTF-8, or UTF-16 with its byte order mark.
pub fn read_text(path: &Path) -> Result<String, Problem> {
    let bytes = std::fs::read(path).map_err(|error| Problem::unreadable(path, &error))?;
    let (text, _, had_errors) = encoding_rs::UTF_8.decode(&bytes);
    if had_errors {
        let offset = text.find(char::REPLACEMENT_CHARACTER).unwrap_or(0);
        let cause = "this line is not valid UTF-8";
        return Err(Problem::new(path, cause, "save the file as UTF-8").at(&text, offset));
    }
    Ok(text.into_owned())
}

/// Reads at most `limit + 1` bytes, so that the caller can tell a file that is too large.
pub fn read_up_to(path: &Path, limit: u64) -> Result<Vec<u8>, Problem> {
    let unreadable = |error| Problem::unreadable(path, &error);
    let file = File::open(path).map_err(unreadable)?;
    let mut bytes = Vec::new();
    file.take(limit + 1)
        .read_to_end(&mut bytes)
        .map_err(unreadable)?;
    Ok(bytes)
}

/// Moves a problem with a file as a whole to the line of the config that names the file,
/// if one does.
pub fn point_to_setting(problem: Problem, config: &Path) -> Problem {
    if problem.line.is_some() {
        return problem;
    }
    let Ok(text) = read_text(config) else {
        return problem;
    };
    let Ok(table) = DeTable::parse(&text) else {
        return problem;
    };
    let mut values = table.get_ref().values();
    let Some(offset) = values.find_map(|value| offset_of_path(value, config, &problem.file)) else {
        return problem;
    };
    let cause = format!("{}: {}", problem.file.display(), problem.cause);
    Problem::new(config, cause, problem.fix).at(&text, offset)
}

/// Where the first string in `value` that names `file` is written.
fn offset_of_path(value: &Spanned<DeValue<'_>>, config: &Path, file: &Path) -> Option<usize> {
    let search = |inner| offset_of_path(inner, config, file);
    match value.get_ref() {
        DeValue::String(text) if relative_to_config(config, text) == file => {
            Some(value.span().start)
        }
        DeValue::Array(items) => items.iter().find_map(search),
        DeValue::Table(table) => table.values().find_map(search),
        _ => None,
    }
}

/// A path that starts at the config's folder, with either kind of slash.
pub fn relative_to_config(config: &Path, written: &str) -> PathBuf {
    let folder = config.parent().unwrap_or(Path::new(""));
    folder.join(written.replace('\\', "/"))
}

/// The file that `from` refers to as `location`.
/// As on Windows, backslashes separate folders and letter case does not matter.
pub fn locate(from: &Path, location: &str) -> Option<PathBuf> {
    let folder = from.parent()?;
    let decoded = percent_encoding::percent_decode_str(location).decode_utf8_lossy();
    file_in_any_case(folder, location).or_else(|| file_in_any_case(folder, &decoded))
}

fn file_in_any_case(folder: &Path, location: &str) -> Option<PathBuf> {
    let written = tidy(&folder.join(location.trim().replace('\\', "/")));
    let mut path = PathBuf::new();
    for part in written.components() {
        if path.join(part).exists() {
            path.push(part);
        } else {
            let name = name_in_any_case(&path, part.as_os_str())?;
            path.push(name);
        }
    }
    if !path.is_file() {
        return None;
    }
    Some(path)
}

/// Of several names that differ only in case, this is the first in byte order.
fn name_in_any_case(folder: &Path, wanted: &OsStr) -> Option<OsString> {
    let wanted = wanted.to_string_lossy().to_lowercase();
    let entries = std::fs::read_dir(Path::new(".").join(folder)).ok()?;
    entries
        .filter_map(Result::ok)
        .map(|entry| entry.file_name())
        .filter(|name| name.to_string_lossy().to_lowercase() == wanted)
        .min()
}

/// The same path without its `.` and `folder/..` steps.
pub fn tidy(path: &Path) -> PathBuf {
    let mut tidied = PathBuf::new();
    for part in path.components() {
        match part {
            Component::CurDir => {}
            Component::ParentDir if tidied.file_name().is_some() => {
                tidied.pop();
            }
            other => tidied.push(other),
        }
    }
    tidied
}

/// `text` with Windows' line ends, if the file that it replaces has those.
pub fn with_line_ends_of(old_text: Option<&str>, text: &str) -> String {
    if old_text.is_some_and(|old_text| old_text.contains("\r\n")) {
        text.replace("\r\n", "\n").replace('\n', "\r\n")
    } else {
        text.to_owned()
    }
}

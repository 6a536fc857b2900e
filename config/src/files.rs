//! Finding and reading the files that users name.

use std::io::Read;
use std::path::{Component, Path, PathBuf};

use crate::Problem;

/// Reads a text file as an editor may have saved it: UTF-8, or UTF-16 with its byte order mark.
pub fn read_text(path: &Path) -> Result<String, Problem> {
    let bytes = std::fs::read(path).map_err(|error| Problem::unreadable(path, &error))?;
    let (text, _, had_errors) = encoding_rs::UTF_8.decode(&bytes);
    if had_errors {
        let offset = text.find(char::REPLACEMENT_CHARACTER).unwrap_or(0);
        return Err(Problem::new(path, "this line is not valid UTF-8", "save the file as UTF-8").at(&text, offset));
    }
    Ok(text.into_owned())
}

/// Reads a file, or one byte more than `limit` of a larger one.
pub fn read_up_to(path: &Path, limit: u64) -> Result<Vec<u8>, Problem> {
    let mut bytes = Vec::new();
    let read = std::fs::File::open(path).and_then(|file| file.take(limit + 1).read_to_end(&mut bytes));
    read.map(|_| bytes).map_err(|error| Problem::unreadable(path, &error))
}

/// The file that `from` refers to as `location`, forgiving what Windows does: backslashes and letter case.
pub fn locate(from: &Path, location: &str) -> Option<PathBuf> {
    let decoded = percent_encoding::percent_decode_str(location).decode_utf8_lossy();
    [location, &decoded].into_iter().find_map(|location| {
        let mut path = PathBuf::new();
        for part in tidy(&from.parent()?.join(location.trim().replace('\\', "/"))).components() {
            if path.join(part).exists() {
                path.push(part);
                continue;
            }
            let wanted = part.as_os_str().to_string_lossy().to_lowercase();
            let names = std::fs::read_dir(Path::new(".").join(&path)).ok()?.flatten().map(|entry| entry.file_name());
            path.push(names.filter(|name| name.to_string_lossy().to_lowercase() == wanted).min()?);
        }
        path.is_file().then_some(path)
    })
}

/// The same path without its `.` and `folder/..` steps.
pub fn tidy(path: &Path) -> PathBuf {
    let mut tidied = PathBuf::new();
    for part in path.components() {
        match part {
            Component::CurDir => {}
            Component::ParentDir if tidied.file_name().is_some() => drop(tidied.pop()),
            other => tidied.push(other),
        }
    }
    tidied
}

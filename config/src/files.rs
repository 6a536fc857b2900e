//! Finding and reading the files that users name.

use std::io::Read;
use std::path::{Component, Path, PathBuf};

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::Problem;

/// Reads a text file as an editor may have saved it: UTF-8, or UTF-16 with its byte order mark.
pub fn read_text(path: &Path) -> Result<String, Problem> {
    let bytes = std::fs::read(path).map_err(|error| Problem::unreadable(path, &error))?;
    let (text, _, had_errors) = encoding_rs::UTF_8.decode(&bytes);
    if had_errors {
        let offset = text.find(char::REPLACEMENT_CHARACTER).unwrap_or(0);
        return Err(Problem::new(
            path,
            "this line is not valid UTF-8",
            "save the file as UTF-8",
        )
        .at(&text, offset));
    }
    Ok(text.into_owned())
}

/// Moves a problem with a file as a whole to the line of the config that names the file, if one does.
pub fn at_its_setting(problem: Problem, config: &Path) -> Problem {
    fn find(value: &Spanned<DeValue<'_>>, is_it: &impl Fn(&str) -> bool) -> Option<usize> {
        match value.get_ref() {
            DeValue::String(text) => is_it(text).then(|| value.span().start),
            DeValue::Array(items) => items.iter().find_map(|item| find(item, is_it)),
            DeValue::Table(table) => table.values().find_map(|item| find(item, is_it)),
            _ => None,
        }
    }
    let is_it = |written: &str| named_by(config, written) == problem.file;
    let placed = || {
        let text = read_text(config).ok().filter(|_| problem.line.is_none())?;
        let offset = DeTable::parse(&text)
            .ok()?
            .get_ref()
            .values()
            .find_map(|value| find(value, &is_it))?;
        let cause = format!("{}: {}", problem.file.display(), problem.cause);
        Some(Problem::new(config, cause, &problem.fix).at(&text, offset))
    };
    placed().unwrap_or(problem)
}

/// A path that starts at the config's folder, with either kind of slash.
pub(crate) fn named_by(config: &Path, written: &str) -> PathBuf {
    config
        .parent()
        .unwrap_or(Path::new(""))
        .join(written.replace('\\', "/"))
}

/// Reads a file, or one byte more than `limit` of a larger one.
pub fn read_up_to(path: &Path, limit: u64) -> Result<Vec<u8>, Problem> {
    let mut bytes = Vec::new();
    let read =
        std::fs::File::open(path).and_then(|file| file.take(limit + 1).read_to_end(&mut bytes));
    read.map(|_| bytes)
        .map_err(|error| Problem::unreadable(path, &error))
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
            let names = std::fs::read_dir(Path::new(".").join(&path))
                .ok()?
                .flatten()
                .map(|entry| entry.file_name());
            path.push(
                names
                    .filter(|name| name.to_string_lossy().to_lowercase() == wanted)
                    .min()?,
            );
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

//! Writes values and comments for the config.

use toml_edit::Value;

const LINE_WIDTH: usize = 100;

/// `${` is escaped, so that text from a project cannot read the environment.
pub fn string(text: &str) -> Value {
    text.replace("${", "$${").into()
}

/// On one line if it fits, and otherwise with a line for each item.
pub fn list(items: &[String]) -> String {
    let items: Vec<String> = items.iter().map(|item| string(item).to_string()).collect();
    let one_line = items.join(", ");
    if one_line.len() <= LINE_WIDTH {
        format!("[{one_line}]")
    } else {
        format!("[\n    {},\n]", items.join(",\n    "))
    }
}

/// Comment lines with a heading and names after it. Empty if there are no names.
pub fn comment(heading: &str, names: &[String]) -> String {
    if names.is_empty() {
        return String::new();
    }
    let mut text = String::new();
    let mut line = format!("# {heading}");
    for name in names {
        let name = name.escape_debug().to_string();
        if line.len() + name.len() >= LINE_WIDTH {
            text += &format!("{line}\n");
            line = "#  ".to_owned();
        }
        line += &format!(" {name},");
    }
    text += line.trim_end_matches(',');
    text += "\n";
    text
}

//! Commands, arguments, flags, short forms, aliases, defaults and environment variables, as
//! `--help` lists them.

use presoak_test_support::Folder;

use crate::surface::list::List;

/// A line that is indented further goes on describing the item above it.
const DEEPEST_ITEM: usize = 6;

/// A subcommand, argument or flag.
struct Item {
    heading: String,
    /// Such as `-n, --limit <LIMIT>`.
    names: String,
    description: String,
}

fn items(help: &str) -> Vec<Item> {
    let mut items: Vec<Item> = Vec::new();
    let mut heading = "";
    for line in help.lines().filter(|line| !line.trim().is_empty()) {
        let text = line.trim_start();
        let indent = line.len() - text.len();
        if indent == 0 {
            heading = text;
        } else if indent <= DEEPEST_ITEM {
            let (names, description) = text.split_once("  ").unwrap_or((text, ""));
            items.push(Item {
                heading: heading.into(),
                names: names.into(),
                description: description.into(),
            });
        } else if let Some(item) = items.last_mut() {
            item.description += text;
        }
    }
    items
}

/// What a description has in brackets, such as `default: 1000`, with one value in each.
fn notes(description: &str) -> Vec<String> {
    let mut notes = Vec::new();
    for after_bracket in description.split('[').skip(1) {
        let note = after_bracket.split(']').next().unwrap();
        let Some((kind, values)) = note.split_once(": ") else {
            continue;
        };
        let kind = if kind == "aliases" { "alias" } else { kind };
        for value in values.split(", ") {
            // A variable is shown with its present value.
            notes.push(format!("{kind}: {}", value.split('=').next().unwrap()));
        }
    }
    notes
}

fn add_command(list: &mut List, folder: &Folder, words: &[&str]) {
    let command = [&["presoak"], words].concat().join(" ");
    list.add(command.clone());
    let help = folder.run(&[words, &["--help"]].concat()).ok();
    for item in items(&help) {
        if item.heading == "Commands:" {
            if item.names != "help" {
                add_command(list, folder, &[words, &[item.names.as_str()]].concat());
            }
            continue;
        }
        let mut names: Vec<&str> = item.names.split(", ").collect();
        let long = names.pop().unwrap();
        list.add(format!("{command} {long}"));
        for short in names {
            list.add(format!("{command} {long} short: {short}"));
        }
        for note in notes(&item.description) {
            list.add(format!("{command} {long} {note}"));
        }
    }
}

#[test]
fn every_command_and_flag_is_still_there() {
    let mut list = List::default();
    add_command(&mut list, &Folder::new(), &[]);
    list.assert_has_all_of("commands.txt");
}

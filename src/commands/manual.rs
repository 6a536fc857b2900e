//! `completions` and `man`.

use std::io::{self, Write};

use clap::{Command, CommandFactory};
use clap_complete::Shell;
use clap_mangen::Man;

use crate::arguments::Arguments;
use crate::failed::Done;
use crate::print;

const LAST_SECTIONS: &str = "\
.SH SIGNALS
SIGHUP reloads the config. SIGTERM and SIGINT let calls finish, and then stop.
.SH EXIT STATUS
0 when done, 1 for a problem that the message names, and 2 for wrong usage.
";

pub fn completions(shell: Shell) -> Done {
    let mut text = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "presoak", &mut text);
    print::line(&String::from_utf8_lossy(&text));
    Ok(())
}

/// One page, with each command's flags.
pub fn page() -> Done {
    let mut text = Vec::new();
    // Writing to memory cannot fail.
    let _ = write_page(&mut text);
    print::line(&String::from_utf8_lossy(&text));
    Ok(())
}

fn write_page(out: &mut impl Write) -> io::Result<()> {
    let mut presoak = Arguments::command().disable_help_subcommand(true);
    let man = Man::new(presoak.clone());
    man.render_title(out)?;
    man.render_name_section(out)?;
    man.render_synopsis_section(out)?;
    man.render_options_section(out)?;
    writeln!(out, ".SH COMMANDS")?;
    presoak.build();
    write_subcommands(&mut presoak, out)?;
    write!(out, "{LAST_SECTIONS}")
}

fn write_subcommands(parent: &mut Command, out: &mut impl Write) -> io::Result<()> {
    for command in parent.get_subcommands_mut() {
        let help = escape_for_roff(&command.render_help().to_string());
        let name = command.get_bin_name().unwrap_or_default();
        writeln!(out, ".SS {name}\n.nf\n{help}\n.fi")?;
        write_subcommands(command, out)?;
    }
    Ok(())
}

/// `\e` is a backslash, and `\&` keeps a line that starts with a dot from being read as a command.
fn escape_for_roff(text: &str) -> String {
    text.replace('\\', "\\e").replace('\n', "\n\\&")
}

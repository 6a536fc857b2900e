//! `completions` and `man`.

use clap::{Command, CommandFactory};
use clap_complete::Shell;
use clap_mangen::Man;

use crate::arguments::Arguments;
use crate::{Done, print};

const ENDING: &str = "\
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
    let (mut command, mut text) = (
        Arguments::command().disable_help_subcommand(true),
        Vec::new(),
    );
    let page = Man::new(command.clone());
    let _ = (
        page.render_title(&mut text),
        page.render_name_section(&mut text),
        page.render_synopsis_section(&mut text),
        page.render_options_section(&mut text),
    );
    text.extend(b".SH COMMANDS\n");
    command.build();
    command
        .get_subcommands_mut()
        .for_each(|own| describe(own, &mut text));
    text.extend(ENDING.bytes());
    print::line(&String::from_utf8_lossy(&text));
    Ok(())
}

fn describe(command: &mut Command, text: &mut Vec<u8>) {
    let help = command
        .render_help()
        .to_string()
        .replace('\\', "\\e")
        .replace('\n', "\n\\&");
    text.extend(
        format!(
            ".SS {}\n.nf\n{help}\n.fi\n",
            command.get_bin_name().unwrap_or_default()
        )
        .bytes(),
    );
    command
        .get_subcommands_mut()
        .for_each(|own| describe(own, text));
}

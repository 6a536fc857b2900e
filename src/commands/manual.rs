//! `completions` and `man`.

use clap::CommandFactory;
use clap_complete::Shell;
use clap_mangen::Man;

use crate::arguments::Arguments;
use crate::{Done, print};

pub fn completions(shell: Shell) -> Done {
    let mut text = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "presoak", &mut text);
    print::line(&String::from_utf8_lossy(&text));
    Ok(())
}

/// One page, with each command's flags.
pub fn page() -> Done {
    let (mut command, mut text) = (Arguments::command().disable_help_subcommand(true), Vec::new());
    let page = Man::new(command.clone());
    let _ = (
        page.render_title(&mut text),
        page.render_name_section(&mut text),
        page.render_synopsis_section(&mut text),
        page.render_options_section(&mut text),
    );
    text.extend(b".SH COMMANDS\n");
    for own in command.get_subcommands_mut() {
        let help = own.render_help().to_string().replace('\\', "\\e").replace('\n', "\n\\&");
        text.extend(format!(".SS {}\n.nf\n{help}\n.fi\n", own.get_name()).bytes());
    }
    print::line(&String::from_utf8_lossy(&text));
    Ok(())
}

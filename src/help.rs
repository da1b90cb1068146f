//! The top of `--help`, with the commands grouped by job. clap itself would print one flat list.

use std::fmt::Write;

use clap::Command;

const GROUPS: [(&str, &[&str]); 7] = [
    ("Try it", &["demo", "view", "lab"]),
    ("Describe a network", &["validate", "import", "export", "discover"]),
    (
        "Compile and prove",
        &["compile", "verify", "trace", "compare", "load", "simulate", "rank-legacy"],
    ),
    ("Run switches", &["softswitch", "agent", "push", "serve", "probe", "counters"]),
    (
        "Operate a network that `serve` runs",
        &[
            "status", "history", "publish", "confirm", "rollback", "abort", "drain", "undrain",
            "route", "keygen", "sign",
        ],
    ),
    ("Use a Mininet of your own", &["arm", "fail", "restore"]),
    ("Tools", &["decode", "library", "completions"]),
];

pub(crate) fn grouped(command: Command) -> Command {
    let (header, literal) = (command.get_styles().get_header(), command.get_styles().get_literal());
    let width = command.get_subcommands().map(|it| it.get_name().len()).max().unwrap_or(0);
    let mut list = String::new();
    for (title, names) in GROUPS {
        // Some commands exist only on Linux.
        let found: Vec<_> = names.iter().filter_map(|name| command.find_subcommand(name)).collect();
        if found.is_empty() {
            continue;
        }
        let _ = writeln!(list, "{header}{title}:{header:#}");
        for subcommand in found {
            let (name, about) = (subcommand.get_name(), subcommand.get_about().unwrap_or_default());
            let _ = writeln!(list, "  {literal}{name:width$}{literal:#}  {about}");
        }
        list.push('\n');
    }
    let options = format!("{header}Options:{header:#}\n{{options}}{{after-help}}");
    command.help_template(format!("{{about}}\n\n{{usage-heading}} {{usage}}\n\n{list}{options}"))
}

#[test]
fn every_command_is_listed_once_on_a_line_that_fits() {
    let mut command = grouped(<crate::Cli as clap::CommandFactory>::command());
    let names: Vec<_> =
        command.get_subcommands().map(|it| format!("  {} ", it.get_name())).collect();
    let help = command.render_help().to_string();
    for name in names {
        let lines: Vec<_> = help.lines().filter(|line| line.starts_with(&name)).collect();
        assert!(matches!(lines[..], [line] if line.len() <= 100), "{name}: {lines:?}");
    }
}

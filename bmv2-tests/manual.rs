//! Types the manual's commands, and expects the output that it shows.
//!
//! - In an `sh` block each line is a command. In a `console` block commands follow `$`, lines for
//!   the lab follow `mininet>`, and the other lines must be printed, in that order. Whatever
//!   follows `...` on a line is left open.
//! - A command succeeds, unless it ends in `# exits with 1`.
//! - A `yaml` block that opens with `# NAME` is saved under that name.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::symlink;
use std::path::Path;
use std::process::{Command, Stdio};

use crate::support::machine::Process;
use crate::support::switches::Target;

const CHECKOUT: &str = env!("CARGO_MANIFEST_DIR");
/// `.ci/run` runs the first, and with it this test. `.ci/check-install` does the second.
const RUN_BY_CI: [&str; 2] = ["cargo test", "cargo install --locked --path ."];

#[derive(Default)]
struct Step<'a> {
    command: &'a str,
    typed: String,
    shown: Vec<&'a str>,
}

pub(crate) fn the_readme_does_as_it_says(_: Target) {
    follow("README.md");
}

pub(crate) fn the_tutorial_does_as_it_says(_: Target) {
    follow("docs/tutorial.md");
}

pub(crate) fn the_study_does_as_it_says(_: Target) {
    follow("docs/study.md");
}

pub(crate) fn the_rehearsal_does_as_it_says(_: Target) {
    follow("docs/running.md");
}

fn follow(page: &str) {
    let text = fs::read_to_string(Path::new(CHECKOUT).join(page)).unwrap();
    let folder = tempfile::tempdir().unwrap();
    symlink(Path::new(CHECKOUT).join("examples"), folder.path().join("examples")).unwrap();

    let mut commands = 0;
    for block in text.split("```").skip(1).step_by(2) {
        let (language, body) = block.split_once('\n').unwrap();
        let steps = match language {
            "sh" => body.lines().map(|command| Step { command, ..Step::default() }).collect(),
            "console" => session(body),
            "yaml" => {
                let name = body.lines().next().and_then(|line| line.strip_prefix("# "));
                fs::write(folder.path().join(name.expect("a file's name")), body).unwrap();
                continue;
            }
            _ => panic!("{page} has a block of {language:?}, which would go untested"),
        };
        for step in steps.iter().filter(|step| !RUN_BY_CI.contains(&step.command)) {
            step.run(folder.path());
            commands += 1;
        }
    }
    assert!(commands > 0, "{page} has no commands");
}

fn session(body: &str) -> Vec<Step<'_>> {
    let mut steps = Vec::new();
    for line in body.lines().filter(|line| !line.trim().is_empty()) {
        if let Some(command) = line.strip_prefix("$ ") {
            steps.push(Step { command, ..Step::default() });
        } else if let Some(typed) = line.strip_prefix("mininet> ") {
            steps.last_mut().unwrap().typed += &format!("{typed}\n");
        } else {
            steps.last_mut().unwrap().shown.push(line);
        }
    }
    steps
}

impl Step<'_> {
    fn run(&self, folder: &Path) {
        // The tests run as root already, and have built the binary.
        let line = self.command.trim_start_matches("sudo ");
        let line = line.replace("cargo run --release --", "p4reroute");
        let arguments = line.strip_prefix("p4reroute ").expect("only p4reroute is run here");
        let mut shell = Command::new("sh");
        shell.args([
            "-c",
            &format!("exec 2>&1 \"$0\" {arguments}"),
            env!("CARGO_BIN_EXE_p4reroute"),
        ]);
        // The lab's prompt finds the binary by its name.
        let binaries = Path::new(env!("CARGO_BIN_EXE_p4reroute")).parent().unwrap();
        shell
            .env("PATH", format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap()))
            .current_dir(folder)
            .env("TMPDIR", folder)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped());
        let mut process = Process::spawn(&mut shell);
        process.0.stdin.take().unwrap().write_all(self.typed.as_bytes()).unwrap();

        // A server never ends by itself, and prints one line.
        let is_server = arguments.starts_with("view ");
        let output = BufReader::new(process.0.stdout.take().unwrap()).lines().map(Result::unwrap);
        let printed: Vec<_> = output.take(if is_server { 1 } else { usize::MAX }).collect();
        let transcript = format!("$ {}\n{}", self.command, printed.join("\n"));
        let mut rest = printed.iter().map(|line| line.trim());
        for shown in self.shown.iter().map(|line| line.trim()).filter(|&line| line != "...") {
            let fits = |line: &str| match shown.split_once("...") {
                Some((start, _)) => line.starts_with(start),
                None => line == shown,
            };
            assert!(rest.any(fits), "expected {shown:?} from:\n{transcript}");
        }
        if !is_server {
            let expected = self.command.ends_with("# exits with 1").into();
            assert_eq!(process.0.wait().unwrap().code(), Some(expected), "{transcript}");
        }
    }
}

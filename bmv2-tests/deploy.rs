//! The files in `deploy`, each checked by the tool that it is for.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::support::coordinator::Coordinator;
use crate::support::machine::stderr;
use crate::support::rig::Rig;
use crate::support::switches::Target;

const DEPLOY: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/deploy");

pub(crate) fn the_alert_rules_pass_their_tests_and_use_metrics_that_exist(target: Target) {
    let rig = Rig::blank(target, "links: [[a, b], [b, c], [c, a]]");
    let page = Coordinator::start(&rig.file, "--metrics 0").metrics();
    let rules = fs::read_to_string(Path::new(DEPLOY).join("alerts.yaml")).unwrap();
    let words = rules.split(|c: char| !c.is_alphanumeric() && c != '_');
    for metric in words.filter(|word| word.starts_with("p4reroute_")) {
        assert!(page.contains(&format!("# TYPE {metric} ")), "there is no metric {metric}");
    }

    let served = crate::support::machine::file(&page);
    for arguments in ["check rules alerts.yaml", "test rules alerts-test.yaml", "check metrics"] {
        let mut promtool = Command::new("promtool");
        promtool.current_dir(DEPLOY).args(arguments.split(' ')).stdin(served.reopen().unwrap());
        let output = promtool.output().unwrap();
        assert!(output.status.success(), "{arguments}: {}", stderr(&output));
    }
}

pub(crate) fn systemd_finds_no_fault_in_the_units(_: Target) {
    let folder = tempfile::tempdir().unwrap();
    for name in ["p4reroute-serve.service", "p4reroute-agent@.service", "p4reroute-switch@.service"]
    {
        let unit = fs::read_to_string(Path::new(DEPLOY).join(name)).unwrap();
        let unit = unit.replace("/usr/local/bin/p4reroute", env!("CARGO_BIN_EXE_p4reroute"));
        let path = folder.path().join(name.replace('@', "@s1"));
        fs::write(&path, unit).unwrap();
        let output = Command::new("systemd-analyze").arg("verify").arg(path).output().unwrap();
        // A misspelt setting is only a warning.
        assert!(
            output.status.success() && !stderr(&output).contains("p4reroute-"),
            "{}",
            stderr(&output)
        );
    }
}

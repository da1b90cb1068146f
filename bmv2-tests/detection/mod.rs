//! Failures that keep their carrier, with real agents on the lab's cables.
//!
//! In the triangle, port 1 of `a` leads to port 1 of `b`. A ping between their hosts crosses two
//! switches by that link, and three by the detour.

pub(crate) mod bfd;
pub(crate) mod cabling;
pub(crate) mod discover;
pub(crate) mod flaps;
pub(crate) mod loss;
pub(crate) mod releases;
pub(crate) mod silence;

use serde_json::Value;

use crate::support::lab::{Lab, metrics};
use crate::support::machine::{eventually, file};
use crate::support::switches::Target;

const TRIANGLE: &str = "links: [[a, b], [b, c], [c, a]]";
const DIRECT: u8 = 2;
const DETOUR: u8 = 3;

/// Starts a lab, and waits until the agents of its first link have measured that.
fn start(target: Target, yaml: &str, agent_flags: &str, serve_flags: &str) -> Lab {
    let flags = [
        format!("--agent-flags={agent_flags}"),
        format!("--serve-flags=--metrics 9100 {serve_flags}"),
    ];
    let topology = file(yaml);
    let mut lab = Lab::start(target, topology.path(), &[&flags[0], &flags[1]]);
    lab.run("pingall");
    wait_for_status(&lab, "a link is measured", |it| {
        it["links"][0]["directions"][0]["loss"].is_f64()
    });
    lab
}

#[track_caller]
fn wait_for_status(lab: &Lab, what: &str, holds: impl Fn(&Value) -> bool) {
    /// Shows the last status if the wait fails.
    struct Last(Value);
    impl Drop for Last {
        fn drop(&mut self) {
            if std::thread::panicking() {
                eprintln!("{}", self.0);
            }
        }
    }
    let mut last = Last(Value::Null);
    eventually(what, || {
        last.0 = lab.status();
        holds(&last.0)
    });
}

/// Waits until `h2` answers `h1` across so many switches.
#[track_caller]
fn wait_for_way(lab: &mut Lab, switches: u8) {
    let what = format!("h2 answers across {switches} switches");
    eventually(&what, || lab.hops("h1", "h2") == Some(switches));
}

/// The value of a metric with its labels, such as `link_up{a="a",b="b"}`.
#[track_caller]
fn metric(name: &str) -> f64 {
    let (page, start) = (metrics(), format!("p4reroute_{name} "));
    let value = page.lines().find_map(|line| line.strip_prefix(&start)?.parse().ok());
    value.unwrap_or_else(|| panic!("there is no {name} in:\n{page}"))
}

//! The page of `serve`.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use serde_json::json;

use super::{address_in, ask, browser};
use crate::support::coordinator::{Coordinator, Traffic};
use crate::support::machine::{Process, eventually};
use crate::support::rig::Rig;
use crate::support::switches::Target;

pub(crate) fn the_coordinators_page_follows_links_counters_and_maps(target: Target) {
    let rig = Rig::blank(target, "links: [[a, b], [b, c], [c, a], [c, d], [d, a, 5]]");
    let coordinator = Coordinator::start(&rig.file, "--view 0 --t-down 3600 --drain 0.05");
    let address = address_in(&coordinator.log());

    // The browser prints a line whenever it is ready for the next event.
    let mut browser = Process::spawn(browser("live", &address).stdout(Stdio::piped()));
    let mut cues = BufReader::new(browser.0.stdout.take().unwrap()).lines().map(Result::unwrap);
    assert_eq!(cues.next().as_deref(), Some("cut a - b"));
    rig.set_link(rig.topology.find_link("a", "b", &[]).unwrap(), false);
    Traffic::new(&rig).until(|| true);
    assert_eq!(cues.next().as_deref(), Some("publish fir"));
    let fir = format!("scheme: fir\n{}", rig.topology.to_yaml());
    assert_eq!(coordinator.publish(&coordinator.file(&fir)).0, 0);
    assert!(browser.0.wait().unwrap().success());
}

pub(crate) fn paths_keep_clear_of_a_link_that_has_left_the_map(target: Target) {
    let rig = Rig::blank(target, "links: [[a, b], [b, c], [c, a]]");
    let coordinator = Coordinator::start(&rig.file, "--view 0 --t-down 0.1 --drain 0.05");
    let address = address_in(&coordinator.log());
    rig.set_link(rig.topology.find_link("a", "b", &[]).unwrap(), false);
    eventually("the link is withdrawn", || ask(&address, "network")["withdrawn"] == json!([0]));

    assert_eq!(ask(&address, "network")["bridges"], json!([1, 2]));
    assert_eq!(ask(&address, "live")["down"], json!([0]));
    let found = ask(&address, "trace?from=0&to=1&links=0");
    let hops = found["actual"]["hops"].as_array().unwrap();
    let ways: Value = hops.iter().map(|hop| json!([hop["link"], hop["header"]])).collect();
    assert_eq!(ways, json!([[2, null], [1, null], [null, null]]));
    assert_eq!(ask(&address, "trace?from=0&to=1&links=0,2")["actual"]["outcome"], "disconnected");
}

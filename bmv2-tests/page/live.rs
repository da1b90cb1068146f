//! The page of `serve`.

use std::path::Path;
use std::time::Duration;

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use super::{Browser, address_in, ask};
use crate::etcd::{Etcd, URL};
use crate::support::coordinator::{Coordinator, Traffic};
use crate::support::lab::Lab;
use crate::support::machine::{eventually, file};
use crate::support::rig::Rig;
use crate::support::switches::Target;

const TRIANGLE: &str = "links: [[a, b], [b, c], [c, a]]";

fn watch(scene: &str, coordinator: &Coordinator) -> Browser {
    eventually("the page is served", || coordinator.log().contains("serving the page"));
    Browser::start(scene, &address_in(&coordinator.log()), Some(&coordinator.state()))
}

/// Starts a lab, and opens its coordinator's page once all hosts reach each other.
fn watch_lab(scene: &str, target: Target, topology: &Path) -> (Lab, Browser) {
    let flags = ["--serve-flags=--view 8080 --t-down 3600", "--agent-flags=--hello-interval 0.5"];
    let mut lab = Lab::start(target, topology, &flags);
    lab.run("pingall");
    let state = lab.logs.path().join("coordinator");
    (lab, Browser::start(scene, "127.0.0.1:8080", Some(&state)))
}

pub(crate) fn the_coordinators_page_follows_links_counters_and_maps(target: Target) {
    let rig = Rig::blank(target, "links: [[a, b], [b, c], [c, a], [c, d], [d, a, 5]]");
    let coordinator = Coordinator::start(&rig.file, "--view 0 --t-down 3600 --in-flight 0.05");
    let mut browser = watch("unarmed", &coordinator);
    browser.on("cut a - b", || {
        rig.set_link(rig.topology.find_link("a", "b", &[]).unwrap(), false);
        Traffic::new(&rig).until(|| true);
    });
    let fir = coordinator.file(&format!("scheme: fir\n{}", rig.topology.to_yaml()));
    browser.on("publish fir", || assert_eq!(coordinator.publish(&fir).0, 0));
    browser.finish();
}

pub(crate) fn the_page_outlasts_errors_a_freeze_and_a_restart_with_another_topology(
    target: Target,
) {
    let rig = Rig::blank(target, TRIANGLE);
    let coordinator = Coordinator::start(&rig.file, "--view 8080 --t-down 3600");
    let mut browser = watch("outages", &coordinator);
    browser.on("freeze", || coordinator.process.signal(Signal::SIGSTOP));
    browser.on("thaw", || coordinator.process.signal(Signal::SIGCONT));

    let other = file(&format!(
        "{}  dead: {{address: '127.0.0.1:9'}}
links: [[b, a], [a, c], [c, dead, 5], [dead, b, 5]]
bgp: {{asn: 65000, peers: [{{address: 127.0.0.2, asn: 65000}}]}}",
        rig.switch_section(&["c", "b", "a"])
    ));
    let coordinator = browser.on("start afresh with another topology", || {
        drop(coordinator);
        Coordinator::spawn(other.path(), "--view 8080 --t-down 3600 --bgp 1790")
    });
    browser.on("declare the dead switch gone", || {
        assert_eq!(coordinator.run("drain --gone dead").0, 0);
    });
    browser.finish();
}

/// It stands by for as long as etcd is away. Under a real leader, a busy machine could cost that its
/// lease too early.
pub(crate) fn a_standbys_page_says_so_and_draws_the_network_once_it_leads(target: Target) {
    let rig = Rig::blank(target, TRIANGLE);
    let standby = Coordinator::spawn(&rig.file, &format!("--etcd {URL} --view 0"));
    let mut browser = watch("standby", &standby);
    let _etcd = browser.on("let it lead", Etcd::start);
    browser.finish();
}

pub(crate) fn the_labs_page_shows_real_traffic_and_faults(target: Target) {
    let topology = file(
        "links: [[a, b], [b, c], [c, d], [d, a], [a, c]]\nprefixes: [{prefix: 0.0.0.0/0, via: h4}]",
    );
    let (mut lab, mut browser) = watch_lab("lab", target, topology.path());
    let flow = browser.on("send from b to a", || lab.flow("h2", "h1", 500));
    browser.on("cut the exit off, and swap two cables", || {
        flow.arrivals(Duration::from_millis(1));
        lab.run("link d h4 down");
        for (plug, cable) in [("cable0-0", "cable3"), ("cable3-1", "cable0")] {
            lab.run(&format!("px net.panel.node.cmd('ip link set {plug} master {cable}')"));
        }
    });
    browser.finish();
}

pub(crate) fn the_labs_page_marks_a_congested_link_and_a_flapping_one(target: Target) {
    let topology = file("links: [{endpoints: [a, b], rate: 300kbit}, [b, c], [c, d], [d, a]]");
    let (mut lab, mut browser) = watch_lab("faulty_links", target, topology.path());
    let flow = browser.on("overload a - b", || lab.flow("h1", "h2", 2000));
    browser.on("stop that, and flap c - d", || {
        flow.arrivals(Duration::from_millis(1));
        lab.run("fail c d --flap 0.8");
    });
    browser.finish();
}

pub(crate) fn paths_keep_clear_of_a_link_that_has_left_the_map(target: Target) {
    let rig = Rig::blank(target, "links: [[a, b], [b, c], [c, a]]");
    let coordinator = Coordinator::start(&rig.file, "--view 0 --t-down 0.1 --in-flight 0.05");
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

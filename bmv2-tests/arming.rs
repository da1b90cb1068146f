//! A network must not look healthy while a switch would not notice a failure, or an exit has failed.

use serde_json::{Value, json};

use crate::support::lab::{Lab, metrics};
use crate::support::machine::{eventually, file, ip, triangle};
use crate::support::switches::Target;

fn start(target: Target, topology: &tempfile::NamedTempFile) -> Lab {
    let flags = ["--serve-flags", "--t-down 3600 --agent-timeout 3 --metrics 9100"];
    let mut lab = Lab::start(target, topology.path(), &flags);
    lab.run("pingall");
    eventually("every switch is armed", || lab.passes_strictly());
    lab
}

/// Waits until switch b has these unwatched and unopened ports.
fn expect_of_b(lab: &Lab, ports: Value) {
    eventually(&format!("b's faults are {ports}"), || {
        let status = lab.status();
        let b = &status["switches"][1];
        b["in_sync"] == true && json!([b["unwatched_ports"], b["unopened_ports"]]) == ports
    });
    assert!(lab.ask(&["status"]).status.success() && !lab.passes_strictly());
}

pub(crate) fn a_dead_agent_is_named_stood_in_for_and_restarted(target: Target) {
    let topology = triangle();
    let mut lab = start(target, &topology);
    lab.run("px b.agent.stop(); b.agent = None");
    expect_of_b(&lab, json!([[1, 2, 500, 509], []]));
    assert!(lab.run("status").contains("b (127.0.0.1:9560): no agent is heard"));
    let page = metrics();
    for line in [r#"switch_agent_up{switch="b"} 0"#, r#"switch_armed{switch="a"} 1"#] {
        assert!(page.contains(line), "{page}");
    }

    // The TTL of b's answer shows which way b has sent it.
    for (command, ttl) in [("fail a b", "ttl=61"), ("restore a b", "ttl=62")] {
        lab.run(command);
        eventually(command, || lab.run("h1 ping -c 1 -W 1 h2 || true").contains(ttl));
    }
    expect_of_b(&lab, json!([[1, 2, 500, 509], []]));

    lab.run("px b.start_agent(); b.wait_for_port(1, True); b.agent.process.kill()");
    eventually("the agent is restarted", || {
        lab.stderr().contains("the agent of b died (signal 9)")
    });
    for line in ["stop-controller", "fail a b", "pingall"] {
        lab.run(line);
    }
}

pub(crate) fn an_unwatched_port_is_named(target: Target) {
    let topology = triangle();
    let mut lab = start(target, &topology);
    lab.run("px b.agent.stop(); b.agent = None; del b.intfs[500]; b.start_agent()");
    expect_of_b(&lab, json!([[500], []]));
    assert!(lab.run("status").contains("no agent watches port 500"));
    assert!(metrics().contains(r#"port_unwatched{switch="b",port="500"} 1"#));
}

/// BMv2 cannot open an interface that is down, and carries on without it.
pub(crate) fn a_port_that_the_switch_failed_to_open_is_named(target: Target) {
    let topology = triangle();
    let mut lab = start(target, &topology);
    for (port, faults) in [(500, json!([[], [500]])), (509, json!([[1, 2, 500, 509], []]))] {
        lab.run("switch b stop");
        ip(&format!("link set p4r9560-{port} down"));
        lab.run("px b.start(); b.wait_for_server()");
        ip(&format!("link set p4r9560-{port} up"));
        lab.run("px b.start_agent()");
        expect_of_b(&lab, faults);
    }
}

pub(crate) fn exits_that_are_down_are_named_with_the_prefixes_that_have_none_left(target: Target) {
    let topology = file(
        "links: [[a, b], [b, c], [c, a]]
prefixes: [{prefix: 0.0.0.0/0, via: [h1, h2]}, {prefix: 192.0.2.0/24, via: h2}]",
    );
    let mut lab = start(target, &topology);
    for (command, exits, prefixes) in [
        ("link a h1 down", json!(["h1"]), json!([])),
        ("fail-node b", json!(["h1", "h2"]), json!(["192.0.2.0/24", "0.0.0.0/0"])),
        ("link a h1 up", json!(["h2"]), json!(["192.0.2.0/24"])),
        ("restore-node b", json!([]), json!([])),
        ("fail a b", json!([]), json!([])),
        ("fail b c", json!(["h2"]), json!(["192.0.2.0/24"])),
    ] {
        lab.run(command);
        eventually(command, || {
            let status = lab.status();
            (&status["failed_exits"], &status["prefixes_without_exit"]) == (&exits, &prefixes)
                && lab.passes_strictly() == (prefixes == json!([]))
        });
    }
    let text = lab.status_text();
    assert!(text.contains("with no exit left, for: 192.0.2.0/24"), "{text}");
    assert!(text.contains("with no link left, for the switches: b\n"), "{text}");
    let page = metrics();
    for line in [
        r#"switch_cut_off{switch="b"} 1"#,
        r#"exit_down{exit="h2"} 1"#,
        r#"prefix_without_exit{prefix="192.0.2.0/24"} 1"#,
    ] {
        assert!(page.contains(line), "{page}");
    }
}

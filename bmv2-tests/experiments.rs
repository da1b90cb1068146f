//! The lab as a place for experiments: its Python module, and links with a rate or a delay.

use std::net::UdpSocket;
use std::process::Command;
use std::time::{Duration, Instant};

use crate::support::lab::Lab;
use crate::support::machine::{file, ip, p4reroute, stderr, triangle};
use crate::support::switches::Target;

const SCRIPT: &str = r#"
import sys, time
from contextlib import suppress
from p4reroute_lab import Lab, LabError

def refusal(action, *arguments):
    try:
        action(*arguments)
    except LabError as error:
        return str(error)
    raise AssertionError(f"{arguments} was accepted")

assert "no-such.yaml" in refusal(Lab, "no-such.yaml")
with Lab(sys.argv[1], scheme="fir", switch="builtin") as lab:
    ping = ["ping", "-c", "1", "-W", "20", lab.address("h2")]
    assert "ttl=62" in lab.run("h1", *ping)
    lab.fail("a", "b")
    assert "ttl=61" in lab.run("h1", *ping)
    deadline = time.monotonic() + 60
    while not any(lab.counters()["a"]["repaired"].values()):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    assert lab.run("h1", "echo", "$HOME; h2") == "$HOME; h2\n"
    assert "no link" in refusal(lab.fail, "a", "z")
    assert "exited with 1" in refusal(lab.run, "h1", "false")
    assert "no host" in refusal(lab.address, "h9")
    lab.command("switch c stop")
    with suppress(LabError):
        while lab.command("status"):
            assert time.monotonic() < deadline
    assert any(lab.counters()["a"]["repaired"].values())
    lab.command("stop-controller")
    assert any(lab.counters()["a"]["repaired"].values())
"#;

pub(crate) fn a_script_cuts_a_link_and_reads_counters(_: Target) {
    let (library, topology) = (tempfile::tempdir().unwrap(), triangle());
    assert!(p4reroute().arg("library").arg(library.path()).output().unwrap().status.success());
    let mut python = Command::new("python3");
    python.env("PYTHONPATH", library.path()).env("P4REROUTE", p4reroute().get_program());
    let output = python.args(["-c", SCRIPT]).arg(topology.path()).output().unwrap();
    assert!(output.status.success(), "{}", stderr(&output));
    assert!(!ip("link").contains("p4r"));
}

/// The flood overflows the switches' receive queues, and then the queue of the slow link.
pub(crate) fn a_flood_is_held_to_the_rate_and_takes_no_link_down(target: Target) {
    const BITS_PER_SECOND: f64 = 1e6;
    let topology = file("links: [[a, b], {endpoints: [b, c], rate: 1Mbit}]");
    let mut lab = Lab::start(target, topology.path(), &[]);
    let receiver = lab.on("h3", || UdpSocket::bind("10.0.3.1:9").unwrap());
    receiver.set_read_timeout(Some(Duration::from_millis(500))).unwrap();
    let sender = lab.on("h1", || UdpSocket::bind("0.0.0.0:0").unwrap());

    let start = Instant::now();
    let flood = || {
        while start.elapsed() < Duration::from_secs(3) {
            let _ = sender.send_to(&[0; 64], "10.0.3.1:9");
        }
    };
    let frames = std::thread::scope(|scope| {
        scope.spawn(flood);
        scope.spawn(flood);
        std::iter::from_fn(|| receiver.recv(&mut [0; 64]).ok()).count()
    });
    let bits = frames as f64 * (14.0 + 20.0 + 8.0 + 64.0) * 8.0;
    assert!(frames > 0 && bits <= BITS_PER_SECOND * start.elapsed().as_secs_f64(), "{frames}");
    assert_eq!(lab.alarms(), 0);
    assert!(lab.wait().success());
}

pub(crate) fn a_delay_is_applied_or_its_lack_is_explained(target: Target) {
    let netem = Command::new("tc").args("qdisc add dev lo root netem".split(' ')).output().unwrap();
    let (topology, script) =
        (file("links: [{endpoints: [a, b], delay: 20ms}]"), file("h1 ping -c 1 h2"));
    let mut lab = p4reroute();
    lab.arg("lab").arg(topology.path()).args(["--switch", target.name(), "--script"]);
    let output = lab.arg(script.path()).output().unwrap();
    if netem.status.success() {
        let printed = String::from_utf8_lossy(&output.stdout);
        let time = printed.split("time=").nth(1).and_then(|rest| rest.split(' ').next());
        assert!(time.unwrap().parse::<f64>().unwrap() >= 40.0, "{printed}");
    } else {
        let expected = "link a-b: `delay` and `loss` need netem, which this kernel lacks";
        assert!(!output.status.success() && stderr(&output).contains(expected), "{output:?}");
    }
    assert!(!ip("link").contains("p4r"));
}

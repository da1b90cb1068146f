//! The lab on what users have installed: a stock BMv2, an old Python, and another lab.

use std::net::TcpStream;
use std::os::unix::fs::symlink;
use std::time::Duration;

use crate::support::lab::Lab;
use crate::support::machine::{file, ip, p4reroute, stderr, triangle};
use crate::support::switches::Target;

/// The device ids are the same in both, and only the addresses differ.
pub(crate) fn two_labs_run_side_by_side(target: Target) {
    let topologies = [7000, 7100].map(|first| {
        let switch = |(name, port)| format!("  {name}: {{address: '127.0.0.1:{port}'}}\n");
        let switches: String = ["a", "b", "c"].into_iter().zip(first..).map(switch).collect();
        file(&format!("links: [[a, b], [b, c], [c, a]]\nswitches:\n{switches}"))
    });
    let mut labs = topologies.each_ref().map(|topology| Lab::start(target, topology.path(), &[]));
    for line in ["pingall", "fail a b", "pingall"] {
        labs.iter_mut().for_each(|lab| drop(lab.run(line)));
    }
    assert!(labs.iter_mut().all(|lab| lab.wait().success()));
}

pub(crate) fn thrift_answers_on_loopback_alone_or_the_lab_warns(target: Target) {
    let topology = triangle();
    let mut lab = Lab::start(target, topology.path(), &[]);
    // One of the lab's own hosts plays the other machine, over a cable of its own.
    let pid = lab.run("py h1.pid");
    ip(&format!("link add near up type veth peer name far netns {}", pid.trim()));
    ip("address add 192.0.2.1/24 dev near");
    lab.run("h1 ip address add 192.0.2.2/24 dev far && ip link set far up");
    lab.run("h1 ping -c 1 -W 5 192.0.2.1");
    let address = "192.0.2.1:9091".parse().unwrap();
    let answers = move || TcpStream::connect_timeout(&address, Duration::from_secs(1)).is_ok();
    assert!(lab.stderr().contains("(ports 9090 to 9092) are closed"), "{}", lab.stderr());
    assert!(TcpStream::connect("127.0.0.1:9091").is_ok() && !lab.on("h1", answers));
    lab.run("px net.thrift.firewall.kill(); net.thrift.firewall.wait()");
    assert!(lab.on("h1", answers), "it was the firewall that kept the host out");
    assert!(lab.wait().success());

    let folder = tempfile::tempdir().unwrap();
    symlink(which::which("false").unwrap(), folder.path().join("nft")).unwrap();
    let path = format!("{}:{}", folder.path().display(), std::env::var("PATH").unwrap());
    let mut command = p4reroute();
    command.arg("lab").arg(topology.path()).arg("--logs").arg(folder.path());
    let output = command.env("PATH", path).output().unwrap();
    assert!(output.status.success() && stderr(&output).contains("listen on every address"));
}

pub(crate) fn the_lab_runs_on_python_3_8_and_names_an_older_one(target: Target) {
    let topology = triangle();
    let mut lab = Lab::start(target, topology.path(), &["--python", "python3.8"]);
    assert_eq!(lab.run("py __import__('sys').version_info[:2]"), "(3, 8)\n");
    let lines = "fail a b; pingall; restore a b; fail a c --silent; fail-node c; restore-node c; \
        restore a c; switch b stop; switch b start; stop-controller; start-controller; status; pingall";
    lines.split("; ").for_each(|line| drop(lab.run(line)));
    assert!(lab.wait().success());

    let old = p4reroute().arg("lab").arg(topology.path()).args(["--python", "python3.7"]).output();
    let old = old.unwrap();
    assert_eq!(old.status.code(), Some(2));
    assert!(stderr(&old).contains("python3.7 is Python 3.7, which is too old"), "{}", stderr(&old));
}

//! `p4reroute softswitch` as a process with real interfaces and other people's clients.

use std::io::{BufRead, BufReader};
use std::net::UdpSocket;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::Duration;

use tablegen::Topology;

use crate::support::fabric::{Drop, Fabric};
use crate::support::frames;
use crate::support::lab::Lab;
use crate::support::machine::{Process, SYSTEM_PYTHON, file, stderr};
use crate::support::rig::Rig;
use crate::support::switches::Target;
use crate::support::tap::Tap;

pub(crate) fn a_frame_with_a_vlan_tag_is_not_taken_for_an_untagged_one(target: Target) {
    let rig = Rig::wired(
        target,
        "switches: [a]\nhosts: {h1: {switch: a}, h2: {switch: a, ip: 10.9.0.1}}",
    );
    rig.program(tablegen::Scheme::None);
    let [h1, h2] = rig.topology.hosts() else { panic!() };
    let frame = rig.datagram(h1, h2, 0, b"tagged");
    assert_eq!(rig.hop(h1.at, &frame).0, h2.at);
    for tag in [[0x81, 0, 0, 100], [0x81, 0, 0, 0], [0x88, 0xa8, 0xe0, 7]] {
        rig.expect_drop(h1.at, &[&frame[..12], &tag, &frame[12..]].concat(), Drop::NotRoutable);
    }
}

/// On the lab's cables, Linux takes the tag off on the way.
pub(crate) fn a_tagged_frame_keeps_its_tag_in_the_lab(target: Target) {
    let network = file("switches: [a]\nhosts: {h1: {switch: a}, h2: {switch: a, ip: 10.9.0.1}}");
    let topology = Topology::load(network.path()).unwrap();
    let ([h1, h2], (_, a)) =
        (topology.hosts().as_array().unwrap(), topology.switches().next().unwrap());
    let mut lab = Lab::start(target, network.path(), &[]);
    let sender = lab.on("h1", || Tap::on("h1-eth0"));
    let receiver = lab.on("h2", || UdpSocket::bind("0.0.0.0:5000").unwrap());
    let ips = [h1, h2].map(|host| host.addresses[0].ip.addr());
    let [tagged, plain] = [b"a tag", b"plain"].map(|it| frames::udp([h1.mac, a.mac], ips, 64, it));
    for tag in [[0x81, 0, 0, 100], [0x81, 0, 0, 0], [0x88, 0xa8, 0, 0]] {
        sender.send(&[&tagged[..12], &tag, &tagged[12..]].concat());
    }
    sender.send(&plain);
    let mut first = [0; 5];
    receiver.set_read_timeout(Some(Duration::from_secs(20))).unwrap();
    receiver.recv(&mut first).unwrap();
    assert_eq!(&first, b"plain");
}

/// The solution of their exercise on P4Runtime, which pushes, writes, reads back and polls counters.
pub(crate) fn the_tutorials_controller_programs_the_switch(target: Target) {
    let exercise =
        PathBuf::from(std::env::var_os("P4_TUTORIALS").unwrap()).join("exercises/p4runtime");
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir(folder.path().join("logs")).unwrap();
    let mut p4c = Command::new("p4c-bm2-ss");
    p4c.arg(exercise.join("advanced_tunnel.p4")).current_dir(&folder);
    let output = p4c.args(["-o", "it.json", "--p4runtime-files", "it.txtpb"]).output().unwrap();
    assert!(output.status.success(), "{}", stderr(&output));

    // The controller has these addresses and ids written into it.
    let _rig = Rig::wired(
        target,
        "switches: {a: {address: '127.0.0.1:50051', device_id: 0}, b: {address: '127.0.0.1:50052', device_id: 1}}\nlinks: [[a, b]]",
    );
    let mut controller = Command::new(SYSTEM_PYTHON);
    controller.arg("-u").arg(exercise.join("solution/mycontroller.py")).current_dir(&folder);
    controller.args(["--p4info", "it.txtpb", "--bmv2-json", "it.json"]);
    controller.env("PYTHONPATH", exercise.join("../../utils")).env("PYTHONDONTWRITEBYTECODE", "1");
    let mut controller = Process::spawn(controller.stdout(Stdio::piped()));
    let lines = BufReader::new(controller.0.stdout.take().unwrap()).lines().map(Result::unwrap);
    let mut printed = String::new();
    for line in lines.take_while(|line| !line.contains("gRPC Error")) {
        printed += &(line + "\n");
        if printed.matches(": 0 packets (0 bytes)").count() == 4 {
            break;
        }
    }
    assert_eq!(printed.matches("-> MyIngress.myTunnel_").count(), 6, "{printed}");
    assert_eq!(printed.matches(": 0 packets (0 bytes)").count(), 4, "{printed}");
}

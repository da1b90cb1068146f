//! Attaching and detaching, and what stands in the way.

use std::fs::read_to_string;
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use tempfile::NamedTempFile;

use super::tallies;
use crate::support::machine::{Process, file, ip, p4reroute, stderr};
use crate::support::switches::Target;
use crate::support::tap::Tap;

const PORTS: &str = "-i 1@one -i 2@two";

/// Returns once the switch listens, with its log.
fn start(flags: &str) -> (Process, NamedTempFile) {
    let (log, mut command) = (file(""), p4reroute());
    command.args(["softswitch", "--xdp"]).args(flags.split(' '));
    let mut process = Process::spawn(command.stdout(Stdio::piped()).stderr(log.reopen().unwrap()));
    let has_started = BufReader::new(process.0.stdout.as_mut().unwrap()).lines().next().is_some();
    assert!(has_started, "{}", read_to_string(&log).unwrap());
    (process, log)
}

#[track_caller]
fn expect_refusal(command: &mut Command, flags: &str, advice: &str) {
    let output = command.arg("softswitch").args(flags.split(' ')).output().unwrap();
    assert!(
        output.status.code() == Some(2) && stderr(&output).contains(advice),
        "{}",
        stderr(&output)
    );
}

fn detach() {
    assert!(
        p4reroute()
            .args(["softswitch", "--detach", "-i", "1@one"])
            .output()
            .unwrap()
            .status
            .success()
    );
    assert!(!ip("link show").contains("xdp"));
}

pub(crate) fn each_obstacle_is_named_with_what_to_do(_: Target) {
    let _taps = ["one", "two"].map(Tap::plug);
    let refuses = |flags: &str, advice| expect_refusal(&mut p4reroute(), flags, advice);
    let (xdp, binary) = (format!("--xdp {PORTS}"), env!("CARGO_BIN_EXE_p4reroute"));
    refuses("--xdp -i 1@three", "there is no interface three");
    let without_rights = ["--bounding-set", "-sys_admin,-bpf", "--inh-caps", "-all", binary];
    expect_refusal(Command::new("setpriv").args(without_rights), &xdp, "give it CAP_SYS_ADMIN");
    // This makes the kernel say that it is Linux 2.6.
    expect_refusal(
        Command::new("setarch").args(["--uname-2.6", binary]),
        &xdp,
        "Linux 5.18 or later",
    );
    ip("link set two-tap mtu 9000");
    ip("link set two mtu 9000");
    refuses(&format!("{xdp} --xdp-mode native"), "ip link set two mtu 3000");
    assert!(!ip("link show").contains("xdp"));

    let (process, log) = start(PORTS);
    let features = Command::new("ethtool").args(["-k", "one"]).output().unwrap().stdout;
    assert!(String::from_utf8(features).unwrap().contains("rx-vlan-offload: off"));
    assert!(!read_to_string(log).unwrap().contains("rxvlan"));
    refuses(&format!("{xdp} --grpc-server-addr 127.0.0.1:9560"), "Stop that switch first");
    refuses("--detach -i 1@one", "Stop that switch first");
    let network = file("switches: [a]");
    assert!(p4reroute().arg("push").arg(network.path()).output().unwrap().status.success());
    drop(process);
    refuses(&format!("{xdp} --device-id 2"), "those of device 1");
    refuses(PORTS, "softswitch --detach");

    // A port that is no longer listed loses the program.
    drop(start("-i 1@one"));
    assert!(ip("link show one").contains("xdp") && !ip("link show two").contains("xdp"));
    detach();
}

pub(crate) fn it_runs_natively_where_every_port_can(_: Target) {
    let taps = ["one", "two"].map(Tap::plug);
    let gro_on = |peer| {
        assert!(
            Command::new("ethtool")
                .args(["-K", peer, "gro", "on"])
                .output()
                .unwrap()
                .status
                .success()
        )
    };
    // Frames that were redirected natively to `two` would be lost.
    gro_on("one-tap");
    let (process, log) = start(PORTS);
    let log = read_to_string(log).unwrap();
    assert!(tallies("one")["native"] == false && log.contains("two cannot send frames"), "{log}");
    drop(process);
    detach();

    gro_on("two-tap");
    let (_process, _) = start(PORTS);
    let yaml =
        "switches: [a]\nhosts: {h1: {switch: a, port: 1}, h2: {switch: a, port: 2, ip: 10.9.0.1}}";
    assert!(p4reroute().arg("push").arg(file(yaml).path()).output().unwrap().status.success());
    let topology = tablegen::Topology::parse("pair", yaml.as_bytes()).unwrap();
    let ([h1, h2], (_, switch)) =
        (topology.hosts().as_array().unwrap(), topology.switches().next().unwrap());
    let ips = [h1, h2].map(|host| host.addresses[0].ip.addr());
    taps[0].send(&crate::support::frames::udp([h1.mac, switch.mac], ips, 64, b"natively"));
    let (port, frame) = Tap::receive(&taps.each_ref(), std::time::Duration::from_secs(20)).unwrap();
    assert!(port == 1 && frame.ends_with(b"natively") && tallies("one")["native"] == true);
}

pub(crate) fn the_log_says_what_the_interpreter_does_and_why(_: Target) {
    let (_taps, captures) = (["one", "two"].map(Tap::plug), tempfile::tempdir().unwrap());
    for (flags, line) in [
        (
            PORTS.into(),
            "interpreter_does=\"checksums over the payload, fields of variable length\"",
        ),
        (
            format!("{PORTS} --pcap {}", captures.path().display()),
            "the whole pipeline runs in the interpreter reason=frames are being captured",
        ),
    ] {
        let ((process, log), network) = (start(&flags), file("switches: [a]"));
        assert!(p4reroute().arg("push").arg(network.path()).output().unwrap().status.success());
        let log = read_to_string(log).unwrap();
        assert!(log.contains(line), "{log}");
        drop(process);
        detach();
    }
}

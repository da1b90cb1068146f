//! The whole job, as a user runs it: Mininet, agents, cut cables and the hosts' own IP stacks.

use std::fs;
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::thread::sleep;
use std::time::Duration;

use nix::sys::signal::Signal;
use tablegen::{Scheme, Topology};

use crate::support::lab::{Lab, STARTED_IN, steady_timers};
use crate::support::machine::{eventually, example, file, ip, p4reroute, stderr, triangle};
use crate::support::switches::Target;

/// The other processes in these network namespaces, of which the first is the test's own. Once one
/// of the rest has ended, another test may be given its number, so only this test's count there.
fn processes_in(namespaces: &[PathBuf]) -> Vec<String> {
    let folders = fs::read_dir("/proc").unwrap().map(|entry| entry.unwrap().path());
    let mark = format!("{STARTED_IN}={}\0", namespaces[0].display());
    let is_ours = |folder: &PathBuf| {
        let environment = fs::read(folder.join("environ")).unwrap_or_default();
        String::from_utf8_lossy(&environment).contains(&mark)
    };
    let inside = |folder: &PathBuf| {
        fs::read_link(folder.join("ns/net"))
            .is_ok_and(|ns| ns == namespaces[0] || namespaces.contains(&ns) && is_ours(folder))
    };
    let commands = folders.filter(inside).filter(|folder| !folder.ends_with("thread-self"));
    commands.filter_map(|folder| fs::read_to_string(folder.join("cmdline")).ok()).collect()
}

/// The test's own namespace, then those that the lab has made.
fn namespaces(lab: Option<&mut Lab>) -> Vec<PathBuf> {
    let pids = lab
        .map(|lab| lab.run("py ' '.join(str(node.pid) for node in [*net.hosts, net.panel.node])"));
    let pids = ["thread-self"].into_iter().chain(pids.as_deref().unwrap_or("").split_whitespace());
    pids.map(|pid| fs::read_link(format!("/proc/{pid}/ns/net")).unwrap()).collect()
}

fn leftovers(namespaces: &[PathBuf]) -> Vec<String> {
    let interfaces = ip("-brief link")
        .lines()
        .filter(|line| line.contains('@') && line.starts_with("p4r"))
        .map(String::from)
        .collect();
    [interfaces, processes_in(namespaces)].concat()
}

fn every_cut(target: Target, scheme: Scheme) {
    let topology = Topology::load(&example("abilene")).unwrap();
    let mut lab = Lab::start(target, &example("abilene"), &["--scheme", scheme.name()]);
    let spaces = namespaces(Some(&mut lab));
    let switches =
        processes_in(&spaces).into_iter().filter(|command| command.contains("--grpc-server-addr"));
    assert_eq!(switches.count(), 11);

    assert_eq!(lab.stderr().contains("on BMv2"), target == Target::Bmv2);

    lab.run("stop-controller");
    assert!(!processes_in(&spaces).iter().any(|command| command.contains("\0serve\0")));

    let data: Vec<u8> = (0..100_000_u32).map(|n| (n % 251) as u8).collect();
    for (id, link) in topology.links() {
        let [a, b] = topology.link_name(id);
        let [from, to] = link.ends.map(|end| &topology.hosts()[end.switch.index()]);
        let [v4, v6] = to.addresses.map(|address| address.ip.addr());

        // Every link of Abilene is the shortest path between its ends, so this crosses it.
        let listener = lab.on(&to.name, || TcpListener::bind((v4, 0)).unwrap());
        let mut client =
            lab.on(&from.name, || TcpStream::connect(listener.local_addr().unwrap()).unwrap());
        let (mut server, _) = listener.accept().unwrap();
        server.set_read_timeout(Some(Duration::from_secs(30))).unwrap();
        client.set_write_timeout(Some(Duration::from_secs(30))).unwrap();
        std::thread::scope(|scope| {
            let reader = scope.spawn(move || {
                let mut received = Vec::new();
                server.read_to_end(&mut received).map(|_| received)
            });
            client.write_all(&data).unwrap();
            lab.run(&format!("fail {a} {b}"));
            client.write_all(&data).unwrap();
            drop(client);
            assert!(reader.join().unwrap().unwrap() == data.repeat(2), "TCP across {a}-{b}");
        });

        lab.run(&format!("{} ping -c 1 -W 5 -M do -s 1472 {v4}", from.name));
        lab.run(&format!("{} ping -c 1 -W 5 -M do -s 1452 {v6}", from.name));
        assert!(lab.run("pingall").contains("(110/110 received)"));
        assert_eq!(lab.run("links").matches("(down)").count(), 1);
        lab.run(&format!("restore {a} {b}"));
    }
    assert!(lab.wait().success());
    assert_eq!(leftovers(&spaces), [""; 0]);
}

pub(crate) fn fir_keeps_ping_and_tcp_going_through_every_cut(target: Target) {
    every_cut(target, Scheme::Fir);
}

pub(crate) fn fcp_keeps_ping_and_tcp_going_through_every_cut(target: Target) {
    every_cut(target, Scheme::Fcp);
}

pub(crate) fn ecycle_keeps_ping_and_tcp_going_through_every_cut(target: Target) {
    every_cut(target, Scheme::Ecycle);
}

/// The flows cross the two switches of the link, which would freeze under Mininet's own `link`.
pub(crate) fn a_flapping_link_disturbs_no_flow_elsewhere(target: Target) {
    let undamped = format!("--agent-flags=--flap-half-life 0 {}", steady_timers(target));
    let mut lab =
        Lab::start(target, &example("abilene"), &[&undamped, "--serve-flags=--t-up 0.001"]);
    let flows = [lab.flow("h1", "h3", 200), lab.flow("h5", "h7", 200)];
    for _ in 0..5 {
        for line in ["link DN KC down", "h3 ping -c 1 h6", "link DN KC up", "h3 ping -c 1 h6"] {
            lab.run(line);
        }
    }
    for (sent, lost) in flows.map(|flow| flow.finish()) {
        assert!(sent > 20 && lost == 0, "{lost} of {sent} were lost");
    }
    assert!(lab.run("h3 ping -c 1 h6").contains("ttl=62"), "the link is in use again");
}

/// Cuts of about the hellos' patience, after which a port is most nearly lost as it comes back.
pub(crate) fn a_restored_link_stays_up(target: Target) {
    let topology = triangle();
    let flags = "--agent-flags=--hello-interval 0.1 --flap-half-life 0";
    let mut lab = Lab::start(target, topology.path(), &[flags]);
    lab.run("pingall");
    let downs = |lab: &Lab| lab.agent_log("a").matches("port 1 down").count();
    let at_start = downs(&lab);
    for (cuts, millis) in (1..).zip((300..500).step_by(25)) {
        lab.run("fail a b");
        sleep(Duration::from_millis(millis));
        lab.run("restore a b");
        sleep(Duration::from_millis(200));
        assert_eq!(downs(&lab), at_start + cuts, "after a cut of {millis} ms");
    }
}

pub(crate) fn odd_names_shared_subnets_logs_and_pcaps(target: Target) {
    let topology = file(
        "links: [[1, exit], [1, exit, 2], [exit, 'a b #c'], ['a b #c', '../$(x)'], ['../$(x)', 1]]
hosts:
  left: {switch: 1, ip: 192.168.0.1/24}
  a_very_long_host_name: {switch: exit, ip: 192.168.0.2/24}
  'räksmörgås': {switch: '../$(x)', ip: 172.16.0.1/32}",
    );
    let mut lab = Lab::start(target, topology.path(), &["--pcap"]);
    for line in [
        "fail 1:2 exit",
        "restore 1 exit",
        "fail '../$(x)' 1  # a comment",
        "restore s4 s1",
        "fail-node 'a b #c'",
    ] {
        lab.run(line);
        assert!(lab.run("pingall").contains("(6/6 received)"), "after {line}");
    }
    assert_eq!(lab.run("links").matches("(down)").count(), 2);
    for line in ["restore-node s3", "switch exit stop", "switch exit start", "pingall", "iperf"] {
        lab.run(line);
    }
    assert!(lab.wait().success());

    let log = |name: &str| fs::read(lab.logs.path().join(name)).unwrap();
    assert!(String::from_utf8_lossy(&log("%2E.%2F$(x).agent.log")).contains("port 2 down\n"));
    assert!(!log("a b #c.switch.log").is_empty());
    assert!(log("1.pcaps/p4r9559-500_in.pcap").len() > 1000);
}

pub(crate) fn a_script_fails_if_any_line_does(target: Target) {
    let topology = triangle();
    let good = file(
        "# Comments and blank lines are fine.\n\nfail a b\r\npingall\nh1 sleep 600 &\nexit\nnonsense\n",
    );
    let mut lab = Lab::start(target, topology.path(), &["--script", good.path().to_str().unwrap()]);
    assert!(lab.wait().success(), "{}", lab.stderr());

    let lines = [
        "nonsense",
        "h1 false",
        "sh false",
        "py 1/0",
        "fail a z",
        "fail a",
        "fail a b --loss 101",
        "fail a b --silent --flap 1",
        "fail --srlg nowhere",
        "fail-node z",
        "pingall 0.2",
    ];
    let bad = file(&format!("fail-node c\n{}", lines.join("\n")));
    let mut lab = Lab::start(target, topology.path(), &["--script", bad.path().to_str().unwrap()]);
    assert_eq!(lab.wait().code(), Some(1));
    for (line, number) in lines.into_iter().zip(2..) {
        assert!(lab.stderr().contains(&format!(":{number}: failed: {line}\n")), "{}", lab.stderr());
    }
    assert_eq!(leftovers(&namespaces(None)), [""; 0]);
}

pub(crate) fn nothing_is_left_after_a_signal(target: Target) {
    let topology = triangle();
    for signal in [Signal::SIGINT, Signal::SIGTERM, Signal::SIGHUP] {
        let mut lab = Lab::start(target, topology.path(), &[]);
        let spaces = namespaces(Some(&mut lab));
        lab.run("h1 setsid --fork sleep 600");
        assert!(leftovers(&spaces).len() > 20);
        lab.process.signal(signal);
        eventually("the lab ends", || lab.process.0.try_wait().unwrap().is_some());
        assert_eq!(lab.wait().code(), Some(128 + signal as i32));
        assert_eq!(leftovers(&spaces), [""; 0], "after {signal}");
    }

    let mut starting = Lab::start(target, topology.path(), &[]);
    eventually("cables appear", || ip("-brief link").contains("p4r"));
    starting.process.signal(Signal::SIGINT);
    starting.wait();
    assert_eq!(leftovers(&namespaces(None)), [""; 0]);

    let mut killed = Lab::start(target, topology.path(), &[]);
    let spaces = namespaces(Some(&mut killed));
    killed.process.signal(Signal::SIGKILL);
    eventually("the kernel has cleared up", || leftovers(&spaces).is_empty());
}

/// Python discards an exception that is raised in a destructor, and a signal's handler may run there.
pub(crate) fn a_signal_ends_the_lab_whatever_python_is_doing(target: Target) {
    let topology = triangle();
    for signal in [Signal::SIGINT, Signal::SIGTERM] {
        let mut lab = Lab::start(target, topology.path(), &[]);
        let raise = format!("__import__('signal').raise_signal({})", signal as i32);
        let line = format!("px type('Doomed', (), {{'__del__': lambda _: {raise}}})()\n");
        lab.process.0.stdin.as_ref().unwrap().write_all(line.as_bytes()).unwrap();
        eventually("the lab ends", || lab.process.0.try_wait().unwrap().is_some());
        assert_eq!(lab.wait().code(), Some(128 + signal as i32));
    }
}

pub(crate) fn nothing_is_left_after_a_failed_start(_: Target) {
    let (topology, folder) = (triangle(), tempfile::tempdir().unwrap());
    let start = |path: &str| {
        let mut command = p4reroute();
        command.arg("lab").arg(topology.path()).arg("--logs").arg(folder.path());
        let output = command.env("PATH", path).output().unwrap();
        assert_eq!(leftovers(&namespaces(None)), [""; 0]);
        (output.status.code(), stderr(&output))
    };
    let path = std::env::var("PATH").unwrap();

    let squatter = TcpListener::bind("127.0.0.1:9560").unwrap();
    let (status, message) = start(&path);
    assert!(status == Some(1) && message.contains("switch b cannot listen"), "{message}");
    drop(squatter);

    // The lab prefers whatever is installed under this name.
    let broken = folder.path().join("simple_switch_grpc");
    fs::write(&broken, "#!/bin/sh\necho cannot load libraries\nseq 100\nexit 127\n").unwrap();
    fs::set_permissions(&broken, fs::Permissions::from_mode(0o755)).unwrap();
    let (status, message) = start(&format!("{}:{path}", folder.path().display()));
    assert!(status == Some(1) && message.contains("switch a has stopped"), "{message}");
    assert!(message.contains("cannot load libraries\n"), "{message}");
    assert!(message.contains("exit status 127") && message.ends_with("100\n"), "{message}");
}

pub(crate) fn silent_failures_are_caught_and_a_dead_agent_or_a_busy_machine_is_not(target: Target) {
    let mut lab = Lab::start(target, &example("abilene"), &["--serve-flags", "--t-down 3600"]);
    let at_start = lab.alarms();
    lab.run("px KC.agent.stop(); KC.agent = None");
    let spinners = "for n in 1 2 3 4; do timeout 6 sh -c 'while :; do :; done' & done; true";
    lab.run(&format!("h2 {spinners}"));
    lab.run("iperf h1 h10");
    assert_eq!(lab.alarms(), at_start);

    lab.run("px KC.start_agent()");
    for (how, count) in [("--silent", 2), ("--one-way", 4)] {
        lab.run(&format!("fail DN KC {how}"));
        assert_eq!(lab.run("links").matches("(down)").count(), 0, "the carrier stays");
        lab.run("pingall");
        assert!(lab.run("status").contains("Failed links: DN - KC\n"));
        lab.run("restore DN KC");
        assert!(lab.run("h3 ping -c 1 h6").contains("ttl=62") && lab.alarms() == at_start + count);
    }
}

pub(crate) fn the_last_path_is_found_and_the_coordinator_restarts_without_loss(target: Target) {
    let topology =
        file("links: [[a, b], [a, c], [a, d], [a, e, 9], [b, c], [b, d], [b, e], [c, d]]");
    let mut lab = Lab::start(target, topology.path(), &["--serve-flags", "--t-down 3600"]);
    for line in ["fail a b", "fail a c", "fail a d", "pingall"] {
        lab.run(line);
    }
    eventually("an agent has been asked", || lab.status()["switches"][0]["misses_to_agent"] != 0);

    let flow = lab.flow("h1", "h3", 200);
    for line in ["stop-controller", "pingall", "start-controller"] {
        lab.run(line);
    }
    lab.run(&format!("publish {}/lab-topology.yaml", lab.logs.path().display()));
    assert_eq!(flow.finish().1, 0);
}

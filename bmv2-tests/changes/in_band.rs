//! A network with no management network. Each switch is a machine, here a namespace, whose only
//! cables are its own ports. The coordinator runs on a host of switch `a`.

use std::fs::File;
use std::net::TcpStream;
use std::os::fd::AsRawFd;
use std::process::{Command, Stdio};

use nix::sched::{CloneFlags, unshare};
use nix::sys::signal::Signal;
use tablegen::{End, Host, Port, SwitchId, Topology};
use tempfile::{NamedTempFile, TempDir};

use super::dry_run::preview;
use super::replaced;
use crate::support::coordinator::Coordinator;
use crate::support::machine::{Process, eventually, file, ip, p4reroute, stderr, within};
use crate::support::switches::{self, Target, interface};

const NETWORK: &str = "
switches:
  a: {address: '10.9.1.1:9561'}
  b: {address: '10.9.2.1:9562'}
  c: {address: '10.9.3.1:9563'}
links: [[a, b], [b, c], [c, a]]
hosts:
  operator: {switch: a, port: 4, ip: 10.9.0.1/24}
  a-linux: {switch: a, port: 3, ip: 10.9.1.1/24}
  b-linux: {switch: b, port: 3, ip: 10.9.2.1/24}
  c-linux: {switch: c, port: 3, ip: 10.9.3.1/24}
";

struct Machines {
    target: Target,
    file: NamedTempFile,
    topology: Topology,
    namespaces: Vec<File>,
    agents_state: TempDir,
}

fn namespace() -> File {
    let make = || {
        unshare(CloneFlags::CLONE_NEWNET).unwrap();
        ip("link set lo up");
        File::open("/proc/thread-self/ns/net").unwrap()
    };
    std::thread::spawn(make).join().unwrap()
}

/// A veth pair between two namespaces. A switch needs whole frames with their checksums.
fn cable(ends: [(&File, &str); 2]) {
    let [near, far] = ends.map(|(namespace, name)| {
        format!("name {name} netns /proc/{}/fd/{}", std::process::id(), namespace.as_raw_fd())
    });
    ip(&format!("link add {near} type veth peer {far}"));
    for (namespace, name) in ends {
        within(namespace, || {
            let _ = std::fs::write(format!("/proc/sys/net/ipv6/conf/{name}/disable_ipv6"), "1");
            ip(&format!("link set {name} mtu 1600 arp off up"));
            let mut ethtool = Command::new("ethtool");
            assert!(ethtool.args(["-K", name, "tx", "off"]).output().unwrap().status.success());
        });
    }
}

fn configure(host: &Host) {
    let address = host.addresses[0];
    ip(&format!("link set eth0 address {} mtu 1500 arp on", host.mac));
    ip(&format!("address add {} dev eth0", address.ip));
    ip(&format!("route add default via {}", address.gateway));
}

impl Machines {
    fn cabled(target: Target) -> Self {
        let (file, own) = (file(NETWORK), File::open("/proc/thread-self/ns/net").unwrap());
        let topology = Topology::load(file.path()).unwrap();
        let namespaces: Vec<_> = topology.switches().map(|_| namespace()).collect();
        let (at, name) =
            (|end: End| &namespaces[end.switch.index()], |end| interface(&topology, end));
        for (_, link) in topology.links() {
            let [a, b] = link.ends;
            cable([(at(a), &name(a)), (at(b), &name(b))]);
        }
        for host in topology.hosts() {
            let machine = if host.name == "operator" { &own } else { at(host.at) };
            cable([(at(host.at), &name(host.at)), (machine, "eth0")]);
            within(machine, || configure(host));
        }
        for (switch, _) in topology.switches() {
            let agent = End { switch, port: Port(p4src::AGENT_PORT) };
            cable([(at(agent), &name(agent)), (at(agent), "events")]);
        }
        Self { target, file, topology, namespaces, agents_state: tempfile::tempdir().unwrap() }
    }

    fn id(&self, name: &str) -> SwitchId {
        self.topology.find_switch(name).unwrap()
    }

    /// Starts a blank switch and its agent.
    fn boot(&self, name: &str) -> [Process; 2] {
        let (topology, id, mut agent) = (&self.topology, self.id(name), p4reroute());
        agent.args(["agent", "--events", "events", "--hello-interval", "0.2", "--state"]);
        agent.arg(self.agents_state.path().join(name));
        let is_watched = |end: &End| end.switch == id && end.port != Port(p4src::AGENT_PORT);
        for end in switches::ends(topology).filter(is_watched) {
            agent.args(["--port", &format!("{}@{}", end.port, interface(topology, end))]);
        }
        within(&self.namespaces[id.index()], || {
            let processes = [switches::command(self.target, topology, id), agent]
                .map(|mut it| Process::spawn(it.stdout(Stdio::null()).stderr(Stdio::null())));
            eventually("it listens", || TcpStream::connect(&topology.switch(id).address).is_ok());
            processes
        })
    }

    /// Runs `push --only` on a switch's own machine.
    fn push(&self, name: &str, flags: &[&str]) {
        let mut push = p4reroute();
        push.arg("push").arg(self.file.path()).args(["--only", name]).args(flags);
        let output = within(&self.namespaces[self.id(name).index()], || push.output().unwrap());
        assert!(output.status.success(), "{}", stderr(&output));
    }
}

pub(crate) fn switches_come_up_reachable_and_are_never_stranded(target: Target) {
    let machines = Machines::cabled(target);
    let [_a, _b, c] = ["a", "b", "c"].map(|name| machines.boot(name));
    let mut coordinator = Coordinator::spawn(machines.file.path(), "--t-down 3600 --in-flight 0.1");
    let all = |coordinator: &Coordinator, key: &str, value: bool| {
        let status = coordinator.status();
        status["switches"].as_array().is_some_and(|all| all.iter().all(|it| it[key] == value))
    };
    eventually("a blank switch is out of reach", || {
        coordinator.status()["switches"][0]["error"].to_string().contains("cannot connect")
    });
    ["a", "b", "c"].into_iter().for_each(|name| machines.push(name, &[]));
    let is_well = |coordinator: &Coordinator| coordinator.run("status --strict").0 == 0;
    eventually("all is well", || is_well(&coordinator));
    assert!(all(&coordinator, "in_band", true));

    // The sessions survive moves that reroute them, and a drain of their own switch.
    let heavier = replaced(NETWORK, "[c, a]", "[c, a, 9]");
    assert_eq!(coordinator.publish(&coordinator.file(&heavier)).0, 0);
    for line in ["drain b", "undrain b", "drain a b", "undrain a b", "rollback"] {
        assert_eq!(coordinator.run(line).0, 0, "{line}");
    }
    let version = coordinator.status()["version"].as_u64().unwrap();
    for (old, new, stranded) in [
        ("c, port: 3", "c, port: 5", "reaches c through"),
        ("10.9.2.1/24", "10.9.7.1/24", "reaches b through"),
        ("a, port: 4", "b, port: 4", "reaches a, b, c through"),
    ] {
        let yaml = replaced(NETWORK, old, new);
        assert!(preview(&coordinator, &yaml)["error"].to_string().contains(stranded), "{new}");
        let refusal = coordinator.publish(&coordinator.file(&yaml)).1["error"].to_string();
        assert!(refusal.contains(stranded) && refusal.contains("--force"), "{refusal}");
    }
    assert!(coordinator.has_settled_on(version));

    // After a boot with another program, c keeps that one until its own machine loads ours.
    coordinator.process.end(Signal::SIGKILL);
    drop(c);
    let _c = machines.boot("c");
    machines.push("c", &["--table-size", "route=3000"]);
    coordinator.restart();
    eventually("status says what to do", || {
        coordinator.status()["problems"].to_string().contains("push TOPO --only")
    });
    assert_eq!(coordinator.run("drain c").0, 0);
    assert!(all(&coordinator, "in_sync", true));
    machines.push("c", &[]);
    eventually("c is undrained", || coordinator.run("undrain c").0 == 0);
    eventually("all is well again", || is_well(&coordinator));
}

//! The same, as Linux and its tools see it in the lab.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::time::Duration;

use tablegen::Scheme;

use super::{TRIANGLE, ip};
use crate::support::lab::Lab;
use crate::support::machine::file;
use crate::support::switches::Target;

pub(crate) const H2: [&str; 2] = ["10.0.2.1", "fd00:0:0:2::1"];

/// The addresses of some switches, by their numbers, and then that of a host.
pub(crate) fn route(switches: &[u16], host: &str) -> Vec<String> {
    let own = |number| match ip(host).is_ipv4() {
        true => format!("198.19.0.{number}"),
        false => format!("fd00::ffff:0:0:c613:{number:x}"),
    };
    switches.iter().map(own).chain([host.to_owned()]).collect()
}

/// The second word of each line after the headings: a hop's address, or a star.
fn hops(printed: &str, headings: usize) -> Vec<String> {
    let lines = printed.lines().skip(headings);
    lines.filter_map(|line| line.split_whitespace().nth(1)).map(String::from).collect()
}

#[track_caller]
pub(crate) fn expect_traceroute(lab: &mut Lab, from: &str, switches: &[u16], to: &str) {
    let printed = lab.run(&format!("{from} traceroute -n -N 3 -w 5,0,0 -m 12 {to}"));
    assert!(!printed.contains('*') && hops(&printed, 1) == route(switches, to), "{printed}");
}

pub(crate) fn traceroute_and_mtr_show_the_detour_under_every_scheme(target: Target) {
    let topology = file(TRIANGLE);
    let mut lab = Lab::start(target, topology.path(), &[]);
    lab.run("h1 ping -c 1 -W 5 10.0.1.254");
    lab.run("h1 ping -c 1 -W 5 fe80::1%h1-eth0");
    for far in ["10.0.2.254", "198.19.0.3", "fd00::ffff:0:0:c613:3"] {
        lab.run(&format!("h1 ping -c 1 -W 5 {far}"));
    }
    assert!(lab.run("h1 ping -c 1 -W 5 192.0.2.1 || true").contains("Net Unreachable"));
    expect_traceroute(&mut lab, "h1", &[1, 2], H2[0]);

    let resolved = lab.logs.path().join("lab-topology.yaml");
    for scheme in Scheme::all().filter(|&scheme| scheme != Scheme::None) {
        lab.run(&format!("publish {} --scheme {scheme}", resolved.display()));
        lab.run("stop-controller");
        lab.run("fail a b");
        for to in H2 {
            expect_traceroute(&mut lab, "h1", &[1, 3, 2], to);
            if scheme == Scheme::Fcp {
                let printed = lab.run(&format!("h1 mtr -n --report-wide -c 1 -G 1 {to}"));
                assert_eq!(hops(&printed, 2), route(&[1, 3, 2], to), "{printed}");
            }
        }
        lab.run("restore a b");
        lab.run("start-controller");
    }
}

pub(crate) fn hosts_are_reached_whatever_their_macs_and_across_maps(target: Target) {
    let topology = file(TRIANGLE);
    let mut lab = Lab::start(target, topology.path(), &[]);
    // h2 takes another address and keeps quiet about it, so the switch has to ask.
    lab.run(
        "h2 sysctl -qw net.ipv4.conf.h2-eth0.arp_notify=0 net.ipv6.conf.h2-eth0.ndisc_notify=0",
    );
    for mac in ["06:00:00:00:00:01", "06:00:00:00:00:02"] {
        lab.run(&format!("h2 ip link set h2-eth0 address {mac}"));
        H2.iter().for_each(|to| drop(lab.run(&format!("h1 ping -c 1 -i 0.3 -w 20 {to}"))));
    }
    // As the lab sets hosts up, they announce a change, and no packet is lost.
    lab.run("h3 ip link set h3-eth0 address 06:00:00:00:00:03");
    lab.run("h1 ping -c 1 -W 5 10.0.3.1");
    lab.run("h1 ping -c 1 -W 5 fd00:0:0:3::1");

    let further = ["10.0.3.77", "fd00:0:0:3::77"];
    lab.run(&format!("h3 ip address add {}/24 dev h3-eth0", further[0]));
    lab.run(&format!("h3 ip address add {}/64 dev h3-eth0 nodad", further[1]));
    further.iter().for_each(|to| drop(lab.run(&format!("h1 ping -c 1 -i 0.3 -w 20 {to}"))));
    let resolved = lab.logs.path().join("lab-topology.yaml");
    lab.run(&format!("publish {} --scheme fir", resolved.display()));
    further.iter().for_each(|to| drop(lab.run(&format!("h1 ping -c 1 -W 5 {to}"))));

    let absent = lab.run("h1 ping -c 5 -i 0.3 -W 1 10.0.3.78 || true");
    assert!(absent.contains("Host Unreachable"), "{absent}");
}

/// Sends full-size segments from h1, with `cut` in between, and returns the path MTU it ends with.
pub(crate) fn tcp_across(lab: &mut Lab, (host, to): (&str, &str), cut: &str) -> String {
    let data: Vec<u8> = (0..60_000_u32).map(|n| (n % 251) as u8).collect();
    let listener = lab.on(host, || TcpListener::bind((ip(to), 0)).unwrap());
    let mut client = lab.on("h1", || TcpStream::connect(listener.local_addr().unwrap()).unwrap());
    let (mut server, _) = listener.accept().unwrap();
    server.set_read_timeout(Some(Duration::from_secs(30))).unwrap();
    for command in ["sh true".into(), format!("fail {cut}")] {
        lab.run(&command);
        let mut received = vec![0; data.len()];
        std::thread::scope(|scope| {
            scope.spawn(|| client.write_all(&data).unwrap());
            server.read_exact(&mut received).unwrap();
        });
        assert!(received == data);
    }
    lab.run(&format!("restore {cut}"));
    lab.run(&format!("h1 ip route get {to}"))
}

pub(crate) fn full_size_tcp_crosses_a_cut_with_a_core_mtu_of_1500(target: Target) {
    let topology = file(&format!("{TRIANGLE}\nmtu: 1500"));
    let mut lab = Lab::start(target, topology.path(), &[]);
    assert!(lab.run("a ip link show p4r9559-1").contains("mtu 1500"));
    lab.run("stop-controller");
    for to in H2 {
        let route = tcp_across(&mut lab, ("h2", to), "a b");
        assert!(route.contains("mtu 1488"), "{route}");
    }
}

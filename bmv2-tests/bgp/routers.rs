//! Sessions with real routers: FRRouting and BIRD.

use serde_json::json;

use super::{NO_AGENTS, RING, expect_exits};
use crate::support::bird::Bird;
use crate::support::coordinator::Coordinator;
use crate::support::frr::Frr;
use crate::support::lab::Lab;
use crate::support::machine::{eventually, file, ip, within};
use crate::support::rig::Rig;
use crate::support::switches::Target;
use crate::support::upstreams::{COORDINATOR, coordinate, upstream};

const BEYOND: [&str; 2] = ["203.0.113.7", "2001:db8::7"];

const TWO_UPSTREAMS: &str = "links: [[a, b], [b, c], [c, a]]
bgp:
  asn: 65000
  peers:
    - {address: 10.0.2.1, asn: 4200000002, announce: true, next_hop: 'fd00:0:0:2::fe'}
    - {address: 10.0.3.1, asn: 65003, announce: true}";

fn frr_configuration() -> String {
    format!(
        "configure
         router bgp 4200000002
          no bgp ebgp-requires-policy
          no bgp network import-check
          neighbor {COORDINATOR} remote-as 65000
          neighbor {COORDINATOR} ebgp-multihop
          neighbor {COORDINATOR} update-source 10.0.2.1
          address-family ipv4 unicast
           network 203.0.113.0/24
          exit-address-family
          address-family ipv6 unicast
           neighbor {COORDINATOR} activate
           network 2001:db8::/32
          exit-address-family"
    )
}

/// Its AS path is one longer than FRRouting's.
fn bird_configuration() -> String {
    let export =
        "export filter { if source != RTS_STATIC then reject; bgp_path.prepend(65003); accept; };";
    format!(
        "router id 10.0.3.1;
         protocol device {{}}
         protocol static {{ ipv4; route 203.0.113.0/24 blackhole; }}
         protocol static {{ ipv6; route 2001:db8::/32 blackhole; }}
         protocol bgp coordinator {{
           local 10.0.3.1 as 65003; neighbor {COORDINATOR} as 65000; multihop;
           ipv4 {{ import all; {export} }};
           ipv6 {{ import all; next hop address fd00:0:0:3::1; {export} }};
         }}"
    )
}

pub(crate) fn two_upstreams_come_withdraw_fail_and_go(target: Target) {
    let topology = file(TWO_UPSTREAMS);
    let mut lab = Lab::start(target, topology.path(), &[]);
    let mut coordinator = coordinate(&mut lab, "");
    let [h2, h3] = [2, 3].map(|n| upstream(&mut lab, n, &BEYOND));
    let frr = within(&h2, || Frr::start(&["zebra", "bgpd"]));
    frr.vtysh(&frr_configuration());
    let bird = within(&h3, || Bird::start(&bird_configuration()));
    let is_strictly_well = |coordinator: &Coordinator| coordinator.run("status --strict").0 == 0;

    for address in BEYOND {
        coordinator.wait_for_exits(address, "h2; backup h3");
        lab.run(&format!("h1 ping -c 1 -i 0.3 -w 20 {address}"));
    }
    let paths = coordinator.route("get 203.0.113.7").1["paths"].take();
    assert_eq!(
        (&paths[0]["as_path"], &paths[1]["reason"]),
        (&json!([4_200_000_002_u32]), &json!("longer AS path"))
    );
    eventually("all is well", || is_strictly_well(&coordinator));

    // Each is told of the subnets, and nothing of the other's routes.
    let told = || frr.vtysh("show bgp ipv4 unicast\nshow bgp ipv6 unicast");
    eventually("FRRouting has the subnets", || {
        ["10.0.1.0/24", "fd00:0:0:1::/64"].iter().all(|it| told().contains(it))
    });
    eventually("BIRD has them", || {
        bird.birdc("show route protocol coordinator").contains("10.0.1.0/24")
    });
    assert!(
        !told().contains("65003")
            && !bird.birdc("show route protocol coordinator").contains("203.0.113")
    );

    let flow = lab.flow_to_any("h1", BEYOND[0], &["h2", "h3"], 100);
    let network = |no: &str| {
        frr.vtysh(&format!("configure\nrouter bgp 4200000002\n{no}network 203.0.113.0/24"))
    };
    network("no ");
    coordinator.wait_for_exits(BEYOND[0], "h3");
    network("");
    coordinator.wait_for_exits(BEYOND[0], "h2; backup h3");
    coordinator.restart();
    eventually("both have sent their tables again", || {
        BEYOND
            .iter()
            .all(|it| coordinator.route(&format!("get {it}")).1["route"]["source"] == "bgp")
    });
    // Until both have sent End-of-RIB too, the routes would outlast the peers.
    eventually("no route is kept from before", || coordinator.status()["notes"] == json!([]));
    coordinator.wait_for_exits(BEYOND[0], "h2; backup h3");
    assert_eq!((flow.finish().1, coordinator.writes()), (0, 0));

    // BGP has not noticed yet, since its session takes another way.
    lab.run("link b h2 down");
    BEYOND
        .iter()
        .for_each(|address| drop(lab.run(&format!("h1 ping -c 1 -i 0.3 -w 20 {address}"))));
    eventually("the exit is named", || coordinator.status()["failed_exits"] == json!(["h2"]));

    drop((frr, bird));
    coordinator.wait_for_exits(BEYOND[0], "");
    assert!(!is_strictly_well(&coordinator));
}

/// The peer's address is 192.168.0.2, on loopback.
fn with_password(target: Target, password: &tempfile::NamedTempFile) -> (Rig, Coordinator) {
    for address in [COORDINATOR, "192.168.0.2"] {
        ip(&format!("address add {address} dev lo"));
    }
    let peer = format!(
        "{{address: 192.168.0.2, port: 1180, asn: 65000, password_file: {}}}",
        password.path().display()
    );
    let rig = Rig::blank(target, &format!("{RING}\nbgp: {{asn: 65000, peers: [{peer}]}}"));
    let coordinator =
        Coordinator::start(&rig.file, &format!("{NO_AGENTS} --bgp {COORDINATOR}:1179"));
    (rig, coordinator)
}

/// An internal peer with three paths to one prefix.
fn reflector(options: &str) -> Bird {
    let path = |n, preference| {
        let attributes = format!("bgp_next_hop = 10.0.{n}.1; bgp_local_pref = {preference};");
        format!(
            "protocol static by{n} {{ ipv4; route 203.0.113.0/24 blackhole {{ {attributes} }}; }}\n"
        )
    };
    Bird::start(&format!(
        "router id 192.168.0.2;\nprotocol device {{}}\n{}{}{}
         protocol bgp coordinator {{
           local 192.168.0.2 port 1180 as 65000; neighbor {COORDINATOR} port 1179 as 65000;
           connect delay time 1; {options}
           ipv4 {{ export all; add paths tx; next hop keep; }};
         }}",
        path(2, 200),
        path(3, 200),
        path(4, 100)
    ))
}

pub(crate) fn an_internal_peer_with_the_password_sends_several_paths(target: Target) {
    let password = file("open sesame\n");
    let (rig, coordinator) = with_password(target, &password);
    // Only the coordinator calls here.
    let bird = reflector("passive; password \"open sesame\";");
    coordinator.wait_for_exits(BEYOND[0], "h2, h3; backup h4");
    expect_exits(&rig, BEYOND[0], &[2, 3]);
    bird.birdc("disable by2");
    bird.birdc("disable by3");
    coordinator.wait_for_exits(BEYOND[0], "h4");
    expect_exits(&rig, BEYOND[0], &[4]);
}

pub(crate) fn a_peer_without_the_password_gets_no_connection(target: Target) {
    let password = file("open sesame\n");
    let (_rig, coordinator) = with_password(target, &password);
    let refusals = || {
        let counters = std::fs::read_to_string("/proc/thread-self/net/netstat").unwrap();
        let mut lines = counters.lines().map(|line| line.split(' '));
        let pairs = lines.next().unwrap().zip(lines.next().unwrap());
        let refusals = pairs.filter(|(name, _)| ["TCPMD5NotFound", "TCPMD5Failure"].contains(name));
        refusals.map(|(_, count)| count != "0").collect::<Vec<_>>()
    };
    for (options, expected) in [("", [true, false]), ("password \"guess\";", [true, true])] {
        let _bird = reflector(options);
        eventually("the kernel has refused it", || refusals() == expected);
        assert_eq!(coordinator.status()["bgp_peers"][0]["established"], false);
    }
}

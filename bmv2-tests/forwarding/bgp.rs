//! A full routing table from BIRD, through the coordinator, to three kernel switches. `PREFIXES` is as
//! in `routes`.

use std::fmt::Write;
use std::net::Ipv4Addr;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::{self, sleep};
use std::time::{Duration, Instant};

use controller::Status;
use nix::sys::signal::Signal;
use p4runtime::{Client, Match, Schema};
use tokio::runtime::Runtime;

use crate::median;
use crate::routes::{Prefix, prefixes};
use crate::support::bird::Bird;
use crate::support::coordinator::Coordinator;
use crate::support::lab::Lab;
use crate::support::machine::{self, eventually, file, ip, within};
use crate::support::peer::Peer;
use crate::support::switches::Target;
use crate::support::upstreams::{COORDINATOR, coordinate, upstream};

const NETWORK: &str = "links: [[a, b], [b, c], [c, a]]
bgp:
  asn: 65000
  peers:
    - {address: 10.0.2.1, asn: 65002, local_pref: 200}
    - {address: 10.0.3.1, asn: 65003}
    - {address: 192.168.0.9, asn: 65001}";
const SIZES: &str = "--table-size ipv4_prefix=1100000 --table-size ipv6_prefix=250000";
/// Both upstreams have this address, and announce its /24.
const BEYOND: &str = "203.0.113.7";
const UPDATES: usize = 200;
const CUTS: usize = 9;
const DATAGRAMS_PER_SECOND: u32 = 10_000;

struct Bench {
    coordinator: Coordinator,
    birds: Vec<Bird>,
    lab: Lab,
    runtime: Runtime,
}

/// An upstream that has all its routes, and no session yet.
fn bird(lab: &mut Lab, n: u8, prefixes: &[Prefix]) -> Bird {
    let mut routes = ["route 203.0.113.0/24 blackhole;\n".to_owned(), String::new()];
    for (address, length) in prefixes {
        writeln!(routes[usize::from(address.is_ipv6())], "route {address}/{length} blackhole;")
            .unwrap();
    }
    let [ipv4, ipv6] = routes;
    let configuration = format!(
        "router id 10.0.{n}.1;
         protocol device {{}}
         protocol static {{ ipv4; {ipv4} }}
         protocol static {{ ipv6; {ipv6} }}
         protocol bgp coordinator {{
           disabled; local 10.0.{n}.1 as 6500{n}; neighbor {COORDINATOR} as 65000; multihop;
           connect delay time 1;
           ipv4 {{ import none; export all; }};
           ipv6 {{ import none; export all; next hop address fd00:0:0:{n}::1; }};
         }}"
    );
    let bird = within(&upstream(lab, n, &[BEYOND]), || Bird::start(&configuration));
    let total = format!("Total: {} of", prefixes.len() + 1);
    eventually("BIRD has its routes", || bird.birdc("show route count").contains(&total));
    bird
}

impl Bench {
    fn start(prefixes: &[Prefix]) -> Self {
        let topology = file(NETWORK);
        let mut lab = Lab::start(Target::Xdp, topology.path(), &Vec::from_iter(SIZES.split(' ')));
        let coordinator = coordinate(&mut lab, SIZES);
        ip("address add 192.168.0.9 dev lo");
        let birds = [2, 3].map(|n| bird(&mut lab, n, prefixes)).into();
        Self { coordinator, birds, lab, runtime: Runtime::new().unwrap() }
    }

    fn wait_until(&self, is_done: impl Fn(&Status) -> bool) {
        let (state, start) = (self.coordinator.state(), Instant::now());
        while !self
            .runtime
            .block_on(controller::status(&state))
            .is_ok_and(|status| is_done(&status))
        {
            assert!(start.elapsed() < Duration::from_secs(600), "{}", self.coordinator.status());
            sleep(Duration::from_millis(100));
        }
    }

    /// The most memory that the coordinator has had, in MiB.
    fn peak_memory(&self) -> u64 {
        let status =
            std::fs::read_to_string(format!("/proc/{}/status", self.coordinator.process.0.id()));
        let status = status.unwrap();
        let line = status.lines().find(|line| line.starts_with("VmHWM")).unwrap();
        line.split_whitespace().nth(1).unwrap().parse::<u64>().unwrap() / 1024
    }

    /// From the start of an upstream's session until every switch has taken a write for each route.
    fn load(&self, upstream: usize, routes: usize) -> Duration {
        let before = self.coordinator.writes_by_switch();
        self.birds[upstream].birdc("enable coordinator");
        self.wait_until(|status| status.bgp_peers[upstream].established);
        let start = Instant::now();
        self.wait_until(|status| {
            let mut switches = status.switches.iter().zip(&before);
            status.routes_pending == 0
                && switches.all(|(it, before)| it.writes >= before + routes as u64)
        });
        start.elapsed()
    }

    /// The milliseconds from sending each of many updates until all switches have it. Each gives one
    /// prefix another exit.
    fn update_times(&self, peer: &mut Peer) -> Vec<f64> {
        let schema = Schema::from_text(p4src::P4INFO).unwrap();
        let key = [("address", Match::Prefix(Ipv4Addr::new(198, 18, 0, 0).to_bits().into(), 24))];
        let entry = schema.entry(
            "ipv4_prefix",
            &key,
            "set_destination",
            &[("destination", 1), ("edge_port", 1)],
        );
        let entry = entry.unwrap();
        let clients = [1, 2, 3].map(|id| {
            let address = format!("127.0.0.1:{}", 9558 + id);
            self.runtime.block_on(Client::connect(&address, id, Duration::from_secs(5))).unwrap()
        });
        let has = |client: &Client, switch: u128| {
            let found =
                self.runtime.block_on(client.entries_like(vec![entry.clone()])).unwrap_or_default();
            found.first().is_some_and(|it| schema.param_value(it, "destination") == Some(switch))
        };
        let time = |switch| {
            sleep(Duration::from_millis(20));
            let start = Instant::now();
            peer.announce(&format!("10.0.{switch}.1"), &["198.18.0.0/24"]);
            while !clients.iter().all(|client| has(client, switch)) {
                sleep(Duration::from_micros(300));
            }
            start.elapsed().as_secs_f64() * 1e3
        };
        [2, 3].into_iter().cycle().take(UPDATES).map(time).collect()
    }

    fn time_updates(&self) {
        let mut peer = Peer::open("192.168.0.9", &format!("{COORDINATOR}:179"), 65001, 0);
        let (at_rest, is_done) = (self.update_times(&mut peer), AtomicBool::new(false));
        let commands = || ["drain a b", "undrain a b"].map(|it| self.coordinator.run(it).0);
        let (in_moves, moves) = thread::scope(|scope| {
            let moving = scope.spawn(|| {
                (0..).take_while(|_| !is_done.load(Relaxed) && commands() == [0, 0]).count()
            });
            let times = self.update_times(&mut peer);
            is_done.store(true, Relaxed);
            (times, 2 * moving.join().unwrap())
        });
        for (when, times) in
            [("at rest".into(), at_rest), (format!("during {moves} moves"), in_moves)]
        {
            let worst = times.iter().copied().fold(0.0, f64::max);
            println!(
                "{UPDATES} updates {when}: median {:.1} ms, worst {worst:.1} ms.",
                median(times)
            );
        }
        peer.withdraw(&["198.18.0.0/24"]);
        self.coordinator.wait_for_exits("198.18.0.1", "");
    }

    fn time_restart(&mut self, routes: usize) {
        self.coordinator.restart();
        let start = Instant::now();
        self.wait_until(|status| status.is_healthy());
        let in_sync = start.elapsed();
        let mut peer = Peer::open("192.168.0.9", &format!("{COORDINATOR}:179"), 65001, 0);
        peer.end_table();
        self.wait_until(|status| {
            status.notes.is_empty()
                && status.routes_pending == 0
                && status.bgp_peers[..2].iter().all(|it| it.routes == routes)
        });
        let (writes, memory) = (self.coordinator.writes(), self.peak_memory());
        println!(
            "A restart: in sync after {in_sync:.1?}, and BGP has caught up after {:.1?}. {writes} writes, {memory} MiB.",
            start.elapsed()
        );
    }

    /// With the coordinator dead, how many milliseconds of traffic each cut of the best exit costs.
    fn exit_losses(&mut self) -> Vec<f64> {
        self.coordinator.wait_for_exits(BEYOND, "h2; backup h3");
        self.coordinator.process.end(Signal::SIGKILL);
        self.birds.clear();
        let loss = |_| {
            let flow = self.lab.flow_to_any("h1", BEYOND, &["h2", "h3"], DATAGRAMS_PER_SECOND);
            sleep(Duration::from_millis(200));
            self.lab.run("link b h2 down");
            sleep(Duration::from_millis(300));
            let (_, lost) = flow.finish();
            self.lab.run("link b h2 up");
            sleep(Duration::from_secs(1));
            f64::from(lost) * 1e3 / f64::from(DATAGRAMS_PER_SECOND)
        };
        (0..CUTS).map(loss).collect()
    }
}

pub(crate) fn a_full_table() {
    let all = prefixes(&mut fastrand::Rng::with_seed(1));
    for prefixes in [all, Vec::new()] {
        machine::isolated(move || {
            let (mut bench, routes) = (Bench::start(&prefixes), prefixes.len() + 1);
            let first = bench.load(0, routes);
            let (memory, second) = (bench.peak_memory(), bench.load(1, routes));
            if routes > 1 {
                println!("{routes} prefixes from one peer: {first:.1?}, {memory} MiB.");
                println!(
                    "A second peer gives each a backup: {second:.1?}, {} MiB.",
                    bench.peak_memory()
                );
                bench.time_updates();
                bench.time_restart(routes);
            }
            let losses = bench.exit_losses();
            println!(
                "Losing an exit of {routes} prefixes costs {:.1} ms {losses:.1?}.",
                median(losses.clone())
            );
        });
    }
}

//! The FCP paper's section 5.3: lost packets against control traffic as links fail more often, under
//! FCP with no coordinator and under OSPF.
//!
//! Links of Abilene fail silently, by the same seeded schedule for each contestant. As in the paper,
//! hellos are not counted as control traffic.

use std::collections::HashSet;
use std::net::UdpSocket;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::{self, sleep};
use std::time::{Duration, Instant};

use nix::sys::socket::{setsockopt, sockopt};
use tablegen::LinkId;

use crate::ospf::{Router, Timers};
use crate::support::all_pairs::AllPairs;
use crate::support::lab::Lab;
use crate::support::machine::{self, eventually, example};
use crate::support::switches::Target;
use crate::support::tap::Tap;

const FAILURES_PER_SECOND: [f64; 3] = [0.1, 0.3, 1.0];
const RUN: Duration = Duration::from_secs(40);
const FAILURE: Duration = Duration::from_secs(4);
/// Each pair sends a datagram this often.
const ROUND: Duration = Duration::from_millis(50);
/// A pair counts only if it has a path this long before and after, since a command takes time.
const MARGIN: Duration = Duration::from_millis(100);

/// When a link failed, and when it came back.
type Outage = (LinkId, [Duration; 2]);

pub(crate) fn loss_against_control_traffic() {
    println!("Failures a second, loss in percent, and control messages a second on each link.");
    for (name, ospf) in [
        ("FCP on the kernel switch, with hellos at 50 ms × 5", None),
        ("OSPF with the paper's timers", Some(Timers::OfThePaper)),
        ("OSPF with BFD at 50 ms × 5 and no throttles", Some(Timers::Fastest)),
    ] {
        println!("{name}");
        machine::isolated(move || contest(ospf));
    }
}

fn contest(ospf: Option<Timers>) {
    // OSPF damps no flaps either.
    let (target, flags) = match ospf {
        None => (Target::Xdp, "--hello-interval 0.05 --hello-multiplier 5 --flap-half-life 0"),
        Some(_) => (Target::Builtin, "--hello-multiplier 0"),
    };
    let mut lab =
        Lab::start(target, &example("abilene"), &["--scheme", "fcp", "--agent-flags", flags]);
    let hosts = AllPairs::new(&mut lab);
    lab.run("stop-controller");
    let mut routers = Vec::new();
    for ((id, switch), timers) in hosts.topology.switches().zip(ospf.into_iter().cycle()) {
        lab.run(&format!("switch {} stop", switch.name));
        routers.push(Router::start(&hosts.topology, id, timers));
    }
    for host in hosts.topology.hosts().iter().filter(|_| ospf.is_some()) {
        lab.run(&format!("{} ip neighbour flush all", host.name));
    }

    for rate in FAILURES_PER_SECOND {
        let first = &hosts.topology.hosts()[0].name;
        for other in hosts.topology.hosts() {
            eventually("it is reached", || lab.hops(first, &other.name).is_some());
        }
        sleep(Duration::from_secs(5));
        let (loss, messages) = run(&mut lab, &hosts, rate);
        println!("  {rate:>4} {:>8.3} {messages:>8.2}", 100.0 * loss);
    }
}

/// Failures come at random, each of a link that is up.
fn schedule(hosts: &AllPairs, rate: f64) -> Vec<Outage> {
    let (mut rng, mut outages) = (fastrand::Rng::with_seed(1), Vec::<Outage>::new());
    let count = (rate * RUN.as_secs_f64()) as usize;
    let mut starts: Vec<_> = (0..count).map(|_| RUN.mul_f64(rng.f64())).collect();
    starts.sort_unstable();
    for start in starts {
        let is_up =
            |link: &LinkId| !outages.iter().any(|it| it.0 == *link && it.1[1] + MARGIN > start);
        let links: Vec<_> = hosts.topology.links().map(|(id, _)| id).filter(is_up).collect();
        outages.extend(rng.choice(links).map(|link| (link, [start, start + FAILURE])));
    }
    outages
}

/// The share of the datagrams that is lost, and the control messages a second on each link.
fn run(lab: &mut Lab, hosts: &AllPairs, rate: f64) -> (f64, f64) {
    let bind = || UdpSocket::bind("0.0.0.0:10").unwrap();
    let sockets: Vec<_> = hosts.topology.hosts().iter().map(|it| lab.on(&it.name, bind)).collect();
    sockets.iter().for_each(|it| setsockopt(it, sockopt::RcvBufForce, &(64 << 20)).unwrap());
    let cables = 0..hosts.topology.links().len();
    let tap_all = || cables.map(|number| Tap::on(&format!("cable{number}-0"))).collect();
    let taps: Vec<_> = lab.on("net.panel.node", tap_all);

    let (mut outages, start, has_ended) =
        (schedule(hosts, rate), Instant::now(), AtomicBool::new(false));
    let messages = thread::scope(|scope| {
        scope.spawn(|| send(hosts, &sockets, start));
        let counter = scope.spawn(|| count_control(&taps, &has_ended));
        play(lab, &mut outages, start);
        sleep((RUN + FAILURE).saturating_sub(start.elapsed()));
        has_ended.store(true, Relaxed);
        counter.join().unwrap()
    });

    let (mut arrived, mut datagram) = (HashSet::new(), [0; 8]);
    for (to, socket) in sockets.iter().enumerate() {
        socket.set_nonblocking(true).unwrap();
        while socket.recv(&mut datagram).is_ok() {
            arrived.insert((u64::from_be_bytes(datagram), to));
        }
    }
    let (mut owed, mut lost) = (0.0, 0.0);
    for round in 0..rounds() {
        let time = ROUND * round;
        let is_down =
            |[from, until]: [Duration; 2]| from <= time + MARGIN && time <= until + MARGIN;
        let down: Vec<_> = outages.iter().filter(|it| is_down(it.1)).map(|it| it.0).collect();
        for (from, to) in hosts.by_path(&down).0 {
            owed += 1.0;
            lost += f64::from(!arrived.contains(&(number(round, from), to)));
        }
    }
    (lost / owed, messages as f64 / taps.len() as f64 / RUN.as_secs_f64())
}

fn rounds() -> u32 {
    RUN.div_duration_f64(ROUND) as u32
}

fn number(round: u32, from: usize) -> u64 {
    u64::from(round) << 32 | from as u64
}

fn send(hosts: &AllPairs, sockets: &[UdpSocket], start: Instant) {
    let pairs = hosts.by_path(&[]).0;
    for round in 0..rounds() {
        sleep((ROUND * round).saturating_sub(start.elapsed()));
        for &(from, to) in &pairs {
            let address = (hosts.topology.hosts()[to].addresses[0].ip.addr(), 10);
            let _ = sockets[from].send_to(&number(round, from).to_be_bytes(), address);
        }
    }
}

/// Fails and restores the links, and notes when it really did. It works on the lab's patch panel
/// itself, because `fail` would wait for the agents.
fn play(lab: &mut Lab, outages: &mut [Outage], start: Instant) {
    let mut steps: Vec<_> = (0..outages.len()).flat_map(|at| [(at, 0), (at, 1)]).collect();
    steps.sort_by_key(|&(at, edge)| outages[at].1[edge]);
    for (at, edge) in steps {
        let (link, times) = &mut outages[at];
        sleep(times[edge].saturating_sub(start.elapsed()));
        let muted_sides = ["[0, 1]", "[]"][edge];
        lab.run(&format!("py net.panel.set_silence({{{}: {muted_sides}}})", link.index()));
        times[edge] = start.elapsed();
    }
}

/// OSPF's packets other than hellos, and our agents' messages about maps.
fn count_control(taps: &[Tap], has_ended: &AtomicBool) -> usize {
    const OSPF: u8 = 89;
    const OSPF_HELLO: u8 = 1;
    let is_control = |frame: &[u8]| match frame[12..14] {
        [0x08, 0x00] => frame[23] == OSPF && frame[35] != OSPF_HELLO,
        [0x88, 0xb6] => frame[14] >= agent::signal::FIRST_SLOW_KIND,
        _ => false,
    };
    let taps: Vec<_> = taps.iter().collect();
    let frames =
        std::iter::from_fn(|| (!has_ended.load(Relaxed)).then(|| Tap::receive(&taps, ROUND)));
    frames.flatten().filter(|(_, frame)| is_control(frame)).count()
}

//! A full routing table in one kernel switch and in one Linux router: how long it takes to load, and
//! how fast datagrams for random addresses in it are forwarded.
//!
//! `PREFIXES=FILE` names a list of IPv4 and IPv6 prefixes, one to a line. Without it, there are a
//! million random IPv4 prefixes.

use std::collections::BTreeSet;
use std::net::{IpAddr, Ipv4Addr, UdpSocket};
use std::time::{Duration, Instant};

use fastrand::Rng;
use p4runtime::proto::Update;
use p4runtime::proto::update::Type;
use p4runtime::{Client, Match, Schema, Session};
use tablegen::Topology;

use crate::median;
use crate::race::{Contestant, ONE_SWITCH};
use crate::support::machine::{file, ip, p4reroute, stderr, within};
use crate::support::switches::Target;

const TURNS: usize = 7;

pub(crate) type Prefix = (IpAddr, u8);

pub(crate) fn prefixes(rng: &mut Rng) -> Vec<Prefix> {
    let mut all = BTreeSet::new();
    if let Some(path) = std::env::var_os("PREFIXES") {
        let parse = |line: &str| {
            line.split_once('/').map(|(ip, length)| (ip.parse().unwrap(), length.parse().unwrap()))
        };
        all.extend(std::fs::read_to_string(path).unwrap().lines().filter_map(parse));
    }
    while std::env::var_os("PREFIXES").is_none() && all.len() < 1_000_000 {
        // As on the Internet, most have 24 bits.
        let length = if rng.u8(..10) < 6 { 24 } else { rng.u8(16..24) };
        let address = rng.u32(11 << 24..127 << 24) >> (32 - length) << (32 - length);
        all.insert((Ipv4Addr::from_bits(address).into(), length));
    }
    let mut all = Vec::from_iter(all);
    rng.shuffle(&mut all);
    all
}

/// Routes them all to `h3`, and returns how long the writes took, from their names to the last answer.
fn load_ours(contestant: &Contestant, prefixes: &[Prefix]) -> Duration {
    let mut push = p4reroute();
    push.arg("push").arg(contestant.file.path());
    let output = push
        .args(["--table-size", "ipv4_prefix=600000", "--table-size", "ipv6_prefix=200000"])
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", stderr(&output));

    let (topology, schema) = (
        Topology::load(contestant.file.path()).unwrap(),
        Schema::from_text(p4src::P4INFO).unwrap(),
    );
    let params = [("destination", 1), ("edge_port", topology.hosts()[1].at.port.0.into())];
    let insertion = |&(address, length): &Prefix| {
        let (table, bits) = match address {
            IpAddr::V4(address) => ("ipv4_prefix", address.to_bits().into()),
            IpAddr::V6(address) => ("ipv6_prefix", address.to_bits()),
        };
        let key = [("address", Match::Prefix(bits, length))];
        Update::new(Type::Insert, schema.entry(table, &key, "set_destination", &params).unwrap())
    };
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let client = Client::connect("127.0.0.1:9559", 1, Duration::from_secs(60)).await.unwrap();
        let (session, start) = (Session::open(&client, 1 << 64).await.unwrap(), Instant::now());
        for batch in prefixes.chunks(1000) {
            session.write(batch.iter().map(insertion).collect()).await.unwrap();
        }
        start.elapsed()
    })
}

/// How many datagrams a second reach the interface of `h3`, which is not their host and drops them.
fn forwarded(contestant: &mut Contestant, addresses: &[Ipv4Addr]) -> f64 {
    let socket = contestant.lab.on("h1", || UdpSocket::bind("0.0.0.0:0").unwrap());
    let mut received = || {
        let devices = contestant
            .lab
            .on("h3", || std::fs::read_to_string("/proc/thread-self/net/dev").unwrap());
        let line = devices.lines().find(|line| line.contains("h3-eth0")).unwrap();
        line.split_whitespace().nth(2).unwrap().parse::<f64>().unwrap()
    };
    let (before, start) = (received(), Instant::now());
    addresses.iter().for_each(|&address| _ = socket.send_to(&[0; 64], (address, 9)));
    let seconds = start.elapsed().as_secs_f64();
    let arrived = received() - before;
    assert!(arrived > 0.9 * addresses.len() as f64, "only {arrived} arrived");
    arrived / seconds
}

pub(crate) fn a_million() {
    let mut rng = Rng::with_seed(1);
    let prefixes = prefixes(&mut rng);
    let ipv4 = prefixes.iter().filter_map(|&(address, length)| match address {
        IpAddr::V4(address) => Some((address, length)),
        IpAddr::V6(_) => None,
    });
    let ipv4: Vec<_> = ipv4.collect();
    let [mut ours, mut theirs] =
        [Some(Target::Xdp), None].map(|it| Contestant::start(it, ONE_SWITCH));
    let time = within(&ours.home, || load_ours(&ours, &prefixes));
    println!("{} prefixes, {} of them IPv4, load in {time:.1?}.", prefixes.len(), ipv4.len());
    let lines =
        ipv4.iter().map(|(address, length)| format!("route add {address}/{length} via 10.0.3.1\n"));
    let commands = file(&lines.collect::<String>());
    within(&theirs.routers[0], || ip(&format!("-batch {}", commands.path().display())));

    let turn = |_| {
        let address = |_| {
            let (first, length) = ipv4[rng.usize(..ipv4.len())];
            Ipv4Addr::from_bits(first.to_bits() | rng.u32(..).unbounded_shr(length.into()))
        };
        let addresses: Vec<_> = (0..200_000).map(address).collect();
        [&mut ours, &mut theirs].map(|contestant| forwarded(contestant, &addresses))
    };
    let turns: Vec<_> = (0..TURNS).map(turn).collect();
    let ratios: Vec<_> = turns.iter().map(|[ours, theirs]| ours / theirs).collect();
    let rate = median(turns.iter().map(|turn| turn[0]));
    println!(
        "Among them: {rate:.0} datagrams a second, {:.2} times Linux {ratios:.2?}",
        median(ratios.clone())
    );
    [ours, theirs].into_iter().for_each(Contestant::stop);
}

//! One datagram between every two hosts of a lab, and the switches' own count of their misses.

use std::collections::BTreeSet;
use std::net::{IpAddr, UdpSocket};
use std::time::{Duration, Instant};

use p4runtime::{Client, Schema};
use tablegen::dataplane::MISSES;
use tablegen::{LinkId, Topology};

use super::lab::Lab;
use super::machine::eventually;

const PORT: u16 = 9;

/// Hosts by their places in the topology: the sender, then the receiver.
pub(crate) type Pairs = BTreeSet<(usize, usize)>;

pub(crate) struct AllPairs {
    pub(crate) topology: Topology,
    sockets: Vec<UdpSocket>,
    round: u8,
}

impl AllPairs {
    /// Returns once every host has found its gateway, so that no later datagram waits for that.
    pub(crate) fn new(lab: &mut Lab) -> Self {
        lab.run("");
        let topology = Topology::load(&lab.logs.path().join("lab-topology.yaml")).unwrap();
        let bind = || UdpSocket::bind(("::", PORT)).unwrap();
        let sockets: Vec<_> = topology.hosts().iter().map(|it| lab.on(&it.name, bind)).collect();
        sockets.iter().for_each(|socket| socket.set_nonblocking(true).unwrap());
        let mut hosts = Self { topology, sockets, round: 0 };
        let ring: Pairs = (0..hosts.count()).map(|at| (at, (at + 1) % hosts.count())).collect();
        for _ in ["IPv4", "IPv6"] {
            let family = hosts.round % 2;
            eventually("every host is reached", || {
                hosts.round = family;
                hosts.lost(&ring, Duration::from_millis(500)).is_empty()
            });
        }
        hosts
    }

    fn count(&self) -> usize {
        self.sockets.len()
    }

    /// The pairs that have a path without these links, and those that have none.
    pub(crate) fn by_path(&self, cut: &[LinkId]) -> (Pairs, Pairs) {
        let mut part: Vec<_> = (0..self.topology.switches().len()).collect();
        for (_, link) in self.topology.links().filter(|(id, _)| !cut.contains(id)) {
            let [kept, merged] = link.ends.map(|end| part[end.switch.index()]);
            part.iter_mut().filter(|it| **it == merged).for_each(|it| *it = kept);
        }
        let part = |host: usize| part[self.topology.hosts()[host].at.switch.index()];
        let all = (0..self.count()).flat_map(|a| (0..self.count()).map(move |b| (a, b)));
        all.filter(|(a, b)| a != b).partition(|&(a, b)| part(a) == part(b))
    }

    /// Sends one full-size datagram for each pair, and returns those that have not arrived within
    /// `patience`. Rounds are IPv4 and IPv6 by turns.
    pub(crate) fn lost(&mut self, pairs: &Pairs, patience: Duration) -> Pairs {
        let (mut awaited, family) = (Pairs::new(), usize::from(self.round % 2));
        let mut payload = vec![self.round; 1500 - 8 - [20, 40][family]];
        for &(from, to) in pairs {
            payload[1] = from as u8;
            let address = match self.topology.hosts()[to].addresses[family].ip.addr() {
                IpAddr::V4(address) => address.to_ipv6_mapped(),
                IpAddr::V6(address) => address,
            };
            self.sockets[from].send_to(&payload, (address, PORT)).unwrap();
            awaited.insert((from, to));
            // No switch's queue may fill, even BMv2's.
            self.collect(&mut awaited, 8, Duration::from_millis(5));
        }
        self.collect(&mut awaited, 0, patience);
        self.round += 1;
        awaited
    }

    /// Waits until no more than `left` are awaited, or nothing has arrived for `patience`.
    fn collect(&self, awaited: &mut Pairs, left: usize, patience: Duration) {
        let (mut start, mut last_arrival) = ([0; 2], Instant::now());
        while awaited.len() > left && last_arrival.elapsed() < patience {
            std::thread::sleep(Duration::from_millis(1));
            for (to, socket) in self.sockets.iter().enumerate() {
                while socket.recv(&mut start).is_ok() {
                    if start[0] == self.round && awaited.remove(&(start[1].into(), to)) {
                        last_arrival = Instant::now();
                    }
                }
            }
        }
    }

    /// Requires the very first datagram of each pair to arrive.
    #[track_caller]
    pub(crate) fn assert_delivered(&mut self, pairs: &Pairs) {
        assert_eq!(self.lost(pairs, Duration::from_secs(20)), Pairs::new());
    }

    /// The words for the lab's `fail` and `restore`.
    pub(crate) fn names(&self, links: &[LinkId]) -> String {
        let ends = links.iter().flat_map(|&link| self.topology.link(link).ends);
        let names =
            ends.map(|end| format!("{}:{}", self.topology.switch(end.switch).name, end.port));
        names.collect::<Vec<_>>().join(" ")
    }

    /// How many packets all switches together have sent to their agents, and dropped over the limit.
    pub(crate) fn misses(&self) -> [i64; 2] {
        let cells = self.counts(MISSES);
        [cells(0), cells(1)]
    }

    /// Reads a counter of every switch, and gives each cell's sum.
    pub(crate) fn counts(&self, counter: &str) -> impl Fn(i64) -> i64 + use<> {
        let id = Schema::from_text(p4src::P4INFO).unwrap().counter_id(counter).unwrap();
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let read = async |tablegen::Switch { address, device_id, .. }: &tablegen::Switch| {
            let client = Client::connect(address, *device_id, Duration::from_secs(60)).await;
            client.unwrap().packet_counts(id).await.unwrap()
        };
        let switches = self.topology.switches();
        let counts: Vec<_> = switches.map(|(_, switch)| runtime.block_on(read(switch))).collect();
        move |cell| counts.iter().map(|cells| cells[&cell]).sum()
    }
}

/// The links of a grid, with weights from 1 to 4.
pub(crate) fn grid([columns, rows]: [usize; 2], rng: &mut fastrand::Rng) -> String {
    let across = (0..columns * rows).filter(|n| (n + 1) % columns != 0).map(|n| (n, n + 1));
    let down = (0..columns * (rows - 1)).map(|n| (n, n + columns));
    let links = across.chain(down).map(|(a, b)| format!("- [s{a}, s{b}, {}]\n", rng.u8(1..5)));
    format!("links:\n{}", links.collect::<String>())
}

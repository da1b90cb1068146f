//! What a seed stands for: a network, some maps of it, and what happens to it when.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::fmt;
use std::net::IpAddr;
use std::rc::Rc;

use fastrand::Rng;
use ipnet::IpNet;
use tablegen::{Port, Scheme};

use super::maps::Switches;
use crate::{Exits, MapFile};

/// The seeds of a block share a few sites, so that most maps are compiled only once.
pub(super) const SEEDS_PER_BLOCK: u64 = 10_000;
const SITES_PER_BLOCK: u64 = 48;
/// A site has this many maps, each with `ROUTE_SETS` sets of routes.
const MAPS: usize = 4;
const ROUTE_SETS: usize = 3;
/// The prefixes that may be routed, each with an address for which it is the longest match among
/// them. The last, the default route, is in no topology file.
const PREFIXES: [(&str, [u8; 4]); 4] = [
    ("172.16.0.0/12", [172, 17, 0, 1]),
    ("172.16.1.0/24", [172, 16, 1, 1]),
    ("192.0.2.0/24", [192, 0, 2, 1]),
    ("0.0.0.0/0", [198, 51, 100, 1]),
];

pub(super) fn prefix(position: usize) -> IpNet {
    PREFIXES[position].0.parse().unwrap()
}

/// The exits of a live route, by their switches: one, perhaps a second, and whether that is a backup.
#[derive(Clone, Copy, Debug)]
pub(super) struct Via(usize, Option<usize>, bool);

impl Via {
    pub(super) fn exits(self) -> Exits {
        let Self(first, second, is_backup) = self;
        let [mut via, mut backup] =
            [Some(first), second].map(|at| Vec::from_iter(at.map(|at| format!("h{at}"))));
        if !is_backup {
            via.append(&mut backup);
        }
        Exits::new(via, backup)
    }
}

/// The cables, and the maps that may be published. Switch `n` is called `sn` and has the device id
/// `n + 1`. Link `n` is plugged into port `n + 1` at both ends.
pub(super) struct Site {
    pub(super) switches: usize,
    pub(super) links: Vec<[usize; 2]>,
    pub(super) maps: Vec<MapFile>,
    /// Whether most of its maps are FCP's.
    has_slow_path: bool,
}

impl Site {
    /// A ring with chords.
    fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let switches = rng.usize(4..=6);
        let mut links: Vec<_> = (0..switches).map(|n| [n, (n + 1) % switches]).collect();
        for _ in 0..rng.usize(1..=3) {
            let from = rng.usize(..switches);
            links.push([from, (from + rng.usize(1..switches)) % switches]);
        }
        let usual = Scheme::all().nth(seed as usize % Scheme::all().count());
        let has_slow_path = matches!(usual, Some(Scheme::Fcp | Scheme::SrFcp));
        let mut site = Self { switches, links, maps: Vec::new(), has_slow_path };
        site.maps = (0..MAPS).flat_map(|_| site.map(seed, &mut rng)).collect();
        site
    }

    pub(super) fn link_at(&self, port: Port) -> [usize; 2] {
        self.links[usize::from(port.0) - 1]
    }

    /// What packets are sent to: each switch's host, and each prefix.
    pub(super) fn addresses(&self) -> impl Iterator<Item = IpAddr> {
        let hosts = (0..self.switches).map(|n| [10, 0, n as u8, 1]);
        hosts.chain(PREFIXES.map(|(_, address)| address)).map(IpAddr::from)
    }

    /// A map with its own weights and order of switches, which may lack a link and the last switch.
    /// Its files differ only in their prefixes.
    fn map(&self, seed: u64, rng: &mut Rng) -> [MapFile; ROUTE_SETS] {
        let schemes: Vec<_> = Scheme::all().collect();
        let choice = if rng.u8(..5) == 0 { rng.usize(..) } else { seed as usize };
        let scheme = schemes[choice % schemes.len()];
        let mut switches: Vec<_> = (0..self.switches - usize::from(rng.u8(..4) == 0)).collect();
        rng.shuffle(&mut switches);
        let absent = rng.usize(self.switches - 1..=self.links.len());

        let depth = if self.has_slow_path && !absent.is_multiple_of(4) { "depth: 1\n" } else { "" };
        let mut yaml = format!("scheme: {scheme}\n{depth}switches:\n");
        for n in &switches {
            yaml += &format!("  s{n}: {{address: '127.0.0.1:1', device_id: {}}}\n", n + 1);
        }
        yaml += "links:\n";
        for (link, [a, b]) in self.links.iter().enumerate() {
            if link != absent && switches.contains(a) && switches.contains(b) {
                let (port, weight) = (link + 1, rng.u8(1..6));
                yaml += &format!("  - ['s{a}:{port}', 's{b}:{port}', {weight}]\n");
            }
        }
        yaml += "hosts:\n";
        for n in &switches {
            yaml += &format!("  h{n}: {{switch: s{n}, ip: 10.0.{n}.1/24}}\n");
        }

        // One map in four has a prefix with two exits.
        let has_two_exits = rng.u8(..4) == 0;
        std::array::from_fn(|_| {
            let mut prefixes = Vec::new();
            for (position, (prefix, _)) in PREFIXES.into_iter().take(3).enumerate() {
                let via = match position == 1 && has_two_exits {
                    true => format!("[h{}, h{}]", switches[0], switches[1]),
                    false if rng.u8(..3) == 0 => continue,
                    false => format!("h{}", switches[rng.usize(..3)]),
                };
                prefixes.push(format!("{{prefix: {prefix}, via: {via}}}"));
            }
            MapFile::new(
                "simulated".into(),
                format!("{yaml}prefixes: [{}]", prefixes.join(", ")).into(),
            )
        })
    }
}

/// Links, switches and maps go by their positions in the [`Site`].
#[derive(Clone, Copy, Debug)]
pub(super) enum Fault {
    CutLink(usize),
    RestoreLink(usize),
    PowerOff(usize),
    /// Also restarts a switch that is running. It comes back with no program and no entries.
    PowerOn(usize),
    Session(usize, Session),
    Store(Store),
    /// The leader dies after it has handled this many more events.
    Crash(u32),
    /// Another replica takes over, and the old leader runs on for a while.
    Usurp,
    /// The coordinator restarts with another P4 program.
    NewRelease,
    Publish(usize),
    /// A publish that must be confirmed within so many milliseconds.
    PublishOnTrial(usize, u64),
    Confirm,
    Rollback,
    DrainLink(usize),
    DrainSwitch(usize),
    UndrainLink(usize),
    UndrainSwitch(usize),
    DeclareGone(usize),
    Abort,
    /// BGP's peers offer a prefix by these exits, or withdraw it.
    Offer(usize, Option<Via>),
    AddRoute(usize, Via),
    DeleteRoute(usize),
    /// The link to a switch's host.
    CutExit(usize),
    RestoreExit(usize),
    DrainExit(usize),
    UndrainExit(usize),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Session {
    Sound,
    Slow,
    /// Some writes fail, half applied.
    Flaky,
    /// The switch forwards, and cannot be reached.
    Cut,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Store {
    Sound,
    Failing,
    /// Writes are committed, and reported as failed.
    TimingOut,
}

#[derive(Clone)]
pub(super) struct Schedule {
    pub(super) seed: u64,
    pub(super) site: Rc<Site>,
    /// Each with its time in milliseconds.
    pub(super) faults: Vec<(u64, Fault)>,
    /// Whether the coordinator speaks BGP, and has live routes.
    pub(super) has_live_routes: bool,
    /// The switches whose agents fetch the maps, and are their slow path.
    pub(super) agents_with_maps: Switches,
}

impl Schedule {
    pub(super) fn new(seed: u64) -> Self {
        thread_local!(static KNOWN: RefCell<BTreeMap<u64, Rc<Site>>> = RefCell::default());
        let new_site = |&number: &u64| Rc::new(Site::new(number));
        let number = seed / SEEDS_PER_BLOCK * SITES_PER_BLOCK + seed % SITES_PER_BLOCK;
        let site = KNOWN
            .with_borrow_mut(|known| Rc::clone(known.entry(number).or_insert_with_key(new_site)));

        // Each schedule has only some kinds of fault, so that those often coincide, and few losses
        // have an excuse.
        let mut rng = Rng::with_seed(seed);
        let kinds: Vec<_> = (0..rng.usize(2..=5)).map(|_| rng.u8(..11)).collect();
        let (mut faults, mut time, mut published) = (Vec::new(), 1000, 0);
        for _ in 0..rng.usize(3..=9) {
            let pause = [50, 600, 3000][rng.usize(..3)];
            time += rng.u64(..pause);
            let (link, switch) = (rng.usize(..site.links.len()), rng.usize(..site.switches));
            let session =
                [Session::Slow, Session::Flaky, Session::Cut, Session::Cut][rng.usize(..4)];
            let store = if rng.bool() { Store::Failing } else { Store::TimingOut };
            let (fault, repair) = match (kinds[rng.usize(..kinds.len())], rng.u8(..4)) {
                (0 | 1, _) => (Fault::CutLink(link), Some(Fault::RestoreLink(link))),
                (2, 0) => (Fault::PowerOn(switch), None),
                (2, _) => (Fault::PowerOff(switch), Some(Fault::PowerOn(switch))),
                (3, _) => {
                    (Fault::Session(switch, session), Some(Fault::Session(switch, Session::Sound)))
                }
                (4, _) => (Fault::Store(store), Some(Fault::Store(Store::Sound))),
                (5, 0) => (Fault::Usurp, None),
                (5, _) => (Fault::Crash(rng.u32(..60)), None),
                (6, _) => (Fault::Publish(rng.usize(..MAPS * ROUTE_SETS)), None),
                (7, 0 | 1) => (Fault::DrainLink(link), Some(Fault::UndrainLink(link))),
                (7, _) => (Fault::DrainSwitch(switch), Some(Fault::UndrainSwitch(switch))),
                (8, 0) => (Fault::DeclareGone(switch), None),
                (8, _) => (Fault::Publish(rng.usize(..MAPS * ROUTE_SETS)), Some(Fault::Abort)),
                (9, _) => {
                    let same_map = published - published % ROUTE_SETS;
                    (Fault::Publish(same_map + rng.usize(..ROUTE_SETS)), None)
                }
                (_, 0) => (Fault::NewRelease, None),
                (..) => (Fault::Abort, None),
            };
            if let Fault::Publish(map) = fault {
                published = map;
            }
            faults.push((time, fault));
            let delay = [400, 2000, 6000][rng.usize(..3)];
            let delay = rng.u64(1..delay);
            faults.extend(repair.filter(|_| rng.u8(..3) > 0).map(|repair| (time + delay, repair)));
        }
        let has_live_routes = rng.u8(..3) == 0;
        if has_live_routes {
            let others = faults.clone();
            for _ in 0..rng.usize(3..=10) {
                // Place each near one of the other faults.
                let (near, spread) =
                    (others[rng.usize(..others.len())].0, [300, 3000][rng.usize(..2)]);
                let time = (near + rng.u64(..2 * spread)).saturating_sub(spread).max(1000);
                let (fault, repair) = Self::route_fault(&site, &mut rng);
                faults.push((time, fault));
                faults.extend(repair.map(|repair| (time + rng.u64(1..3000), repair)));
            }
        }
        faults.sort_by_key(|&(time, _)| time);
        // FCP's slow path needs more failures at once than the schedules above often have.
        if site.has_slow_path && rng.u8(..3) > 0 {
            let (time, length) = (faults[rng.usize(..faults.len())].0, rng.u64(500..5000));
            for link in rng.choose_multiple(0..site.links.len(), 3) {
                let time = time + rng.u64(..100);
                faults.extend([
                    (time, Fault::CutLink(link)),
                    (time + length, Fault::RestoreLink(link)),
                ]);
            }
            faults.sort_by_key(|&(time, _)| time);
        }
        for _ in 0..[0, 0, 1, 3][rng.usize(..4)] {
            let time = faults[rng.usize(..faults.len())].0 + rng.u64(..1000);
            let (map, allowed) = (rng.usize(..MAPS * ROUTE_SETS), rng.u64(100..3000));
            let sequel = [Some(Fault::Confirm), Some(Fault::Rollback), None][rng.usize(..3)];
            faults.push((time, Fault::PublishOnTrial(map, allowed)));
            faults.extend(sequel.map(|fault| (time + rng.u64(..2 * allowed), fault)));
            faults.sort_by_key(|&(time, _)| time);
        }
        let agents_with_maps = [0, Switches::MAX, rng.u8(..)][rng.usize(..3)];
        Self { seed, site, faults, has_live_routes, agents_with_maps }
    }

    fn route_fault(site: &Site, rng: &mut Rng) -> (Fault, Option<Fault>) {
        let (prefix, switch) = ([0, 1, 1, 2, 3, 3][rng.usize(..6)], rng.usize(..site.switches));
        let via = Via(switch, rng.bool().then(|| rng.usize(..site.switches)), rng.bool());
        match rng.u8(..12) {
            0..6 => (Fault::Offer(prefix, Some(via)), None),
            6 => (Fault::Offer(prefix, None), None),
            7 => (Fault::AddRoute(prefix, via), None),
            8 => (Fault::AddRoute(prefix, via), Some(Fault::DeleteRoute(prefix))),
            9 => (Fault::DrainExit(switch), Some(Fault::UndrainExit(switch))),
            _ => (Fault::CutExit(switch), Some(Fault::RestoreExit(switch))),
        }
    }
}

impl fmt::Display for Schedule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "links {:?}", self.site.links)?;
        writeln!(f, "agents with maps {:#b}", self.agents_with_maps)?;
        self.faults.iter().try_for_each(|(time, fault)| writeln!(f, "{time} ms: {fault:?}"))
    }
}

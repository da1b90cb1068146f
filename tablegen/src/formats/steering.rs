//! What a file says about routing and protection, checked against the finished network.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::columns::Switches;
use crate::paths::Routing;
use crate::schemes::{Options, Protect};
use crate::topology::draft::{self, At};
use crate::topology::problem::{Place, Problem, Problems, quoted};
use crate::topology::{Bgp, Hop, Settings, Switch, Topology};
use crate::{Port, Scheme, SwitchId};

#[derive(Default)]
pub(super) struct Steering {
    pub(super) scheme: Option<Scheme>,
    pub(super) ecmp: Option<bool>,
    pub(super) host_timeout: Option<u16>,
    pub(super) depth: Option<usize>,
    pub(super) protect: Option<Protect>,
    pub(super) is_balanced: Option<At<bool>>,
    pub(super) max_stretch: Option<u32>,
    pub(super) cycles: Vec<At<Vec<draft::End>>>,
    pub(super) pins: Vec<Pin>,
    pub(super) systems: Vec<System>,
    pub(super) bgp: Option<BgpSection>,
}

pub(super) struct BgpSection {
    pub(super) bgp: Bgp,
    /// Where each peer is stated.
    pub(super) places: Vec<Place>,
}

pub(super) struct System {
    pub(super) number: At<u32>,
    pub(super) routes: Option<usize>,
}

pub(super) struct Pin {
    pub(super) at: At<String>,
    pub(super) to: At<String>,
    pub(super) via: Vec<draft::End>,
}

pub(super) fn apply(topology: &mut Topology, draft: Steering, problems: &mut Problems) {
    let names = Names { topology, switches: Switches::of(topology) };
    let mut settings = Settings::default();
    settings.ecmp = draft.ecmp.unwrap_or(settings.ecmp);
    settings.host_timeout = draft.host_timeout.unwrap_or(settings.host_timeout);
    settings.route_limits = route_limits(draft.systems, &topology.switches, problems);
    settings.bgp = draft.bgp.map(|section| check_announcements(topology, section, problems));
    if let Some(pin) = draft.pins.first().filter(|_| topology.has_policy) {
        let hint = "between ASes, the relationships decide the routes";
        return problems
            .add(pin.at.place.problem("a network of several ASes cannot have pins", hint));
    }
    let cycles = draft.cycles.iter().filter_map(|cycle| problems.check(names.cycle(cycle)));
    let options = Options {
        scheme: draft.scheme.unwrap_or(topology.default_scheme()),
        depth: draft.depth,
        protect: draft.protect.unwrap_or_default(),
        is_balanced: draft.is_balanced.as_ref().is_some_and(|stated| stated.value),
        max_stretch: draft.max_stretch,
        cycles: cycles.collect(),
    };
    if let Some(At { value: true, place }) = draft.is_balanced {
        topology.missing_capacity().into_iter().for_each(|problem| problems.add(problem));
        if topology.has_policy {
            let hint = "between ASes, the relationships decide the detours";
            problems
                .add(place.problem("a network of several ASes cannot balance its detours", hint));
        }
    }

    let mut places = HashMap::new();
    for pin in &draft.pins {
        let Some((at, to, next)) = problems.check(names.pin(pin)) else { continue };
        if let Some(first) = places.insert((at, to), pin.at.place) {
            let message = format!("this route is pinned twice: here and at {first}");
            problems.add(pin.at.place.problem(message, "list all its next hops in one `via`"));
        }
        settings.pins.entry(to).or_default().insert(at, next);
    }
    topology.settings = settings;
    topology.attach(options);
    for &to in topology.settings.pins.keys() {
        problems.check(check_arrival(topology, to, |at| places[&(at, to)]));
    }
}

/// Requires a next hop for each peer that is to be told of the hosts' subnets.
fn check_announcements(topology: &Topology, section: BgpSection, problems: &mut Problems) -> Bgp {
    for (peer, place) in section.bgp.peers.iter().zip(section.places) {
        if peer.announce && topology.bgp_next_hops(peer) == [None, None] {
            let message = format!("the peer {} is no host with a routable gateway", peer.address);
            problems.add(place.problem(message, "give it the `next_hop` to announce"));
        }
    }
    section.bgp
}

/// By AS number, the `routes` limit of each AS that states one.
fn route_limits(
    systems: Vec<System>,
    switches: &[Switch],
    problems: &mut Problems,
) -> BTreeMap<u32, usize> {
    let mut limits = BTreeMap::new();
    let mut places = HashMap::new();
    for System { number: At { value: number, place }, routes } in systems {
        if let Some(first) = places.insert(number, place) {
            problems.add(place.used_twice(&format!("AS {number}"), first));
        } else if switches.iter().all(|switch| switch.as_number != Some(number)) {
            problems.add(
                place.problem(format!("no switch is in AS {number}"), "give a switch this `as`"),
            );
        }
        limits.extend(routes.map(|routes| (number, routes)));
    }
    limits
}

struct Names<'a> {
    topology: &'a Topology,
    switches: Switches<'a>,
}

impl Names<'_> {
    /// The cheapest hop from one switch to another, among those that `fits` accepts.
    fn hop(
        &self,
        from: &At<String>,
        to: &At<String>,
        fits: impl Fn(&Hop) -> bool,
    ) -> Result<Hop, Problem> {
        let (start, end) = (self.switches.find(from)?, self.switches.find(to)?);
        let hops = self.topology.hops(start).iter().filter(|hop| hop.to.switch == end && fits(hop));
        hops.min_by_key(|hop| (hop.cost(), hop.link)).copied().ok_or_else(|| {
            let message = format!(
                "there is no such link from {} to {}",
                quoted(&from.value),
                quoted(&to.value)
            );
            to.place.problem(message, "each step must follow a link of its own")
        })
    }

    fn cycle(&self, At { value: ends, place }: &At<Vec<draft::End>>) -> Result<Vec<Hop>, Problem> {
        // A cycle may be closed by repeating its first switch.
        let is_closed = ends.len() > 2 && ends[0].switch.value == ends[ends.len() - 1].switch.value;
        let ends = &ends[..ends.len() - usize::from(is_closed)];
        let (mut hops, mut visited) = (Vec::<Hop>::new(), HashSet::new());
        for (from, to) in ends.iter().zip(ends.iter().cycle().skip(1)) {
            let fits = |hop: &Hop| {
                is_port(from.port, hop.from.port)
                    && hops.last().is_none_or(|last| last.link != hop.link)
            };
            hops.push(self.hop(&from.switch, &to.switch, fits)?);
            if !visited.insert(&from.switch.value) {
                let message = format!("this cycle visits {} twice", quoted(&from.switch.value));
                return Err(place.problem(message, "split it into two cycles"));
            }
        }
        Ok(hops)
    }

    fn pin(&self, pin: &Pin) -> Result<(SwitchId, SwitchId, Vec<Hop>), Problem> {
        let (at, to) = (self.switches.find(&pin.at)?, self.switches.find(&pin.to)?);
        if at == to {
            return Err(pin.to.place.problem("a switch has no route to itself", "remove this pin"));
        }
        let hop =
            |via: &draft::End| self.hop(&pin.at, &via.switch, |hop| is_port(via.port, hop.to.port));
        let mut next = pin.via.iter().map(hop).collect::<Result<Vec<_>, _>>()?;
        next.sort_unstable_by_key(|hop| hop.from.port);
        next.dedup();
        Ok((at, to, next))
    }
}

fn is_port(stated: Option<Port>, port: Port) -> bool {
    stated.is_none_or(|stated| stated == port)
}

/// Checks that every switch with a pin towards `to` still reaches it. Switches without a pin avoid
/// a loop where they can, so the error shows a loop that the pins force.
fn check_arrival(
    topology: &Topology,
    to: SwitchId,
    place: impl Fn(SwitchId) -> Place,
) -> Result<(), Problem> {
    let (pins, routing) = (&topology.settings.pins[&to], Routing::towards(topology, to));
    let is_stuck = |switch: SwitchId| switch != to && routing.next(switch).is_empty();
    let Some(start) = pins.keys().copied().find(|&at| is_stuck(at)) else { return Ok(()) };
    let name = |switch| topology.switch(switch).name.as_str();

    let shortest = Routing::tree(topology, to);
    if shortest.next(start).is_empty() {
        let message = format!("no path leads from {} to {}", quoted(name(start)), quoted(name(to)));
        return Err(place(start).problem(message, "remove this pin"));
    }
    let step = |&switch: &SwitchId| {
        let next = pins.get(&switch).map_or(shortest.next(switch), Vec::as_slice);
        next.iter().map(|hop| hop.to.switch).find(|&next| is_stuck(next))
    };
    let mut walk = Vec::new();
    for switch in std::iter::successors(Some(start), step) {
        if let Some(first) = walk.iter().position(|&seen| seen == switch) {
            walk.drain(..first);
            break;
        }
        walk.push(switch);
    }
    let culprit = walk.iter().copied().find(|switch| pins.contains_key(switch)).unwrap_or(start);
    let circle: Vec<_> = walk.iter().chain(walk.first()).copied().map(name).collect();
    let message =
        format!("the pins towards {} make a loop: {}", quoted(name(to)), circle.join(" > "));
    Err(place(culprit).problem(message, "change or remove a pin on the loop"))
}

//! What a switch's own agent computes for a packet that has met more failures than were precomputed
//! (the paper's Figure 1). It needs the map, the packet's failures, and the state of its own ports.
//!
//! The packet carries the answer as a source route, so no other switch has to agree. Each answer adds
//! to the packet's list of failures, and the list is bounded, so nothing loops.
//!
//! This is shared with the agent and the controller. It is not part of the promised API.

use super::{Fcp, Planner};
use crate::dataplane::slow_path::LocalDetour;
use crate::topology::{Demands, Hop};
use crate::{End, LinkId, Port, Scheme, SwitchId, Topology};

/// While the list is shorter than this, a switch adds all of its dead links to it, and not only the
/// one that the packet has met. That saves the packet from coming back to try them.
const ROOM_FOR_UNTRIED: usize = 12;
/// A switch with so many dead links is probably dead itself.
const LINKS_OF_A_DEAD_SWITCH: usize = 3;
/// Goes in the list of failures, in place of a link, when a packet's source route has ended before
/// its destination. No link has so high a number.
const RUN_OUT: u16 = u16::MAX;

/// A packet that cannot go on.
#[derive(Clone, Copy, Debug)]
pub struct LocalMiss<'a> {
    /// Where it is.
    pub switch: SwitchId,
    /// The port that it cannot take, or 0 if its source route has ended before its destination.
    pub dead_port: Port,
    /// The [number](crate::Numbering::destination) of its destination.
    pub destination: u16,
    /// The links that it lists, by their [numbers](crate::Numbering::link).
    pub failures: &'a [u16],
}

impl LocalDetour {
    /// Computes the packet's source route and its new list of failures. `is_down` says what is
    /// known of the switch's other ports. `None` if the map has no such destination.
    pub fn plan(map: &Topology, miss: LocalMiss, is_down: impl Fn(Port) -> bool) -> Option<Self> {
        let exits = map.exit_network_numbered(miss.destination);
        let (topology, LocalMiss { switch, .. }) = (exits.as_ref().unwrap_or(map), miss);
        let destination = topology.destination_numbered(miss.destination)?;
        let variant = if map.scheme() == Scheme::SrFcp { Fcp::SourceRouted } else { Fcp::HopByHop };
        let number = |link| topology.numbering().link(link);

        let dead = topology.hop(End { switch, port: miss.dead_port });
        let met = dead.map_or(RUN_OUT, |hop| number(hop.link));
        let is_circling = dead.is_some() && has_learned_nothing_since(met, miss.failures);
        if is_circling || miss.failures.len() >= Self::MAX_FAILURES {
            return Some(Self::default());
        }

        let mut failures = miss.failures.to_vec();
        let mut failed: Vec<_> =
            failures.iter().filter_map(|&link| topology.link_numbered(link)).collect();
        for &hop in topology.hops(switch) {
            if Some(hop) != dead && is_down(hop.from.port) && !failed.contains(&hop.link) {
                failed.push(hop.link);
                failures.extend((failures.len() + 1 < ROOM_FOR_UNTRIED).then(|| number(hop.link)));
            }
        }
        failed.extend(dead.map(|hop| hop.link));
        failures.push(met);

        let path = Planner::new(topology, variant, destination).whole_way(switch, dead, &failed);
        let ports = path.iter().flatten().take(Self::MAX_PORTS).map(|hop| hop.from.port);
        Some(Self { failures, ports: ports.collect() })
    }
}

/// Whether the packet has met `link` before, and no new failure since, which means that it is
/// looping. Meeting a link twice is not enough: under policy a packet may be sent back to a dead
/// link that it lists (see `Planner::way_back`).
fn has_learned_nothing_since(link: u16, failures: &[u16]) -> bool {
    failures.iter().rposition(|&other| other == link).is_some_and(|last| {
        let (before, since) = failures.split_at(last);
        since.iter().skip(1).all(|other| before.contains(other))
    })
}

impl Planner<'_> {
    /// The path all the way from `start` without the links `failed`, of which `dead` is the last.
    ///
    /// Where it can, it keeps clear of the switches that seem to be dead. A packet would otherwise
    /// try every link of such a switch, and could run out of room to list them.
    fn whole_way(
        &mut self,
        start: SwitchId,
        dead: Option<Hop>,
        failed: &[LinkId],
    ) -> Option<Vec<Hop>> {
        self.routing.next(start).first()?;
        let mut path = match dead {
            Some(dead) => self.detour(dead, failed),
            None => self.path_without(start, failed),
        }?;
        self.complete(&mut path, 0);

        let topology = self.topology;
        let seems_dead = |&switch: &SwitchId| {
            let dead_links = topology.hops(switch).iter().filter(|hop| failed.contains(&hop.link));
            switch != start && dead_links.count() >= LINKS_OF_A_DEAD_SWITCH
        };
        if !path[1..].iter().any(|hop| seems_dead(&hop.from.switch)) {
            return Some(path);
        }
        let ends = failed.iter().flat_map(|&link| topology.link(link).ends).map(|end| end.switch);
        let mut avoided: Vec<_> = ends.filter(|&it| it != self.routing.root).collect();
        avoided.sort_unstable();
        avoided.dedup();
        let their_links = avoided.into_iter().filter(seems_dead).flat_map(|it| topology.hops(it));
        let suspects: Vec<_> =
            failed.iter().copied().chain(their_links.map(|it| it.link)).collect();
        let round = self.path_without(start, &suspects);
        let mut path = round.filter(|it| self.rank_of(it) <= self.rank_of(&path)).unwrap_or(path);
        self.complete(&mut path, 0);
        Some(path)
    }
}

impl Topology {
    /// Whether the switches' agents can serve as the slow path. That needs FCP or SR-FCP, and only
    /// software switches, since no others read the header of an agent's detour.
    #[doc(hidden)]
    pub fn has_local_slow_path(&self) -> bool {
        [Scheme::Fcp, Scheme::SrFcp].contains(&self.scheme())
            && !self.has_tofino()
            && !self.has_legacy_routers()
    }

    /// The network without all that is large or private and has no bearing on a detour: its demands,
    /// its BGP peers, and its prefixes but for one that names each set of exits.
    #[doc(hidden)]
    pub fn for_agents(&self) -> Self {
        let mut bare = self.clone();
        bare.hosts.iter_mut().for_each(|host| host.prefixes.clear());
        bare.exit_sets.iter_mut().for_each(|set| set.prefixes.truncate(1));
        bare.settings.bgp = None;
        bare.attach(Demands::default());
        bare.change_options(|options| (options.is_balanced, options.max_stretch) = (false, None));
        bare
    }
}

//! Keeps the packets for a dead or cut-off switch from circling.
//!
//! Where the next switch is the destination, or the only way to it, a repair can only go round the
//! link. If the switch itself is dead, each of its neighbours hands the packet to another, until
//! the TTL runs out. These rows stop that at the second neighbour.

use crate::dataplane::interface_routes::DetourEnd;
use crate::dataplane::last_repairs::LastRepair;
use crate::dataplane::routing::Next;
use crate::dataplane::{DestinationTables, routing};
use crate::topology::Hop;
use crate::{End, LinkId, SwitchId, Topology};

fn takes(rows: &DestinationTables, hop: Hop) -> bool {
    routing::ports(rows, hop.from.switch).any(|port| port == hop.from.port)
}

fn hops_into(topology: &Topology, switch: SwitchId) -> impl Iterator<Item = Hop> + Clone {
    topology.hops(switch).iter().map(|hop| hop.reversed())
}

/// Finds the repairs that must mark their packets, for the schemes that have a header.
pub(crate) struct Marks<'a> {
    topology: &'a Topology,
    /// Sorted. A bridge has no repair, and so none to mark.
    bridges: Vec<LinkId>,
    /// Each switch whose loss splits the network, with every switch's connected component after
    /// that loss.
    cuts: Vec<(SwitchId, Vec<u16>)>,
}

impl<'a> Marks<'a> {
    pub(crate) fn new(topology: &'a Topology) -> Self {
        let parts_without = |cut: SwitchId| {
            let is_up = |link| topology.link(link).ends.iter().all(|end| end.switch != cut);
            (cut, topology.components(is_up))
        };
        let cuts = topology.cut_switches().into_iter().map(parts_without).collect();
        Self { topology, bridges: topology.bridges(), cuts }
    }

    pub(crate) fn add(&self, destination: SwitchId, rows: &mut DestinationTables) {
        let into_cuts = self.cuts.iter().flat_map(|(cut, parts)| {
            let is_cut_off =
                |hop: &Hop| parts[hop.from.switch.index()] != parts[destination.index()];
            hops_into(self.topology, *cut).filter(is_cut_off)
        });
        let marks = (hops_into(self.topology, destination).chain(into_cuts))
            .filter(|&hop| self.bridges.binary_search(&hop.link).is_err() && takes(rows, hop))
            .map(|hop| LastRepair { destination, dead: hop.from });
        rows.last_repairs = marks.collect::<Vec<_>>().into();
    }
}

/// Adds the `detour_end` rows, for the schemes without a header. There only the ingress port can
/// show what a packet has met. It does if two neighbours of the destination are each other's
/// backups: a packet from one that finds the other's link dead too would only be handed back, and
/// so is dropped. No packet that could arrive is lost.
pub(crate) fn end_detours(
    topology: &Topology,
    destination: SwitchId,
    rows: &mut DestinationTables,
) {
    let backup = |dead: Hop| {
        let port = rows.backup_routes.get(dead.from.switch, dead.from.port)?.port;
        topology.hop(End { port, ..dead.from })
    };
    let end_for = |first: Hop| {
        let (arrival, at) = (backup(first)?, first.from.switch);
        let second = sure_next_hop(topology, rows, arrival)?;
        let proves_failure = !takes(rows, arrival)
            && rows.backup_routes.of(at).filter(|row| row.port == arrival.from.port).count() == 1
            && rows.interface_routes.of(at).all(|row| row.port != arrival.from.port);
        let way_on =
            std::iter::successors(backup(second), |&hop| sure_next_hop(topology, rows, hop));
        let comes_back = || way_on.take(topology.links().len()).any(|hop| hop == first);
        (second.to.switch == destination && proves_failure && comes_back()).then_some(DetourEnd {
            destination,
            ingress: arrival.to,
            dead_port: second.from.port,
        })
    };
    let ends: Vec<_> = hops_into(topology, destination).filter_map(end_for).collect();
    rows.detour_ends = ends.into();
}

/// The hop that every packet tries after `arrival`. `None` if it depends on the flow hash, or the
/// packet has arrived.
fn sure_next_hop(topology: &Topology, rows: &DestinationTables, arrival: Hop) -> Option<Hop> {
    let End { switch, port } = arrival.to;
    let port = match (rows.interface_routes.get(switch, port), rows.routes.get(switch, ())?.next) {
        (Some(diversion), _) => diversion.port,
        (None, Next::Forward(port)) => port,
        (None, Next::Spread(_) | Next::Deliver) => return None,
    };
    topology.hop(End { switch, port })
}

//! The order in which switches can take a prefix's new exit, one write each, with no packet lost.

use crate::dataplane::{Exit, routing};
use crate::topology::Hop;
use crate::{End, SwitchId, Tables, Topology};

/// For each switch, the wave in which it may start to send a prefix to the second of two exits
/// instead of the first. A switch comes after all its next hops towards the new exit, so a packet that
/// has met one switch with the new route meets no other kind while every link is up.
///
/// `None` if that is not enough: where packets carry a source route to the old exit, where a switch
/// would take a packet on its way there for one on a detour, or among legacy routers.
pub fn waves_towards(topology: &Topology, tables: &Tables, exits: [Exit; 2]) -> Option<Vec<u16>> {
    let rows_of = |exit: Exit| {
        tables.destinations.get(topology.destination_numbered(exit.destination)?.index())
    };
    let (old, new) = (rows_of(exits[0])?, rows_of(exits[1])?);
    // A port that leads to a host is no hop.
    let next_hops = |rows, switch: SwitchId| -> Vec<Hop> {
        routing::ports(rows, switch).filter_map(|port| topology.hop(End { switch, port })).collect()
    };
    let looks_like_a_detour =
        |hop: Hop| new.interface_routes.get(hop.to.switch, hop.to.port).is_some();
    if [old, new].iter().any(|rows| !rows.source_routes.rows().is_empty())
        || topology.switch_ids().flat_map(|switch| next_hops(old, switch)).any(looks_like_a_detour)
        || topology.has_legacy_routers()
    {
        return None;
    }

    let count = topology.switches().len();
    let (mut upstream, mut unplaced) = (vec![Vec::new(); count], vec![0; count]);
    for hop in topology.switch_ids().flat_map(|switch| next_hops(new, switch)) {
        upstream[hop.to.switch.index()].push(hop.from.switch.index());
        unplaced[hop.from.switch.index()] += 1;
    }
    let mut ready: Vec<_> = (0..count).filter(|&switch| unplaced[switch] == 0).collect();
    let mut waves = vec![0; count];
    while let Some(switch) = ready.pop() {
        for &before in &upstream[switch] {
            waves[before] = waves[before].max(waves[switch] + 1);
            unplaced[before] -= 1;
            ready.extend((unplaced[before] == 0).then_some(before));
        }
    }
    Some(waves)
}

#[test]
fn waves_go_outward_from_the_new_exit_where_the_scheme_allows() {
    use crate::{Port, Scheme, compile};

    let ring = crate::testing::parse("links: [[a, b], [b, c], [c, d], [d, e], [e, a, 2]]");
    let a_to_c = [1, 3].map(|destination| Exit { destination, edge_port: Port(500) });
    let waves = |scheme| waves_towards(&ring, &compile(&ring, scheme), a_to_c);
    assert_eq!(waves(Scheme::Fcp), Some(vec![2, 1, 0, 1, 2]));
    assert_eq!([Scheme::Fir, Scheme::SrFcp].map(waves), [None, None]);
}

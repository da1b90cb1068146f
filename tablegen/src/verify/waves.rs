//! The order in which switches can take a prefix's new exit, one write each, with no packet lost.

use crate::dataplane::{DestinationTables, routing};
use crate::topology::Hop;
use crate::{End, Numbering, Scheme, SwitchId, Tables, Topology};

/// Every switch's routes to one destination.
#[derive(Clone, Copy)]
pub struct Towards<'a> {
    rows: &'a DestinationTables,
    numbering: &'a Numbering,
    is_set_of_exits: bool,
    /// Whether a repair on this way only adds FCP's list of failures to a packet.
    repairs_by_list: bool,
}

impl Tables {
    /// The routes to the destination with this number, if the map has it.
    #[doc(hidden)]
    pub fn towards(&self, topology: &Topology, destination: u16) -> Option<Towards<'_>> {
        let id = topology.destination_numbered(destination)?;
        let is_set_of_exits = !topology.is_real(id);
        Some(Towards {
            rows: self.destinations.get(id.index())?,
            numbering: &self.numbering,
            is_set_of_exits,
            repairs_by_list: is_set_of_exits || self.scheme() == Scheme::Fcp,
        })
    }
}

impl<'a> Towards<'a> {
    pub(crate) fn exits(rows: &'a DestinationTables, numbering: &'a Numbering) -> Self {
        Self { rows, numbering, is_set_of_exits: true, repairs_by_list: true }
    }

    /// For each switch, the wave (from 0) in which it may move a prefix from the `old` routes to
    /// these. A switch comes after all its new next hops, so once a packet has met a switch with
    /// the new route, every later switch has it too.
    ///
    /// `None` if that order could still lose packets: if either destination has source routes, if an
    /// interface-specific route would mistake a packet on the old path for one on a detour, if there
    /// are legacy routers, or if a port that `is_down` sends packets on a detour through a later wave.
    pub fn waves_from(
        self,
        old: Self,
        topology: &Topology,
        is_down: &dyn Fn(End) -> bool,
    ) -> Option<Vec<u16>> {
        let looks_like_a_detour =
            |hop: Hop| self.rows.interface_routes.get(hop.to.switch, hop.to.port).is_some();
        if [old, self].iter().any(|it| !it.rows.source_routes.rows().is_empty())
            || old.hops(topology).any(looks_like_a_detour)
            || topology.has_legacy_routers()
            || self.ports(topology).any(is_down)
            || old.ports(topology).any(is_down) && !self.ignores_repairs_of(old)
        {
            return None;
        }

        let count = topology.switches().len();
        let (mut upstream, mut unplaced) = (vec![Vec::new(); count], vec![0; count]);
        for hop in self.hops(topology) {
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

    /// Whether a packet that was repaired on the `old` way keeps to the ordinary routes on this one.
    /// It does if it carries only a list of failures, since no port on this way is down. But the sets
    /// of exits of one file number their links alike, so there a list would name another exit.
    fn ignores_repairs_of(self, old: Self) -> bool {
        let share_numbers = self.is_set_of_exits
            && old.is_set_of_exits
            && std::ptr::eq(self.numbering, old.numbering);
        old.repairs_by_list && self.rows.interface_routes.rows().is_empty() && !share_numbers
    }

    /// The ports of the ordinary routes. Towards a set, those of its exits are among them.
    fn ports(self, topology: &Topology) -> impl Iterator<Item = End> {
        let of = move |switch: SwitchId| {
            routing::ports(self.rows, switch).map(move |port| End { switch, port })
        };
        topology.switch_ids().flat_map(of)
    }

    fn hops(self, topology: &Topology) -> impl Iterator<Item = Hop> {
        self.ports(topology).filter_map(|end| topology.hop(end))
    }
}

#[test]
fn waves_go_outward_from_the_new_exit_where_the_scheme_and_the_links_allow() {
    let ring = crate::testing::parse("links: [[a, b], [b, c], [c, d], [d, e], [e, a, 2]]");
    let waves = |scheme, dead: &[usize]| {
        let tables = crate::compile(&ring, scheme);
        let [a, c] = [1, 3].map(|destination| tables.towards(&ring, destination).unwrap());
        let is_down = |end| dead.iter().any(|&link| ring.links[link].ends.contains(&end));
        c.waves_from(a, &ring, &is_down)
    };
    assert_eq!(waves(Scheme::Fcp, &[]), Some(vec![2, 1, 0, 1, 2]));
    assert_eq!([Scheme::Fir, Scheme::SrFcp].map(|scheme| waves(scheme, &[])), [None, None]);
    // The last link is on the old ways alone, and the first is on the new ones too.
    assert_eq!(waves(Scheme::Fcp, &[4]), waves(Scheme::Fcp, &[]));
    assert_eq!([waves(Scheme::Ccp, &[4]), waves(Scheme::Fcp, &[0])], [None, None]);
}

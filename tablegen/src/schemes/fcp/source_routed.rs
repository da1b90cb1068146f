//! Source-routed FCP (the paper's sections 2.2 and 7.2).
//!
//! The first switch writes the whole route from its own map, and so does each one that meets a
//! failure. The others only obey, so it does not matter what their maps say.
//!
//! The header holds seven ports. Where they run out, the switch has an entry with the next seven.
//! Routes with the same destination and failures that run out at the same switch share that entry,
//! which is the earliest one's. A packet can thus only change to an earlier route, so it arrives.

use super::planner::Planner;
use crate::SwitchId;
use crate::dataplane::DestinationTables;
use crate::dataplane::failure_lists::FailureList;
use crate::dataplane::policy::ForbiddenRoute;
use crate::dataplane::slow_path::DetourRows;
use crate::dataplane::source_routes::{PortList, Segment, SourceRoute};
use crate::tables::routes_by;
use crate::topology::Hop;

impl Planner<'_> {
    /// The routes with nothing failed, and every hop that one of them tries.
    pub(super) fn first_routes(&mut self, rows: &mut DetourRows) -> (DestinationTables, Vec<Hop>) {
        let (mut first_hops, mut tried) = (vec![Vec::new(); self.routing.size()], Vec::new());
        for switch in self.routing.order.clone().into_iter().skip(1) {
            for path in self.first_paths(switch) {
                self.add_source_route(FailureList::default(), &path, rows);
                first_hops[switch.index()].push(path[0]);
                tried.extend(&path[..self.allowed_part(&path)]);
            }
        }
        tried.sort_unstable_by_key(|hop: &Hop| hop.index());
        tried.dedup();

        let switches = (0..first_hops.len()).map(SwitchId::at);
        let mut tables =
            routes_by(self.routing.root, switches, |switch| &first_hops[switch.index()]);
        let forbid = |hop: &Hop| ForbiddenRoute { from: hop.from, destination: self.routing.root };
        tables.forbidden_routes = self.forbidden.iter().map(forbid).collect::<Vec<_>>().into();
        (tables, tried)
    }

    /// One path for each ordinary next hop, of those that the switch's own map has.
    fn first_paths(&mut self, switch: SwitchId) -> Vec<Vec<Hop>> {
        let unknown = self.topology.unknown_to(switch);
        let by = |(member, &hop): (usize, &Hop)| {
            let mut path = vec![hop];
            self.complete(&mut path, switch.index() + member);
            path.iter().all(|hop| unknown.binary_search(&hop.link).is_err()).then_some(path)
        };
        let mut paths: Vec<_> =
            self.routing.next(switch).iter().enumerate().filter_map(by).collect();
        if paths.is_empty() {
            paths.extend(self.path_without(switch, &[]));
        }
        paths
    }

    pub(super) fn add_source_route(
        &self,
        failures: FailureList,
        path: &[Hop],
        rows: &mut DetourRows,
    ) {
        let (from, destination) = (path[0].from, self.routing.root);
        let mut parts = path[1..].chunks(PortList::SLOTS);
        let first = parts.next().map(PortList::of);
        rows.source_routes.extend(first.map(|ports| SourceRoute {
            from,
            destination,
            failures,
            ports,
        }));
        rows.segments.extend(parts.map(|hops| Segment {
            switch: hops[0].from.switch,
            destination,
            failures,
            ports: PortList::of(hops),
        }));
    }
}

//! What one switch does with a packet: the mechanisms, composed as `p4src/v1model/egress_port.p4`
//! composes their controls. It needs only the switch's rows, and knows no topology.
//!
//! A packet takes these steps. The caller does those that need more than one map's rows.
//!
//! 1. The caller picks the map and the destination. [`Pass::waypoint`] may replace the destination.
//! 2. The caller looks up the ordinary port, and [`Pass::steer`] turns that into a [`Choice`].
//! 3. While the chosen port is dead or forbidden, [`Pass::divert`] chooses another.
//! 4. [`Pass::depart`] gives the header that the packet leaves with.

use super::failure_lists::{self, FailureList, Repair};
use super::slow_path::CachedRows;
use super::{
    DestinationTables, DropReason, Forwarding, MapView, NO_REPAIR, NO_ROUTE, Observer,
    RepairHeader, Segment, costs, cycles, exits, hop_lists, interface_routes, last_repairs,
    not_via, policy, router, second_repairs, segments, source_routes, tunnels,
};
use crate::{End, Port, SwitchId};

/// A switch that tries more ports than this for one packet is going round in circles.
pub(crate) const MAX_ATTEMPTS: usize = 1024;
pub(crate) const IN_CIRCLES: DropReason = "the switch goes round in circles";
pub(super) const REPAIR_DOWN: DropReason = "the repair's port is dead too";

/// One packet's pass through one switch's rows for its map and its destination.
#[derive(Clone, Copy)]
pub(crate) struct Pass<'a> {
    pub(crate) map: &'a MapView<'a>,
    /// The slow path's rows, where those are kept apart from the map's.
    pub(crate) cached: &'a CachedRows,
    pub(crate) at: SwitchId,
}

/// What a switch knows of a packet, besides its destination.
#[derive(Clone, Copy)]
pub(crate) struct Arrival {
    /// The port that it came in by, or `None` if no row can match on that.
    pub(crate) ingress_port: Option<Port>,
    pub(crate) header: Option<RepairHeader>,
    /// Whether it is marked for no further ordinary repair. Only a second backup may still repair it.
    pub(crate) is_marked: bool,
}

/// A switch's choice of a port, before it knows whether that port is up.
#[derive(Clone, Copy)]
pub(crate) struct Choice {
    pub(crate) port: Port,
    /// The packet, with the header that goes with this port.
    pub(crate) packet: Arrival,
    /// Whether the port is a replacement for a dead one.
    pub(crate) is_repair: bool,
    /// Whether it is a repair that may be followed by a second one at this switch.
    pub(crate) is_doubtful: bool,
}

impl Choice {
    #[inline(always)]
    pub(crate) fn first(port: Port, packet: Arrival) -> Self {
        Self { port, packet, is_repair: false, is_doubtful: false }
    }

    #[inline(always)]
    pub(crate) fn repair((port, header): Forwarding, is_marked: bool) -> Self {
        let packet = Arrival { ingress_port: None, header, is_marked };
        Self { is_repair: true, ..Self::first(port, packet) }
    }
}

/// Where a packet goes when its port is dead.
pub(crate) enum Diversion {
    To(Choice),
    ToController { failures: FailureList, is_marked: bool },
}

/// How a packet leaves a switch.
pub(crate) enum Departure {
    /// For another switch, with this header.
    With(Option<RepairHeader>),
    /// Out of the network by one of a set of exits, and so with no header, stamp or mark.
    ByExit,
}

impl Pass<'_> {
    /// The switch that a tunnel or a node segment leads to. The packet takes the ordinary route to
    /// that switch, and not to its destination.
    #[inline(always)]
    pub(crate) fn waypoint(self, header: Option<RepairHeader>) -> Option<SwitchId> {
        match header? {
            RepairHeader::Tunnel(tunnel) => Some(tunnel.waypoint),
            RepairHeader::Segments(list) => {
                match segments::arrive(self.map, self.at, list, &mut ()).active()? {
                    Segment::Node(node) => Some(node),
                    Segment::Adjacency(_) => None,
                }
            }
            _ => None,
        }
    }

    /// Where the packet goes if nothing has failed at this switch: the P4 control `Steer`.
    #[inline(always)]
    pub(crate) fn steer(
        self,
        packet: Arrival,
        ordinary: Port,
        observer: &mut impl Observer,
    ) -> Result<Choice, DropReason> {
        let (port, header) = match self.follow(packet, ordinary, observer)? {
            (port, None) => (port, costs::write(self.map, self.end(port), observer)),
            forwarding => forwarding,
        };
        Ok(Choice::first(port, Arrival { header, ..packet }))
    }

    /// Keeps a packet on its detour, or takes its header off where the detour ends.
    #[inline(always)]
    fn follow(
        self,
        Arrival { ingress_port, header, .. }: Arrival,
        ordinary: Port,
        observer: &mut impl Observer,
    ) -> Result<Forwarding, DropReason> {
        let Self { map, cached, at } = self;
        match header {
            Some(RepairHeader::Tunnel(_)) => Ok((ordinary, header)),
            Some(RepairHeader::Cycle(cycle, hops)) if !cycles::ends_here(hops) => {
                cycles::follow(map, at, (cycle, hops), observer)
            }
            Some(RepairHeader::Fcp(list)) => {
                let port = failure_lists::follow((map, cached), at, list, observer);
                Ok((port.unwrap_or(ordinary), header))
            }
            Some(RepairHeader::Route(ports, list)) => {
                source_routes::follow((map, cached), at, (ports, list), observer).ok_or(NO_ROUTE)
            }
            Some(RepairHeader::Cost(cost)) => Ok(costs::follow(map, at, cost, observer)
                .unwrap_or_else(|| {
                    let port = self.by_ingress(ingress_port, observer).unwrap_or(ordinary);
                    (port, costs::write(map, self.end(port), observer).or(header))
                })),
            Some(RepairHeader::Segments(list)) => {
                Ok(segments::follow(segments::arrive(map, at, list, observer), ordinary))
            }
            Some(RepairHeader::NotVia(address)) => {
                Ok(not_via::follow(map, at, address, observer)?.unwrap_or((ordinary, None)))
            }
            Some(RepairHeader::Tag(tagged)) => {
                let listed = hop_lists::follow(map, at, (ingress_port, tagged.tag), observer)?;
                Ok(listed.unwrap_or((ordinary, header)))
            }
            Some(RepairHeader::Cycle(..)) | None => {
                let port = self.by_ingress(ingress_port, observer).unwrap_or(ordinary);
                Ok(hop_lists::follow(map, at, (ingress_port, 0), observer)?.unwrap_or((port, None)))
            }
        }
    }

    /// The port of an interface-specific route, if there is one for this ingress port.
    #[inline(always)]
    fn by_ingress(self, ingress_port: Option<Port>, observer: &mut impl Observer) -> Option<Port> {
        interface_routes::follow(self.map, self.end(ingress_port?), observer)
    }

    /// Whether policy forbids a port, which then counts as dead. `towards` has the rows for the
    /// packet's waypoint, or else for its destination. A repair's port is not checked.
    #[inline(always)]
    pub(crate) fn forbids(
        self,
        towards: &DestinationTables,
        port: Port,
        observer: &mut impl Observer,
    ) -> bool {
        policy::forbids(towards, self.end(port), observer)
    }

    /// What the switch tries when the port of `failed` is dead: the P4 control `Divert`. Only FCP,
    /// lists of next hops and second backups repair a repair, and repair headers never nest.
    #[inline(always)]
    pub(crate) fn divert(
        self,
        failed: Choice,
        observer: &mut impl Observer,
    ) -> Result<Diversion, DropReason> {
        let (map, dead) = (self.map, self.end(failed.port));
        let Arrival { ingress_port, header, is_marked } = failed.packet;
        let failures = header.and_then(RepairHeader::failures);
        let repair = match (header, failures) {
            (Some(RepairHeader::Tag(tagged)), _) => {
                hop_lists::repair(map, dead, tagged, observer).map(Repair::Precomputed)
            }
            (_, None) if failed.is_repair && !failed.is_doubtful => return Err(REPAIR_DOWN),
            _ if is_marked => {
                let second = second_repairs::repair(map, dead, header, observer);
                return Ok(Diversion::To(Choice::repair(second.ok_or(NO_REPAIR)?, true)));
            }
            (_, Some(list)) => failure_lists::repair(map, dead, list, observer),
            (Some(RepairHeader::Cost(_)), _) => {
                costs::repair(map, dead, observer).map(Repair::Precomputed)
            }
            (Some(_), _) => None,
            (None, _) => (tunnels::repair(map, dead, observer).map(Repair::Precomputed))
                .or_else(|| failure_lists::repair(map, dead, FailureList::default(), observer))
                .or_else(|| {
                    cycles::repair(map, dead, observer)
                        .or_else(|| interface_routes::repair(map, (ingress_port, dead), observer))
                        .or_else(|| segments::repair(map, dead, observer))
                        .or_else(|| not_via::repair(map, dead, observer))
                        .map(Repair::Precomputed)
                }),
        };
        let repair = repair.ok_or(NO_REPAIR)?;
        let is_doubtful = second_repairs::doubts(map, dead, observer);
        let is_marked = last_repairs::marks(map, dead, observer) || is_doubtful;
        Ok(match repair {
            Repair::Precomputed(forwarding) => {
                Diversion::To(Choice { is_doubtful, ..Choice::repair(forwarding, is_marked) })
            }
            Repair::AskController => {
                Diversion::ToController { failures: failures.unwrap_or_default(), is_marked }
            }
        })
    }

    /// How the packet leaves, once its port is known to be up.
    #[inline(always)]
    pub(crate) fn depart(
        self,
        Choice { port, packet, is_repair, .. }: Choice,
        observer: &mut impl Observer,
    ) -> Departure {
        let (map, from) = (self.map, self.end(port));
        let list = match packet.header {
            _ if exits::is_exit(map, from, observer) => return Departure::ByExit,
            None => FailureList::default(),
            Some(RepairHeader::Fcp(list)) if is_repair => list,
            Some(RepairHeader::Cycle(_, hops))
                if cycles::ends_here(hops) && router::leads_to_legacy(map.ports, from) =>
            {
                return Departure::With(None);
            }
            Some(RepairHeader::Tag(tagged)) => return Departure::With(tagged.departing()),
            header => return Departure::With(header),
        };
        let route = source_routes::write((map, self.cached), from, list, observer);
        Departure::With(route.or(packet.header))
    }

    /// Whether this switch only takes the header off, and routes the packet as if it had none. An
    /// answer of `false` is always safe: it only makes the verifier follow more packets.
    #[inline(always)]
    pub(crate) fn ends_detour(self, header: RepairHeader) -> bool {
        let Self { map, at, .. } = self;
        match header {
            RepairHeader::Segments(list) => {
                segments::arrive(map, at, list, &mut ()).active().is_none()
            }
            RepairHeader::Cycle(_, hops) => cycles::ends_here(hops),
            RepairHeader::NotVia(address) => not_via::follow(map, at, address, &mut ()) == Ok(None),
            _ => false,
        }
    }

    #[inline(always)]
    fn end(self, port: Port) -> End {
        End { switch: self.at, port }
    }
}

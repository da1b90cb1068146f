//! The part of a cycle that crosses other ASes or legacy routers, inside IP and GRE:
//! `p4src/shared/tunnel.p4`.

use super::cycles::{self, CycleId};
use super::{
    Action, Entry, Field, Forwarding, MapView, Mechanism, Observer, RepairHeader, Row, TableSpec,
    Value,
};
use crate::{End, Numbering, Port, SwitchId};

const IPV4_AND_GRE_BYTES: usize = 20 + 4;
const PROTOCOL_GRE: u8 = 47;

pub(crate) const MECHANISM: Mechanism = Mechanism {
    tables: &[TableSpec::late(CycleTunnel::TABLE).adding_header()],
    header_bytes: IPV4_AND_GRE_BYTES + cycles::MECHANISM.header_bytes,
    counts: &[],
};

/// Sends the traffic of a dead port to `waypoint` in IP, and from there one link along a cycle.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "cycle_tunnel", action = self.action(numbering), read = Self::read_action)]
pub(crate) struct CycleTunnel {
    #[row(destination)]
    pub(crate) destination: SwitchId,
    #[row(port = "dead_port")]
    pub(crate) dead: End,
    pub(crate) cycle: CycleId,
    pub(crate) port: Port,
    /// The switch of `dead`, whose own address the tunnel comes from.
    pub(crate) source: SwitchId,
    pub(crate) waypoint: SwitchId,
}

impl CycleTunnel {
    fn action(&self, numbering: &Numbering) -> Action {
        let address = |switch| Value::Number(numbering.loopback(switch).to_bits().into());
        let params = vec![
            ("cycle", self.cycle.value(numbering)),
            ("port", self.port.into()),
            ("source", address(self.source)),
            ("waypoint", address(self.waypoint)),
        ];
        ("enter_tunnel", params)
    }

    fn read_action(entry: &Entry) -> Option<(CycleId, Port, SwitchId, SwitchId)> {
        let switch = |name| {
            let address: u32 = entry.param(name)?;
            let switch = SwitchId::with_number(address as u16)?;
            (Numbering::default().loopback(switch).to_bits() == address).then_some(switch)
        };
        let (cycle, port) = (entry.param("cycle")?, entry.param("port")?);
        (entry.action == "enter_tunnel").then_some((
            cycle,
            port,
            switch("source")?,
            switch("waypoint")?,
        ))
    }
}

/// The headers of a packet in a tunnel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Tunnel {
    pub(crate) source: SwitchId,
    pub(crate) waypoint: SwitchId,
    pub(crate) cycle: CycleId,
}

impl Tunnel {
    /// The cycle header that is left once the waypoint has removed IP and GRE. Its hop count is 2:
    /// the tunnel counts as one link, and one more follows.
    pub(crate) fn inner(self) -> RepairHeader {
        RepairHeader::Cycle(self.cycle, 2)
    }

    /// To the switches on its way, a tunnel is one flow of GRE, which has no ports.
    pub(crate) fn flow_hash(self, numbering: &Numbering) -> u32 {
        let [from, to] =
            [self.source, self.waypoint].map(|switch| numbering.loopback(switch).octets());
        crc32fast::hash(&[&from[..], &to, &[PROTOCOL_GRE, 0, 0, 0, 0]].concat())
    }
}

#[inline(always)]
pub(crate) fn repair(map: &MapView, dead: End, observer: &mut impl Observer) -> Option<Forwarding> {
    let row = observer.note(map.rows.cycle_tunnels.get(dead.switch, dead.port))?;
    let tunnel = Tunnel { source: row.source, waypoint: row.waypoint, cycle: row.cycle };
    Some((row.port, Some(RepairHeader::Tunnel(tunnel))))
}

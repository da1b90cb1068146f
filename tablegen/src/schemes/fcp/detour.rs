//! The slow path's answers as a controller keeps them: plain numbers, from which the entries can
//! be computed again after a restart.

use serde::{Deserialize, Serialize};

use crate::dataplane::Row;
use crate::dataplane::failure_lists::{FailureList, FcpBackup};
use crate::topology::Hop;
use crate::{End, Entry, Numbering, Port, SwitchId, Topology};

/// The key that a switch did not find in `fcp_backup`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Miss {
    /// The switch that asks, by its [place](SwitchId::number) in the map.
    pub switch: u16,
    /// Its dead port.
    pub dead_port: u16,
    /// The packet's destination, by its [number](Numbering::destination).
    pub destination: u16,
    /// The packet's list of failures, with links by their [numbers](Numbering::link).
    pub failures: u64,
}

/// The answer to a [`Miss`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Detour {
    miss: Miss,
    /// The list that the packet goes on with.
    extended: u64,
    /// The numbers of the links that `extended` stands for, with labels spelt out.
    failed: Vec<u16>,
}

impl Miss {
    fn resolve(&self, topology: &Topology) -> Option<(Hop, SwitchId)> {
        let switch = topology.switch_ids().nth(usize::from(self.switch).checked_sub(1)?)?;
        let dead = topology.hop(End { switch, port: Port(self.dead_port) })?;
        Some((dead, topology.destination_numbered(self.destination)?))
    }
}

impl Detour {
    /// The answer to a miss, given the other answers that are in use for the same map, which say
    /// what labels mean. `None` if the miss makes no sense in this map.
    pub fn plan<'a>(
        topology: &Topology,
        miss: Miss,
        in_use: impl Iterator<Item = &'a Self>,
    ) -> Option<Self> {
        let exits = topology.exit_network_numbered(miss.destination);
        let topology = exits.as_ref().unwrap_or(topology);
        let dead = topology.numbering().link(miss.resolve(topology)?.0.link);
        let list = FailureList(miss.failures);
        list.by_place(topology)?;
        let related: Vec<_> =
            in_use.filter(|other| other.miss.destination == miss.destination).collect();
        let mut failed = match list.slots().any(|slot| slot >= FailureList::FIRST_LABEL) {
            true => related.iter().find(|other| other.extended == miss.failures)?.failed.clone(),
            false => list.slots().collect(),
        };
        failed.push(dead);

        let lists = related.iter().flat_map(|other| [other.miss.failures, other.extended]);
        let taken: Vec<_> = lists.filter_map(|list| FailureList(list).slots().next()).collect();
        let label = || (FailureList::FIRST_LABEL..=u16::MAX).find(|label| !taken.contains(label));
        let kept = if list.is_full() { FailureList(label()?.into()) } else { list };
        Some(Self { miss, extended: kept.and_slot(dead).0, failed })
    }

    /// The table miss that this detour was computed for: a switch met a dead port and had no backup
    /// entry for the packet.
    pub fn miss(&self) -> Miss {
        self.miss
    }

    /// The entry that starts the detour and counts its use in `slot`, and then those that must be
    /// in place before it. If no path is left, the first is the only one, and drops the packet.
    pub fn entries(
        &self,
        topology: &Topology,
        version: u8,
        slot: u16,
    ) -> Option<Vec<(SwitchId, Entry)>> {
        let exits = topology.exit_network_numbered(self.miss.destination);
        let topology = exits.as_ref().unwrap_or(topology);
        let (dead, destination) = self.miss.resolve(topology)?;
        let link = |&number: &u16| topology.link_numbered(number);
        let failed: Vec<_> = self.failed.iter().map(link).collect::<Option<_>>()?;
        let by_place = |list| FailureList(list).by_place(topology);
        let lists = [by_place(self.miss.failures)?, by_place(self.extended)?];
        let mut slow_path = topology.scheme().definition().slow_path(topology, destination)?;
        let rows = slow_path.rows(dead, &failed, lists).unwrap_or_default();

        let (failures, extended) = (lists[0], FailureList::default());
        let give_up =
            FcpBackup { dead: dead.from, destination, failures, extended, port: dead.from.port };
        let numbering = topology.numbering();
        let backup = rows.backups.first().unwrap_or(&give_up);
        let start = (dead.from.switch, backup.cached_entry(numbering, slot));
        fn placed(rows: &[impl Row], numbering: &Numbering) -> Vec<(SwitchId, Entry)> {
            rows.iter().map(|row| (row.switch(), row.entry(numbering))).collect()
        }
        let others = (placed(&rows.routes, numbering).into_iter())
            .chain(placed(&rows.source_routes, numbering))
            .chain(placed(&rows.segments, numbering));
        let entries = [start].into_iter().chain(others);
        Some(entries.map(|(switch, entry)| (switch, entry.in_bank_of(version))).collect())
    }
}

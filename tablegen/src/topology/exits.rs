//! Prefixes with several exits (the FCP paper's section 7.1).
//!
//! The prefixes that have the same exits are one destination. It is drawn as one more switch, with
//! a link of no weight from each exit's edge port. In that network, everything that works for a
//! switch works for the prefixes: the nearest exit is the shortest path, and a dead exit is a dead
//! link.

use ipnet::IpNet;

use super::{Border, End, Host, Link, Relationship, Switch, Topology};
use crate::{Cost, Port, SwitchId};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct ExitSet {
    /// The exits, as sorted indices into the topology's hosts.
    pub(crate) hosts: Vec<usize>,
    pub(crate) prefixes: Vec<IpNet>,
}

impl Topology {
    /// For each set of exits, the network with that set as its last switch, which is named after
    /// the set's first prefix. The original's tables serve it, and it can be verified and traced
    /// towards that switch.
    pub fn exit_networks(&self) -> impl ExactSizeIterator<Item = Self> {
        (0..self.exit_sets.len()).map(|index| self.exit_network(index))
    }

    /// The one of [`exit_networks`](Self::exit_networks) that has this prefix.
    pub fn exit_network_of(&self, prefix: &str) -> Option<Self> {
        let prefix = prefix.parse().ok()?;
        let index = self.exit_sets.iter().position(|set| set.prefixes.contains(&prefix))?;
        Some(self.exit_network(index))
    }

    /// The stated prefixes, in groups that have the same exits, each group after its exits.
    pub fn prefixes_by_exits(&self) -> impl Iterator<Item = (Vec<&Host>, &[IpNet])> {
        let alone = self.hosts.iter().map(|host| (vec![host], &host.prefixes[..]));
        let shared = self.exit_sets.iter().map(|set| {
            (set.hosts.iter().map(|&host| &self.hosts[host]).collect(), &set.prefixes[..])
        });
        alone.chain(shared).filter(|(_, prefixes)| !prefixes.is_empty())
    }

    /// The switch that stands for the exits, if this is one of the
    /// [`exit_networks`](Self::exit_networks).
    pub fn beyond_exits(&self) -> Option<SwitchId> {
        (self.switches.len() > self.real_switches).then(|| SwitchId::at(self.switches.len() - 1))
    }

    /// The exit network for a destination number in the tables. `None` if the number is not that of
    /// a set of exits, as when it is a real switch's.
    pub(crate) fn exit_network_numbered(&self, destination: u16) -> Option<Self> {
        let index = self.destination_numbered(destination)?.index();
        Some(self.exit_network(index.checked_sub(self.real_switches)?))
    }

    /// Every prefix that has several exits, with its destination.
    pub(crate) fn shared_prefixes(&self) -> impl Iterator<Item = (IpNet, SwitchId)> {
        let sets = self.exit_sets.iter().zip(self.real_switches..);
        sets.flat_map(|(set, index)| {
            set.prefixes.iter().map(move |&prefix| (prefix, SwitchId::at(index)))
        })
    }

    pub(crate) fn exit_ports(&self) -> impl Iterator<Item = End> {
        self.exit_sets.iter().flat_map(|set| &set.hosts).map(|&host| self.hosts[host].at)
    }

    /// False for the extra switches that stand for sets of exits.
    pub(crate) fn is_real(&self, switch: SwitchId) -> bool {
        switch.index() < self.real_switches
    }

    /// The network with one set of exits as its last switch. The sets before it are added as
    /// switches without links, so that its id is its position among the destinations.
    fn exit_network(&self, index: usize) -> Self {
        let stand_in = |set: &ExitSet| Switch {
            name: set.prefixes[0].to_string(),
            position: None,
            as_number: None,
            ..self.switches[0].clone()
        };
        let switches =
            self.switches.iter().cloned().chain(self.exit_sets[..=index].iter().map(stand_in));
        let beyond = SwitchId::at(self.real_switches + index);

        // Under policy, the prefixes are a customer of every AS that has an exit.
        let border = Border { relationship: Relationship::ToCustomer, hidden: Vec::new() };
        let exits = self.exit_sets[index].hosts.iter().zip(1..).map(|(&host, port)| Link {
            emulation: super::Emulation::default(),
            ends: [self.hosts[host].at, End { switch: beyond, port: Port(port) }],
            weights: [Cost(0); 2],
            capacity: None,
            mtu: None,
            risk_groups: Vec::new(),
            border: self.has_policy.then(|| border.clone()),
            unknown_to: Vec::new(),
        });
        let links = self.links.iter().cloned().chain(exits).collect();
        let bare = |host: &Host| Host { name: host.name.clone(), prefixes: Vec::new(), ..*host };
        let hosts = self.hosts.iter().map(bare).collect();

        let mut sets = vec![ExitSet { hosts: Vec::new(), prefixes: Vec::new() }; index];
        sets.push(self.exit_sets[index].clone());
        Self {
            exit_sets: sets,
            real_switches: self.real_switches,
            attachments: self.attachments.carried_over(&Some),
            settings: self.settings.clone(),
            numbering: self.numbering.clone(),
            ..Self::new(self.name.clone(), switches.collect(), links, hosts)
        }
    }
}

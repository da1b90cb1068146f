//! Prefixes with several exits (the FCP paper's section 7.1).
//!
//! The prefixes that have the same exits are one destination. It is drawn as one more switch, with
//! a link from each exit's edge port. In that network, everything that works for a switch works for
//! the prefixes: the nearest exit is the shortest path, and a dead exit is a dead link.
//!
//! Such a link weighs the exit's metric, which is 0 unless one is stated, and [`RANK_COST`] more for
//! each rank that the exit is behind the best. So a backup is taken only when no better exit is left.

use ipnet::IpNet;

use super::{Border, End, Hop, Host, Link, Relationship, Switch, Topology};
use crate::{Cost, Port, SwitchId};

/// The cost that each rank adds to a path by an exit. The four ranks (plain, backup, drained, and
/// drained backup) and a metric fit in a link's 32-bit weight.
pub(crate) const RANK_COST: u64 = 1 << 30;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct ExitSet {
    /// Sorted, with each host once.
    pub(crate) exits: Vec<RankedExit>,
    pub(crate) prefixes: Vec<IpNet>,
}

/// One exit of a set.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct RankedExit {
    /// An index into the topology's hosts.
    pub(crate) host: usize,
    /// Whether it is a backup, which is used only while no ordinary exit can be reached.
    pub(crate) is_backup: bool,
    /// The cost of the way from the host to the prefixes.
    pub(crate) metric: u32,
}

impl RankedExit {
    /// An exit that is no backup and has no metric.
    pub(crate) fn plain(host: usize) -> Self {
        Self { host, is_backup: false, metric: 0 }
    }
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
            (set.exits.iter().map(|exit| &self.hosts[exit.host]).collect(), &set.prefixes[..])
        });
        alone.chain(shared).filter(|(_, prefixes)| !prefixes.is_empty())
    }

    /// The exits of the set that has this destination number, each with whether it is a backup.
    #[doc(hidden)]
    pub fn exits_numbered(&self, destination: u16) -> Option<impl Iterator<Item = (&Host, bool)>> {
        let index = self.destination_numbered(destination)?.index();
        let set = self.exit_sets.get(index.checked_sub(self.real_switches)?)?;
        Some(set.exits.iter().map(|exit| (&self.hosts[exit.host], exit.is_backup)))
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
        self.exit_sets.iter().flat_map(|set| &set.exits).map(|exit| self.hosts[exit.host].at)
    }

    /// Ranks the hosts that `is_drained` picks behind all other exits, backups included. Traffic then
    /// leaves by them only where no other exit can be reached.
    #[doc(hidden)]
    pub fn drain_exits(&mut self, is_drained: impl Fn(&Host) -> bool) {
        let drained = self.hosts.iter().enumerate().filter(|(_, host)| is_drained(host));
        self.settings.drained_exits = drained.map(|(index, _)| index).collect();
    }

    /// The same network with no prefix but a default route, by one set of exits that is not in its file.
    /// Each exit is the index of a host, and whether it is a backup. `None` if there is no exit, or
    /// no link number left for one.
    ///
    /// An exit's link has the same number in every such set, and one that no link of the file has. So
    /// a packet's list of failures keeps its meaning when its prefix goes over to another set.
    #[doc(hidden)]
    pub fn with_exit_set(&self, exits: &[(usize, bool)], destination: u16) -> Option<Self> {
        let ranked = |&(host, is_backup): &(usize, bool)| RankedExit { host, is_backup, metric: 0 };
        let mut exits: Vec<_> = exits.iter().map(ranked).collect();
        exits.sort_unstable();
        let set = ExitSet { exits, prefixes: vec![IpNet::default()] };
        let hosts: Vec<_> = self.usable_exits(&set).map(|(exit, _)| exit.host).collect();
        let numbering =
            self.numbering_with_set(&hosts, destination).filter(|_| !hosts.is_empty())?;

        let hosts = self.hosts.iter().map(Host::without_prefixes).collect();
        Some(Self {
            exit_sets: vec![set],
            attachments: self.attachments.carried_over(&Some),
            settings: self.settings.clone(),
            numbering,
            ..Self::new(self.name.clone(), self.switches.clone(), self.links.clone(), hosts)
        })
    }

    /// The exits of a set that traffic may take, each with how many ranks it is behind the best.
    fn usable_exits<'a>(&'a self, set: &'a ExitSet) -> impl Iterator<Item = (&'a RankedExit, u64)> {
        let best = set.exits.iter().map(|exit| self.rank(exit)).min().unwrap_or(0);
        let ranked = set.exits.iter().map(move |exit| (exit, self.rank(exit) - best));
        // An AS prefers a customer's route whatever the cost. So under policy, a higher cost cannot
        // hold an exit back, and all but the best-ranked exits are left out.
        ranked.filter(|&(_, rank)| !self.has_policy || rank == 0)
    }

    /// How many ranks an exit lies behind a plain one.
    fn rank(&self, exit: &RankedExit) -> u64 {
        2 * u64::from(self.settings.drained_exits.contains(&exit.host)) + u64::from(exit.is_backup)
    }

    /// Whether this is an exit network in which some exits rank behind others.
    pub(crate) fn has_ranked_exits(&self) -> bool {
        let exits = self.beyond_exits().map_or(&[][..], |beyond| self.hops(beyond));
        exits.iter().any(|hop| hop.reversed().cost().0 >= RANK_COST)
    }

    /// The rank of the exit that a path of this cost leaves by. It is 0 where nothing is ranked.
    pub(crate) fn rank_in(&self, cost: Cost) -> u64 {
        if self.has_ranked_exits() { cost.0 / RANK_COST } else { 0 }
    }

    /// A hop's weight as people are shown it: an exit's rank is left out.
    pub(crate) fn stated_cost(&self, hop: Hop) -> Cost {
        if self.is_real(hop.to.switch) { hop.cost() } else { Cost(hop.cost().0 % RANK_COST) }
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
        let usable = self.usable_exits(&self.exit_sets[index]);
        let exits = usable.zip(1..).map(|((exit, rank), port)| {
            let ends = [self.hosts[exit.host].at, End { switch: beyond, port: Port(port) }];
            let weight = Cost(rank * RANK_COST + u64::from(exit.metric));
            Link { border: self.has_policy.then(|| border.clone()), ..Link::plain(ends, weight) }
        });
        let links = self.links.iter().cloned().chain(exits).collect();
        let hosts = self.hosts.iter().map(Host::without_prefixes).collect();

        let mut sets = vec![ExitSet::default(); index];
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

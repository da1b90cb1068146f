//! The traffic that a network is expected to carry, and the capacities that must carry it.

use std::collections::HashMap;
use std::sync::Arc;

use ipnet::IpNet;

use super::draft::At;
use super::problem::{Place, Problem, Problems};
use super::{Attachment, HopMap, Host, LoadError, Topology};
use crate::{LinkId, SwitchId};

/// Where a demand goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Target {
    Switch(SwitchId),
    /// One of the topology's prefixes, by whichever exit the traffic takes.
    Prefix(IpNet),
}

/// Traffic from a switch to another, or to a prefix. Several between the same two add up.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Demand {
    pub(crate) from: SwitchId,
    pub(crate) to: Target,
    /// In the unit of the links' capacities. It is finite, and not negative.
    pub(crate) rate: f64,
}

impl Eq for Demand {}

impl Target {
    /// Reads text that names no switch. `None` if it is no prefix either. `is_known` says whether
    /// the topology states a prefix.
    pub(crate) fn prefix(
        At { value, place }: &At<String>,
        is_known: impl Fn(&IpNet) -> bool,
    ) -> Option<Result<Self, Problem>> {
        let prefix: IpNet = value.parse().ok()?;
        let unknown =
            || place.problem(format!("unknown prefix {prefix}"), "list it under `prefixes`");
        Some(is_known(&prefix).then_some(Self::Prefix(prefix)).ok_or_else(unknown))
    }
}

impl Demand {
    /// Sums of a million such rates, each multiplied by a TTL, still cannot overflow.
    pub(crate) const MAX_RATE: f64 = 1e100;

    /// Parses a rate: a number from 0 to `MAX_RATE`, or one with a unit, which gives bits a second.
    pub(crate) fn rate(text: &str) -> Option<f64> {
        let is_rate = |rate: &f64| rate.is_sign_positive() && *rate <= Self::MAX_RATE;
        text.trim().parse().ok().or_else(|| bits_per_second(text)).filter(is_rate)
    }
}

/// A rate with a unit, such as `10Gbps`, `2.5 Gbit/s` or `100M`. `GB/s` could be bytes or a slip of the
/// keyboard, so it is not read.
#[doc(hidden)]
pub fn bits_per_second(text: &str) -> Option<f64> {
    let (number, unit) = text.trim().split_at(text.trim().find(char::is_alphabetic)?);
    let (power, rest) = match ['k', 'm', 'g', 't']
        .iter()
        .position(|&prefix| unit.starts_with([prefix, prefix.to_ascii_uppercase()]))
    {
        Some(index) => (3 * (index + 1), &unit[1..]),
        None => (0, unit),
    };
    let is_bits =
        ["", "b", "bps", "b/s", "bit", "bits", "bit/s", "bits/s", "bitps"].contains(&rest);
    // The exponent is put in the text, since a multiplication would round 1.1 Gbit/s.
    format!("{}e{power}", number.trim()).parse().ok().filter(|_| is_bits)
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Demands(pub(crate) Arc<[Demand]>);

impl Attachment for Demands {
    fn carried_over(&self, _: &HopMap) -> Self {
        self.clone()
    }
}

/// What is remembered of reading the topology's file.
#[derive(Clone, Debug, Default)]
pub(crate) struct Origin {
    pub(crate) file: String,
    /// The first link that states no capacity. Only some commands need capacities, so a missing one
    /// is reported after loading.
    pub(super) no_capacity: Option<Place>,
    /// The last number that was given to a new destination, if there was any.
    pub(super) last_destination: Option<u16>,
}

/// Topologies are equal if their networks are, wherever they were written.
impl PartialEq for Origin {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for Origin {}

impl Topology {
    pub(crate) fn demands(&self) -> Arc<[Demand]> {
        Arc::clone(&self.attached::<Demands>().0)
    }

    /// The destination of each stated prefix: its only exit's switch, or its set of exits.
    pub(crate) fn prefix_destinations(&self) -> HashMap<IpNet, SwitchId> {
        let of_host = |host: &'_ Host| {
            host.prefixes.iter().map(|&it| (it, host.at.switch)).collect::<Vec<_>>()
        };
        self.hosts.iter().flat_map(of_host).chain(self.shared_prefixes()).collect()
    }

    /// The demands that this network is to carry, each with its destination. Those to a set of exits
    /// belong to that set's exit network, which has no others.
    pub(crate) fn routed_demands(&self) -> Vec<(Demand, SwitchId)> {
        let destinations = self.prefix_destinations();
        let routed = |&demand: &Demand| {
            let to = match demand.to {
                Target::Switch(switch) => switch,
                Target::Prefix(prefix) => *destinations.get(&prefix)?,
            };
            let is_ours = self.beyond_exits().map_or(self.is_real(to), |beyond| to == beyond);
            (is_ours && to != demand.from).then_some((demand, to))
        };
        self.demands().iter().filter_map(routed).collect()
    }

    /// Whether any demand is stated. If not, traffic follows a gravity model.
    pub fn has_demands(&self) -> bool {
        !self.demands().is_empty()
    }

    /// The first of a link's [`capacities`](Self::capacities).
    pub fn capacity(&self, link: LinkId) -> Option<u64> {
        self.capacities(link).map(|[there, _]| there)
    }

    /// How much a link carries from its first end and from its second, in the unit of the demands, if
    /// that is stated.
    pub fn capacities(&self, link: LinkId) -> Option<[u64; 2]> {
        self.link(link).capacity
    }

    /// Gives this capacity to every link that states none.
    pub fn set_default_capacity(&mut self, capacity: std::num::NonZeroU64) {
        for link in &mut self.links {
            link.capacity.get_or_insert([capacity.get(); 2]);
        }
    }

    /// Requires every link to have a capacity. A network with no capacities and no demands passes,
    /// since any unit is then as good as another.
    pub fn check_capacities(&self) -> Result<(), LoadError> {
        let error = |problem| Problems::from(problem).into_error(&self.origin.file, "");
        self.missing_capacity().map_or(Ok(()), |problem| Err(error(problem)))
    }

    pub(crate) fn missing_capacity(&self) -> Option<Problem> {
        let lacking: Vec<_> = self.links().filter(|(_, link)| link.capacity.is_none()).collect();
        let (first, _) = lacking.first()?;
        let others = match lacking.len() - 1 {
            0 => String::new(),
            more => format!(", nor have {more} more"),
        };
        let message =
            format!("link {} has no capacity{others}", self.link_name(*first).join(" - "));
        let hint = "give each link a `capacity` in the unit of the demands, or use --capacity";
        (self.has_demands() || lacking.len() < self.links.len())
            .then(|| self.origin.no_capacity.unwrap_or(Place::START).problem(message, hint))
    }
}

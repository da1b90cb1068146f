//! A change of map in place, with every mixture of stale and updated switches.
//!
//! Mixtures are not listed. A switch's two maps are two more branches of the packet's way, like
//! equal-cost ones, and are taken afresh at each visit. That covers a switch that changes while
//! the packet is under way, too.

use super::cases::Scenario;
use super::network::Network;
use super::scope::run_each;
use super::{Culprit, Failures, Probe, Report, Trace, trace};
use crate::tables::wiring;
use crate::topology::{Aligned, Unalignable};
use crate::{LinkId, Tables, Topology, compile};

/// Two versions of a network, each under its own scheme. The links that the new one lacks are
/// down, and those that it adds are up and have their ports open.
pub struct Transition {
    union: Topology,
    lost: Vec<LinkId>,
    wiring: Tables,
    maps: [Tables; 2],
}

impl Transition {
    /// Matches switches by name and links by their ends, and compiles both versions.
    pub fn new(old: &Topology, new: &Topology) -> Result<Self, Unalignable> {
        Ok(Self::of(old, Aligned::new(old, new)?))
    }

    fn of(old: &Topology, Aligned { new, union, lost, .. }: Aligned) -> Self {
        let maps = [old, &new].map(|topology| compile(topology, topology.scheme()));
        Self { wiring: wiring(&union, new.scheme().name()), union, lost, maps }
    }

    /// Whether switches can take the entries of `new` over those of `old` in any order, with no
    /// packet lost. Only a scheme that is made for that, such as CCP, is tried.
    pub fn is_safe_in_place(old: &Topology, new: &Topology) -> bool {
        let is_promised = old.scheme() == new.scheme() && new.scheme().promise().updates_in_place;
        let aligned = is_promised.then(|| Aligned::new(old, new).ok()).flatten();
        aligned.filter(|aligned| aligned.is_plain).is_some_and(|aligned| {
            let transition = Self::of(old, aligned);
            // A link may leave the map while it is still up, so the change is checked with the lost
            // links down and with them up.
            [&transition.lost[..], &[]]
                .iter()
                .all(|down| transition.verify_with(down, u8::MAX).passed())
        })
    }

    /// The network with the links of both versions, which reports and traces refer to.
    pub fn topology(&self) -> &Topology {
        &self.union
    }

    /// Follows every pair of switches. A pair is a case, and is delivered only if it is in every
    /// mixture.
    pub fn verify(&self, ttl: u8) -> Report {
        self.verify_with(&self.lost, ttl)
    }

    fn verify_with(&self, down: &[LinkId], ttl: u8) -> Report {
        let failures = Failures { links: down.into(), ..Failures::default() };
        let scenario = Scenario { culprit: Culprit::Transition, failures, links: down.into() };
        run_each(&self.network(), vec![scenario], ttl)
    }

    /// Follows a packet through the mixture in which it does worst, with more `failures`.
    pub fn trace(&self, probe: &Probe, failures: &Failures) -> Trace {
        let mut failures = failures.clone();
        failures.links.extend(&self.lost);
        trace::follow(&self.network(), &Probe { flow_hash: None, ..*probe }, &failures)
    }

    fn network(&self) -> Network<'_> {
        Network::new(&self.union, &self.wiring).holding(&self.maps)
    }
}

//! Nodes that are not ours: they forward plain IP by the shortest paths, and repair nothing.

use super::problem::{Place, Problems};
use super::{End, Switch, Topology};
use crate::SwitchId;

/// Why a network cannot have legacy routers.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum LegacyError {
    /// It uses the routing feature named here, which a legacy router cannot follow.
    #[error("legacy routers take the shortest paths, so a network that has them cannot have {0}")]
    OtherRouting(&'static str),
    /// It has Tofino switches, whose programs do not support a legacy router as a neighbour.
    #[error("a network with Tofino switches cannot have legacy routers")]
    Tofino,
}

impl Topology {
    /// Whether any node is a legacy router.
    pub fn has_legacy_routers(&self) -> bool {
        self.switches.iter().any(|switch| switch.is_legacy)
    }

    /// The switches that run the pipeline and get entries: all but the legacy routers.
    pub fn programmable_switches(&self) -> impl Iterator<Item = (SwitchId, &Switch)> {
        self.switches().filter(|(_, switch)| !switch.is_legacy)
    }

    /// Whether a switch runs the v1model pipeline.
    pub(crate) fn is_software(&self, id: SwitchId) -> bool {
        let switch = self.switch(id);
        self.is_real(id) && switch.tofino.is_none() && !switch.is_legacy
    }

    /// The ports at which a switch watches a host or a legacy router with BFD echo, each with that
    /// neighbour's name.
    #[doc(hidden)]
    pub fn bfd_neighbors(&self) -> impl Iterator<Item = (End, &str)> {
        let hosts = self.hosts.iter().filter(|host| host.has_bfd);
        let links = self.links.iter().filter(|link| link.has_bfd).map(|link| link.ends);
        let to_routers = links.flat_map(|[a, b]| [[a, b], [b, a]]).filter_map(|[near, far]| {
            let router = self.switch(far.switch);
            (router.is_legacy && self.is_software(near.switch)).then_some((near, &*router.name))
        });
        hosts.map(|host| (host.at, &*host.name)).chain(to_routers)
    }

    /// The same network, in which exactly the nodes that `is_legacy` picks are legacy routers.
    pub fn with_legacy(&self, is_legacy: impl Fn(SwitchId) -> bool) -> Result<Self, LegacyError> {
        let mut marked = self.clone();
        self.switch_ids().for_each(|id| marked.switches[id.index()].is_legacy = is_legacy(id));
        marked.check_legacy().map(|()| marked)
    }

    fn check_legacy(&self) -> Result<(), LegacyError> {
        let obstacles = [
            (self.has_policy, "several ASes"),
            (!self.settings.pins.is_empty(), "pins"),
            (!self.settings.ecmp, "`ecmp: false`"),
            (!self.exit_sets.is_empty(), "a prefix with several exits"),
            (self.bgp().is_some(), "routes from BGP"),
        ];
        match obstacles.into_iter().find(|&(is_there, _)| is_there) {
            _ if !self.has_legacy_routers() => Ok(()),
            Some((_, what)) => Err(LegacyError::OtherRouting(what)),
            None if self.has_tofino() => Err(LegacyError::Tofino),
            None => Ok(()),
        }
    }

    /// Reports a mistake if the network has both legacy routers and a feature that rules them out.
    /// `place` is where the file marks its first legacy router.
    pub(crate) fn report_on_legacy(&self, place: Place, problems: &mut Problems) {
        let hint = "remove one or the other";
        problems.check(self.check_legacy().map_err(|why| place.problem(why.to_string(), hint)));
    }
}

//! The list of schemes. Everything that offers, compares or tests schemes reads it.

use std::fmt;
use std::str::FromStr;

use super::definition::{Definition, Promise, Survives};
use super::{ccp, ecycle, fcp, fir, lfa, none, not_via, remote_lfa, resilient, ti_lfa};
use crate::Tables;
use crate::dataplane::TofinoProfile;

macro_rules! registry {
    ($($(#[$attribute:meta])* $variant:ident => $definition:expr,)*) => {
        /// A way to repair failures in the data plane.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Scheme {
            $($(#[$attribute])* $variant,)*
        }

        impl Scheme {
            const REGISTERED: &[Self] = &[$(Self::$variant),*];

            pub(crate) fn definition(self) -> &'static dyn Definition {
                match self {
                    $(Self::$variant => &$definition,)*
                }
            }
        }
    };
}

// A new scheme goes at the end, so that the others keep their discriminants.
registry! {
    /// Failure Insensitive Routing: switches infer a failure from the port a packet comes in by.
    Fir => fir::Fir,
    /// Failure-Carrying Packets: the packet lists the failed links that it has met.
    #[default]
    Fcp => fcp::Fcp::HopByHop,
    /// e-cycle: the packet follows a prepared cycle until ordinary routing is safe again.
    Ecycle => ecycle::Cycles::Ecycle,
    /// The 1-resilient tables of Feigenbaum and others: no header, over any loop-free routing.
    Resilient => resilient::Resilient,
    /// A baseline: the packet follows a prepared cycle all the way to the far end of the link.
    Pcycle => ecycle::Cycles::Pcycle,
    /// A baseline: loop-free alternates (RFC 5286), where they exist.
    Lfa => lfa::Lfa,
    /// A baseline: no repair.
    None => none::NoRepair,
    /// Cost-Carrying Packets: the packet says what the rest of its way costs, and so names a path.
    Ccp => ccp::Ccp,
    /// Source-routed FCP: the packet carries its route too, so switches may hold different maps.
    SrFcp => fcp::Fcp::SourceRouted,
    /// TI-LFA (RFC 9855): segments hold the packet to the path that it would have after
    /// convergence.
    TiLfa => ti_lfa::TiLfa,
    /// Not-via (RFC 6981): a tunnel takes the packet round the failure, to the switch beyond it.
    NotVia => not_via::NotVia,
    /// A baseline: a loop-free alternate, or else a tunnel to a remote one (RFC 7490).
    RemoteLfa => remote_lfa::RemoteLfa,
}

/// A name that no scheme has.
#[derive(Debug, thiserror::Error)]
#[error("the schemes are {}", Scheme::all().map(Scheme::name).collect::<Vec<_>>().join(", "))]
#[non_exhaustive]
pub struct UnknownScheme;

impl Scheme {
    /// Every scheme, with the baselines last.
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        let those = |are_baselines| {
            let registered = Self::REGISTERED.iter().copied();
            registered.filter(move |scheme| scheme.is_baseline() == are_baselines)
        };
        those(false).chain(those(true))
    }

    /// The scheme with this name. Case and hyphens do not matter.
    pub fn named(name: &str) -> Result<Self, UnknownScheme> {
        let plain = |name: &str| name.trim().replace(['-', '_'], "").to_ascii_lowercase();
        Self::all().find(|scheme| plain(scheme.name()) == plain(name)).ok_or(UnknownScheme)
    }

    /// The name that files and flags use.
    pub fn name(self) -> &'static str {
        self.definition().name()
    }

    pub(crate) fn promise(self) -> Promise {
        self.definition().promise()
    }

    /// Whether it is there only for other schemes to be compared with.
    pub fn is_baseline(self) -> bool {
        self.promise().is_baseline
    }

    /// Whether it promises to deliver every packet that has a path while one link is down.
    pub fn protects_every_link(self) -> bool {
        self.promise().survives >= Survives::AnyLink
    }

    /// Whether it promises the same while one switch is down.
    pub fn protects_every_switch(self) -> bool {
        self.promise().survives >= Survives::AnyLinkOrSwitch
    }

    /// Whether its repairs keep to the policies of autonomous systems.
    pub fn obeys_policy(self) -> bool {
        self.promise().obeys_policy
    }

    /// Whether it honours `unknown_to`. Under any other scheme, every switch has the whole map.
    pub fn honours_differing_maps(self) -> bool {
        self.promise().honours_differing_maps
    }

    /// Whether it can be used where some nodes are legacy routers.
    pub fn works_among_legacy_routers(self) -> bool {
        self.promise().works_among_legacy_routers
    }

    /// The smallest Tofino program that has its mechanisms, and `other_tables` besides.
    pub fn tofino_profile(self, other_tables: &[&str]) -> Option<&'static TofinoProfile> {
        let own = self.definition().mechanisms().iter().flat_map(|mechanism| mechanism.tables);
        let tables: Vec<_> =
            own.map(|table| table.name).chain(other_tables.iter().copied()).collect();
        TofinoProfile::holding(&tables)
    }
}

impl Tables {
    /// The scheme that they were compiled for.
    pub fn scheme(&self) -> Scheme {
        let mut schemes = Scheme::REGISTERED.iter().copied();
        let scheme = schemes.find(|scheme| scheme.name() == self.scheme_name);
        scheme.expect("only a registered scheme makes tables")
    }
}

impl fmt::Display for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// [`Scheme::named`], with the error as text: that type is part of the released interface.
impl FromStr for Scheme {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Self::named(text).map_err(|unknown| unknown.to_string())
    }
}

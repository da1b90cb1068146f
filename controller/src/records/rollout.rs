//! A change of routes alone, which takes no move: each switch gets one write for each prefix.
//!
//! Say that a prefix leaves by X, and is to leave by Y. A switch that sends it towards Y, through a
//! neighbour that still sends it towards X, may get it straight back. So the change goes outward from
//! Y in *waves*: a switch is written only after all its next hops towards Y. A packet that has met
//! one switch with the new route then meets no other kind.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use ipnet::IpNet;
use tablegen::SwitchId;
use tablegen::dataplane::{Exit, PrefixRoute};

use super::routes::with_supernets;
use super::{Compiled, Map, PrefixTable};

/// When each switch takes each changed prefix.
#[derive(Default)]
pub(crate) struct Waves {
    /// For the prefixes that change their destination, each switch's wave. Any others are written
    /// in wave 0.
    prefixes: BTreeMap<IpNet, Arc<[u16]>>,
}

impl Waves {
    /// `None` if no order is known to be safe. The routes then change in a move.
    pub(crate) fn between(old: &Compiled, new: &Compiled) -> Option<Self> {
        let changed = old.routes.differences(&new.routes);
        let tables = [old, new].map(|compiled| PrefixTable::new(&compiled.routes));
        let (mut known, mut prefixes) = (HashMap::new(), BTreeMap::new());
        for &prefix in &changed {
            // An address in both could have three exits at once.
            if with_supernets(prefix).skip(1).any(|wider| changed.binary_search(&wider).is_ok()) {
                return None;
            }
            if let [Some(from), Some(to)] = tables.each_ref().map(|table| table.exit_of(prefix))
                && from.destination != to.destination
            {
                let ways = |to: Exit| new.tables.towards(&new.topology, to.destination);
                let order =
                    || ways(to)?.waves_from(ways(from)?, &new.topology, &|_| false).map(Arc::from);
                let waves = known.entry([from.destination, to.destination]).or_insert_with(order);
                prefixes.insert(prefix, waves.clone()?);
            }
        }
        Some(Self { prefixes })
    }

    /// Whether the switches may be written in any order.
    pub(crate) fn is_one_wave(&self) -> bool {
        self.prefixes.is_empty()
    }
}

/// A change of routes that has not reached every switch. The plan's current map has the new routes.
#[derive(Clone)]
pub(crate) struct Rollout {
    /// The same map with the routes that it had before.
    pub(crate) earlier: Arc<Map>,
    pub(crate) waves: Arc<Waves>,
    /// The wave that is being written.
    pub(crate) wave: u16,
}

impl Rollout {
    /// The next step, unless this one is the last.
    pub(crate) fn advanced(&self) -> Option<Self> {
        let is_later = |waves: &Arc<[u16]>| waves.iter().any(|&wave| wave > self.wave);
        let has_more = self.waves.prefixes.values().any(is_later);
        has_more.then(|| Self { wave: self.wave + 1, ..self.clone() })
    }

    /// The prefixes of a switch on its way to those of `current`.
    pub(super) fn table(&self, current: &Map, switch: SwitchId) -> PrefixTable {
        let waiting = self.waves.prefixes.iter().filter(|(_, at)| at[switch.index()] > self.wave);
        let as_before = |prefix| self.earlier.compiled.routes.get(prefix).map(PrefixRoute::To);
        let exceptions = waiting.map(|(&prefix, _)| (prefix, as_before(prefix)));
        PrefixTable::except(&current.compiled.routes, exceptions.collect())
    }
}

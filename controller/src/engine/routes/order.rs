//! The order in which the switches may take one prefix's change, so that no packet loops.
//!
//! Say that a prefix leaves by X, and is to leave by Y. A switch that sends it towards Y, through a
//! neighbour that still sends it towards X, may get it straight back. So the change goes outward from
//! Y in *waves*: a switch is written only after all its next hops towards Y. A packet that has met
//! one switch with the new route then meets no other kind. Where waves are not safe, all switches
//! first drop the prefix's packets, and only then get the new route.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use tablegen::End;
use tablegen::dataplane::Exit;

use crate::engine::Engine;
use crate::records::{Bank, Device};

#[derive(Clone)]
pub(super) enum Order {
    /// Any order is safe: no two switches can send the packets towards different destinations.
    Any,
    /// Each switch's wave.
    Waves(Arc<BTreeMap<Device, u16>>),
    DropFirst,
}

impl Order {
    pub(super) fn wave(&self, device: &Device) -> u16 {
        match self {
            Self::Waves(waves) => waves.get(device).copied().unwrap_or(0),
            Self::Any | Self::DropFirst => 0,
        }
    }
}

/// A cache of the orders in one bank. It is valid only for the present state of the links.
pub(super) struct Orders<'a> {
    engine: &'a Engine,
    bank: &'a Bank,
    /// By the old destination and the new.
    known: HashMap<[u16; 2], Order>,
    is_reachable: HashMap<Exit, bool>,
}

impl<'a> Orders<'a> {
    pub(super) fn new(engine: &'a Engine, bank: &'a Bank) -> Self {
        Self { engine, bank, known: HashMap::new(), is_reachable: HashMap::new() }
    }

    /// Whether every switch of an exit can be programmed. One that cannot would not learn of the
    /// change, and would send the packets back towards their old exit.
    pub(super) fn is_reachable(&mut self, exit: Option<Exit>) -> bool {
        let (unreachable, bank) = (&self.engine.routes.conditions.unreachable, self.bank);
        let Some(exit) = exit.filter(|_| !unreachable.is_empty()) else { return true };
        let find = || !bank.devices(exit).any(|device| unreachable.contains(device));
        *self.is_reachable.entry(exit).or_insert_with(find)
    }

    /// The order in which switches that hold any of the `old` exits may take the `new` one. `None`
    /// stands for dropping the packets, which can be mixed with anything.
    pub(super) fn between(
        &mut self,
        old: impl Iterator<Item = Option<Exit>>,
        new: Option<Exit>,
    ) -> Order {
        let Some(Exit { destination: to, .. }) = new else { return Order::Any };
        let mut order = Order::Any;
        for from in old.flatten().map(|exit| exit.destination).filter(|&from| from != to) {
            // Waves depend on the new destination alone, so those from any old one will do.
            match self.towards(from, to) {
                Order::DropFirst => return Order::DropFirst,
                waves => order = waves,
            }
        }
        order
    }

    fn towards(&mut self, from: u16, to: u16) -> Order {
        let Self { engine, bank, known, .. } = self;
        let (network, topology) = (bank.map.network(), &bank.map.compiled.topology);
        let is_down = |end: End| engine.is_port_down(network, end);
        let waves = || {
            let waves = bank.towards(to)?.waves_from(bank.towards(from)?, topology, &is_down)?;
            Some(Order::Waves(Arc::new(network.devices.iter().cloned().zip(waves).collect())))
        };
        known.entry([from, to]).or_insert_with(|| waves().unwrap_or(Order::DropFirst)).clone()
    }
}

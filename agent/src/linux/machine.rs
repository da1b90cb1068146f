//! Implements `Machine`, the agent's interface to the outside, with Linux's sockets and counters.

use std::collections::{BTreeMap, BTreeSet};

use nix::net::if_::if_nametoindex;
use tablegen::Port;

use super::counters::CounterReader;
use super::slow_path::PortStates;
use super::socket::{Queue, SignalSocket};
use super::source::Source;
use super::{Agent, AgentError};
use crate::signal::{Counters, Signal};
use crate::watch::Machine;

pub(super) struct Linux<'a> {
    agent: &'a Agent,
    pub(super) source: Source,
    pub(super) switch: SignalSocket<'a>,
    counters: CounterReader,
    /// The name and the index of each port's interface. A switch chip's ports have none.
    interfaces: BTreeMap<Port, (&'a str, u32)>,
    unopened: BTreeSet<Port>,
    states: &'a PortStates,
    on_change: &'a mut dyn FnMut(Port, bool),
    /// A permanent error in sending a signal to the switch. It ends the agent.
    pub(super) failure: Option<AgentError>,
}

impl<'a> Linux<'a> {
    pub(super) fn open(
        agent: &'a Agent,
        states: &'a PortStates,
        on_change: &'a mut dyn FnMut(Port, bool),
    ) -> Result<Self, AgentError> {
        let (source, switch) =
            (Source::open(agent)?, SignalSocket::open(&agent.events, Queue::Ports)?);
        let (counters, (interfaces, unopened, failure)) =
            (CounterReader::open()?, Default::default());
        let mut linux = Self {
            agent,
            source,
            switch,
            counters,
            interfaces,
            unopened,
            states,
            on_change,
            failure,
        };
        linux.look_at_interfaces();
        Ok(linux)
    }

    /// Looks up the interfaces' indices again, and which of them the switch has opened. An interface
    /// may have been recreated, or the switch restarted.
    pub(super) fn look_at_interfaces(&mut self) {
        let Source::Kernel(_) = self.source else { return };
        let index = |(port, name): &'a (Port, String)| {
            Some((*port, (name.as_str(), if_nametoindex(name.as_str()).ok()?)))
        };
        self.interfaces = self.agent.ports.iter().filter_map(index).collect();

        let Some(opened) = opened_interfaces() else { return };
        let known = std::mem::take(&mut self.unopened);
        for (port, interface) in &self.agent.ports {
            if self.interfaces.get(port).is_some_and(|(_, index)| opened.contains(index)) {
                continue;
            }
            self.unopened.insert(*port);
            if !known.contains(port) {
                tracing::warn!(
                    port = port.0,
                    interface,
                    "the switch has not opened this interface"
                );
            }
        }
    }

    pub(super) fn interface_names(&self) -> impl Iterator<Item = &'a str> {
        self.interfaces.values().map(|&(name, _)| name)
    }
}

/// The indices of the interfaces that a packet socket is bound to. A software switch has one on each
/// port, and BMv2 carries on without a port that it cannot open.
fn opened_interfaces() -> Option<BTreeSet<u32>> {
    const INTERFACE_COLUMN: usize = 4;
    let sockets = std::fs::read_to_string("/proc/thread-self/net/packet").ok()?;
    let bound_to = |row: &str| row.split_whitespace().nth(INTERFACE_COLUMN)?.parse().ok();
    Some(sockets.lines().filter_map(bound_to).collect())
}

impl Machine for Linux<'_> {
    fn send(&mut self, signal: Signal) {
        // The slow path must know that a port is up before the switch does, since the switch then
        // flushes its detour cache. Otherwise a detour round the port could be cached after the
        // flush.
        if let Signal::PortEvent(event) = signal {
            self.states.set(event.port, event.is_up);
        }
        if let Err(error) = self.switch.send(&signal.frame()) {
            self.failure = Some(error);
        }
    }

    fn send_past_switch(&mut self, port: Port, signal: Signal) {
        if let Some(&(name, index)) = self.interfaces.get(&port) {
            self.switch.send_by(name, index, signal);
        }
    }

    fn counters(&mut self, port: Port) -> Option<Counters> {
        self.counters.read(self.interfaces.get(&port)?.1)
    }

    fn is_unopened(&self, port: Port) -> bool {
        self.unopened.contains(&port)
    }

    fn has_changed(&mut self, port: Port, is_up: bool) {
        (self.on_change)(port, is_up);
    }
}

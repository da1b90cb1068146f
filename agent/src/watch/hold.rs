//! What the agent believes about each port. Time comes in as an argument, so this is pure.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use tablegen::Port;

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Down,
    /// The carrier is back, and the port counts as up if it still is at this time.
    Rising(Instant),
    Up,
}

/// A port goes down at once, and comes up only after a hold. That gives the far end time to
/// come up too, and keeps traffic off a link that flaps.
pub(crate) struct Ports {
    hold: Duration,
    states: BTreeMap<Port, State>,
}

impl Ports {
    pub(crate) fn new(hold: Duration) -> Self {
        Self { hold, states: BTreeMap::new() }
    }

    /// Notes a port's carrier, and returns its state if the switch must be told.
    pub(crate) fn carrier(&mut self, port: Port, present: bool, now: Instant) -> Option<bool> {
        let (state, change) = match (self.states.get(&port).copied(), present) {
            (None, true) => (State::Up, Some(true)),
            (None | Some(State::Up), false) => (State::Down, Some(false)),
            (Some(_), false) => (State::Down, None),
            (Some(State::Down), true) => (State::Rising(now + self.hold), None),
            (Some(state), true) => (state, None),
        };
        self.states.insert(port, state);
        change
    }

    /// The ports whose hold has ended, and which are up from now on.
    pub(crate) fn risen(&mut self, now: Instant) -> Vec<Port> {
        let mut risen = Vec::new();
        for (&port, state) in &mut self.states {
            if matches!(*state, State::Rising(end) if end <= now) {
                *state = State::Up;
                risen.push(port);
            }
        }
        risen
    }

    pub(crate) fn next_rise(&self) -> Option<Instant> {
        let end = |state: &State| if let State::Rising(end) = *state { Some(end) } else { None };
        self.states.values().filter_map(end).min()
    }

    pub(crate) fn states(&self) -> impl Iterator<Item = (Port, bool)> {
        self.states.iter().map(|(&port, &state)| (port, state == State::Up))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOLD: Duration = Duration::from_millis(50);
    const PORT: Port = Port(1);

    #[test]
    fn the_first_state_and_a_loss_are_reported_at_once() {
        let (mut ports, now) = (Ports::new(HOLD), Instant::now());
        assert_eq!(ports.carrier(Port(2), false, now), Some(false));
        let change = [true, true, false, false].map(|present| ports.carrier(PORT, present, now));
        assert_eq!(change, [Some(true), None, Some(false), None]);
    }

    #[test]
    fn a_port_comes_up_only_after_an_unbroken_hold() {
        let (mut ports, start) = (Ports::new(HOLD), Instant::now());
        ports.carrier(PORT, false, start);
        for (present, after) in [(true, 0), (false, 20), (true, 40), (true, 60)] {
            assert_eq!(ports.carrier(PORT, present, start + Duration::from_millis(after)), None);
        }
        let end = start + Duration::from_millis(90);
        assert_eq!(ports.next_rise(), Some(end));
        assert_eq!(ports.risen(start + HOLD), []);
        assert!(ports.states().eq([(PORT, false)]));
        assert_eq!(ports.risen(end), [PORT]);
        assert!(ports.states().eq([(PORT, true)]));
    }
}

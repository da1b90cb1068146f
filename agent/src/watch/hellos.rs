//! Catches a link that drops frames with its carrier up.
//!
//! Each round sends a hello for every port, and then one for port 0, which the switch turns round
//! by itself. A round counts against a port only if that last hello came back. Rounds are counted
//! and time is not, so an agent or a switch that is starved of CPU raises no alarm about its links.

use std::collections::BTreeMap;

use tablegen::Port;

const OWN_SWITCH: Port = Port(0);

pub(crate) struct Hellos {
    multiplier: u32,
    /// For each port, the rounds since its last echo, the current one included.
    unanswered: BTreeMap<Port, u32>,
    switch_has_answered: bool,
    /// The rounds in a row that the switch itself has not answered.
    switch_unanswered: u32,
}

impl Hellos {
    pub(crate) fn new(ports: impl Iterator<Item = Port>, multiplier: u32) -> Self {
        Self {
            multiplier,
            unanswered: ports.map(|port| (port, 0)).collect(),
            switch_has_answered: false,
            switch_unanswered: 0,
        }
    }

    /// Starts a round, and returns the ports to send a hello for.
    pub(crate) fn next_round(&mut self) -> Vec<Port> {
        self.switch_unanswered = self.switch_unanswered.saturating_add(1);
        if std::mem::take(&mut self.switch_has_answered) {
            self.switch_unanswered = 0;
            self.unanswered.values_mut().for_each(|rounds| *rounds = rounds.saturating_add(1));
        }
        self.unanswered.keys().copied().chain([OWN_SWITCH]).collect()
    }

    pub(crate) fn rounds_without_the_switch(&self) -> u32 {
        self.switch_unanswered
    }

    /// Forgives the hellos that a port missed while it had no carrier. Otherwise it could come
    /// up, and be lost before its next hello is sent. One that is lost already waits for an echo.
    pub(crate) fn carrier_is_back(&mut self, port: Port) {
        if self.is_heard(port) {
            self.unanswered.entry(port).and_modify(|rounds| *rounds = 0);
        }
    }

    pub(crate) fn echo(&mut self, port: Port) {
        self.switch_has_answered |= port == OWN_SWITCH;
        self.unanswered.entry(port).and_modify(|rounds| *rounds = 0);
    }

    /// As in BFD, a port is lost `multiplier` rounds after its last echo. But the hello that has
    /// only just been sent cannot be missed yet.
    pub(crate) fn is_heard(&self, port: Port) -> bool {
        self.unanswered.get(&port).is_none_or(|&rounds| rounds < self.multiplier.max(2))
    }
}

#[test]
fn a_port_is_lost_after_so_many_rounds_that_the_switch_itself_answered() {
    let mut hellos = Hellos::new([Port(1)].into_iter(), 3);
    let mut round = |echoes: &[u16]| {
        assert_eq!(hellos.next_round(), [Port(1), OWN_SWITCH]);
        echoes.iter().for_each(|&port| hellos.echo(Port(port)));
        hellos.is_heard(Port(1))
    };
    assert!((0..100).all(|_| round(&[])), "a silent switch says nothing about its links");
    // A switch that wakes up answers all those rounds at once, and that counts as one.
    assert!(round(&[0; 100]) && round(&[1, 0]));
    assert_eq!([(); 3].map(|()| round(&[0])), [true, true, false]);
    assert!(round(&[1, 0]));
}

#[test]
fn a_port_that_is_heard_when_its_carrier_returns_outlives_the_next_round() {
    let miss = |hellos: &mut Hellos| {
        hellos.echo(OWN_SWITCH);
        hellos.next_round();
    };
    for rounds in 0..8 {
        let mut hellos = Hellos::new([Port(1)].into_iter(), 5);
        (0..rounds).for_each(|_| miss(&mut hellos));
        hellos.carrier_is_back(Port(1));
        let at_once = hellos.is_heard(Port(1));
        miss(&mut hellos);
        assert_eq!([at_once, hellos.is_heard(Port(1))], [rounds < 5; 2], "after {rounds} rounds");
    }
}

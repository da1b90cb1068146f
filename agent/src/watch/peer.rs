//! What is known of the far end of a port: who it is, and what its agent says.

use std::time::{Duration, Instant};

use super::ticks_in;
use crate::signal::{Note, NumberedPort, Timers, Verdicts};

/// An agent that says nothing for this long over a link that works is taken to be gone. A far end
/// is reported for as long after it was last heard.
const TIMEOUT: Duration = Duration::from_secs(3);

#[derive(Default)]
pub(super) struct Peer {
    /// Who was last heard at the port, and when.
    heard: Option<(NumberedPort, Instant)>,
    /// Where the map says that the port leads.
    expected: Option<NumberedPort>,
    /// The last note of the agent there, and the ticks since then.
    note: Option<(Note, u32)>,
}

impl Peer {
    /// Records the far end, or `None` for a switch that does not identify itself. Returns whether the
    /// far end has changed.
    pub(super) fn identify(&mut self, far_end: Option<NumberedPort>, now: Instant) -> bool {
        let is_other = self.far_end() != far_end;
        self.heard = far_end.map(|far_end| (far_end, now));
        self.note.take_if(|_| is_other);
        is_other
    }

    pub(super) fn expect(&mut self, expected: Option<NumberedPort>) {
        self.expected = expected;
    }

    pub(super) fn far_end(&self) -> Option<NumberedPort> {
        self.heard.map(|(far_end, _)| far_end)
    }

    /// The far end, if it is still heard. `interval` is that of the port's hellos.
    pub(super) fn present_far_end(&self, interval: Duration, now: Instant) -> Option<NumberedPort> {
        self.heard.filter(|&(_, at)| now - at < TIMEOUT + interval).map(|(far_end, _)| far_end)
    }

    /// Whether the far end last heard differs from the map's. This never times out: it lasts until
    /// another far end is heard.
    pub(super) fn is_miscabled(&self) -> bool {
        self.far_end().zip(self.expected).is_some_and(|(heard, expected)| heard != expected)
    }

    pub(super) fn hear(&mut self, note: Note) {
        self.note = Some((note, 0));
    }

    /// To be called at each tick at which the link works. While it does not, no note can come, and
    /// the last one stays valid. Returns whether the agent has just been given up.
    pub(super) fn age(&mut self) -> bool {
        let is_too_old = |(_, ticks): &mut (Note, u32)| {
            *ticks += 1;
            *ticks > ticks_in(TIMEOUT)
        };
        self.note.take_if(is_too_old).is_some()
    }

    pub(super) fn has_agent(&self) -> bool {
        self.note.is_some()
    }

    pub(super) fn timers(&self) -> Option<Timers> {
        self.note.map(|(note, _)| note.timers)
    }

    pub(super) fn verdicts(&self) -> Verdicts {
        self.note.map(|(note, _)| note.verdicts).unwrap_or_default()
    }
}

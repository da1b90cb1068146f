//! Whether traffic has a working detour round a link that is lossy or flaps.
//!
//! This uses no map. The agent sends test packets to the far end as if the link were down, and the
//! agent there counts those that arrive. That is right under every scheme, and with any other links
//! down. The tests go on while the link is avoided, so it is used again if it becomes the only way.

use std::ops::Range;

/// This many tests must arrive before traffic is taken off the link.
const SUCCESSES_NEEDED: u32 = 3;
/// The detour counts as broken once more than this many tests in a row have not arrived.
const MAX_UNANSWERED: u32 = 6;
/// How many ticks to pause the tests after that. It is random, because two links that are each
/// other's only detour would otherwise be left together again and again.
const PAUSE: Range<u32> = 5..40;

#[derive(Default)]
pub(super) struct DetourTests {
    /// How many of the far end's tests have arrived here.
    pub(super) heard: u32,
    /// How many of our tests have arrived at the far end, by its last note.
    arrived: Option<u32>,
    successes: u32,
    unanswered: u32,
    pause: u32,
}

impl DetourTests {
    pub(super) fn has_detour(&self) -> bool {
        self.successes >= SUCCESSES_NEEDED
    }

    /// Whether to send a test at this tick.
    pub(super) fn is_due(&mut self) -> bool {
        self.pause = self.pause.saturating_sub(1);
        self.unanswered = self.unanswered.saturating_add((self.pause == 0).into());
        self.pause == 0
    }

    /// Takes the far end's count of arrived tests from a note. Tests are declared lost only here,
    /// never by a timer, since the bad link may be losing the notes.
    pub(super) fn hear(&mut self, arrived: u32) {
        let before = self.arrived.replace(arrived).unwrap_or(arrived);
        if arrived != before && self.unanswered > 0 {
            self.successes =
                SUCCESSES_NEEDED.min(self.successes.saturating_add(arrived.saturating_sub(before)));
            self.unanswered = 0;
        } else if self.unanswered > MAX_UNANSWERED {
            (self.successes, self.unanswered, self.pause) = (0, 0, fastrand::u32(PAUSE));
        }
    }

    /// Forgets what the tests have shown, since the link no longer needs any.
    pub(super) fn stop(&mut self) {
        (self.successes, self.unanswered, self.pause) = (0, 0, 0);
    }
}

#[test]
fn a_detour_is_known_by_its_tests_and_not_by_notes_that_are_lost() {
    let mut tests = DetourTests::default();
    tests.hear(40);
    let mut tick = |count: Option<u32>| {
        tests.is_due();
        count.into_iter().for_each(|count| tests.hear(count));
        tests.has_detour()
    };
    assert_eq!([41, 42, 43].map(|count| tick(Some(count))), [false, false, true]);
    assert!((0..50).all(|_| tick(None)) && tick(Some(90)));
    assert_eq!((0..20).position(|_| !tick(Some(90))), Some(6));
}

//! A port goes down at once, and comes up only after a hold-down time. That gives the far end time to
//! come up too, and makes a bouncing carrier count as one failure.

use std::time::{Duration, Instant};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Hold {
    /// No state is known yet. The first takes effect at once, with no hold-down.
    #[default]
    Unknown,
    Down,
    /// It works again, and counts as up if it still does at this time.
    Rising(Instant),
    Up,
}

impl Hold {
    pub(super) fn next(self, works: bool, hold: Duration, now: Instant) -> Self {
        match self {
            _ if !works => Self::Down,
            Self::Down => Self::Rising(now + hold),
            Self::Rising(end) if now < end => self,
            _ => Self::Up,
        }
    }

    pub(super) fn ends_at(self) -> Option<Instant> {
        if let Self::Rising(end) = self { Some(end) } else { None }
    }
}

#[test]
fn a_port_comes_up_only_after_an_unbroken_hold() {
    let (start, mut hold) = (Instant::now(), Hold::default());
    let mut is_up = |(works, millis)| {
        hold = hold.next(works, Duration::from_millis(50), start + Duration::from_millis(millis));
        hold == Hold::Up
    };
    let events =
        [(true, 0), (false, 0), (true, 0), (false, 20), (true, 40), (true, 89), (true, 90)];
    assert_eq!(events.map(&mut is_up), [true, false, false, false, false, false, true]);
}

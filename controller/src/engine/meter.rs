//! A port's rate of traffic, from the byte counts in its agent's reports.

use std::time::{Duration, Instant};

/// Agents read their counters every second, so a rate covers two readings. Over a shorter time, a
/// report that is late or repeats an old reading would count for too much.
const SHORTEST_INTERVAL: Duration = Duration::from_millis(1500);

#[derive(Clone, Copy, Default)]
pub(super) struct Meter {
    /// When the present interval began, and the byte count then.
    start: Option<(Instant, u64)>,
    /// Over the last whole interval.
    pub(super) bits_per_second: Option<u64>,
}

impl Meter {
    /// The meter after a report. A count that is missing or has fallen starts it afresh.
    pub(super) fn after(self, bytes: Option<u64>, now: Instant) -> Self {
        let start = bytes.map(|bytes| (now, bytes));
        let interval = self
            .start
            .zip(bytes)
            .and_then(|((since, before), bytes)| Some((now - since, bytes.checked_sub(before)?)));
        match interval {
            None => Self { start, bits_per_second: None },
            Some((time, _)) if time < SHORTEST_INTERVAL => self,
            Some((time, sent)) => {
                let rate = 8.0 * sent as f64 / time.as_secs_f64();
                Self { start, bits_per_second: Some(rate.round() as u64) }
            }
        }
    }
}

#[test]
fn a_rate_ignores_repeated_readings_and_does_not_span_a_reset() {
    let (mut meter, start) = (Meter::default(), Instant::now());
    for (millis, bytes, expected) in [
        (0, Some(5000), None),
        (1000, Some(6000), None),
        (2000, Some(7000), Some(8000)),
        (2400, Some(7000), Some(8000)),
        (4000, Some(7500), Some(2000)),
        (5000, Some(100), None),
        (7000, Some(100), Some(0)),
        (8000, None, None),
    ] {
        meter = meter.after(bytes, start + Duration::from_millis(millis));
        assert_eq!(meter.bits_per_second, expected, "at {millis} ms");
    }
}

//! Flap damping, as RFC 2439 has it for routes. Each failure of a link adds to a penalty, which then
//! decays. The agent, the coordinator and `simulate` all keep a link out of use by this rule.

/// A link is suppressed once its penalty is above this, which takes four failures in a short time.
const SUPPRESS_ABOVE: f64 = 3.0;
/// It is used again once its penalty has decayed to this.
const REUSE_AT: f64 = 1.0;
/// The penalty stops here, so that a link is back three half-lives after its last failure.
const CEILING: f64 = 8.0;

/// One link's penalty. Times are in seconds, from any start that is the same in every call.
#[derive(Clone, Copy, Debug, Default)]
pub struct FlapPenalty {
    /// The penalty just after the last failure, and the time of that.
    penalty: f64,
    failed_at: f64,
    suppressed_until: f64,
}

impl FlapPenalty {
    /// Notes a failure. With a `half_life` of 0, no link is ever suppressed.
    pub fn fail(&mut self, now: f64, half_life: f64) {
        if half_life <= 0.0 {
            return;
        }
        let decayed = self.penalty * libm::exp2((self.failed_at - now) / half_life);
        (self.penalty, self.failed_at) = ((decayed + 1.0).min(CEILING), now);
        if self.penalty > SUPPRESS_ABOVE || self.is_suppressed(now) {
            self.suppressed_until = now + half_life * libm::log2(self.penalty / REUSE_AT);
        }
    }

    /// Whether the link should be kept out of use.
    pub fn is_suppressed(&self, now: f64) -> bool {
        now < self.suppressed_until
    }

    /// The time at which the suppression ends, unless the link fails again.
    pub fn suppressed_until(&self) -> f64 {
        self.suppressed_until
    }
}

#[test]
fn the_penalty_grows_with_each_quick_failure_up_to_a_limit_and_decays() {
    let held_for = |failures: u32, period: f64| {
        let (mut penalty, last) = (FlapPenalty::default(), f64::from(failures) * period);
        (1..=failures).for_each(|n| penalty.fail(f64::from(n) * period, 10.0));
        (penalty.suppressed_until() - last).max(0.0).round()
    };
    assert_eq!([1, 3, 4, 6, 1000].map(|n| held_for(n, 0.5)), [0.0, 0.0, 19.0, 25.0, 30.0]);
    assert_eq!(held_for(1000, 6.0), 0.0, "failures that are far apart never add up");
}

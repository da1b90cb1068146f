//! When each link is down.

use crate::{LinkId, Topology};

/// The most failures that a model may make.
const MAX_OUTAGES: f64 = 1e6;
/// The standard deviation of the logarithm of a duration. Half of all failures are then shorter
/// than a seventh of the mean, and one in a hundred is fourteen times as long.
const DURATION_SPREAD: f64 = 2.0;

/// One failure of one link. Times are in seconds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Outage {
    /// The link.
    pub link: LinkId,
    /// When it goes down.
    pub start: f64,
    /// For how long.
    pub duration: f64,
}

/// A model would make more failures than can be replayed.
#[derive(Debug, thiserror::Error)]
#[error("that would be more than a million failures; simulate a shorter time")]
#[non_exhaustive]
pub struct TooManyOutages;

impl Outage {
    /// The latest time that a failure may state. Seconds since 1970 are well within it, and it
    /// still leaves a float a precision of some microseconds.
    pub(crate) const MAX_SECONDS: f64 = 1e11;

    /// When the link is up again.
    pub fn end(&self) -> f64 {
        self.start + self.duration
    }

    /// Failures over `seconds`. Each link on its own is up for an exponential time with the mean
    /// `mtbf`, and then down for a log-normal one with the mean `mttr`.
    pub fn random(
        topology: &Topology,
        seconds: f64,
        [mtbf, mttr]: [f64; 2],
        seed: u64,
    ) -> Result<Vec<Self>, TooManyOutages> {
        let expected = topology.links().len() as f64 * seconds / (mtbf + mttr);
        (expected <= MAX_OUTAGES).then_some(()).ok_or(TooManyOutages)?;
        let (mut seeds, mut outages) = (fastrand::Rng::with_seed(seed), Vec::new());
        for (link, _) in topology.links() {
            let (mut rng, mut now) = (seeds.fork(), 0.0);
            let exponential = |rng: &mut fastrand::Rng| -libm::log(1.0 - rng.f64());
            loop {
                let start = now + mtbf * exponential(&mut rng);
                // The Box-Muller transform.
                let normal = (2.0 * exponential(&mut rng)).sqrt()
                    * libm::cos(std::f64::consts::TAU * rng.f64());
                let duration = mttr * libm::exp(DURATION_SPREAD * (normal - DURATION_SPREAD / 2.0));
                if start >= seconds {
                    break;
                }
                outages.push(Self { link, start, duration: duration.min(seconds - start) });
                now = start + duration;
            }
        }
        Ok(outages)
    }
}

//! Decimal weights, and the whole numbers that have exactly their ratios.

use crate::Cost;
use crate::topology::draft::{At, End, Link};
use crate::topology::problem::{Place, Problem, Problems, quoted};

const DECIMALS: u32 = 18;

/// A positive number in fixed point. Floating point would round 0.1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Weight(u128);

impl Weight {
    pub(super) const ONE: Self = Self(10_u128.pow(DECIMALS));

    pub(super) fn read(text: &str, place: Place) -> Result<At<Self>, Problem> {
        let units = fixed_point(text.trim()).filter(|&units| units > 0);
        units.map(|units| place.holds(Self(units))).ok_or_else(|| {
            place.problem(
                format!("expected a weight, found {}", quoted(text)),
                format!(
                    "a weight is a positive number such as 2.5, with at most {DECIMALS} decimals"
                ),
            )
        })
    }
}

fn fixed_point(text: &str) -> Option<u128> {
    let (number, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    let fraction = fraction.trim_end_matches('0');
    let digits: u128 = format!("{whole}{fraction}").parse().ok()?;
    let shift = DECIMALS.checked_add_signed(exponent.parse().ok()?)?;
    let shift = shift.checked_sub(fraction.len().try_into().ok()?)?;
    digits.checked_mul(10_u128.checked_pow(shift)?)
}

fn gcd(a: u128, b: u128) -> u128 {
    if b == 0 { a } else { gcd(b, a % b) }
}

/// A link whose weights may be fractions.
pub(super) struct Weighted {
    pub(super) ends: [End; 2],
    pub(super) weights: [At<Weight>; 2],
}

/// Multiplies all weights by the smallest whole number that makes them whole.
pub(super) fn scale(links: Vec<Weighted>, problems: &mut Problems) -> Vec<Link> {
    let weights = || links.iter().flat_map(|link| &link.weights);
    let unit = weights().fold(Weight::ONE.0, |unit, weight| gcd(unit, weight.value.0));
    let factor = Weight::ONE.0 / unit;
    if let Some(fraction) = weights().find(|weight| !weight.value.0.is_multiple_of(Weight::ONE.0)) {
        problems.warn(fraction.place, "to be whole, all weights are multiplied by", factor);
    }

    let mut cost = |weight: At<Weight>| {
        let scaled = u32::try_from(weight.value.0 / unit).map_err(|_| {
            let (scaled, hint) = match factor {
                1 => (String::new(), "use smaller weights"),
                _ => (format!(" once all are made whole (times {factor})"), "use fewer decimals"),
            };
            weight.place.problem(format!("this weight is above {}{scaled}", u32::MAX), hint)
        });
        Cost(problems.check(scaled).unwrap_or(1).into())
    };
    let whole = |Weighted { ends, weights }| Link::plain(ends, weights.map(&mut cost));
    links.into_iter().map(whole).collect()
}

//! Decimal weights, and the whole numbers that have their ratios.

use crate::Cost;
use crate::formats::node::Node;
use crate::topology::draft::{At, End, Link};
use crate::topology::problem::{Place, Problem, Problems, quoted};

const DECIMALS: u32 = 18;
/// Rounded weights fit the 24 bits of an IS-IS metric, which leaves room to add them up.
const LARGEST_ROUNDED: u128 = (1 << 24) - 1;

/// A positive number in fixed point. Floating point would round 0.1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Weight(u128);

impl Weight {
    pub(super) const ONE: Self = Self(10_u128.pow(DECIMALS));

    pub(super) fn whole(number: u32) -> Self {
        Self(u128::from(number) * Self::ONE.0)
    }

    pub(super) fn of(node: &Node) -> Result<At<Self>, Problem> {
        Self::read(node.text().unwrap_or_default(), node.place)
    }

    pub(super) fn read(text: &str, place: Place) -> Result<At<Self>, Problem> {
        let units = fixed_point(text.trim()).filter(|&units| units > 0);
        units.map(|units| place.holds(Self(units))).ok_or_else(|| {
            place.problem(
                format!("expected a weight, found {}", quoted(text)),
                format!("a weight is a number such as 2.5, and at least 1e-{DECIMALS}"),
            )
        })
    }
}

/// Decimals beyond the last that is kept are cut off.
fn fixed_point(text: &str) -> Option<u128> {
    let (number, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    let shift =
        usize::try_from(i64::from(DECIMALS) + i64::from(exponent.parse::<i32>().ok()?)).ok()?;
    let kept = fraction.get(..fraction.len().min(shift))?;
    let digits: u128 = format!("{whole}{kept}").parse().ok()?;
    let scale = 10_u128.checked_pow((shift - kept.len()).try_into().ok()?)?;
    digits.checked_mul(scale).filter(|_| fraction.bytes().all(|c| c.is_ascii_digit()))
}

fn gcd(a: u128, b: u128) -> u128 {
    if b == 0 { a } else { gcd(b, a % b) }
}

/// A link whose weights may be fractions.
pub(super) struct Weighted {
    pub(super) ends: [End; 2],
    pub(super) weights: [At<Weight>; 2],
    pub(super) capacity: Option<[u64; 2]>,
    pub(super) risk_groups: Vec<String>,
}

impl Weighted {
    pub(super) fn new(ends: [End; 2], weights: [At<Weight>; 2]) -> Self {
        Self { ends, weights, capacity: None, risk_groups: Vec::new() }
    }
}

/// Makes all weights whole.
pub(super) fn scale(links: Vec<Weighted>, problems: &mut Problems) -> Vec<Link> {
    let weights: Vec<_> = links.iter().flat_map(|link| link.weights).collect();
    let unit = unit(&weights, problems);
    let mut cost = |weight: At<Weight>| {
        let rounded = (weight.value.0.saturating_add(unit / 2) / unit).max(1);
        let too_large = |_| {
            weight
                .place
                .problem(format!("this weight is above {}", u32::MAX), "use smaller weights")
        };
        Cost(problems.check(u32::try_from(rounded).map_err(too_large)).unwrap_or(1).into())
    };
    let whole = |Weighted { ends, weights, capacity, risk_groups }| Link {
        capacity,
        risk_groups,
        ..Link::plain(ends, weights.map(&mut cost))
    };
    links.into_iter().map(whole).collect()
}

/// What becomes a weight of 1: the largest number that keeps the ratios exact, or, if some weight
/// would then be too large, a power of ten to round to.
fn unit(weights: &[At<Weight>], problems: &mut Problems) -> u128 {
    let one = Weight::ONE.0;
    let Some(fraction) = weights.iter().find(|weight| !weight.value.0.is_multiple_of(one)) else {
        return one;
    };
    let exact = weights.iter().fold(one, |unit, weight| gcd(unit, weight.value.0));
    let largest = weights.iter().map(|weight| weight.value.0).max().unwrap_or(one);
    if largest / exact <= u32::MAX.into() {
        problems.warn(fraction.place, "to be whole, all weights are multiplied by", one / exact);
        return exact;
    }
    let mut powers = (0..DECIMALS).map(|power| 10_u128.pow(power));
    let unit = powers.find(|unit| largest / unit <= LARGEST_ROUNDED).unwrap_or(one);
    let what = "weights are too fine to keep exactly, and are rounded once multiplied by";
    problems.warn(fraction.place, what, one / unit);
    unit
}

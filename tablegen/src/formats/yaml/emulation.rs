//! A link's `rate`, `delay` and `loss`. Each needs a unit, since tools disagree about bare numbers.

use std::ops::RangeInclusive;
use std::time::Duration;

use super::keys;
use crate::formats::collections::optional;
use crate::formats::node::Node;
use crate::topology::Emulation;
use crate::topology::problem::{Problem, Problems};

/// Each unit's name and size, the smallest first.
type Units = [(&'static str, u64)];

const RATE: &Units = &[("bit", 1), ("kbit", 1000), ("Mbit", 1_000_000), ("Gbit", 1_000_000_000)];
const DELAY: &Units = &[("us", 1), ("ms", 1000), ("s", 1_000_000)];
const LOSS: &Units = &[("%", 10_000)];

pub(super) fn read(link: &keys::Link, problems: &mut Problems) -> Emulation {
    Emulation {
        rate: optional(link.rate, rate, problems),
        delay: optional(link.delay, delay, problems),
        loss_ppm: optional(link.loss, loss, problems),
    }
}

/// The rate, the delay and the loss, as a file states them.
pub(super) fn written(emulation: Emulation) -> [Option<String>; 3] {
    let microseconds = emulation.delay.map(|delay| delay.as_micros() as u64);
    [(emulation.rate, RATE), (microseconds, DELAY), (emulation.loss_ppm, LOSS)].map(
        |(value, units)| {
            let value = value?;
            let (name, size) = units.iter().rfind(|&&(_, size)| size <= value).unwrap_or(&units[0]);
            Some(format!("{}{name}", value as f64 / *size as f64))
        },
    )
}

fn rate(node: &Node) -> Result<u64, Problem> {
    quantity(node, RATE, 1000..=1_000_000_000_000)
        .ok_or_else(|| node.is_not("a rate", "write it as 500kbit, 10Mbit or 2.5Gbit"))
}

fn delay(node: &Node) -> Result<Duration, Problem> {
    let microseconds = quantity(node, DELAY, 0..=60_000_000);
    microseconds
        .map(Duration::from_micros)
        .ok_or_else(|| node.is_not("a delay", "write it as 250us, 5ms or 1s, up to 60s"))
}

fn loss(node: &Node) -> Result<u64, Problem> {
    quantity(node, LOSS, 0..=1_000_000)
        .ok_or_else(|| node.is_not("a loss", "write it as 0.5%, from 0.0001% to 100%"))
}

/// A number and its unit, as a whole number of the base unit.
fn quantity(node: &Node, units: &Units, allowed: RangeInclusive<u64>) -> Option<u64> {
    let text = node.text()?.trim();
    let (number, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit() && c != '.')?);
    let (_, size) = units.iter().find(|(name, _)| name.eq_ignore_ascii_case(unit.trim()))?;
    let exact = number.parse::<f64>().ok()? * *size as f64;
    let whole = exact.round() as u64;
    ((exact - exact.round()).abs() < 1e-3 && allowed.contains(&whole)).then_some(whole)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Topology;

    fn link(keys: &str) -> Result<Topology, crate::LoadError> {
        Topology::parse("net", format!("links: [{{endpoints: [a, b], {keys}}}]").as_bytes())
    }

    #[test]
    fn values_are_read_in_their_units_and_written_back() {
        let topology = link("rate: 2.5 mbit, delay: 0.25ms, loss: 0.01%").unwrap();
        let delay = Some(Duration::from_micros(250));
        let expected = Emulation { rate: Some(2_500_000), delay, loss_ppm: Some(100) };
        assert_eq!(topology.links[0].emulation, expected);
        let again = Topology::parse("net", topology.to_yaml().as_bytes()).unwrap();
        assert_eq!(again.links, topology.links);
    }

    #[test]
    fn a_value_without_a_unit_or_out_of_range_is_refused() {
        let wrong = ["rate: 10", "rate: 10MB", "rate: 0Mbit", "rate: '1,5Mbit'", "delay: -1ms"];
        for keys in wrong.into_iter().chain(["delay: 0.1us", "loss: 0.5", "loss: 101%"]) {
            let message = link(keys).unwrap_err().to_string();
            assert!(message.contains("write it as"), "{keys}: {message}");
        }
    }
}

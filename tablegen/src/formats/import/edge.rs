//! An edge of a bare graph, and which of its attributes matter.

use super::weight::Weight;
use crate::Port;
use crate::formats::node::Node;
use crate::formats::values;
use crate::topology::draft::At;
use crate::topology::problem::{Place, Problems, quoted};
use crate::topology::{bits_per_second, limits};

/// An edge's two ports, as `4 1`. The first is at the end whose id sorts first, since tools swap
/// the ends of an undirected edge.
pub(in crate::formats) const PORTS: &str = "p4reroute_ports";
/// An edge's shared-risk groups, as a JSON list.
pub(in crate::formats) const RISK_GROUPS: &str = "p4reroute_srlg";
/// An attribute with one of these in its name may be what its author routes by.
const LIKE_A_WEIGHT: [&str; 11] =
    ["weight", "cost", "metric", "value", "dist", "len", "delay", "latency", "rtt", "km", "igp"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Direction {
    Both,
    OneWay,
    /// The format does not say. An edge that runs the other way is taken for the same link.
    Unstated,
}

impl Direction {
    pub(super) fn of(is_directed: bool) -> Self {
        if is_directed { Self::OneWay } else { Self::Both }
    }
}

pub(super) struct Edge<'a> {
    pub(super) ends: [At<String>; 2],
    pub(super) direction: Direction,
    /// The attribute that is the weight.
    weight_key: &'a str,
    /// Whether the edge has that attribute, even with a missing value.
    pub(super) states_weight: bool,
    pub(super) weight: At<Weight>,
    /// In the order of the ends' ids.
    pub(super) ports: Option<[Port; 2]>,
    pub(super) capacity: Option<u64>,
    pub(super) has_capacity_unit: bool,
    pub(super) risk_groups: Vec<String>,
}

impl<'a> Edge<'a> {
    pub(super) fn new(ends: [At<String>; 2], direction: Direction, weight_key: &'a str) -> Self {
        Self {
            weight: ends[0].place.holds(Weight::ONE),
            ends,
            direction,
            weight_key,
            states_weight: false,
            ports: None,
            capacity: None,
            has_capacity_unit: false,
            risk_groups: Vec::new(),
        }
    }

    /// Takes an attribute, if it is one that matters here.
    pub(super) fn set(&mut self, key: &str, value: At<&str>, problems: &mut Problems) {
        // GraphML declares a key once for all edges, so a huge one would cost its length again at
        // each edge. No attribute that is read is that long.
        if key.len() > limits::NAME_BYTES {
            return;
        }
        let At { value: text, place } = value;
        let is_usable = match key.to_ascii_lowercase().as_str() {
            _ if key.eq_ignore_ascii_case(self.weight_key) => return self.weigh(value, problems),
            "capacity" => {
                self.capacity = capacity(value, problems);
                self.has_capacity_unit = bits_per_second(text).is_some();
                true
            }
            // `LinkSpeedRaw` is the Topology Zoo's name for a link's capacity.
            "linkspeedraw" | "bandwidth" => {
                if self.capacity.is_none() {
                    self.set("capacity", value, problems);
                }
                true
            }
            PORTS => {
                self.ports = ports(text);
                self.ports.is_some()
            }
            RISK_GROUPS => risk_groups(text).map(|groups| self.risk_groups = groups).is_some(),
            name => {
                let is_weighty = name == "label" || LIKE_A_WEIGHT.iter().any(|w| name.contains(w));
                if is_weighty && text.trim_start().starts_with(|c: char| c.is_ascii_digit()) {
                    let what = "these look like weights, and are read only by `import --weight`:";
                    problems.warn(place, what, quoted(key));
                }
                true
            }
        };
        if !is_usable {
            problems.warn(place, "these attributes are malformed, and ignored:", quoted(key));
        }
    }

    pub(super) fn weigh(&mut self, At { value: text, place }: At<&str>, problems: &mut Problems) {
        self.states_weight = true;
        let missing = ["", "nan", "na", "n/a", "null", "none"];
        if missing.iter().any(|word| text.trim().eq_ignore_ascii_case(word)) {
            self.weight = place.holds(Weight::ONE);
            problems.warn(place, "weights are 1 where the value is", quoted(text.trim()));
        } else if let Some(weight) = problems.check(Weight::read(text, place)) {
            self.weight = weight;
        }
    }

    pub(super) fn ids(&self) -> [&str; 2] {
        self.ends.each_ref().map(|end| end.value.as_str())
    }

    /// The ports, in the order of the ends.
    pub(super) fn end_ports(&self) -> [Option<Port>; 2] {
        let [from, to] = self.ids();
        let in_order = |[first, second]: [Port; 2]| match from <= to {
            true => [Some(first), Some(second)],
            false => [Some(second), Some(first)],
        };
        self.ports.map_or([None; 2], in_order)
    }
}

pub(super) fn capacity(
    At { value: text, place }: At<&str>,
    problems: &mut Problems,
) -> Option<u64> {
    let text = text.trim();
    let number = text.parse().ok().or_else(|| bits_per_second(text));
    let number = number.filter(|number: &f64| (0.5..=u64::MAX as f64).contains(number));
    match number {
        None if text.is_empty() => {}
        None => problems.warn(
            place,
            "capacities that are no number from 1 up, or rate such as 10Gbps, are ignored:",
            quoted(text),
        ),
        Some(number) if number.fract() != 0.0 => {
            problems.warn(place, "capacities are rounded:", quoted(text));
        }
        Some(_) => {}
    }
    number.map(|number| text.parse().unwrap_or(number.round() as u64))
}

fn ports(text: &str) -> Option<[Port; 2]> {
    let port = |text| {
        let number = values::whole(text)?.try_into().ok()?;
        limits::PORTS.contains(&number).then_some(Port(number))
    };
    let (first, second) = text.trim().split_once(' ')?;
    Some([port(first)?, port(second)?])
}

fn risk_groups(text: &str) -> Option<Vec<String>> {
    let groups: Vec<String> = serde_json::from_str(text).ok()?;
    let start = Place::START;
    let label = |name: &String| values::label(&Node::scalar(start, name, true));
    groups.iter().map(|name| label(name).ok()).collect()
}

//! Variants of a network, and samples of its pairs.

use p4reroute_tablegen::{Link, SwitchId, Topology};

pub(crate) fn parse(text: &str) -> Topology {
    Topology::parse("experiment", text.as_bytes()).unwrap_or_else(|error| panic!("{error}"))
}

/// The same graph under other `settings`, with switches `s0` and up. `keys` gives the YAML keys of
/// each link, other than its endpoints.
pub(crate) fn restated(
    topology: &Topology,
    settings: &str,
    mut keys: impl FnMut(usize, &Link) -> String,
) -> Topology {
    let names: Vec<_> = (0..topology.switches().len()).map(|index| format!("s{index}")).collect();
    let links = topology.links().map(|(id, link)| {
        let [a, b] = link.ends.map(|end| &names[end.switch.index()]);
        format!("- {{endpoints: [{a}, {b}], {}}}\n", keys(id.index(), link))
    });
    parse(&format!(
        "{settings}\nswitches: [{}]\nlinks:\n{}",
        names.join(", "),
        links.collect::<String>()
    ))
}

pub(crate) fn own_weights(link: &Link) -> String {
    format!("weight: {:?}", link.weights.map(|weight| weight.0))
}

/// Two different switches at random.
pub(crate) fn pair(topology: &Topology, rng: &mut fastrand::Rng) -> [SwitchId; 2] {
    let count = topology.switches().len();
    let first = rng.usize(..count);
    [first, (first + rng.usize(1..count)) % count]
        .map(|index| topology.switches().nth(index).unwrap().0)
}

//! How fast the software switches forward: `sudo -E cargo bench --bench forwarding -- [PART]...`.
//!
//! The parts are `interpreter`, `packet`, `lab`, `routes`, `bgp` and `reads`.
//! docs/benchmarks.md has the results.

mod bgp;
#[allow(dead_code, reason = "the two benchmarks share their Linux routers")]
#[path = "../outage/linux.rs"]
mod linux;
mod one_packet;
mod race;
mod reads;
mod routes;
#[allow(dead_code, reason = "the benchmark shares the tests' support, and needs only part")]
#[path = "../support/mod.rs"]
mod support;

use crate::support::machine::{self, Need};

fn main() {
    let words: Vec<_> = std::env::args().skip(1).filter(|word| !word.starts_with("--")).collect();
    let in_kernel = [Need::Namespaces, Need::Xdp, Need::Mininet];
    let parts: [(_, &[_], fn()); 6] = [
        ("interpreter", &[], one_packet::in_the_interpreter),
        ("packet", &in_kernel[..2], || machine::isolated(one_packet::in_the_kernel)),
        ("lab", &in_kernel, race::with_linux),
        ("routes", &in_kernel, routes::a_million),
        ("bgp", &[Need::Namespaces, Need::Xdp, Need::Mininet, Need::Bird], bgp::a_full_table),
        ("reads", &in_kernel[..1], reads::hold_no_packet_up),
    ];
    for (name, needs, run) in parts {
        if words.is_empty() || words.iter().any(|word| word == name) {
            machine::lacks(needs).map_or_else(run, |reason| println!("`{name}` {reason}."));
        }
    }
}

fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<_> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

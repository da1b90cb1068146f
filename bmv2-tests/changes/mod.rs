//! Changes to a network that is running: what they would do, what they did, and the way back.

pub(crate) mod dry_run;
pub(crate) mod history;
pub(crate) mod in_band;
pub(crate) mod rollback;
pub(crate) mod soak;

use controller::HistoryEntry;

use crate::support::coordinator::Coordinator;
use crate::support::rig::Rig;

const RING: &str = "links: [[a, b], [b, c], [c, d], [d, a, 2]]";
const QUICK: &str = "--t-down 3600 --in-flight 0.25";

/// The rig's file, with another weight on the link from a to b.
fn with_weight(rig: &Rig, weight: u32) -> String {
    replaced(&rig.topology.to_yaml(), "[a, b]", &format!("[a, b, {weight}]"))
}

#[track_caller]
fn replaced(text: &str, old: &str, new: &str) -> String {
    assert!(text.contains(old), "no {old} in {text}");
    text.replacen(old, new, 1)
}

/// The entries of these kinds that `history` gives with these flags.
fn entries(coordinator: &Coordinator, kinds: &[&str], flags: &str) -> Vec<HistoryEntry> {
    let mut report = coordinator.run(format!("history {flags}").trim()).1;
    let all: Vec<HistoryEntry> =
        serde_json::from_value(report["entries"].take()).unwrap_or_default();
    all.into_iter().filter(|entry| kinds.contains(&&*entry.kind)).collect()
}

fn causes_of_maps(coordinator: &Coordinator) -> Vec<String> {
    entries(coordinator, &["map"], "").into_iter().map(|entry| entry.cause).collect()
}

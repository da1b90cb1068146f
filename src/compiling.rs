//! Compiles tables for a command: shows progress, and refuses early if they cannot fit in memory.

use std::fs;

use anyhow::{Result, bail};
use tablegen::{Tables, Topology, compile, estimated_entries, unkept_promise};

use crate::output::{self, grouped};
use crate::progress::Progress;

/// Networks with fewer switches than this fit any machine, so their memory is not estimated.
const LARGE: usize = 300;
/// A lower bound on the memory for one table entry: no common kind of row is smaller.
const ROW_BYTES: u64 = 12;

pub(crate) fn compiled(topology: &Topology) -> Result<Tables> {
    let _compiling = Progress::start("Compiling");
    check_memory(topology)?;
    Ok(compile(topology, topology.scheme()))
}

pub(crate) fn check_memory(topology: &Topology) -> Result<()> {
    let switches = topology.switches().len();
    let Some(memory) = memory().filter(|_| switches >= LARGE) else { return Ok(()) };
    let entries = estimated_entries(topology);
    if entries * ROW_BYTES > memory {
        bail!(
            "the tables cannot fit: {} needs about {} entries on each switch, and {} MiB to compile \
             them, where this process can have {} MiB\n  hint: `fir` needs the fewest entries, and \
             `verify --scheme fir` takes a few destinations at a time",
            topology.scheme(),
            grouped(entries / switches as u64),
            grouped((entries * ROW_BYTES) >> 20),
            grouped(memory >> 20),
        );
    }
    Ok(())
}

/// The most memory that this process could have, in bytes: the least of RAM plus swap, the cgroup's
/// limit and the address-space limit. `None` if none of those is known.
fn memory() -> Option<u64> {
    let info = fs::read_to_string("/proc/meminfo").unwrap_or_default();
    let kibibytes = |title| {
        let line = info.lines().find_map(|line| line.strip_prefix(title))?;
        line.trim_end_matches("kB").trim().parse::<u64>().ok()
    };
    let machine =
        kibibytes("MemTotal:").map(|it| (it + kibibytes("SwapTotal:").unwrap_or(0)) << 10);
    let container = fs::read_to_string("/sys/fs/cgroup/memory.max").ok();
    let container = container.and_then(|text| text.trim().parse().ok());
    let process = rlimit::Resource::AS.get_soft().ok();
    [machine, container, process].into_iter().flatten().min()
}

/// Warns if the scheme is meant to survive any one risk group, and in this network does not.
pub(crate) fn warn_of_unkept_promise(topology: &Topology, compiled: Option<&Tables>) {
    let checking = Progress::start("Checking risk groups");
    let unkept = unkept_promise(topology, compiled);
    drop(checking);
    unkept.iter().for_each(output::warning);
}

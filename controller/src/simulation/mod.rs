//! Deterministic simulation of the engine.
//!
//! A seed gives a small network and a `schedule` of faults and requests. The `world` plays it
//! against the real engine, the real order of writes and the real stored form, with a model of
//! each `switch`, and `checks` follows packets through the entries that those hold after every
//! write. A failing schedule is shrunk, and printed with its log.
//!
//! `SIMULATION_SEEDS=FIRST..END cargo test --lib simulation` runs other seeds, or replays one.

mod checks;
mod schedule;
mod session;
mod switch;
mod world;

use std::thread;

use self::checks::Violation;
use self::schedule::{SEEDS_PER_BLOCK, Schedule};
use self::world::World;

/// A fault that is planted in the coordinator, to show that the checks notice it.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Bug {
    /// Does not wait for old packets to leave the network.
    NoDrainTime,
    /// Confirms a state before it is written.
    ConfirmsEarly,
    /// Opens the ports of an empty switch first.
    OpensPortsFirst,
    /// Says that a plan is stored, and does not store it.
    LosesPlans,
    /// Does not report that a session has ended.
    HidesErrors,
    /// Replaces an older P4 program as soon as it sees one.
    UpgradesAtOnce,
}

fn run(schedule: &Schedule, bug: Option<Bug>) -> Result<(), Violation> {
    World::new(schedule, bug, false).run()
}

/// Drops faults for as long as the schedule still fails.
fn shrink(mut schedule: Schedule, bug: Option<Bug>) -> Schedule {
    let without = |schedule: &Schedule, position| {
        let mut shorter = schedule.clone();
        shorter.faults.remove(position);
        run(&shorter, bug).is_err().then_some(shorter)
    };
    while let Some(shorter) = (0..schedule.faults.len()).find_map(|at| without(&schedule, at)) {
        schedule = shorter;
    }
    schedule
}

/// Seeds beyond the first thousand whose schedules reach a rare case. Each fails if the
/// coordinator does not handle the case named beside it.
const RARE_SEEDS: [u64; 9] = [
    6041,    // A drained switch becomes the only way before it is upgraded.
    6287,    // A switch that was the only way restarts with the new program.
    12_065,  // A new leader is to write a map in place, and has not heard of a failure.
    23_318,  // A port stays unopened for two maps.
    24_165,  // A switch stops being the only way, and no map changes.
    70_830,  // A switch catches up in the bank that it uses, and its prefixes are renumbered.
    205_360, // Two neighbours have missed a map, and one of them catches up.
    318_971, // A link fails while the start of a move in place cannot be stored.
    476_527, // A new switch's only map is replaced in its bank, while it repairs packets.
];

fn seeds() -> Vec<u64> {
    let Ok(range) = std::env::var("SIMULATION_SEEDS") else {
        return (0..1000).chain(RARE_SEEDS).collect();
    };
    let (first, end) = range.split_once("..").expect("SIMULATION_SEEDS is FIRST..END");
    (first.parse().unwrap()..end.parse().unwrap()).collect()
}

#[test]
fn no_schedule_of_faults_breaks_a_promise() {
    let fails = |&seed: &u64| {
        let result = run(&Schedule::new(seed), None);
        result.inspect_err(|violation| println!("seed {seed}: {violation}")).is_err()
    };
    // A thread keeps every map that it has compiled, so each block gets new ones.
    let (seeds, cores) = (seeds(), thread::available_parallelism().unwrap().get());
    let blocks = seeds.chunk_by(|a, b| a / SEEDS_PER_BLOCK == b / SEEDS_PER_BLOCK);
    let failing = |block: &[u64]| -> Vec<u64> {
        let share = |core| block.iter().copied().skip(core).step_by(cores).filter(fails).collect();
        thread::scope(|scope| {
            let threads: Vec<_> = (0..cores).map(|core| scope.spawn(move || share(core))).collect();
            threads.into_iter().flat_map(|thread| -> Vec<_> { thread.join().unwrap() }).collect()
        })
    };
    let failures: Vec<_> = blocks.flat_map(failing).collect();
    let Some(&seed) = failures.iter().min() else { return };
    let schedule = shrink(Schedule::new(seed), None);
    let violation = World::new(&schedule, None, true).run().unwrap_err();
    panic!("{} seeds fail. Seed {seed}, shrunk:\n{schedule}\n{violation}", failures.len());
}

#[test]
fn each_planted_bug_is_found_and_shrunk_to_a_few_faults() {
    use Bug::*;

    for bug in
        [NoDrainTime, ConfirmsEarly, OpensPortsFirst, LosesPlans, HidesErrors, UpgradesAtOnce]
    {
        let fails = |schedule: &Schedule| run(schedule, Some(bug)).is_err();
        // Dropping a fault shifts the timing of the rest, so not every schedule shrinks far.
        let schedule = ((0..1000).map(Schedule::new).filter(fails).take(10))
            .map(|schedule| shrink(schedule, Some(bug)))
            .find(|schedule| schedule.faults.len() <= 5)
            .unwrap_or_else(|| panic!("{bug:?} is missed, or does not shrink to five faults"));
        let violation = run(&schedule, Some(bug)).unwrap_err();
        println!("{bug:?}, seed {}: {violation}", schedule.seed);
        assert!(run(&schedule, None).is_ok(), "{bug:?}: {schedule}");
    }
}

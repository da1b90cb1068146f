//! Deterministic simulation of the engine.
//!
//! A seed gives a small network and a `schedule` of faults and requests. The `world` plays it
//! against the real engine, the real order of writes and the real stored form. Each `switch` forwards
//! by the model of the pipeline that the verifier uses. After every write, `packets` are followed
//! through the entries that the switches hold, and each must arrive or have one of the `excuses`.
//! `checks` has all else that must hold. A failing schedule is shrunk, and printed with its log.
//!
//! `SIMULATION_SEEDS=FIRST..END cargo test --lib simulation` runs other seeds, or replays one.

mod checks;
mod excuses;
mod leaders;
mod maps;
mod packets;
mod rollback;
mod routes;
mod schedule;
mod session;
mod slow_path;
mod store;
mod switch;
mod world;

use std::io::Write;
use std::sync::Mutex;
use std::thread;

use self::checks::Violation;
use self::excuses::Tally;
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
    /// One switch does not match its `fcp_backup` entries.
    LosesBackups,
    /// Switches do not match their `last_repair` entries.
    LosesMarks,
    /// Reads each published file on its own.
    NumbersByPlace,
    /// Writes a prefix's new exit to all switches at once, and not in waves.
    ChangesRoutesAtOnce,
    /// Writes a new map's prefixes as soon as the move starts.
    HandsNothingOver,
    /// A new leader takes the switches to have no routes.
    ForgetsRoutes,
    /// Leaves out the step in which a prefix's packets are dropped.
    NeverDrops,
    /// Writes every entry of both banks when a map changes.
    RewritesBanks,
    /// Inserts a bank's new entries before it deletes the old ones.
    InsertsFirst,
    /// An agent takes no notice of the failures that a packet lists.
    ForgetsFailures,
    /// A packet of the slow path is never handed back.
    KeepsPunts,
    /// A new leader does not know that a publish awaits its confirmation.
    ForgetsDeadlines,
}

fn run(schedule: &Schedule, bug: Option<Bug>) -> Result<Tally, Violation> {
    World::new(schedule, bug, false).run()
}

/// Drops faults for as long as the schedule still fails.
fn shrink(mut schedule: Schedule, fails: impl Fn(&Schedule) -> bool) -> Schedule {
    let without = |schedule: &Schedule, position| {
        let mut shorter = schedule.clone();
        shorter.faults.remove(position);
        fails(&shorter).then_some(shorter)
    };
    while let Some(shorter) = (0..schedule.faults.len()).find_map(|at| without(&schedule, at)) {
        schedule = shorter;
    }
    schedule
}

fn seeds() -> Vec<u64> {
    let Ok(range) = std::env::var("SIMULATION_SEEDS") else {
        return (0..1000).collect();
    };
    let (first, end) = range.split_once("..").expect("SIMULATION_SEEDS is FIRST..END");
    (first.parse().unwrap()..end.parse().unwrap()).collect()
}

#[test]
fn no_schedule_of_faults_breaks_a_promise() {
    let tally = Mutex::new(Tally::default());
    let fails = |&seed: &u64| {
        let result = run(&Schedule::new(seed), None).map(|more| tally.lock().unwrap().add(more));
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
    // This goes past the test runner, which would show it only after a failure.
    write!(std::io::stderr(), "{} seeds: {}", seeds.len(), tally.into_inner().unwrap()).unwrap();
    let Some(&seed) = failures.iter().min() else { return };
    let schedule = shrink(Schedule::new(seed), |schedule| run(schedule, None).is_err());
    let violation = World::new(&schedule, None, true).run().err().unwrap();
    panic!("{} seeds fail. Seed {seed}, shrunk:\n{schedule}\n{violation}", failures.len());
}

#[test]
fn each_planted_bug_is_found_and_shrunk_to_a_few_faults() {
    use Bug::*;

    // Each with a word of the violation that it must cause.
    for (bug, symptom) in [
        (NoDrainTime, "a packet"),
        (ConfirmsEarly, "a packet"),
        (OpensPortsFirst, "a packet"),
        (LosesPlans, ""),
        (HidesErrors, ""),
        (UpgradesAtOnce, "is loaded"),
        (LosesBackups, "Missed(0)"),
        (LosesMarks, "Looped"),
        (NumbersByPlace, "another number"),
        (ChangesRoutesAtOnce, "Looped"),
        (HandsNothingOver, "Looped"),
        (ForgetsRoutes, "a packet"),
        (NeverDrops, "Looped"),
        (RewritesBanks, "writes change"),
        (InsertsFirst, "too full"),
        (ForgetsFailures, "Looped"),
        (KeepsPunts, "never sends"),
        (ForgetsDeadlines, "confirmed"),
    ] {
        let fails = |schedule: &Schedule| {
            run(schedule, Some(bug)).is_err_and(|violation| violation.to_string().contains(symptom))
        };
        // Dropping a fault shifts the timing of the rest, so not every schedule shrinks far.
        let schedule = ((0..1000).map(Schedule::new).filter(fails).take(10))
            .map(|schedule| shrink(schedule, fails))
            .find(|schedule| schedule.faults.len() <= 5)
            .unwrap_or_else(|| panic!("{bug:?} is missed, or does not shrink to five faults"));
        let violation = run(&schedule, Some(bug)).err().unwrap();
        println!("{bug:?}, seed {}: {violation}", schedule.seed);
        assert!(run(&schedule, None).is_ok(), "{bug:?}: {schedule}");
    }
}

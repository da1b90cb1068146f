//! Compiled code against the interpreter: the same bytes out, and the same counters and registers.
//!
//! `KERNEL_SEEDS=FIRST..END` tries other random programs, or replays one.

use fastrand::Rng;
use p4runtime::proto::table_action::Type as ActionType;
use p4runtime::proto::update::Type;
use p4runtime::proto::{CounterEntry, Entity, TableEntry, Update, entity};
use serde_json::{Value, json};
use tablegen::Scheme;

use super::pair::Pair;
use super::programs::{RandomProgram, dull_bytes};
use super::tallies;
use crate::differential::{NETWORK, frame};
use crate::support::rig::Rig;
use crate::support::switches::{Target, ends};

/// Reads of all counters, all direct counters and all registers.
fn every_cell() -> [Entity; 3] {
    [
        entity::Entity::CounterEntry(CounterEntry::default()).into(),
        Entity { direct_counter_entry: Some(Box::default()), ..Entity::default() },
        Entity { register_entry: Some(Box::default()), ..Entity::default() },
    ]
}

/// The two switches' clocks differ. So the program gets the frame's length for the time.
fn without_clock(part: &mut Value) {
    match part {
        _ if *part == json!(["standard_metadata", "ingress_global_timestamp"]) => {
            part[1] = "packet_length".into()
        }
        Value::Array(parts) => parts.iter_mut().for_each(without_clock),
        Value::Object(parts) => parts.values_mut().for_each(without_clock),
        _ => {}
    }
}

pub(crate) fn our_program_does_the_same_with_random_entries(_: Target) {
    let rig = Rig::blank(Target::Builtin, NETWORK);
    let (switch, mut rng) = (rig.id("a"), Rng::with_seed(25));
    let own = ends(&rig.topology).filter(|end| end.switch == switch);
    let ports: Vec<_> = own.map(|end| end.port.0).collect();
    let (pair, mut program) = (Pair::new(&ports), serde_json::from_str(p4src::BMV2_JSON).unwrap());
    without_clock(&mut program);
    pair.push(&rig.schema, &program.to_string());

    let (mut held, mut sent_on) = (Vec::new(), 0);
    for scheme in Scheme::all() {
        // The scheme's own entries, of which some are missing and some have other arguments.
        rig.program(scheme);
        let mut entries = rig.runtime.block_on(rig.client(switch).table_entries()).unwrap();
        entries.retain(|_| rng.u8(..30) > 0);
        for entry in &mut entries {
            let Some(ActionType::Action(action)) = &mut entry.action.as_mut().unwrap().r#type
            else {
                panic!()
            };
            let changed = action.params.iter_mut().filter(|_| rng.u8(..20) == 0);
            changed.for_each(|param| *param.value.last_mut().unwrap() ^= 1);
        }
        let old = std::mem::replace(&mut held, entries.clone()).into_iter();
        let deletions = old.map(|entry| Update::new(Type::Delete, entry));
        let insertions = entries.into_iter().map(|entry| Update::new(Type::Insert, entry));
        pair.write(&deletions.chain(insertions).collect::<Vec<_>>());

        for _ in 0..1000 {
            let mut port = *rng.choice(&ports).unwrap();
            let sender = rng.choice(rig.topology.hosts()).unwrap();
            let mut frame = frame(&rig, sender, &mut rng);
            if rng.u8(..20) == 0 {
                frame = controller::port_event(tablegen::Port(port), rng.u8(..3) > 0);
                port = p4src::AGENT_PORT;
            } else if frame[0] == 2 && rng.u8(..10) > 0 {
                frame[..6].copy_from_slice(&rig.topology.switch(switch).mac.0);
            }
            sent_on += pair.send(port, &frame, scheme.name());
        }
    }
    every_cell().iter().for_each(|wanted| pair.compare(wanted, "at the end"));
    let tallies = tallies(&format!("pair{}", ports[0]));
    let [kernel, interpreter] = ["kernel", "interpreter"].map(|way| tallies[way].as_u64().unwrap());
    assert!(
        sent_on > 2000 && interpreter > 20 && kernel > 10 * interpreter,
        "{sent_on}, {tallies}"
    );
}

pub(crate) fn random_programs_do_the_same(_: Target) {
    let seeds = std::env::var("KERNEL_SEEDS").unwrap_or("0..60".into());
    let (first, end) = seeds.split_once("..").expect("KERNEL_SEEDS is FIRST..END");
    let pair = Pair::new(&[1, 2]);
    for seed in first.parse().unwrap()..end.parse().unwrap() {
        let (mut rng, context) = (Rng::with_seed(seed), format!("seed {seed}"));
        let program = RandomProgram::new(&mut rng);
        pair.push(&program.schema, &program.json);
        let mut written: Vec<TableEntry> = Vec::new();
        for _ in 0..4 {
            let updates = (0..150).map(|_| {
                let (new, old) = (program.entry(&mut rng), rng.choice(&written).cloned());
                match (rng.u8(..12), old) {
                    (0..3, Some(old)) => Update::new(Type::Delete, old),
                    (3, _) => {
                        let (r#match, priority, is_default_action) = (Vec::new(), 0, true);
                        Update::new(
                            Type::Modify,
                            TableEntry { r#match, priority, is_default_action, ..new },
                        )
                    }
                    (4..7, _)
                        if let Some(old) =
                            written.iter().find(|it| it.table_id == new.table_id) =>
                    {
                        Update::new(Type::Modify, TableEntry { action: new.action, ..old.clone() })
                    }
                    _ => {
                        written.push(new.clone());
                        Update::new(Type::Insert, new)
                    }
                }
            });
            pair.write(&updates.collect::<Vec<_>>());
            for _ in 0..50 {
                let (length, passes) = (rng.usize(..200), if rng.bool() { 0 } else { rng.u8(..8) });
                let body = match rng.u8(..3) {
                    0 => (0..length).map(|_| rng.u8(..)).collect(),
                    _ => dull_bytes(&mut rng, length),
                };
                pair.send(1, &[&[2; 12][..], &[0x12, passes], &body].concat(), &context);
            }
        }
        every_cell().iter().for_each(|wanted| pair.compare(wanted, &context));
    }
    // A compiler that handed everything over would pass all of the above.
    let tallies = tallies("pair1");
    println!("{tallies}");
    assert!(tallies["kernel"].as_u64() > tallies["interpreter"].as_u64(), "{tallies}");
}

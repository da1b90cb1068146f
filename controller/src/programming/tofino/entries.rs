//! The entries of the tables that only the Tofino pipeline has.
//!
//! Say that a switch has cables in pipes 0 and 1, and its CPU port is 192. A port event, wherever
//! it comes from, is relayed to loop port 68, from there to 196, and from there to the controller.
//! On the way it sets the registers of both pipes.

use std::collections::BTreeSet;

use p4runtime::proto::TableEntry;
use p4runtime::{Match, Schema, SchemaError};
use p4src::{AGENT_PORT, CPU_PORT};
use tablegen::{Entry, Port, SwitchId, Topology, Value};

use super::Chip;
use crate::programming::pipeline::Pipeline;

/// Written before the compiled entries, which rely on them.
pub(crate) const FIRST_TABLES: [&str; 3] = ["port_out", "flow_member", PROBE_REPORT];
/// Written after the compiled entries, because they let packets in.
pub(crate) const LAST_TABLES: [&str; 2] = ["port_failed", "port_in"];
/// Sends test packets to the controller. A profile from the first release lacks it.
pub(crate) const PROBE_REPORT: &str = "probe_report";

/// The values of `role_t`.
const ROLE_UNKNOWN: u16 = 0;
const ROLE_EDGE: u16 = 1;
const ROLE_CORE: u16 = 2;
const BUCKETS: u128 = 256;

/// The entries that a Tofino needs besides `compiled`. Empty for any other switch.
pub(crate) fn entries(
    pipeline: &Pipeline,
    topology: &Topology,
    switch: SwitchId,
    compiled: &[Entry],
) -> Result<Vec<TableEntry>, SchemaError> {
    let Some(chip) = pipeline.chip else { return Ok(Vec::new()) };
    let mut entries = port_entries(&pipeline.schema, chip, topology, switch)?;
    for members in member_counts(compiled) {
        for bucket in 0..BUCKETS {
            let key = [("members", Match::Exact(members)), ("bucket", Match::Exact(bucket))];
            let chosen = [("chosen", bucket * members / BUCKETS)];
            entries.push(pipeline.schema.entry("flow_member", &key, "set_member", &chosen)?);
        }
    }
    Ok(entries)
}

/// The sizes of the sets that flows are spread over.
fn member_counts(compiled: &[Entry]) -> BTreeSet<u128> {
    let params = compiled.iter().flat_map(|entry| &entry.params);
    let count = |param: &(&str, Value)| match *param {
        ("members", Value::Number(members)) => Some(members.into()),
        _ => None,
    };
    params.filter_map(count).collect()
}

fn port_entries(
    schema: &Schema,
    chip: Chip,
    topology: &Topology,
    switch: SwitchId,
) -> Result<Vec<TableEntry>, SchemaError> {
    let Some(tofino) = &topology.switch(switch).tofino else { return Ok(Vec::new()) };
    let links = topology.links().flat_map(|(_, link)| link.ends).map(|end| (end, ROLE_CORE));
    let hosts = topology.hosts().iter().map(|host| (host.at, ROLE_EDGE));
    let cabled = links.chain(hosts).filter(|(end, _)| end.switch == switch);
    let mut ports: Vec<_> = cabled
        .filter_map(|(end, role)| Some((end.port, role, *tofino.ports.get(&end.port)?)))
        .collect();
    ports.push((Port(CPU_PORT), ROLE_UNKNOWN, tofino.cpu_port));
    ports.extend(tofino.agent_port.map(|sdk_port| (Port(AGENT_PORT), ROLE_UNKNOWN, sdk_port)));

    let loops: BTreeSet<_> = ports.iter().map(|&(.., sdk_port)| chip.loop_port(sdk_port)).collect();
    let stops: Vec<_> = loops.into_iter().chain([tofino.cpu_port]).collect();
    let exact = |name, value: u16| [(name, Match::Exact(value.into()))];
    let enter = |sdk_port, port: u16, role: u16, relay: u16| {
        let params = [
            ("port", port.into()),
            ("role", role.into()),
            (
                "salt",
                u32::from(topology.numbering().switch(switch)).wrapping_mul(0x9e37_79b9).into(),
            ),
            ("loop", chip.loop_port(sdk_port).into()),
            ("relay", relay.into()),
        ];
        schema.entry("port_in", &exact("sdk_port", sdk_port), "enter", &params)
    };

    let mut entries = Vec::new();
    for (Port(port), role, sdk_port) in ports {
        entries.push(enter(sdk_port, port, role, stops[0])?);
        let send = [("sdk_port", sdk_port.into())];
        entries.push(schema.entry("port_out", &exact("port", port), "send", &send)?);
        if role != ROLE_UNKNOWN {
            let (key, params) =
                (exact("sdk_port", sdk_port), [("port", port.into()), ("relay", stops[0].into())]);
            entries.push(schema.entry("port_failed", &key, "went_down", &params)?);
        }
    }
    if schema.table_id(PROBE_REPORT).is_ok() {
        let to_controller = [("sdk_port", tofino.cpu_port.into())];
        entries.push(schema.entry(
            PROBE_REPORT,
            &exact("is_probe", 1),
            "report",
            &to_controller,
        )?);
    }
    // What comes round a loop port was sent by the pipeline, and is trusted as the controller is.
    for &[here, next] in stops.array_windows() {
        entries.push(enter(here, CPU_PORT, ROLE_UNKNOWN, next)?);
    }
    Ok(entries)
}

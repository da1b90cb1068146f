//! The network as the runner of p4lang/tutorials builds it.

use std::net::Ipv4Addr;

use serde_json::{Map, Value, json};
use tablegen::{ExportFormat, Topology};

use crate::args::GENERATOR;
use crate::own_tables::runtime_file;

const FIRST_GRPC_PORT: u16 = 50051;

/// The name and the text of each file.
pub(super) fn files(topology: &Topology) -> [(&'static str, String); 2] {
    let mut network: Map<String, Value> = Map::from_iter([("generator".into(), GENERATOR.into())]);
    let exported = serde_json::from_str::<Map<_, _>>(&ExportFormat::Tutorials.write(topology));
    network.extend(exported.expect("the export is a JSON object"));

    // The switches are in the topology's order, and are named sN.
    let mut numbers = Vec::new();
    let switches = network["switches"].as_object_mut().into_iter().flatten();
    for ((id, _), (name, settings)) in topology.switches().zip(switches) {
        *settings =
            json!({"runtime_json": runtime_file(topology, id), "cpu_port": p4src::CPU_PORT});
        numbers.push(name[1..].parse().expect("a switch's name ends in its number"));
    }
    [
        ("topology.json", format!("{:#}\n", Value::Object(network))),
        ("runner-topology.yaml", format!("# {GENERATOR}\n{}", with_servers(topology, &numbers))),
    ]
}

/// The topology for `push` and `serve`. The runner counts gRPC ports from 50051 and device ids
/// from 0, in the order of the switches' numbers.
fn with_servers(topology: &Topology, switches: &[usize]) -> String {
    let mut ids: Vec<_> = topology.switches().map(|(id, _)| id).collect();
    ids.sort_by_key(|id| switches[id.index()]);
    let mut topology = topology.clone();
    topology.forget_hardware();
    topology.make_paths_absolute();
    for (id, port) in ids.into_iter().zip(FIRST_GRPC_PORT..=u16::MAX) {
        topology.set_address(id, (Ipv4Addr::LOCALHOST, port).into());
        topology.set_device_id(id, (port - FIRST_GRPC_PORT).into());
    }
    topology.to_yaml()
}

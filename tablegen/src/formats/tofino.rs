//! What a file says about a switch that is hardware.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};

use super::node::Node;
use super::values;
use crate::Port;
use crate::topology::draft::At;
use crate::topology::problem::{Place, Problem, Problems, suggestion};
use crate::topology::{Tofino, TofinoServer, Topology};

const BMV2: &str = "bmv2";
const SDK_PORTS: u16 = 512;

impl TofinoServer {
    const ALL: [Self; 2] = [Self::Stratum, Self::P4Studio];

    /// The value of `target`.
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Stratum => "stratum-tofino",
            Self::P4Studio => "p4studio",
        }
    }
}

/// The keys of a switch that concern its hardware.
pub(super) struct Keys<'a> {
    pub(super) target: Option<&'a Node>,
    pub(super) pipeline: Option<&'a Node>,
    pub(super) ports: Option<&'a Node>,
    pub(super) cpu_port: Option<&'a Node>,
    pub(super) agent_port: Option<&'a Node>,
}

impl Keys<'_> {
    /// `None` for BMv2, and for a switch with a mistake. The place is that of its port map.
    pub(super) fn read(self, problems: &mut Problems) -> Option<At<Tofino>> {
        let Self { target, pipeline, ports, cpu_port, agent_port } = self;
        let server = problems.check(target.map_or(Ok(None), server))?;
        let Some((server, target)) = server.zip(target) else {
            let stray = [pipeline, ports, cpu_port, agent_port].into_iter().flatten().next()?;
            let hint = "add `target: stratum-tofino` or `target: p4studio`";
            problems.add(stray.place.problem("this is a setting of Tofino switches only", hint));
            return None;
        };

        let needs = [
            (pipeline, "pipeline", "give the folder of compiled files"),
            (ports, "ports", "give the SDK's number for each port, such as {1: 0, 2: 132}"),
            (cpu_port, "cpu_port", "192 on a Tofino with two pipes, 320 with four, 0 on Tofino 2"),
        ];
        let [pipeline, ports, cpu_port] = needs.map(|(value, key, hint)| {
            let missing = || target.place.problem(format!("this target needs `{key}`"), hint);
            problems.check(value.ok_or_else(missing))
        });
        let mut taken = SdkPorts::default();
        let pipeline = pipeline.and_then(|node| problems.check(folder(node)));
        let map = ports.and_then(|node| port_map(node, &mut taken, problems));
        let [cpu_port, agent_port] =
            [cpu_port, agent_port].map(|node| problems.check(taken.take(node?)));
        let tofino =
            Tofino { server, pipeline: pipeline?, ports: map?, cpu_port: cpu_port?, agent_port };
        Some(ports?.place.holds(tofino))
    }
}

fn server(node: &Node) -> Result<Option<TofinoServer>, Problem> {
    let text = node.text().unwrap_or_default().trim().to_ascii_lowercase();
    let server = TofinoServer::ALL.into_iter().find(|server| server.name() == text);
    if server.is_some() || text == BMV2 {
        return Ok(server);
    }
    let names: Vec<_> =
        [BMV2].into_iter().chain(TofinoServer::ALL.map(TofinoServer::name)).collect();
    let known = format!("the targets are {}", names.join(", "));
    Err(node.is_not("a target", suggestion(&text, names).unwrap_or(known)))
}

fn folder(node: &Node) -> Result<PathBuf, Problem> {
    let text = node.text().map(str::trim);
    let path = text.filter(|text| !text.is_empty() && !text.contains(char::is_control));
    path.map(PathBuf::from).ok_or_else(|| node.is_not("a folder", "write it as build/fcp"))
}

fn port_map(
    node: &Node,
    taken: &mut SdkPorts,
    problems: &mut Problems,
) -> Option<BTreeMap<Port, u16>> {
    let wrong = || node.is_not("a port map", "write {PORT: SDK_PORT}, such as {1: 0, 2: 132}");
    let pairs = problems.check(node.pairs().ok_or_else(wrong))?;
    let (mut map, mut places) = (BTreeMap::new(), HashMap::new());
    for (key, value) in pairs {
        let port = values::port(key).and_then(|port| match places.insert(port, key.place) {
            Some(first) => Err(key.place.used_twice(&format!("port {port}"), first)),
            None => Ok(port),
        });
        map.extend(problems.check(port).zip(problems.check(taken.take(value))));
    }
    Some(map)
}

/// The SDK ports of one switch that are taken already, each with the place that names it.
#[derive(Default)]
struct SdkPorts(HashMap<u16, Place>);

impl SdkPorts {
    fn take(&mut self, node: &Node) -> Result<u16, Problem> {
        let number = node.text().and_then(values::whole).and_then(|port| port.try_into().ok());
        let hint = "it is a number below 512: `D_P` in the SDK's `pm show`, or gNMI's `ifindex`";
        let port = number.filter(|&port| port < SDK_PORTS);
        let port = port.ok_or_else(|| node.is_not("an SDK port", hint))?;
        match self.0.insert(port, node.place) {
            Some(first) => Err(node.place.used_twice(&format!("SDK port {port}"), first)),
            None => Ok(port),
        }
    }
}

impl Topology {
    /// Makes each relative `pipeline` and `password_file` start from the folder of the topology file.
    pub(super) fn anchor_folders(&mut self, file: &Path) {
        self.start_paths_at(file.parent().unwrap_or(Path::new("")));
    }

    /// Makes each `pipeline` and `password_file` absolute, for a copy of the file that goes elsewhere.
    #[doc(hidden)]
    pub fn make_paths_absolute(&mut self) {
        self.start_paths_at(&std::env::current_dir().unwrap_or_default());
    }

    fn start_paths_at(&mut self, base: &Path) {
        for tofino in self.switches.iter_mut().filter_map(|switch| switch.tofino.as_mut()) {
            tofino.pipeline = base.join(&tofino.pipeline);
        }
        let peers = self.settings.bgp.iter_mut().flat_map(|bgp| &mut bgp.peers);
        for path in peers.filter_map(|peer| peer.password_file.as_mut()) {
            *path = base.join(&*path);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SOUND: &str = "target: p4studio, pipeline: out, cpu_port: 192, ports: {1: 0, 500: 132}";

    fn parse(file: &str, settings: &str) -> Result<Topology, String> {
        let text = format!("switches:\n  b:\n  a: {{{settings}}}\nlinks: [[a, b]]");
        Topology::parse(file, text.as_bytes()).map_err(|error| error.to_string())
    }

    #[test]
    fn hardware_is_read_and_written_back() {
        let mut topology = parse("site/net.yaml", &format!("{SOUND}, agent_port: 64")).unwrap();
        let expected = Tofino {
            server: TofinoServer::P4Studio,
            pipeline: "site/out".into(),
            ports: [(Port(1), 0), (Port(500), 132)].into(),
            cpu_port: 192,
            agent_port: Some(64),
        };
        let found = |topology: &Topology| {
            topology.switches.iter().map(|s| (s.device_id, s.tofino.clone())).collect::<Vec<_>>()
        };
        assert_eq!(found(&topology), [(1, None), (0, Some(expected))]);
        assert_eq!(Topology::parse("copy", topology.to_yaml().as_bytes()).unwrap(), topology);
        topology.make_paths_absolute();
        let absolute = std::path::absolute("site/out").unwrap();
        assert_eq!(topology.switches[1].tofino.as_ref().unwrap().pipeline, absolute);
        topology.forget_hardware();
        assert_eq!(found(&topology), [(1, None), (1, None)]);
    }

    #[test]
    fn mistakes_are_named_in_their_place() {
        for (from, to, expected) in [
            ("p4studio", "p4-studio", "3:15: expected a target"),
            ("p4studio", "bmv2", "3:31: this is a setting of Tofino switches only"),
            ("p4studio", "Stratum-Tofino, device_id: 0", "3:42: Stratum has no device 0"),
            ("pipeline: out,", "", "3:15: this target needs `pipeline`"),
            ("out", "[]", "3:35: expected a folder"),
            ("cpu_port: 192,", "", "needs `cpu_port`"),
            ("192", "0", "SDK port 0 is used twice"),
            ("132", "512", "expected an SDK port"),
            ("132", "1/0", "expected an SDK port"),
            ("500", "'1.0'", "port 1 is used twice"),
            ("500", "0", "port 0 is reserved"),
            ("{1: 0, 500: 132}", "[0, 132]", "expected a port map"),
            ("1: 0,", "", "3:62: port 1 of \"a\" has no SDK port"),
            ("500", "2", "it leads to the host \"h2\""),
        ] {
            let error = parse("net.yaml", &SOUND.replace(from, to)).unwrap_err();
            assert!(error.contains(expected), "{to}: {error}");
        }
    }
}

//! What the local slow path costs on a large map: how long it holds a first packet up, and how much
//! memory the agent takes. One switch of the map runs, with its real agent.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::process::Stdio;
use std::thread::sleep;
use std::time::{Duration, Instant};

use tablegen::{End, Header, Port, Topology};

use crate::median;
use crate::support::frames;
use crate::support::machine::{self, Process, eventually, file, ip, p4reroute};
use crate::support::switches::{self, Target, ends, interface};
use crate::support::tap::Tap;

const MISSES: usize = 300;
const LONG_HEADER: u8 = 9;

pub(crate) fn first_packet_and_memory(path: &Path) {
    let topology = Topology::load(path).unwrap();
    let (switches, links) = (topology.switches().len(), topology.links().len());
    println!("{switches} switches and {links} links. Milliseconds through the switch that misses:");
    for target in [Target::Xdp, Target::Builtin, Target::Bmv2] {
        let topology = topology.clone();
        machine::isolated(move || measure(target, &topology));
    }
}

fn measure(target: Target, topology: &Topology) {
    let ports = |id| ends(topology).filter(move |end| end.switch == id);
    let (id, switch) = topology.switches().find(|&(id, _)| ports(id).count() >= 10).unwrap();
    let name = |end| interface(topology, end);
    let mut taps: BTreeMap<_, _> = ports(id).map(|end| (end, Tap::plug(&name(end)))).collect();
    let to_agent = End { switch: id, port: Port(p4src::AGENT_PORT) };
    taps.remove(&to_agent);
    let _switch = Process::spawn(
        switches::command(target, topology, id).stdout(Stdio::null()).stderr(Stdio::null()),
    );
    eventually("it listens", || std::net::TcpStream::connect(&switch.address).is_ok());

    // Hellos are off, since there is no neighbour to echo them.
    let (folder, mut command) = (tempfile::tempdir().unwrap(), p4reroute());
    command.args(["agent", "--hello-multiplier", "0", "--events", &(name(to_agent) + "-tap")]);
    command.args(taps.keys().map(|&end| format!("--port={}@{}", end.port, name(end))));
    command.arg("--state").arg(folder.path());
    let agent = Process::spawn(command.stdout(Stdio::null()).stderr(Stdio::null()));
    let map = file(&topology.to_yaml());
    let pushed = p4reroute().args(["push", "--json"]).arg(map.path()).output().unwrap();
    let report: serde_json::Value = serde_json::from_slice(&pushed.stdout).unwrap();
    assert_eq!(report["switches"][id.index()]["local_slow_path"], true);

    let links: Vec<_> = taps.keys().copied().filter(|end| end.port.0 < 500).collect();
    for &end in links.iter().skip(1).step_by(2) {
        ip(&format!("link set {}-tap down", name(end)));
        taps.remove(&end);
    }
    sleep(Duration::from_secs(2));

    let listening: Vec<_> = taps.values().collect();
    let cross = |frame: &[u8]| {
        while Tap::receive(&listening, Duration::from_millis(3)).is_some() {}
        let start = Instant::now();
        taps[&links[0]].send(frame);
        let (_, sent) = Tap::receive(&listening, Duration::from_secs(1))?;
        let milliseconds = 1e3 * start.elapsed().as_secs_f64();
        (frames::header_of(&sent).first() == Some(&LONG_HEADER)).then_some(milliseconds)
    };
    let (mut rng, hosts) = (fastrand::Rng::with_seed(1), topology.hosts());
    let times = std::iter::repeat_with(|| {
        let ips = [(); 2].map(|()| hosts[rng.usize(..hosts.len())].addresses[0].ip.addr());
        let datagram = frames::udp([hosts[0].mac, switch.mac], ips, frames::TTL, &[0; 1000]);
        let met = rng.choose_multiple(topology.links().map(|(link, _)| link), 2);
        let frame = frames::with_header(datagram, &Header::Fcp(met));
        Some((cross(&frame)?, cross(&frame)?))
    });
    let (mut first, mut later): (Vec<_>, Vec<_>) = times.flatten().take(MISSES).unzip();
    [&mut first, &mut later].into_iter().for_each(|times| times.sort_by(f64::total_cmp));

    let status = fs::read_to_string(format!("/proc/{}/status", agent.0.id())).unwrap();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
    println!(
        "  {}: first packet {:.2} (99th percentile {:.2}, worst {:.2}), later ones {:.2}; the agent's \
         peak is {:.1} MiB",
        target.name(),
        median(&first),
        first[MISSES * 99 / 100 - 1],
        first[MISSES - 1],
        median(&later),
        peak.trim().trim_end_matches(" kB").parse::<f64>().unwrap() / 1024.0,
    );
}

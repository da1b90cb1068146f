//! `decode` and the Wireshark dissector, on frames that real switches have sent.

use std::cell::RefCell;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};
use tablegen::dataplane::{Avoided, Segment};
use tablegen::{End, Failures, Header, LinkId, Scheme, Topology, compile};

use crate::support::fabric::Fabric;
use crate::support::follow::all_pairs;
use crate::support::lab::Lab;
use crate::support::machine::{example, file, p4reroute, stderr};
use crate::support::own_rules;
use crate::support::rig::Rig;
use crate::support::switches::Target;

/// Keeps every frame that crosses a link between switches.
struct Tapped<'a>(&'a Rig, RefCell<Vec<Vec<u8>>>);

impl Fabric for Tapped<'_> {
    fn topology(&self) -> &Topology {
        self.0.topology()
    }

    fn hop(&self, into: End, frame: &[u8]) -> (End, Vec<u8>) {
        let (exit, sent) = self.0.hop(into, frame);
        self.1.borrow_mut().extend(self.far_end(exit).map(|_| sent.clone()));
        (exit, sent)
    }

    fn expect_counted(&self, into: End, frame: &[u8], counter: &str, index: i64) {
        self.0.expect_counted(into, frame, counter, index);
    }

    fn set_port(&self, end: End, is_up: bool) {
        self.0.set_port(end, is_up);
    }
}

fn write_pcap(path: &Path, frames: &[Vec<u8>]) {
    let mut bytes = [0xa1b2_c3d4_u32, 0x0002_0004, 0, 0, 65_535, 1].map(u32::to_be_bytes).concat();
    for frame in frames {
        bytes.extend([1, 0, frame.len() as u32, frame.len() as u32].map(u32::to_be_bytes).concat());
        bytes.extend(frame);
    }
    fs::write(path, bytes).unwrap();
}

/// What tshark prints with our dissector. Wireshark loads no plug-in for root, so it runs as nobody.
fn tshark(capture: &Path, arguments: &str) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    assert!(p4reroute().arg("library").arg(folder.path()).output().unwrap().status.success());
    fs::write(folder.path().join("frames"), fs::read(capture).unwrap()).unwrap();
    fs::set_permissions(folder.path(), fs::Permissions::from_mode(0o755)).unwrap();
    let mut tshark = Command::new("tshark");
    if nix::unistd::geteuid().is_root() {
        tshark.uid(65_534).gid(65_534);
    }
    tshark.current_dir(&folder).env("HOME", folder.path());
    tshark
        .args(["-n", "-X", "lua_script:p4reroute.lua", "-r", "frames"])
        .args(arguments.split(' '));
    let output = tshark.output().unwrap();
    assert!(output.status.success() && !stderr(&output).contains("Lua"), "{}", stderr(&output));
    output.stdout
}

fn decode(capture: &Path, topology: &Path, flags: &[&str]) -> String {
    let mut decode = p4reroute();
    let output = decode.arg("decode").arg(capture).arg("--topology").arg(topology).args(flags);
    let output = output.output().unwrap();
    assert!(output.status.success(), "{}", stderr(&output));
    String::from_utf8(output.stdout).unwrap()
}

/// The fields that `decode` should give a header, and the words that Wireshark should have for it.
fn expected(topology: &Topology, header: &Header) -> (Value, String) {
    let link = |&id: &LinkId| topology.link_name(id).join(" - ");
    let failures = |links: &[LinkId]| {
        let numbers: Vec<_> = links.iter().map(|id| format!("link {}", id.number())).collect();
        (links.iter().map(link).collect::<Value>(), format!("failures [{}]", numbers.join(", ")))
    };
    let name = |id| &topology.switch(id).name;
    match header {
        Header::Fcp(links) => {
            (json!({"failures": failures(links).0}), format!("fcp, {}", failures(links).1))
        }
        Header::Cycle { id, hops } => {
            (json!({"cycle": id, "hops": hops}), format!("cycle, cycle {id}, hops {hops}"))
        }
        Header::Tunnel { id, .. } => (json!({"cycle": id}), format!("cycle, cycle {id}, hops 2")),
        Header::Cost { remaining, .. } => {
            (json!({"cost": remaining}), format!("cost, cost {remaining}"))
        }
        Header::Tag(tag) => (json!({"tag": tag}), format!("tag, tag {tag}")),
        Header::Route { ports, failures: links } => {
            let ports: Vec<_> = ports.iter().map(|port| format!("port {port}")).collect();
            let words = format!("source route, ports [{}]", ports.join(", "));
            match failures(links) {
                _ if links.is_empty() => (json!({}), words),
                (names, numbers) => (json!({"failures": names}), format!("{words}, {numbers}")),
            }
        }
        Header::Segments(segments) => {
            let (names, numbers): (Vec<_>, Vec<_>) = (segments.iter())
                .map(|segment| match *segment {
                    Segment::Node(id) => {
                        (format!("node {}", name(id)), format!("node {}", id.number()))
                    }
                    Segment::Adjacency(port) => (format!("port {port}"), format!("port {port}")),
                    _ => panic!("{segment:?}"),
                })
                .unzip();
            (json!({"segments": names}), format!("segments, segments [{}]", numbers.join(", ")))
        }
        Header::NotVia { endpoint, avoided } => {
            let (avoided, number) = match *avoided {
                Avoided::Switch(id) => (name(id).clone(), format!("node {}", id.number())),
                Avoided::Link(id) => (link(&id), format!("link {}", id.number())),
            };
            let words = format!("not-via, to {}, not_via [{number}]", endpoint.number());
            (json!({"to": name(*endpoint), "not_via": avoided}), words)
        }
        other => panic!("{other:?}"),
    }
}

/// Returns the kinds of header that were seen.
fn both_agree_with_the_traces(rig: &Rig, tables: &tablegen::Tables, cuts: usize) -> Vec<String> {
    let (tapped, topology) = (Tapped(rig, RefCell::default()), &rig.topology);
    let links = topology.links().take(cuts);
    let traces = links.flat_map(|(link, _)| all_pairs(&tapped, tables, &Failures::link(link), 2));
    let traces: Vec<_> = traces.collect();
    let steps: Vec<_> =
        traces.iter().flat_map(|it| &it.steps).filter(|it| it.port.is_some()).collect();
    let capture = file("");
    write_pcap(capture.path(), &tapped.1.borrow());

    let decoded: Value =
        serde_json::from_str(&decode(capture.path(), &rig.file, &["--json"])).unwrap();
    let dissected = tshark(capture.path(), "-Y udp.dstport==5000 -T fields -e _ws.col.Info");
    let (decoded, dissected) =
        (decoded["frames"].as_array().unwrap(), String::from_utf8(dissected).unwrap());
    assert_eq!([decoded.len(), dissected.lines().count()], [steps.len(); 2]);
    let mut kinds = Vec::new();
    for ((step, frame), line) in steps.iter().zip(decoded).zip(dissected.lines()) {
        assert_eq!(frame["from"], topology.switch(step.switch).name);
        assert!(frame["packet"].as_str().unwrap().starts_with("UDP"), "{frame}");
        let header = &frame["headers"][0];
        assert_eq!(header["marked"] == true, step.is_marked);
        assert_eq!(frame["tunnel"].is_array(), matches!(step.header, Some(Header::Tunnel { .. })));
        if let Some((fields, words)) = step.header.as_ref().map(|it| expected(topology, it)) {
            fields.as_object().unwrap().iter().for_each(|(name, it)| assert_eq!(header[name], *it));
            assert!(line.ends_with(&format!(" | {words}")), "{line} lacks {words}");
        }
        kinds.extend(header["kind"].as_str().map(String::from));
        kinds.extend(frame["tunnel"].is_array().then(|| "tunnel".into()));
    }
    kinds
}

pub(crate) fn every_header_is_decoded_and_dissected_as_its_trace_has_it(target: Target) {
    for (network, scheme, cuts, kind) in [
        ("fir-paper", Scheme::Fcp, 2, "fcp"),
        ("fir-paper", Scheme::SrFcp, 2, "source route"),
        ("fir-paper", Scheme::Ecycle, 2, "cycle"),
        ("fir-paper", Scheme::Ccp, 2, "cost"),
        ("long-ring", Scheme::TiLfa, 1, "segments"),
        ("fir-paper", Scheme::NotVia, 2, "not-via"),
        ("two-providers", Scheme::Ecycle, usize::MAX, "tunnel"),
    ] {
        let rig = Rig::from_file(target, &example(network), scheme);
        let kinds = both_agree_with_the_traces(&rig, &compile(&rig.topology, scheme), cuts);
        assert!(kinds.contains(&kind.into()), "no {kind} under {scheme}");
    }
    let (rig, folder) = (Rig::blank(target, own_rules::MESH), tempfile::tempdir().unwrap());
    let tables = own_rules::write_random(&rig.topology, folder.path());
    assert!(rig.push(&["--tables", folder.path().to_str().unwrap()]).status.success());
    assert!(both_agree_with_the_traces(&rig, &tables, 1).contains(&"tag".into()));
}

pub(crate) fn a_repaired_ping_is_found_in_the_labs_capture(target: Target) {
    let topology = file("depth: 1\nlinks: [[a, b], [b, c], [c, a], [c, d], [d, b], [d, b]]");
    let mut lab = Lab::start(target, topology.path(), &["--pcap", "--serve-flags=--t-down 3600"]);
    // The second failure is beyond the tables, so the agent of c computes the way on.
    for line in ["fail a b", "h1 ping -c 1 -W 20 h2", "fail b c", "h1 ping -c 1 -W 20 h2"] {
        lab.run(line);
    }
    assert!(lab.wait().success(), "{}", lab.stderr());
    let capture = |name: &str| lab.logs.path().join(format!("captures/{name}.pcap"));
    assert!(
        ["a-from-h1", "d-to-b.2", "d-to-b.3", "c-to-agent"].iter().all(|it| capture(it).is_file())
    );

    let text = decode(&capture("a-to-c"), topology.path(), &[]);
    let ping = "a > c  ping 1 from h1 to h2, TTL 63  | fcp: failures [a - b], map 1";
    assert!(text.contains(ping) && !text.contains("hello"), "{text}");
    assert!(decode(&capture("a-to-c"), topology.path(), &["--hellos"]).contains("hello of port 2"));
    let text = decode(&capture("c-to-d"), topology.path(), &[]);
    assert!(text.contains("| long fcp: ports [2 to b], failures [a - b, b - c], map 1"), "{text}");

    let found = tshark(&capture("c-to-d"), "-Y icmp -T fields -e p4reroute.link -e p4reroute.port");
    assert_eq!(String::from_utf8(found).unwrap(), "1,2\t2\n");
    assert!(!tshark(&capture("c-to-d"), "-Y p4reroute_signal.kind==2").is_empty());

    // Wireshark saves as pcapng, and a capture that is being written may end anywhere.
    let (saved, bytes) = (file(""), tshark(&capture("c-to-d"), "-F pcapng -w -"));
    fs::write(saved.path(), &bytes).unwrap();
    assert_eq!(decode(saved.path(), topology.path(), &[]), text);
    fs::write(saved.path(), &bytes[..bytes.len() - 9]).unwrap();
    let output = p4reroute().arg("decode").arg(saved.path()).output().unwrap();
    assert!(output.status.success() && stderr(&output).contains("ends in the middle of frame"));
}

//! Users' own programs: the examples, compiled against the library that the binary writes out.

use std::net::UdpSocket;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;
use std::time::Duration;

use etherparse::{NetSlice, SlicedPacket, TransportSlice};
use p4runtime::proto::update::Type;
use p4runtime::proto::{TableEntry, Update};
use p4runtime::{Match, Schema};
use tablegen::Host;

use crate::cache;
use crate::support::coordinator::{Coordinator, Traffic};
use crate::support::fabric::Fabric;
use crate::support::lab::Lab;
use crate::support::machine::{
    BANKED_RELEASE, eventually, file, from_history, p4reroute, stderr, triangle, write_pipeline_of,
};
use crate::support::rig::Rig;
use crate::support::switches::{Target, interface};

const EXAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/programs");
const TRIANGLE: &str = "links: [[a, b], [b, c], [c, a]]";

static FIREWALL: LazyLock<Example> = LazyLock::new(|| Example::compile("firewall"));
static HOPS: LazyLock<Example> = LazyLock::new(|| Example::compile("hops"));

struct Example {
    json: String,
    entries: String,
    p4info: String,
}

impl Example {
    fn compile(name: &str) -> Self {
        Self::compile_from(name, Path::new(EXAMPLES), name)
    }

    /// Does what docs/library.md says, with the example in `source`. The output is called `name`.
    fn compile_from(example: &str, source: &Path, name: &str) -> Self {
        let folder = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(name);
        assert!(
            p4reroute().arg("library").arg(folder.join("lib")).output().unwrap().status.success()
        );
        let files = ["json", "p4info.txtpb"].map(|ending| folder.join(format!("{name}.{ending}")));
        let sources = ["lib", "lib/p4reroute/shared", "lib/p4reroute/v1model"];
        let sources = [&sources.map(|part| folder.join(part))[..], &[source.into()]].concat();
        let [json, p4info] = cache::compiled(name, &sources, || {
            let mut p4c = Command::new("p4c-bm2-ss");
            p4c.current_dir(&folder).args(["-I", "lib"]).arg(source.join(format!("{example}.p4")));
            let output =
                p4c.arg("-o").arg(&files[0]).arg("--p4runtime-files").arg(&files[1]).output();
            let output = output.unwrap();
            assert!(output.status.success(), "{}", stderr(&output));
            files.each_ref().map(|file| std::fs::read_to_string(file).unwrap())
        });
        std::fs::write(&files[0], json).and(std::fs::write(&files[1], &p4info)).unwrap();
        let entries = format!("{EXAMPLES}/{example}-entries.json");
        Self { json: files[0].display().to_string(), entries, p4info }
    }

    fn flags(&self) -> [&str; 4] {
        ["--pipeline", &self.json, "--entries", &self.entries]
    }

    fn push(&self, rig: &Rig) {
        let output = rig.push(&self.flags());
        assert!(output.status.success(), "{}", stderr(&output));
    }

    fn start(&self, target: Target) -> Rig {
        let mut rig = Rig::blank(target, TRIANGLE);
        rig.schema = Schema::from_text(&self.p4info).unwrap();
        self.push(&rig);
        rig
    }
}

fn datagram(rig: &Rig, from: &Host, to: &Host, port: u16, payload: &[u8]) -> Vec<u8> {
    let mut frame = rig.datagram(from, to, 0, payload);
    frame[36..38].copy_from_slice(&port.to_be_bytes());
    frame
}

/// Carries a frame from switch to switch, and returns how many it met and what reached `to`.
fn carry(rig: &Rig, from: &Host, to: &Host, mut frame: Vec<u8>) -> (usize, Vec<u8>) {
    let mut at = from.at;
    for switches in 1..10 {
        let exit;
        (exit, frame) = rig.hop(at, &frame);
        if exit == to.at {
            return (switches, frame);
        }
        at = rig.far_end(exit).unwrap();
    }
    panic!("the frame loops");
}

pub(crate) fn the_firewall_denies_and_allows_across_a_cut_and_keeps_foreign_entries(
    target: Target,
) {
    let rig = FIREWALL.start(target);
    let ([h1, h2, h3], a) = (rig.topology.hosts().as_array().unwrap(), rig.id("a"));
    let (link, _) = rig.topology.links().next().unwrap();
    for (is_up, switches) in [(true, 2), (false, 3)] {
        rig.set_link(link, is_up);
        // Had the first frame passed, it would come out in place of the second.
        rig.switches.send(h1.at, &datagram(&rig, h1, h2, 6500, b"denied"));
        let (met, frame) = carry(&rig, h1, h2, datagram(&rig, h1, h2, 7000, b"allowed"));
        assert_eq!((met, frame.ends_with(b"allowed")), (switches, true));
        assert_eq!(carry(&rig, h3, h2, datagram(&rig, h3, h2, 6500, b"trusted")).0, 2);
    }
    assert_eq!(rig.switches.receive(Duration::from_millis(100)), None);
    let counters = p4reroute().arg("counters").arg(&rig.file).arg("--json").output().unwrap();
    let counters: serde_json::Value = serde_json::from_slice(&counters.stdout).unwrap();
    let hits = counters["switches"][0]["own"]["Firewall.hits"].as_array().unwrap();
    let denied = hits.iter().find(|cell| cell["entry"].as_str().unwrap().contains("deny"));
    assert_eq!(denied.unwrap()["packets"], 2, "{counters}");
    if target == Target::Xdp {
        let tallies = crate::kernel::tallies(&interface(&rig.topology, h1.at));
        assert!(tallies["kernel"] != 0 && tallies["interpreter"] == 0, "{tallies}");
    }

    let any = ["source", "destination", "port"].map(|field| (field, Match::Any));
    let key = [&any[..], &[("protocol", Match::Exact(6))]].concat();
    let foreign =
        TableEntry { priority: 5, ..rig.schema.entry("rules", &key, "deny", &[]).unwrap() };
    rig.runtime.block_on(rig.session(a).write(vec![Update::new(Type::Insert, foreign)])).unwrap();
    let before = rig.entries(a);
    FIREWALL.push(&rig);
    assert_eq!(before.iter().filter(|entry| entry.starts_with("Firewall.rules")).count(), 3);
    assert_eq!(rig.entries(a), before);
}

pub(crate) fn the_hop_record_shows_the_detour(target: Target) {
    let rig = HOPS.start(target);
    let [h1, h2, _] = rig.topology.hosts().as_array().unwrap();
    let (link, _) = rig.topology.links().next().unwrap();
    for (is_up, record) in [(true, &[2, 2, 1, 99][..]), (false, &[3, 2, 3, 1, 99])] {
        rig.set_link(link, is_up);
        let (_, frame) = carry(&rig, h1, h2, datagram(&rig, h1, h2, 5555, &[0, 99]));
        let packet = SlicedPacket::from_ethernet(&frame).unwrap();
        let (Some(NetSlice::Ipv4(ip)), Some(TransportSlice::Udp(udp))) =
            (packet.net, packet.transport)
        else {
            panic!("{frame:02x?}");
        };
        assert_eq!(udp.payload(), record);
        assert_eq!(ip.header().header_checksum(), ip.header().to_header().calc_header_checksum());
    }
}

pub(crate) fn a_wrong_program_or_entry_is_refused_before_any_write(target: Target) {
    let rig = Rig::blank(target, TRIANGLE);
    let refused = |flags: &[&str], expected: &str| {
        let output = rig.push(flags);
        assert_eq!(output.status.code(), Some(2), "{output:?}");
        assert!(stderr(&output).contains(expected), "{}", stderr(&output));
    };
    let folder = tempfile::tempdir().unwrap();
    let json = folder.path().join("other.json").display().to_string();
    std::fs::copy(&FIREWALL.json, &json).unwrap();
    refused(&["--pipeline", &json], "other.p4info.txtpb; have p4c write it");
    let renamed = FIREWALL.p4info.replace("\"fcp_backup\"", "\"mine\"");
    std::fs::write(folder.path().join("other.p4info.txtpb"), renamed).unwrap();
    refused(&["--pipeline", &json], "has changed them: table fcp_backup\n");

    for (keys, expected) in [
        (r#""table": "route""#, "table_entries, entry 1: the table `route` is p4reroute's"),
        (r#""table": "rules""#, "a positive `priority`"),
        (r#""table": "rules", "switches": ["z"]"#, "no switch `z`"),
        (r#""table": "rules", "match": {"prot": 6}"#, "no key field `prot`"),
        (r#""table": "rules", "match": {"port": 80}"#, "`port` is not written as"),
        (r#""table": "rules", "match": {"protocol": 1.5}"#, "1.5 is not a whole number"),
        (r#""table": "rules", "priority": 1, "match": {"protocol": 256}"#, "8 bits"),
    ] {
        let entries = file(&format!(r#"{{"table_entries": [{{{keys}, "action_name": "deny"}}]}}"#));
        refused(
            &["--pipeline", &FIREWALL.json, "--entries", entries.path().to_str().unwrap()],
            expected,
        );
    }
    assert_eq!(rig.runtime.block_on(rig.client(rig.id("a")).cookie()).unwrap(), None);
}

pub(crate) fn the_coordinator_gives_a_restarted_switch_the_users_entries(target: Target) {
    let topology = triangle();
    let mut lab = Lab::start(target, topology.path(), &HOPS.flags());
    let receiver = lab.on("h2", || UdpSocket::bind("10.0.2.1:5555").unwrap());
    receiver.set_read_timeout(Some(Duration::from_millis(200))).unwrap();
    let sender = lab.on("h1", || UdpSocket::bind("0.0.0.0:0").unwrap());
    for line in ["switch c stop", "switch c start", "fail a b"] {
        lab.run(line);
    }
    eventually("all three switches add their numbers", || {
        let mut record = [0; 8];
        sender.send_to(&[0], "10.0.2.1:5555").unwrap();
        receiver.recv(&mut record).is_ok_and(|length| record[..length] == [3, 2, 3, 1])
    });
    assert!(lab.wait().success());
}

/// An example that has not changed since is compiled only once.
pub(crate) fn sources_that_were_written_for_an_earlier_library_still_compile(target: Target) {
    for (name, current) in [("firewall", &FIREWALL), ("hops", &HOPS)] {
        let file = format!("{name}.p4");
        let old = from_history(BANKED_RELEASE, &format!("examples/programs/{file}")).unwrap();
        let rig = if old == std::fs::read_to_string(Path::new(EXAMPLES).join(&file)).unwrap() {
            current.start(target)
        } else {
            let source = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("old-{name}-source"));
            std::fs::create_dir_all(&source).and(std::fs::write(source.join(file), old)).unwrap();
            Example::compile_from(name, &source, &format!("old-{name}")).start(target)
        };
        assert!(rig.entries(rig.id("a")).iter().any(|it| it.starts_with("ipv4_prefix(address")));
    }
}

/// Its prefixes are in each bank. The plain program of that release stands for a user's.
pub(crate) fn a_program_that_was_compiled_with_an_earlier_library_still_runs(target: Target) {
    let folder = tempfile::tempdir().unwrap();
    let program = write_pipeline_of(BANKED_RELEASE, folder.path());
    let map = |weight, host: &str| {
        format!(
            "links: [[a, b, {weight}], [b, c], [c, a]]\nprefixes: [{{prefix: 192.0.2.0/24, via: {host}}}]"
        )
    };
    let rig = Rig::blank(target, &map(1, "h1"));
    let flags = format!("--in-flight 0.25 --pipeline {}", program.display());
    let (coordinator, hosts) = (Coordinator::start(&rig.file, &flags), rig.topology.hosts());
    for (weight, exit) in [(1, 1), (5, 2)] {
        let file = coordinator
            .file(&(rig.switch_section(&["a", "b", "c"]) + &map(weight, &hosts[exit].name)));
        let mut traffic = Traffic::beyond(&rig, "192.0.2.1", &[&hosts[exit - 1], &hosts[exit]]);
        assert_eq!(traffic.during(|| coordinator.publish(&file)).0, 0);
        Traffic::beyond(&rig, "192.0.2.1", &[&hosts[exit]]).until(|| true);
    }
}

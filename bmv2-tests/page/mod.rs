//! The page of `view` and `serve`, over HTTP and in a browser. `browser.py` does the clicking.

mod live;

use std::io::{BufRead, BufReader, Lines, Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::process::{ChildStdout, Command, Stdio};

use serde_json::{Value, json};
use tablegen::Scheme;

pub(crate) use self::live::*;
use crate::support::machine::{Process, example, file, p4reroute, stderr};
use crate::support::switches::Target;

/// The process, and the address that it serves.
fn view(topology: &Path) -> (Process, String) {
    view_with(p4reroute().arg("view").arg(topology))
}

fn view_with(command: &mut Command) -> (Process, String) {
    let mut process = Process::spawn(command.stdout(Stdio::piped()));
    let mut line = String::new();
    BufReader::new(process.0.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
    (process, address_in(&line))
}

fn address_in(text: &str) -> String {
    text.split_once("http://").unwrap().1.split_once('/').unwrap().0.to_owned()
}

fn request(address: &str, line: &str, host: &str) -> (u16, String) {
    let (mut stream, mut reply) = (TcpStream::connect(address).unwrap(), String::new());
    write!(stream, "{line} HTTP/1.0\r\nHost: {host}\r\n\r\n").unwrap();
    stream.read_to_string(&mut reply).unwrap();
    (reply[9..12].parse().unwrap(), reply.split_once("\r\n\r\n").unwrap().1.to_owned())
}

fn ask(address: &str, question: &str) -> Value {
    let (status, body) = request(address, &format!("GET /api/{question}"), address);
    assert_eq!(status, 200, "{body}");
    serde_json::from_str(&body).unwrap()
}

/// A scene of `browser.py`, which names each event that it waits for.
struct Browser {
    process: Process,
    cues: Lines<BufReader<ChildStdout>>,
}

impl Browser {
    /// `state` is the folder of the coordinator, if there is one.
    fn start(scene: &str, address: &str, state: Option<&Path>) -> Self {
        let mut python = Command::new("python3");
        python.args(["-B", concat!(env!("CARGO_MANIFEST_DIR"), "/bmv2-tests/page/browser.py")]);
        python.args([scene, &format!("http://{address}/")]);
        python.env("P4REROUTE", p4reroute().get_program()).envs(state.map(|it| ("STATE", it)));
        let mut process = Process::spawn(python.stdin(Stdio::piped()).stdout(Stdio::piped()));
        let cues = BufReader::new(process.0.stdout.take().unwrap()).lines();
        Self { process, cues }
    }

    /// Waits until the scene asks for an event, and lets it go on once that has been brought about.
    #[track_caller]
    fn on<T>(&mut self, cue: &str, event: impl FnOnce() -> T) -> T {
        assert_eq!(self.cues.next().map(Result::unwrap).as_deref(), Some(cue));
        let outcome = event();
        writeln!(self.process.0.stdin.as_ref().unwrap()).unwrap();
        outcome
    }

    #[track_caller]
    fn finish(mut self) {
        assert!(self.process.0.wait().unwrap().success(), "the scene has failed");
    }
}

fn browse(scene: &str, yaml: &str) {
    let topology = file(yaml);
    let (_server, address) = view(topology.path());
    Browser::start(scene, &address, None).finish();
}

pub(crate) fn every_scheme_has_the_hops_that_trace_prints(_: Target) {
    let (_server, address) = view(&example("abilene"));
    let network = ask(&address, "network");
    for scheme in Scheme::all().map(Scheme::name) {
        let found = ask(&address, &format!("trace?scheme={scheme}&from=0&to=9&links=5&switches=8"));
        let mut trace = p4reroute();
        trace.arg("trace").arg(example("abilene")).args(["--scheme", scheme]);
        trace.args("ST NY --fail-link DN KC --fail-node CH --json".split(' '));
        let printed: Value = serde_json::from_slice(&trace.output().unwrap().stdout).unwrap();

        let hops = |trace: &Value| -> Vec<_> {
            let hop = |hop: &Value| {
                let place =
                    hop["switch"].as_u64().map(|place| &network["switches"][place as usize]);
                let name = place.map_or(&hop["switch"], |switch| &switch["name"]);
                json!([name, hop["entries"], hop["header"]])
            };
            trace["hops"].as_array().unwrap().iter().map(hop).collect()
        };
        assert_eq!(hops(&found["actual"]), hops(&printed), "{scheme}");
        assert_eq!(found["actual"]["outcome"], printed["outcome"], "{scheme}");
        assert_eq!(found["ordinary"]["cost"], 4242);
    }
}

pub(crate) fn bad_requests_and_foreign_names_are_refused(_: Target) {
    let (_server, address) = view(&example("abilene"));
    assert!(address.starts_with("127.0.0.1:"));
    for (line, host, expected, words) in [
        ("GET /", "localhost:1", 200, "<!doctype html>"),
        ("GET /api/network", "example.test", 403, "localhost"),
        ("POST /api/trace", "[::1]", 405, ""),
        ("GET /api/weather", "localhost", 404, "no topic"),
        ("GET /api/trace?from=0&to=1&network=1", "localhost", 409, "has just changed"),
        ("GET /api/trace?from=0", "localhost", 400, "`to` is missing"),
        ("GET /api/trace?from=0&to=11", "localhost", 400, "no switch 11"),
        ("GET /api/trace?from=0&to=-1", "localhost", 400, "to: invalid digit"),
        ("GET /api/trace?from=0&to=1&links=3,14", "localhost", 400, "no link 14"),
        ("GET /api/trace?from=0&to=1&switches=x", "localhost", 400, "not a number"),
        ("GET /api/unprotected?scheme=ospf", "localhost", 400, "the schemes are"),
    ] {
        let (status, body) = request(&address, line, host);
        assert!(status == expected && body.contains(words), "{line}: {status} {body}");
    }

    let second =
        p4reroute().arg("view").arg(example("abilene")).args(["--listen", &address]).output();
    let second = second.unwrap();
    assert_eq!(second.status.code(), Some(2));
    assert!(stderr(&second).contains(&format!("cannot serve the page on {address}")));
}

pub(crate) fn clicks_fail_links_and_show_detours_and_charts(_: Target) {
    browse("abilene", &std::fs::read_to_string(example("abilene")).unwrap());
}

pub(crate) fn the_search_acts_only_when_confirmed(_: Target) {
    browse("keyboard", &std::fs::read_to_string(example("abilene")).unwrap());
}

pub(crate) fn a_breach_of_policy_is_shown_and_explains_the_advice(_: Target) {
    browse("policy", &std::fs::read_to_string(example("two-providers")).unwrap());
}

pub(crate) fn a_scene_keeps_its_meaning_in_old_urls_after_back_and_in_another_file(_: Target) {
    let (square, triangle) = (
        file("links: [[a, b], [b, c], [c, d], [d, a, 5]]"),
        file("links: [[d, b], [d, a], [b, a]]"),
    );
    let (server, address) = view(square.path());
    let mut browser = Browser::start("addresses", &address, None);
    let _server = browser.on("reorder the file, and take c out", || {
        drop(server);
        view_with(p4reroute().arg("view").arg(triangle.path()).args(["--listen", &address]))
    });
    browser.finish();
}

pub(crate) fn a_crowded_region_of_a_map_keeps_its_order(_: Target) {
    let mut switches = String::from("  far: {position: [-120, 40]}\n");
    let mut links = String::from("- [far, x0y0]\n");
    for n in 0..100 {
        let (x, y) = (n % 10, n / 10);
        switches += &format!("  x{x}y{y}: {{position: [{}, {}]}}\n", 2 * x + y % 2, 40 + y);
        if n > 0 {
            links += &format!("- [x{x}y{y}, x{}y{}]\n", n / 2 % 10, n / 20);
        }
    }
    for name in ["unknown1", "unknown2"] {
        switches += &format!("  {name}: {{position: [0, 0]}}\n");
        links += &format!("- [{name}, x0y0]\n");
    }
    browse("crowded_map", &format!("scheme: none\nswitches:\n{switches}links:\n{links}"));
}

pub(crate) fn links_are_coloured_by_their_load(_: Target) {
    let link = |ends| format!("- {{endpoints: [{ends}], capacity: 10}}\n");
    let links = ["a, b", "b, c", "c, a"].map(link).concat();
    browse("load", &format!("demands: [[a, b, 6], [a, c, 6]]\nlinks:\n{links}"));
}

pub(crate) fn names_stay_text(_: Target) {
    let yaml = r#"
        name: "</title><b>net"
        links:
          - ["<img src=x onerror=alert(1)>", "AT&amp;T"]
          - ["AT&amp;T", "\"><script>alert(2)</script>"]
          - ["\"><script>alert(2)</script>", "<img src=x onerror=alert(1)>"]"#;
    browse("names", yaml);
}

pub(crate) fn three_hundred_switches_without_coordinates_lie_apart(_: Target) {
    let mut rng = fastrand::Rng::with_seed(1);
    let link =
        |n: usize| format!("- [s{}, s{}]\n", n / 3, rng.usize((n / 3).saturating_sub(30)..n / 3));
    browse("large", &format!("scheme: fir\nlinks:\n{}", (3..945).map(link).collect::<String>()));
}

pub(crate) fn a_users_own_tables_are_offered_beside_the_schemes(_: Target) {
    let topology = file("links: [[a, b], [b, c], [c, a]]");
    let rules = file("name: detour\nrules: [{at: a, to: b, next: [c]}, {at: c, to: b, next: [b]}]");
    let (_view, address) =
        view_with(p4reroute().arg("view").arg(topology.path()).arg("--tables").arg(rules.path()));
    let network = ask(&address, "network");
    assert_eq!([&network["scheme"], &network["schemes"][0]], ["detour"; 2]);
    let cost = |scheme| {
        ask(&address, &format!("trace?from=0&to=1&scheme={scheme}"))["actual"]["cost"].take()
    };
    assert_eq!([cost("detour"), cost("fir")], [2, 1]);
}

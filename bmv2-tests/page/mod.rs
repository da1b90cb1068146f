//! The page of `view` and `serve`, over HTTP and in a browser. `browser.py` does the clicking.

mod live;

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::process::{Command, Stdio};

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

fn browser(scene: &str, address: &str) -> Command {
    let mut python = Command::new("python3");
    python.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/bmv2-tests/page/browser.py"));
    python.args([scene, &format!("http://{address}/")]);
    python
}

fn browse(scene: &str, yaml: &str) {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("net.yaml"), yaml).unwrap();
    let (_server, address) = view(&folder.path().join("net.yaml"));
    let output = browser(scene, &address).output().unwrap();
    assert!(output.status.success(), "{}", stderr(&output));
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

//! The coordinator's state in a real etcd, at its default limits.

use std::fs;
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::coordinator::{Coordinator, prefixes};
use crate::support::machine::{Process, eventually, file};
use crate::support::rig::Rig;
use crate::support::switches::Target;
use crate::transport::write_certificates;

/// Each test has a network namespace to itself.
pub(crate) const URL: &str = "http://127.0.0.1:2379";
const TLS_URL: &str = "https://127.0.0.1:2479";
const TRIANGLE: &str = "links: [[a, b], [b, c], [c, a]]";

pub(crate) struct Etcd {
    _process: Process,
    folder: TempDir,
}

impl Etcd {
    /// It listens on [`URL`], and with mutual TLS on [`TLS_URL`].
    pub(crate) fn start() -> Self {
        Self::with_tokens("simple")
    }

    fn with_tokens(kind: &str) -> Self {
        let (folder, peer) = (tempfile::tempdir().unwrap(), "http://127.0.0.1:2380");
        write_certificates(folder.path());
        let flags = format!(
            "--listen-client-urls {URL},{TLS_URL} --advertise-client-urls {URL} \
             --listen-peer-urls {peer} --initial-advertise-peer-urls {peer} \
             --initial-cluster default={peer} --data-dir data \
             --cert-file server.crt --key-file server.key --trusted-ca-file ca --auth-token {kind}"
        );
        let mut etcd = Command::new("etcd");
        etcd.current_dir(&folder).args(flags.split(' ')).stderr(Stdio::null());
        let etcd = Self { _process: Process::spawn(&mut etcd), folder };
        eventually("etcd answers", || post("maintenance/status", json!({})).contains("dbSize"));
        etcd
    }
}

/// Calls etcd through its JSON gateway, which has keys in Base64.
fn post(path: &str, body: Value) -> String {
    post_as("", path, body)
}

fn post_as(token: &str, path: &str, body: Value) -> String {
    let login =
        if token.is_empty() { String::new() } else { format!("Authorization: {token}\r\n") };
    let (body, mut answer) = (body.to_string(), String::new());
    if let Ok(mut server) = TcpStream::connect(&URL["http://".len()..]) {
        let request = format!(
            "POST /v3/{path} HTTP/1.0\r\n{login}Content-Length: {}\r\n\r\n{body}",
            body.len()
        );
        let _ = server.write_all(request.as_bytes()).and(server.read_to_string(&mut answer));
    }
    answer
}

fn require_passwords() {
    post("auth/user/add", json!({"name": "root", "password": "open sesame"}));
    post("auth/role/add", json!({"name": "root"}));
    post("auth/user/grant", json!({"user": "root", "role": "root"}));
    post("auth/enable", json!({}));
}

fn field(answer: &str, name: &str) -> String {
    let value =
        answer.split_once(&format!("\"{name}\":\"")).unwrap_or_else(|| panic!("{answer}")).1;
    value.split('"').next().unwrap().into()
}

/// All keys, at a revision or else as they are now.
fn keys(revision: u32) -> String {
    post(
        "kv/range",
        json!({"key": "AA==", "range_end": "AA==", "keys_only": true, "revision": revision}),
    )
}

pub(crate) fn a_map_larger_than_a_request_is_stored_moved_and_cleaned_up(target: Target) {
    let (rig, _etcd) = (Rig::blank(target, TRIANGLE), Etcd::start());
    let small = rig.topology.to_yaml();
    let groups: Vec<_> = (0..10_000).map(|n| format!("{n:x>200}")).collect();
    let link = format!(
        "links:\n  - {{endpoints: ['a:9', 'b:9'], weight: 99, srlg: [{}]}}\n",
        groups.join(", ")
    );
    fs::write(&rig.file, small.replace("links:\n", &link)).unwrap();
    let mut coordinator =
        Coordinator::start(&rig.file, &format!("--etcd {URL} --t-down 0.2 --in-flight 0.05"));
    assert!(keys(0).matches("\"key\"").count() > 12, "the map takes more than 1.5 MiB");

    rig.set_link(rig.topology.find_link("b", "c", &[]).unwrap(), false);
    coordinator.wait_for(2);
    coordinator.restart();
    coordinator.wait_for(2);
    assert_eq!((coordinator.writes(), coordinator.publish(&coordinator.file(&small)).0), (0, 0));
    // The large map is kept for `rollback` until others have taken its place.
    for weight in 2..12 {
        let other = small.replace("[a, b]", &format!("[a, b, {weight}]"));
        assert_eq!(coordinator.publish(&coordinator.file(&other)).0, 0);
    }
    assert_eq!(coordinator.publish(&coordinator.file(&small)).0, 0);
    assert!(keys(0).matches("\"key\"").count() < 12, "{}", keys(0));
}

pub(crate) fn the_lease_outlives_a_long_compilation_on_one_thread(_: Target) {
    let _etcd = Etcd::start();
    let links =
        (0..500).map(|n| format!("- [s{n}, s{}]\n- [s{n}, s{}]\n", (n + 1) % 500, (n + 35) % 500));
    let network = file(&format!("scheme: fir\nlinks:\n{}", links.collect::<String>()));
    let start = Instant::now();
    let coordinator = Coordinator::spawn(network.path(), &format!("--etcd {URL} --threads 1"));
    eventually("it leads", || {
        std::thread::sleep(Duration::from_millis(100));
        coordinator.log().contains("\"leading\"")
    });
    println!("it led after {:.1?}; the lease lasts 2 s", start.elapsed());
    eventually("it says so", || coordinator.status()["leader"] == true);
    assert!(!coordinator.log().contains("no longer leads"));
}

pub(crate) fn the_history_is_compacted(target: Target) {
    let (rig, _etcd) = (Rig::blank(target, TRIANGLE), Etcd::start());
    let coordinator = Coordinator::start(&rig.file, &format!("--etcd {URL} --in-flight 0.001"));
    assert!(keys(3).contains("\"key\""));
    (0..13).for_each(|_| assert_eq!(coordinator.publish(&rig.file).0, 0));
    assert!(keys(3).contains("has been compacted"), "{}", keys(3));
}

pub(crate) fn tls_and_a_password_are_used(target: Target) {
    let (rig, etcd) = (Rig::blank(target, TRIANGLE), Etcd::start());
    require_passwords();

    let (folder, [right, wrong]) =
        (etcd.folder.path().display(), ["open sesame\r\n", "barley"].map(file));
    let flags = |authority: &str, password: &tempfile::NamedTempFile| {
        format!(
            "--etcd {TLS_URL} --etcd-ca {folder}/{authority} --etcd-cert {folder}/client.crt --etcd-key \
             {folder}/client.key --etcd-user root --etcd-password-file {} --in-flight 0.05",
            password.path().display()
        )
    };
    for (flags, cause) in
        [(flags("stranger", &right), "certificate"), (flags("ca", &wrong), "authentication failed")]
    {
        let refused = Coordinator::spawn(&rig.file, &flags);
        eventually(cause, || refused.log().contains(cause));
        assert_eq!(refused.status()["leader"], false);
    }
    let coordinator = Coordinator::start(&rig.file, &flags("ca", &right));
    assert_eq!(coordinator.publish(&rig.file).0, 0);
    assert!(!coordinator.log().contains("sesame"));
}

pub(crate) fn a_jwt_is_renewed_after_a_change_to_the_users(target: Target) {
    let (secret, password) = (file("a secret for the tests"), file("open sesame"));
    let tokens = format!("jwt,sign-method=HS256,priv-key={}", secret.path().display());
    let (rig, _etcd) = (Rig::blank(target, TRIANGLE), Etcd::with_tokens(&tokens));
    require_passwords();
    let login = format!("--etcd-user root --etcd-password-file {}", password.path().display());
    let coordinator =
        Coordinator::start(&rig.file, &format!("--etcd {URL} {login} --in-flight 0.05"));

    let token = post("auth/authenticate", json!({"name": "root", "password": "open sesame"}));
    let added = post_as(&field(&token, "token"), "auth/role/add", json!({"name": "other"}));
    assert!(added.contains("200 OK"), "{added}");
    assert_eq!(coordinator.publish(&rig.file).0, 0);
    assert_eq!(coordinator.status()["store_errors"], 0);
}

pub(crate) fn servers_that_are_silent_cost_no_lease(target: Target) {
    let (rig, _etcd) = (Rig::blank(target, TRIANGLE), Etcd::start());
    let silent = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
    let [first, second] = silent.each_ref().map(|it| it.local_addr().unwrap());
    let coordinator =
        Coordinator::start(&rig.file, &format!("--etcd http://{first},http://{second},{URL}"));
    std::thread::sleep(Duration::from_secs(4));
    let log = coordinator.log();
    assert!(log.matches("\"leading\"").count() == 1 && !log.contains("no longer leads"), "{log}");
}

/// etcd's size is all that has been written, since nothing compacts it.
pub(crate) fn a_move_writes_far_less_than_its_map(target: Target) {
    let (rig, _etcd) =
        (Rig::blank(target, &format!("{TRIANGLE}\n{}", prefixes(2500, "h1"))), Etcd::start());
    let flags = format!("--etcd {URL} --etcd-no-compaction --in-flight 0.001");
    let coordinator = Coordinator::start(&rig.file, &flags);
    let size = || -> usize {
        // etcd writes to its file every 100 ms.
        std::thread::sleep(Duration::from_millis(300));
        field(&post("maintenance/status", json!({})), "dbSize").parse().unwrap()
    };
    let (before, map) = (size(), rig.topology.to_yaml().len());
    for line in ["drain a b", "undrain a b"].repeat(5) {
        assert_eq!(coordinator.run(line).0, 0);
    }
    // Each of the ten moves is stored five times.
    assert!(size() - before < 50 * map / 4, "{} bytes for a map of {map}", size() - before);
}

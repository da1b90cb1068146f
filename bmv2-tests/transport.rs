//! P4Runtime at its limits, and over TLS.

use std::fs;
use std::net::TcpStream;
use std::process::Stdio;

use p4runtime::proto::Update;
use p4runtime::proto::update::Type;
use p4runtime::{Error, Match};
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use tablegen::Scheme;

use crate::support::coordinator::Coordinator;
use crate::support::machine::{Process, eventually, p4reroute, stderr};
use crate::support::rig::Rig;
use crate::support::switches::{Target, bmv2};

pub(crate) fn of_2000_updates_one_and_then_all_are_refused_and_each_is_named(target: Target) {
    let rig = Rig::start(target, "switches: [a]", Scheme::None);
    let session = rig.session(rig.id("a"));
    let batch: Vec<_> = (1000..3000)
        .map(|destination| Update::new(Type::Insert, rig.route(destination, 1)))
        .collect();
    rig.runtime.block_on(session.write(batch[1234..=1234].into())).unwrap();
    for expected in [1234..1235, 0..2000] {
        let Err(Error::Refused(refusals)) = rig.runtime.block_on(session.write(batch.clone()))
        else {
            panic!()
        };
        assert!(refusals.iter().map(|refusal| refusal.index).eq(expected));
        assert!(refusals.iter().all(
            |refusal| refusal.code == tonic::Code::AlreadyExists && !refusal.message.is_empty()
        ));
    }
}

pub(crate) fn a_read_above_4_mib_comes_back_whole(target: Target) {
    const ENTRIES: u128 = 60_000;
    let rig = Rig::start(target, "switches: [a]", Scheme::None);
    let (id, long) = (rig.id("a"), u128::from(u64::MAX));
    let entry = |n: u128| {
        let key = [("bank", 1), ("destination", 999), ("failures", long - n), ("dead_port", 300)]
            .map(|(name, value)| (name, Match::Exact(value)));
        Update::new(
            Type::Insert,
            rig.schema
                .entry("fcp_backup", &key, "carry", &[("failures", long), ("port", 300)])
                .unwrap(),
        )
    };
    assert!(prost::Message::encoded_len(&entry(0).entity.unwrap()) as u128 * ENTRIES > 4 << 20);
    let (session, before) = (rig.session(id), rig.entries(id).len());
    rig.runtime.block_on(session.write((0..ENTRIES).map(entry).collect())).unwrap();
    assert_eq!(
        rig.runtime.block_on(rig.client(id).table_entries()).unwrap().len() - before,
        ENTRIES as usize
    );
}

pub(crate) fn a_wrong_device_id_is_named(target: Target) {
    let rig = Rig::blank(target, "switches: [a]");
    let address = &rig.topology.switch(rig.id("a")).address;
    fs::write(&rig.file, format!("switches: {{a: {{address: '{address}', device_id: 9}}}}"))
        .unwrap();
    let output = rig.push(&[]);
    let message = stderr(&output);
    assert_eq!(output.status.code(), Some(1));
    assert!(message.contains(&format!("switch a ({address}): ")), "{message}");
    assert!(message.contains("`device_id`, which is 9 here"), "{message}");
}

/// Writes the authorities `ca` and `stranger`, and a `server` and a `client` that `ca` has signed.
pub(crate) fn write_certificates(folder: &std::path::Path) {
    let write = |name: &str, text: String| fs::write(folder.join(name), text).unwrap();
    for authority_name in ["stranger", "ca"] {
        let mut params = CertificateParams::default();
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        params.distinguished_name.push(DnType::CommonName, authority_name);
        let authority = CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap();
        write(authority_name, authority.pem());
        for name in ["server", "client"] {
            let (key, params) = (
                KeyPair::generate().unwrap(),
                CertificateParams::new(["127.0.0.1".into()]).unwrap(),
            );
            write(&format!("{name}.crt"), params.signed_by(&key, &authority).unwrap().pem());
            write(&format!("{name}.key"), key.serialize_pem());
        }
    }
}

pub(crate) fn tls_and_mutual_tls_work_with_bmv2s_own(_: Target) {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, text: String| fs::write(folder.path().join(name), text).unwrap();
    write_certificates(folder.path());
    let _switches = [(1, "9559", ""), (2, "9560", " --grpc-server-with-client-auth")].map(|(id, port, mutual)| {
        let flags = format!(
            "--no-p4 --device-id {id} -- --cpu-port 510 --grpc-server-addr 127.0.0.1:{port} --grpc-server-ssl \
             --grpc-server-cacert ca --grpc-server-cert server.crt --grpc-server-key server.key{mutual}"
        );
        let mut switch = bmv2(id);
        let process = Process::spawn(switch.current_dir(&folder).args(flags.split(' ')).stdout(Stdio::null()).stderr(Stdio::null()));
        eventually("the switch listens", || TcpStream::connect(format!("127.0.0.1:{port}")).is_ok());
        process
    });
    write("net.yaml", "links: [[plain, mutual]]".into());

    let attempts = [
        ("", [false, false]),
        ("--tls-ca stranger", [false, false]),
        ("--tls-ca ca", [true, false]),
        ("--tls-ca ca --tls-cert client.crt --tls-key client.key", [true, true]),
    ];
    for (flags, expected) in attempts {
        let output = p4reroute()
            .current_dir(&folder)
            .args(["push", "net.yaml"])
            .args(flags.split_whitespace())
            .output()
            .unwrap();
        let succeeded =
            ["switch plain", "switch mutual"].map(|name| !stderr(&output).contains(name));
        assert_eq!(succeeded, expected, "{flags}: {}", stderr(&output));
    }
    let flags = format!(
        "--tls-ca {0}/ca --tls-cert {0}/client.crt --tls-key {0}/client.key",
        folder.path().display()
    );
    let coordinator = Coordinator::start(&folder.path().join("net.yaml"), &flags);
    assert!(!coordinator.log().contains("pushed the pipeline"));
}

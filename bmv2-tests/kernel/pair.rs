//! The interpreter and a kernel switch side by side, with the same program and the same writes.

use std::sync::mpsc;
use std::time::{Duration, Instant};

use p4runtime::proto::{Entity, Update};
use p4runtime::{Client, Schema, Session};
use softswitch::Switch;
use softswitch::xdp::{KernelSwitch, Mode, Options};
use tokio::runtime::Runtime;

use crate::features::read;
use crate::support::tap::Tap;

pub(super) struct Pair {
    runtime: Runtime,
    interpreter: Switch,
    interpreted: mpsc::Receiver<(u16, Vec<u8>)>,
    kernel: KernelSwitch,
    taps: Vec<(u16, Tap)>,
    addresses: [String; 2],
    sessions: [Session; 2],
}

impl Pair {
    /// Port `n` of the kernel switch is the interface `pairN`.
    pub(super) fn new(ports: &[u16]) -> Self {
        let name = |port: &u16| format!("pair{port}");
        let taps = ports.iter().map(|port| (*port, Tap::plug(&name(port)))).collect();
        let kernel = KernelSwitch::open(Options {
            device_id: 1,
            cpu_port: p4src::CPU_PORT,
            ports: ports.iter().map(|port| (*port, name(port))).collect(),
            // A generic program has run by the time that the sender's system call returns.
            mode: Some(Mode::Generic),
            captures: None,
        });
        let (kernel, (outbox, interpreted), wired) =
            (kernel.unwrap(), mpsc::channel(), ports.to_vec());
        let interpreter = Switch::new(1, p4src::CPU_PORT, move |port, frame| {
            if wired.contains(&port) {
                outbox.send((port, frame)).unwrap();
            }
        });
        let runtime = Runtime::new().unwrap();
        let addresses = [&interpreter, &kernel.switch].map(|switch| {
            let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
            let address = listener.local_addr().unwrap().to_string();
            runtime.spawn(switch.clone().serve(listener));
            address
        });
        let sessions = addresses.each_ref().map(|address| {
            let client = runtime.block_on(Client::connect(address, 1, Duration::from_secs(60)));
            runtime.block_on(Session::open(&client.unwrap(), 1)).unwrap()
        });
        Self { runtime, interpreter, interpreted, kernel, taps, addresses, sessions }
    }

    pub(super) fn push(&self, schema: &Schema, program: &str) {
        for session in &self.sessions {
            self.runtime.block_on(session.set_pipeline(schema, program.as_bytes(), 1)).unwrap();
        }
    }

    /// Updates may be refused, but both switches must refuse the same ones.
    pub(super) fn write(&self, updates: &[Update]) {
        for batch in updates.chunks(100) {
            let write = |session: &Session| self.runtime.block_on(session.write(batch.into()));
            let [expected, found] = self.sessions.each_ref().map(|it| format!("{:?}", write(it)));
            assert_eq!(found, expected);
        }
    }

    /// Requires the same frames from both, and returns how many there were.
    pub(super) fn send(&self, port: u16, frame: &[u8], context: &str) -> usize {
        self.interpreter.receive(port, frame);
        let mut expected: Vec<_> = self.interpreted.try_iter().collect();
        self.taps.iter().find(|(own, _)| *own == port).unwrap().1.send(frame);

        let (taps, start): (Vec<_>, _) =
            (self.taps.iter().map(|(_, tap)| tap).collect(), Instant::now());
        let mut found = Vec::new();
        loop {
            self.kernel.finish_waiting_packets();
            match Tap::receive(&taps, Duration::ZERO) {
                Some((index, frame)) => found.push((self.taps[index].0, frame)),
                None if found.len() < expected.len() && start.elapsed().as_secs() < 20 => {}
                None => break,
            }
        }
        expected.sort();
        found.sort();
        assert!(
            found == expected,
            "{context}, into {port}: {frame:02x?}\nkernel:      {found:02x?}\ninterpreter: {expected:02x?}"
        );
        found.len()
    }

    /// Requires a read to give the same from both.
    pub(super) fn compare(&self, wanted: &Entity, context: &str) {
        let read = |address: &String| self.runtime.block_on(read((address, 1), wanted.clone()));
        let [expected, found] = self.addresses.each_ref().map(read);
        assert_eq!(found.len(), expected.len(), "{context}");
        found
            .iter()
            .zip(&expected)
            .for_each(|(found, expected)| assert_eq!(found, expected, "{context}"));
    }
}

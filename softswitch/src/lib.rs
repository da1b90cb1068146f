//! A switch that runs a program compiled for BMv2, behind a P4Runtime server.
//!
//! It has no forwarding logic of its own: `program` lowers p4c's JSON to flat code, and `device`
//! interprets that, or `xdp` compiles it for Linux's kernel. It covers the part of v1model that
//! ordinary programs use, and refuses anything else by name when the pipeline is pushed.
//!
//! ```
//! use p4reroute_softswitch::Switch;
//! use p4runtime::{Client, Schema, Session};
//!
//! # tokio::runtime::Runtime::new()?.block_on(async {
//! let switch = Switch::new(1, p4src::CPU_PORT, |port, frame| println!("{port}: {frame:02x?}"));
//! let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
//! let address = listener.local_addr()?.to_string();
//! tokio::spawn(switch.clone().serve(listener));
//!
//! // Any P4Runtime client can give it a program.
//! let client = Client::connect(&address, 1, std::time::Duration::from_secs(60)).await?;
//! let schema = Schema::from_text(p4src::P4INFO)?;
//! Session::open(&client, 1).await?.set_pipeline(&schema, p4src::BMV2_JSON.as_bytes(), 0).await?;
//!
//! // With its tables empty, this program drops a frame and counts it.
//! switch.receive(1, &[0; 60]);
//! let dropped = client.packet_counts(schema.counter_id("dropped")?).await?;
//! assert_eq!(dropped.values().sum::<i64>(), 1);
//! # Ok::<_, Box<dyn std::error::Error>>(()) })?;
//! # Ok::<_, Box<dyn std::error::Error>>(())
//! ```

// Some items are used only by the XDP back end, which exists only on Linux.
#![cfg_attr(not(target_os = "linux"), allow(dead_code))]

mod backend;
mod bits;
mod device;
mod hash;
#[cfg(target_os = "linux")]
mod interfaces;
#[cfg(target_os = "linux")]
mod netlink;
#[cfg(target_os = "linux")]
mod pcap;
mod program;
mod server;
mod table;
#[cfg(target_os = "linux")]
mod vlan;
#[cfg(target_os = "linux")]
#[doc(hidden)]
pub mod xdp;

use std::sync::{Arc, Mutex, MutexGuard};

#[cfg(target_os = "linux")]
pub use interfaces::Interfaces;

use self::backend::Backend;
use self::server::{Arbiter, Pipeline};

const NO_PANIC: &str = "nothing panics while it holds a lock of the switch";

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().expect(NO_PANIC)
}

/// One switch. Clones are handles to the same switch.
#[derive(Clone)]
pub struct Switch(Arc<Shared>);

type Transmit = Box<dyn Fn(u16, Vec<u8>) + Send + Sync>;

struct Shared {
    device_id: u64,
    cpu_port: u16,
    transmit: Transmit,
    backend: Arc<dyn Backend>,
    arbiter: Mutex<Arbiter>,
    /// The pipeline that gets the packets. The lock is held only to take or to replace it.
    running: Mutex<Option<Arc<Pipeline>>>,
    /// A pipeline that is saved and not yet committed. Each read, write or push holds this lock from
    /// start to end, so they take turns. No packet needs it.
    saved: Mutex<Option<Arc<Pipeline>>>,
}

impl Switch {
    /// A switch with no pipeline, which hands each port and frame that it sends to `transmit`.
    pub fn new(
        device_id: u64,
        cpu_port: u16,
        transmit: impl Fn(u16, Vec<u8>) + Send + Sync + 'static,
    ) -> Self {
        Self::on(Arc::new(device::Interpreter), device_id, cpu_port, Box::new(transmit))
    }

    fn on(backend: Arc<dyn Backend>, device_id: u64, cpu_port: u16, transmit: Transmit) -> Self {
        let (arbiter, running, saved) = Default::default();
        Self(Arc::new(Shared { device_id, cpu_port, transmit, backend, arbiter, running, saved }))
    }

    /// Runs a frame through the pipeline. Whatever comes of it is sent before this returns.
    pub fn receive(&self, port: u16, frame: &[u8]) {
        let mut sent = Vec::new();
        self.receive_batch(port, [frame], |port, frame| sent.push((port, frame.to_vec())));
        sent.into_iter().for_each(|(port, frame)| (self.0.transmit)(port, frame));
    }

    /// Runs frames from one port through the pipeline, and lends what comes of them to `send` in
    /// place of the switch's own `transmit`. A unicast frame costs no allocation.
    ///
    /// The switch is locked meanwhile, so `send` must not call it.
    pub fn receive_batch<'a>(
        &self,
        port: u16,
        frames: impl IntoIterator<Item = &'a [u8]>,
        mut send: impl FnMut(u16, &[u8]),
    ) {
        let Some(pipeline) = self.running() else { return };
        for frame in frames {
            let send = &mut |port, frame: &[u8]| self.emit(&pipeline, port, frame, &mut send);
            pipeline.device.process(port, frame, send);
        }
    }

    /// Serves P4Runtime until the future is dropped.
    pub async fn serve(self, listener: tokio::net::TcpListener) -> std::io::Result<()> {
        server::serve(self, listener).await.map_err(std::io::Error::other)
    }

    fn running(&self) -> Option<Arc<Pipeline>> {
        lock(&self.0.running).clone()
    }

    /// Sends a frame that has left a pipeline. What leaves by the CPU port goes to the primary client.
    fn emit(&self, from: &Pipeline, port: u16, frame: &[u8], send: &mut impl FnMut(u16, &[u8])) {
        if port != self.0.cpu_port {
            send(port, frame);
        } else if let Some(packet) = from.packet_in.decode(frame) {
            lock(&self.0.arbiter).send_packet(packet);
        }
    }
}

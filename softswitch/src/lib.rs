//! A switch that runs a program compiled for BMv2, behind a P4Runtime server.
//!
//! It has no forwarding logic of its own: `program` lowers p4c's JSON to flat code, and `device`
//! interprets that. It covers the part of v1model that ordinary programs use, and refuses anything
//! else by name when the pipeline is pushed.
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

mod bits;
mod device;
mod hash;
#[cfg(target_os = "linux")]
mod interfaces;
#[cfg(target_os = "linux")]
mod pcap;
mod program;
mod server;
mod table;
#[cfg(target_os = "linux")]
mod vlan;

use std::sync::{Arc, Mutex, MutexGuard};

#[cfg(target_os = "linux")]
pub use interfaces::Interfaces;

/// One switch. Clones are handles to the same switch.
#[derive(Clone)]
pub struct Switch(Arc<Shared>);

struct Shared {
    device_id: u64,
    cpu_port: u16,
    transmit: Box<dyn Fn(u16, Vec<u8>) + Send + Sync>,
    state: Mutex<server::State>,
}

impl Switch {
    /// A switch with no pipeline, which hands each port and frame that it sends to `transmit`.
    pub fn new(
        device_id: u64,
        cpu_port: u16,
        transmit: impl Fn(u16, Vec<u8>) + Send + Sync + 'static,
    ) -> Self {
        Self(Arc::new(Shared {
            device_id,
            cpu_port,
            transmit: Box::new(transmit),
            state: Mutex::default(),
        }))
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
        let mut state = self.state();
        for frame in frames {
            state.process(port, frame, self.0.cpu_port, &mut send);
        }
    }

    /// Serves P4Runtime until the future is dropped.
    pub async fn serve(self, listener: tokio::net::TcpListener) -> std::io::Result<()> {
        server::serve(self, listener).await.map_err(std::io::Error::other)
    }

    fn state(&self) -> MutexGuard<'_, server::State> {
        self.0.state.lock().expect("nothing panics while it holds the switch's state")
    }
}

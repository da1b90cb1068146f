//! A switch that runs a program compiled for BMv2, behind a P4Runtime server.
//!
//! It has no forwarding logic of its own: `program` turns p4c's JSON into an indexed form, and
//! `device` executes that. It covers the part of v1model that p4reroute's programs use, and
//! refuses anything else by name when the pipeline is pushed.

mod bits;
mod device;
#[cfg(target_os = "linux")]
mod interfaces;
#[cfg(target_os = "linux")]
mod pcap;
mod program;
mod server;
mod table;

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
        let mut state = self.state();
        match state.process(port, frame) {
            Some((port, frame)) if port == self.0.cpu_port => state.packet_in(&frame),
            Some((port, frame)) => {
                drop(state);
                (self.0.transmit)(port, frame);
            }
            None => {}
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

//! Tofino's packet generator, which makes a port event the moment that a port goes down.
//!
//! It fires once for a port, until it is armed for that port again. A pipeline push makes it forget
//! everything. And it says nothing when a port comes back, so that stays the agent's job.

use std::collections::{BTreeMap, BTreeSet};
use std::convert::Infallible;
use std::time::Duration;

use p4src::tofino::Chip;
use tablegen::Port;
use tokio::sync::watch;

use super::Failure;
use super::bfrt::Device;
use super::fixed_tables::*;
use crate::port_event;

const OUR_APPLICATION: u16 = 0;
/// The generator puts a header of its own where a frame has its destination address.
const HEADER_BYTES: usize = 6;
const BODY_BYTES: u16 = 64;
/// Tofino 2 watches only the ports in a mask, which has a bit for each of a pipe's 72.
const MASK_BYTES: usize = 9;

/// Arms every port that is up: at each change, and at each refresh in case a flap went unseen.
pub(super) async fn keep_armed(
    device: &Device<'_>,
    refresh: Duration,
    mut sdk_ports: watch::Receiver<BTreeMap<u16, bool>>,
) -> Result<Infallible, Failure> {
    let _ = sdk_ports.wait_for(|ports| !ports.is_empty()).await;
    let known: Vec<_> = sdk_ports.borrow().keys().copied().collect();
    let generator = Generator::of(device, &known).await?;
    let mut loop_ports = BTreeSet::new();
    loop {
        let states = sdk_ports.borrow_and_update().clone();
        let needed: BTreeSet<_> =
            states.keys().map(|&port| generator.chip.loop_port(port)).collect();
        if needed != loop_ports || !generator.is_running().await? {
            generator.start(&needed).await?;
            tracing::info!("started the packet generator");
            loop_ports = needed;
        }
        let up: Vec<_> =
            states.into_iter().filter_map(|(port, is_up)| is_up.then_some(port)).collect();
        if !up.is_empty() {
            generator.set_flag(&up, CLEAR_PORT_DOWN_ENABLE).await?;
        }
        tokio::select! {
            Ok(()) = sdk_ports.changed() => {}
            () = tokio::time::sleep(refresh) => {}
        }
    }
}

struct Generator<'a> {
    device: &'a Device<'a>,
    chip: Chip,
}

impl<'a> Generator<'a> {
    /// A server that answers about the ports, and has no port mask, is a Tofino 1's.
    async fn of(device: &'a Device<'a>, sdk_ports: &[u16]) -> Result<Self, Failure> {
        device.port_states(sdk_ports).await?;
        let mask = device.read(&PORT_MASK, &[0]).await?;
        Ok(Self { device, chip: if mask.is_some() { Chip::Tofino2 } else { Chip::Tofino1 } })
    }

    /// An application that was never set up cannot be read.
    async fn is_running(&self) -> Result<bool, Failure> {
        let found = self.device.read(&APPLICATION, &[OUR_APPLICATION]).await?;
        Ok(found.iter().flatten().any(|data| data.fields.contains(&APP_ENABLE.flag(true))))
    }

    async fn set_flag(
        &self,
        sdk_ports: impl IntoIterator<Item = &u16>,
        flag: Field,
    ) -> Result<(), Failure> {
        let entry = |&port: &u16| GENERATOR_PORT.entry(&[port], 0, [flag.flag(true)]);
        self.device.modify(sdk_ports.into_iter().map(entry).collect()).await
    }

    /// The application is enabled last, and only if all that it needs is in place.
    async fn start(&self, loop_ports: &BTreeSet<u16>) -> Result<(), Failure> {
        self.set_flag(loop_ports, PKTGEN_ENABLE).await?;

        let mut body = port_event(Port(0), false).split_off(HEADER_BYTES);
        body.resize(BODY_BYTES.into(), 0);
        let mut needs = vec![PACKET_BUFFER.entry(&[0, BODY_BYTES], 0, [BUFFER.bytes(body)])];

        let channel = self.chip.loop_channel();
        let mut settings = vec![
            PKT_LEN.number(BODY_BYTES),
            PKT_BUFFER_OFFSET.number(0),
            PIPE_LOCAL_SOURCE_PORT.number(channel),
            INCREMENT_SOURCE_PORT.flag(false),
            // Both counts are one less than what is sent.
            BATCH_COUNT_CFG.number(0),
            PACKETS_PER_BATCH_CFG.number(0),
            APP_ENABLE.flag(true),
        ];
        if self.chip == Chip::Tofino2 {
            needs.push(PORT_MASK.entry(&[0], 0, [MASK.bytes(vec![0xff; MASK_BYTES])]));
            settings.extend([PORT_MASK_SEL.number(0), ASSIGNED_CHNL_ID.number(channel)]);
        }
        self.device.modify(needs).await?;
        let application = APPLICATION.entry(&[OUR_APPLICATION], TRIGGER_PORT_DOWN, settings);
        self.device.modify(vec![application]).await
    }
}

//! Tofino's packet generator, which makes a port event the moment that a port goes down.
//!
//! It fires once for a port, until it is armed for that port again. A pipeline push makes it forget
//! everything. And it says nothing when a port comes back, so that stays the agent's job.

use std::collections::{BTreeMap, BTreeSet};
use std::convert::Infallible;

use tablegen::Port;
use tokio::sync::watch;

use super::Failure;
use super::bfrt::Data::{Bytes, Flag, Number};
use super::bfrt::{Device, Table};
use crate::tofino::Chip;
use crate::{Agent, port_event};

const APPLICATION: u16 = 0;
/// The generator puts a header of its own where a frame has its destination address.
const HEADER_BYTES: usize = 6;
const BODY_BYTES: u16 = 64;
/// Tofino 2 watches only the ports in a mask, which has a bit for each of a pipe's 72.
const MASK_BYTES: usize = 9;

/// Arms every port that is up: at each change, and at each refresh in case a flap went unseen.
pub(super) async fn keep_armed(
    agent: &Agent,
    address: &str,
    mut sdk_ports: watch::Receiver<BTreeMap<u16, bool>>,
) -> Result<Infallible, Failure> {
    let device = Device::connect(address, &agent.access).await?;
    let generator = Generator::of(&device)?;
    let mut loop_ports = BTreeSet::new();
    loop {
        let states = sdk_ports.borrow_and_update().clone();
        let needed: BTreeSet<_> =
            states.keys().map(|&port| generator.chip.loop_port(port)).collect();
        if !needed.is_empty() && (needed != loop_ports || !generator.is_running().await?) {
            generator.start(&needed).await?;
            tracing::info!("started the packet generator");
            loop_ports = needed;
        }
        let up: Vec<_> =
            states.into_iter().filter_map(|(port, is_up)| is_up.then_some(port)).collect();
        if !up.is_empty() {
            generator.set_flag(&up, "clear_port_down_enable").await?;
        }
        tokio::select! {
            Ok(()) = sdk_ports.changed() => {}
            () = tokio::time::sleep(agent.refresh) => {}
        }
    }
}

struct Generator<'a> {
    device: &'a Device,
    chip: Chip,
    ports: Table<'a>,
    applications: Table<'a>,
    buffer: Table<'a>,
}

impl<'a> Generator<'a> {
    fn of(device: &'a Device) -> Result<Self, Failure> {
        let (chip, family) = match device.table("tf2.pktgen.app_cfg") {
            Ok(_) => (Chip::Tofino2, "tf2"),
            Err(_) => (Chip::Tofino1, "tf1"),
        };
        let [ports, applications, buffer] = ["port_cfg", "app_cfg", "pkt_buffer"]
            .map(|name| device.table(&format!("{family}.pktgen.{name}")));
        Ok(Self { device, chip, ports: ports?, applications: applications?, buffer: buffer? })
    }

    async fn is_running(&self) -> Result<bool, Failure> {
        let flags = self.device.flags(&self.applications, ("app_id", &[APPLICATION]), "app_enable");
        Ok(flags.await? == [true])
    }

    async fn set_flag(
        &self,
        sdk_ports: impl IntoIterator<Item = &u16>,
        flag: &str,
    ) -> Result<(), Failure> {
        let entry =
            |&port: &u16| self.ports.entry(&[("dev_port", port)], None, [(flag, Flag(true))]);
        self.device.modify(sdk_ports.into_iter().map(entry).collect::<Result<_, _>>()?).await
    }

    /// The application is enabled last, and only if all that it needs is in place.
    async fn start(&self, loop_ports: &BTreeSet<u16>) -> Result<(), Failure> {
        self.set_flag(loop_ports, "pktgen_enable").await?;

        let mut body = port_event(Port(0), false).split_off(HEADER_BYTES);
        body.resize(BODY_BYTES.into(), 0);
        let place = [("pkt_buffer_offset", 0), ("pkt_buffer_size", BODY_BYTES)];
        let mut needs = vec![self.buffer.entry(&place, None, [("buffer", Bytes(body))])?];

        let channel = self.chip.loop_channel();
        let mut settings = vec![
            ("pkt_len", Number(BODY_BYTES)),
            ("pkt_buffer_offset", Number(0)),
            ("pipe_local_source_port", Number(channel)),
            ("increment_source_port", Flag(false)),
            // Both counts are one less than what is sent.
            ("batch_count_cfg", Number(0)),
            ("packets_per_batch_cfg", Number(0)),
            ("app_enable", Flag(true)),
        ];
        if self.chip == Chip::Tofino2 {
            let masks = self.device.table("tf2.pktgen.port_mask")?;
            let every_port = [("mask", Bytes(vec![0xff; MASK_BYTES]))];
            needs.push(masks.entry(&[("port_mask_sel", 0)], None, every_port)?);
            settings.extend([("port_mask_sel", Number(0)), ("assigned_chnl_id", Number(channel))]);
        }
        self.device.modify(needs).await?;
        let key = [("app_id", APPLICATION)];
        self.device
            .modify(vec![self.applications.entry(&key, Some("trigger_port_down"), settings)?])
            .await
    }
}

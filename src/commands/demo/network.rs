//! Built-in switches in this process, joined by links in memory.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::mpsc;

use anyhow::{Context, Result};
use controller::port_event;
use etherparse::{PacketBuilder, SlicedPacket, TransportSlice};
use softswitch::Switch;
use tablegen::{End, Host, LinkId, Port, SwitchId, Topology};
use tokio::net::TcpListener;
use tokio::runtime::Runtime;

const PAYLOAD: &[u8] = b"Did this get round the failure?";

pub(super) struct Network {
    switches: Vec<Switch>,
    /// The frames that switches have sent.
    sent: mpsc::Receiver<(End, Vec<u8>)>,
    /// For each end of a link that is up, the link and its other end.
    cables: HashMap<End, (LinkId, End)>,
}

/// Where a frame went.
pub(super) struct Journey {
    pub(super) switches: Vec<SwitchId>,
    pub(super) links: Vec<LinkId>,
    /// It reached the right host, intact and without a repair header.
    pub(super) is_delivered: bool,
}

impl Network {
    /// Starts the switches on spare loopback ports, and notes those in the topology.
    pub(super) fn start(topology: &mut Topology, runtime: &Runtime) -> Result<Self> {
        let (outbox, sent) = mpsc::channel();
        let mut network = Self { switches: Vec::new(), sent, cables: HashMap::new() };
        let devices: Vec<_> =
            topology.switches().map(|(id, switch)| (id, switch.device_id)).collect();
        for (id, device_id) in devices {
            let outbox = outbox.clone();
            let switch = Switch::new(device_id, p4src::CPU_PORT, move |port, frame| {
                let _ = outbox.send((End { switch: id, port: Port(port) }, frame));
            });
            let listener = runtime
                .block_on(TcpListener::bind("127.0.0.1:0"))
                .context("cannot listen on loopback")?;
            topology.set_address(id, listener.local_addr()?);
            runtime.spawn(switch.clone().serve(listener));
            network.switches.push(switch);
        }
        topology.links().for_each(|(id, _)| network.set_link(topology, id, true));
        Ok(network)
    }

    /// Restores or cuts a link, and tells its two switches as their agents would.
    pub(super) fn set_link(&mut self, topology: &Topology, id: LinkId, is_up: bool) {
        let [a, b] = topology.link(id).ends;
        for (near, far) in [(a, b), (b, a)] {
            if is_up {
                self.cables.insert(near, (id, far));
            } else {
                self.cables.remove(&near);
            }
            self.switches[near.switch.index()]
                .receive(p4src::AGENT_PORT, &port_event(near.port, is_up));
        }
    }

    /// Sends a datagram, and carries it from switch to switch until it arrives or is lost.
    /// Family 0 is IPv4, and 1 is IPv6.
    pub(super) fn send(
        &self,
        topology: &Topology,
        [from, to]: [&Host; 2],
        family: usize,
    ) -> Journey {
        let mut journey = Journey { switches: Vec::new(), links: Vec::new(), is_delivered: false };
        let (mut at, mut frame) = (from.at, datagram(topology, from, to, family));
        loop {
            journey.switches.push(at.switch);
            self.switches[at.switch.index()].receive(at.port.0, &frame);
            let Ok((exit, sent)) = self.sent.try_recv() else { return journey };
            let Some(&(link, far)) = self.cables.get(&exit) else {
                journey.is_delivered = exit == to.at && is_intact(&sent);
                return journey;
            };
            journey.links.push(link);
            (at, frame) = (far, sent);
        }
    }
}

fn datagram(topology: &Topology, from: &Host, to: &Host, family: usize) -> Vec<u8> {
    let ethernet = PacketBuilder::ethernet2(from.mac.0, topology.switch(from.at.switch).mac.0);
    let packet = match [from, to].map(|host| host.addresses[family].ip.addr()) {
        [IpAddr::V4(from), IpAddr::V4(to)] => ethernet.ipv4(from.octets(), to.octets(), u8::MAX),
        [IpAddr::V6(from), IpAddr::V6(to)] => ethernet.ipv6(from.octets(), to.octets(), u8::MAX),
        _ => unreachable!("every host has its IPv4 address first"),
    };
    let mut frame = Vec::new();
    packet.udp(4000, 5000).write(&mut frame, PAYLOAD).expect("the payload is short");
    frame
}

fn is_intact(frame: &[u8]) -> bool {
    let transport = SlicedPacket::from_ethernet(frame).ok().and_then(|packet| packet.transport);
    matches!(transport, Some(TransportSlice::Udp(udp)) if udp.payload() == PAYLOAD)
}

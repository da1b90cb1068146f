//! The signals of FCP's local slow path: `p4src/v1model/slow_path.p4` and `agent_maps.p4`.

use bytes::{Buf, BufMut};
use prost::Message;
use sha2::{Digest, Sha256};
use tablegen::{LocalDetour, LocalMiss, Port, SwitchId, Topology};

use super::{HAS_MAP_IDS, HELLO, padded, split_frame, start_frame};
use crate::maps::{MapId, MapMessage};

const MAP_IDS: u8 = 8;
const MAP_MESSAGE: u8 = 9;
const MISS: u8 = 10;
const DETOUR: u8 = 11;

/// In the short FCP header's list of failures, a slot with this bit holds a label that the controller
/// assigned, and not a link number.
const LABEL: u16 = 0x8000;

#[derive(Clone, Debug, PartialEq)]
pub enum SlowSignal {
    MapIds(MapIds),
    /// From or to the agent at the far end of a port, or the controller, whose port is 0.
    Message(Port, MapMessage),
    Miss(Miss),
}

/// The id of the map in each bank. The controller sends the ids in use, and the agent sends those
/// that it holds. The pipeline replies to the agent with the ids in use.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct MapIds {
    pub is_from_agent: bool,
    /// The switch's number, which the pipeline fills in.
    pub own_number: u16,
    /// How often the agent has seen a port come back.
    pub port_returns: u16,
    pub banks: [MapId; 2],
}

/// A packet that has met more failures than its switch has a detour for.
#[derive(Clone, Debug, PartialEq)]
pub struct Miss {
    /// The version of its map, as headers have it.
    pub tag: u8,
    pub destination: u16,
    dead_port: Port,
    epoch: u16,
    label: u64,
    failures: Vec<u16>,
    frame: Vec<u8>,
}

impl SlowSignal {
    pub fn frame(self) -> Vec<u8> {
        match self {
            Self::MapIds(ids) => {
                let (kind, state) =
                    if ids.is_from_agent { (HELLO, HAS_MAP_IDS) } else { (MAP_IDS, 0) };
                let mut frame = start_frame(kind, state, Port(0));
                frame.put_u16(ids.own_number);
                frame.put_u16(ids.port_returns);
                ids.banks.into_iter().for_each(|id| frame.put_u128(id.0));
                padded(frame)
            }
            Self::Message(port, message) => {
                let mut frame = start_frame(MAP_MESSAGE, 0, port);
                frame.extend(message.encode_length_delimited_to_vec());
                padded(frame)
            }
            Self::Miss(miss) => miss.frame,
        }
    }

    pub fn parse(frame: &[u8]) -> Option<Self> {
        let (kind, state, port, mut body) = split_frame(frame)?;
        Some(match kind {
            MAP_IDS => Self::MapIds(MapIds {
                is_from_agent: state == HAS_MAP_IDS,
                own_number: body.try_get_u16().ok()?,
                port_returns: body.try_get_u16().ok()?,
                banks: [body.try_get_u128().ok()?, body.try_get_u128().ok()?].map(MapId),
            }),
            MAP_MESSAGE => Self::Message(port, MapMessage::decode_length_delimited(body).ok()?),
            MISS => Self::Miss(Miss::read(port, body, frame)?),
            _ => return None,
        })
    }
}

impl Miss {
    fn read(dead_port: Port, body: &[u8], frame: &[u8]) -> Option<Self> {
        let mut body = body.get(..4 + LocalDetour::HEADER_BYTES)?;
        let (destination, epoch) = (body.get_u16(), body.get_u16());
        let ([_kind, tag, ..], _ports) = (body.get_u32().to_be_bytes(), body.get_u128());
        let label = body.get_u64();
        let slots = |bytes: &[u8]| -> Vec<_> {
            let slots = bytes.as_chunks().0.iter().map(|&slot| u16::from_be_bytes(slot));
            slots.filter(|&slot| slot != 0).collect()
        };
        let mut failures = slots(body);
        if failures.is_empty() {
            // What a label stands for is known only to the controller. The packet will meet those
            // failures again, if they matter.
            failures = slots(&label.to_be_bytes());
            failures.retain(|slot| slot & LABEL == 0);
        }
        Some(Self { tag, destination, dead_port, epoch, label, failures, frame: frame.into() })
    }

    /// The frames that cache the packet's detour and then hand the packet back. `None` if the map
    /// lacks its destination.
    pub fn answer(
        self,
        (map, switch): (&Topology, SwitchId),
        is_down: impl Fn(Port) -> bool,
    ) -> Option<[Vec<u8>; 2]> {
        let Self { destination, dead_port, .. } = self;
        let miss = LocalMiss { switch, dead_port, destination, failures: &self.failures };
        let LocalDetour { mut failures, ports } = LocalDetour::plan(map, miss, is_down)?;
        failures.resize(LocalDetour::MAX_FAILURES, 0);
        let failures: Vec<_> = failures.into_iter().flat_map(u16::to_be_bytes).collect();

        let mut frame = start_frame(DETOUR, self.tag, dead_port);
        frame.put_u16(destination);
        frame.put_u16(self.epoch);
        frame.put_u64(self.label);
        frame.put_u128(ports.iter().rev().fold(0, |list, port| list << 9 | u128::from(port.0)));
        frame.extend(&Sha256::digest(&failures)[..8]);
        frame.extend(failures);
        Some([frame, self.frame])
    }
}

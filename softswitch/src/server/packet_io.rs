//! The header that carries a packet's metadata between the pipeline and the controller.

use p4runtime::proto::config::P4Info;
use p4runtime::proto::{PacketIn, PacketMetadata, PacketOut};
use tonic::Status;

use super::binding::{decode, mismatch, name, shortest};
use crate::bits::{self, Writer};

/// Each field's id and width. A program that declares no such header has no fields.
pub(crate) struct ControllerHeader(Vec<(u32, u32)>);

impl ControllerHeader {
    pub(super) fn new(info: &P4Info, wanted: &str) -> Result<Self, Status> {
        let declared = info
            .controller_packet_metadata
            .iter()
            .filter(|header| name(&header.preamble).1 == wanted);
        let fields: Vec<_> = declared
            .flat_map(|header| &header.metadata)
            .map(|field| (field.id, field.bitwidth.unsigned_abs()))
            .collect();
        let is_whole = fields.iter().all(|&(_, width)| width <= 128)
            && fields.iter().map(|&(_, width)| width).sum::<u32>() % 8 == 0;
        is_whole.then_some(Self(fields)).ok_or_else(|| mismatch(wanted))
    }

    /// Splits a frame for the controller into this header's metadata and the payload.
    pub(crate) fn decode(&self, frame: &[u8]) -> Option<PacketIn> {
        let (mut metadata, mut offset) = (Vec::new(), 0);
        for &(metadata_id, width) in &self.0 {
            let value = shortest(bits::read(frame, offset, width)?);
            metadata.push(PacketMetadata { metadata_id, value });
            offset += width as usize;
        }
        Some(PacketIn { payload: frame[offset / 8..].into(), metadata })
    }

    /// The frame for a packet from the controller, or `None` unless it has the declared metadata.
    pub(super) fn encode(&self, packet: &PacketOut) -> Option<Vec<u8>> {
        let mut frame = Vec::new();
        let mut header = Writer::new(&mut frame);
        for &(id, width) in &self.0 {
            let given = packet.metadata.iter().find(|given| given.metadata_id == id)?;
            header.push(decode(&given.value, width).ok()?, width);
        }
        header.finish();
        frame.extend(&packet.payload);
        (packet.metadata.len() == self.0.len()).then_some(frame)
    }
}

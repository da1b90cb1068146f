//! Linux takes a frame's VLAN tag off before a packet socket sees it, and reports it beside the
//! frame (`PACKET_AUXDATA`, in packet(7)). A P4 program must see the frame as it was on the wire.

use std::io;

use nix::libc::{self, tpacket_auxdata};
use nix::sys::socket::sockopt::SetBool;
use nix::sys::socket::{ControlMessageOwned, RecvMsg, setsockopt};
use socket2::Socket;

/// The tag's EtherType, and then its priority and VLAN id.
pub(crate) type Tag = [u8; 4];

/// A tag follows the two MAC addresses.
const TAG_OFFSET: usize = 12;

#[derive(Clone)]
struct PacketAuxdata;

nix::setsockopt_impl!(PacketAuxdata, libc::SOL_PACKET, libc::PACKET_AUXDATA, bool, SetBool);

/// Turns on `PACKET_AUXDATA`, so that each frame comes with a control message about its VLAN tag.
pub(crate) fn ask_for_reports(socket: &Socket) -> io::Result<()> {
    Ok(setsockopt(socket, PacketAuxdata, &true)?)
}

pub(crate) fn room_for_report() -> Vec<u8> {
    nix::cmsg_space!(tpacket_auxdata)
}

/// The VLAN tag that Linux has stripped from a received frame, if it had one.
pub(crate) fn reported_tag(message: &RecvMsg<()>) -> Option<Tag> {
    let ControlMessageOwned::Unknown(report) = message.cmsgs().ok()?.next()? else { return None };
    let field = |offset: usize| report.data_bytes.get(offset..);
    let status = field(std::mem::offset_of!(tpacket_auxdata, tp_status))?.first_chunk()?;
    let half = |offset| Some(u16::from_ne_bytes(*field(offset)?.first_chunk()?).to_be_bytes());
    let [a, b] = half(std::mem::offset_of!(tpacket_auxdata, tp_vlan_tpid))?;
    let [c, d] = half(std::mem::offset_of!(tpacket_auxdata, tp_vlan_tci))?;
    (u32::from_ne_bytes(*status) & libc::TP_STATUS_VLAN_VALID != 0).then_some([a, b, c, d])
}

/// Inserts a tag into the frame at the start of `buffer`, and returns the frame's new length.
pub(crate) fn put_back(tag: Tag, buffer: &mut [u8], length: usize) -> usize {
    buffer.copy_within(TAG_OFFSET..length.max(TAG_OFFSET), TAG_OFFSET + tag.len());
    buffer[TAG_OFFSET..][..tag.len()].copy_from_slice(&tag);
    length + tag.len()
}

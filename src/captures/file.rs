//! Reads capture files, in pcap or pcapng, a frame at a time.

use std::io::{ErrorKind, Read};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use pcap_file::pcap::PcapReader;
use pcap_file::pcapng::blocks::interface_description::InterfaceDescriptionOption;
use pcap_file::pcapng::{Block, PcapNgReader};
use pcap_file::{DataLink, PcapError, TsResolution};
use tablegen::Mac;

use super::frame::Link;

const PCAPNG_MAGIC: [u8; 4] = [0x0a, 0x0d, 0x0d, 0x0a];
const NOT_A_CAPTURE: &str = "this is neither a pcap nor a pcapng file";

/// Calls `visit` with each frame and its time since 1970. A frame is `None`
/// if it ends within its link layer. The result says whether the file ended between two frames, which
/// one that is still being written may not.
pub(crate) fn read(
    mut file: impl Read,
    mut visit: impl FnMut(Duration, Option<Link>) -> Result<()>,
) -> Result<bool> {
    let mut magic = [0; 4];
    file.read_exact(&mut magic).ok().context(NOT_A_CAPTURE)?;
    let (file, mut frames) = (magic.chain(file), 0_u64);
    let mut visit = |time, kind, bytes: &[u8]| {
        frames += 1;
        visit(time, link_layer(kind, bytes)?)
    };
    let damage = match magic {
        PCAPNG_MAGIC => read_pcapng(file, &mut visit)?,
        _ => read_pcap(file, &mut visit)?,
    };
    match damage {
        None => Ok(true),
        Some(PcapError::IoError(error)) if error.kind() == ErrorKind::UnexpectedEof => Ok(false),
        Some(error) => Err(error).context(format!("the file is damaged after frame {frames}")),
    }
}

type Visit<'a> = dyn FnMut(Duration, DataLink, &[u8]) -> Result<()> + 'a;

/// Visits each frame. Like `read_pcapng`, it returns the error that stopped it early, if there was
/// one.
fn read_pcap(file: impl Read, visit: &mut Visit) -> Result<Option<PcapError>> {
    let mut reader = PcapReader::new(file).ok().context(NOT_A_CAPTURE)?;
    let header = reader.header();
    let tick = if header.ts_resolution == TsResolution::NanoSecond { 1 } else { 1000 };
    // Raw packets, since `next_packet` refuses a frame that was longer than the capture's snap length.
    while let Some(packet) = reader.next_raw_packet() {
        let Ok(packet) = packet else { return Ok(packet.err()) };
        let time = Duration::from_secs(packet.ts_sec.into())
            + Duration::from_nanos(u64::from(packet.ts_frac) * tick);
        visit(time, header.datalink, &packet.data)?;
    }
    Ok(None)
}

fn read_pcapng(file: impl Read, visit: &mut Visit) -> Result<Option<PcapError>> {
    let mut reader = PcapNgReader::new(file).ok().context(NOT_A_CAPTURE)?;
    // Each interface's link layer, and the ticks of its clock in a second.
    let mut interfaces = Vec::new();
    while let Some(block) = reader.next_block() {
        let Ok(block) = block else { return Ok(block.err()) };
        // `pcap_file` gives the raw ticks as nanoseconds, whatever the interface's resolution.
        let (interface, ticks, bytes) = match &block {
            Block::EnhancedPacket(it) => (it.interface_id, it.timestamp.as_nanos(), &it.data),
            Block::SimplePacket(it) => (0, 0, &it.data),
            Block::InterfaceDescription(it) => {
                interfaces.push((it.linktype, ticks_in_a_second(&it.options)));
                continue;
            }
            Block::SectionHeader(_) => {
                interfaces.clear();
                continue;
            }
            _ => continue,
        };
        let &(kind, rate) = (interfaces.get(interface as usize)).with_context(|| {
            format!("a frame is of interface {interface}, which is not described")
        })?;
        let time =
            Duration::new((ticks / rate) as u64, (ticks % rate * 1_000_000_000 / rate) as u32);
        visit(time, kind, bytes)?;
    }
    Ok(None)
}

fn ticks_in_a_second(options: &[InterfaceDescriptionOption]) -> u128 {
    let stated = options.iter().find_map(|option| match *option {
        InterfaceDescriptionOption::IfTsResol(exponent @ ..0x80) => Some((10_u128, exponent)),
        InterfaceDescriptionOption::IfTsResol(exponent) => Some((2, exponent - 0x80)),
        _ => None,
    });
    let (base, exponent) = stated.unwrap_or((10, 6));
    base.saturating_pow(exponent.into())
}

/// Parses the link-layer header: Ethernet, or Linux's SLL or SLL2, which `tcpdump -i any` writes.
/// `None` if the frame is shorter than that header.
fn link_layer(kind: DataLink, bytes: &[u8]) -> Result<Option<Link<'_>>> {
    // Where the addresses and the EtherType are, and how long the header is.
    let (source, destination, ether_type, length) = match kind {
        DataLink::ETHERNET => (6, Some(0), 12, 14),
        DataLink::LINUX_SLL => (6, None, 14, 16),
        DataLink::Unknown(276) => (12, None, 0, 20),
        other => bail!("its frames are {other:?}, and not Ethernet"),
    };
    let mac = |at: usize| bytes[at..].first_chunk().copied().map(Mac);
    Ok(bytes.get(length..).map(|payload| Link {
        source: mac(source),
        destination: destination.and_then(mac),
        ether_type: u16::from_be_bytes([bytes[ether_type], bytes[ether_type + 1]]),
        payload,
    }))
}

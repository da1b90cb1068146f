//! Frames for the pipeline itself: `signal_t` in `p4src/shared/headers.p4`.

use tablegen::Port;

const ETHER_TYPE: u16 = 0x88b6;
const PORT_EVENT: u8 = 1;
const MIN_FRAME_BYTES: usize = 60;

/// The frame that tells a switch whether one of its ports is up. The pipeline believes it only
/// on the agent's port and the CPU port.
pub fn port_event(port: Port, is_up: bool) -> Vec<u8> {
    let mut frame = vec![0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0x02, 0, 0, 0, 0, 0];
    frame.extend(ETHER_TYPE.to_be_bytes());
    frame.extend([PORT_EVENT, is_up.into()]);
    frame.extend(port.0.to_be_bytes());
    frame.resize(MIN_FRAME_BYTES, 0);
    frame
}

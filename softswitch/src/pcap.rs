//! Capture files in the classic pcap format.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;
use std::time::{SystemTime, UNIX_EPOCH};

pub(crate) struct Capture(File);

impl Capture {
    pub(crate) fn create(path: &Path) -> io::Result<Self> {
        // The magic number, version 2.4, no time zone, the longest frame, and Ethernet.
        let header = [0xa1b2_c3d4_u32, 0x0002_0004, 0, 0, 65_535, 1].map(u32::to_be_bytes);
        let mut file = File::create(path)?;
        file.write_all(header.as_flattened())?;
        Ok(Self(file))
    }

    /// One write for each frame, so that the file is whole whenever the switch is killed.
    pub(crate) fn record(&self, frame: &[u8]) -> io::Result<()> {
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
        let length = frame.len() as u32;
        let header =
            [now.as_secs() as u32, now.subsec_micros(), length, length].map(u32::to_be_bytes);
        (&self.0).write_all(&[header.as_flattened(), frame].concat())
    }
}

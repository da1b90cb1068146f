//! The one call that we make to BMv2's Thrift server.
//!
//! It is written out here in Thrift's binary protocol. BMv2's own `simple_switch_CLI` exits with 0
//! when a call fails, and needs Python modules that `sudo` often hides.

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, TcpStream};
use std::time::Duration;

const TIMEOUT: Duration = Duration::from_secs(20);
const SERVICE: &str = "standard";
const METHOD: &str = "bm_dev_mgr_add_port";

/// The protocol's version, and then the kind of message.
const CALL: [u8; 4] = [0x80, 1, 0, 1];
const REPLY: [u8; 4] = [0x80, 1, 0, 2];
const SEQUENCE: [u8; 4] = [0; 4];
/// Thrift's type codes. `STOP` ends a list of fields.
const I32: u8 = 8;
const STRING: u8 = 11;
const STOP: u8 = 0;

fn string(text: &str) -> Vec<u8> {
    [&(text.len() as u32).to_be_bytes(), text.as_bytes()].concat()
}

fn field(kind: u8, id: u8, value: &[u8]) -> Vec<u8> {
    [&[kind, 0, id], value].concat()
}

/// Has a running switch open `interface` as `port`.
pub(super) fn add_port(thrift_port: u16, port: u16, interface: &str) -> io::Result<()> {
    let call = [
        &CALL[..],
        &string(&format!("{SERVICE}:{METHOD}")),
        &SEQUENCE,
        &field(STRING, 1, &string(interface)),
        &field(I32, 2, &u32::from(port).to_be_bytes()),
        // No file for a capture.
        &field(STRING, 3, &string("")),
        &[STOP],
    ];
    let mut server = TcpStream::connect((Ipv4Addr::LOCALHOST, thrift_port))?;
    server.set_read_timeout(Some(TIMEOUT))?;
    server.write_all(&call.concat())?;

    // A success is a reply with no fields, and every failure is longer.
    let success = [&REPLY[..], &string(METHOD), &SEQUENCE, &[STOP]].concat();
    let mut reply = vec![0; success.len()];
    server.read_exact(&mut reply)?;
    if reply == success { Ok(()) } else { Err(io::Error::other("the switch refused it")) }
}

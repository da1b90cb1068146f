//! For the benchmarks: the kernel's time for one packet, measured with `BPF_PROG_TEST_RUN`.

use std::io;
use std::time::Duration;

use aya::programs::Xdp;
use aya::{TestRun, TestRunOptions};
use aya_obj::programs::XdpAttachType;

use super::loader::{Loader, PROGRAM_NAME};
use super::maps::{Kind, Map};
use super::{compile, ports, running_on};

const XDP_REDIRECT: u32 = 4;
const IPV4_TTL: usize = 22;
/// How many times a frame is run through the program. The kernel reuses the same buffer, so each
/// run decrements the TTL, which must not run out.
const RUNS: u8 = 250;

/// The time that the switch on an interface takes to forward an IPv4 frame with a TTL of 255.
pub fn switch(interface: &str) -> io::Result<impl Fn(&[u8]) -> io::Result<Duration> + use<>> {
    let (info, index) = (running_on(interface)?.0.info, ports::index_of(interface)?);
    let program = Xdp::from_program_info(info, PROGRAM_NAME.into(), XdpAttachType::Interface);
    let program = program.map_err(io::Error::other)?;
    Ok(move |frame: &[u8]| time(&program, index, frame))
}

/// The same for the least that a router can do: one longest-prefix look-up, which finds
/// `10.0.0.0/8`, and new MAC addresses, TTL and checksum.
pub fn minimal_router(
    interface: &str,
) -> io::Result<impl Fn(&[u8]) -> io::Result<Duration> + use<>> {
    let index = ports::index_of(interface)?;
    let routes = Map::new("routes", Kind::Prefixes, [8, 8], 1)?;
    routes.set(&[8, 0, 0, 0, 10], &u64::from(index).to_le_bytes())?;
    let loaded = Loader::new().load(&compile::minimal_router(&routes))?;
    Ok(move |frame: &[u8]| time(loaded.program(), index, frame))
}

fn time(program: &Xdp, interface: u32, frame: &[u8]) -> io::Result<Duration> {
    // An `xdp_md`: the frame's start and end, its metadata, and the interface that it came in by.
    let context = [0, frame.len() as u32, 0, interface, 0, 0].map(u32::to_ne_bytes).concat();
    let mut output = vec![0; frame.len() + 256];
    let result = program.test_run(TestRunOptions {
        data_in: Some(frame),
        data_out: Some(&mut output),
        ctx_in: Some(&context),
        repeat: RUNS.into(),
        ..TestRunOptions::new()
    });
    let result = result.map_err(io::Error::other)?;
    let headers_added = result.data_size_out as usize - frame.len();
    match result.return_value == XDP_REDIRECT && output[IPV4_TTL + headers_added] == u8::MAX - RUNS
    {
        true => Ok(result.duration),
        false => Err(io::Error::other("the frame was not forwarded every time")),
    }
}

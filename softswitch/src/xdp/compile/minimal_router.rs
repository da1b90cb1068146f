//! The least that an IPv4 router can do, written directly in eBPF. The benchmarks measure compiled code
//! against it.

use super::assembler::{Alu, Assembler, Helper, R0, R1, R2, STACK, Test};
use super::stages::{DATA, DATA_END};
use super::{KEY, SCRATCH};
use crate::xdp::maps::Map;

/// The router's code. `routes` maps a prefix to the index of the egress interface. To keep the
/// router minimal, that index is also written as both MAC addresses.
pub(in crate::xdp) fn minimal_router(routes: &Map) -> Vec<u8> {
    let (mut code, frame) = (Assembler::default(), SCRATCH);
    let [ether_type, ttl, checksum, destination] =
        [(12, 2), (22, 1), (24, 2), (30, 4)].map(|(offset, bytes)| frame.at(offset, bytes));
    let drop = code.label();
    code.load(frame, R1.at(DATA, 4));
    code.load(R2, R1.at(DATA_END, 4));
    code.address(R1, frame, 34);
    code.jump_if(R1, Test::Greater, R2, drop);
    code.load(R1, ether_type);
    code.jump_if(R1, Test::NotEqual, i32::from(0x0800_u16.to_be()), drop);
    code.load(R1, ttl);
    code.jump_if(R1, Test::NotGreater, 1, drop);

    code.store(STACK.at(KEY - 4, 4), 32);
    code.load(R1, destination);
    code.store(STACK.at(KEY, 8), R1);
    code.look_up(routes.fd(), KEY - 4, drop);

    code.copy((frame, 0), (R0, 0), 6, R1);
    code.copy((frame, 6), (R0, 0), 6, R1);
    code.add_to(ttl, -1, R1);
    code.load(R1, checksum);
    code.alu(Alu::Add, R1, 1);
    code.mov(R2, R1);
    code.alu(Alu::ShiftRight, R2, 16);
    code.alu(Alu::Add, R1, R2);
    code.store(checksum, R1);
    code.load(R1, R0.at(0, 4));
    code.mov(R2, 0);
    code.call(Helper::Redirect);
    code.exit();

    code.place(drop);
    code.mov(R0, 1);
    code.exit();
    code.finish().unwrap_or_default()
}

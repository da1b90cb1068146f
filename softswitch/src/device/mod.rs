//! Takes a frame through v1model: parser, ingress, replication, egress and deparser.
//!
//! What happens after each control follows BMv2's `simple_switch`. A unicast packet goes straight
//! through and allocates nothing. Copies, and packets that start again, wait in a queue.

mod memory;
mod packet;

use std::collections::VecDeque;

pub(crate) use self::memory::{Bucket, Count, Memory, Meter, Replica};
use self::packet::{Context, Packet, Requests, Scratch};
use crate::bits::mask;
use crate::program::{Address, DROP_PORT, Program, Slot};

/// One frame may cause this many copies and further passes. The rest are lost, so that a program
/// that recirculates for ever does not stop the switch.
const MAX_JOBS: usize = 4096;

/// The values of `instance_type`.
#[derive(Clone, Copy)]
enum Instance {
    Normal = 0,
    IngressClone = 1,
    EgressClone = 2,
    Recirculated = 4,
    Replicated = 5,
    Resubmitted = 6,
}

/// A program and everything that it remembers.
pub(crate) struct Device {
    pub(crate) program: Program,
    pub(crate) memory: Memory,
    packet: Packet,
    scratch: Scratch,
    output: Vec<u8>,
    queue: VecDeque<Job>,
}

/// A packet that waits for the parser, or for the egress of a port.
struct Job {
    packet: Packet,
    frame: Vec<u8>,
    egress_port: Option<u16>,
}

impl Device {
    pub(crate) fn new(program: Program) -> Self {
        let (memory, packet) = (Memory::new(&program), Packet::new(&program));
        let (scratch, output, queue) = Default::default();
        Self { program, memory, packet, scratch, output, queue }
    }

    /// Hands `send` each port and frame that comes of this one.
    pub(crate) fn process(&mut self, port: u16, frame: &[u8], send: &mut dyn FnMut(u16, &[u8])) {
        let Self { program, memory, packet, scratch, output, queue } = self;
        packet.reset(program, frame);
        let standard = &program.standard;
        packet.values[standard.ingress_port] = u128::from(port) & DROP_PORT;
        if let Some(slot) = standard.ingress_timestamp {
            packet.values[slot] = memory.clock() & mask(program.widths[slot]);
        }
        let context = Context { program, memory, scratch, frame };
        Pass { context, output, queue, send }.ingress(packet);

        for _ in 0..MAX_JOBS {
            let Some(mut job) = queue.pop_front() else { return };
            let context = Context { program, memory, scratch, frame: &job.frame };
            let mut pass = Pass { context, output, queue, send };
            match job.egress_port {
                Some(port) => pass.egress(&mut job.packet, port),
                None => pass.ingress(&mut job.packet),
            }
        }
        queue.clear();
    }
}

/// One frame's way through the stages.
struct Pass<'a> {
    context: Context<'a>,
    output: &'a mut Vec<u8>,
    queue: &'a mut VecDeque<Job>,
    send: &'a mut dyn FnMut(u16, &[u8]),
}

impl Pass<'_> {
    fn ingress(&mut self, packet: &mut Packet) {
        let (program, frame) = (self.context.program, self.context.frame);
        let standard = &program.standard;
        let ingress_port = packet.values[standard.ingress_port];
        packet.values[standard.parser_error] = self.run(packet, program.start.parser);
        self.run(packet, program.start.verify_checksums);
        self.run(packet, program.start.ingress);

        if let Some((session, kept)) = packet.requests.clone.take() {
            // The clone is the frame as it came in, parsed afresh.
            let mut clone = Packet::new(program);
            clone.reset(program, frame);
            clone.values[standard.ingress_port] = ingress_port;
            self.run(&mut clone, program.start.parser);
            self.keep_metadata(packet, &mut clone, kept, Instance::IngressClone);
            self.replicate(&clone, |memory| memory.clone_sessions.get(&session));
        }
        if let Some(kept) = packet.requests.resubmit {
            return self.restart(packet, frame.to_vec(), kept, Instance::Resubmitted);
        }
        let (group, port) =
            (packet.values[standard.mcast_grp], packet.values[standard.egress_spec]);
        if group != 0 {
            packet.values[standard.instance_type] = Instance::Replicated as u128;
            self.replicate(packet, |memory| memory.multicast_groups.get(&(group as u32)));
        } else if port != DROP_PORT {
            packet.values[standard.instance_type] = Instance::Normal as u128;
            if self.queue.is_empty() {
                self.egress(packet, port as u16);
            } else {
                let (packet, egress_port) = (packet.clone(), Some(port as u16));
                self.queue.push_back(Job { packet, frame: frame.to_vec(), egress_port });
            }
        }
    }

    fn egress(&mut self, packet: &mut Packet, port: u16) {
        let program = self.context.program;
        let standard = &program.standard;
        packet.values[standard.egress_port] = port.into();
        packet.values[standard.egress_spec] = 0;
        packet.values[standard.packet_length] = packet.length.into();
        if let Some(slot) = standard.egress_timestamp {
            packet.values[slot] = self.context.memory.clock() & mask(program.widths[slot]);
        }
        self.run(packet, program.start.egress);

        if let Some((session, kept)) = packet.requests.clone.take() {
            let mut clone = packet.clone();
            self.keep_metadata(packet, &mut clone, kept, Instance::EgressClone);
            self.replicate(&clone, |memory| memory.clone_sessions.get(&session));
        }
        if packet.values[standard.egress_spec] == DROP_PORT {
            return;
        }
        self.run(packet, program.start.update_checksums);
        packet.deparse(program, self.context.frame, self.output);
        if let Some(kept) = packet.requests.recirculate {
            return self.restart(packet, self.output.clone(), kept, Instance::Recirculated);
        }
        self.output.truncate(packet.requests.truncate.unwrap_or(usize::MAX));
        (self.send)(port, self.output);
    }

    /// Runs a stage, and returns its error code. `NoError` is whatever the program numbers it.
    fn run(&mut self, packet: &mut Packet, start: Address) -> u128 {
        let no_error = self.context.program.standard.no_error;
        packet.run(start, &mut self.context).err().unwrap_or(no_error)
    }

    /// Clears the metadata of `copy`, but for the fields of one list, which come from `original`.
    fn keep_metadata(&self, original: &Packet, copy: &mut Packet, list: usize, kind: Instance) {
        let program = self.context.program;
        program.metadata.iter().for_each(|fields| copy.values[fields.clone()].fill(0));
        let kept: &[Slot] = &program.field_lists[list];
        kept.iter().for_each(|&slot| copy.values[slot] = original.values[slot]);
        copy.values[program.standard.instance_type] = kind as u128;
    }

    /// Queues `frame` for the parser.
    fn restart(&mut self, original: &Packet, frame: Vec<u8>, list: usize, kind: Instance) {
        let program = self.context.program;
        let mut packet = Packet::new(program);
        self.keep_metadata(original, &mut packet, list, kind);
        packet.length = frame.len() as u32;
        packet.values[program.standard.packet_length] = packet.length.into();
        self.queue.push_back(Job { packet, frame, egress_port: None });
    }

    /// Queues a copy for each replica of a group or session, if that exists.
    fn replicate(&mut self, packet: &Packet, find: impl Fn(&Memory) -> Option<&Vec<Replica>>) {
        let room = MAX_JOBS.saturating_sub(self.queue.len());
        for replica in find(self.context.memory).into_iter().flatten().take(room) {
            let mut packet = Packet { requests: Requests::default(), ..packet.clone() };
            packet.values[self.context.program.standard.egress_rid] = replica.instance.into();
            let frame = self.context.frame.to_vec();
            self.queue.push_back(Job { packet, frame, egress_port: Some(replica.port) });
        }
    }
}

//! Takes a frame through v1model: parser, ingress, replication, egress and deparser.
//!
//! What happens after each control follows BMv2's `simple_switch`. A unicast packet goes straight
//! through and allocates nothing. Copies, and packets that start again, wait in a queue.

mod interpreter;
mod memory;
mod packet;

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, RwLock, RwLockReadGuard, RwLockWriteGuard};

pub(crate) use self::interpreter::Interpreter;
pub(crate) use self::memory::{Bucket, Count, Meter, Replica, Tables};
use self::packet::{Context, Packet, Requests, Scratch};
use crate::backend::Dataplane;
use crate::bits::mask;
use crate::program::{Address, DROP_PORT, Program, Slot, Stage};
use crate::{NO_PANIC, lock};

/// One frame may cause this many copies and further passes. The rest are lost, so that a program
/// that recirculates for ever does not stop the switch.
const MAX_JOBS: usize = 4096;

/// The values of `instance_type`.
#[derive(Clone, Copy)]
pub(crate) enum Instance {
    Normal = 0,
    IngressClone = 1,
    EgressClone = 2,
    Recirculated = 4,
    Replicated = 5,
    Resubmitted = 6,
}

/// A program and everything that it remembers.
pub(crate) struct Device {
    pub(crate) program: Arc<Program>,
    pub(crate) dataplane: Box<dyn Dataplane>,
    /// `None` is a meter that has not been configured, and marks every packet green.
    pub(crate) meters: Mutex<Vec<Vec<Option<Meter>>>>,
    tables: RwLock<Tables>,
    buffers: Mutex<Buffers>,
}

/// Buffers that are reused for every frame, to avoid allocating.
struct Buffers {
    packet: Packet,
    scratch: Scratch,
    output: Vec<u8>,
    queue: VecDeque<Job>,
}

/// A packet that the kernel has partly processed, with the state that the interpreter needs to go on.
pub(crate) struct Handover {
    /// The instruction to go on from.
    pub(crate) stage: Stage,
    pub(crate) address: Address,
    /// The port that it came in by, or from egress on, the port that it leaves by.
    pub(crate) port: u16,
    pub(crate) values: Vec<u128>,
    pub(crate) parsed: usize,
    pub(crate) length: u32,
    pub(crate) recirculate: Option<usize>,
}

/// A packet that waits for the parser, or for the egress of a port.
struct Job {
    packet: Packet,
    frame: Vec<u8>,
    egress_port: Option<u16>,
}

impl Device {
    pub(crate) fn new(program: Arc<Program>, dataplane: Box<dyn Dataplane>) -> Self {
        let (scratch, output, queue) = Default::default();
        Self {
            dataplane,
            meters: interpreter::zeros(&program.meters),
            tables: Tables::new(&program).into(),
            buffers: Buffers { packet: Packet::new(&program), scratch, output, queue }.into(),
            program,
        }
    }

    /// Locks the tables for reading. Packets are still forwarded while this is held.
    pub(crate) fn tables(&self) -> RwLockReadGuard<'_, Tables> {
        self.tables.read().expect(NO_PANIC)
    }

    /// Packets wait while this is held, so it is taken for one change at a time. They also wait
    /// while it is being waited for, so it must not be asked for during a long read.
    pub(crate) fn tables_mut(&self) -> RwLockWriteGuard<'_, Tables> {
        self.tables.write().expect(NO_PANIC)
    }

    /// Hands `send` each port and frame that comes of this one.
    pub(crate) fn process(&self, port: u16, frame: &[u8], send: &mut dyn FnMut(u16, &[u8])) {
        self.run(frame, send, |pass, packet| pass.arrive(packet, port));
    }

    /// Processes a packet that the kernel has handed over, from the instruction where it stopped.
    pub(crate) fn resume(&self, from: Handover, frame: &[u8], send: &mut dyn FnMut(u16, &[u8])) {
        let Handover { stage, address, port, values, parsed, length, recirculate } = from;
        self.run(frame, send, |pass, packet| {
            let requests = Requests { recirculate, ..Requests::default() };
            *packet = Packet { values, parsed, length, requests };
            match stage {
                Stage::Egress | Stage::UpdateChecksums => {
                    pass.egress_from(packet, port, (stage, address))
                }
                _ => pass.ingress_from(packet, port.into(), (stage, address)),
            }
        });
    }

    /// Lets `start` take a frame through its first pass, and then runs its copies and later passes.
    fn run(
        &self,
        frame: &[u8],
        send: &mut dyn FnMut(u16, &[u8]),
        start: impl FnOnce(&mut Pass, &mut Packet),
    ) {
        let Buffers { packet, scratch, output, queue } = &mut *lock(&self.buffers);
        let (device, program, tables) = (self, &*self.program, &*self.tables());
        let context = Context { device, program, tables, scratch, frame };
        start(&mut Pass { context, output, queue, send }, packet);

        for _ in 0..MAX_JOBS {
            let Some(mut job) = queue.pop_front() else { return };
            let context = Context { device, program, tables, scratch, frame: &job.frame };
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
    fn arrive(&mut self, packet: &mut Packet, port: u16) {
        let program = self.context.program;
        packet.reset(program, self.context.frame);
        packet.values[program.standard.ingress_port] = u128::from(port) & DROP_PORT;
        self.note_time(packet, program.standard.ingress_timestamp);
        self.ingress(packet);
    }

    fn note_time(&self, packet: &mut Packet, timestamp: Option<Slot>) {
        if let Some(slot) = timestamp {
            let Context { device, program, .. } = self.context;
            packet.values[slot] = device.dataplane.clock() & mask(program.widths[slot]);
        }
    }

    fn ingress(&mut self, packet: &mut Packet) {
        let program = self.context.program;
        let port = packet.values[program.standard.ingress_port];
        self.ingress_from(packet, port, (Stage::Parser, program.start.of(Stage::Parser)));
    }

    fn ingress_from(&mut self, packet: &mut Packet, ingress_port: u128, first: (Stage, Address)) {
        let (program, frame) = (self.context.program, self.context.frame);
        let standard = &program.standard;
        if let Some(error) = self.run(packet, Stage::Parser, first) {
            packet.values[standard.parser_error] = error;
        }
        self.run(packet, Stage::VerifyChecksums, first);
        self.run(packet, Stage::Ingress, first);

        if let Some((session, kept)) = packet.requests.clone.take() {
            // The clone is the frame as it came in, parsed afresh.
            let mut clone = Packet::new(program);
            clone.reset(program, frame);
            clone.values[standard.ingress_port] = ingress_port;
            self.run(&mut clone, Stage::Parser, (Stage::Parser, program.start.of(Stage::Parser)));
            self.keep_metadata(packet, &mut clone, kept, Instance::IngressClone);
            self.replicate(&clone, |tables| tables.clone_sessions.get(&session));
        }
        if let Some(kept) = packet.requests.resubmit {
            return self.restart(packet, frame.to_vec(), kept, Instance::Resubmitted);
        }
        let (group, port) =
            (packet.values[standard.mcast_grp], packet.values[standard.egress_spec]);
        if group != 0 {
            packet.values[standard.instance_type] = Instance::Replicated as u128;
            self.replicate(packet, |tables| tables.multicast_groups.get(&(group as u32)));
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
        self.note_time(packet, standard.egress_timestamp);
        self.egress_from(packet, port, (Stage::Egress, program.start.of(Stage::Egress)));
    }

    fn egress_from(&mut self, packet: &mut Packet, port: u16, first: (Stage, Address)) {
        let program = self.context.program;
        self.run(packet, Stage::Egress, first);

        if let Some((session, kept)) = packet.requests.clone.take() {
            let mut clone = packet.clone();
            self.keep_metadata(packet, &mut clone, kept, Instance::EgressClone);
            self.replicate(&clone, |tables| tables.clone_sessions.get(&session));
        }
        if packet.values[program.standard.egress_spec] == DROP_PORT {
            return;
        }
        self.run(packet, Stage::UpdateChecksums, first);
        packet.deparse(program, self.context.frame, self.output);
        if let Some(kept) = packet.requests.recirculate {
            return self.restart(packet, self.output.clone(), kept, Instance::Recirculated);
        }
        self.output.truncate(packet.requests.truncate.unwrap_or(usize::MAX));
        (self.send)(port, self.output);
    }

    /// Runs a stage and returns its error code, or the program's number for `NoError`. `first` is
    /// where the packet starts: an earlier stage is skipped and gives `None`, and that stage runs
    /// from the given address.
    fn run(&mut self, packet: &mut Packet, stage: Stage, first: (Stage, Address)) -> Option<u128> {
        let program = self.context.program;
        let start = if stage == first.0 { first.1 } else { program.start.of(stage) };
        (stage >= first.0).then(|| {
            packet.run(start, &mut self.context).err().unwrap_or(program.standard.no_error)
        })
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
    fn replicate(&mut self, packet: &Packet, find: impl Fn(&Tables) -> Option<&Vec<Replica>>) {
        let room = MAX_JOBS.saturating_sub(self.queue.len());
        for replica in find(self.context.tables).into_iter().flatten().take(room) {
            let mut packet = Packet { requests: Requests::default(), ..packet.clone() };
            packet.values[self.context.program.standard.egress_rid] = replica.instance.into();
            let frame = self.context.frame.to_vec();
            self.queue.push_back(Job { packet, frame, egress_port: Some(replica.port) });
        }
    }
}

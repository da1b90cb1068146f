//! v1model's own steps: a frame's arrival, what follows each control, and the ways out. They do what
//! `device` does in the interpreter.

use super::assembler::{Alu, Assembler, Helper, Label, R0, R1, R2, R3, R4, STACK, Test};
use super::value::Value;
use super::{
    CONTEXT, Compiler, Environment, PASSES, SCRATCH, SMALL_KEY, TABLE_STATES, Unsupported,
    WORKSPACE,
};
use crate::device::Instance;
use crate::program::{DROP_PORT, Slot, Stage};
use crate::xdp::workspace::{self, *};

const XDP_DROP: i32 = 1;
// The fields of an `xdp_md`.
pub(super) const DATA: i16 = 0;
pub(super) const DATA_END: i16 = 4;
const INGRESS_IFINDEX: i16 = 12;

/// A packet that recirculates more often than this goes on in the interpreter. The verifier checks
/// the whole program once for each pass.
const MOST_RECIRCULATIONS: i32 = 3;

/// The code that many places jump to.
pub(super) struct Exits {
    pub(super) drop: Label,
    /// The parser has run out of bytes.
    pub(super) too_short: Label,
    /// Counts the frame as lost, and drops it.
    lose: Label,
    /// Queues the workspace and the frame for this process. `STAGE` and `ADDRESS` must be set.
    queue: Label,
    /// Starts the parser, with the workspace cleared.
    parse: Label,
}

impl Exits {
    pub(super) fn new(code: &mut Assembler) -> Self {
        let [drop, too_short, lose, queue, parse] = [(); 5].map(|()| code.label());
        Self { drop, too_short, lose, queue, parse }
    }

    /// Finds the workspace, and notes there the frame's port and length.
    fn enter(&self, code: &mut Assembler, environment: &Environment) {
        code.mov(CONTEXT, R1);
        code.store(STACK.at(SMALL_KEY, 4), 0);
        code.look_up(environment.workspace.map.fd(), SMALL_KEY, self.drop);
        code.mov(WORKSPACE, R0);
        code.add_to(WORKSPACE.at(RECEIVED, 8), 1, R1);

        let (mut ports, found) = (environment.ports.clone(), code.label());
        ports.sort_by_key(|&(_, index)| index);
        code.load(R1, CONTEXT.at(INGRESS_IFINDEX, 4));
        self.find_port(code, &ports, found);
        code.place(found);
        self.measure_frame(code);
    }

    /// A binary search for the interface index in R1.
    fn find_port(&self, code: &mut Assembler, ports: &[(u16, u32)], found: Label) {
        match *ports {
            [] => code.jump(self.drop),
            [(port, index)] => {
                code.jump_if(R1, Test::NotEqual, index.cast_signed(), self.drop);
                code.store(WORKSPACE.at(PORT, 4), i32::from(port) & DROP_PORT as i32);
                code.jump(found);
            }
            _ => {
                let ((lower, upper), in_upper) = (ports.split_at(ports.len() / 2), code.label());
                code.jump_if(R1, Test::NotLess, upper[0].1.cast_signed(), in_upper);
                self.find_port(code, lower, found);
                code.place(in_upper);
                self.find_port(code, upper, found);
            }
        }
    }

    fn measure_frame(&self, code: &mut Assembler) {
        code.load(R1, CONTEXT.at(DATA_END, 4));
        code.load(R2, CONTEXT.at(DATA, 4));
        code.alu(Alu::Subtract, R1, R2);
        code.jump_if(R1, Test::Greater, MOST_FRAME_BYTES, self.lose);
        code.store(WORKSPACE.at(FRAME_BYTES, 4), R1);
    }

    /// Emits the code of `queue`, `lose` and `drop`. A queued frame is copied to the offset `frame`
    /// in the workspace.
    fn finish(&self, code: &mut Assembler, environment: &Environment, frame: i16) {
        code.place(self.queue);
        // These loads are never used. They make the program refer to the maps, which keeps those
        // alive for a later process to take over.
        let cells = environment.cells;
        for map in [environment.journal, &cells.narrow, &cells.wide, &cells.counts, &cells.added] {
            code.map(R1, map.fd());
        }
        code.store(WORKSPACE.at(GENERATION, 4), environment.generation.cast_signed());
        code.load(SCRATCH, WORKSPACE.at(FRAME_BYTES, 4));
        code.alu(Alu::And, SCRATCH, MOST_FRAME_BYTES);
        code.jump_if(SCRATCH, Test::Less, 1, self.lose);
        code.mov(R1, CONTEXT);
        code.mov(R2, 0);
        code.address(R3, WORKSPACE, frame);
        code.mov(R4, SCRATCH);
        code.call(Helper::LoadBytes);

        let output = |code: &mut Assembler, queue: &workspace::Queue| {
            code.map(R1, queue.fd);
            code.address(R2, WORKSPACE, GENERATION);
            code.address(R3, SCRATCH, frame - GENERATION);
            code.mov(R4, 0);
            code.call(Helper::RingOutput);
            code.jump_if(R0, Test::NotEqual, 0, self.lose);
        };
        let for_controller = code.label();
        code.load(R1, WORKSPACE.at(STAGE, 4));
        code.jump_if(R1, Test::Equal, FOR_CPU_PORT, for_controller);
        output(code, &environment.workspace.for_interpreter);
        code.add_to(WORKSPACE.at(HANDED_OVER, 8), 1, R1);
        code.jump(self.drop);
        code.place(for_controller);
        output(code, &environment.workspace.for_controller);
        code.jump(self.drop);

        code.place(self.lose);
        code.add_to(WORKSPACE.at(LOST, 8), 1, R1);
        code.place(self.drop);
        code.mov(R0, XDP_DROP);
        code.exit();
    }
}

/// The code for ports that have no pipeline yet.
pub(in crate::xdp) fn drop_everything() -> Vec<u8> {
    let mut code = Assembler::default();
    code.mov(R0, XDP_DROP);
    code.exit();
    code.finish().unwrap_or_default()
}

/// The code for a pipeline that cannot be compiled.
pub(in crate::xdp) fn hand_everything_over(environment: &Environment) -> Vec<u8> {
    let mut code = Assembler::default();
    let exits = Exits::new(&mut code);
    exits.enter(&mut code, environment);
    code.store(WORKSPACE.at(STAGE, 4), ARRIVED);
    exits.finish(&mut code, environment, FIRST_VALUE as i16);
    code.finish().unwrap_or_default()
}

fn workspace_field(offset: i16) -> Value {
    WORKSPACE.at(offset, 4).into()
}

impl Compiler<'_> {
    pub(super) fn arrive(&mut self) -> Result<(), Unsupported> {
        let standard = &self.values.program.standard;
        self.exits.enter(&mut self.code, self.environment);
        self.code.address_in(TABLE_STATES, self.environment.store.states.fd(), 0);
        self.code.mov(R1, 0);
        self.code.store(STACK.at(PASSES, 8), R1);
        self.clear_fields();
        self.assign(standard.ingress_port, workspace_field(PORT))?;
        self.note_time(standard.ingress_timestamp)?;

        self.code.place(self.exits.parse);
        self.code.put(WORKSPACE.at(LENGTH, 4), &workspace_field(FRAME_BYTES), R0)?;
        self.assign(standard.packet_length, workspace_field(FRAME_BYTES))
    }

    fn clear_fields(&mut self) {
        self.code.mov(R0, 0);
        for offset in (PARSED..self.values.layout.fields_end).step_by(8) {
            self.code.store(WORKSPACE.at(offset, 8), R0);
        }
    }

    fn note_time(&mut self, timestamp: Option<Slot>) -> Result<(), Unsupported> {
        let Some(slot) = timestamp else { return Ok(()) };
        self.code.call(Helper::Nanoseconds);
        let elapsed = Value::In(R0, 64).with(Alu::Subtract, self.environment.epoch);
        self.assign(slot, elapsed.with(Alu::Divide, 1000))
    }

    /// Ends the current stage. If that is the parser, it first sets `parser_error` to `error`.
    pub(super) fn end_parser_with(&mut self, error: impl Into<Value>) -> Result<(), Unsupported> {
        if self.here.0 == Stage::Parser {
            self.assign(self.values.program.standard.parser_error, error)?;
        }
        self.code.jump(self.stage_ends[self.here.0 as usize]);
        Ok(())
    }

    /// A label that hands the packet over, for the interpreter to go on from the end of `stage`.
    pub(super) fn handover_after(&mut self, stage: Stage) -> Label {
        self.here.0 = stage;
        // Every program ends in an instruction that only ends its stage.
        self.handover_at(self.values.program.code.len() - 1)
    }

    pub(super) fn end_stage(&mut self, stage: Stage) -> Result<(), Unsupported> {
        let (values, standard) = (self.values, &self.values.program.standard);
        let egress_spec = values.whole(standard.egress_spec)?;
        let is_dropped = (&egress_spec, Test::Equal, &Value::Constant(DROP_PORT as u64));
        match stage {
            Stage::Parser | Stage::VerifyChecksums => Ok(()),
            Stage::Ingress => {
                let (group, multicast) =
                    (values.whole(standard.mcast_grp)?, self.handover_after(stage));
                self.code.branch((&group, Test::NotEqual, &Value::Constant(0)), multicast, R0)?;
                self.code.branch(is_dropped, self.exits.drop, R0)?;
                self.code.put(WORKSPACE.at(PORT, 4), &egress_spec, R0)?;
                self.assign(standard.egress_port, egress_spec.clone())?;
                self.assign(standard.egress_spec, 0)?;
                self.assign(standard.instance_type, Instance::Normal as u64)?;
                self.assign(standard.packet_length, workspace_field(LENGTH))?;
                self.note_time(standard.egress_timestamp)
            }
            Stage::Egress => self.code.branch(is_dropped, self.exits.drop, R0),
            Stage::UpdateChecksums => self.depart(),
        }
    }

    fn depart(&mut self) -> Result<(), Unsupported> {
        let [deparse, recirculate, to_controller] = [(); 3].map(|()| self.code.label());
        let (interpreter, none) = (self.handover_after(Stage::UpdateChecksums), Value::Constant(0));
        self.code.branch((&workspace_field(RECIRCULATE), Test::Equal, &none), deparse, R0)?;
        self.code.load(R0, STACK.at(PASSES, 8));
        self.code.jump_if(R0, Test::NotLess, MOST_RECIRCULATIONS, interpreter);
        self.code.place(deparse);
        self.deparse(interpreter)?;
        self.code.branch(
            (&workspace_field(RECIRCULATE), Test::NotEqual, &none),
            recirculate,
            R0,
        )?;

        self.code.load(R0, WORKSPACE.at(PORT, 4));
        self.code.jump_if(R0, Test::Equal, i32::from(self.environment.cpu_port), to_controller);
        self.code.jump_if(R0, Test::NotLess, DROP_PORT as i32, self.exits.drop);
        self.code.alu(Alu::ShiftLeft, R0, 2);
        self.code.address_in(R1, self.environment.constants.fd(), 0);
        self.code.alu(Alu::Add, R1, R0);
        self.code.load(R1, R1.at(0, 4));
        self.code.jump_if(R1, Test::Equal, 0, self.exits.drop);
        self.code.mov(R2, 0);
        self.code.call(Helper::Redirect);
        self.code.exit();

        self.code.place(to_controller);
        self.exits.measure_frame(&mut self.code);
        self.code.store(WORKSPACE.at(STAGE, 4), FOR_CPU_PORT);
        self.code.jump(self.exits.queue);

        self.code.place(recirculate);
        self.recirculate()
    }

    pub(super) fn ask_to_recirculate(&mut self, field_list: usize) -> Result<(), Unsupported> {
        self.code.put(WORKSPACE.at(RECIRCULATE, 4), &Value::Constant(field_list as u64 + 1), R0)
    }

    /// Sends the deparsed frame back to the parser, preserving the fields of the requested field list.
    fn recirculate(&mut self) -> Result<(), Unsupported> {
        let (program, layout) = (self.values.program, self.values.layout);
        // `depart` has checked this limit already, but the verifier needs it here to bound the loop.
        self.code.load(R0, STACK.at(PASSES, 8));
        self.code.jump_if(R0, Test::NotLess, MOST_RECIRCULATIONS, self.exits.drop);
        self.code.add_to(STACK.at(PASSES, 8), 1, R0);
        self.exits.measure_frame(&mut self.code);

        for (list, number) in program.field_lists.iter().zip(1..) {
            let other_list = self.code.label();
            let is_other =
                (&workspace_field(RECIRCULATE), Test::NotEqual, &Value::Constant(number));
            self.code.branch(is_other, other_list, R0)?;
            let kept = layout.kept.iter().filter(|(slot, _)| list.contains(slot));
            let kept: Vec<_> = kept.map(|&(slot, aside)| [layout.place(slot), aside]).collect();
            for [field, aside] in &kept {
                aside.write(&mut self.code, R0, |from, count| Ok(field.read(from, count)))?;
            }
            self.clear_fields();
            for [field, aside] in &kept {
                field.write(&mut self.code, R0, |from, count| Ok(aside.read(from, count)))?;
            }
            self.assign(program.standard.instance_type, Instance::Recirculated as u64)?;
            let port = self.values.whole(program.standard.ingress_port)?;
            self.code.put(WORKSPACE.at(PORT, 4), &port, R0)?;
            self.code.jump(self.exits.parse);
            self.code.place(other_list);
        }
        self.code.jump(self.exits.drop);

        self.code.place(self.exits.too_short);
        self.here.0 = Stage::Parser;
        self.end_parser_with(program.standard.packet_too_short as u64)
    }

    /// Emits the code that few packets run: the handovers to the interpreter, and the shared exits.
    pub(super) fn finish(&mut self) {
        for &(label, stage, address) in &self.handovers {
            self.code.place(label);
            self.code.store(WORKSPACE.at(STAGE, 4), stage as i32);
            self.code.store(WORKSPACE.at(ADDRESS, 4), address as i32);
            self.code.jump(self.exits.queue);
        }
        self.exits.finish(&mut self.code, self.environment, self.values.layout.frame);
    }
}

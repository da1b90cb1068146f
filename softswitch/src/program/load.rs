//! From BMv2's JSON to a [`Program`]. Whatever loads can be run without further checks.

use super::code::{Code, Label};
use super::error::{LoadError, Result, unsupported, within};
use super::expression::Expr;
use super::json::{self, position, refuse_rest};
use super::layout::{Layout, STANDARD};
use super::{Array, Calculation, HashInput, Header, Op, Program, Slot, Standard, Start, Table};
use crate::hash::Algorithm;

const MAX_CELLS: usize = 1 << 20;

/// A program that is being lowered. Its methods are spread over the modules beside this one.
pub(super) struct Loader<'a> {
    pub(super) json: &'a json::Program,
    pub(super) layout: Layout<'a>,
    pub(super) code: Code,
    pub(super) tables: Vec<Table>,
    /// The slot and width of each parameter of the action that is being lowered.
    pub(super) params: Vec<(Slot, u32)>,
}

impl Program {
    pub(crate) fn load(config: &[u8]) -> Result<Self> {
        let json: json::Program = serde_json::from_slice(config).map_err(LoadError::NotJson)?;
        refuse_rest(&json.rest, &["program", "__meta__", "enums", "field_aliases"])?;
        refuse_rest(&json.deparsers[0].rest, &[])?;
        let layout = Layout::new(&json)?;
        let code = Code::new(layout.widths.len());
        Loader { json: &json, layout, code, tables: Vec::new(), params: Vec::new() }.program()
    }
}

fn each<T, U>(items: &[T], load: impl FnMut(&T) -> Result<U>) -> Result<Vec<U>> {
    items.iter().map(load).collect()
}

impl Loader<'_> {
    fn program(mut self) -> Result<Program> {
        let json = self.json;
        if let Some(meter) = json.meter_arrays.iter().find(|meter| meter.is_direct) {
            return unsupported(format!("the direct meter `{}`", meter.name));
        }
        let labels = [
            self.parser()?,
            self.checksums(true)?,
            self.control(&json.pipelines[0])?,
            self.control(&json.pipelines[1])?,
            self.checksums(false)?,
        ];
        let calculations = each(&json.calculations, |calculation| {
            self.calculation(calculation).map_err(within("calculation", &calculation.name))
        })?;
        let mut field_lists = each(&json.field_lists, |list| {
            each(&list.elements, |element| self.layout.field(&element.value))
        })?;
        field_lists.push(Vec::new());
        let standard = self.standard()?;
        let emitted = each(&json.deparsers[0].order, |name| self.layout.header(name))?;

        let (code, initial, addresses) = self.code.finish();
        for action in self.tables.iter_mut().flat_map(|table| &mut table.actions) {
            (action.on_hit, action.on_miss) = (addresses[action.on_hit], addresses[action.on_miss]);
        }
        Ok(Program {
            code,
            initial,
            headers: self.layout.packet_headers,
            widths: self.layout.widths,
            metadata: self.layout.metadata,
            standard,
            start: Start(labels.map(|label| addresses[label])),
            emitted,
            tables: self.tables,
            calculations,
            field_lists,
            registers: each(&json.register_arrays, array)?,
            counters: each(&json.counter_arrays, array)?,
            meters: each(&json.meter_arrays, array)?,
        })
    }

    fn standard(&self) -> Result<Standard> {
        let field = |name| self.layout.named(STANDARD, name);
        let errors = &self.json.errors;
        let error =
            |name| position("error", errors, |(name, _)| name, name).map(|at| errors[at].1.into());
        Ok(Standard {
            ingress_port: field("ingress_port")?,
            egress_spec: field("egress_spec")?,
            egress_port: field("egress_port")?,
            instance_type: field("instance_type")?,
            packet_length: field("packet_length")?,
            parser_error: field("parser_error")?,
            mcast_grp: field("mcast_grp")?,
            egress_rid: field("egress_rid")?,
            ingress_timestamp: self.layout.standard_if_used("ingress_global_timestamp"),
            egress_timestamp: self.layout.standard_if_used("egress_global_timestamp"),
            no_error: error("NoError")?,
            packet_too_short: error("PacketTooShort")?,
            stack_out_of_bounds: error("StackOutOfBounds")?,
            header_too_short: error("HeaderTooShort")?,
            parser_timeout: error("ParserTimeout")?,
            parser_invalid_argument: error("ParserInvalidArgument")?,
        })
    }

    /// Emits the stage that verifies checksums, or the one that updates them.
    fn checksums(&mut self, is_verifying: bool) -> Result<Label> {
        let start = self.code.here();
        let is_wanted = |sum: &&json::Checksum| if is_verifying { sum.verify } else { sum.update };
        for checksum in self.json.checksums.iter().filter(is_wanted) {
            let (target, done) = (self.layout.field(&checksum.target)?, self.code.label());
            if let Some(condition) = &checksum.if_cond {
                self.jump_if(&self.expr(condition)?, false, done);
            }
            if is_verifying && let Some(valid) = self.layout.validity(&checksum.target)? {
                self.jump_if(&self.field(valid), false, done);
            }
            let sum = self.hash(&checksum.calculation)?;
            if is_verifying {
                self.jump_if(&sum.equals(self.field(target)), true, done);
                let error = self.layout.named(STANDARD, "checksum_error")?;
                self.compute_into(error, &Expr::Constant(1));
            } else {
                self.compute_into(target, &sum.fitted(self.layout.widths[target]));
            }
            self.code.place(done);
        }
        self.code.emit(Op::Return);
        Ok(start)
    }

    fn calculation(&mut self, calculation: &json::Calculation) -> Result<Calculation> {
        let Some(algorithm) = Algorithm::named(&calculation.algo) else {
            return unsupported(format!("the hash algorithm `{}`", calculation.algo));
        };
        let always = self.code.constant(1);
        let (mut inputs, mut with_payload) = (Vec::new(), false);
        for input in &calculation.input {
            match (input.kind.as_str(), input.bitwidth) {
                ("payload", _) => with_payload = true,
                ("field", _)
                    if let Some(Header { valid, .. }) = self.layout.variable(&input.value) =>
                {
                    inputs.push(HashInput { slot: valid + 1, width: 0, valid, is_variable: true });
                }
                ("field", _) => {
                    let slot = self.layout.field(&input.value)?;
                    let valid = self.layout.validity(&input.value)?.unwrap_or(always);
                    inputs.push(HashInput {
                        slot,
                        width: self.layout.widths[slot],
                        valid,
                        is_variable: false,
                    });
                }
                ("hexstr", Some(width @ ..=128)) => {
                    inputs.push(HashInput {
                        slot: self.operand(input)?,
                        width,
                        valid: always,
                        is_variable: false,
                    });
                }
                (other, _) => return unsupported(format!("an input of type `{other}`")),
            }
        }
        Ok(Calculation { algorithm, inputs, with_payload })
    }
}

fn array(array: &json::Array) -> Result<Array> {
    let json::Array { name, size, bitwidth, unit, .. } = array;
    if *size > MAX_CELLS || *bitwidth > 128 {
        return unsupported(format!(
            "`{name}`: it has over {MAX_CELLS} cells, or over 128 bits in one"
        ));
    }
    Ok(Array { name: name.clone(), size: *size, width: *bitwidth, measures_bytes: unit == "bytes" })
}

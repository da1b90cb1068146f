//! From BMv2's JSON to a [`Program`]. Whatever loads can be run without further checks.

use serde_json::Value;

use super::json::{self, Rest, Typed};
use super::operands::{Layout, Result, STANDARD, hex, is_set, shaped, unsupported};
use super::{
    Action, Array, Calculation, Call, Checksum, Conditional, DROP_PORT, Expr, Field, KeyField,
    Next, ParserState, ParserStep, Primitive, Program, Standard, Table,
};

const MAX_CELLS: usize = 1 << 20;

impl Program {
    pub(crate) fn load(config: &[u8]) -> Result<Self> {
        let json: json::Program = serde_json::from_slice(config)
            .map_err(|error| format!("this is not a BMv2 JSON program: {error}"))?;
        refuse_rest(&json.rest, &["program", "__meta__", "enums", "field_aliases"])?;
        refuse_rest(&json.deparsers[0].rest, &[])?;
        json.pipelines.iter().try_for_each(|pipeline| refuse_rest(&pipeline.rest, &[]))?;
        let tables = json.pipelines.iter().flat_map(|pipeline| &pipeline.tables).collect();
        let conditionals =
            json.pipelines.iter().flat_map(|pipeline| &pipeline.conditionals).collect();
        Loader { layout: Layout::new(&json)?, json: &json, tables, conditionals }.program()
    }
}

fn refuse_rest(rest: &Rest, harmless: &[&str]) -> Result<()> {
    let matters =
        |key: &str| !["name", "id", "source_info"].contains(&key) && !harmless.contains(&key);
    match rest.iter().find(|(key, value)| matters(key) && is_set(value)) {
        Some((key, _)) => unsupported(format!("`{key}`")),
        None => Ok(()),
    }
}

fn each<'a, T: 'a, U>(
    items: impl IntoIterator<Item = &'a T>,
    load: impl FnMut(&'a T) -> Result<U>,
) -> Result<Vec<U>> {
    items.into_iter().map(load).collect()
}

fn position<T>(items: &[T], name: fn(&T) -> &str, wanted: &str) -> Result<usize> {
    items
        .iter()
        .position(|item| name(item) == wanted)
        .ok_or_else(|| format!("there is no `{wanted}`"))
}

struct Loader<'a> {
    json: &'a json::Program,
    layout: Layout<'a>,
    tables: Vec<&'a json::Table>,
    conditionals: Vec<&'a json::Conditional>,
}

impl Loader<'_> {
    fn program(self) -> Result<Program> {
        let json = self.json;
        let [parser] = &json.parsers;
        let standard = |name| self.layout.named(STANDARD, name);
        let too_short = position(&json.errors, |(name, _)| name, "PacketTooShort")?;
        Ok(Program {
            standard: Standard {
                ingress_port: standard("ingress_port")?,
                egress_spec: standard("egress_spec")?,
                egress_port: standard("egress_port")?,
                instance_type: standard("instance_type")?,
                packet_length: standard("packet_length")?,
                parser_error: standard("parser_error")?,
                packet_too_short: json.errors[too_short].1.into(),
            },
            parser: each(&parser.parse_states, |state| self.parser_state(state))?,
            parser_start: self.state(&parser.init_state)?,
            actions: each(&json.actions, |action| self.action(action))?,
            tables: each(&self.tables, |table| {
                self.table(table).map_err(|why| format!("table `{}`: {why}", table.name))
            })?,
            conditionals: each(&self.conditionals, |node| {
                let condition = self.layout.expr(&node.expression, 0)?;
                Ok(Conditional {
                    condition,
                    if_true: self.next(&node.true_next)?,
                    if_false: self.next(&node.false_next)?,
                })
            })?,
            ingress: self.next(&json.pipelines[0].init_table)?,
            egress: self.next(&json.pipelines[1].init_table)?,
            checksums: each(&json.checksums, |checksum| self.checksum(checksum))?,
            deparser: each(&json.deparsers[0].order, |name| self.layout.header(name))?,
            registers: each(&json.register_arrays, array)?,
            counters: each(&json.counter_arrays, array)?,
            widths: self.layout.widths,
        })
    }

    fn state(&self, name: &str) -> Result<usize> {
        position(&self.json.parsers[0].parse_states, |state| &state.name, name)
    }

    fn fields(&self, operands: &[Typed]) -> Result<Vec<Field>> {
        each(operands, |operand| match operand.kind.as_str() {
            "field" => self.layout.field(&operand.value),
            other => unsupported(format!("`{other}` where a field is expected")),
        })
    }

    fn parser_state(&self, state: &json::ParserState) -> Result<ParserState> {
        let key = self.fields(&state.transition_key)?;
        if key.iter().map(|&field| self.layout.widths[field].next_multiple_of(8)).sum::<u32>() > 128
        {
            return unsupported("a select on more than 128 bits");
        }
        let transitions = each(&state.transitions, |case| {
            let next = case.next_state.as_deref().map(|name| self.state(name)).transpose()?;
            if case.value.is_null() || case.value == "default" {
                return Ok((0, 0, next));
            }
            let mask = if case.mask.is_null() { u128::MAX } else { hex(&case.mask)? };
            Ok((hex(&case.value)? & mask, mask, next))
        })?;
        Ok(ParserState {
            steps: each(&state.parser_ops, |step| self.parser_step(step))?,
            key,
            transitions,
        })
    }

    fn parser_step(&self, step: &json::Operation) -> Result<ParserStep> {
        let refusal = || unsupported(format!("`{}` in a parser", step.op));
        if let ("primitive", [primitive]) = (step.op.as_str(), step.parameters.as_slice()) {
            return match self.primitive(&shaped(primitive)?, 0)? {
                Primitive::Assign(field, value) => Ok(ParserStep::Set(field, value)),
                Primitive::SetValid(header) => Ok(ParserStep::Set(header.valid, Expr::Constant(1))),
                _ => refusal(),
            };
        }
        let Ok(operands) = each(&step.parameters, shaped::<Typed>) else { return refusal() };
        let expr = |operand| self.layout.expr(operand, 0);
        Ok(match (step.op.as_str(), operands.as_slice()) {
            ("extract", [header]) => {
                ParserStep::Extract(self.layout.header(shaped(&header.value)?)?)
            }
            ("set", [into, source]) if source.kind == "lookahead" => {
                let (offset, width): (u16, u8) = shaped(&source.value)?;
                let into = self.layout.field(&into.value)?;
                ParserStep::Lookahead { into, offset: offset.into(), width: width.into() }
            }
            ("set", [into, source]) => {
                ParserStep::Set(self.layout.field(&into.value)?, expr(source)?)
            }
            ("verify", [condition, error]) => {
                ParserStep::Verify { condition: expr(condition)?, error: expr(error)? }
            }
            _ => return refusal(),
        })
    }

    fn action(&self, action: &json::Action) -> Result<Action> {
        let params: Vec<_> =
            action.runtime_data.iter().map(|param| (param.name.clone(), param.bitwidth)).collect();
        if params.iter().any(|&(_, width)| width > 128) {
            return unsupported(format!(
                "the parameters of `{}`: one is over 128 bits",
                action.name
            ));
        }
        let body = each(&action.primitives, |primitive| self.primitive(primitive, params.len()))?;
        Ok(Action { name: action.name.clone(), params, body })
    }

    fn primitive(&self, primitive: &json::Operation, params: usize) -> Result<Primitive> {
        let operands = each(&primitive.parameters, shaped::<Typed>)?;
        let expr = |operand| self.layout.expr(operand, params);
        let field = |operand: &Typed| self.layout.field(&operand.value);
        let header = |operand: &Typed| self.layout.header(shaped(&operand.value)?);
        let among = |arrays, operand: &Typed| {
            position(arrays, |array: &json::Array| &array.name, shaped(&operand.value)?)
        };
        let (registers, counters) = (&self.json.register_arrays, &self.json.counter_arrays);

        Ok(match (primitive.op.as_str(), operands.as_slice()) {
            ("assign", [into, value]) => Primitive::Assign(field(into)?, expr(value)?),
            ("add_header", [added]) => Primitive::SetValid(header(added)?),
            ("remove_header", [removed]) => {
                Primitive::Assign(header(removed)?.valid, Expr::Constant(0))
            }
            ("assign_header", [to, from]) => {
                Primitive::CopyHeader { to: header(to)?, from: header(from)? }
            }
            ("mark_to_drop", _) => Primitive::Assign(
                self.layout.named(STANDARD, "egress_spec")?,
                Expr::Constant(DROP_PORT),
            ),
            ("register_read", [into, register, index]) => Primitive::ReadRegister {
                into: field(into)?,
                register: among(registers, register)?,
                index: expr(index)?,
            },
            ("register_write", [register, index, value]) => Primitive::WriteRegister {
                register: among(registers, register)?,
                index: expr(index)?,
                value: expr(value)?,
            },
            ("count", [counter, index]) => {
                Primitive::Count { counter: among(counters, counter)?, index: expr(index)? }
            }
            ("modify_field_with_hash_based_offset", [into, base, calculation, modulus]) => {
                Primitive::Hash {
                    into: field(into)?,
                    base: expr(base)?,
                    calculation: self.calculation(shaped(&calculation.value)?)?,
                    modulus: expr(modulus)?,
                }
            }
            ("recirculate", [list]) => {
                let id = hex(&list.value)?;
                let list = self.json.field_lists.iter().find(|list| u128::from(list.id) == id);
                Primitive::Recirculate(
                    self.fields(&list.ok_or(format!("there is no field list {id}"))?.elements)?,
                )
            }
            ("exit", []) => Primitive::Exit,
            (other, _) => return unsupported(format!("the primitive `{other}`")),
        })
    }

    fn calculation(&self, name: &str) -> Result<Calculation> {
        let calculations = &self.json.calculations;
        let calculation = &calculations[position(calculations, |found| &found.name, name)?];
        let algorithm: fn(&[u8]) -> u128 = match calculation.algo.as_str() {
            "crc32" => |bytes| crc32fast::hash(bytes).into(),
            "csum16" => internet_checksum,
            other => return unsupported(format!("the hash algorithm `{other}`")),
        };
        let input = each(&calculation.input, |operand| {
            match (self.layout.expr(operand, 0)?, operand.bitwidth) {
                (Expr::Field(field), _) => Ok((Expr::Field(field), self.layout.widths[field])),
                (constant, Some(width @ ..=128)) => Ok((constant, width)),
                _ => unsupported(format!("the input of `{name}`")),
            }
        })?;
        Ok(Calculation { algorithm, input })
    }

    fn checksum(&self, checksum: &json::Checksum) -> Result<Checksum> {
        if checksum.verify {
            return unsupported("`verify_checksum`");
        }
        Ok(Checksum {
            target: self.layout.field(&checksum.target)?,
            condition: self.layout.expr(&checksum.if_cond, 0)?,
            calculation: self.calculation(&checksum.calculation)?,
        })
    }

    fn next(&self, name: &Option<String>) -> Result<Next> {
        let Some(name) = name else { return Ok(Next::End) };
        let table = position(&self.tables, |table| &table.name, name).map(Next::Table);
        table.or_else(|_| {
            position(&self.conditionals, |node| &node.name, name).map(Next::Conditional)
        })
    }

    fn table(&self, table: &json::Table) -> Result<Table> {
        refuse_rest(&table.rest, &["match_type", "type", "actions", "base_default_next"])?;
        let key = each(&table.key, |key| {
            if !matches!(key.match_type.as_str(), "exact" | "lpm") {
                return unsupported(format!("`{}` matches", key.match_type));
            } else if !key.mask.is_null() {
                return unsupported("a key that is part of a field");
            }
            let field = self.layout.field(&key.target)?;
            let width = self.layout.widths[field];
            Ok(KeyField {
                name: key.name.clone(),
                field,
                width,
                is_prefix: key.match_type == "lpm",
            })
        })?;

        let actions = &self.json.actions;
        let index = |id: u32| {
            actions
                .iter()
                .position(|action| action.id == id)
                .ok_or(format!("there is no action {id}"))
        };
        let after = |verdict: &str, action: usize| {
            let next =
                table.next_tables.get(verdict).or(table.next_tables.get(&actions[action].name));
            self.next(next.ok_or(format!("nothing follows `{}`", actions[action].name))?)
        };
        let default = table.default_entry.as_ref().ok_or("it has no default action")?;
        let default = Call {
            action: index(default.action_id)?,
            args: each(&default.action_data, |arg: &Value| hex(arg))?.into(),
        };
        if default.args.len() != actions[default.action].runtime_data.len() {
            return Err("its default action has the wrong arguments".into());
        }
        Ok(Table {
            name: table.name.clone(),
            key,
            size: table.max_size,
            actions: each(&table.action_ids, |&id| {
                Ok((index(id)?, after("__HIT__", index(id)?)?))
            })?,
            on_miss: after("__MISS__", default.action)?,
            default,
        })
    }
}

fn array(array: &json::Array) -> Result<Array> {
    refuse_rest(&array.rest, &[])?;
    if array.size > MAX_CELLS || array.bitwidth > 128 {
        return unsupported(format!(
            "`{}`: it has over {MAX_CELLS} cells, or over 128 bits in one",
            array.name
        ));
    }
    Ok(Array { name: array.name.clone(), size: array.size, width: array.bitwidth })
}

fn internet_checksum(bytes: &[u8]) -> u128 {
    let word =
        |pair: &[u8]| u128::from(pair[0]) << 8 | u128::from(pair.get(1).copied().unwrap_or(0));
    let mut sum: u128 = bytes.chunks(2).map(word).sum();
    while sum > 0xffff {
        sum = (sum & 0xffff) + (sum >> 16);
    }
    !sum & 0xffff
}

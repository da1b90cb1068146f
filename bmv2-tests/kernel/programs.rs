//! Random programs in BMv2's JSON, with fields of odd widths and every kind of table, and random
//! entries for them. No P4 compiler is needed.

use fastrand::Rng;
use p4runtime::proto::TableEntry;
use p4runtime::{Match, Schema};
use serde_json::{Value, json};

const TABLES: usize = 8;
const CELLS: usize = 6;
const ALGORITHMS: [&str; 5] = ["crc16", "crc32", "csum16", "identity", "xor16"];
const REGISTER_WIDTHS: [u32; 2] = [40, 100];

#[derive(Clone)]
struct Field {
    header: &'static str,
    name: String,
    width: u32,
}

struct Table {
    key: Vec<(Field, &'static str)>,
    /// The widths of each action's parameters.
    actions: [Vec<u32>; 2],
}

pub(super) struct RandomProgram {
    pub(super) json: String,
    pub(super) schema: Schema,
    tables: Vec<Table>,
}

fn ones(width: u32) -> u128 {
    u128::MAX >> (128 - width)
}

fn width(rng: &mut Rng) -> u32 {
    let usual = [1, 8, 9, 16, 32, 48, 64, 128];
    if rng.bool() { usual[rng.usize(..usual.len())] } else { 1 << rng.u32(..7) | rng.u32(..8) }
}

/// Frames and entries have mostly the same few bytes, so that entries match.
pub(super) fn dull_bytes(rng: &mut Rng, count: usize) -> Vec<u8> {
    let usual = [0, 0xff][rng.usize(..2)];
    (0..count).map(|_| if rng.u8(..12) == 0 { rng.u8(..) } else { usual }).collect()
}

fn hex(number: u128) -> Value {
    json!({"type": "hexstr", "value": format!("{number:#x}")})
}

fn operation(op: &str, left: Value, right: Value) -> Value {
    json!({"type": "expression", "value": {"op": op, "left": left, "right": right}})
}

fn named(kind: &str, name: impl ToString) -> Value {
    json!({"type": kind, "value": name.to_string()})
}

fn primitive(op: &str, parameters: &[Value]) -> Value {
    json!({"op": op, "parameters": parameters})
}

fn field(header: &str, name: &str) -> Value {
    json!({"type": "field", "value": [header, name]})
}

struct Generator<'a> {
    rng: &'a mut Rng,
    fields: Vec<Field>,
}

impl Generator<'_> {
    fn field(&mut self) -> Field {
        self.rng.choice(&self.fields).unwrap().clone()
    }

    fn operand(&mut self) -> Value {
        let Field { header, name, .. } = self.field();
        field(header, &name)
    }

    fn expression(&mut self, depth: u32, params: usize) -> Value {
        let kind = if depth == 0 { self.rng.u8(..5) } else { self.rng.u8(..16) };
        let below = |generator: &mut Self| generator.expression(depth.saturating_sub(1), params);
        match kind {
            0 => hex(self.rng.u128(..) & ones(width(self.rng))),
            1 if params > 0 => json!({"type": "local", "value": self.rng.usize(..params)}),
            1..5 => self.operand(),
            5..8 => operation(["&", "|", "^"][self.rng.usize(..3)], below(self), below(self)),
            8 | 9 => {
                let result =
                    operation(["+", "-", "*"][self.rng.usize(..3)], below(self), below(self));
                self.narrowed(result)
            }
            10 | 11 => {
                operation(["<<", ">>"][self.rng.usize(..2)], below(self), hex(self.rng.u128(..130)))
            }
            12 => {
                let bits = operation("&", below(self), hex(0x7f));
                let (value, direction) = (self.operand(), ["<<", ">>"][self.rng.usize(..2)]);
                let result = operation(direction, self.narrowed(value), bits);
                self.narrowed(result)
            }
            13 => operation("~", Value::Null, below(self)),
            14 => operation("&", below(self), hex(ones(width(self.rng)))),
            _ => {
                let mut choice = operation("?", below(self), below(self));
                choice["value"]["cond"] = self.condition();
                choice
            }
        }
    }

    /// The kernel hands over at arithmetic on more than 64 bits, so only a little of it is that wide.
    fn narrowed(&mut self, value: Value) -> Value {
        let most = if self.rng.u8(..30) == 0 { 128 } else { 64 };
        operation("&", value, hex(ones(width(self.rng).min(most))))
    }

    fn condition(&mut self) -> Value {
        let test = ["==", "!=", "<", ">", "<=", ">="][self.rng.usize(..6)];
        operation(test, self.operand(), self.expression(0, 0))
    }

    fn statement(&mut self, params: usize) -> Value {
        // Some are out of range.
        let (index, target) = (operation("&", self.operand(), hex(7)), self.field());
        let register = named("register_array", format!("r{}", self.rng.usize(..2)));
        let (into, header) = (field(target.header, &target.name), |name| named("header", name));
        match self.rng.u8(..16) {
            0 => primitive("register_read", &[into, register, index]),
            1 => primitive("register_write", &[register, index, self.operand()]),
            2 => primitive("count", &[named("counter_array", "c"), index]),
            3 | 4 => {
                let hash = named("calculation", ALGORITHMS[self.rng.usize(..ALGORITHMS.len())]);
                let modulus = [hex(1 << 64), hex(1000), operation("&", self.operand(), hex(0xff))];
                let modulus = self.rng.choice(modulus).unwrap();
                primitive("modify_field_with_hash_based_offset", &[into, hex(0), hash, modulus])
            }
            5 => primitive(["add_header", "remove_header"][self.rng.usize(..2)], &[header("b")]),
            6 => primitive("assign_header", &[header("c"), header("b")]),
            _ => {
                let value = operation("&", self.expression(3, params), hex(ones(target.width)));
                primitive("assign", &[into, value])
            }
        }
    }

    fn table(&mut self) -> Table {
        let kinds: &[_] = match self.rng.u8(..4) {
            0 => &["exact"],
            1 => &["lpm"],
            2 => &[["exact", "exact"], ["lpm", "exact"]][self.rng.usize(..2)],
            _ => &["ternary", "range", "exact"],
        };
        let mut field = |kind| {
            let mut any = std::iter::repeat_with(|| self.field());
            (any.find(|field| kind != "range" || field.width < 64).unwrap(), kind)
        };
        let key = kinds.iter().copied().map(&mut field).collect();
        let mut params = || (0..self.rng.usize(..3)).map(|_| width(self.rng)).collect();
        Table { key, actions: [params(), params()] }
    }
}

impl RandomProgram {
    /// It parses Ethernet, `a` and perhaps `b`, and applies its tables, some under a condition. Then
    /// it copies its metadata into the header `out`, and sends the frame to port 2. Some frames are
    /// recirculated first, up to five times.
    pub(super) fn new(rng: &mut Rng) -> Self {
        let mut fields = Vec::new();
        let ours: Value = serde_json::from_str(p4src::BMV2_JSON).unwrap();
        let standard = ours["header_types"].as_array().unwrap().iter();
        let mut types: Vec<_> =
            standard.filter(|it| it["name"] == "standard_metadata").cloned().collect();
        types.push(json!({"name": "ethernet", "fields": [["all", 112, false]]}));
        types.push(json!({"name": "passes", "fields": [["count", 8, false]]}));
        for header in ["a", "b", "meta"] {
            let mut widths: Vec<_> = (0..4).map(|_| width(rng)).collect();
            widths.push(8 - widths.iter().sum::<u32>() % 8);
            let own = widths.iter().zip(0..).map(|(&width, n)| Field {
                header,
                name: format!("f{n}"),
                width,
            });
            let own: Vec<_> = own.collect();
            types.push(json!({"name": header, "fields": Vec::from_iter(own.iter().map(|it| json!([it.name, it.width, false])))}));
            fields.extend(own);
        }
        let headers = [
            ("standard_metadata", "standard_metadata", true),
            ("passes", "passes", true),
            ("meta", "meta", true),
            ("ethernet", "ethernet", false),
            ("a", "a", false),
            ("b", "b", false),
            ("c", "b", false),
            ("out", "meta", false),
        ];
        let headers = headers.iter().zip(0..).map(|((name, kind, metadata), id)| {
            json!({"name": name, "id": id, "header_type": kind, "metadata": metadata})
        });

        let mut generator = Generator { rng, fields };
        let tables: Vec<_> = (0..TABLES).map(|_| generator.table()).collect();
        let (mut actions, mut nodes, mut conditions) = (Vec::new(), Vec::new(), Vec::new());
        let mut p4info = String::from(r#"counters { preamble { id: 1 name: "c" } size: 6 } "#);
        for (n, width) in REGISTER_WIDTHS.iter().enumerate() {
            p4info += &format!(r#"registers {{ preamble {{ id: {width} name: "r{n}" }} }} "#);
        }
        let mut action = |name: &str, params: &[u32], primitives: Vec<Value>| {
            let data = params
                .iter()
                .zip(1..)
                .map(|(width, n)| json!({"name": format!("p{n}"), "bitwidth": width}));
            let id = actions.len() + 1;
            actions.push(json!({"name": name, "id": id, "runtime_data": Vec::from_iter(data), "primitives": primitives}));
            id
        };
        let node = |name: &str, key: Value, next: Value, ids: &[usize], default: Value| {
            json!({"name": name, "key": key, "max_size": 300, "with_counters": name.ends_with(['1', '2']),
                   "action_ids": ids, "next_tables": {"__HIT__": next, "__MISS__": next}, "default_entry": default})
        };
        let default = |id: usize, params: usize, is_const: bool| json!({"action_id": id, "action_const": is_const, "action_data": vec!["0x1"; params]});
        for (table, n) in tables.iter().zip(1..) {
            let mut refs = String::new();
            let ids = [0, 1].map(|which| {
                let (name, params) = (format!("t{n}_{which}"), &table.actions[which]);
                let body =
                    (0..generator.rng.usize(1..4)).map(|_| generator.statement(params.len()));
                let id = action(&name, params, body.collect());
                let params = params.iter().zip(1..).map(|(width, n)| {
                    format!(r#"params {{ id: {n} name: "p{n}" bitwidth: {width} }}"#)
                });
                p4info += &format!(
                    r#"actions {{ preamble {{ id: {id} name: "{name}" }} {} }} "#,
                    String::from_iter(params)
                );
                refs += &format!("action_refs {{ id: {id} }} ");
                id
            });
            let mut key = Vec::new();
            for ((it, kind), id) in table.key.iter().zip(1..) {
                key.push(json!({"match_type": kind, "name": format!("k{id}"), "target": [it.header, it.name], "mask": null}));
                refs += &format!(
                    r#"match_fields {{ id: {id} name: "k{id}" bitwidth: {} match_type: {} }} "#,
                    it.width,
                    kind.to_uppercase()
                );
            }
            p4info +=
                &format!(r#"tables {{ preamble {{ id: {n} name: "t{n}" }} {refs} size: 300 }} "#);
            let next = if n == TABLES { "send".into() } else { format!("if{}", n + 1) };
            let default = default(ids[0], table.actions[0].len(), n % 2 == 0);
            nodes.push(node(&format!("t{n}"), key.into(), next.clone().into(), &ids, default));
            let expression = if n % 3 == 0 {
                generator.condition()
            } else {
                json!({"type": "bool", "value": true})
            };
            conditions.push(json!({"name": format!("if{n}"), "expression": expression, "true_next": format!("t{n}"), "false_next": next}));
        }

        let mut send = vec![primitive("add_header", &[named("header", "out")])];
        send.extend(
            (0..5).map(|n| {
                primitive("assign", &["out", "meta"].map(|it| field(it, &format!("f{n}"))))
            }),
        );
        send.push(primitive("assign", &[field("standard_metadata", "egress_spec"), hex(2)]));
        let id = action("send", &[], send);
        nodes.push(node("send", json!([]), Value::Null, &[id], default(id, 0, true)));
        let passes = field("passes", "count");
        let again = vec![
            primitive("assign", &[passes.clone(), operation("+", passes.clone(), hex(1))]),
            primitive("recirculate", &[hex(1)]),
        ];
        let id = action("again", &[], again);
        // The EtherType's last byte says how often.
        let is_due =
            operation("<", passes.clone(), operation("&", field("ethernet", "all"), hex(5)));

        let calculations = ALGORITHMS.map(|name| {
            let inputs = (0..generator.rng.usize(1..5)).map(|_| generator.operand());
            json!({"name": name, "algo": name, "input": Vec::from_iter(inputs)})
        });
        let extract = |name| primitive("extract", &[named("regular", name)]);
        let ahead = json!({"type": "lookahead", "value": [generator.rng.u8(..20), 2]});
        let registers = REGISTER_WIDTHS
            .iter()
            .zip(0..)
            .map(|(width, n)| json!({"name": format!("r{n}"), "size": CELLS, "bitwidth": width}));
        let json = json!({
            "header_types": types, "headers": Vec::from_iter(headers), "header_stacks": [], "errors": ours["errors"],
            "field_lists": [{"id": 1, "elements": [passes, generator.operand()]}],
            "parsers": [{"init_state": "start", "parse_states": [
                {"name": "start", "parser_ops": [extract("ethernet"), extract("a")], "transition_key": [ahead],
                 "transitions": [{"value": "0x01", "mask": null, "next_state": null}, {"value": null, "mask": null, "next_state": "b"}]},
                {"name": "b", "parser_ops": [extract("b")], "transition_key": [], "transitions": []},
            ]}],
            "deparsers": [{"order": ["ethernet", "c", "a", "b", "out"]}],
            "counter_arrays": [{"name": "c", "size": CELLS}], "meter_arrays": [], "register_arrays": Vec::from_iter(registers),
            "calculations": calculations, "checksums": [], "actions": actions,
            "pipelines": [
                {"init_table": "if1", "tables": nodes, "conditionals": conditions},
                {"init_table": "is_due", "tables": [node("again", json!([]), Value::Null, &[id], default(id, 0, true))],
                 "conditionals": [{"name": "is_due", "expression": is_due, "true_next": "again", "false_next": null}]},
            ],
        });
        Self { json: json.to_string(), schema: Schema::from_text(&p4info).unwrap(), tables }
    }

    pub(super) fn entry(&self, rng: &mut Rng) -> TableEntry {
        let (number, which) = (rng.usize(..TABLES), rng.usize(..2));
        let table = &self.tables[number];
        let names = ["k1", "k2", "k3"];
        let key = table.key.iter().zip(names).map(|((field, kind), name)| {
            let all = ones(field.width);
            let value = u128::from_be_bytes(dull_bytes(rng, 16).try_into().unwrap()) & all;
            let (length, mask) = (rng.u32(..=field.width), rng.u128(..) & rng.u128(..) & all);
            let matching = match *kind {
                "lpm" => Match::Prefix(value & !all.unbounded_shr(length), length as u8),
                "ternary" => Match::Ternary(value & mask, mask),
                "range" => Match::Range(value.min(mask), value.max(mask)),
                _ => Match::Exact(value),
            };
            (name, matching)
        });
        let key: Vec<_> = key.collect();
        let params = ["p1", "p2"].into_iter().zip(&table.actions[which]);
        let params: Vec<_> =
            params.map(|(name, &width)| (name, rng.u128(..) & ones(width))).collect();
        let name = format!("t{}", number + 1);
        let entry = self.schema.entry(&name, &key, &format!("{name}_{which}"), &params).unwrap();
        TableEntry { priority: if key.len() == 3 { rng.i32(1..20) } else { 0 }, ..entry }
    }
}

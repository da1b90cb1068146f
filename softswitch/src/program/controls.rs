//! Lowers the ingress and egress controls: graphs of tables and conditions, without loops.

use std::collections::{HashMap, HashSet};

use super::code::Label;
use super::error::{LoadError, Result, missing, unsupported, within};
use super::expression::Expr;
use super::json::{self, hex, parse, refuse_rest};
use super::load::Loader;
use super::{Action, Call, KeyField, MatchKind, Op, Table};
use crate::bits::mask;
use crate::table::Key;

/// The name of a table or a condition. `None` is the end of the control.
type Name<'a> = Option<&'a str>;

#[derive(Clone, Copy)]
enum Node<'a> {
    Table(&'a json::Table),
    Condition(&'a json::Conditional),
}

/// The nodes of a control, each after all that lead to it. Every jump then goes forward.
fn sorted(control: &json::Pipeline) -> Result<Vec<(&str, Node<'_>)>> {
    let tables = control.tables.iter().map(|table| (table.name.as_str(), Node::Table(table)));
    let conditions = control.conditionals.iter();
    let nodes: HashMap<_, _> =
        tables.chain(conditions.map(|node| (node.name.as_str(), Node::Condition(node)))).collect();

    let (mut order, mut open, mut done) = (Vec::new(), HashSet::new(), HashSet::new());
    // A table that is never applied still takes entries.
    let roots = control.tables.iter().map(|table| table.name.as_str());
    let mut stack: Vec<_> =
        roots.chain(control.init_table.as_deref()).map(|n| (n, false)).collect();
    while let Some((name, is_leaving)) = stack.pop() {
        let node = *nodes.get(name).ok_or_else(|| missing("table or condition", name))?;
        if is_leaving {
            done.insert(name);
            order.push((name, node));
        } else if !done.contains(name) {
            if !open.insert(name) {
                return Err(LoadError::Loop(name.into()));
            }
            let next: Vec<_> = match node {
                Node::Table(table) => table.next_tables.values().collect(),
                Node::Condition(node) => vec![&node.true_next, &node.false_next],
            };
            stack.push((name, true));
            stack.extend(next.into_iter().flatten().map(|next| (next.as_str(), false)));
        }
    }
    order.reverse();
    Ok(order)
}

impl<'a> Loader<'a> {
    /// Emits a control, and returns its first label.
    pub(super) fn control(&mut self, control: &'a json::Pipeline) -> Result<Label> {
        refuse_rest(&control.rest, &[])?;
        let nodes = sorted(control)?;
        let names: Vec<Name> = nodes.iter().map(|&(name, _)| Some(name)).chain([None]).collect();
        let labels: HashMap<_, _> = names.iter().map(|&name| (name, self.code.label())).collect();

        for (&(name, node), following) in nodes.iter().zip(&names[1..]) {
            self.code.place(labels[&Some(name)]);
            let next = match node {
                Node::Table(table) => self.table(table, &labels).map_err(within("table", name))?,
                Node::Condition(node) => {
                    let [if_true, if_false] =
                        [&node.true_next, &node.false_next].map(|next| labels[&next.as_deref()]);
                    let condition = self.expr(&node.expression)?;
                    let (wanted, target, otherwise) = if if_true == labels[following] {
                        (false, if_false, if_true)
                    } else {
                        (true, if_true, if_false)
                    };
                    self.jump_if(&condition, wanted, target);
                    Some(otherwise)
                }
            };
            if let Some(next) = next.filter(|&next| next != labels[following]) {
                self.code.emit(Op::Jump(next));
            }
        }
        self.code.place(labels[&None]);
        self.code.emit(Op::Return);
        Ok(labels[&control.init_table.as_deref()])
    }

    /// Emits a table. If its code does not end in a jump, returns where control must go next.
    fn table(
        &mut self,
        table: &'a json::Table,
        labels: &HashMap<Name<'a>, Label>,
    ) -> Result<Option<Label>> {
        refuse_rest(&table.rest, &["match_type", "type", "actions", "base_default_next"])?;
        let json = self.json;
        let find = |&id| json.actions.iter().find(|action| action.id == id);
        let actions =
            table.action_ids.iter().map(|id| find(id).ok_or_else(|| missing("action", id)));
        let actions: Vec<_> = actions.collect::<Result<_>>()?;
        let after = |verdict: &str, action: &json::Action| {
            let next = table.next_tables.get(verdict).or(table.next_tables.get(&action.name));
            let next = next.ok_or_else(|| missing("successor of action", &action.name))?;
            Ok::<_, LoadError>(labels[&next.as_deref()])
        };
        let entry = table.default_entry.as_ref();
        let entry = entry.ok_or_else(|| missing("default action of table", &table.name))?;
        let mut lowered = Table {
            name: table.name.clone(),
            key: table.key.iter().map(|field| self.key_field(field)).collect::<Result<_>>()?,
            size: table.max_size,
            actions: Vec::new(),
            default: call(entry, &actions)?,
            has_const_default: entry.action_const,
            const_entries: Vec::new(),
            has_counter: table.with_counters,
        };
        if lowered.key.iter().filter(|field| field.kind == MatchKind::Prefix).count() > 1 {
            return unsupported("two longest-prefix fields in one key");
        }
        for entry in &table.entries {
            let row = (const_key(&lowered, entry)?, call(&entry.action_entry, &actions)?);
            lowered.const_entries.push(row);
        }

        // Such a table always runs the same action, so that action's code stands in its place.
        let is_statement =
            table.key.is_empty() && entry.action_const && entry.action_data.is_empty();
        let mut next = None;
        if is_statement {
            let action = actions[lowered.default.action];
            self.action(action, 0)?;
            next = Some(after("__MISS__", action)?);
        } else {
            self.code.emit(Op::Apply(self.tables.len()));
        }
        for action in actions {
            let first_param = self.code.temporaries(action.runtime_data.len());
            let mut body = |then: Label| {
                if is_statement {
                    return Ok::<_, LoadError>(then);
                }
                let start = self.code.here();
                self.action(action, first_param)?;
                self.code.emit(Op::Jump(then));
                Ok(start)
            };
            let (after_hit, after_miss) = (after("__HIT__", action)?, after("__MISS__", action)?);
            let on_hit = body(after_hit)?;
            let on_miss = if after_miss == after_hit { on_hit } else { body(after_miss)? };
            let params = action.runtime_data.iter();
            let params = params.map(|param| (param.name.clone(), param.bitwidth)).collect();
            let name = action.name.clone();
            lowered.actions.push(Action { name, params, first_param, on_hit, on_miss });
        }
        self.tables.push(lowered);
        Ok(next)
    }

    /// Emits what computes one field of a key.
    fn key_field(&mut self, field: &json::KeyField) -> Result<KeyField> {
        let kind = match field.match_type.as_str() {
            "exact" => MatchKind::Exact,
            "lpm" => MatchKind::Prefix,
            "ternary" | "optional" => MatchKind::Ternary,
            "range" => MatchKind::Range,
            other => return unsupported(format!("`{other}` matches")),
        };
        let mut value = self.field(self.layout.field(&field.target)?);
        let width = value.width();
        if !field.mask.is_null() {
            value = value.and(Expr::Constant(hex(&field.mask)?));
        }
        // In a key, BMv2 takes a field of an invalid header for 0.
        if let Some(valid) = self.layout.validity(&field.target)? {
            value = value.combine(Op::Multiply, self.field(valid));
        }
        Ok(KeyField { name: field.name.clone(), slot: self.compute(&value), width, kind })
    }
}

fn call(entry: &json::ActionEntry, actions: &[&json::Action]) -> Result<Call> {
    let action = actions.iter().position(|action| {
        action.id == entry.action_id && action.runtime_data.len() == entry.action_data.len()
    });
    let args = entry.action_data.iter().map(hex).collect::<Result<_>>()?;
    Ok(Call { action: action.ok_or(LoadError::BadEntry)?, args })
}

fn const_key(table: &Table, entry: &json::Entry) -> Result<Key> {
    if entry.match_key.len() != table.key.len() {
        return Err(LoadError::BadEntry);
    }
    let mut key = Vec::new();
    for (field, given) in table.key.iter().zip(&entry.match_key) {
        let masked = |mask| Ok::<_, LoadError>([hex(&given["key"])? & mask, mask]);
        match field.kind {
            MatchKind::Exact => key.push(hex(&given["key"])?),
            MatchKind::Range => key.extend([hex(&given["start"])?, hex(&given["end"])?]),
            MatchKind::Ternary if given["mask"].is_null() => key.extend(masked(mask(field.width))?),
            MatchKind::Ternary => key.extend(masked(hex(&given["mask"])?)?),
            MatchKind::Prefix => {
                let spare = field.width.saturating_sub(parse(&given["prefix_length"])?);
                key.extend(masked(mask(field.width) & !mask(spare))?);
            }
        }
    }
    let priority = i32::MAX.unsigned_abs().saturating_sub(entry.priority);
    key.extend(table.takes_priority().then_some(u128::from(priority)));
    Ok(key.into())
}

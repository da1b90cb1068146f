//! Gives every field of a program its slot, and finds fields, headers and stacks by name.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::ops::Range;

use serde_json::Value;

use super::error::{Result, missing, unsupported};
use super::json::{self, is_set, parse};
use super::{Header, Slot, Stack};

pub(super) const STANDARD: &str = "standard_metadata";

/// The standard metadata that describes queues. This switch has none.
const QUEUE_METADATA: [&str; 6] =
    ["enq_timestamp", "enq_qdepth", "deq_timedelta", "deq_qdepth", "qid", "priority"];

#[derive(Default)]
pub(super) struct Layout<'a> {
    pub(super) widths: Vec<u32>,
    /// The fields of each metadata structure.
    pub(super) metadata: Vec<Range<Slot>>,
    /// The headers that are not metadata.
    pub(super) packet_headers: Vec<Header>,
    headers: HashMap<&'a str, Header>,
    /// Each stack, with the name of its first element.
    stacks: HashMap<&'a str, (Stack, &'a str)>,
    fields: HashMap<(&'a str, &'a str), Slot>,
    /// The fields that have been asked for by name.
    used: RefCell<HashSet<Slot>>,
}

impl<'a> Layout<'a> {
    pub(super) fn new(program: &'a json::Program) -> Result<Self> {
        let mut layout = Self::default();
        for stack in &program.header_stacks {
            let element = |id| program.headers.iter().find(|header| header.id == id);
            let mut first: Option<&json::Header> = None;
            for &id in &stack.header_ids {
                let element = element(id).ok_or_else(|| missing("header", id))?;
                if first.get_or_insert(element).header_type != element.header_type {
                    return unsupported(format!("`{}`: its elements differ", stack.name));
                }
                layout.add_header(program, element)?;
            }
            let name = &first.ok_or_else(|| missing("element in stack", &stack.name))?.name;
            let (first, next) = (layout.header(name)?, layout.add(&stack.name, "$next$", 32));
            let size = stack.header_ids.len();
            layout.stacks.insert(&stack.name, (Stack { first, size, next }, name));
        }
        for header in &program.headers {
            if !layout.headers.contains_key(header.name.as_str()) {
                layout.add_header(program, header)?;
            }
        }
        Ok(layout)
    }

    fn add_header(&mut self, program: &'a json::Program, header: &'a json::Header) -> Result<()> {
        let kind = program.header_types.iter().find(|kind| kind.name == header.header_type);
        let kind = kind.ok_or_else(|| missing("header type", &header.header_type))?;
        let Ok(field_count) = kind.fields.len().try_into() else {
            return unsupported(format!("`{}`: it has too many fields", header.name));
        };
        let valid = self.add(&header.name, "$valid$", 1);
        if let ([_], Some(_)) = (&kind.fields[..], kind.max_length) {
            // The field gets no name, so that no expression can use it.
            self.add(&header.name, "$varbit$", 128);
            let slots = Header { valid, field_count, bytes: 0, variable_bytes: kind.max_length };
            self.packet_headers.push(slots);
            self.headers.insert(&header.name, slots);
            return Ok(());
        }
        for field in &kind.fields {
            let name = field.first().and_then(Value::as_str).unwrap_or_default();
            let is_signed = field.get(2).is_some_and(is_set);
            let (Some(width @ ..=128), false) = (field.get(1).and_then(Value::as_u64), is_signed)
            else {
                let header = &header.name;
                return unsupported(format!(
                    "`{header}.{name}`: it is signed, variable or over 128 bits"
                ));
            };
            self.add(&header.name, name, width as u32);
        }
        let bytes = self.widths[valid + 1..].iter().sum::<u32>().div_ceil(8);
        let slots = Header { valid, field_count, bytes, variable_bytes: None };
        self.metadata.extend(header.metadata.then(|| slots.fields()));
        self.packet_headers.extend((!header.metadata).then_some(slots));
        self.headers.insert(&header.name, slots);
        Ok(())
    }

    fn add(&mut self, header: &'a str, name: &'a str, width: u32) -> Slot {
        self.fields.insert((header, name), self.widths.len());
        self.widths.push(width);
        self.widths.len() - 1
    }

    pub(super) fn header(&self, name: &str) -> Result<Header> {
        self.headers.get(name).copied().ok_or_else(|| missing("header", name))
    }

    pub(super) fn stack(&self, name: &str) -> Result<Stack> {
        Ok(self.stacks.get(name).ok_or_else(|| missing("header stack", name))?.0)
    }

    /// `["stack", "field"]`: the stack, and the field's distance from an element's first slot.
    pub(super) fn stack_field(&self, value: &Value) -> Result<(Stack, usize)> {
        let (name, field): (&str, &str) = parse(value)?;
        let (stack, first) = self.stacks.get(name).ok_or_else(|| missing("header stack", name))?;
        Ok((*stack, self.named(first, field)? - stack.first.valid))
    }

    pub(super) fn named(&self, header: &str, name: &str) -> Result<Slot> {
        if header == STANDARD && QUEUE_METADATA.contains(&name) {
            return unsupported(format!("`{STANDARD}.{name}`"));
        }
        let slot = self.fields.get(&(header, name));
        let slot = *slot.ok_or_else(|| missing("field", format!("{header}.{name}")))?;
        self.used.borrow_mut().insert(slot);
        Ok(slot)
    }

    /// `["header", "field"]`
    pub(super) fn field(&self, value: &Value) -> Result<Slot> {
        let (header, name) = parse(value)?;
        self.named(header, name)
    }

    /// The header of `["header", "field"]`, if that is one `varbit`.
    pub(super) fn variable(&self, value: &Value) -> Option<Header> {
        let (name, _): (&str, &str) = parse(value).ok()?;
        self.headers.get(name).copied().filter(|header| header.variable_bytes.is_some())
    }

    /// The validity of the header that holds `["header", "field"]`. Metadata has none.
    pub(super) fn validity(&self, value: &Value) -> Result<Option<Slot>> {
        let (name, _): (&str, &str) = parse(value)?;
        let header = self.header(name)?;
        Ok((!self.metadata.contains(&header.fields())).then_some(header.valid))
    }

    /// A field of the standard metadata, if the code so far has named it.
    pub(super) fn standard_if_used(&self, name: &str) -> Option<Slot> {
        self.fields.get(&(STANDARD, name)).copied().filter(|slot| self.used.borrow().contains(slot))
    }
}

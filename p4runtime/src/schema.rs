//! A program's P4Info, looked up by name.

use std::net::{Ipv4Addr, Ipv6Addr};

use prost::Message;
use prost_reflect::{DescriptorPool, DynamicMessage};

use crate::proto::config::match_field::{self, MatchType};
use crate::proto::config::{self, P4Info, Preamble};
use crate::proto::field_match::{Exact, FieldMatchType, Lpm, Optional, Range, Ternary};
use crate::proto::{
    Action, FieldMatch, PacketIn, PacketMetadata, PacketOut, TableAction, TableEntry, action,
    table_action,
};
use crate::{DESCRIPTORS, Match, bytes};

/// Something that a P4Info does not have or does not allow.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct SchemaError(Box<Mismatch>);

impl SchemaError {
    fn new(mismatch: Mismatch) -> Self {
        Self(Box::new(mismatch))
    }
}

#[derive(Debug, thiserror::Error)]
enum Mismatch {
    #[error("cannot read the P4Info: {0}")]
    Syntax(prost_reflect::text_format::ParseError),
    #[error("cannot read the P4Info: {0}")]
    Encoding(prost::DecodeError),
    #[error("the pipeline has no {kind} `{name}`")]
    Unknown { kind: &'static str, name: String },
    #[error("table `{table}`: it has no action `{action}`")]
    Action { table: String, action: String },
    #[error("table `{table}`: {cause}")]
    Entry { table: String, cause: FieldError },
    #[error(transparent)]
    Header(FieldError),
}

/// What is wrong with one key field, action parameter or header field.
#[derive(Debug, thiserror::Error)]
enum FieldError {
    #[error("`{name}`: {value:#x} has bits outside the mask {mask:#x}")]
    OutsideMask { name: String, value: u128, mask: u128 },
    #[error("`{name}`: the range from {low} to {high} is empty")]
    EmptyRange { name: String, low: u128, high: u128 },
    #[error("there is no field `{0}`")]
    Unknown(String),
    #[error("`{0}` is missing")]
    Missing(String),
    #[error("`{name}` has {width} bits, too few for {value}")]
    TooWide { name: String, width: i32, value: u128 },
    #[error("`{name}`: {value:#x}/{length} is no prefix of {width} bits")]
    Prefix { name: String, width: i32, value: u128, length: u8 },
    #[error("`{0}` takes another kind of match")]
    MatchKind(String),
}

/// The tables, actions and counters of one P4 program.
#[derive(Clone, Debug)]
pub struct Schema {
    info: P4Info,
    /// The P4Info as a switch gets it, with the parts that [`P4Info`] has no fields for.
    pub(crate) encoded: Vec<u8>,
}

impl From<P4Info> for Schema {
    fn from(info: P4Info) -> Self {
        Self { encoded: info.encode_to_vec(), info }
    }
}

/// Anything in a P4Info that has a name and an id.
trait Named {
    fn preamble(&self) -> Option<&Preamble>;

    fn id(&self) -> u32 {
        self.preamble().map_or(0, |preamble| preamble.id)
    }

    fn name(&self) -> &str {
        self.preamble().map_or("", |preamble| &preamble.name)
    }
}

macro_rules! named {
    ($($kind:ident),*) => {$(
        impl Named for config::$kind {
            fn preamble(&self) -> Option<&Preamble> {
                self.preamble.as_ref()
            }
        }
    )*};
}
named!(Table, Action, Counter, ControllerPacketMetadata);

fn find<'a, T: Named>(
    items: &'a [T],
    kind: &'static str,
    name: &str,
) -> Result<&'a T, SchemaError> {
    let is_called = |item: &&T| item.preamble().is_some_and(|p| p.name == name || p.alias == name);
    items
        .iter()
        .find(is_called)
        .ok_or_else(|| SchemaError::new(Mismatch::Unknown { kind, name: name.into() }))
}

impl Schema {
    /// Reads the text format that p4c writes.
    pub fn from_text(text: &str) -> Result<Self, SchemaError> {
        let pool = DescriptorPool::decode(DESCRIPTORS).expect("the build made these descriptors");
        let descriptor = pool.get_message_by_name("p4.config.v1.P4Info").expect("it is among them");
        let message = DynamicMessage::parse_text_format(descriptor, text)
            .map_err(|cause| SchemaError::new(Mismatch::Syntax(cause)))?;
        let info =
            message.transcode_to().map_err(|cause| SchemaError::new(Mismatch::Encoding(cause)))?;
        Ok(Self { info, encoded: message.encode_to_vec() })
    }

    /// The P4Info itself.
    pub fn p4info(&self) -> &P4Info {
        &self.info
    }

    /// A table's id.
    pub fn table_id(&self, name: &str) -> Result<u32, SchemaError> {
        find(&self.info.tables, "table", name).map(Named::id)
    }

    /// A table, by its full name or its alias.
    pub fn table(&self, name: &str) -> Result<&config::Table, SchemaError> {
        find(&self.info.tables, "table", name)
    }

    /// How many entries a table holds.
    pub fn capacity(&self, name: &str) -> Result<usize, SchemaError> {
        find(&self.info.tables, "table", name).map(|table| table.size.try_into().unwrap_or(0))
    }

    /// Whether a table has a key field.
    pub fn has_field(&self, table: &str, field: &str) -> bool {
        find(&self.info.tables, "table", table)
            .is_ok_and(|table| table.match_fields.iter().any(|key| key.name == field))
    }

    /// Whether an action has a parameter.
    pub fn has_param(&self, action: &str, param: &str) -> bool {
        find(&self.info.actions, "action", action)
            .is_ok_and(|action| action.params.iter().any(|known| known.name == param))
    }

    /// The value that an entry requires of an exact field, if its table has that field.
    pub fn exact_value(&self, entry: &TableEntry, field: &str) -> Option<u128> {
        let table = self.info.tables.iter().find(|table| table.id() == entry.table_id)?;
        let id = table.match_fields.iter().find(|key| key.name == field)?.id;
        match entry.r#match.iter().find(|given| given.field_id == id)?.field_match_type.as_ref()? {
            FieldMatchType::Exact(exact) => Some(bytes::decode(&exact.value)),
            FieldMatchType::Lpm(_) => None,
        }
    }

    /// The value that an entry gives a parameter, if its action has that parameter.
    pub fn param_value(&self, entry: &TableEntry, param: &str) -> Option<u128> {
        let call = entry.direct_action()?;
        let action = self.info.actions.iter().find(|action| action.id() == call.action_id)?;
        let id = action.params.iter().find(|known| known.name == param)?.id;
        Some(bytes::decode(&call.params.iter().find(|given| given.param_id == id)?.value))
    }

    /// A counter's id.
    pub fn counter_id(&self, name: &str) -> Result<u32, SchemaError> {
        find(&self.info.counters, "counter", name).map(Named::id)
    }

    /// A [normalized](crate::normalize) entry. Every key field and parameter must be given.
    pub fn entry(
        &self,
        table: &str,
        key: &[(&str, Match)],
        action: &str,
        params: &[(&str, u128)],
    ) -> Result<TableEntry, SchemaError> {
        let table = find(&self.info.tables, "table", table)?;
        let action = find(&self.info.actions, "action", action)?;
        if !table.action_refs.iter().any(|allowed| allowed.id == action.id()) {
            let (table, action) = (table.name().into(), action.name().into());
            return Err(SchemaError::new(Mismatch::Action { table, action }));
        }
        let within =
            |cause| SchemaError::new(Mismatch::Entry { table: table.name().into(), cause });

        let mut fields = Vec::new();
        for (field, wanted) in
            pair(&table.match_fields, |field| &field.name, key).map_err(within)?
        {
            fields.extend(field_match(field, wanted).map_err(within)?);
        }
        let mut values = Vec::new();
        for (param, value) in pair(&action.params, |param| &param.name, params).map_err(within)? {
            let value = fitted(&param.name, value, param.bitwidth).map_err(within)?;
            values.push(action::Param { param_id: param.id, value });
        }

        let call = table_action::Type::Action(Action { action_id: action.id(), params: values });
        let mut entry = TableEntry {
            table_id: table.id(),
            r#match: fields,
            action: Some(TableAction { r#type: Some(call) }),
            ..TableEntry::default()
        };
        crate::normalize(&mut entry);
        Ok(entry)
    }

    /// A frame for the pipeline. Fields of the `packet_out` header that are not given are zero.
    pub fn packet_out(
        &self,
        payload: Vec<u8>,
        given: &[(&str, u128)],
    ) -> Result<PacketOut, SchemaError> {
        let fields = &find(&self.info.controller_packet_metadata, "header", "packet_out")?.metadata;
        let mut values: Vec<_> = fields.iter().map(|field| (field.name.as_str(), 0)).collect();
        values.splice(..0, given.iter().copied());
        let encode = |(field, value): (&config::controller_packet_metadata::Metadata, _)| {
            // Every server takes the full width, and old ones misread anything shorter.
            let mut value = fitted(&field.name, value, field.bitwidth)?;
            bytes::widen(&mut value, field.bitwidth);
            Ok(PacketMetadata { metadata_id: field.id, value })
        };
        let metadata = pair(fields, |field| &field.name, &values)
            .and_then(|pairs| pairs.into_iter().map(encode).collect());
        Ok(PacketOut {
            payload,
            metadata: metadata.map_err(|cause| SchemaError::new(Mismatch::Header(cause)))?,
        })
    }

    /// One field of the `packet_in` header of a frame from the pipeline.
    pub fn packet_in_field(&self, packet: &PacketIn, name: &str) -> Option<u128> {
        let header = find(&self.info.controller_packet_metadata, "header", "packet_in").ok()?;
        let field = header.metadata.iter().find(|field| field.name == name)?;
        Some(bytes::decode(
            &packet.metadata.iter().find(|given| given.metadata_id == field.id)?.value,
        ))
    }

    /// An entry by its names, as in `route(destination=3) -> forward(port=2)`.
    pub fn describe(&self, entry: &TableEntry) -> String {
        let Some(table) = self.info.tables.iter().find(|table| table.id() == entry.table_id) else {
            return format!("an entry of unknown table {}", entry.table_id);
        };
        let key = table.match_fields.iter().map(|field| {
            let given = entry.r#match.iter().find(|given| given.field_id == field.id);
            let value = given.and_then(|given| show_match(given, field.bitwidth));
            let value = value.unwrap_or_else(|| "*".into());
            format!("{}={value}", field.name)
        });
        let key = format!("{}({})", table.name(), key.collect::<Vec<_>>().join(", "));

        let Some(call) = entry.direct_action() else { return key };
        let Some(action) = self.info.actions.iter().find(|action| action.id() == call.action_id)
        else {
            return format!("{key} -> unknown action {}", call.action_id);
        };
        let params = action.params.iter().filter_map(|param| {
            let given = call.params.iter().find(|given| given.param_id == param.id)?;
            Some(format!("{}={}", param.name, show(&given.value, param.bitwidth)))
        });
        format!("{key} -> {}({})", action.name(), params.collect::<Vec<_>>().join(", "))
    }
}

/// Each declared field with the value given for it.
fn pair<'a, F, V: Copy>(
    declared: &'a [F],
    name: fn(&F) -> &String,
    given: &[(&str, V)],
) -> Result<Vec<(&'a F, V)>, FieldError> {
    if let Some((extra, _)) = given.iter().find(|(n, _)| !declared.iter().any(|f| name(f) == n)) {
        return Err(FieldError::Unknown((*extra).into()));
    }
    let value = |field: &'a F| match given.iter().find(|(given, _)| given == name(field)) {
        Some(&(_, value)) => Ok((field, value)),
        None => Err(FieldError::Missing(name(field).clone())),
    };
    declared.iter().map(value).collect()
}

fn fitted(name: &str, value: u128, width: i32) -> Result<Vec<u8>, FieldError> {
    let fits = u128::BITS - value.leading_zeros() <= width.unsigned_abs();
    fits.then(|| bytes::encode(value)).ok_or_else(|| FieldError::TooWide {
        name: name.into(),
        width,
        value,
    })
}

/// `None` for a wildcard, which P4Runtime requires to be left out of the entry.
fn field_match(
    field: &config::MatchField,
    wanted: Match,
) -> Result<Option<FieldMatch>, FieldError> {
    let config::MatchField { id, name, bitwidth, .. } = field;
    let is = |kind: MatchType| field.r#match == Some(match_field::Match::MatchType(kind.into()));
    let mut matching = FieldMatch { field_id: *id, ..FieldMatch::default() };
    match wanted {
        Match::Exact(value) if is(MatchType::Exact) => {
            let value = fitted(name, value, *bitwidth)?;
            matching.field_match_type = Some(FieldMatchType::Exact(Exact { value }));
        }
        Match::Exact(value) if is(MatchType::Optional) => {
            matching.optional = Some(Optional { value: fitted(name, value, *bitwidth)? }.into());
        }
        Match::Any if !is(MatchType::Exact) => return Ok(None),
        Match::Ternary(0, 0) if is(MatchType::Ternary) => return Ok(None),
        Match::Ternary(value, mask) if is(MatchType::Ternary) => {
            if value & !mask != 0 {
                return Err(FieldError::OutsideMask { name: name.clone(), value, mask });
            }
            let (value, mask) = (fitted(name, value, *bitwidth)?, fitted(name, mask, *bitwidth)?);
            matching.ternary = Some(Ternary { value, mask }.into());
        }
        Match::Range(low, high) if is(MatchType::Range) => {
            if low > high {
                return Err(FieldError::EmptyRange { name: name.clone(), low, high });
            }
            let range =
                Range { low: fitted(name, low, *bitwidth)?, high: fitted(name, high, *bitwidth)? };
            if low == 0 && high.trailing_ones() == bitwidth.unsigned_abs() {
                return Ok(None);
            }
            matching.range = Some(range.into());
        }
        Match::Prefix(_, 0) if is(MatchType::Lpm) => return Ok(None),
        Match::Prefix(value, length) if is(MatchType::Lpm) => {
            let spare = bitwidth.unsigned_abs().checked_sub(length.into());
            if spare.is_none_or(|spare| value.trailing_zeros() < spare) {
                return Err(FieldError::Prefix {
                    name: name.clone(),
                    width: *bitwidth,
                    value,
                    length,
                });
            }
            let lpm = Lpm { value: fitted(name, value, *bitwidth)?, prefix_len: length.into() };
            matching.field_match_type = Some(FieldMatchType::Lpm(lpm));
        }
        _ => return Err(FieldError::MatchKind(name.clone())),
    }
    Ok(Some(matching))
}

fn show_match(given: &FieldMatch, width: i32) -> Option<String> {
    if let Some(Ternary { value, mask }) = given.ternary.as_deref() {
        return Some(format!("{:#x} &&& {:#x}", bytes::decode(value), bytes::decode(mask)));
    } else if let Some(Range { low, high }) = given.range.as_deref() {
        return Some(format!("{}..{}", show(low, width), show(high, width)));
    } else if let Some(Optional { value }) = given.optional.as_deref() {
        return Some(show(value, width));
    }
    Some(match given.field_match_type.as_ref()? {
        FieldMatchType::Exact(exact) => show(&exact.value, width),
        FieldMatchType::Lpm(lpm) => show_prefix(lpm, width),
    })
}

/// P4Info has no formats, so the width has to tell a MAC address from a number.
fn show(value: &[u8], width: i32) -> String {
    let value = bytes::decode(value);
    match width {
        48 => value.to_be_bytes()[10..]
            .iter()
            .map(|b| format!("{b:02x}"))
            .collect::<Vec<_>>()
            .join(":"),
        128 => Ipv6Addr::from(value).to_string(),
        _ => value.to_string(),
    }
}

fn show_prefix(lpm: &Lpm, width: i32) -> String {
    match u32::try_from(bytes::decode(&lpm.value)) {
        Ok(address) if width == 32 => format!("{}/{}", Ipv4Addr::from(address), lpm.prefix_len),
        _ => format!("{}/{}", show(&lpm.value, width), lpm.prefix_len),
    }
}

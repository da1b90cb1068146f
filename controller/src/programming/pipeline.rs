//! A compiled P4 program, as a switch gets it.

use std::borrow::Cow;
use std::sync::{Arc, LazyLock, OnceLock};

use p4runtime::Schema;
use p4runtime::proto::Entity;
use p4src::tofino::Chip;
use sha2::{Digest, Sha256};
use tablegen::TofinoServer;
use tablegen::dataplane::{BANK, CACHED_DETOURS, PREFIX_TABLES, holds_cached_detours, is_optional};

#[derive(Clone)]
pub(crate) struct Pipeline {
    pub(crate) schema: Schema,
    pub(crate) device_config: Cow<'static, [u8]>,
    /// What [`Self::config_to_send`] has made of a software switch's `device_config`.
    pub(crate) unindented: OnceLock<Vec<u8>>,
    /// A hash of the program, which a switch stores with it and reports back.
    pub(crate) cookie: u64,
    /// The chip that it is for, unless it is for a software switch.
    pub(crate) chip: Option<Chip>,
    /// The server of that chip.
    pub(crate) server: Option<TofinoServer>,
    pub(crate) user_entries: Vec<UserEntry>,
    /// Whether it is an earlier release's, found on a switch. Entries for tables that it lacks are
    /// left out.
    pub(crate) is_older: bool,
}

impl Pipeline {
    pub(crate) fn new(p4info: &str, schema: Schema, device_config: Cow<'static, [u8]>) -> Self {
        let digest = Sha256::new().chain_update(p4info).chain_update(&device_config).finalize();
        let cookie = digest.iter().take(8).fold(0, |cookie, &byte| cookie << 8 | u64::from(byte));
        Self {
            schema,
            device_config,
            unindented: OnceLock::new(),
            cookie,
            chip: None,
            server: None,
            user_entries: Vec::new(),
            is_older: false,
        }
    }

    /// The device config as it goes to a switch. Two thirds of BMv2's JSON are indentation, which
    /// is left out. No string of JSON spans lines, so none is changed.
    pub(crate) fn config_to_send(&self) -> &[u8] {
        if self.chip.is_some() {
            return &self.device_config;
        }
        self.unindented.get_or_init(|| {
            let lines = self.device_config.split(|&byte| byte == b'\n');
            lines.flat_map(<[u8]>::trim_ascii).copied().collect()
        })
    }

    /// Whether a table's entries are for this pipeline. One that was compiled before an optional
    /// table existed goes without them.
    pub(crate) fn takes(&self, table: &str) -> bool {
        !(self.is_older || is_optional(table)) || self.schema.table_id(table).is_ok()
    }
}

/// The embedded pipeline, which software switches run.
pub(crate) static PIPELINE: LazyLock<Arc<Pipeline>> = LazyLock::new(|| {
    let schema = Schema::from_text(p4src::P4INFO).expect("the tests read the embedded P4Info");
    Pipeline::new(p4src::P4INFO, schema, p4src::BMV2_JSON.as_bytes().into()).into()
});

/// An entry for a table that a user's program has added to ours.
#[derive(Clone)]
pub(crate) struct UserEntry {
    pub(crate) entity: Entity,
    /// The list of the file that it is in, and its text there without `switches`.
    pub(crate) list: &'static str,
    pub(crate) source: serde_json::Value,
    pub(crate) switches: Option<Vec<String>>,
}

impl UserEntry {
    pub(crate) fn is_for(&self, switch: &str) -> bool {
        self.switches.as_ref().is_none_or(|names| names.iter().any(|name| name == switch))
    }
}

/// How many banks a table of the embedded pipeline has.
pub(crate) fn banks_of(table: &str) -> usize {
    if PIPELINE.schema.has_field(table, BANK) { 2 } else { 1 }
}

/// How many maps a table has room for, and how many entries it keeps free for cached detours
/// besides. A prefix table has no banks, but in a move it holds the prefixes of both maps.
pub(crate) fn sharing(table: &str) -> (usize, usize) {
    let maps = if PREFIX_TABLES.contains(&table) { 2 } else { banks_of(table) };
    (maps, if holds_cached_detours(table) { CACHED_DETOURS.into() } else { 0 })
}

#[test]
fn a_software_switch_is_sent_the_same_program_in_under_half_the_bytes() {
    let (sent, whole) = (PIPELINE.config_to_send(), p4src::BMV2_JSON.as_bytes());
    let read = |json| serde_json::from_slice::<serde_json::Value>(json).unwrap();
    assert!(read(sent) == read(whole) && sent.len() < whole.len() / 2);
}

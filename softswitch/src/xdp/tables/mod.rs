//! How each P4 table is kept in the kernel.
//!
//! A look-up gives one 64-bit *word*, or 0 for a miss. The word's lowest bits say which action to
//! run. Its other bits are the arguments, or if those do not fit, the number under which they are in
//! a map of their own. So an entry changes in one store, and a packet takes no lock.
//!
//! Compiled code reads these maps, and `mirror` writes them.

mod mirror;
pub(super) mod rules;
pub(super) mod trie;

use std::collections::BTreeMap;
use std::io;

pub(super) use self::mirror::Mirror;
use super::maps::{self, Kind, Map};
use super::packing::word_count;
use crate::program::{Action, MatchKind, Op, Program, Table};

/// An exact-match table with a key of up to this many bits is an array that is indexed by the key.
const DIRECT_KEY_BITS: u32 = 17;
/// The bits of a word that hold the action and its arguments. The top bit is the trie's `HAS_CHILD`.
const WORD_BITS: u32 = 63;
/// Hashed tables share their maps, so their keys start with the table's number.
pub(super) const NUMBER_BITS: u32 = 10;
const MOST_ARGUMENT_BYTES: usize = 256;

/// Where a table's words are.
pub(super) enum Index {
    /// In [`Store::direct`], at this offset plus the key.
    Direct(usize),
    /// In the map of [`Store::hashed`] that has keys of this size.
    Hashed(usize),
    /// In [`Store::trie`]. This is for prefixes of up to 32 bits.
    Trie,
    /// In the kernel's own longest-prefix map. It takes one step for each bit that tells prefixes
    /// apart, so it suits longer keys, whose prefixes lie far apart.
    Prefixes(Map),
    /// In a list that is scanned.
    Rules(Map),
}

/// Where one P4 table's entries are in the kernel's maps, and how its keys and actions are encoded.
pub(super) struct KernelTable {
    /// Its place in [`Store::states`].
    pub(super) number: usize,
    pub(super) index: Index,
    /// The positions of the key's fields, in the order in which they are packed. A prefix is last.
    pub(super) order: Vec<usize>,
    pub(super) widths: Vec<u32>,
    /// How many bits of a word name the action. They hold its position plus 1.
    pub(super) action_bits: u32,
    /// The width of an index into [`Store::entry_counts`], or 0 if it has no direct counter. The
    /// index is stored as one more argument.
    pub(super) counter_bits: u32,
    /// Where this table's direct counters start in the map that all tables share.
    first_count: usize,
}

impl KernelTable {
    pub(super) fn argument_widths(&self, action: &Action) -> Vec<u32> {
        action.params.iter().map(|&(_, width)| width).chain([self.counter_bits]).collect()
    }

    pub(super) fn has_arguments_in_word(&self, action: &Action) -> bool {
        self.action_bits + self.argument_widths(action).iter().sum::<u32>() <= WORD_BITS
    }
}

/// All the tables of a program.
pub(super) struct Store {
    /// By the table's position in the program. The error says why the interpreter must do the look-up.
    pub(super) tables: BTreeMap<usize, Result<KernelTable, &'static str>>,
    /// Two words for each table: how many entries a look-up must consider, and the default action.
    /// Most tables are empty under any one scheme, and cost a packet only one comparison.
    pub(super) states: Map,
    pub(super) direct: Map,
    pub(super) hashed: BTreeMap<usize, Map>,
    pub(super) trie: Map,
    pub(super) arguments: Map,
    pub(super) entry_counts: Map,
}

/// How large the shared maps must be.
#[derive(Default)]
struct Needs {
    tables: usize,
    direct: usize,
    hashed: BTreeMap<usize, usize>,
    trie_nodes: usize,
    argument_lists: usize,
    argument_bytes: usize,
    entry_counts: usize,
}

impl Store {
    pub(super) fn new(program: &Program) -> io::Result<Self> {
        let (mut needs, mut tables) = (Needs::default(), BTreeMap::new());
        for op in &program.code {
            if let &Op::Apply(position) = op {
                tables.insert(position, needs.add(&program.tables[position])?);
            }
        }
        let hashed = needs.hashed.iter().map(|(&key_bytes, &entries)| {
            Ok((key_bytes, Map::new("exact_tables", Kind::Hash, [key_bytes, 8], entries)?))
        });
        let counts = needs.entry_counts;
        Ok(Self {
            tables,
            states: Map::array("table_states", 16 * needs.tables, 1)?,
            direct: Map::array("direct_tables", 8, needs.direct)?,
            hashed: hashed.collect::<io::Result<_>>()?,
            trie: Map::new("trie", Kind::Hash, [8, trie::NODE_BYTES], needs.trie_nodes)?,
            arguments: {
                let sizes = [8, needs.argument_bytes];
                Map::new("arguments", Kind::Hash, sizes, needs.argument_lists)?
            },
            entry_counts: Map::new("entry_counts", Kind::PerCoreArray, [4, 16], counts)?,
        })
    }
}

impl Needs {
    fn add(&mut self, table: &Table) -> io::Result<Result<KernelTable, &'static str>> {
        let size = table.size.max(table.const_entries.len());
        let mut order: Vec<_> = (0..table.key.len()).collect();
        order.sort_by_key(|&field| table.key[field].kind == MatchKind::Prefix);
        let widths: Vec<_> = order.iter().map(|&field| table.key[field].width).collect();
        let has_prefix = table.key.iter().any(|field| field.kind == MatchKind::Prefix);
        let key_bits: u32 = widths.iter().sum();
        let Some(hashed_size) = maps::key_size((NUMBER_BITS + key_bits).div_ceil(8) as usize)
        else {
            return Ok(Err("a table with a key of over 500 bits"));
        };
        let bits_for = |count: usize| usize::BITS - count.leading_zeros();
        let first_count = self.entry_counts;
        let mut added = KernelTable {
            number: self.tables,
            index: Index::Trie,
            order,
            widths,
            action_bits: bits_for(table.actions.len()),
            counter_bits: if table.has_counter { bits_for(first_count + size) } else { 0 },
            first_count,
        };
        let stored_apart = table.actions.iter().filter(|it| !added.has_arguments_in_word(it));
        let argument_bytes =
            stored_apart.map(|it| 8 * word_count(&added.argument_widths(it))).max();
        if argument_bytes > Some(MOST_ARGUMENT_BYTES) {
            return Ok(Err("an action with over 256 bytes of arguments"));
        } else if self.tables >> NUMBER_BITS > 0 {
            return Ok(Err("over 1,024 tables"));
        }

        added.index = if table.takes_priority() {
            let Some(bytes) = rules::rule_bytes(table) else {
                return Ok(Err("a range of over 63 bits"));
            };
            Index::Rules(Map::array("rules", bytes, size.min(rules::MOST_SCANNED))?)
        } else if has_prefix && key_bits <= trie::KEY_BITS {
            self.trie_nodes += trie::most_nodes(size);
            Index::Trie
        } else if has_prefix {
            let sizes = [8 * word_count(&added.widths), 8];
            Index::Prefixes(Map::new("prefixes", Kind::Prefixes, sizes, size)?)
        } else if key_bits <= DIRECT_KEY_BITS {
            self.direct += 1 << key_bits;
            Index::Direct(self.direct - (1 << key_bits))
        } else {
            *self.hashed.entry(hashed_size).or_default() += size;
            Index::Hashed(hashed_size)
        };
        if let Some(bytes) = argument_bytes {
            // A batch may replace every entry and the default before the old arguments go.
            self.argument_lists += 2 * (size + 1);
            self.argument_bytes = self.argument_bytes.max(bytes);
        }
        self.entry_counts += if table.has_counter { size } else { 0 };
        self.tables += 1;
        Ok(Ok(added))
    }
}

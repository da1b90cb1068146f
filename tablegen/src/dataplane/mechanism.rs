//! What a mechanism of the pipeline states about itself.

use super::MECHANISMS;

/// One part of the P4 program: some tables, and perhaps a header and a cell of a counter.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Mechanism {
    /// Its tables, each after those that its entries rely on.
    pub(crate) tables: &'static [TableSpec],
    /// The most bytes that its header adds to a frame.
    pub(crate) header_bytes: usize,
    /// Its cells of the counter `repaired`, each with its label.
    pub(crate) counts: &'static [(u8, &'static str)],
}

impl Mechanism {
    /// No tables, no header and no counter.
    pub(super) const EMPTY: Self = Self { tables: &[], header_bytes: 0, counts: &[] };
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct TableSpec {
    pub(crate) name: &'static str,
    /// Whether other mechanisms' entries may lead to this table, so that it is filled before them.
    is_written_early: bool,
    /// Whether its entries put the mechanism's header on a packet.
    pub(crate) adds_header: bool,
    /// Whether the slow path adds entries to it.
    pub(super) holds_cached_detours: bool,
    is_optional: bool,
    may_be_absent: bool,
}

impl TableSpec {
    /// A table that must be ready before any packet is sent its way, such as one that keeps a
    /// packet on its detour.
    pub(super) const fn early(name: &'static str) -> Self {
        Self {
            name,
            is_written_early: true,
            adds_header: false,
            holds_cached_detours: false,
            is_optional: false,
            may_be_absent: false,
        }
    }

    /// A table that sends packets on their way, such as one that starts a detour.
    pub(super) const fn late(name: &'static str) -> Self {
        Self { is_written_early: false, ..Self::early(name) }
    }

    pub(super) const fn adding_header(self) -> Self {
        Self { adds_header: true, ..self }
    }

    pub(super) const fn with_cached_detours(self) -> Self {
        Self { holds_cached_detours: true, ..self }
    }

    /// See [`is_optional`].
    pub(super) const fn optional(self) -> Self {
        Self { is_optional: true, may_be_absent: true, ..self }
    }

    /// Marks a table that has entries only if the topology uses a certain feature. A pipeline that
    /// was compiled before the table existed still works for topologies without that feature.
    pub(super) const fn rarely_used(self) -> Self {
        Self { may_be_absent: true, ..self }
    }
}

/// Whether a program that lacks this table is still one of ours, from an earlier library.
#[doc(hidden)]
pub fn may_be_absent(table: &str) -> bool {
    let mut tables = MECHANISMS.iter().flat_map(|mechanism| mechanism.tables);
    tables.any(|spec| spec.may_be_absent && spec.name == table)
}

/// Whether every promise of delivery holds without a table's entries. A pipeline that was compiled
/// before the table existed can then go without them.
pub fn is_optional(table: &str) -> bool {
    let mut tables = MECHANISMS.iter().flat_map(|mechanism| mechanism.tables);
    tables.any(|spec| spec.is_optional && spec.name == table)
}

/// The pipeline's tables, each after those that its entries rely on. Fill them in this order and
/// empty them in reverse, and no entry sends a packet to one that is missing.
pub const TABLE_ORDER: &[&str] = &write_order::<{ count_tables() }>();

const fn count_tables() -> usize {
    let (mut count, mut rest) = (0, MECHANISMS);
    while let [mechanism, others @ ..] = rest {
        (count, rest) = (count + mechanism.tables.len(), others);
    }
    count
}

/// Every mechanism's early tables, and then every mechanism's late ones.
const fn write_order<const TABLES: usize>() -> [&'static str; TABLES] {
    let (mut names, mut filled, mut passes) = ([""; TABLES], 0, &[true, false] as &[bool]);
    while let [is_early, later_passes @ ..] = passes {
        let mut mechanisms = MECHANISMS;
        while let [mechanism, later_mechanisms @ ..] = mechanisms {
            let mut tables = mechanism.tables;
            while let [table, later_tables @ ..] = tables {
                if table.is_written_early == *is_early {
                    names[filled] = table.name;
                    filled += 1;
                }
                tables = later_tables;
            }
            mechanisms = later_mechanisms;
        }
        passes = later_passes;
    }
    names
}

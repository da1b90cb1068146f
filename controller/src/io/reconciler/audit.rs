//! Checks that a switch still holds what it was given.
//!
//! A *spot check* reads one small table, and so finds a switch that is frozen, emptied or
//! reloaded. An *audit* reads all of them. Where there are many prefixes it goes piece by piece, so
//! that no read holds up the switch or a write to it for long: first the other tables, and then the
//! prefixes by their keys.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::BitXor;

use ipnet::IpNet;
use p4runtime::proto::TableEntry;
use tablegen::dataplane::{DEFAULT_MAP, PREFIX_TABLES};

use super::reconcile::{Connection, Held};
use crate::engine::Pace;
use crate::programming::error::Cause;
use crate::programming::order::table_positions;
use crate::programming::pipeline::Pipeline;

/// Up to this many prefixes are read together with the other tables. A Tofino holds no more.
const FEW_PREFIXES: usize = 4096;
const PREFIXES_IN_A_PIECE: usize = 1000;
/// Reading by key cannot find a prefix that should not be there. So one audit in this many reads
/// the prefix tables whole, as the start of every session does.
const AUDITS_PER_WHOLE_READ: u32 = 8;

/// How far the audits of one switch have come.
#[derive(Default)]
pub(super) struct Audit {
    started: u32,
    next: Piece,
}

#[derive(Clone, Copy, Default)]
enum Piece {
    #[default]
    OtherTables,
    /// The prefixes that follow this one, or the first ones.
    PrefixesAfter(Option<IpNet>),
}

impl Audit {
    /// How many reads an audit takes.
    pub(super) fn pieces(held: &Held) -> u32 {
        match held.desired.prefix_table().len() {
            ..=FEW_PREFIXES => 1,
            many => 1 + many.div_ceil(PREFIXES_IN_A_PIECE) as u32,
        }
    }
}

/// Hashes of the entries in the tables that the controller writes, whatever their order. Entries are
/// added and taken out with `^`.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Checksums {
    prefixes: u64,
    others: u64,
}

impl Checksums {
    pub(super) fn of(pipeline: &Pipeline, entries: &[TableEntry]) -> Self {
        let (mut sums, add_to) = (Self::default(), Self::adder(pipeline));
        entries.iter().for_each(|entry| add_to(&mut sums, entry));
        sums
    }

    /// A function that adds one entry.
    pub(super) fn adder(pipeline: &Pipeline) -> impl Fn(&mut Self, &TableEntry) + use<> {
        let (tables, prefix_tables) = (table_positions(&pipeline.schema), prefix_tables(pipeline));
        move |sums, entry| {
            let mut hasher = DefaultHasher::new();
            (entry.table_id, entry.priority, &entry.r#match).hash(&mut hasher);
            if let Some(action) = entry.direct_action() {
                (action.action_id, &action.params).hash(&mut hasher);
            }
            if prefix_tables.contains(&entry.table_id) {
                sums.prefixes ^= hasher.finish();
            } else if tables.contains_key(&entry.table_id) {
                sums.others ^= hasher.finish();
            }
        }
    }
}

impl BitXor for Checksums {
    type Output = Self;

    fn bitxor(self, other: Self) -> Self {
        Self { prefixes: self.prefixes ^ other.prefixes, others: self.others ^ other.others }
    }
}

fn prefix_tables(pipeline: &Pipeline) -> Vec<u32> {
    PREFIX_TABLES.iter().filter_map(|table| pipeline.schema.table_id(table).ok()).collect()
}

impl Connection<'_> {
    pub(super) async fn spot_check(&self, held: &Held, pace: Pace) -> Result<bool, Cause> {
        let pipeline = self.pipeline();
        if !pace.has_free_reads {
            return Ok(self.within_deadline(self.client.cookie()).await? == Some(pipeline.cookie));
        }
        let table = pipeline.schema.table_id(DEFAULT_MAP)?;
        let present = self.within_deadline(self.client.entries_of(&[table])).await?;
        let mut wanted = pipeline.bind(&held.desired.live)?;
        wanted.retain(|entry| entry.table_id == table);
        Ok(Checksums::of(&pipeline, &present) == Checksums::of(&pipeline, &wanted))
    }

    /// Reads the next piece, and says whether it is as it should be.
    pub(super) async fn audit(&self, held: &Held, audit: &mut Audit) -> Result<bool, Cause> {
        let (_permit, pipeline) = (self.task.shared.reads.acquire().await, self.pipeline());
        if let Piece::PrefixesAfter(last) = std::mem::take(&mut audit.next) {
            return self.audit_prefixes(held, last, audit).await;
        }
        if self.within_deadline(self.client.cookie()).await? != Some(pipeline.cookie) {
            return Ok(false);
        }
        self.write_user_entries(&pipeline, &held.desired).await?;

        audit.started += 1;
        let has_pieces = Audit::pieces(held) > 1;
        if has_pieces {
            audit.next = Piece::PrefixesAfter(None);
        }
        if !has_pieces || audit.started.is_multiple_of(AUDITS_PER_WHOLE_READ) {
            let (mut present, add_to) = (Checksums::default(), Checksums::adder(&pipeline));
            pipeline.visit_our_entries(&self.client, |entry| add_to(&mut present, &entry)).await?;
            return Ok(present == held.checksums);
        }
        let mut others: Vec<_> = table_positions(&pipeline.schema).into_keys().collect();
        others.retain(|table| !prefix_tables(&pipeline).contains(table));
        let present = self.client.entries_of(&others).await?;
        Ok(Checksums::of(&pipeline, &present).others == held.checksums.others)
    }

    async fn audit_prefixes(
        &self,
        held: &Held,
        last: Option<IpNet>,
        audit: &mut Audit,
    ) -> Result<bool, Cause> {
        let table = held.desired.prefix_table();
        let mut piece: Vec<_> = table.after(last).take(PREFIXES_IN_A_PIECE + 1).collect();
        if piece.len() > PREFIXES_IN_A_PIECE {
            piece.pop();
            audit.next = Piece::PrefixesAfter(piece.last().map(|&(prefix, _)| prefix));
        }
        let pipeline = self.pipeline();
        let entries: Vec<_> = piece.iter().map(|&(prefix, route)| route.entry(prefix)).collect();
        let mut wanted = pipeline.bind(&entries)?;
        // A default route has an empty key, which would ask for the whole table.
        wanted.retain(|entry| !entry.r#match.is_empty());
        if wanted.is_empty() {
            return Ok(true);
        }
        let checksums = Checksums::of(&pipeline, &wanted);
        match self.client.entries_like(wanted).await {
            Ok(present) => Ok(Checksums::of(&pipeline, &present) == checksums),
            // Some servers fail the whole read if one entry is missing. Read the tables whole
            // instead.
            Err(p4runtime::Error::Rpc(_)) => {
                let (mut present, add_to) = (Checksums::default(), Checksums::adder(&pipeline));
                let tables = prefix_tables(&pipeline);
                self.client.visit_entries_of(&tables, |it| add_to(&mut present, &it)).await?;
                Ok(present.prefixes == held.checksums.prefixes)
            }
            Err(error) => Err(error.into()),
        }
    }
}

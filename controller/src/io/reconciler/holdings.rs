//! Reads what a switch holds. It may have a million prefixes, so they are kept as routes, and never
//! all together as messages.

use p4runtime::proto::TableEntry;
use tablegen::dataplane::{MAP_VERSION, STAMPED_MAP};

use super::audit::Checksums;
use super::reconcile::Connection;
use crate::programming::error::Cause;
use crate::programming::pipeline::Pipeline;
use crate::programming::prefixes::PrefixReader;
use crate::records::PrefixTable;

#[derive(Default)]
pub(super) struct Holdings {
    pub(super) prefixes: PrefixTable,
    /// Every other entry. Under an older program, that includes the prefixes.
    pub(super) others: Vec<TableEntry>,
    pub(super) checksums: Checksums,
}

impl Holdings {
    /// The map versions that the switch's `stamped_map` table accepts.
    pub(super) fn tags(&self, pipeline: &Pipeline) -> Vec<u8> {
        let (schema, names) = (&pipeline.schema, pipeline.schema.table_id(STAMPED_MAP).ok());
        let named = self.others.iter().filter(|entry| Some(entry.table_id) == names);
        named.filter_map(|entry| schema.param_value(entry, MAP_VERSION)?.try_into().ok()).collect()
    }
}

impl Connection<'_> {
    pub(super) async fn read_holdings(&self, pipeline: &Pipeline) -> Result<Holdings, Cause> {
        let (reader, add_to) = (PrefixReader::new(pipeline), Checksums::adder(pipeline));
        let mut holdings = Holdings::default();
        let take = |entry| {
            add_to(&mut holdings.checksums, &entry);
            match reader.read(&entry) {
                Some((prefix, route)) => holdings.prefixes.set(prefix, Some(route)),
                None => holdings.others.push(entry),
            }
        };
        pipeline.visit_our_entries(&self.client, take).await?;
        Ok(holdings)
    }
}

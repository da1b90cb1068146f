//! Compiled entries as P4Runtime messages for one pipeline.

use std::net::IpAddr;

use p4runtime::proto::TableEntry;
use p4runtime::{Match, Schema, SchemaError};
use tablegen::dataplane::{BANK, DEFAULT_MAP, PREFIX_TABLES, prefix_in_banks};
use tablegen::{Entry, Stamping, SwitchId, Topology, Value};

use super::pipeline::Pipeline;
use super::tofino;

impl Pipeline {
    /// All that a switch should hold: the `compiled` entries that this pipeline takes, and on a
    /// Tofino its own.
    pub(crate) fn bind_all(
        &self,
        topology: &Topology,
        switch: SwitchId,
        compiled: &[Entry],
    ) -> Result<Vec<TableEntry>, SchemaError> {
        let mut entries = tofino::entries(self, topology, switch, compiled)?;
        entries.extend(self.bind(compiled)?);
        Ok(entries)
    }

    /// Converts entries to P4Runtime messages. It skips those for optional tables that the pipeline
    /// lacks, and adapts the rest to an older program.
    pub(crate) fn bind(&self, entries: &[Entry]) -> Result<Vec<TableEntry>, SchemaError> {
        let mut bound = Vec::with_capacity(entries.len());
        for entry in entries.iter().filter(|entry| self.takes(entry.table)) {
            if PREFIX_TABLES.contains(&entry.table) && self.schema.has_field(entry.table, BANK) {
                // Earlier programs have the prefixes in each bank.
                for copy in prefix_in_banks(entry).into_iter().flatten() {
                    bound.push(bind(&self.schema, &copy)?);
                }
            } else if self.is_older {
                let mut known = entry.clone();
                known.params.retain(|(name, _)| self.schema.has_param(entry.action, name));
                bound.push(bind(&self.schema, &known)?);
            } else {
                bound.push(bind(&self.schema, entry)?);
            }
        }
        Ok(bound)
    }
}

pub(crate) fn bind(schema: &Schema, entry: &Entry) -> Result<TableEntry, SchemaError> {
    let matching = |value: Value| match value {
        Value::Prefix(prefix) => Match::Prefix(bits(value), prefix.prefix_len()),
        _ => Match::Exact(bits(value)),
    };
    let key: Vec<_> = entry.key.iter().map(|&(name, value)| (name, matching(value))).collect();
    let params: Vec<_> = entry.params.iter().map(|&(name, value)| (name, bits(value))).collect();
    schema.entry(entry.table, &key, entry.action, &params)
}

/// The map that a switch has in force, going by which entries it holds. A coordinator may have moved it
/// on from the first.
pub(crate) fn steady_version(schema: &Schema, is_held: impl Fn(&TableEntry) -> bool) -> Option<u8> {
    (0..=u8::MAX).find(|&version| {
        let entries = Stamping::steady(version).entries();
        let mut defaults = entries.iter().filter(|entry| entry.table == DEFAULT_MAP);
        defaults.any(|entry| bind(schema, entry).is_ok_and(|entry| is_held(&entry)))
    })
}

fn bits(value: Value) -> u128 {
    match value {
        Value::Number(number) => number.into(),
        Value::Mac(mac) => mac.0.iter().fold(0, |bits, &byte| bits << 8 | u128::from(byte)),
        Value::Prefix(prefix) => match prefix.addr() {
            IpAddr::V4(address) => address.to_bits().into(),
            IpAddr::V6(address) => address.to_bits(),
        },
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use tablegen::{RulesFile, Scheme, TABLE_ORDER, compile};

    use super::*;
    use crate::programming::pipeline::PIPELINE;

    #[test]
    fn every_table_of_the_pipeline_gets_entries_that_bind_and_read_the_same() {
        let examples = ["abilene", "fat-tree", "long-ring", "two-exits", "two-providers", "policy"]
            .map(|name| {
                let path = format!("{}/../examples/{name}.yaml", env!("CARGO_MANIFEST_DIR"));
                Topology::load(path.as_ref()).unwrap()
            });
        let mut examples = Vec::from(examples);
        examples.push(examples[0].with_legacy(|id| id.index() % 2 == 0).unwrap());
        examples.push(Topology::parse("", b"links: [[a, b]]\nmtu: 1500").unwrap());
        let edge = b"switches: [a]\nhosts: {h: {switch: a, vlan: 7, linux_port: 9, bfd: true}}";
        examples.push(Topology::parse("", edge).unwrap());
        let duct = b"links: [[a, b, 5], [b, z], [c, z],
  {endpoints: [a, b], srlg: duct}, {endpoints: [a, c], weight: 2, srlg: duct}]";
        examples.push(Topology::parse("", duct).unwrap());
        let mut used = BTreeSet::new();
        let mut check = |entry: tablegen::Entry| {
            let bound = bind(&PIPELINE.schema, &entry).unwrap();
            // P4Runtime leaves out a prefix that matches everything.
            let expected = entry.to_string().replace("=0.0.0.0/0", "=*").replace("=::/0", "=*");
            assert_eq!(PIPELINE.schema.describe(&bound), expected);
            used.insert(entry.table);
        };
        for (topology, scheme) in
            examples.iter().flat_map(|net| Scheme::all().map(move |scheme| (net, scheme)))
        {
            let tables = compile(topology, scheme);
            topology.switches().flat_map(|(id, _)| tables.entries(id)).for_each(&mut check);
        }
        let rules = b"rules: [{at: ST, to: NY, next: [DN, {via: SV, tag: 1}]}]";
        let own = RulesFile::parse(&examples[0], "rules.yaml", rules).unwrap().tables;
        examples[0].switches().flat_map(|(id, _)| own.entries(id)).for_each(check);
        assert_eq!(used, TABLE_ORDER.iter().copied().collect());
        assert_eq!(used.len(), PIPELINE.schema.p4info().tables.len());
    }
}

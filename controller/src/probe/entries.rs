//! Whether each switch answers, runs our pipeline, and holds its compiled entries.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use ipnet::IpNet;
use p4runtime::proto::TableEntry;
use p4runtime::{EntryKey, SchemaError};
use tablegen::{Stamping, Switch, SwitchId};
use tokio::task::JoinSet;

use super::{Fault, Survey};
use crate::Access;
use crate::programming::access::{CONCURRENT_READS, connect};
use crate::programming::bind::steady_version;
use crate::programming::error::Cause;
use crate::programming::pipeline::Pipeline;
use crate::programming::pipelines::Pipelines;
use crate::programming::prefixes::PrefixReader;
use crate::programming::tofino;

const NAMED_ENTRIES: usize = 3;

impl Survey<'_> {
    pub(super) async fn check_entries(&mut self, pipelines: &Pipelines, access: &Access) {
        let switches: Vec<_> = self.cabling.programmable_switches().collect();
        let prefixes: Arc<HashSet<_>> = Arc::new(self.tables.prefixes().map(|it| it.0).collect());
        for some in switches.chunks(CONCURRENT_READS) {
            let mut reads = JoinSet::new();
            for &(id, switch) in some {
                match pipelines.of(switch) {
                    Ok(pipeline) => {
                        let (switch, access) = (switch.clone(), access.clone());
                        let prefixes = Arc::clone(&prefixes);
                        reads.spawn(async move {
                            (id, read(&switch, &pipeline, &access, &prefixes).await, pipeline)
                        });
                    }
                    Err(error) => self.found(Fault::WrongPipeline, id, error.to_string()),
                }
            }
            let mut read = reads.join_all().await;
            read.sort_by_key(|&(id, ..)| id);
            for (id, entries, pipeline) in read {
                match entries {
                    Ok(Some(entries)) => self.compare(id, &pipeline, entries),
                    Ok(None) => {
                        let detail = "it runs no pipeline, or another one; run `p4reroute push`";
                        self.found(Fault::WrongPipeline, id, detail.into());
                    }
                    Err(cause) => self.found(Fault::Unreachable, id, cause.to_string()),
                }
            }
        }
    }

    fn compare(&mut self, switch: SwitchId, pipeline: &Pipeline, present: Vec<TableEntry>) {
        self.probed.switches += 1;
        let schema = &pipeline.schema;
        // A Tofino pipeline without this table would hand a test packet to a host.
        if pipeline.chip.is_some() && schema.table_id(tofino::PROBE_REPORT).is_err() {
            let detail = "its pipeline cannot report test packets; compile the profile again";
            return self.found(Fault::WrongPipeline, switch, detail.into());
        }
        self.ready.insert(switch);

        let present: HashMap<_, _> = present.iter().map(|e| (EntryKey::from(e), e)).collect();
        let is_held = |wanted: &TableEntry| {
            present.get(&EntryKey::from(wanted)).is_some_and(|held| held.action == wanted.action)
        };
        let version = self.version.or_else(|| steady_version(schema, is_held)).unwrap_or(1);
        let mut missing = match self.wanted(switch, pipeline, version) {
            Ok(wanted) => wanted,
            Err(error) => return self.found(Fault::WrongPipeline, switch, error.to_string()),
        };
        missing.retain(|entry| !is_held(entry));
        if !missing.is_empty() {
            let named = missing.iter().take(NAMED_ENTRIES).map(|entry| schema.describe(entry));
            let mut named = named.collect::<Vec<_>>().join("; ");
            if let more @ 1.. = missing.len().saturating_sub(NAMED_ENTRIES) {
                named += &format!("; and {more} more");
            }
            let scheme = self.tables.scheme();
            self.found(Fault::MissingEntry, switch, format!("under {scheme} it lacks {named}"));
        }
    }

    fn wanted(
        &self,
        switch: SwitchId,
        pipeline: &Pipeline,
        version: u8,
    ) -> Result<Vec<TableEntry>, SchemaError> {
        let mut compiled = self.tables.port_entries(switch);
        compiled.extend(self.tables.map_entries(switch, version));
        // These entries say which map packets use. A coordinator varies them, and audits them itself.
        if self.version.is_none() {
            compiled.extend(Stamping::steady(version).entries());
        }
        pipeline.bind_all(self.cabling, switch, &compiled)
    }
}

/// A switch's entries, but of its routes only those for `prefixes`: BGP may have given it a million.
/// `None` if the switch runs another pipeline.
async fn read(
    switch: &Switch,
    pipeline: &Pipeline,
    access: &Access,
    prefixes: &HashSet<IpNet>,
) -> Result<Option<Vec<TableEntry>>, Cause> {
    let client = connect(access, &switch.address, switch.device_id).await?;
    if !pipeline.runs_on(&client).await? {
        return Ok(None);
    }
    let (reader, mut entries) = (PrefixReader::new(pipeline), Vec::new());
    let keep = |entry| {
        if reader.read(&entry).is_none_or(|(prefix, _)| prefixes.contains(&prefix)) {
            entries.push(entry);
        }
    };
    pipeline.visit_our_entries(&client, keep).await?;
    Ok(Some(entries))
}

//! Whether a folder's pipeline can serve a switch. The embedded pipeline is the standard: whatever
//! of it the switch would use must be there, with the same fields.

use std::collections::BTreeSet;

use p4runtime::proto::config::{P4Info, Preamble, Table};
use tablegen::dataplane::{
    BANK, DETOUR_USED, DROPPED, HAND_OVER, PREFIX_TABLES, REPAIRED, slow_path_actions,
};
use tablegen::{Scheme, SwitchId, Tables, TofinoServer, Topology};

use super::Chip;
use super::chip::port_problems;
use crate::programming::pipeline::{PIPELINE, Pipeline};

/// Every reason why the pipeline cannot serve the switch. The caller checks the table sizes.
pub(crate) fn check(
    pipeline: &Pipeline,
    topology: &Topology,
    tables: &Tables,
    switch: SwitchId,
) -> Vec<String> {
    let Some((chip, tofino)) = pipeline.chip.zip(topology.switch(switch).tofino.as_ref()) else {
        return Vec::new();
    };
    let compiled: Vec<_> = tables.entries(switch).collect();
    let taken = compiled.iter().filter(|entry| pipeline.takes(entry.table));
    let used: BTreeSet<_> = taken.map(|entry| (entry.table, entry.action)).collect();
    let (folder, scheme) = (tofino.pipeline.display(), tables.scheme());

    let mut problems = port_problems(chip, tofino);
    if (chip, tofino.server) == (Chip::Tofino2, TofinoServer::Stratum) {
        problems.push(format!("{folder} is for Tofino 2, and Stratum runs only on Tofino 1"));
    }
    let missing = missing(pipeline.schema.p4info(), used.clone()).join(", ");
    if !missing.is_empty() {
        let advice = advice(scheme, &used, tofino.server);
        problems.push(format!("the P4Info in {folder} lacks {missing}; {advice}"));
    }
    match super::entries(pipeline, topology, switch, &compiled) {
        Err(error) => problems.push(format!("the P4Info in {folder} is not for Tofino: {error}")),
        Ok(own) => {
            let is_member = |id| pipeline.schema.table_id("flow_member").is_ok_and(|own| own == id);
            let needed = own.iter().filter(|entry| is_member(entry.table_id)).count();
            let room = pipeline.schema.capacity("flow_member").unwrap_or(0) / 2;
            if needed > room {
                problems.push(format!("table flow_member needs {needed} entries and holds {room}"));
            }
        }
    }
    problems
}

fn advice(scheme: Scheme, used: &BTreeSet<(&str, &str)>, server: TofinoServer) -> String {
    let mut tables: Vec<_> = used.iter().map(|&(table, _)| table).collect();
    if let Some(profile) = scheme.tofino_profile(&tables) {
        if profile.needs_tofino2 && server == TofinoServer::Stratum {
            return "no profile with them fits Tofino 1, the only chip that Stratum runs on".into();
        }
        let (name, chip) = (profile.name, if profile.needs_tofino2 { " for Tofino 2" } else { "" });
        return format!(
            "{scheme} needs p4src/tna/profiles/{name}.p4, compiled from this release{chip}"
        );
    }
    tables.retain(|table| scheme.tofino_profile(&[table]).is_none());
    tables.dedup();
    format!("no Tofino profile has `{}` together with {scheme}", tables.join("`, `"))
}

fn missing(theirs: &P4Info, mut used: BTreeSet<(&str, &str)>) -> Vec<String> {
    let ours = PIPELINE.schema.p4info();
    let mut counters = vec![DROPPED, REPAIRED];
    let slow_path: Vec<_> = used.iter().flat_map(|&(table, _)| slow_path_actions(table)).collect();
    counters.extend((!slow_path.is_empty()).then_some(DETOUR_USED));
    used.extend(slow_path.into_iter().copied());
    // A folder of an earlier release has the prefixes in each bank, and so has nothing to hand over.
    let has_banked_prefixes = |name| {
        let has_bank = |found: &Table| found.match_fields.iter().any(|field| field.name == BANK);
        PREFIX_TABLES.contains(&name) && table(theirs, name).is_some_and(has_bank)
    };
    let unbanked = PREFIX_TABLES.into_iter().filter(|&name| !has_banked_prefixes(name));
    used.extend(unbanked.map(|name| (name, HAND_OVER)));

    let mut missing = Vec::new();
    for (name, action) in used {
        let Some(standard) = table(ours, name) else { continue };
        let Some(found) = table(theirs, name) else {
            missing.push(format!("the table `{name}`"));
            continue;
        };
        let bank = if has_banked_prefixes(name) { "exact bit<1> bank, " } else { "" };
        if key(found) != format!("{bank}{}", key(standard)) {
            missing.push(format!("the key `{name}({})`", key(standard)));
        }
        let wanted = params(ours, standard, action);
        if params(theirs, found, action) != wanted {
            missing
                .push(format!("the action `{action}({})` of `{name}`", wanted.unwrap_or_default()));
        }
    }
    counters.retain(|name| !theirs.counters.iter().any(|found| is_called(&found.preamble, name)));
    missing.extend(counters.iter().map(|name| format!("the counter `{name}`")));
    for name in ["packet_in", "packet_out"] {
        let [standard, found] = [ours, theirs].map(|info| {
            let mut headers = info.controller_packet_metadata.iter();
            headers.find(|header| is_called(&header.preamble, name)).map(|header| &header.metadata)
        });
        if found != standard {
            missing.push(format!("this release's header `{name}`"));
        }
    }
    missing.dedup();
    missing
}

fn is_called(preamble: &Option<Preamble>, name: &str) -> bool {
    preamble.as_ref().is_some_and(|found| found.name == name || found.alias == name)
}

fn table<'a>(info: &'a P4Info, name: &str) -> Option<&'a Table> {
    info.tables.iter().find(|table| is_called(&table.preamble, name))
}

fn key(table: &Table) -> String {
    use p4runtime::proto::config::match_field::{Match, MatchType};

    let fields = table.match_fields.iter().map(|field| {
        let kind = field.r#match.and_then(|Match::MatchType(kind)| MatchType::try_from(kind).ok());
        let kind = kind.unwrap_or_default().as_str_name().to_lowercase();
        format!("{kind} bit<{}> {}", field.bitwidth, field.name)
    });
    fields.collect::<Vec<_>>().join(", ")
}

/// The parameters of an action, if the table has it.
fn params(info: &P4Info, table: &Table, name: &str) -> Option<String> {
    let action = info.actions.iter().find(|action| is_called(&action.preamble, name))?;
    let id = action.preamble.as_ref()?.id;
    let params =
        action.params.iter().map(|param| format!("bit<{}> {}", param.bitwidth, param.name));
    let is_allowed = table.action_refs.iter().any(|allowed| allowed.id == id);
    is_allowed.then(|| params.collect::<Vec<_>>().join(", "))
}

//! IS-IS: from LSPs to routers, adjacencies and prefixes.
//!
//! FRRouting heads an LSP with its router's hostname, but names neighbours by system id.
//! `show isis hostname` joins the two. Without it, their order does: LSPs are listed by system id.

use std::collections::{BTreeSet, HashMap, HashSet};

use ipnet::IpNet;

use super::isis_output::{self, COMMAND, Lsp, Output, Reach, is_system_id, list};
use super::prefixes::Advertisement;
use super::{Database, ONE_WAY};
use crate::formats::node::Node;
use crate::topology::draft::Draft;
use crate::topology::problem::{Place, Problem, Problems, quoted};

/// A link with this metric is kept out of routing (RFC 5305, section 3).
const UNUSABLE: u32 = (1 << 24) - 1;
/// The pseudonode number of a router itself.
const ROUTER: &str = "00";

pub(in crate::formats) fn recognises(text: &str) -> bool {
    text.lines()
        .any(|line| line.starts_with("IS-IS Level-") && line.contains("link-state database"))
}

pub(in crate::formats) fn recognises_json(root: &Node) -> bool {
    list(root, "areas").iter().any(|area| area.get("levels").is_some())
}

pub(in crate::formats) fn read(text: &str, problems: &mut Problems) -> Result<Draft, Problem> {
    draft(isis_output::from_text(text, problems)?, problems)
}

pub(in crate::formats) fn read_json(
    root: &Node,
    problems: &mut Problems,
) -> Result<Draft, Problem> {
    draft(isis_output::from_json(root, problems)?, problems)
}

/// A router, and the LSPs that it sends for itself and for segments, each with its pseudonode.
struct System<'a> {
    name: &'a str,
    place: Place,
    lsps: Vec<(&'a str, &'a Lsp)>,
}

impl System<'_> {
    fn hostname(&self) -> &str {
        self.lsps.iter().find_map(|(_, lsp)| lsp.hostname.as_deref()).unwrap_or(self.name)
    }

    /// Each neighbour, with the pseudonode that lists it.
    fn neighbours(&self) -> impl Iterator<Item = (&str, &Reach)> {
        let is_wide = self.lsps.iter().any(|(_, lsp)| !lsp.neighbours.is_empty());
        self.lsps.iter().flat_map(move |&(pseudonode, lsp)| {
            let listed = if is_wide { &lsp.neighbours } else { &lsp.narrow_neighbours };
            listed.iter().map(move |reach| (pseudonode, reach))
        })
    }
}

fn draft(output: Output, problems: &mut Problems) -> Result<Draft, Problem> {
    let mut levels: Vec<_> = output.levels.iter().filter(|lsps| !lsps.is_empty()).collect();
    levels.sort_by_key(|lsps| lsps.len());
    let lsps = levels.pop().map_or(&[][..], Vec::as_slice);
    for other in levels {
        let what = "only the largest level of one area is read, and not the one at";
        problems.warn(other[0].id.place, what, other[0].id.place);
    }
    let systems = systems(lsps)?;
    if systems.iter().all(|system| system.neighbours().next().is_none()) {
        return Err(Place::START.problem("this output of IS-IS has no adjacencies in it", COMMAND));
    }
    let (ids, is_by_order) = system_ids(&systems, &output)?;
    let indices: HashMap<&str, usize> = ids.iter().copied().zip(0..).collect();
    let mut listed = HashSet::new();
    for (system, id) in systems.iter().zip(&ids) {
        let pairs =
            system.neighbours().map(|(own, (other, _))| (format!("{id}.{own}"), other.clone()));
        listed.extend(pairs);
    }

    let mut database = Database::default();
    for (system, id) in systems.iter().zip(&ids) {
        let name = system.hostname();
        let router = database.add_router(system.place.holds(name.into()))?;
        let own = || system.lsps.iter().filter(|(pseudonode, _)| *pseudonode == ROUTER);
        if own().any(|(_, lsp)| lsp.is_overloaded) {
            problems.warn(system.place, "overloaded routers will carry transit:", quoted(name));
        }
        for (_, (neighbour, metric)) in system.neighbours().filter(|(own, _)| *own == ROUTER) {
            let (other, pseudonode) = neighbour.rsplit_once('.').unwrap_or_default();
            let is_two_way = listed.contains(&(neighbour.clone(), format!("{id}.{ROUTER}")));
            match indices.get(other).filter(|_| is_two_way) {
                None if is_by_order => return Err(unmatched(metric.place)),
                None => problems.warn(
                    metric.place,
                    ONE_WAY,
                    format!("{} to {}", quoted(name), quoted(neighbour)),
                ),
                Some(_) if metric.value == UNUSABLE => {
                    problems.warn(
                        metric.place,
                        "links at the highest metric are dropped, at",
                        quoted(name),
                    );
                }
                Some(&other) if pseudonode == ROUTER => {
                    database.adjacencies.entry([router, other]).or_default().push(*metric);
                }
                Some(_) => {
                    database.segments.entry(neighbour.clone()).or_default().push((router, *metric))
                }
            }
        }
        for (text, metric) in own().flat_map(|(_, lsp)| &lsp.prefixes) {
            let wrong =
                |_| metric.place.problem(format!("{} is not a prefix", quoted(text)), COMMAND);
            let prefix = text.parse::<IpNet>().map_err(wrong)?.trunc();
            database.advertise(prefix, Advertisement::internal(router, *metric));
        }
    }
    database.into_draft(problems)
}

/// Groups the LSPs by router. An LSP's id has only the start of a long hostname, which two routers
/// may share, so a new router starts at each LSP that ends in `.00-00`.
fn systems(lsps: &[Lsp]) -> Result<Vec<System<'_>>, Problem> {
    let mut systems = Vec::<System>::new();
    for lsp in lsps {
        let parts = lsp.id.value.rsplit_once('.');
        let parts = parts.and_then(|(name, rest)| Some((name, rest.split_once('-')?)));
        let parts = parts.filter(|(_, (pseudonode, _))| pseudonode.len() == ROUTER.len());
        let (name, (pseudonode, fragment)) = parts.ok_or_else(|| {
            lsp.id.place.problem(format!("{} is not an LSP's id", quoted(&lsp.id.value)), COMMAND)
        })?;
        if (pseudonode, fragment) == (ROUTER, "00") {
            systems.push(System { name, place: lsp.id.place, lsps: Vec::new() });
        }
        // Without its first fragment, a router's other LSPs do not count.
        if let Some(system) = systems.last_mut().filter(|system| system.name == name) {
            system.lsps.push((pseudonode, lsp));
        }
    }
    Ok(systems)
}

/// Each router's IS-IS system id, in the order of `systems`. The flag is true if the output left
/// some unstated, so that they were inferred from the order of its link-state packets (LSPs).
fn system_ids<'a>(
    systems: &'a [System],
    output: &'a Output,
) -> Result<(Vec<&'a str>, bool), Problem> {
    let stated = systems.iter().map(|system| match is_system_id(system.name) {
        true => Some(system.name),
        false => output.systems.get(system.hostname())?.as_deref(),
    });
    if let Some(ids) = stated.collect() {
        return Ok((ids, false));
    }
    let neighbours = systems.iter().flat_map(System::neighbours);
    let ids: BTreeSet<_> = neighbours
        .filter_map(|(_, (id, _))| Some(id.rsplit_once('.')?.0))
        .filter(|id| is_system_id(id))
        .collect();
    match ids.len() == systems.len() {
        true => Ok((ids.into_iter().collect(), true)),
        false => Err(unmatched(systems[0].place)),
    }
}

fn unmatched(place: Place) -> Problem {
    place.problem("this output of IS-IS does not show which hostname has which system id", COMMAND)
}

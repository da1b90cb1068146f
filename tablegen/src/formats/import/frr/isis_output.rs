//! The LSPs in `show isis database detail`, as text or as JSON.

use std::collections::HashMap;

use crate::formats::import::rows::rows;
use crate::formats::node::Node;
use crate::topology::draft::At;
use crate::topology::limits;
use crate::topology::problem::{Place, Problem, Problems, quoted};

pub(super) const COMMAND: &str =
    "save the output of `vtysh -c 'show isis hostname' -c 'show isis database detail'`";

#[derive(Default)]
pub(super) struct Output {
    /// The system id of each hostname, or `None` for a name that several routers have.
    pub(super) systems: HashMap<String, Option<String>>,
    /// The database of each level of each area.
    pub(super) levels: Vec<Vec<Lsp>>,
}

pub(super) struct Lsp {
    /// `SYSTEM.PSEUDONODE-FRAGMENT`, where the system is its id or the start of its hostname.
    pub(super) id: At<String>,
    pub(super) hostname: Option<String>,
    pub(super) is_overloaded: bool,
    pub(super) neighbours: Vec<Reach>,
    /// Those with narrow metrics, which repeat `neighbours` if there are both.
    pub(super) narrow_neighbours: Vec<Reach>,
    pub(super) prefixes: Vec<Reach>,
}

/// What is reached, and its metric.
pub(super) type Reach = (String, At<u32>);

impl Lsp {
    /// `bits` is ATT/P/OL, such as `0/0/1`.
    fn new(id: At<&str>, bits: &str) -> Self {
        Self {
            id: id.owned(),
            hostname: None,
            is_overloaded: bits.ends_with('1'),
            neighbours: Vec::new(),
            narrow_neighbours: Vec::new(),
            prefixes: Vec::new(),
        }
    }
}

pub(super) fn is_system_id(text: &str) -> bool {
    let is_group = |group: &str| group.len() == 4 && group.bytes().all(|c| c.is_ascii_hexdigit());
    text.len() == 14 && text.split('.').all(is_group)
}

fn metric(text: &str, place: Place) -> Result<At<u32>, Problem> {
    let wrong = |_| place.problem(format!("expected a metric, found {}", quoted(text)), COMMAND);
    text.trim().parse().map(|metric| place.holds(metric)).map_err(wrong)
}

const OTHER_TOPOLOGY: &str = "only the standard topology is read, and not";

pub(super) fn from_text(text: &str, problems: &mut Problems) -> Result<Output, Problem> {
    let mut output = Output::default();
    let mut unfinished = None;
    for (row, count) in rows(text).zip(1..) {
        let (place, words) = (row.place(), row.words().take(9).collect::<Vec<_>>());
        limits::check_shape(place, 0, 2 * count)?;
        let lsps = output.levels.last_mut();
        match (&words[..], lsps) {
            (["IS-IS", _, "link-state", "database:"], _) => {
                output.levels.push(Vec::new());
                unfinished = Some(place);
            }
            ([_, "LSPs" | "LSP"], _) => unfinished = None,
            ([_, system, name] | [_, _, system, name], None) if is_system_id(system) => {
                let known = output.systems.entry((*name).into()).or_insert(Some((*system).into()));
                known.take_if(|known| known != system);
            }
            ([id, .., bits], Some(lsps))
                if words.iter().any(|word| word.len() == 10 && word.starts_with("0x"))
                    && bits.len() == 5
                    && bits.contains('/') =>
            {
                lsps.push(Lsp::new(place.holds(id), bits));
            }
            (_, Some(lsps)) => {
                if let (Some(lsp), Some((kind, value))) =
                    (lsps.last_mut(), row.text().split_once(": "))
                {
                    add_tlv(lsp, kind, place.holds(value), problems)?;
                }
            }
            _ => {}
        }
    }
    match unfinished {
        Some(place) => Err(place.problem("this database ends before its count of LSPs", COMMAND)),
        None => Ok(output),
    }
}

/// A line such as `Extended Reachability: 0000.0000.0002.00 (Metric: 10)`.
fn add_tlv(
    lsp: &mut Lsp,
    kind: &str,
    text: At<&str>,
    problems: &mut Problems,
) -> Result<(), Problem> {
    let list = match kind {
        "Hostname" => {
            lsp.hostname = Some(text.value.trim().into());
            return Ok(());
        }
        "Extended Reachability" => &mut lsp.neighbours,
        "IS Reachability" => &mut lsp.narrow_neighbours,
        "Extended IP Reachability"
        | "IP Reachability"
        | "IP External Reachability"
        | "IPv6 Reachability" => &mut lsp.prefixes,
        _ => {
            if kind.ends_with("Reachability") {
                problems.warn(text.place, OTHER_TOPOLOGY, quoted(kind));
            }
            return Ok(());
        }
    };
    let (target, rest) = text.value.split_once(" (Metric:").unwrap_or((text.value, ""));
    list.push((target.into(), metric(rest.split(')').next().unwrap_or_default(), text.place)?));
    Ok(())
}

pub(super) fn from_json(root: &Node, problems: &mut Problems) -> Result<Output, Problem> {
    let mut output = Output::default();
    for level in list(root, "areas").iter().flat_map(|area| list(area, "levels")) {
        if let Some(last) = level.get("lsp") {
            let message = "this version of FRRouting prints only the last LSP in IS-IS's JSON";
            return Err(last.place.problem(message, COMMAND));
        }
        let lsps = list(level, "lsps").iter().map(|lsp| lsp_from_json(lsp, problems));
        output.levels.push(lsps.collect::<Result<_, _>>()?);
    }
    Ok(output)
}

pub(super) fn list<'a>(item: &'a Node, key: &str) -> &'a [Node] {
    item.get(key).map_or(&[], Node::items)
}

fn lsp_from_json(item: &Node, problems: &mut Problems) -> Result<Lsp, Problem> {
    fn text<'a>(item: &'a Node, key: &str) -> &'a str {
        item.get(key).and_then(Node::text).unwrap_or_default()
    }
    let id = item.get("lsp").map_or("", |lsp| text(lsp, "id"));
    let mut lsp = Lsp::new(item.place.holds(id), text(item, "attPOl"));
    lsp.hostname = item.get("hostname").and_then(Node::text).map(str::to_owned);
    let mut reached = |key, target, metric_key| {
        let mut found = Vec::new();
        for entry in list(item, key) {
            match text(entry, "mtId") {
                "" | "Extended" => {
                    found.push((
                        text(entry, target).into(),
                        metric(text(entry, metric_key), entry.place)?,
                    ));
                }
                other => problems.warn(entry.place, OTHER_TOPOLOGY, quoted(other)),
            }
        }
        Ok(found)
    };
    lsp.neighbours = reached("extReach", "id", "metric")?;
    lsp.prefixes = reached("extIpReach", "ipReach", "ipReachMetric")?;
    lsp.prefixes.extend(reached("ipv6Reach", "prefix", "metric")?);
    if let (Some(narrow), []) = (item.get("oldReachStyle"), &lsp.neighbours[..]) {
        return Err(narrow.place.problem("narrow metrics are not read from JSON", COMMAND));
    }
    Ok(lsp)
}

//! A user's own scheme as rules by name, in YAML or JSON. docs/own-schemes.md describes the form.

use std::collections::HashMap;
use std::path::Path;

use super::node::Node;
use super::{json, load, text, values, yaml};
use crate::dataplane::hop_lists::FROM_HOST;
use crate::schemes::{Rule, RuleKey, Rules};
use crate::topology::Hop;
use crate::topology::lookup::{composed, split_port};
use crate::topology::problem::{Place, Problem, Problems, quoted, suggestion};
use crate::{LoadError, Scenarios, Scheme, SwitchId, Tables, Topology};

/// The largest JSON file of rules. Generated files can have millions, so JSON is read a rule at a
/// time.
const JSON_BYTES: usize = 1 << 30;
const MAX_NAME_BYTES: usize = 40;

/// A file of rules, compiled.
#[non_exhaustive]
pub struct RulesFile {
    /// What reports are to call the scheme. It has only letters, digits, `-`, `_` and `.`.
    pub name: Option<String>,
    /// The failures under which the file says that no packet is lost.
    pub promises: Vec<Scenarios>,
    /// The entries.
    pub tables: Tables,
    /// The destinations that have no rule, and so have ordinary routes and no repair.
    pub unruled: Vec<SwitchId>,
}

impl RulesFile {
    /// Reads the file at `path`, as JSON if its name says so.
    pub fn load(topology: &Topology, path: &Path) -> Result<Self, LoadError> {
        let bytes = load::contents_up_to(path, JSON_BYTES)?;
        Self::parse(topology, &path.display().to_string(), &bytes)
    }

    /// The same for a file's contents.
    pub fn parse(topology: &Topology, file: &str, bytes: &[u8]) -> Result<Self, LoadError> {
        let is_json = file.ends_with(".json");
        let text =
            if is_json { text::decode_up_to(bytes, JSON_BYTES) } else { text::decode(bytes) };
        let text = text.map_err(|bad| Problems::from(bad).into_error(file, ""))?;
        let mut reader = Reader::new(topology);
        let read = reader.file(&text, is_json);
        read.filter(|_| reader.problems.is_empty())
            .ok_or_else(|| reader.problems.into_error(file, &text))
    }
}

/// `any 3 links`, `any switch` or `any risk group`. The word `any` may be left out.
pub fn parse_promise(text: &str) -> Result<Scenarios, &'static str> {
    let words: Vec<_> = text.split([' ', '-']).filter(|word| !word.is_empty()).collect();
    match words.strip_prefix(&["any"]).unwrap_or(&words) {
        ["link"] => Some(Scenarios::Links(1)),
        [count, "link" | "links"] => count.parse().ok().map(Scenarios::Links),
        ["switch" | "node"] => Some(Scenarios::Switches),
        ["risk", "group"] | ["srlg"] => Some(Scenarios::RiskGroups),
        _ => None,
    }
    .ok_or("write `any K links`, `any switch` or `any risk group`")
}

struct Reader<'a> {
    topology: &'a Topology,
    switches: HashMap<&'a str, SwitchId>,
    rules: Rules,
    /// Where each rule is in the file, by its destination and its key, for reporting duplicates.
    places: HashMap<(SwitchId, RuleKey), Place>,
    problems: Problems,
}

impl<'a> Reader<'a> {
    fn new(topology: &'a Topology) -> Self {
        Self {
            topology,
            switches: topology.switches().map(|(id, switch)| (&*switch.name, id)).collect(),
            rules: Rules(vec![Default::default(); topology.switches().len()]),
            places: HashMap::new(),
            problems: Problems::default(),
        }
    }

    fn file(&mut self, text: &str, is_json: bool) -> Option<RulesFile> {
        if self.topology.has_legacy_routers() {
            let hint = "a legacy router follows no rules, and drops a packet that has a tag";
            self.problems.add(Place::START.problem("the network has legacy routers", hint));
            return None;
        }
        let root = match is_json {
            true => json::parse_with_long_array(text, "rules", |rule| self.add(rule)),
            false => yaml::parse(text, &mut self.problems),
        };
        let root = self.problems.check(root)?;
        let keys = ["version", "name", "promise", "rules"];
        let [version, name, promise, rules] = root.fields(keys, &mut self.problems)?;
        version.and_then(|version| self.problems.check(values::version(version)));
        let name = name.and_then(|name| self.problems.check(scheme_name(name)));
        let promises = promise.into_iter().flat_map(Node::items).filter_map(|node| {
            let promise = parse_promise(node.text().unwrap_or_default());
            self.problems.check(promise.map_err(|hint| node.is_not("a promise", hint)))
        });
        let promises = promises.collect();
        rules.into_iter().flat_map(Node::items).for_each(|rule| self.add(rule));
        if self.places.is_empty() && self.problems.is_empty() {
            let hint = "list them under `rules`, such as {at: a, to: d, next: [b, c]}";
            self.problems.add(root.place.problem("the file has no rules", hint));
        }

        let tables = self.rules.compile(self.topology).map_err(|switch| {
            let name = quoted(&self.topology.switch(switch).name);
            let message = format!("{name} has more than 65,535 lists for one destination");
            root.place.problem(message, "use fewer tags")
        });
        let unruled = self.topology.switch_ids().filter(|to| self.rules.0[to.index()].is_empty());
        let unruled = unruled.collect();
        Some(RulesFile { name, promises, tables: self.problems.check(tables)?, unruled })
    }

    fn add(&mut self, rule: &Node) {
        if self.problems.is_full() {
            return;
        }
        if let Some(fields) = rule.fields(["at", "to", "from", "tag", "next"], &mut self.problems) {
            let added = self.try_add(rule.place, fields);
            self.problems.check(added);
        }
    }

    fn try_add(&mut self, place: Place, fields: [Option<&Node>; 5]) -> Result<(), Problem> {
        let [Some(at), Some(to), from, tag, Some(next)] = fields else {
            let hint = "write {at: SWITCH, to: DESTINATION, next: [NEIGHBOUR, ...]}";
            return Err(place.problem("a rule needs `at`, `to` and `next`", hint));
        };
        let (at, to) =
            (self.switch(at, &values::label(at)?)?, self.switch(to, &values::label(to)?)?);
        if at == to {
            return Err(place.problem("a packet at its destination has arrived", "remove the rule"));
        }
        let tag = tag.map(tag_value).transpose()?;
        let mut rule = Rule::new();
        for hop in next.items() {
            let (neighbor, tag) = match hop.text() {
                Some(_) => (hop, None),
                None => match hop.fields(["via", "tag"], &mut self.problems) {
                    Some([Some(via), tag]) => (via, tag.map(tag_value).transpose()?),
                    _ => return Err(hop.is_not("a next hop", "write NAME or {via: NAME, tag: N}")),
                },
            };
            rule.extend(self.links_to(at, neighbor)?.into_iter().map(|hop| (hop, tag)));
        }

        let is_own =
            |node: &Node| values::label(node).is_ok_and(|it| it == self.topology.switch(at).name);
        let ingress_ports = match from {
            None => vec![None],
            Some(from) if is_own(from) => vec![Some(FROM_HOST)],
            Some(from) => self.links_to(at, from)?.iter().map(|hop| Some(hop.from.port)).collect(),
        };
        for ingress_port in ingress_ports {
            let key = RuleKey { at, ingress_port, tag };
            if let Some(first) = self.places.insert((to, key), place) {
                let message = format!("the rule at {first} is for the same packets");
                return Err(place.problem(message, "remove one, or give it a `from` or a `tag`"));
            }
            self.rules.0[to.index()].insert(key, rule.clone());
        }
        Ok(())
    }

    fn switch(&self, node: &Node, name: &str) -> Result<SwitchId, Problem> {
        self.switches.get(&*composed(name)).copied().ok_or_else(|| {
            let names = self.topology.switches().map(|(_, switch)| &*switch.name);
            let hint = suggestion(name, names).unwrap_or("use the topology's names".into());
            node.place.problem(format!("unknown switch {}", quoted(name)), hint)
        })
    }

    /// The links from a switch to a neighbour, the cheapest first. `NEIGHBOUR:PORT` names one.
    fn links_to(&self, at: SwitchId, neighbor: &Node) -> Result<Vec<Hop>, Problem> {
        let (label, topology) = (values::label(neighbor)?, self.topology);
        let (name, port) = split_port(&label);
        let far = self.switch(neighbor, name)?;
        let leads_there = |hop: &Hop| {
            hop.to.switch == far && port.is_none_or(|port| port.parse() == Ok(hop.to.port.0))
        };
        let mut hops: Vec<_> = topology.hops(at).iter().copied().filter(leads_there).collect();
        hops.sort_by_key(|hop| (hop.cost(), hop.link));
        if hops.is_empty() {
            let far_end =
                |hop: &Hop| format!("{}:{}", topology.switch(hop.to.switch).name, hop.to.port);
            let known: Vec<_> = topology.hops(at).iter().take(20).map(far_end).collect();
            let near = quoted(&topology.switch(at).name);
            let message = format!("no link leads from {near} to {}", quoted(&label));
            return Err(neighbor.place.problem(message, format!("it has {}", known.join(", "))));
        }
        Ok(hops)
    }
}

fn tag_value(node: &Node) -> Result<u16, Problem> {
    let tag = node.text().and_then(values::whole).and_then(|tag| tag.try_into().ok());
    tag.ok_or_else(|| node.is_not("a tag", "a tag is a whole number from 0 to 65535"))
}

/// The name goes into tables, CSV and the page, so it is kept to one plain word.
fn scheme_name(node: &Node) -> Result<String, Problem> {
    let name = values::label(node)?;
    let is_plain = name.len() <= MAX_NAME_BYTES
        && name.starts_with(char::is_alphanumeric)
        && name.chars().all(|c| c.is_alphanumeric() || "-_.".contains(c));
    if !is_plain {
        let hint = format!("write one word of up to {MAX_NAME_BYTES} letters, digits and hyphens");
        return Err(node.is_not("the scheme's name", hint));
    } else if Scheme::named(&name).is_ok() {
        let message = format!("{} is the name of a built-in scheme", quoted(&name));
        return Err(node.place.problem(message, format!("call it my-{name}")));
    }
    Ok(name)
}

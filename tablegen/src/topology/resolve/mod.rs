//! Checks a draft as a whole and fills in its defaults.

mod hosts;
mod prefixes;

use std::collections::{HashMap, HashSet};
use std::hash::Hash;
use std::net::IpAddr;

use ipnet::IpNet;

use super::demands::{Demand, Demands, Target};
use super::domains::{self, KnownRelationships};
use super::draft::{self, At, Draft};
use super::problem::{Place, Problem, Problems, quoted, suggestion};
use super::{End, Link, Numbering, Numbers, Switch, TofinoServer, Topology, defaults, limits};
use crate::{Port, SwitchId};

/// The topology, or `None` if mistakes leave too little to make one of. It is sound only if
/// `problems` is empty afterwards.
pub(crate) fn resolve(
    mut draft: Draft,
    numbers: Numbers,
    problems: &mut Problems,
) -> Option<Topology> {
    if draft.switches.is_empty() {
        draft.switches = switches_named_by(&draft.links, problems);
    }
    if draft.switches.is_empty() {
        // An earlier mistake, such as a misspelt section, is the likelier cause.
        if problems.is_empty() {
            let hint = "list the links, such as `links: [[a, b], [b, c], [c, a]]`";
            problems.add(Place::START.problem("the topology has no switches", hint));
        }
        return None;
    }
    problems.check(check_size(&draft))?;
    problems.check(domains::check_membership(&draft.switches))?;

    let known = problems.check(numbers.of_switches(&mut draft.switches))?;

    let mut resolver = Resolver::new(&draft.switches, &known.numbering, problems);
    let switches = resolver.switches();
    let no_capacity = draft.links.iter().find(|link| link.capacity.is_none());
    let no_capacity = no_capacity.map(|link| link.ends[0].switch.place);
    let links: Vec<_> = draft.links.into_iter().filter_map(|link| resolver.link(link)).collect();
    let mut hosts = resolver.hosts(draft.hosts);
    let stated = draft.prefixes.iter().map(|prefix| prefix.prefix.value).collect();
    let exit_sets = resolver.prefixes(draft.prefixes, &mut hosts, &links);
    let demands =
        draft.demands.iter().filter_map(|demand| resolver.demand(demand, &stated)).collect();

    let port_maps: Vec<_> = draft.switches.iter().map(|s| Some(s.tofino.as_ref()?.place)).collect();
    let hosts = hosts.into_iter().filter_map(|(_, host)| host).collect();
    let complete = || Topology { exit_sets, ..Topology::new(draft.name, switches, links, hosts) };
    let mut topology = problems.is_empty().then(complete)?;
    problems.check(numbers.apply(known, &mut topology))?;
    topology.attach(Demands(demands));
    topology.origin.no_capacity = no_capacity;
    super::hardware::check_port_maps(&topology, &port_maps, problems);
    Some(topology)
}

fn switches_named_by(links: &[draft::Link], problems: &mut Problems) -> Vec<draft::Switch> {
    let mut seen = HashSet::new();
    let names = links.iter().flat_map(|link| &link.ends).map(|end| &end.switch);
    let mut switches = Vec::new();
    for name in names.filter(|name| seen.insert(&name.value)) {
        if name.value.contains(':') {
            problems.add(name.place.problem(
                format!("{} is not an endpoint", quoted(&name.value)),
                "write SWITCH or SWITCH:PORT with a number for the port; \
                 a name with a colon must be listed under `switches`",
            ));
        }
        switches.push(draft::Switch::named(name.clone()));
    }
    switches
}

fn check_size(draft: &Draft) -> Result<(), Problem> {
    if let Some(switch) = draft.switches.get(limits::SWITCHES) {
        return Err(switch.name.place.too_many(limits::SWITCHES, "switches"));
    }
    if let Some(link) = draft.links.get(limits::LINKS) {
        return Err(link.ends[0].switch.place.too_many(limits::LINKS, "links"));
    }
    Ok(())
}

/// Values that must be unique, such as ports and addresses, each with the place that first used it.
struct Claims<K>(HashMap<K, Claim>);

#[derive(Clone, Copy)]
struct Claim {
    place: Place,
    by_default: bool,
}

impl Claim {
    fn stated(place: Place) -> Self {
        Self { place, by_default: false }
    }

    /// A claim at the place of `value` if that is stated. Otherwise it is a default, and is placed
    /// at `owner`, the switch or host that gets it.
    fn of<T>(value: Option<&At<T>>, owner: Place) -> Self {
        Self { place: value.map_or(owner, |at| at.place), by_default: value.is_none() }
    }
}

impl<K: Eq + Hash> Claims<K> {
    fn new() -> Self {
        Self(HashMap::new())
    }

    fn take(&mut self, key: K, claim: Claim, what: impl Fn() -> String) -> Result<(), Problem> {
        let Some(first) = self.0.get(&key) else {
            self.0.insert(key, claim);
            return Ok(());
        };
        let hint = if first.by_default || claim.by_default {
            "one of them has it by default, and defaults never move: state both"
        } else {
            "change one of them"
        };
        let message = format!("{} is used twice: here and at {}", what(), first.place);
        Err(claim.place.problem(message, hint))
    }
}

struct Resolver<'a> {
    problems: &'a mut Problems,
    drafts: &'a [draft::Switch],
    numbering: &'a Numbering,
    ids: HashMap<&'a str, SwitchId>,
    ports: Claims<End>,
    /// The ports that hosts are plugged into, and on each the tags, with `None` for no tag.
    host_ports: HashSet<End>,
    tags: Claims<(End, Option<u16>)>,
    routes: Claims<IpNet>,
    relationships: KnownRelationships,
}

impl<'a> Resolver<'a> {
    fn new(
        drafts: &'a [draft::Switch],
        numbering: &'a Numbering,
        problems: &'a mut Problems,
    ) -> Self {
        let names = drafts.iter().map(|switch| switch.name.value.as_str());
        let ids = names.zip((0..drafts.len()).map(SwitchId::at)).collect();
        let (ports, routes) = (Claims::new(), Claims::new());
        Self {
            problems,
            drafts,
            numbering,
            ids,
            ports,
            host_ports: HashSet::new(),
            tags: Claims::new(),
            routes,
            relationships: KnownRelationships::default(),
        }
    }

    fn switches(&mut self) -> Vec<Switch> {
        let mut devices = Claims::new();
        let mut switches = Vec::new();
        let has_legacy = self.drafts.iter().any(|draft| draft.legacy.is_some());
        for (index, draft) in self.drafts.iter().enumerate() {
            let id = SwitchId::at(index);
            let number = self.numbering.switch(id);
            let (address, device_id) = draft.device(number);
            let tofino = draft.tofino.as_ref().map(|at| at.value.clone());

            let claim = Claim::of(draft.device_id.as_ref(), draft.name.place);
            if device_id == 0 && tofino.as_ref().is_some_and(|t| t.server == TofinoServer::Stratum)
            {
                let hint = "give the node's `id` in its chassis config";
                self.problems.add(claim.place.problem("Stratum has no device 0", hint));
            }
            let what = || format!("device id {device_id} at {address}");
            self.problems.check(devices.take((defaults::server(&address), device_id), claim, what));

            let mac = draft.mac.unwrap_or_else(|| defaults::switch_mac(number));
            let (name, position) = (draft.name.value.clone(), draft.position);
            let as_number = draft.as_number;
            if as_number.is_some() || has_legacy {
                let loopback = IpAddr::from(self.numbering.loopback(id)).into();
                self.routes.0.insert(loopback, Claim::stated(draft.name.place));
            }
            switches.push(Switch {
                name,
                address,
                device_id,
                mac,
                position,
                as_number,
                tofino,
                is_legacy: draft.legacy.is_some(),
                icmp_sources: draft.icmp_sources.map(|stated| stated.map(|at| at.value)),
            });
            let first_source = draft.icmp_sources.iter().flatten().next();
            first_source.inspect(|at| self.require_software(id, "icmp_source", at.place));
        }
        switches
    }

    /// Reports a `key` that a switch which is no software switch cannot have.
    fn require_software(&mut self, switch: SwitchId, key: &str, place: Place) {
        let draft = &self.drafts[switch.index()];
        if draft.tofino.is_some() || draft.legacy.is_some() {
            let message = format!(
                "{} is no software switch, so it has no `{key}`",
                quoted(&draft.name.value)
            );
            self.problems.add(place.problem(message, "remove the key"));
        }
    }

    fn switch(&mut self, At { value: name, place }: &At<String>) -> Option<SwitchId> {
        if self.problems.is_full() {
            return None;
        }
        self.problems.check(self.ids.get(name.as_str()).copied().ok_or_else(|| {
            let known = self.drafts.iter().map(|switch| switch.name.value.as_str());
            let hint = suggestion(name, known).unwrap_or("list it under `switches`".into());
            place.problem(format!("unknown switch {}", quoted(name)), hint)
        }))
    }

    /// Plugs something in: at its stated port, or else at the first free one of `candidates`.
    fn plug(
        &mut self,
        end: &draft::End,
        mut candidates: impl Iterator<Item = Port>,
    ) -> Option<End> {
        let (At { value: name, place }, switch) = (&end.switch, self.switch(&end.switch)?);
        let is_free = |&port: &Port| !self.ports.0.contains_key(&End { switch, port });
        let port = end.port.or_else(|| candidates.find(is_free)).ok_or_else(|| {
            let hint = format!("a switch has {} ports", limits::PORTS.len());
            place.problem(format!("{} has no free port", quoted(name)), hint)
        });
        let plugged = End { switch, port: self.problems.check(port)? };
        let claim = Claim { place: *place, by_default: end.port.is_none() };
        let what = || format!("port {} of {}", plugged.port, quoted(name));
        self.problems.check(self.ports.take(plugged, claim, what))?;
        Some(plugged)
    }

    fn link(&mut self, draft: draft::Link) -> Option<Link> {
        let [a, b] = &draft.ends;
        if a.switch.value == b.switch.value {
            let message = format!("this link joins {} to itself", quoted(&a.switch.value));
            self.problems.add(b.switch.place.problem(message, "a link needs two switches"));
            return None;
        }
        let place = a.switch.place;
        let [a, b] = [a, b].map(|end| self.plug(end, defaults::link_ports()));
        let mut unknown_to: Vec<_> =
            draft.unknown_to.iter().filter_map(|name| self.switch(name)).collect();
        unknown_to.sort_unstable();
        unknown_to.dedup();

        let ends = [a?, b?];
        let systems = ends.map(|end| self.drafts[end.switch.index()].as_number);
        let border = self.problems.check(self.relationships.border(place, systems, draft.terms))?;
        Some(Link {
            ends,
            weights: draft.weights,
            risk_groups: draft.risk_groups,
            capacity: draft.capacity,
            emulation: draft.emulation,
            mtu: draft.mtu,
            border,
            unknown_to,
            has_bfd: draft.has_bfd,
        })
    }

    fn demand(&mut self, draft: &draft::Demand, prefixes: &HashSet<IpNet>) -> Option<Demand> {
        let [from, name] = &draft.ends;
        let from = self.switch(from);
        let prefix = Target::prefix(name, |prefix| prefixes.contains(prefix));
        let to = match prefix.filter(|_| !self.ids.contains_key(name.value.as_str())) {
            Some(prefix) => self.problems.check(prefix),
            None => self.switch(name).map(Target::Switch),
        };
        let (from, to) = (from?, to?);
        if to == Target::Switch(from) {
            let message = format!("this demand is from {} to itself", quoted(&name.value));
            self.problems.add(name.place.problem(message, "a demand needs two switches"));
        }
        Some(Demand { from, to, rate: draft.rate })
    }
}

//! Checks the operator's own cycles and pins against the finished network.

use std::collections::{HashMap, HashSet};

use crate::paths::Routing;
use crate::topology::draft::{self, At};
use crate::topology::problem::{Place, Problem, Problems, quoted};
use crate::topology::{Hop, Settings, Topology, domains};
use crate::{Port, SwitchId};

pub(crate) fn resolve(topology: &mut Topology, draft: draft::Settings, problems: &mut Problems) {
    let names = Names {
        topology,
        ids: topology.switches().map(|(id, switch)| (switch.name.as_str(), id)).collect(),
    };
    let mut settings = Settings::default();
    settings.ecmp = draft.ecmp.unwrap_or(settings.ecmp);
    settings.protect = draft.protect.unwrap_or(settings.protect);
    settings.depth = draft.depth;
    settings.route_limits = domains::route_limits(draft.systems, &topology.switches, problems);
    if let Some(pin) = draft.pins.first().filter(|_| topology.has_policy) {
        let hint = "between ASes, the relationships decide the routes";
        return problems
            .add(pin.at.place.problem("a network of several ASes cannot have pins", hint));
    }
    settings.cycles =
        draft.cycles.iter().filter_map(|cycle| problems.check(names.cycle(cycle))).collect();

    let mut places = HashMap::new();
    for pin in &draft.pins {
        let Some((at, to, next)) = problems.check(names.pin(pin)) else { continue };
        if let Some(first) = places.insert((at, to), pin.at.place) {
            let message = format!("this route is pinned twice: here and at {first}");
            problems.add(pin.at.place.problem(message, "list all its next hops in one `via`"));
        }
        settings.pins.entry(to).or_default().insert(at, next);
    }
    topology.settings = settings;
    for &to in topology.settings.pins.keys() {
        problems.check(check_arrival(topology, to, |at| places[&(at, to)]));
    }
}

struct Names<'a> {
    topology: &'a Topology,
    ids: HashMap<&'a str, SwitchId>,
}

impl Names<'_> {
    fn switch(&self, name: &At<String>) -> Result<SwitchId, Problem> {
        let search = || self.topology.find_switch(&name.value);
        let found = self.ids.get(name.value.as_str()).copied().map_or_else(search, Ok);
        found.map_err(|unknown| {
            name.place.problem(unknown.to_string(), "name a switch of this network")
        })
    }

    /// The cheapest hop between two switches that fits.
    fn hop(
        &self,
        from: &At<String>,
        to: &At<String>,
        fits: impl Fn(&Hop) -> bool,
    ) -> Result<Hop, Problem> {
        let (start, end) = (self.switch(from)?, self.switch(to)?);
        let hops = self.topology.hops(start).iter().filter(|hop| hop.to.switch == end && fits(hop));
        hops.min_by_key(|hop| (hop.cost(), hop.link)).copied().ok_or_else(|| {
            let message = format!(
                "there is no such link from {} to {}",
                quoted(&from.value),
                quoted(&to.value)
            );
            to.place.problem(message, "each step must follow a link of its own")
        })
    }

    fn cycle(&self, At { value: ends, place }: &At<Vec<draft::End>>) -> Result<Vec<Hop>, Problem> {
        // A cycle may be closed by repeating its first switch.
        let is_closed = ends.len() > 2 && ends[0].switch.value == ends[ends.len() - 1].switch.value;
        let ends = &ends[..ends.len() - usize::from(is_closed)];
        let (mut hops, mut visited) = (Vec::<Hop>::new(), HashSet::new());
        for (from, to) in ends.iter().zip(ends.iter().cycle().skip(1)) {
            let fits = |hop: &Hop| {
                is_port(from.port, hop.from.port)
                    && hops.last().is_none_or(|last| last.link != hop.link)
            };
            hops.push(self.hop(&from.switch, &to.switch, fits)?);
            if !visited.insert(&from.switch.value) {
                let message = format!("this cycle visits {} twice", quoted(&from.switch.value));
                return Err(place.problem(message, "split it into two cycles"));
            }
        }
        Ok(hops)
    }

    fn pin(&self, pin: &draft::Pin) -> Result<(SwitchId, SwitchId, Vec<Hop>), Problem> {
        let (at, to) = (self.switch(&pin.at)?, self.switch(&pin.to)?);
        if at == to {
            return Err(pin.to.place.problem("a switch has no route to itself", "remove this pin"));
        }
        let hop =
            |via: &draft::End| self.hop(&pin.at, &via.switch, |hop| is_port(via.port, hop.to.port));
        let mut next = pin.via.iter().map(hop).collect::<Result<Vec<_>, _>>()?;
        next.sort_unstable_by_key(|hop| hop.from.port);
        next.dedup();
        Ok((at, to, next))
    }
}

fn is_port(stated: Option<Port>, port: Port) -> bool {
    stated.is_none_or(|stated| stated == port)
}

/// Requires every pinned route to `to` to get there. Other switches route round the pins where
/// they can, so a loop is one that nothing can get out of.
fn check_arrival(
    topology: &Topology,
    to: SwitchId,
    place: impl Fn(SwitchId) -> Place,
) -> Result<(), Problem> {
    let (pins, routing) = (&topology.settings.pins[&to], Routing::towards(topology, to));
    let is_stuck = |switch: SwitchId| switch != to && routing.next(switch).is_empty();
    let Some(start) = pins.keys().copied().find(|&at| is_stuck(at)) else { return Ok(()) };
    let name = |switch| topology.switch(switch).name.as_str();

    let shortest = Routing::tree(topology, to);
    if shortest.next(start).is_empty() {
        let message = format!("no path leads from {} to {}", quoted(name(start)), quoted(name(to)));
        return Err(place(start).problem(message, "remove this pin"));
    }
    let step = |&switch: &SwitchId| {
        let next = pins.get(&switch).map_or(shortest.next(switch), Vec::as_slice);
        next.iter().map(|hop| hop.to.switch).find(|&next| is_stuck(next))
    };
    let mut walk = Vec::new();
    for switch in std::iter::successors(Some(start), step) {
        if let Some(first) = walk.iter().position(|&seen| seen == switch) {
            walk.drain(..first);
            break;
        }
        walk.push(switch);
    }
    let culprit = walk.iter().copied().find(|switch| pins.contains_key(switch)).unwrap_or(start);
    let circle: Vec<_> = walk.iter().chain(walk.first()).copied().map(name).collect();
    let message =
        format!("the pins towards {} make a loop: {}", quoted(name(to)), circle.join(" > "));
    Err(place(culprit).problem(message, "change or remove a pin on the loop"))
}

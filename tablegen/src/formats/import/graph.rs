//! From a bare graph to a draft: names for its nodes, and links for its edges.

use std::collections::{HashMap, HashSet, VecDeque};
use std::hash::Hash;

use super::edge::{Direction, Edge};
use super::weight::{self, Weighted};
use crate::formats::node::Node;
use crate::topology::draft::{At, Demand, Draft, End, Switch};
use crate::topology::lookup::{composed, split_port};
use crate::topology::problem::{Place, Problem, Problems, quoted, suggestion};
use crate::topology::{Position, limits};

#[derive(Default)]
pub(in crate::formats) struct Graph<'a> {
    pub(super) name: Option<String>,
    vertices: Vec<Vertex>,
    edges: Vec<Edge<'a>>,
    demands: Vec<Demand>,
    /// The attribute that the user names as the weight.
    chosen_weight: Option<&'a str>,
}

pub(super) struct Vertex {
    /// What edges call it.
    id: At<String>,
    label: String,
    /// Longitude and latitude.
    geographic: [Option<f64>; 2],
    drawn: [Option<f64>; 2],
}

impl Vertex {
    pub(super) fn new(id: At<String>) -> Self {
        Self { id, label: String::new(), geographic: [None; 2], drawn: [None; 2] }
    }

    /// Takes an attribute, if it is one that matters here.
    pub(super) fn set(&mut self, key: &str, value: At<&str>, problems: &mut Problems) {
        let coordinate = match key.to_ascii_lowercase().as_str() {
            "label" => return self.label = value.value.to_owned(),
            "name" if self.label.is_empty() => return self.label = value.value.to_owned(),
            "longitude" | "lon" => &mut self.geographic[0],
            "latitude" | "lat" => &mut self.geographic[1],
            "x" => &mut self.drawn[0],
            "y" => &mut self.drawn[1],
            _ => return,
        };
        *coordinate = Position::coordinate(value.value);
        if coordinate.is_none() {
            let what = "coordinates that are not numbers are ignored:";
            problems.warn(value.place, what, quoted(value.value));
        }
    }

    /// Takes the label and the position of a drawing, unless attributes state them.
    pub(super) fn draw(&mut self, label: Option<String>, position: Option<Position>) {
        if self.label.is_empty() {
            self.label = label.unwrap_or_default();
        }
        if let (Some(Position { x, y }), None) = (position, self.position()) {
            self.drawn = [Some(x), Some(y)];
        }
    }

    fn position(&self) -> Option<Position> {
        let both = |[x, y]: [Option<f64>; 2]| Some(Position { x: x?, y: y? });
        both(self.geographic).or(both(self.drawn))
    }
}

impl<'a> Graph<'a> {
    pub(in crate::formats) fn new(chosen_weight: Option<&'a str>) -> Self {
        Self { chosen_weight, ..Self::default() }
    }

    /// The attribute that is the weight.
    pub(super) fn weight_key(&self) -> &'a str {
        self.chosen_weight.unwrap_or("weight")
    }

    /// An edge's weight is one number. A list or a map there must not pass for a missing weight.
    pub(super) fn refuse_nested_weight(&self, edge: &Node, problems: &mut Problems) {
        let mut weights =
            edge.entries().filter(|(key, _)| key.eq_ignore_ascii_case(self.weight_key()));
        if let Some((_, nested)) = weights.find(|(_, value)| value.text().is_none()) {
            problems.add(nested.is_not("a weight", "a weight is one number"));
        }
    }

    /// An edge to give attributes to, and then to add.
    pub(super) fn edge(&self, ends: [At<String>; 2], direction: Direction) -> Edge<'a> {
        Edge::new(ends, direction, self.weight_key())
    }

    pub(super) fn add_demand(&mut self, ends: [At<String>; 2], rate: f64) {
        self.demands.push(Demand { ends, rate });
    }

    pub(super) fn add_vertex(&mut self, vertex: Vertex) -> Result<(), Problem> {
        if self.vertices.len() == limits::SWITCHES {
            return Err(vertex.id.place.too_many(limits::SWITCHES, "switches"));
        }
        self.vertices.push(vertex);
        Ok(())
    }

    pub(super) fn add_edge(&mut self, edge: Edge<'a>) -> Result<(), Problem> {
        if self.edges.len() == 2 * limits::LINKS {
            return Err(edge.ends[0].place.too_many(limits::LINKS, "links"));
        }
        self.edges.push(edge);
        Ok(())
    }

    /// Refuses a file that is meant to go with a topology, as the published series of matrices are.
    pub(in crate::formats) fn check_not_only_demands(&self) -> Result<(), Problem> {
        match self.demands.first().filter(|_| self.edges.is_empty()) {
            Some(demand) => Err(demand.ends[0].place.problem(
                "this is a file of demands only, with no links",
                "give the network's own file, and this one as --demands",
            )),
            None => Ok(()),
        }
    }

    /// The demands alone, between the names that their nodes have as switches.
    pub(in crate::formats) fn into_demands(self, problems: &mut Problems) -> Vec<Demand> {
        let ids = self.vertices.iter().map(|vertex| &vertex.id.value);
        let names: HashMap<_, _> = ids.zip(switches(&self.vertices, problems)).collect();
        let name = |id: At<String>| match names.get(&id.value) {
            Some(switch) => id.place.holds(switch.name.value.clone()),
            None => id,
        };
        let named = |Demand { ends, rate }| Demand { ends: ends.map(name), rate };
        self.demands.into_iter().map(named).collect()
    }

    pub(in crate::formats) fn into_draft(self, problems: &mut Problems) -> Draft {
        if let Some(key) =
            self.chosen_weight.filter(|_| !self.edges.iter().any(|e| e.states_weight))
        {
            let message = format!("no edge has an attribute {}", quoted(key));
            let hint = "without --weight, a warning names those that look like a weight";
            problems.add(Place::START.problem(message, hint));
        }
        let with_capacity = || self.edges.iter().filter(|edge| edge.capacity.is_some());
        if with_capacity().any(|edge| edge.has_capacity_unit) {
            for Edge { ends: [a, b], .. } in with_capacity().filter(|it| !it.has_capacity_unit) {
                let name = format!("{} to {}", quoted(&a.value), quoted(&b.value));
                problems.warn(a.place, "capacities with no unit are taken for bit/s:", name);
            }
        }
        let switches = switches(&self.vertices, problems);
        let mut names: HashMap<&str, &At<String>> = HashMap::new();
        for (Vertex { id, .. }, switch) in self.vertices.iter().zip(&switches) {
            if let Some(first) = names.insert(&id.value, &switch.name) {
                problems
                    .add(id.place.used_twice(&format!("id {}", quoted(&id.value)), first.place));
            }
        }
        let two_switches = |ids: &[At<String>; 2], problems: &mut Problems| {
            let [a, b] = ids.each_ref().map(|id| {
                let name = names.get(id.value.as_str());
                if name.is_none() && !problems.is_full() {
                    problems.add(self.unknown_node(id));
                }
                name.map(|name| id.place.holds(name.value.clone()))
            });
            let (a, b) = (a?, b?);
            if a.value == b.value {
                problems.warn(a.place, "self-loops are dropped, at", quoted(&a.value));
            }
            (a.value != b.value).then_some([a, b])
        };

        let links = pair_up(&self.edges).filter_map(|(edge, back)| {
            Some(link(two_switches(&edge.ends, problems)?, edge, back, problems))
        });
        let links = weight::scale(links.collect(), problems);
        let demands = self.demands.iter().filter_map(|demand| {
            Some(Demand { ends: two_switches(&demand.ends, problems)?, rate: demand.rate })
        });
        let name = self.name.as_deref().map(tidy).filter(|name| !name.is_empty());
        Draft { name, demands: demands.collect(), switches, links, ..Draft::default() }
    }

    fn unknown_node(&self, id: &At<String>) -> Problem {
        let ids = self.vertices.iter().map(|vertex| vertex.id.value.as_str());
        let hint = suggestion(&id.value, ids).unwrap_or("add the node".into());
        id.place.problem(format!("unknown node {}", quoted(&id.value)), hint)
    }
}

fn link(
    [a, b]: [At<String>; 2],
    edge: &Edge,
    back: Option<&Edge>,
    problems: &mut Problems,
) -> Weighted {
    let name = || format!("{} to {}", quoted(&a.value), quoted(&b.value));
    match (edge.direction, back) {
        (Direction::OneWay, None) => {
            problems.warn(a.place, "links listed one way only are used both ways:", name());
        }
        (Direction::Unstated, Some(_)) => {
            problems.warn(a.place, "two rows that run opposite ways are one link:", name());
        }
        _ => {}
    }
    let [there, back_again] = [edge, back.unwrap_or(edge)].map(|edge| edge.capacity);
    if there.is_some() != back_again.is_some() {
        problems.warn(a.place, "a capacity that is stated one way only is used both ways:", name());
    }
    let [port_a, port_b] = edge.end_ports();
    Weighted {
        ends: [End { switch: a, port: port_a }, End { switch: b, port: port_b }],
        weights: [edge, back.unwrap_or(edge)].map(|edge| edge.weight),
        capacity: there
            .or(back_again)
            .map(|either| [there, back_again].map(|it| it.unwrap_or(either))),
        risk_groups: edge.risk_groups.clone(),
    }
}

/// Each link, as its first edge and the directed edge that runs back along it.
///
/// Equal weights and capacities are matched first, so that parallel links listed in another order on the way
/// back do not become asymmetric.
fn pair_up<'a>(edges: &'a [Edge]) -> impl Iterator<Item = (&'a Edge<'a>, Option<&'a Edge<'a>>)> {
    let mut partners = vec![None; edges.len()];
    match_opposites(edges, &mut partners, |edge| (edge.ports, edge.weight.value, edge.capacity));
    match_opposites(edges, &mut partners, |edge| (edge.ports, edge.weight.value));
    match_opposites(edges, &mut partners, |edge| edge.ports);
    let firsts = partners.into_iter().enumerate().filter(|(at, to)| to.is_none_or(|to| *at < to));
    firsts.map(|(at, back)| (&edges[at], back.map(|back| &edges[back])))
}

fn match_opposites<K: Copy + Eq + Hash>(
    edges: &[Edge],
    partners: &mut [Option<usize>],
    alike: fn(&Edge) -> K,
) {
    let mut waiting = HashMap::<_, VecDeque<usize>>::new();
    for (index, edge) in edges.iter().enumerate() {
        if edge.direction == Direction::Both || partners[index].is_some() {
            continue;
        }
        let ([from, to], kind) = (edge.ids(), alike(edge));
        match waiting.get_mut(&(to, from, kind)).and_then(VecDeque::pop_front) {
            Some(first) => (partners[first], partners[index]) = (Some(index), Some(first)),
            None => waiting.entry((from, to, kind)).or_default().push_back(index),
        }
    }
}

/// Makes any text a valid name: one line with single spaces, short enough to take a suffix such as
/// `_2`, and not of the form `SWITCH:PORT`.
pub(super) fn tidy(text: &str) -> String {
    let words = text.split(|c: char| c.is_whitespace() || c.is_control());
    let line = composed(&words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" "));
    let line = line[..line.floor_char_boundary(limits::NAME_BYTES - 16)].trim_end();
    if split_port(line).1.is_some() { line.replace(':', "_") } else { line.to_owned() }
}

/// A switch for each vertex, named by its label or else its id. A repeated name gets `_2`, `_3` and
/// so on, skipping any that is another vertex's own name.
pub(super) fn switches(vertices: &[Vertex], problems: &mut Problems) -> Vec<Switch> {
    let base_name = |vertex: &Vertex| {
        let mut names = [&vertex.label, &vertex.id.value].into_iter().map(|text| tidy(text));
        names.find(|name| !name.is_empty()).unwrap_or("node".into())
    };
    let base_names: Vec<String> = vertices.iter().map(base_name).collect();
    let reserved: HashSet<&String> = base_names.iter().collect();
    let mut uses = HashMap::new();
    let mut switch = |vertex: &Vertex, base_name| {
        let place = vertex.id.place;
        let count = uses.entry(base_name).or_insert(0);
        let name = loop {
            *count += 1;
            let name =
                if *count == 1 { String::clone(base_name) } else { format!("{base_name}_{count}") };
            if *count == 1 || !reserved.contains(&name) {
                break name;
            }
        };
        if *count > 1 {
            problems.warn(place, "repeated labels are numbered:", quoted(&name));
        }
        Switch { position: vertex.position(), ..Switch::named(place.holds(name)) }
    };
    vertices.iter().zip(&base_names).map(|(vertex, base_name)| switch(vertex, base_name)).collect()
}

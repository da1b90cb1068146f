//! Every state that a packet for one destination can be in, and where each leads.
//!
//! The graph grows as it is asked, and is shared by all sources and all failures. An edge is an
//! attempt at a port. It has two continuations, one for a link that is up and one for a link that
//! is down, so a change of failures changes only which of them are followed.
//!
//! Most of a packet's way is as it was with nothing failed. A switch is *affected* if, in the
//! intact network, some branch from it crosses a link that is now down. From any other switch, a
//! packet has the worst case that it had before, and need not be followed again.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::Outcome;
use super::network::Network;
use super::packet::{Attempt, Packet};
use super::pipeline::Pipeline;
use super::worst_case::{Crossing, WorstCase};
use crate::dataplane::forwarding::MAX_ATTEMPTS;
use crate::grouped::Grouped;
use crate::{LinkId, SwitchId};

/// Past this many states or labels, the graph starts afresh at the next change of failures.
const MAX_STATES: usize = 1 << 20;
const MAX_LABELS: usize = 1 << 12;

pub(crate) type StateId = u32;
pub(crate) type EdgeId = u32;
/// A continuation that has not been worked out yet.
const UNKNOWN: u32 = u32::MAX;
/// A continuation that is a drop.
const DROP: u32 = u32::MAX - 1;

struct State {
    /// One for each branch. They start at `UNKNOWN` until they are needed.
    edges: Range<EdgeId>,
    /// The value of `Graph::scenario` that `worst` was computed for.
    scenario: u32,
    /// The last search that visited it.
    search: u32,
    worst: WorstCase,
}

#[derive(Clone, Copy)]
struct Edge {
    /// The [index](crate::topology::Hop::index) of its hop.
    hop: u16,
    crossing: Crossing,
    if_up: StateId,
    if_down: EdgeId,
}

impl Edge {
    fn link(self) -> LinkId {
        LinkId::at(usize::from(self.hop / 2))
    }
}

/// One branch of a packet's way from one switch to the next.
#[derive(Clone, Copy)]
pub(crate) struct Leg {
    pub(crate) hop: usize,
    pub(crate) next: StateId,
    pub(crate) via_controller: bool,
}

pub(super) struct Graph<'a> {
    network: &'a Network<'a>,
    destination: SwitchId,
    pub(super) pipeline: Pipeline<'a>,
    /// The first states are those of plain packets, as hosts send them: one for each switch.
    states: Vec<State>,
    packets: Vec<Packet>,
    others: FxHashMap<Packet, StateId>,
    edges: Vec<Edge>,
    attempts: Vec<Option<Attempt>>,
    /// For an equal-cost edge whose flows are spread again when it is dead: all edges of its route.
    respreads: FxHashMap<EdgeId, Range<EdgeId>>,
    /// Whether each link is down.
    pub(super) is_down: Vec<bool>,
    failed: Vec<LinkId>,
    scenario: u32,
    search: u32,
    /// The states being evaluated, with their edges that are left, their worst case so far, and the
    /// crossing that leads to the next.
    stack: Vec<(StateId, Range<EdgeId>, WorstCase, Crossing)>,
    later: Vec<StateId>,
    intact: Option<Intact>,
}

/// What happens to each switch's plain packet with nothing failed.
struct Intact {
    worst_cases: Vec<WorstCase>,
    /// The links that each switch's packet crosses, and the switches whose packets cross each link.
    crossed: Grouped<LinkId>,
    crossers: Grouped<SwitchId>,
    /// The last scenario that affected each switch.
    affected: Vec<u32>,
}

impl<'a> Graph<'a> {
    pub(super) fn new(network: &'a Network<'a>, destination: SwitchId) -> Self {
        let switches = network.topology.switch_ids();
        Self {
            network,
            destination,
            pipeline: Pipeline::new(network, destination),
            states: switches.clone().map(|_| State::new()).collect(),
            packets: switches.clone().map(Packet::plain).collect(),
            others: FxHashMap::with_capacity_and_hasher(switches.len(), Default::default()),
            edges: Vec::with_capacity(4 * switches.len()),
            attempts: Vec::with_capacity(4 * switches.len()),
            respreads: FxHashMap::default(),
            is_down: vec![false; network.topology.links().len()],
            failed: Vec::new(),
            scenario: 1,
            search: 0,
            stack: Vec::new(),
            later: Vec::new(),
            intact: None,
        }
    }

    /// A graph that is to be asked about many failures, and so first learns the intact network.
    pub(super) fn prepared(network: &'a Network<'a>, destination: SwitchId) -> Self {
        let mut graph = Self::new(network, destination);
        let switches = graph.states.len();
        let (mut worst_cases, mut crossings) =
            (Vec::with_capacity(switches), Vec::with_capacity(16 * switches));
        for switch in network.topology.switch_ids() {
            let packet = graph.packets[switch.index()];
            worst_cases.push(graph.worst_case(packet));
            graph.links_crossed(packet, |link| crossings.push((switch, link)));
        }
        graph.intact = Some(Intact {
            crossed: Grouped::new(worst_cases.len(), &crossings, |&(switch, link)| {
                (switch.index(), link)
            }),
            crossers: Grouped::new(graph.is_down.len(), &crossings, |&(switch, link)| {
                (link.index(), switch)
            }),
            affected: vec![0; worst_cases.len()],
            worst_cases,
        });
        graph
    }

    /// Sets exactly these links down. A graph that has grown too large is rebuilt first.
    pub(super) fn fail(&mut self, links: &[LinkId]) {
        let counters_run_out = self.scenario.max(self.search) > u32::MAX / 2;
        if counters_run_out
            || self.states.len() > MAX_STATES
            || self.pipeline.labels().len() > MAX_LABELS
        {
            *self = Self::prepared(self.network, self.destination);
        }
        self.set_down(links);
    }

    /// Like `fail`, but the graph is never rebuilt, so its states and edges keep their ids.
    pub(super) fn set_down(&mut self, links: &[LinkId]) {
        self.failed.drain(..).for_each(|link| self.is_down[link.index()] = false);
        links.iter().for_each(|link| self.is_down[link.index()] = true);
        self.failed.extend(links);
        self.scenario += 1;
        if let Some(Intact { crossers, affected, .. }) = &mut self.intact {
            for switch in links.iter().flat_map(|link| crossers.get(link.index())) {
                affected[switch.index()] = self.scenario;
            }
        }
    }

    pub(super) fn worst_case(&mut self, packet: Packet) -> WorstCase {
        let state = self.state(packet);
        self.evaluate(state)
    }

    /// The worst case of the packet that a host of `source` sends.
    pub(super) fn worst_case_from(&mut self, source: SwitchId) -> WorstCase {
        self.evaluate(source.index() as StateId)
    }

    fn evaluate(&mut self, mut state: StateId) -> WorstCase {
        if let Some(worst) = self.known_worst_case(state) {
            return worst;
        }
        let (mut edges, mut so_far) = self.open(state);
        loop {
            let Some(id) = edges.next() else {
                self.states[state as usize].worst = so_far;
                let Some((caller, rest, before, crossing)) = self.stack.pop() else {
                    return so_far;
                };
                (state, edges, so_far) = (caller, rest, before.or(so_far.after(crossing)));
                continue;
            };
            let branch = match self.follow(id) {
                None => WorstCase::of(Outcome::Dropped),
                Some(edge) => match self.known_worst_case(edge.if_up) {
                    Some(worst) => worst.after(edge.crossing),
                    None => {
                        self.stack.push((state, edges, so_far, edge.crossing));
                        state = edge.if_up;
                        (edges, so_far) = self.open(state);
                        continue;
                    }
                },
            };
            so_far = so_far.or(branch);
        }
    }

    /// The worst case of the branch of a packet that starts with `attempt`, at a port that is up.
    pub(super) fn worst_case_after(&mut self, attempt: Attempt) -> WorstCase {
        match self.pipeline.cross(attempt) {
            Ok(packet) => self.worst_case(packet).after(attempt.into()),
            Err(_) => WorstCase::of(Outcome::Dropped),
        }
    }

    /// Calls `touch` for every link that is up and that some branch of a plain packet crosses.
    pub(super) fn links_crossed(&mut self, packet: Packet, mut touch: impl FnMut(LinkId)) {
        if let Some(intact) = self.intact.as_ref().filter(|_| self.failed.is_empty()) {
            return intact.crossed.get(packet.at.index()).iter().copied().for_each(touch);
        }
        self.search += 1;
        let mut next = Some(self.state(packet));
        while let Some(state) = next.take().or_else(|| self.later.pop()) {
            if std::mem::replace(&mut self.states[state as usize].search, self.search)
                == self.search
            {
                continue;
            }
            for id in self.edges_of(state) {
                let Some(edge) = self.first_up(id) else { continue };
                touch(edge.link());
                if edge.if_up != DROP {
                    self.later.extend(next.replace(edge.if_up));
                }
            }
        }
    }

    #[inline(always)]
    fn known_worst_case(&self, id: StateId) -> Option<WorstCase> {
        let state = &self.states[id as usize];
        if state.scenario == self.scenario {
            return Some(state.worst);
        }
        let Intact { worst_cases, affected, .. } = self.intact.as_ref()?;
        match affected.get(id as usize) {
            Some(&last) => (last != self.scenario).then(|| worst_cases[id as usize]),
            None => self.worst_case_despite_header(&self.packets[id as usize]),
        }
    }

    /// A shortcut: past the last switch that has an FCP route for its list, a packet at an
    /// unaffected switch fares as a plain one. `None` where that does not apply.
    fn worst_case_despite_header(&self, packet: &Packet) -> Option<WorstCase> {
        let Intact { worst_cases, affected, .. } = self.intact.as_ref()?;
        let is_affected = |switch: SwitchId| affected[switch.index()] == self.scenario;
        let is_plain =
            !is_affected(packet.at) && self.pipeline.is_steered_only_at(packet, is_affected);
        is_plain.then(|| worst_cases[packet.at.index()])
    }

    /// Starts to evaluate a state. Until that is known it reads as a loop, which is right
    /// for any branch that comes back to this state.
    #[inline(always)]
    fn open(&mut self, id: StateId) -> (Range<EdgeId>, WorstCase) {
        let state = &mut self.states[id as usize];
        (state.scenario, state.worst) = (self.scenario, WorstCase::of(Outcome::Looped));
        (self.edges_of(id), WorstCase::of(Outcome::Delivered))
    }

    /// The edge by which a branch gets to another switch, unless it is dropped.
    #[inline(always)]
    fn follow(&mut self, id: EdgeId) -> Option<Edge> {
        self.first_up(id).filter(|edge| edge.if_up != DROP)
    }

    /// The first attempt that finds its port up.
    #[inline(always)]
    fn first_up(&mut self, id: EdgeId) -> Option<Edge> {
        let edge = self.edges[id as usize];
        let is_ready = edge.if_up < DROP && !self.is_down[edge.link().index()];
        if is_ready { Some(edge) } else { self.first_up_elsewhere(id) }
    }

    /// `first_up` for an edge that is dead or has not been followed yet.
    ///
    /// If it is its route's only dead equal-cost member, all its flows move to the other members. The
    /// verifier follows each of those anyway, so any one can be returned in its place. If another
    /// member is dead too, some flows pick that one, and then get the scheme's repair.
    fn first_up_elsewhere(&mut self, id: EdgeId) -> Option<Edge> {
        let others = self.others_of_dead(id);
        match others.clone().next().filter(|_| others.clone().all(|other| !self.is_dead(other))) {
            Some(other) => {
                let edge = self.learn_first_up(other as usize)?;
                Some(Edge { crossing: edge.crossing.as_repair(), ..edge })
            }
            None => self.learn_first_up(id as usize),
        }
    }

    /// The other members that an edge's flows try. There are none while it is up.
    fn others_of_dead(&self, id: EdgeId) -> impl Iterator<Item = EdgeId> + Clone + use<> {
        let members = self.is_dead(id).then(|| self.respreads.get(&id).cloned()).flatten();
        members.unwrap_or_default().filter(move |&other| other != id)
    }

    #[inline(always)]
    fn is_dead(&self, id: EdgeId) -> bool {
        self.attempts[id as usize].is_some() && self.is_down[self.edges[id as usize].link().index()]
    }

    fn learn_first_up(&mut self, mut id: usize) -> Option<Edge> {
        for _ in 0..MAX_ATTEMPTS {
            let (edge, attempt) = (self.edges[id], self.attempts[id]?);
            if !self.is_down[edge.link().index()] {
                if edge.if_up == UNKNOWN {
                    self.edges[id].if_up =
                        self.pipeline.cross(attempt).map_or(DROP, |packet| self.state(packet));
                }
                return Some(self.edges[id]);
            }
            if edge.if_down == UNKNOWN {
                self.edges[id].if_down = self.edges.len() as EdgeId;
                let repair = self.pipeline.repair(attempt, &mut ()).ok();
                self.add_edge(repair);
            }
            id = self.edges[id].if_down as usize;
        }
        None
    }

    /// Where a branch leads under the present failures, unless it is dropped. If its flows are spread
    /// again, this is one of their legs, and the others are those of the state's other branches.
    #[inline(always)]
    pub(super) fn leg(&mut self, id: EdgeId) -> Option<Leg> {
        let Edge { hop, crossing, if_up: next, .. } = self.follow(id)?;
        Some(Leg { hop: hop.into(), next, via_controller: crossing.is_via_controller() })
    }

    /// Calls `visit` for each leg that some of a branch's flows take, with their share. Unlike
    /// `leg`, it gives every leg of flows that are spread again.
    #[inline(always)]
    pub(super) fn each_leg(&mut self, id: EdgeId, mut visit: impl FnMut(Option<Leg>, f64)) {
        if self.respreads.is_empty() || self.others_of_dead(id).next().is_none() {
            return visit(self.leg(id), 1.0);
        }
        let others = self.others_of_dead(id);
        let share = 1.0 / others.clone().count() as f64;
        for other in others {
            visit(self.leg(if self.is_dead(other) { id } else { other }), share);
        }
    }

    /// How many states are known. The first are those of plain packets, by switch.
    pub(super) fn len(&self) -> usize {
        self.states.len()
    }

    /// A state's branches. It has none if the packet has arrived.
    #[inline(always)]
    pub(super) fn edges_of(&mut self, id: StateId) -> Range<EdgeId> {
        if self.states[id as usize].edges.start == UNKNOWN {
            self.learn_edges(id as usize);
        }
        self.states[id as usize].edges.clone()
    }

    fn learn_edges(&mut self, id: usize) {
        let (packet, first) = (self.packets[id], self.edges.len() as EdgeId);
        for branch in 0..self.pipeline.branches(packet) {
            let attempt = self.pipeline.route(packet, branch, &mut ());
            self.add_edge(attempt.ok().flatten());
            if let Some(Range { start, end }) = self.pipeline.respread_among(packet, branch) {
                let [id, start, end] = [branch, start, end].map(|branch| first + branch as EdgeId);
                self.respreads.insert(id, start..end);
            }
        }
        self.states[id].edges = first..self.edges.len() as EdgeId;
    }

    /// An edge without an attempt is a drop.
    fn add_edge(&mut self, attempt: Option<Attempt>) {
        let (hop, crossing) =
            attempt.map_or_else(Default::default, |a| (a.hop.index() as u16, a.into()));
        self.edges.push(Edge { hop, crossing, if_up: UNKNOWN, if_down: UNKNOWN });
        self.attempts.push(attempt);
    }

    #[inline(always)]
    fn state(&mut self, packet: Packet) -> StateId {
        match self.pipeline.simplify(packet) {
            packet if packet.is_plain() => packet.at.index() as StateId,
            packet => *self.others.entry(packet).or_insert_with(|| {
                self.states.push(State::new());
                self.packets.push(packet);
                self.states.len() as StateId - 1
            }),
        }
    }
}

impl State {
    fn new() -> Self {
        Self {
            edges: UNKNOWN..UNKNOWN,
            scenario: 0,
            search: 0,
            worst: WorstCase::of(Outcome::Looped),
        }
    }
}

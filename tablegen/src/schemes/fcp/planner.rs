//! Detours towards one destination, and the rows that make a packet take them.

use super::{Fcp, FirstDetours};
use crate::dataplane::failure_lists::{FailureList, FcpBackup, FcpRoute};
use crate::dataplane::slow_path::DetourRows;
use crate::paths::{DetourSearch, PolicyRoutes, Routing};
use crate::topology::Hop;
use crate::{LinkId, SwitchId, Topology};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Style {
    Plain,
    SourceRouted,
    /// Towards a set of exits. A detour keeps clear of the switch behind the dead port where it
    /// can, so that one entry gets a packet past a dead exit switch too. But one dead link must not
    /// send a packet to a backup exit. So where that switch is the only way to a better one, it is
    /// tried by another link, and taken for dead only if that link is dead too.
    AvoidingNextSwitch,
}

pub(super) struct Planner<'a> {
    pub(super) topology: &'a Topology,
    pub(super) style: Style,
    pub(super) routing: Routing,
    /// The hops that an AS forbids a source route to take.
    pub(super) forbidden: Vec<Hop>,
    /// Under `detours: balanced`, the detours round a first failure that replace the shortest ones.
    pub(super) chosen: Option<&'a FirstDetours>,
    has_ranked_exits: bool,
    search: DetourSearch,
    /// The topology's [`cut_labels`](Topology::cut_labels), where second failures are planned for.
    cut_labels: Vec<u64>,
    /// For [`extend_by_every_branch`](Self::extend_by_every_branch), and all false outside it.
    is_extended: Vec<bool>,
}

impl<'a> Planner<'a> {
    pub(super) fn new(topology: &'a Topology, variant: Fcp, destination: SwitchId) -> Self {
        let style = match variant {
            _ if !topology.is_real(destination) => Style::AvoidingNextSwitch,
            Fcp::SourceRouted => Style::SourceRouted,
            Fcp::HopByHop => Style::Plain,
        };
        let forbidden = match style == Style::SourceRouted && topology.has_policy() {
            true => PolicyRoutes::new(topology, destination, |_| true).forbidden(),
            false => Vec::new(),
        };
        Self { style, forbidden, ..Self::plain(topology, Routing::towards(topology, destination)) }
    }

    pub(super) fn plain(topology: &'a Topology, routing: Routing) -> Self {
        let (search, has_ranked_exits) = (DetourSearch::new(&routing), topology.has_ranked_exits());
        let (style, forbidden) = (Style::Plain, Vec::new());
        let (chosen, cut_labels, is_extended) = (None, Vec::new(), Vec::new());
        Self {
            topology,
            style,
            routing,
            forbidden,
            chosen,
            has_ranked_exits,
            search,
            cut_labels,
            is_extended,
        }
    }

    /// Adds the rows for the packets whose first failure is one of `hops`. Returns each such link
    /// with the switches that its searches passed, for
    /// [`Searches::passed`](super::incremental::Searches::passed).
    pub(super) fn cover_each(
        &mut self,
        hops: &[Hop],
        depth: usize,
        rows: &mut DetourRows,
    ) -> Vec<(LinkId, SwitchId)> {
        let (mut failed, mut passed) = (Vec::new(), Vec::new());
        if depth > 1
            && self.style == Style::Plain
            && !self.topology.has_policy()
            && !hops.is_empty()
        {
            self.cut_labels = self.topology.cut_labels();
        }
        for &dead in hops {
            self.search.passed.get_or_insert_default();
            self.cover(dead, FailureList::default(), &mut failed, depth, rows);
            if let Some(switches) = &mut self.search.passed {
                switches.sort_unstable();
                switches.dedup();
                passed.extend(switches.drain(..).map(|switch| (dead.link, switch)));
            }
        }
        passed
    }

    /// Adds the rows for a packet that has met the links `failed`, has the header `list`, and
    /// cannot take `dead`. Recurses into each failure that it may meet next, until `depth` more
    /// links are down.
    fn cover(
        &mut self,
        dead: Hop,
        list: FailureList,
        failed: &mut Vec<LinkId>,
        depth: usize,
        rows: &mut DetourRows,
    ) {
        let is_new_failure = !self.forbidden.contains(&dead)
            && !failed.contains(&dead.link)
            && !self.is_second_try(dead, failed);
        let Some(depth) = depth.checked_sub(is_new_failure.into()).filter(|_| !list.is_full())
        else {
            return;
        };
        if let Some(passed) = self.search.passed.as_mut().filter(|_| !failed.is_empty()) {
            passed.push(dead.from.switch);
        }
        if self.completes_cut(dead, failed) {
            return;
        }
        failed.push(dead.link);
        if let Some(mut path) = self.detour(dead, failed) {
            let extended = list.and(dead.link);
            self.add_rows(dead, [list, extended], &path, rows);
            if depth > 0 || !self.forbidden.is_empty() || self.has_ranked_exits {
                self.extend_by_every_branch(&mut path);
                path.truncate(self.allowed_part(&path));
                path.into_iter().for_each(|next| self.cover(next, extended, failed, depth, rows));
            }
        }
        failed.pop();
    }

    /// Whether a detour has come to the only other link across the cut that its first failure is in.
    /// No way is left then, and a search would visit all of this side to find that out.
    fn completes_cut(&self, dead: Hop, failed: &[LinkId]) -> bool {
        let label = |link: LinkId| self.cut_labels.get(link.index());
        matches!(*failed, [first] if label(first).is_some() && label(first) == label(dead.link))
    }

    /// How many hops of a path a packet tries. It gets no further than a forbidden one.
    pub(super) fn allowed_part(&self, path: &[Hop]) -> usize {
        path.iter().position(|hop| self.forbidden.contains(hop)).map_or(path.len(), |last| last + 1)
    }

    /// The way on for a packet that has met `failed`, of which `dead` is the last.
    pub(super) fn detour(&mut self, dead: Hop, failed: &[LinkId]) -> Option<Vec<Hop>> {
        if let (Some(chosen), &[only]) = (self.chosen, failed)
            && let Some(path) = chosen.get(&(self.routing.root, only))
        {
            return Some(path.clone());
        }
        if self.style == Style::AvoidingNextSwitch {
            let beyond = self.topology.hops(dead.to.switch).iter().map(|hop| hop.link);
            let suspects: Vec<_> = failed.iter().copied().chain(beyond).collect();
            if let Some(path) = self.path_without(dead.from.switch, &suspects) {
                let may_try_again =
                    self.has_ranked_exits && !self.is_second_try(dead, &failed[..failed.len() - 1]);
                let direct = may_try_again.then(|| self.path_without(dead.from.switch, failed));
                let better = direct.flatten().filter(|it| self.rank_of(it) < self.rank_of(&path));
                return better.or(Some(path));
            }
        }
        self.path_without(dead.from.switch, failed).or_else(|| self.way_back(dead, failed))
    }

    /// Whether `dead` leads to a switch that the packet has failed to reach by one of the `earlier`
    /// links already. The two then count as one failure: that of the switch.
    fn is_second_try(&self, dead: Hop, earlier: &[LinkId]) -> bool {
        let (topology, switch) = (self.topology, dead.to.switch);
        let leads_there =
            |&link: &LinkId| topology.link(link).ends.iter().any(|end| end.switch == switch);
        self.has_ranked_exits && topology.is_real(switch) && earlier.iter().any(leads_there)
    }

    /// The rank of the exit that a detour leads to.
    pub(super) fn rank_of(&self, path: &[Hop]) -> u64 {
        let rest = path.last().map(|hop| self.routing.distance(hop.to.switch));
        self.topology.rank_in(path.iter().map(|hop| hop.cost()).chain(rest).sum())
    }

    /// An AS that allows no path onwards sends the packet back by a route that it does allow. That
    /// route leads to a dead link, whose switch then plans again with the forbidden link listed.
    fn way_back(&mut self, dead: Hop, failed: &[LinkId]) -> Option<Vec<Hop>> {
        let is_forbidden = |link: &LinkId| self.forbidden.iter().any(|hop| hop.link == *link);
        let refused: Vec<_> = failed.iter().copied().filter(is_forbidden).collect();
        self.forbidden.contains(&dead).then(|| self.path_without(dead.from.switch, &refused))?
    }

    /// The best path on a switch's own map without `failed`. A source route is whole, and any
    /// other may stop where the ordinary routes are right again.
    pub(super) fn path_without(&mut self, start: SwitchId, failed: &[LinkId]) -> Option<Vec<Hop>> {
        let Self { topology, routing, search, forbidden, style, .. } = self;
        let unknown = if *style == Style::SourceRouted { topology.unknown_to(start) } else { &[] };
        let is_known_up =
            |hop: Hop| !failed.contains(&hop.link) && unknown.binary_search(&hop.link).is_err();

        if topology.has_policy() {
            // An AS knows what it forbids itself, but not what others do.
            let is_ours = |hop: Hop| {
                topology.switch(hop.from.switch).as_number == topology.switch(start).as_number
            };
            let is_open = |hop| is_known_up(hop) && !(is_ours(hop) && forbidden.contains(&hop));
            let path = PolicyRoutes::new(topology, routing.root, is_open).path(start);
            return (!path.is_empty()).then_some(path);
        }
        let ends = failed.iter().chain(unknown).flat_map(|&link| topology.link(link).ends);
        let blocked =
            ends.filter(|end| routing.next(end.switch).iter().any(|hop| hop.from == *end));
        let blocked = blocked.map(|end| end.switch);
        let mut path =
            Vec::from(search.find((topology, routing), start, blocked, |hop, _| is_known_up(hop))?);
        if self.style == Style::SourceRouted {
            self.complete(&mut path, start.index());
        }
        Some(path)
    }

    /// Continues a path to the destination by the ordinary routes. `choice` picks among branches.
    pub(super) fn complete(&self, path: &mut Vec<Hop>, choice: usize) {
        while let Some(next @ [_, ..]) = path.last().map(|hop| self.routing.next(hop.to.switch)) {
            path.push(next[choice % next.len()]);
        }
    }

    pub(super) fn add_rows(
        &self,
        dead: Hop,
        [failures, extended]: [FailureList; 2],
        path: &[Hop],
        rows: &mut DetourRows,
    ) {
        let destination = self.routing.root;
        rows.backups.push(FcpBackup {
            dead: dead.from,
            destination,
            failures,
            extended,
            port: path[0].from.port,
        });
        if self.style == Style::SourceRouted {
            return self.add_source_route(extended, path, rows);
        }
        for hop in path[1..].iter().filter(|&&hop| self.routing.next(hop.from.switch) != [hop]) {
            rows.routes.push(FcpRoute {
                switch: hop.from.switch,
                destination,
                failures: extended,
                port: hop.from.port,
            });
        }
    }

    /// Appends every hop that a packet may take after a detour.
    fn extend_by_every_branch(&mut self, hops: &mut Vec<Hop>) {
        self.is_extended.resize(self.topology.switches().len(), false);
        let detour_end = hops.len() - 1;
        let mut index = detour_end;
        while let Some(switch) = hops.get(index).map(|hop| hop.to.switch) {
            if !std::mem::replace(&mut self.is_extended[switch.index()], true) {
                hops.extend(self.routing.next(switch));
            }
            index += 1;
        }
        hops[detour_end..].iter().for_each(|hop| self.is_extended[hop.to.switch.index()] = false);
    }
}

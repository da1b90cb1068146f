//! What holds the network together, whatever the routing.

use std::collections::BTreeMap;

use petgraph::algo::articulation_points::articulation_points;
use petgraph::graph::{NodeIndex, UnGraph};
use petgraph::unionfind::UnionFind;

use super::Topology;
use crate::{LinkId, SwitchId};

impl Topology {
    /// The links whose failure splits the network. Nothing can protect them.
    pub fn bridges(&self) -> Vec<LinkId> {
        let graph = self.simple_graph();
        let bundles = petgraph::algo::bridges(&graph).map(|edge| edge.weight());
        let mut bridges: Vec<_> =
            bundles.filter(|links| links.len() == 1).flatten().copied().collect();
        bridges.sort_unstable();
        bridges
    }

    /// The switches whose failure splits the network. Nothing can protect against that.
    pub fn cut_switches(&self) -> Vec<SwitchId> {
        let points = articulation_points(&self.simple_graph());
        self.switch_ids().filter(|id| points.contains(&NodeIndex::new(id.index()))).collect()
    }

    /// The links of each shared-risk group.
    pub(crate) fn risk_groups(&self) -> BTreeMap<&str, Vec<LinkId>> {
        let mut groups = BTreeMap::<_, Vec<_>>::new();
        for (id, link) in self.links() {
            link.risk_groups
                .iter()
                .for_each(|name| groups.entry(name.as_str()).or_default().push(id));
        }
        groups.values_mut().for_each(Vec::dedup);
        groups
    }

    /// How many separate parts the network has with nothing failed.
    pub fn parts(&self) -> usize {
        petgraph::algo::connected_components(&self.simple_graph())
    }

    /// A label per switch. Two switches have the same one if links that are up join them.
    pub(crate) fn components(&self, is_up: impl Fn(LinkId) -> bool) -> Vec<u16> {
        let mut sets = UnionFind::new(self.switches.len());
        for (_, link) in self.links().filter(|&(id, _)| is_up(id)) {
            let [a, b] = link.ends.map(|end| end.switch.number() - 1);
            sets.union(a, b);
        }
        sets.into_labeling()
    }

    /// The graph with each bundle of parallel links as one edge.
    fn simple_graph(&self) -> UnGraph<(), Vec<LinkId>> {
        let mut bundles = BTreeMap::<_, Vec<_>>::new();
        for (id, link) in self.links() {
            let [a, b] = link.ends.map(|end| NodeIndex::new(end.switch.index()));
            bundles.entry((a.min(b), a.max(b))).or_default().push(id);
        }
        let mut graph = UnGraph::default();
        for _ in &self.switches {
            graph.add_node(());
        }
        for ((a, b), links) in bundles {
            graph.add_edge(a, b, links);
        }
        graph
    }
}

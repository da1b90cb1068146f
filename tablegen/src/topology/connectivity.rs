//! Bridges, cut switches and connected components, which do not depend on the routing.

use std::collections::BTreeMap;

use petgraph::algo::articulation_points::articulation_points;
use petgraph::graph::{NodeIndex, UnGraph};
use petgraph::unionfind::UnionFind;

use super::{Hop, Topology};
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

    /// For each link, whether its failure splits the network, alone or together with one other
    /// link.
    pub(crate) fn links_in_small_cuts(&self) -> Vec<bool> {
        let (labels, mut counts) = (self.cut_labels(), BTreeMap::from([(0, 1)]));
        labels.iter().for_each(|&label| *counts.entry(label).or_default() += 1);
        labels.iter().map(|label| counts[label] > 1).collect()
    }

    /// A label for each link. A bridge has 0, and two links that together form a cut have the same.
    /// A false match has a chance of 2^-64 for each pair of links.
    ///
    /// Each link outside a spanning forest gets a random label. Each link inside it gets the XOR of
    /// the labels of the outside links whose fundamental cycles pass through it.
    pub(crate) fn cut_labels(&self) -> Vec<u64> {
        let mut is_reached = vec![false; self.switches.len()];
        let mut forest: Vec<Hop> = Vec::new();
        for root in self.switch_ids() {
            let mut stack = vec![root];
            is_reached[root.index()] = true;
            while let Some(switch) = stack.pop() {
                for &hop in self.hops(switch) {
                    if !std::mem::replace(&mut is_reached[hop.to.switch.index()], true) {
                        forest.push(hop);
                        stack.push(hop.to.switch);
                    }
                }
            }
        }
        let mut rng = fastrand::Rng::with_seed(0);
        let mut labels: Vec<u64> = self.links().map(|_| rng.u64(..)).collect();
        forest.iter().for_each(|hop| labels[hop.link.index()] = 0);
        for hop in forest.iter().rev() {
            let others = self.hops(hop.to.switch).iter().map(|other| labels[other.link.index()]);
            labels[hop.link.index()] = others.fold(0, |all, label| all ^ label);
        }
        labels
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

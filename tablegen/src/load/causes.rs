//! Which demands a failure brings to a link, and which it loses.

use ipnet::IpNet;

use super::{FailureLoad, Part, Scenario, hops_of, loaded_exit_networks, round};
use crate::verify::{Flows, Leg};
use crate::{LinkId, SwitchId, Tables, Topology};

/// What one demand puts on one direction of a link, or adds to the lost traffic.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Contribution {
    /// Where the demand starts.
    pub from: SwitchId,
    /// Where it ends. For a prefix with several exits, this is the switch of the first.
    pub to: SwitchId,
    /// If it goes to prefixes with several exits, the first of those that have the same exits.
    pub prefix: Option<IpNet>,
    /// Its rate on the link under the failure. A demand that loops there counts once.
    pub rate: f64,
    /// Its rate there with nothing failed.
    pub intact_rate: f64,
}

impl FailureLoad {
    /// For each of `links`, the `count` demands whose rate there this failure raises most. Ties go
    /// to the larger rate. Each link comes with the index of the end that sends the traffic.
    pub fn causes(
        &self,
        topology: &Topology,
        tables: &Tables,
        links: &[(LinkId, usize)],
        count: usize,
    ) -> Vec<Vec<Contribution>> {
        let mut causes = vec![Vec::new(); links.len()];
        self.for_each_destination(topology, tables, |demands| {
            for (&(link, end), found) in links.iter().zip(&mut causes) {
                let hop = hops_of(demands.topology, link)[end];
                found.extend(demands.contributions(|leg, after| {
                    f64::from(leg.is_some_and(|leg| leg.hop == hop)) + after.unwrap_or(0.0)
                }));
                let added = |one: &Contribution| one.rate - one.intact_rate;
                found.sort_by(|a, b| added(b).total_cmp(&added(a)).then(b.rate.total_cmp(&a.rate)));
                found.truncate(count);
            }
        });
        causes
    }

    /// The `count` demands that lose most although a path is left, the largest first. Their rates
    /// are of the traffic that does not arrive. A path counts even if a routing policy forbids it.
    pub fn losses(&self, topology: &Topology, tables: &Tables, count: usize) -> Vec<Contribution> {
        let mut losses = Vec::new();
        self.for_each_destination(topology, tables, |demands| {
            let parts = self.failures.parts(demands.topology);
            let reachable = parts[demands.destination.index()];
            let lost = demands.contributions(|_, after| after.unwrap_or(1.0));
            losses.extend(lost.into_iter().filter(|one| parts[one.from.index()] == reachable));
            losses.sort_by(|a, b| b.rate.total_cmp(&a.rate));
            losses.truncate(count);
        });
        losses
    }

    fn for_each_destination(
        &self,
        topology: &Topology,
        tables: &Tables,
        mut visit: impl FnMut(&mut Demands),
    ) {
        let exit_networks = loaded_exit_networks(topology);
        for topology in [topology].into_iter().chain(&exit_networks) {
            let Part { network, traffic, .. } = &Part::new(topology, tables);
            let down = &Scenario::new(topology, self.failures.clone(), None).links;
            for destination in
                topology.beyond_exits().map_or(topology.switch_ids().collect(), |it| vec![it])
            {
                let (rates, flows) =
                    (&traffic.towards(destination), Flows::new(network, destination));
                visit(&mut Demands { topology, destination, rates, down, flows });
            }
        }
    }
}

/// The demands towards one destination, while the links `down` have failed.
struct Demands<'a> {
    topology: &'a Topology,
    destination: SwitchId,
    /// By source.
    rates: &'a [f64],
    down: &'a [LinkId],
    flows: Flows<'a>,
}

impl Demands<'_> {
    /// The part of each demand that `share` counts, where there is any. It is called as the `value`
    /// of [`Flows::means`] is.
    fn contributions(
        &mut self,
        share: impl Fn(Option<Leg>, Option<f64>) -> f64,
    ) -> Vec<Contribution> {
        let Self { topology, destination, rates, down, .. } = *self;
        let sources: Vec<_> =
            topology.switch_ids().filter(|from| rates[from.index()] > 0.0).collect();
        let (to, prefix) = match topology.is_real(destination) {
            true => (destination, None),
            false => (
                topology.hops(destination)[0].to.switch,
                topology.shared_prefixes().next().map(|(prefix, _)| prefix),
            ),
        };
        let [now, before] = [down, &[]].map(|down| {
            self.flows.means(down, &sources, |leg, after| [share(leg, after.map(|[it]| it))])
        });
        let found = sources.iter().zip(now).zip(before).map(|((&from, [now]), [before])| {
            let [rate, intact_rate] = [now, before].map(|share| round(share * rates[from.index()]));
            Contribution { from, to, prefix, rate, intact_rate }
        });
        found.filter(|one| one.rate > 0.0).collect()
    }
}

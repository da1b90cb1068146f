//! Which demands a failure brings to a link.

use ipnet::IpNet;

use super::{FailureLoad, Part, Scenario, hops_of, loaded_exit_networks, round};
use crate::verify::Flows;
use crate::{LinkId, SwitchId, Tables, Topology};

/// What one demand puts on one direction of a link.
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
        let exit_networks = loaded_exit_networks(topology);
        let mut causes = vec![Vec::new(); links.len()];
        for network in [topology].into_iter().chain(&exit_networks) {
            self.add_causes(&Part::new(network, tables), links, count, &mut causes);
        }
        causes
    }

    fn add_causes(
        &self,
        Part { topology, network, traffic }: &Part,
        links: &[(LinkId, usize)],
        count: usize,
        causes: &mut [Vec<Contribution>],
    ) {
        let down = Scenario::new(topology, self.failures.clone(), None).links;
        for destination in
            topology.beyond_exits().map_or(topology.switch_ids().collect(), |it| vec![it])
        {
            let (rates, mut flows) =
                (traffic.towards(destination), Flows::new(network, destination));
            let sources: Vec<_> =
                topology.switch_ids().filter(|from| rates[from.index()] > 0.0).collect();
            let (to, prefix) = match topology.is_real(destination) {
                true => (destination, None),
                false => (
                    topology.hops(destination)[0].to.switch,
                    topology.shared_prefixes().next().map(|(prefix, _)| prefix),
                ),
            };
            for (&(link, end), found) in links.iter().zip(&mut *causes) {
                let hop = hops_of(topology, link)[end];
                let [now, before] = [&down[..], &[]].map(|down| {
                    flows.means(down, &sources, |leg, after| {
                        [f64::from(leg.is_some_and(|leg| leg.hop == hop))
                            + after.map_or(0.0, |[share]| share)]
                    })
                });
                for ((&from, [now]), [before]) in sources.iter().zip(now).zip(before) {
                    let [rate, intact_rate] =
                        [now, before].map(|share| round(share * rates[from.index()]));
                    found.extend((rate > 0.0).then_some(Contribution {
                        from,
                        to,
                        prefix,
                        rate,
                        intact_rate,
                    }));
                }
                let added = |one: &Contribution| one.rate - one.intact_rate;
                found.sort_by(|a, b| added(b).total_cmp(&added(a)).then(b.rate.total_cmp(&a.rate)));
                found.truncate(count);
            }
        }
    }
}

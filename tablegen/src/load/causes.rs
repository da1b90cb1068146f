//! Which demands a failure brings to a link.

use super::{FailureLoad, Scenario, hops_of, round};
use crate::paths::Traffic;
use crate::verify::{Flows, Network};
use crate::{LinkId, SwitchId, Tables, Topology};

/// What one demand puts on one direction of a link.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Contribution {
    /// Where the demand starts.
    pub from: SwitchId,
    /// Where it ends.
    pub to: SwitchId,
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
        let (network, traffic) = (Network::new(topology, tables), Traffic::of(topology));
        let down = Scenario::new(topology, self.failures.clone(), None).links;
        let mut causes = vec![Vec::new(); links.len()];
        for to in topology.switch_ids() {
            let (rates, mut flows) = (traffic.towards(to), Flows::new(&network, to));
            let sources: Vec<_> =
                topology.switch_ids().filter(|from| rates[from.index()] > 0.0).collect();
            for (&(link, end), found) in links.iter().zip(&mut causes) {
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
                        rate,
                        intact_rate,
                    }));
                }
                let added = |one: &Contribution| one.rate - one.intact_rate;
                found.sort_by(|a, b| added(b).total_cmp(&added(a)).then(b.rate.total_cmp(&a.rate)));
                found.truncate(count);
            }
        }
        causes
    }
}

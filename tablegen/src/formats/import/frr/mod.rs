//! The link-state database of a running network, as FRRouting prints it.
//!
//! `ospf` and `isis` read what each router advertises. As in the protocols, an adjacency counts
//! only if both of its ends advertise it.

pub(in crate::formats) mod isis;
mod isis_output;
pub(in crate::formats) mod ospf;
mod prefixes;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use ipnet::IpNet;

use self::prefixes::Advertisement;
use super::graph::{self, Vertex};
use super::segment::{self, Member};
use super::weight::{self, Weight, Weighted};
use super::wiring::set_ipv4;
use crate::SwitchId;
use crate::topology::draft::{At, Draft, End, Host, Switch};
use crate::topology::problem::{Problem, Problems, quoted};
use crate::topology::{defaults, limits};

/// Hosts are in the block that RFC 2544 keeps for tests, where they hide no real prefix.
const FIRST_HOST: Ipv4Addr = Ipv4Addr::new(198, 18, 0, 1);

/// Routers are known by their positions in `routers`.
#[derive(Default)]
struct Database {
    routers: Vec<At<String>>,
    /// The metrics from one router to another. Parallel links are in the same order both ways.
    adjacencies: BTreeMap<[usize; 2], Vec<At<u32>>>,
    /// The routers on each shared segment, with their metrics into it.
    segments: BTreeMap<String, Vec<(usize, At<u32>)>>,
    prefixes: BTreeMap<IpNet, Vec<Advertisement>>,
}

impl Database {
    fn add_router(&mut self, name: At<String>) -> Result<usize, Problem> {
        if self.routers.len() == limits::SWITCHES {
            return Err(name.place.too_many(limits::SWITCHES, "switches"));
        }
        self.routers.push(name);
        Ok(self.routers.len() - 1)
    }

    fn into_draft(self, problems: &mut Problems) -> Result<Draft, Problem> {
        let vertices: Vec<_> = self.routers.iter().cloned().map(Vertex::new).collect();
        let switches = graph::switches(&vertices, problems);
        let links = weight::scale(self.links(&switches, problems)?, problems);
        let hosts: Vec<_> = switches.iter().enumerate().map(host).collect();
        let prefixes = self.prefixes_behind(&hosts, problems);
        Ok(Draft { switches, links, hosts, prefixes, ..Draft::default() })
    }

    fn links(
        &self,
        switches: &[Switch],
        problems: &mut Problems,
    ) -> Result<Vec<Weighted>, Problem> {
        let member = |router: usize, metric: At<u32>, problems: &mut Problems| {
            let switch = metric.place.holds(switches[router].name.value.clone());
            if metric.value == 0 {
                problems.warn(metric.place, "a metric of 0 becomes 1, at", quoted(&switch.value));
            }
            let metric = metric.place.holds(Weight::whole(metric.value.max(1)));
            Member { end: End { switch, port: None }, metric }
        };
        let mut links = Vec::new();
        for (&[a, b], there) in &self.adjacencies {
            let back = self.adjacencies.get(&[b, a]).map_or(&[][..], Vec::as_slice);
            if let Some(unanswered) = there.get(back.len()) {
                let [a, b] = [a, b].map(|router| quoted(&switches[router].name.value));
                problems.warn(unanswered.place, ONE_WAY, format!("{a} to {b}"));
            }
            for (&there, &back) in there.iter().zip(back).filter(|_| a < b) {
                let members = vec![member(a, there, problems), member(b, back, problems)];
                segment::add_links("", members, &mut links, problems)?;
            }
        }
        for (name, routers) in &self.segments {
            // Of a router's interfaces on one segment, the cheapest carries its traffic.
            let mut routers = routers.clone();
            routers.sort_by_key(|&(router, metric)| (router, metric.value));
            routers.dedup_by_key(|&mut (router, _)| router);
            let members = routers.iter().map(|&(router, metric)| member(router, metric, problems));
            segment::add_links(
                &format!("segment {name}"),
                members.collect(),
                &mut links,
                problems,
            )?;
        }
        Ok(links)
    }
}

const ONE_WAY: &str = "adjacencies that only one end advertises are dropped:";

/// The host that a router's prefixes are behind.
fn host((index, switch): (usize, &Switch)) -> Host {
    let name = format!("{}-lan", defaults::host_name(SwitchId::at(index).number()));
    let at = End { switch: switch.name.clone(), port: None };
    let mut host = Host::new(switch.name.place.holds(name), Some(at));
    set_ipv4(&mut host, Ipv4Addr::from_bits(FIRST_HOST.to_bits() + 2 * index as u32), 31, None);
    host
}

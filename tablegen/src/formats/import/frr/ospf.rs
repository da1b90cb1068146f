//! `show ip ospf database router json`: each area's router-LSAs (RFC 2328, section A.4.2).

use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, HashMap};
use std::net::Ipv4Addr;
use std::str::FromStr;

use ipnet::Ipv4Net;

use super::{Database, ONE_WAY};
use crate::formats::node::Node;
use crate::topology::draft::{At, Draft};
use crate::topology::problem::{Problem, Problems, quoted};

const COMMAND: &str = "save the output of `vtysh -c 'show ip ospf database router json'`";
/// An LSA of this age is being withdrawn.
const MAX_AGE: u32 = 3600;
/// The bits of an LSA's flags, and what the router then advertises in LSAs of other types.
const ROLES: [(u32, &str); 2] = [
    (1, "routes to areas that are not in the file are not read, from"),
    (2, "external routes are not read, from"),
];

pub(in crate::formats) fn recognises(root: &Node) -> bool {
    root.get("routerId").is_some()
}

fn field<T: FromStr>(item: &Node, key: &str) -> Result<At<T>, Problem> {
    let node =
        item.get(key).ok_or_else(|| item.place.problem(format!("`{key}` is missing"), COMMAND))?;
    let value = node.text().and_then(|text| text.parse().ok());
    value
        .map(|value| node.place.holds(value))
        .ok_or_else(|| node.is_not(&format!("a `{key}`"), COMMAND))
}

pub(in crate::formats) fn read(root: &Node, problems: &mut Problems) -> Result<Draft, Problem> {
    let states = root.get("routerLinkStates").or(root.get("Router Link States"));
    let areas = states.and_then(|states| states.get("areas")).ok_or_else(|| {
        root.place.problem("this output of FRRouting's OSPF has no links in it", COMMAND)
    })?;
    let mut database = Database::default();
    let (mut routers, mut lsas) = (HashMap::new(), Vec::new());
    for (index, (area, list)) in areas.entries().enumerate() {
        if index > 0 {
            let what = "areas are joined, so routes may leave one where OSPF would stay in it:";
            problems.warn(list.place, what, quoted(area));
        }
        for lsa in list.items() {
            let id: At<Ipv4Addr> = field(lsa, "advertisingRouter")?;
            if field::<u32>(lsa, "lsaAge")?.value >= MAX_AGE {
                continue;
            }
            let flags = field::<u32>(lsa, "flags").map_or(0, |flags| flags.value);
            for (_, what) in ROLES.iter().filter(|(bit, _)| flags & bit != 0) {
                problems.warn(id.place, what, id.value);
            }
            if let Entry::Vacant(unseen) = routers.entry(id.value) {
                unseen.insert(database.add_router(id.place.holds(id.value.to_string()))?);
            }
            lsas.push((routers[&id.value], lsa));
        }
    }

    let mut adjacencies = BTreeMap::<_, Vec<(Ipv4Addr, At<u32>)>>::new();
    for (router, lsa) in lsas {
        let Some(links) = lsa.get("routerLinks") else { continue };
        for (_, link) in links.pairs().ok_or_else(|| links.is_not("a mapping of links", COMMAND))? {
            let metric = field(link, "tos0Metric")?;
            if link.get("networkAddress").is_some() {
                let (address, mask) = (field(link, "networkAddress")?, field(link, "networkMask")?);
                let prefix = Ipv4Net::with_netmask(address.value, mask.value)
                    .map_err(|_| mask.place.problem("this is not a network's mask", COMMAND))?;
                database.prefixes.entry(prefix.trunc().into()).or_default().push((router, metric));
            } else if link.get("designatedRouterAddress").is_some() {
                let name = field::<Ipv4Addr>(link, "designatedRouterAddress")?.value.to_string();
                database.segments.entry(name).or_default().push((router, metric));
            } else {
                let id: At<Ipv4Addr> = field(link, "neighborRouterId")?;
                let is_virtual = field::<String>(link, "linkType")?.value.contains("Virtual");
                match routers.get(&id.value) {
                    _ if is_virtual => {
                        problems.warn(id.place, "virtual links are dropped, to", id.value)
                    }
                    None => problems.warn(id.place, ONE_WAY, format!("to {}", id.value)),
                    Some(&neighbour) => {
                        let interface = field(link, "routerInterfaceAddress")?.value;
                        adjacencies
                            .entry([router, neighbour])
                            .or_default()
                            .push((interface, metric));
                    }
                }
            }
        }
    }
    // The two ends of a link share a subnet, so addresses put parallel links in the same order.
    for (ends, mut parallel) in adjacencies {
        parallel.sort_by_key(|&(interface, _)| interface);
        database.adjacencies.insert(ends, parallel.into_iter().map(|(_, metric)| metric).collect());
    }
    database.into_draft(problems)
}

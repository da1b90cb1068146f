//! `show ip ospf database router json`: each area's router-LSAs (RFC 2328, section A.4.2). It may be
//! followed by `show ip ospf database external json`: the AS-external-LSAs (section A.4.5).

use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, HashMap};
use std::net::Ipv4Addr;
use std::str::FromStr;

use ipnet::Ipv4Net;

use super::prefixes::{Advertisement, Kind};
use super::{Database, ONE_WAY};
use crate::formats::node::Node;
use crate::topology::draft::{At, Draft};
use crate::topology::problem::{Problem, Problems, quoted};

const COMMAND: &str = "save the output of `vtysh -c 'show ip ospf database router json' -c 'show ip \
    ospf database external json'`";
const EXTERNAL_LSAS: &str = "asExternalLinkStates";
/// A route with this metric cannot be used.
const LS_INFINITY: u32 = (1 << 24) - 1;
/// An LSA of this age is being withdrawn.
const MAX_AGE: u32 = 3600;
/// The bits of a router-LSA's flags that say what the router advertises in LSAs of other types.
const BORDERS_AREAS: u32 = 1;
const HAS_EXTERNAL_ROUTES: u32 = 2;

pub(in crate::formats) fn recognises(root: &Node) -> bool {
    root.get("routerId").is_some() || vrfs(root).next().is_some()
}

/// The output of `show ip ospf vrf all database` has each VRF's under its name.
fn vrfs(root: &Node) -> impl Iterator<Item = (&str, &Node)> {
    root.entries()
        .filter(|(_, inner)| ["vrfName", "routerId"].iter().all(|it| inner.get(it).is_some()))
}

/// One command's output for one VRF: the default one, or else the first.
fn of_one_vrf<'a>(output: &'a Node, problems: &mut Problems) -> &'a Node {
    let chosen = vrfs(output).find(|&(name, _)| name == "default").or(vrfs(output).next());
    let Some((chosen, inner)) = chosen else { return output };
    for (name, other) in vrfs(output).filter(|&(name, _)| name != chosen) {
        let what = "one VRF is read; ask `show ip ospf vrf NAME database` for any of these:";
        problems.warn(other.place, what, crate::topology::problem::quoted(name));
    }
    inner
}

pub(in crate::formats) fn has_external_routes(text: &str) -> bool {
    text.trim_start().starts_with('{') && text.contains(&format!("\"{EXTERNAL_LSAS}\""))
}

fn field<T: FromStr>(item: &Node, key: &str) -> Result<At<T>, Problem> {
    let node =
        item.get(key).ok_or_else(|| item.place.problem(format!("`{key}` is missing"), COMMAND))?;
    let value = node.text().and_then(|text| text.parse().ok());
    value
        .map(|value| node.place.holds(value))
        .ok_or_else(|| node.is_not(&format!("a `{key}`"), COMMAND))
}

/// `outputs` has one value for each command, and is not empty.
pub(in crate::formats) fn read(
    outputs: &[Node],
    problems: &mut Problems,
) -> Result<Draft, Problem> {
    let outputs: Vec<_> = outputs.iter().map(|output| of_one_vrf(output, problems)).collect();
    let find = |key| outputs.iter().find_map(|output| output.get(key));
    let (states, externals) =
        (find("routerLinkStates").or(find("Router Link States")), find(EXTERNAL_LSAS));
    let areas = states.and_then(|states| states.get("areas")).ok_or_else(|| {
        outputs[0].place.problem("this output of FRRouting's OSPF has no links in it", COMMAND)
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
            if flags & BORDERS_AREAS != 0 {
                let what = "routes to areas that are not in the file are not read, from";
                problems.warn(id.place, what, id.value);
            }
            if flags & HAS_EXTERNAL_ROUTES != 0 && externals.is_none() {
                let what = "without `show ip ospf database external json`, no external routes are read from";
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
                database.advertise(prefix.trunc().into(), Advertisement::internal(router, metric));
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
    for lsa in externals.map_or(&[][..], Node::items) {
        add_external(lsa, &routers, &mut database, problems)?;
    }
    database.into_draft(problems)
}

/// Adds an AS-external-LSA, unless it is being withdrawn or its router is unknown.
fn add_external(
    lsa: &Node,
    routers: &HashMap<Ipv4Addr, usize>,
    database: &mut Database,
    problems: &mut Problems,
) -> Result<(), Problem> {
    let (address, length) = (field::<Ipv4Addr>(lsa, "linkStateId")?, field(lsa, "networkMask")?);
    let prefix = Ipv4Net::new(address.value, length.value)
        .map_err(|_| length.place.problem("this is not a prefix's length", COMMAND))?
        .trunc();
    let (id, metric) = (field(lsa, "advertisingRouter")?, field::<u32>(lsa, "metric")?);
    if field::<u32>(lsa, "lsaAge")?.value >= MAX_AGE || metric.value >= LS_INFINITY {
        return Ok(());
    }
    let Some(&router) = routers.get(&id.value) else {
        problems.warn(
            id.place,
            "external routes from routers outside the file are dropped:",
            prefix,
        );
        return Ok(());
    };

    // Traffic goes to the forwarding address if there is one, and so to the routers on its subnet.
    let forward_to: At<Ipv4Addr> = field(lsa, "forwardAddress")?;
    let mut ends = vec![(router, 0)];
    if !forward_to.value.is_unspecified() {
        match database.routers_towards(forward_to.value.into()) {
            on_subnet if !on_subnet.is_empty() => ends = on_subnet,
            _ => {
                let what = "these leave by their own router, as their forwarding address is on no stub network:";
                problems.warn(forward_to.place, what, prefix);
            }
        }
    }
    let is_type_1 = field::<String>(lsa, "metricType")?.value.starts_with("E1");
    for (router, to_address) in ends {
        let (kind, beyond) = match is_type_1 {
            true => (Kind::Type1, to_address.saturating_add(metric.value)),
            false => (Kind::Type2(metric.value), to_address),
        };
        let metric = metric.place.holds(beyond);
        database.advertise(prefix.into(), Advertisement { router, kind, metric });
    }
    Ok(())
}

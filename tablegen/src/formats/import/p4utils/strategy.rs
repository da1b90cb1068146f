//! The addresses that an `assignment_strategy` gives to hosts, as in p4-utils' `NetworkAPI`.

use std::collections::{HashMap, HashSet};
use std::net::Ipv4Addr;

use crate::Mac;
use crate::formats::import::wiring::set_ipv4;
use crate::formats::node::Node;
use crate::topology::draft::{Draft, Host};
use crate::topology::problem::{Problems, quoted};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Strategy {
    /// One subnet: hN is 10.0.0.N/16.
    L2,
    /// A subnet for each switch: hN on switch S is 10.0.S.N/24.
    Mixed,
    /// A subnet for each host: hN on switch S is 10.S.N.2/24.
    L3,
}

impl Strategy {
    /// The address, the subnet's length and the gateway, if the two numbers fit.
    fn address(self, switch: u64, host: u16) -> Option<(Ipv4Addr, u8, Option<Ipv4Addr>)> {
        let small = |number: u64| u8::try_from(number).ok().filter(|&number| number < 254);
        let ip = |b, c, d| Ipv4Addr::new(10, b, c, d);
        Some(match self {
            Self::L2 => (ip(0, host.to_be_bytes()[0], host.to_be_bytes()[1]), 16, None),
            Self::Mixed => {
                let [high, low] = u16::try_from(switch).ok()?.to_be_bytes();
                (ip(high, low, small(host.into())?), 24, Some(ip(high, low, 254)))
            }
            Self::L3 => {
                let (switch, host) = (small(switch)?, small(host.into())?);
                (ip(switch, host, 2), 24, Some(ip(switch, host, 1)))
            }
        })
    }
}

/// `cables` are the names at the ends of each link, in the order in which p4-utils adds them.
pub(super) fn apply(
    stated: Option<&Node>,
    cables: &[[String; 2]],
    draft: &mut Draft,
    problems: &mut Problems,
) {
    let strategy = match stated.map(|node| (node, node.text().unwrap_or_default())) {
        Some((node, "l2")) => {
            let what = "hosts need a route to their gateway, which they do not get from";
            problems.warn(node.place, what, quoted("l2"));
            Strategy::L2
        }
        Some((_, "mixed")) => Strategy::Mixed,
        Some((_, "l3")) => Strategy::L3,
        None | Some((_, "manual")) => return warn_of_defaults(&draft.hosts, problems),
        Some((node, _)) => {
            return problems.add(node.is_not("a strategy", "write l2, mixed, l3 or manual"));
        }
    };
    let ids: HashMap<_, _> =
        draft.switches.iter().filter_map(|s| Some((&s.name.value, s.device_id?.value))).collect();
    let switch =
        |host: &Host| *host.at.as_ref().and_then(|at| ids.get(&at.switch.value)).unwrap_or(&0);
    // Hosts' numbers are unique on a switch, or under l2 in the network.
    let scope = |host: &Host| if strategy == Strategy::L2 { 0 } else { switch(host) };
    let own_number = |host: &Host| host.name.value.strip_prefix('h')?.parse::<u16>().ok();
    let taken: HashSet<_> =
        draft.hosts.iter().filter_map(|h| Some((scope(h), own_number(h)?))).collect();

    let turns = turns(cables);
    let mut hosts: Vec<_> = draft.hosts.iter_mut().collect();
    hosts.sort_by_key(|host| turns.get(host.name.value.as_str()));
    let mut unused = HashMap::new();
    for host in hosts {
        let (name, place, scope) = (quoted(&host.name.value), host.name.place, scope(host));
        let numbers = unused.entry(scope).or_insert(1..=u16::MAX);
        let number = own_number(host).or_else(|| numbers.find(|&n| !taken.contains(&(scope, n))));
        let Some((ip, length, gateway)) = number.and_then(|n| strategy.address(switch(host), n))
        else {
            let hint = "p4-utils needs the host's number and its switch's id to be below 254";
            problems.add(place.problem(format!("the strategy has no address for {name}"), hint));
            continue;
        };
        if host.ips[0].is_some_and(|stated| stated.value.addr() != ip) {
            problems.warn(place, "as in p4-utils, the strategy replaces the address of", name);
        }
        set_ipv4(host, ip, length, gateway);
        let [a, b, c, d] = ip.octets();
        host.mac = Some(Mac([0, 0, a, b, c, d]));
    }
}

/// For each node, a sort key for where Mininet's graph lists its first link, which is the order in
/// which p4-utils numbers hosts. The graph groups links by the lesser of their two names, and
/// orders the groups by when that name first appears in a link.
fn turns(cables: &[[String; 2]]) -> HashMap<&str, (usize, usize)> {
    let (mut firsts, mut turns) = (HashMap::new(), HashMap::new());
    for (index, [a, b]) in cables.iter().enumerate() {
        for name in [a, b] {
            let next = firsts.len();
            firsts.entry(name).or_insert(next);
        }
        for name in [a, b] {
            turns.entry(name.as_str()).or_insert((firsts[a.min(b)], index));
        }
    }
    turns
}

/// Warns of hosts with no address and no strategy. They get our defaults, whereas p4-utils gives
/// them a random MAC address and no gateway.
fn warn_of_defaults(hosts: &[Host], problems: &mut Problems) {
    for Host { name, .. } in hosts.iter().filter(|host| host.ips[0].is_none()) {
        let what = "with no strategy or address, these get our defaults and not those of p4-utils:";
        problems.warn(name.place, what, quoted(&name.value));
    }
}

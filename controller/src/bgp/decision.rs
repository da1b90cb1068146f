//! Which of a prefix's routes are best (RFC 4271, section 9.1.2.2).
//!
//! BGP's next step would compare the distances to the next hops. Each switch does that for itself,
//! so all routes that tie until then are exits. The best of the routes by other hosts are backups.

use std::collections::HashMap;
use std::net::IpAddr;

use ipnet::IpNet;

use super::rib::{Attributes, Path};
use crate::records::{BgpPath, Exits};

type Hosts = HashMap<IpAddr, String>;

/// A step of the decision process: whether one route beats another, and the reason shown for the
/// loser.
type Step = (fn(&Attributes, &Attributes) -> bool, &'static str);
const STEPS: [Step; 5] = [
    (|a, b| a.local_pref > b.local_pref, "lower local preference"),
    (|a, b| a.path_length < b.path_length, "longer AS path"),
    (|a, b| a.origin < b.origin, "worse origin"),
    (|a, b| a.as_path.first() == b.as_path.first() && a.med < b.med, "higher MED"),
    (|a, b| !a.is_internal && b.is_internal, "learned from an internal peer"),
];

/// The routes that no step removes. `on_loser` is called with each of the others, and why it lost.
fn best(
    mut routes: Vec<&Attributes>,
    mut on_loser: impl FnMut(&Attributes, &'static str),
) -> Vec<&Attributes> {
    for (beats, why) in STEPS {
        if routes.len() < 2 {
            break;
        }
        let rivals = routes.clone();
        let loses = |route: &mut &Attributes| rivals.iter().any(|rival| beats(rival, route));
        routes.extract_if(.., loses).for_each(|loser| on_loser(loser, why));
    }
    routes
}

/// The best routes, and the backups.
fn ranks<'a>(
    paths: &'a [Path],
    hosts: &Hosts,
    on_loser: impl FnMut(&Attributes, &'static str),
) -> [Vec<&'a Attributes>; 2] {
    let usable =
        paths.iter().map(|path| &*path.attributes).filter(|it| hosts.contains_key(&it.next_hop));
    let first = best(usable.clone().collect(), on_loser);
    let is_by_another_host =
        |route: &&Attributes| first.iter().all(|it| hosts[&it.next_hop] != hosts[&route.next_hop]);
    let second = best(usable.filter(is_by_another_host).collect(), |_, _| {});
    [first, second]
}

/// `None` if no route's next hop is a host.
pub(super) fn exits(paths: &[Path], hosts: &Hosts) -> Option<Exits> {
    let names =
        |routes: Vec<&Attributes>| routes.iter().map(|it| hosts[&it.next_hop].clone()).collect();
    let [via, backup]: [Vec<_>; 2] = ranks(paths, hosts, |_, _| {}).map(names);
    (!via.is_empty()).then(|| Exits::new(via, backup))
}

/// Each route with what has become of it, the best first.
pub(super) fn explain(prefix: IpNet, paths: &[Path], hosts: &Hosts) -> Vec<BgpPath> {
    let mut reasons = Vec::new();
    let ranks = ranks(paths, hosts, |loser, why| reasons.push((std::ptr::from_ref(loser), why)));
    let explained = paths.iter().map(|path| {
        let route = &*path.attributes;
        let rank = ranks.iter().position(|routes| routes.iter().any(|it| std::ptr::eq(*it, route)));
        let host = hosts.get(&route.next_hop).cloned();
        let reason = reasons.iter().find(|it| std::ptr::eq(it.0, route)).map(|it| it.1);
        let reason = reason.or(host.is_none().then_some("its next hop is no host of the topology"));
        let Attributes { peer, next_hop, local_pref, med, .. } = *route;
        let role = rank.map_or("unused", |rank| ["best", "backup"][rank]).into();
        let (as_path, reason) = (route.as_path.to_vec(), reason.map(Into::into));
        (
            rank.unwrap_or(2),
            BgpPath { prefix, peer, next_hop, host, local_pref, as_path, med, role, reason },
        )
    });
    let mut explained: Vec<_> = explained.collect();
    explained.sort_by_key(|(rank, path)| (*rank, path.peer));
    explained.into_iter().map(|(_, path)| path).collect()
}

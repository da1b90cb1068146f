//! Matches the switches and links of two versions of a network.
//!
//! Taking a link out of a file moves the default ports of later ones, although nobody has touched
//! their cables. So switches are matched by name and links by their ends, and the new version
//! takes the old one's numbers and ports.

use std::collections::{HashMap, HashSet};

use super::succession::Slots;
use super::{Demand, Demands, End, Hop, Link, Numbering, Target, Topology, defaults};
use crate::{LinkId, SwitchId};

/// Why two topologies are not versions of one network.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct Unalignable(Obstacle);

#[derive(Debug, thiserror::Error)]
enum Obstacle {
    /// The new version has a switch, named here, that the old one lacks.
    #[error(
        "switch {0:?} is new, and has no stale map; list it under `switches` in the old file too"
    )]
    NewSwitch(String),
    /// This switch has no port left for the links of both versions.
    #[error("switch {0:?} has no free port")]
    NoFreePort(String),
}

pub(crate) struct Aligned {
    /// The new version, on the old one's switches, hosts and ports.
    pub(crate) new: Topology,
    /// The old links, then those that only the new version has.
    pub(crate) union: Topology,
    /// The links that only the old version has.
    pub(crate) lost: Vec<LinkId>,
    /// Whether aligning changed none of the new version's switches, links, hosts and switch
    /// numbers, and neither version has a prefix with several exits.
    pub(crate) is_plain: bool,
}

impl Aligned {
    pub(crate) fn new(old: &Topology, new: &Topology) -> Result<Self, Unalignable> {
        let ids: HashMap<_, _> = old.switches().map(|(id, switch)| (&switch.name, id)).collect();
        let old_ids = new.switches().map(|(_, switch)| {
            ids.get(&switch.name)
                .copied()
                .ok_or_else(|| Unalignable(Obstacle::NewSwitch(switch.name.clone())))
        });
        let old_ids: Vec<SwitchId> = old_ids.collect::<Result<_, _>>()?;

        let mut links = new.links.clone();
        for link in &mut links {
            link.ends.iter_mut().for_each(|end| end.switch = old_ids[end.switch.index()]);
            link.unknown_to.iter_mut().for_each(|switch| *switch = old_ids[switch.index()]);
            link.unknown_to.sort_unstable();
        }
        let matches = match_links(old, &mut links);
        let mut union = old.links.clone();
        let mut taken: HashSet<End> = old.links.iter().flat_map(|link| link.ends).collect();
        taken.extend(old.hosts.iter().map(|host| host.at));
        for (link, matched) in links.iter_mut().zip(&matches) {
            if let Some(id) = matched {
                union[id.index()] = link.clone();
                continue;
            }
            for end in &mut link.ends {
                let mut ports = [end.port].into_iter().chain(defaults::link_ports());
                let free = ports.find(|&port| taken.insert(End { port, ..*end }));
                let name = &old.switch(end.switch).name;
                end.port = free.ok_or_else(|| Unalignable(Obstacle::NoFreePort(name.clone())))?;
            }
            union.push(link.clone());
        }

        let mut switches = old.switches.clone();
        new.switches()
            .for_each(|(id, switch)| switches[old_ids[id.index()].index()] = switch.clone());
        let with_links = |links| Topology::new(None, switches.clone(), links, old.hosts.clone());
        let (mut aligned, mut union) = (with_links(links), with_links(union));
        [aligned.numbering, union.numbering] = numberings(old, new, &matches);
        let hop = |hop: Hop| {
            let side = usize::from(new.link(hop.link).ends[1] == hop.from);
            aligned.hop(aligned.link(hop.link).ends[side])
        };
        let hops = |hops: &Vec<Hop>| hops.iter().copied().filter_map(hop).collect::<Vec<_>>();
        let mut settings = new.settings.clone();
        let pins = new.settings.pins.iter().map(|(to, pins)| {
            (
                old_ids[to.index()],
                pins.iter().map(|(at, next)| (old_ids[at.index()], hops(next))).collect(),
            )
        });
        settings.pins = pins.collect();
        aligned.attachments = new.attachments.carried_over(&hop);
        aligned.settings = settings;
        union.attachments = new.attachments.carried_over(&|_| None);
        let renumbered = |&Demand { from, to, rate }: &Demand| Demand {
            from: old_ids[from.index()],
            to: match to {
                Target::Switch(to) => Target::Switch(old_ids[to.index()]),
                prefix => prefix,
            },
            rate,
        };
        let demands = Demands(new.demands().iter().map(renumbered).collect());
        aligned.attach(demands.clone());
        union.attach(demands);

        let numbers =
            |map: &Topology, id| (map.numbering.switch(id), map.numbering.destination(id));
        Ok(Self {
            is_plain: (&aligned.switches, &aligned.links, &aligned.hosts)
                == (&new.switches, &new.links, &new.hosts)
                && new.switch_ids().all(|id| numbers(old, id) == numbers(new, id))
                && old.exit_sets.is_empty()
                && new.exit_sets.is_empty(),
            lost: old
                .links()
                .map(|(id, _)| id)
                .filter(|&id| !matches.contains(&Some(id)))
                .collect(),
            union,
            new: aligned,
        })
    }
}

/// The numbers of the aligned version and of the union. `matches` has the old link, if any, for
/// each link of `new`. An added link keeps its own number if no old link has that.
fn numberings(old: &Topology, new: &Topology, matches: &[Option<LinkId>]) -> [Numbering; 2] {
    if old.numbering.is_by_place() && new.numbering.is_by_place() {
        return Default::default();
    }
    let mut in_union: Vec<_> = old.links().map(|(id, _)| old.numbering.link(id)).collect();
    let mut position = |(matched, (id, _)): (&Option<LinkId>, _)| {
        in_union.extend(matched.is_none().then(|| new.numbering.link(id)));
        matched.map_or(in_union.len() - 1, LinkId::index)
    };
    let positions: Vec<_> = matches.iter().zip(new.links()).map(&mut position).collect();
    let mut slots = Slots::new(in_union.len());
    for (index, number) in in_union.into_iter().enumerate() {
        slots.offer(index, number);
    }
    let in_union = slots.finish();
    [positions.iter().map(|&index| in_union[index]).collect(), in_union].map(|links| Numbering {
        switches: old.switch_ids().map(|id| old.numbering.switch(id)).collect(),
        destinations: old.switch_ids().map(|id| old.numbering.destination(id)).collect(),
        links,
    })
}

/// For each of `links`, the old link between the same two switches, or `None` if it is new. A
/// matched link takes the old one's ports. Among parallel links, those with the same weights are
/// matched first, and then those with the same ports.
fn match_links(old: &Topology, links: &mut [Link]) -> Vec<Option<LinkId>> {
    let (mut matches, mut is_taken) = (vec![None; links.len()], vec![false; old.links.len()]);
    for (same_weight, same_ports) in [(true, true), (true, false), (false, true), (false, false)] {
        for (link, matched) in
            links.iter_mut().zip(&mut matches).filter(|(_, found)| found.is_none())
        {
            let is_alike = |hop: &&Hop| {
                hop.to.switch == link.ends[1].switch
                    && !is_taken[hop.link.index()]
                    && (!same_weight || [hop.cost(), hop.reversed().cost()] == link.weights)
                    && (!same_ports || [hop.from, hop.to] == link.ends)
            };
            if let Some(hop) = old.hops(link.ends[0].switch).iter().find(is_alike) {
                (*matched, link.ends) = (Some(hop.link), [hop.from, hop.to]);
                is_taken[hop.link.index()] = true;
            }
        }
    }
    matches
}

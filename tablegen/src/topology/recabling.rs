//! The same network with other links.

use super::{End, Hop, HopMap, Link, Topology};
use crate::{Cost, LinkId};

impl Topology {
    /// The same network with some links taken out. Ports stay as they are, and the remaining links
    /// get new ids. They keep their [numbers](super::Numbering), unless those go by place. A pin
    /// loses its next hops over those links, and is dropped if it has no other. A cycle that used
    /// one is dropped.
    pub fn without(&self, gone: &[LinkId]) -> Self {
        let links = self.links().filter(|(id, _)| !gone.contains(id)).map(|(_, link)| link.clone());
        let mut rest = self.with_links(links.collect(), |rest, hop| rest.hop(hop.from));
        rest.numbering = self.numbering.without(gone, self.links.len());
        rest
    }

    /// The same network with these cables for its links, numbered by place. A link that is on other
    /// ports of the same two switches keeps its place and all that is stated of it. A new one comes
    /// last, with the weight 1. No two cables may share a port.
    #[doc(hidden)]
    pub fn with_cables(&self, cables: &[[End; 2]]) -> Self {
        let mut unmatched = cables.to_vec();
        let mut new_ends = vec![None; self.links.len()];
        // Of parallel links, each takes the cable that has the most ports in common with it.
        for same_ports in [2, 1, 0] {
            for (link, found) in self.links.iter().zip(&mut new_ends).filter(|it| it.1.is_none()) {
                let as_link = |&[a, b]: &[End; 2]| {
                    [[a, b], [b, a]].into_iter().find(|ends| {
                        let sides = || ends.iter().zip(&link.ends);
                        sides().all(|(new, old)| new.switch == old.switch)
                            && sides().filter(|(new, old)| new == old).count() == same_ports
                    })
                };
                let position = unmatched.iter().position(|cable| as_link(cable).is_some());
                *found = position.and_then(|position| as_link(&unmatched.remove(position)));
            }
        }

        let kept = self.links.iter().zip(&new_ends);
        let kept = kept.filter_map(|(link, &ends)| Some(Link { ends: ends?, ..link.clone() }));
        let mtu = self.common_mtu();
        let new = unmatched.into_iter().map(|ends| Link { mtu, ..Link::plain(ends, Cost(1)) });
        self.with_links(kept.chain(new).collect(), |recabled, hop| {
            let ends = new_ends[hop.link.index()]?;
            recabled.hop(ends.into_iter().find(|end| end.switch == hop.from.switch)?)
        })
    }

    /// The same network with `links` in place of its own. `find` maps one of this network's hops to
    /// the new network, or gives `None` if its link is gone.
    fn with_links(&self, links: Vec<Link>, find: impl Fn(&Self, Hop) -> Option<Hop>) -> Self {
        let mut new =
            Self::new(self.name.clone(), self.switches.clone(), links, self.hosts.clone());
        let remaining: &HopMap = &|hop| find(&new, hop);
        let mut settings = self.settings.clone();
        for pins in settings.pins.values_mut() {
            pins.retain(|_, next| {
                *next = next.iter().copied().filter_map(remaining).collect();
                !next.is_empty()
            });
        }
        new.attachments = self.attachments.carried_over(remaining);
        (new.settings, new.exit_sets) = (settings, self.exit_sets.clone());
        new.real_switches = self.real_switches;
        new.origin.last_destination = self.origin.last_destination;
        new
    }
}

#[test]
fn recabling_keeps_what_is_stated_of_the_links_that_are_still_there() {
    use crate::testing::parse;

    let rest = "switches: [a, b, c, d]\nmtu: 1600\npins: [{at: a, to: b, via: c}]\n";
    let file = parse(&format!(
        "{rest}links: [[a, b, 5], [a, b, 7], {{endpoints: [a, c], weight: [2, 3], srlg: duct}},
           [b, c], [c, d, 9]]"
    ));
    let end =
        |(name, port)| End { switch: file.find_switch(name).unwrap(), port: crate::Port(port) };
    let heard =
        [[("d", 1), ("b", 9)], [("c", 8), ("a", 4)], [("b", 2), ("a", 6)], [("b", 3), ("c", 2)]];
    let expected = parse(&format!(
        "{rest}links: [['a:6', 'b:2', 7], {{endpoints: ['a:4', 'c:8'], weight: [2, 3], srlg: duct}},
           ['b:3', 'c:2'], ['d:1', 'b:9']]"
    ));
    assert_eq!(file.with_cables(&heard.map(|cable| cable.map(end))).to_yaml(), expected.to_yaml());
}

//! The kind of change after which tables can be recompiled from the old ones.

use crate::{End, LinkId, Topology};

/// Some links have gone or got a higher weight, and nothing else about the routing has changed.
/// No path that avoids those links has become worse, and no other has become better.
pub(crate) struct Worsening {
    /// Both ends of each such link.
    pub(crate) ends: Vec<End>,
    /// The new id of each old link, unless it is gone.
    pub(crate) links: Vec<Option<LinkId>>,
}

impl Worsening {
    pub(crate) fn between(old: &Topology, new: &Topology) -> Option<Self> {
        let is_special = |net: &Topology| net.has_policy() || net.exit_networks().len() > 0;
        if old.switches().len() != new.switches().len()
            || old.settings != new.settings
            || !new.settings.pins.is_empty()
            || is_special(old)
            || is_special(new)
        {
            return None;
        }
        let (mut remaining, mut ends, mut links) = (new.links().peekable(), Vec::new(), Vec::new());
        for (_, before) in old.links() {
            let kept = remaining.next_if(|(_, after)| after.ends == before.ends);
            match kept.map(|(_, after)| after.weights) {
                Some(weights) if weights == before.weights => {}
                Some(weights) if (0..2).any(|end| weights[end] < before.weights[end]) => {
                    return None;
                }
                _ => ends.extend(before.ends),
            }
            links.push(kept.map(|(id, _)| id));
        }
        remaining.next().is_none().then_some(Self { ends, links })
    }
}

//! A shared segment, such as an Ethernet with several routers on it, as links.
//!
//! A link-state protocol charges the sender's metric to cross a segment, whoever receives. A link
//! between each pair of members therefore gives exactly its routes. Risk groups say which of those
//! links fail together: all of them with the segment, and a member's with its interface.

use super::weight::{Weight, Weighted};
use crate::topology::draft::{At, End};
use crate::topology::limits;
use crate::topology::problem::{Problem, Problems, quoted};

pub(super) struct Member {
    /// Its port, if it has one, goes to its first link.
    pub(super) end: End,
    pub(super) metric: At<Weight>,
}

pub(super) fn add_links(
    name: &str,
    mut members: Vec<Member>,
    links: &mut Vec<Weighted>,
    problems: &mut Problems,
) -> Result<(), Problem> {
    let [first, _, more @ ..] = &members[..] else { return Ok(()) };
    let (place, is_shared, count) = (first.end.switch.place, !more.is_empty(), members.len());
    if links.len() + count * (count - 1) / 2 > limits::LINKS {
        return Err(place.too_many(limits::LINKS, "links"));
    }
    if is_shared {
        let what = "a segment with more than two routers becomes a link between each pair:";
        problems.warn(place, what, quoted(name));
    }
    for pair in (0..count).flat_map(|a| (a + 1..count).map(move |b| [a, b])) {
        let ends = pair.map(|index| {
            let End { switch, port } = &mut members[index].end;
            End { switch: switch.clone(), port: port.take() }
        });
        let mut link = Weighted::new(ends, pair.map(|index| members[index].metric));
        if is_shared {
            let interfaces = link.ends.iter().map(|end| format!("{name} at {}", end.switch.value));
            let groups = [name.to_owned()].into_iter().chain(interfaces);
            link.risk_groups = groups.map(|group| super::graph::tidy(&group)).collect();
        }
        links.push(link);
    }
    Ok(())
}

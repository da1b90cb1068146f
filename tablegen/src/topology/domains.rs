//! Autonomous systems, and the business relationships of the links between them.

use std::collections::HashMap;

use super::draft::{self, At};
use super::problem::{Place, Problem, quoted};
use super::{Hop, Topology};

/// The relationship between the ASes at the two ends of a hop, in the order in which an AS prefers
/// routes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Relationship {
    /// It stays in the AS.
    Internal,
    ToCustomer,
    ToPeer,
    ToProvider,
}

impl Relationship {
    fn reversed(self) -> Self {
        match self {
            Self::ToCustomer => Self::ToProvider,
            Self::ToProvider => Self::ToCustomer,
            same => same,
        }
    }
}

/// What is known of a link between two ASes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Border {
    /// From the link's first end to its second.
    pub(crate) relationship: Relationship,
    /// The ASes that carry the link without appearing in any route.
    pub(crate) hidden: Vec<u32>,
}

impl Topology {
    /// Whether it has several autonomous systems, and so routes by their policies.
    pub fn has_policy(&self) -> bool {
        self.has_policy
    }

    pub(crate) fn relationship(&self, hop: Hop) -> Relationship {
        let link = self.has_policy.then(|| self.link(hop.link));
        match link.and_then(|link| Some((link.border.as_ref()?.relationship, link.ends[0]))) {
            None => Relationship::Internal,
            Some((relationship, first)) if first == hop.from => relationship,
            Some((relationship, _)) => relationship.reversed(),
        }
    }

    /// The AS that a hop leaves, and the one that it enters.
    pub(crate) fn systems(&self, hop: Hop) -> [u32; 2] {
        [hop.from, hop.to].map(|end| self.switch(end.switch).as_number.unwrap_or(0))
    }

    /// Both directions of every link between two ASes.
    pub(crate) fn border_hops(&self) -> impl Iterator<Item = Hop> {
        let hops = self.switch_ids().flat_map(|switch| self.hops(switch)).copied();
        hops.filter(|&hop| self.relationship(hop) != Relationship::Internal)
    }

    /// The same network without the links between ASes.
    pub(crate) fn without_borders(&self) -> Self {
        self.without(&self.border_hops().map(|hop| hop.link).collect::<Vec<_>>())
    }
}

/// Requires every switch to be in an AS, or none.
pub(crate) fn check_membership(switches: &[draft::Switch]) -> Result<(), Problem> {
    let member = switches.iter().find(|switch| switch.as_number.is_some());
    match (member, switches.iter().find(|switch| switch.as_number.is_none())) {
        (Some(member), Some(draft::Switch { name, .. })) => Err(name.place.problem(
            format!(
                "{} is in no AS, but the switch at {} is",
                quoted(&name.value),
                member.name.place
            ),
            "give every switch an `as`, or none",
        )),
        _ => Ok(()),
    }
}

/// The first link between each pair of ASes, with which all others must agree.
#[derive(Default)]
pub(crate) struct KnownRelationships(HashMap<[u32; 2], At<Relationship>>);

impl KnownRelationships {
    /// Checks what the link at `place` states about ASes. `systems` are the AS numbers of its two
    /// ends. A link that does not join two ASes gives `None`.
    pub(crate) fn border(
        &mut self,
        place: Place,
        systems: [Option<u32>; 2],
        draft::Terms { relationship, hidden }: draft::Terms,
    ) -> Result<Option<Border>, Problem> {
        let (a, b) = match systems {
            [Some(a), Some(b)] if a != b => (a, b),
            _ if relationship.is_none() && hidden.is_empty() => {
                return Ok(None);
            }
            _ => {
                let message = "only a link between two ASes has a `relationship` or `hidden_as`";
                return Err(place.problem(message, "give its switches different `as` numbers"));
            }
        };
        let relationship = relationship.ok_or_else(|| {
            place.problem(
                format!("this link joins AS {a} to AS {b}, and has no `relationship`"),
                "write {endpoints: [A, B], relationship: customer-provider}, or peer",
            )
        })?;
        let (pair, from_lower) =
            if a < b { ([a, b], relationship) } else { ([b, a], relationship.reversed()) };
        let first = self.0.entry(pair).or_insert(place.holds(from_lower));
        if first.value != from_lower {
            let message = format!("AS {a} and AS {b} have another relationship at {}", first.place);
            return Err(place
                .problem(message, "a relationship reads from the first endpoint to the second"));
        }
        Ok(Some(Border { relationship, hidden }))
    }
}

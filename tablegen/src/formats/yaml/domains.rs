//! The keys that describe autonomous systems, read and written.

use super::keys;
use super::write::{mapping, one_or_many, section};
use crate::formats::collections::{each, optional};
use crate::formats::node::Node;
use crate::formats::steering::System;
use crate::formats::values;
use crate::topology::draft::{At, Terms};
use crate::topology::problem::{Problem, Problems};
use crate::topology::{Border, Relationship, Settings};

const RELATIONSHIPS: [(&str, Relationship); 3] = [
    ("customer-provider", Relationship::ToProvider),
    ("provider-customer", Relationship::ToCustomer),
    ("peer", Relationship::ToPeer),
];

/// `65001` or `AS65001`.
pub(super) fn as_number(node: &Node) -> Result<u32, Problem> {
    let text = node.text().unwrap_or_default().trim().to_ascii_lowercase();
    let number = values::whole(text.strip_prefix("as").unwrap_or(&text));
    number.and_then(|number| number.try_into().ok()).filter(|&number| number > 0).ok_or_else(|| {
        node.is_not("an AS number", format!("write a whole number from 1 to {}", u32::MAX))
    })
}

fn relationship(node: &Node) -> Result<Relationship, Problem> {
    let text = node.text().unwrap_or_default().trim().to_ascii_lowercase().replace('_', "-");
    let text = if text == "peer-peer" { "peer" } else { &text };
    RELATIONSHIPS
        .iter()
        .find(|(name, _)| *name == text)
        .map(|&(_, relationship)| relationship)
        .ok_or_else(|| {
            node.is_not("a relationship", "write customer-provider, provider-customer or peer")
        })
}

pub(super) fn positive(node: &Node) -> Result<u64, Problem> {
    let number = node.text().and_then(values::whole).filter(|&number| number > 0);
    number.ok_or_else(|| node.is_not("a whole number above 0", "write plain digits, with no unit"))
}

pub(super) fn terms(keys: &keys::Link, problems: &mut Problems) -> Terms {
    Terms {
        // A misspelt one still counts as stated, so that it is not reported as missing too.
        relationship: keys
            .relationship
            .map(|node| problems.check(relationship(node)).unwrap_or(Relationship::ToPeer)),
        hidden: each(keys.hidden_as, |node, problems| problems.check(as_number(node)), problems),
    }
}

pub(super) fn system(name: At<String>, settings: &Node, problems: &mut Problems) -> Option<System> {
    let number = problems.check(as_number(&Node::scalar(name.place, &name.value, false)));
    let routes = optional(keys::System::of(settings, problems)?.routes, positive, problems);
    Some(System { number: name.place.holds(number?), routes: routes.map(|routes| routes as usize) })
}

/// The values of `relationship` and `hidden_as`.
pub(super) fn written(border: Option<&Border>) -> [Option<String>; 2] {
    let Some(Border { relationship, hidden }) = border else { return [None, None] };
    [
        RELATIONSHIPS.iter().find(|(_, other)| other == relationship).map(|&(name, _)| name.into()),
        one_or_many(hidden.iter().map(|number| Some(number.to_string()))),
    ]
}

pub(super) fn written_section(settings: &Settings) -> String {
    let line = |(number, routes): (&u32, &usize)| {
        format!("{number}: {}", mapping([("routes", Some(routes.to_string()))]))
    };
    section("ases", settings.route_limits.iter().map(line))
}

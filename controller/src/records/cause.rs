//! Why one map has followed another.

use std::collections::BTreeSet;

use super::{Cable, Device, MapSpec};

/// A verb such as "drained", and what it applies to: a link by its two ends, anything else by its
/// name.
type Happening = (&'static str, Vec<Vec<String>>);

/// What has come into a set and what has left it, as far as `names` still knows them.
fn changes<T: Ord>(
    [old, new]: [&BTreeSet<T>; 2],
    [came, left]: [&'static str; 2],
    names: impl Fn(&T) -> Option<Vec<String>>,
) -> [Happening; 2] {
    [(came, new.difference(old)), (left, old.difference(new))]
        .map(|(words, items)| (words, items.filter_map(&names).collect()))
}

impl MapSpec {
    /// Describes for the history what has changed since `old`. Also returns the names that the text
    /// mentions.
    pub(crate) fn cause_since(&self, old: &Self) -> (String, Vec<String>) {
        let (network, specs) = (&self.intent.network, [old, self]);
        let link = |cable: &Cable| Some(network.topology.link_name(network.link(cable)?).into());
        let switch = |device: &Device| Some(vec![network.name(device)?.into()]);
        let drains = ["drained", "undrained"];
        let mut happenings = [
            changes(specs.map(|it| &it.failed), ["withdrew", "restored"], link),
            changes(specs.map(|it| &it.intent.drained_links), drains, link),
            changes(specs.map(|it| &it.intent.drained_switches), drains, switch),
            changes(specs.map(|it| &it.intent.drained_exits), drains, |it| Some(vec![it.clone()])),
            changes(specs.map(|it| &it.intent.gone), ["declared gone", "took back"], switch),
            changes(
                specs.map(|it| &it.bypassed),
                ["routed round", "stopped routing round"],
                switch,
            ),
        ]
        .concat();
        happenings.retain(|(_, things)| !things.is_empty());
        let is_published = self.intent.revision != old.intent.revision;
        // No request or failure explains the map, as when an upgrade drains a switch. Name the links
        // instead.
        if happenings.is_empty() && !is_published {
            let words = ["set aside", "put back"];
            happenings = changes(specs.map(|it| &it.withdrawn), words, link).into();
            happenings.retain(|(_, things)| !things.is_empty());
        }

        let sentence = |(words, things): &Happening| {
            let things: Vec<_> = things.iter().map(|names| names.join(" - ")).collect();
            format!("{words} {}", things.join(", "))
        };
        let published = is_published.then(|| self.intent.cause.clone());
        let mut causes: Vec<_> =
            published.into_iter().chain(happenings.iter().map(sentence)).collect();
        causes.extend(causes.is_empty().then(|| "written again".into()));
        let names = happenings.into_iter().flat_map(|(_, things)| things).flatten();
        (causes.join("; "), names.collect::<BTreeSet<_>>().into_iter().collect())
    }
}

//! What `demo` prints.

use std::fmt;

use serde::Serialize;
use tablegen::Topology;

use crate::output::{self, count, grouped};

#[derive(Serialize)]
pub(super) struct Report<'a> {
    scheme: &'static str,
    switches: usize,
    links: usize,
    entries: usize,
    pairs: usize,
    all_pairs: usize,
    sent: usize,
    delivered: usize,
    disconnected: usize,
    pub(super) lost: usize,
    intact: Round,
    cuts: Vec<Cut<'a>>,
}

/// What became of one frame between each pair of hosts.
#[derive(Default, Serialize)]
pub(super) struct Round {
    pub(super) sent: usize,
    pub(super) delivered: usize,
    pub(super) disconnected: usize,
    pub(super) lost: usize,
}

#[derive(Serialize)]
pub(super) struct Cut<'a> {
    pub(super) link: [String; 2],
    #[serde(flatten)]
    pub(super) round: Round,
    pub(super) rerouted: usize,
    pub(super) example: Option<Detour<'a>>,
}

#[derive(Serialize)]
pub(super) struct Detour<'a> {
    pub(super) before: Vec<&'a str>,
    pub(super) after: Vec<&'a str>,
}

impl<'a> Report<'a> {
    pub(super) fn new(
        topology: &Topology,
        (scheme, entries): (&'static str, usize),
        [pairs, all_pairs]: [usize; 2],
        intact: Round,
        cuts: Vec<Cut<'a>>,
    ) -> Self {
        let total = |field: fn(&Round) -> usize| {
            field(&intact) + cuts.iter().map(|cut| field(&cut.round)).sum::<usize>()
        };
        Self {
            scheme,
            switches: topology.switches().len(),
            links: topology.links().len(),
            entries,
            pairs,
            all_pairs,
            sent: total(|round| round.sent),
            delivered: total(|round| round.delivered),
            disconnected: total(|round| round.disconnected),
            lost: total(|round| round.lost),
            intact,
            cuts,
        }
    }
}

impl fmt::Display for Round {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} of {}", grouped(self.delivered), grouped(self.sent))?;
        if self.lost > 0 { write!(f, ", {} LOST", grouped(self.lost)) } else { Ok(()) }
    }
}

impl fmt::Display for Report<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let switches = count(self.switches, "built-in switch", "built-in switches");
        let entries = count(self.entries, "entry", "entries");
        writeln!(
            f,
            "Started {switches}, and pushed {entries} for {} over P4Runtime.",
            self.scheme
        )?;
        let share = |taken: usize, all: usize, what: &str| match grouped(all) {
            all_text if taken == all => format!("all {all_text} {what}"),
            all_text => format!("a sample of {} of the {all_text} {what}", grouped(taken)),
        };
        writeln!(
            f,
            "Sent frames between {},",
            share(self.pairs, self.all_pairs, "pairs of hosts")
        )?;
        writeln!(f, "and cut {} in turn.\n", share(self.cuts.len(), self.links, "links"))?;

        let mut rows = vec![
            ["cut", "delivered", "rerouted", "a path before", "and after"].map(String::from).into(),
        ];
        rows.push(vec!["nothing".into(), self.intact.to_string()]);
        for Cut { link, round, rerouted, example } in &self.cuts {
            let paths = example
                .iter()
                .flat_map(|detour| [detour.before.join(" > "), detour.after.join(" > ")]);
            rows.push(
                [link.join(" - "), round.to_string(), grouped(rerouted)]
                    .into_iter()
                    .chain(paths)
                    .collect(),
            );
        }
        writeln!(f, "{}", output::table(&rows, 5))?;

        write!(
            f,
            "Delivered {} of {}",
            grouped(self.delivered),
            count(self.sent, "frame", "frames")
        )?;
        if self.disconnected > 0 {
            write!(f, "; {} had no path left", grouped(self.disconnected))?;
        }
        match self.lost {
            0 => writeln!(f, ". None that could arrive was lost."),
            lost => writeln!(f, ". {} that could have arrived did not.", grouped(lost)),
        }
    }
}

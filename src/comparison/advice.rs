//! Which scheme suits a network, and why. It goes by the figures alone, never by a scheme's name.

use serde::Serialize;

use super::{Coverage, Kind, ONE_LINK, ONE_SWITCH, RISK_GROUPS, Row, TWO_LINKS};
use crate::output::{count, grouped};
use crate::traffic::utilisation;

/// The kinds of failure, the likeliest first.
const KINDS: [Kind; 4] = [ONE_LINK, RISK_GROUPS, ONE_SWITCH, TWO_LINKS];

#[derive(Serialize)]
pub(crate) struct Recommendation {
    pub(crate) scheme: &'static str,
    /// Whole sentences.
    pub(crate) reasons: Vec<String>,
}

/// What counts against a scheme, the most serious first: the order of the fields ranks the schemes.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Drawbacks {
    overflows: bool,
    breaks_policy: bool,
    lost_to_one_link: u64,
    /// How far one link failure takes the busiest link over its capacity. It ranks this high
    /// because an overload loses packets too. In steps of 5%, so that a small difference decides
    /// nothing.
    overload: u64,
    lost: [u64; 4],
    via_controller: u64,
    has_header: bool,
    /// In hundredths, so that a difference that nobody would notice decides nothing.
    stretch: u64,
    fullest_switch: usize,
    entries: usize,
}

impl Drawbacks {
    fn of(row: &Row) -> Self {
        let kinds = KINDS.map(|(_, coverage)| coverage(row));
        Self {
            overflows: !row.fits,
            breaks_policy: row.against_policy > 0,
            lost_to_one_link: row.one_link.map_or(0, Coverage::lost),
            overload: ((row.worst_utilisation.unwrap_or(0.0) - 1.0) * 20.0).ceil() as u64,
            lost: kinds.map(|kind| kind.map_or(0, Coverage::lost)),
            via_controller: kinds.iter().flatten().map(|kind| kind.via_controller).sum(),
            has_header: row.header_bytes > 0,
            stretch: (row.mean_stretch.unwrap_or(1.0) * 100.0).round() as u64,
            fullest_switch: row.fullest_switch_entries,
            entries: row.entries,
        }
    }
}

/// `balanced` is the peak link utilisation under fcp with balanced detours, if that was computed.
pub(super) fn recommend(rows: &[Row], balanced: Option<f64>) -> Recommendation {
    let mut ranked: Vec<_> = rows.iter().collect();
    ranked.sort_by_cached_key(|row| Drawbacks::of(row));
    let (best, others) = (ranked[0], &ranked[1..]);

    let mut reasons = Vec::new();
    if !best.fits {
        reasons.push("No scheme fits the pipeline's tables as they are sized.".into());
    }
    if ranked.iter().all(|row| row.mean_stretch.is_none()) {
        reasons.push("No failure here leaves a way round, so there is nothing to repair.".into());
    } else {
        reasons.extend(strengths(best));
        reasons.extend(passed_over(best, others));
        reasons.extend(others.first().map(|second| margin(best, second)));
        reasons.extend(alternatives(best, others));
        reasons.extend(best.worst_utilisation.map(|worst| load(worst, balanced)));
    }
    Recommendation { scheme: best.scheme, reasons }
}

/// `a, b or c`. `None` without names.
fn listed(names: &[&str], conjunction: &str) -> Option<String> {
    match names.split_last()? {
        (only, []) => Some((*only).to_owned()),
        (last, rest) => Some(format!("{} {conjunction} {last}", rest.join(", "))),
    }
}

/// Why the schemes that lose less to a link's failure are not the best.
fn passed_over(best: &Row, others: &[&Row]) -> Vec<String> {
    let lost = |row: &Row| Drawbacks::of(row).lost_to_one_link;
    let sentence = |fits: bool, why: &str| {
        let better = others.iter().filter(|row| lost(row) < lost(best) && row.fits == fits);
        let names = listed(&better.map(|row| row.scheme).collect::<Vec<_>>(), "and")?;
        Some(format!("Less is lost to a failure of one link under {names}, but {why}."))
    };
    // Only these two drawbacks rank above such losses.
    let unfit =
        sentence(false, "the entries do not fit the pipeline's tables").filter(|_| best.fits);
    let breaches = sentence(best.fits, "some repairs there are against the policy of an AS");
    unfit.into_iter().chain(breaches).collect()
}

fn strengths(best: &Row) -> Vec<String> {
    let kinds = |is_meant: fn(Coverage) -> bool| {
        let meant = KINDS.iter().filter(|(_, coverage)| coverage(best).is_some_and(is_meant));
        listed(&meant.map(|&(name, _)| name).collect::<Vec<_>>(), "or")
    };
    let alone = kinds(|kind| kind.lost() + kind.via_controller == 0)
        .map(|kinds| format!("By its tables alone, it loses nothing to a failure of {kinds}."));
    let helped = kinds(|kind| kind.lost() == 0 && kind.via_controller > 0)
        .map(|kinds| format!("With {}, it loses nothing to a failure of {kinds}.", best.slow_path));
    let lossy = kinds(|kind| kind.lost() > 0)
        .map(|kinds| format!("It can lose packets to a failure of {kinds}."));
    [alone, helped, lossy].into_iter().flatten().collect()
}

fn load(worst: f64, balanced: Option<f64>) -> String {
    let better = balanced.filter(|&balanced| balanced < worst - 0.005).map(|balanced| {
        format!(" With `detours: balanced`, fcp keeps that to {}.", utilisation(balanced))
    });
    format!(
        "Under the worst link failure, its busiest link is at {}.{}",
        utilisation(worst),
        better.unwrap_or_default()
    )
}

/// A sentence on why the runner-up lost: the most serious drawback in which the two differ.
fn margin(best: &Row, second: &Row) -> String {
    let (ours, theirs) = (Drawbacks::of(best), Drawbacks::of(second));
    let cases = |more: u64| count(more, "more case", "more cases");
    let kind = (0..KINDS.len()).find(|&kind| ours.lost[kind] != theirs.lost[kind]);
    let difference = if ours.overflows != theirs.overflows {
        "does not fit the pipeline's tables".into()
    } else if ours.breaks_policy != theirs.breaks_policy {
        "repairs against the policy of an AS".into()
    } else if ours.lost_to_one_link == theirs.lost_to_one_link && ours.overload != theirs.overload {
        format!("fills a link to {}", utilisation(second.worst_utilisation.unwrap_or(0.0)))
    } else if let Some(kind) = kind {
        format!(
            "loses {} to a failure of {}",
            cases(theirs.lost[kind] - ours.lost[kind]),
            KINDS[kind].0
        )
    } else if ours.via_controller != theirs.via_controller {
        format!(
            "needs {} in {}",
            second.slow_path,
            cases(theirs.via_controller - ours.via_controller)
        )
    } else if ours.has_header != theirs.has_header {
        "covers as much, but needs a header".into()
    } else if ours.stretch != theirs.stretch {
        "covers as much, but by longer detours".into()
    } else if ours != theirs {
        "covers as much, but with larger tables".into()
    } else {
        "does just as well".into()
    };
    format!("The runner-up, {}, {difference}.", second.scheme)
}

/// Other schemes to use if the MTU or table space is tight, which the topology may not show.
fn alternatives(best: &Row, others: &[&Row]) -> Vec<String> {
    let mut sound = others.iter().filter(|row| {
        row.fits && row.against_policy == 0 && row.one_link.is_some_and(|it| it.percent == 100.0)
    });
    let plain = sound.clone().find(|row| row.header_bytes == 0 && best.header_bytes > 0).map(|row| {
        format!(
            "If the MTU has no room for {} more bytes, {} covers every single link with no header.",
            best.header_bytes, row.scheme
        )
    });
    // Of those within a tenth of the smallest, the one that ranks best.
    let least = sound.clone().map(|row| row.fullest_switch_entries).min().unwrap_or(0);
    let small = sound
        .find(|row| row.fullest_switch_entries <= least + least / 10)
        .filter(|row| row.fullest_switch_entries < best.fullest_switch_entries * 3 / 4)
        .map(|row| {
            format!(
                "If table space is short, {} covers every single link with {} entries on the \
                 fullest switch instead of {}.",
                row.scheme,
                grouped(row.fullest_switch_entries),
                grouped(best.fullest_switch_entries)
            )
        });
    plain.into_iter().chain(small).collect()
}

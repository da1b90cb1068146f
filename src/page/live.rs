//! What the page shows of a running coordinator. The words are those of `status` and `history`.
//!
//! A status is about the latest map, and the drawing about the map in force. So during a move to a
//! new map, links and switches that only the new one has appear in the text and not in the drawing.

use std::collections::HashMap;

use controller::{HistoryEntry, Status, SwitchStatus};
use serde_json::{Value, json};
use tablegen::{End, LinkId, Port, Topology};

use super::model::Model;
use crate::reports::text::{Level, Text};
use crate::reports::{history, status};
use crate::running::links_called;

/// How many of the history's latest entries are shown, besides those that are still going on.
const RECENT: usize = 20;

/// The coordinator's state as JSON for the page. `model` is `None` for a standby coordinator.
pub(super) fn describe(
    status: &Status,
    model: Option<&Model>,
    history: Option<Vec<HistoryEntry>>,
) -> Value {
    let (text, drawn) = (status::describe(status), model.map(|model| &model.drawn));
    let down = |drawn| links_called(drawn, &status.failed_links).into_iter().map(LinkId::index);
    json!({
        "network": model.map(|model| &model.id),
        "status": status,
        "alerts": text.alerts(),
        "text": text,
        "history": history.map(recent),
        "down": drawn.map(|drawn| down(drawn).collect::<Value>()),
        "links": drawn.map(|drawn| links(status, drawn)),
        "switches": drawn.map(|drawn| switches(status, drawn)),
    })
}

/// The most recent entries of the history and all that are still going on, the latest first.
fn recent(entries: Vec<HistoryEntry>) -> Text {
    let latest = entries.into_iter().rev().enumerate();
    let shown = latest.filter(|(age, entry)| *age < RECENT || entry.seconds.is_none());
    history::describe(&shown.map(|(_, entry)| entry).collect::<Vec<_>>())
}

/// For each drawn link, how to mark it, and its bits a second from its first end and from its second.
fn links(status: &Status, drawn: &Topology) -> Value {
    let congested = status.links.iter().filter(|link| status::is_congested(link));
    let congested: Vec<_> = congested.map(|link| link.ends.clone()).collect();
    let mut marks = vec![Vec::new(); drawn.links().len()];
    for (mark, names) in [
        ("unprotected", &status.unprotected_links),
        ("drained", &status.drained_links),
        ("damped", &status.damped_links),
        ("lossy", &status.lossy_links),
        ("congested", &congested),
    ] {
        links_called(drawn, names).iter().for_each(|link| marks[link.index()].push(mark));
    }
    let miscabled = status.miscabled_ports.iter().filter_map(|port| {
        Some(End { switch: drawn.find_switch(&port.switch).ok()?, port: Port(port.port) })
    });
    let miscabled: Vec<_> = miscabled.collect();

    let mut rates = HashMap::new();
    for link in &status.links {
        let ([a, b], [there, back]) = (link.ends.clone(), &link.directions);
        rates.insert([b.clone(), a.clone()], [back.bits_per_second, there.bits_per_second]);
        rates.insert([a, b], [there.bits_per_second, back.bits_per_second]);
    }
    let links = drawn.links().zip(marks).map(|((id, link), mut marks)| {
        marks.extend(link.ends.iter().any(|end| miscabled.contains(end)).then_some("miscabled"));
        json!({"marks": marks, "rates": rates.get(&drawn.link_name(id)).unwrap_or(&[None; 2])})
    });
    links.collect()
}

/// For each drawn switch, how to mark it, and what `status` says of it. A legacy router has null.
fn switches(status: &Status, drawn: &Topology) -> Value {
    let by_name: HashMap<_, _> = status.switches.iter().map(|it| (&it.name, it)).collect();
    let describe = |switch: &SwitchStatus| {
        let (level, state) = status::state(switch);
        let is_cut_off = status.cut_off_switches.contains(&switch.name);
        let marks = [
            ("unarmed", level == Level::Warning),
            ("idle", switch.drained || switch.gone),
            ("failing", level == Level::Problem || is_cut_off),
        ];
        let caption = match (switch.in_sync && !switch.gone, is_cut_off) {
            (false, _) => Some(&*state),
            (true, true) => Some("cut off"),
            (true, false) => switch.drained.then_some("drained"),
        };
        json!({
            "marks": marks.iter().filter(|it| it.1).map(|it| it.0).collect::<Value>(),
            "caption": caption,
            "is_out_of_sync": !switch.in_sync,
            "state": state,
            "faults": status::faults(switch).map(|(_, fault)| fault).collect::<Value>(),
        })
    };
    drawn.switches().map(|(_, switch)| by_name.get(&switch.name).map(|it| describe(it))).collect()
}

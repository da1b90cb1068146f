//! A coordinator's status in words.

use std::fmt;

use controller::{BfdNeighbor, DirectionStatus, LinkStatus, PeerStatus, Status, SwitchStatus};
use serde::Serialize;

use super::text::Level::{self, Notice, Plain, Problem, Warning};
use super::text::Text;
use crate::output::{abridged, count, first_of, grouped};

#[derive(Serialize)]
pub(crate) struct Report(pub(crate) Status);

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        describe(&self.0).fmt(f)
    }
}

/// What `status --strict` requires besides [`Status::is_healthy`].
pub(crate) fn passes_strictly(status: &Status) -> bool {
    let is_armed = |switch: &SwitchStatus| switch.armed || switch.gone;
    status.switches.iter().all(is_armed)
        && status.bgp_peers.iter().all(|peer| peer.established && peer.unresolved_routes == 0)
        && status.prefixes_without_exit.is_empty()
        && status.routes_left_out.is_empty()
        && status.lossy_links.is_empty()
        && status.cut_off_switches.is_empty()
        && status.bfd_neighbors.iter().all(|neighbor| neighbor.has_echoed)
}

/// The status as lines and tables. Whatever makes `status` fail has the level `Problem`, and
/// whatever makes only `status --strict` fail has at least `Warning`.
pub(crate) fn describe(status: &Status) -> Text {
    let mut text = Text::default();
    if !status.leader {
        text.line(Problem, "This coordinator is standing by, or still starting.");
        write_peers(&mut text, &status.bgp_peers);
        return text;
    }
    write_map(&mut text, status);
    write_links(&mut text, status);
    write_routes(&mut text, status);
    let (audit, errors) =
        (status.audit_seconds.ceil(), count(status.store_errors, "error", "errors"));
    text.line(Plain, format!("Drift is found within {audit} s. The store has had {errors}."));
    write_slow_paths(&mut text, status);

    let rows = status.switches.iter().map(|switch| {
        let [repaired, dropped] =
            [&switch.repaired, &switch.dropped].map(|cells| grouped(cells.values().sum::<i64>()));
        let (level, state) = state(switch);
        (level, vec![switch.name.clone(), state, grouped(switch.writes), repaired, dropped])
    });
    text.gap();
    text.table(&["switch", "state", "writes", "repaired", "dropped"], 2, rows);
    write_peers(&mut text, &status.bgp_peers);
    for (level, label, lines) in
        [(Problem, "Problem", &status.problems), (Notice, "Note", &status.notes)]
    {
        lines.iter().for_each(|line| text.paragraph(level, format!("{label}: {line}")));
    }
    for switch in &status.switches {
        for (level, fault) in faults(switch) {
            text.paragraph(level, format!("{} ({}): {fault}", switch.name, switch.address));
        }
    }
    text
}

/// The map in force, and the links, switches and exits that it cannot or must not use.
fn write_map(text: &mut Text, status: &Status) {
    text.line(Plain, format!("Map {} ({}) is in force.", status.version, status.scheme));
    if let (Some(next), Some(phase)) = (status.next_version, &status.phase) {
        let waiting = match status.waiting_for.as_slice() {
            [] => String::new(),
            late => format!(", and waiting for {}", abridged(late)),
        };
        let seconds = status.move_seconds;
        text.line(Notice, format!("Moving to map {next} for {seconds} s: {phase}{waiting}."));
    }
    for (level, title, links) in [
        (Warning, "Failed links", &status.failed_links),
        (Notice, "Out of the map", &status.withdrawn_links),
        (Notice, "Drained links", &status.drained_links),
        (Notice, "Unprotected now", &status.unprotected_links),
    ] {
        let links: Vec<_> = links.iter().map(|ends| ends.join(" - ")).collect();
        let level = if links.is_empty() { Plain } else { level };
        text.line(level, format!("{title}: {}", abridged(&links)));
    }
    let drained = status.switches.iter().filter(|switch| switch.drained);
    let drained: Vec<_> = drained.map(|switch| switch.name.clone()).collect();
    write_list(text, Notice, "Drained switches", &drained);
    write_list(text, Warning, "Failed exits", &status.failed_exits);
    write_list(text, Notice, "Drained exits", &status.drained_exits);
}

/// Writes `title: a, b, c` on one line, or nothing if the list is empty.
fn write_list(text: &mut Text, level: Level, title: &str, list: &[String]) {
    if !list.is_empty() {
        text.line(level, format!("{title}: {}", abridged(list)));
    }
}

fn write_slow_paths(text: &mut Text, status: &Status) {
    let served_by = |who| -> Vec<_> {
        let switches = status.switches.iter().filter(|it| it.slow_path.as_deref() == Some(who));
        switches.map(|switch| switch.name.clone()).collect()
    };
    let sum = |packets: fn(&SwitchStatus) -> i64| status.switches.iter().map(packets).sum::<i64>();
    let (local, central) = (served_by("agent"), served_by("coordinator"));
    if !local.is_empty() {
        let line = format!(
            "Local slow path, at {}: {} sent to agents, {} dropped over the limit",
            if central.is_empty() { "every switch".into() } else { abridged(&local) },
            count(sum(|switch| switch.misses_to_agent), "packet", "packets"),
            grouped(sum(|switch| switch.misses_over_limit)),
        );
        text.line(Plain, line);
    }
    write_list(text, Plain, "The coordinator is the slow path of", &central);
    let line = format!(
        "Slow path: {}, {} sent on, {} dropped",
        count(status.detours, "detour", "detours"),
        count(status.punts_served, "packet", "packets"),
        grouped(status.punts_dropped)
    );
    text.line(Plain, line);
}

/// What is wrong with links and neighbours, if anything is.
fn write_links(text: &mut Text, status: &Status) {
    let names = |link: &LinkStatus| link.ends.join(" - ");
    let damped = status.links.iter().filter(|link| link.damped);
    let damped = damped.map(|it| format!("{} ({})", names(it), count(it.flaps, "flap", "flaps")));
    let lossy = |is_used: bool| {
        let is_in_use = |link: &LinkStatus| link.up && !status.withdrawn_links.contains(&link.ends);
        let links = status.links.iter().filter(|link| link.lossy && is_in_use(link) == is_used);
        links.map(|link| names(link) + &losses(link, |it| it.loss)).collect()
    };
    let congested = status.links.iter().filter(|link| is_congested(link));
    let congested = congested.map(|link| names(link) + &losses(link, |it| it.congestion));
    let neighbors = |is_listed: fn(&BfdNeighbor) -> bool| {
        let listed = status.bfd_neighbors.iter().filter(|it| is_listed(it));
        listed.map(|it| format!("{} at {}", it.name, it.switch)).collect()
    };
    let cut_off = status.cut_off_switches.clone();
    let unwatched = neighbors(|it| !it.has_echoed);
    let lists: [(_, _, Vec<String>); _] = [
        (Warning, "Flapping, and damped", damped.collect()),
        (Warning, "Lossy, and not used", lossy(false)),
        (Problem, "TRAFFIC IS LOST on lossy links that are in use", lossy(true)),
        (Problem, "TRAFFIC IS LOST to congestion", congested.collect()),
        (Problem, "TRAFFIC IS LOST, with no link left, for the switches", cut_off),
        (Warning, "BFD neighbours that are down", neighbors(|it| !it.up)),
        (Warning, "BFD neighbours that have never echoed, and are NOT WATCHED", unwatched),
    ];
    lists.iter().for_each(|(level, title, list)| write_list(text, *level, title, list));
}

pub(crate) fn is_congested(link: &LinkStatus) -> bool {
    !losses(link, |it| it.congestion).is_empty()
}

/// What each direction of a link loses, in brackets. It is empty if neither loses anything.
fn losses(link: &LinkStatus, share: fn(&DirectionStatus) -> Option<f64>) -> String {
    let lost = link.directions.iter().zip(&link.ends).filter_map(|(direction, from)| {
        Some(format!("{:.1}% from {from}", 100.0 * share(direction).filter(|&it| it >= 0.0005)?))
    });
    let lost: Vec<_> = lost.collect();
    if lost.is_empty() { String::new() } else { format!(" ({})", lost.join(", ")) }
}

fn write_routes(text: &mut Text, status: &Status) {
    let mut line = format!("Routes: {} in the switches", grouped(status.routes));
    for (count, what) in [(status.routes_pending, "pending"), (status.routes_refused, "refused")] {
        if count > 0 {
            line += &format!(", {} {what}", grouped(count));
        }
    }
    text.line(Plain, line);
    for (title, named, all) in [
        (
            "THE TABLES ARE FULL. These take a shorter prefix's route, or are lost",
            &status.routes_left_out,
            status.routes_left_out_count,
        ),
        (
            "TRAFFIC IS LOST, with no exit left, for",
            &status.prefixes_without_exit,
            status.prefixes_without_exit_count,
        ),
    ] {
        if !named.is_empty() {
            text.line(Problem, format!("{title}: {}", first_of(named, all)));
        }
    }
}

fn write_peers(text: &mut Text, peers: &[PeerStatus]) {
    if peers.is_empty() {
        return;
    }
    let rows = peers.iter().map(|peer| {
        let (level, state) =
            if peer.established { (Plain, "established") } else { (Warning, "DOWN") };
        let cells = vec![
            peer.address.to_string(),
            state.into(),
            peer.asn.to_string(),
            grouped(peer.routes),
            grouped(peer.malformed_updates),
        ];
        (level, cells)
    });
    text.gap();
    text.table(&["BGP peer", "state", "AS", "routes", "malformed"], 2, rows);
    for peer in peers {
        if let Some(error) = &peer.error {
            let level = if peer.established { Notice } else { Warning };
            text.paragraph(level, format!("BGP peer {}: {error}", peer.address));
        }
        if peer.unresolved_routes > 0 {
            let next_hops: Vec<_> =
                peer.unresolved_next_hops.iter().map(ToString::to_string).collect();
            let line = format!(
                "BGP peer {}: {} cannot be used, since no host of the topology has the next hop: {}",
                peer.address,
                count(peer.unresolved_routes, "route", "routes"),
                next_hops.join(", ")
            );
            text.paragraph(Warning, line);
        }
    }
}

/// A switch's state in a few words.
pub(crate) fn state(switch: &SwitchStatus) -> (Level, String) {
    let (level, state) = match switch {
        SwitchStatus { gone: true, .. } => (Notice, "gone"),
        SwitchStatus { in_sync: true, armed: true, .. } => (Plain, "in sync"),
        SwitchStatus { in_sync: true, .. } => (Warning, "in sync, NOT ARMED"),
        SwitchStatus { error: Some(_), .. } => (Problem, "failing"),
        _ => (Problem, "catching up"),
    };
    let remarks = [(switch.drained, ", drained"), (switch.outdated, ", old program")];
    let remarks = remarks.into_iter().filter_map(|(applies, remark)| applies.then_some(remark));
    (level, [state].into_iter().chain(remarks).collect())
}

/// A switch's errors and warnings. For a switch that is gone they are `Plain`, and raise no alert.
pub(crate) fn faults(switch: &SwitchStatus) -> impl Iterator<Item = (Level, String)> {
    let error = switch.error.iter().map(|error| (Problem, error.clone()));
    let warnings = switch.warnings.iter().map(|warning| (Warning, warning.clone()));
    let slow_path = switch.slow_path_problem.iter();
    let slow_path = slow_path.map(|why| (Notice, format!("its agent is not its slow path: {why}")));
    let faults = error.chain(warnings).chain(slow_path);
    faults.map(|(level, fault)| (if switch.gone { Plain } else { level }, fault))
}

#[test]
fn whatever_fails_the_command_has_a_level_to_match() {
    use serde_json::json;

    let highest = |status: &Status| describe(status).alerts().first().map_or(Plain, |it| it.0);
    let switch =
        |state: &str| json!({"switches": [{"in_sync": true, "armed": true, state: false}]});
    let peer = |is_up: bool, unresolved: usize| {
        json!({"bgp_peers": [{
            "address": "127.0.0.2", "asn": 1, "established": is_up, "routes": 1, "malformed_updates": 0,
            "unresolved_routes": unresolved, "unresolved_next_hops": [],
        }]})
    };
    for (mut fields, level) in [
        (switch("gone"), Plain),
        (peer(true, 0), Plain),
        (json!({"drained_links": [["a", "b"]]}), Notice),
        (json!({"switches": [{"gone": true, "error": "no answer"}]}), Notice),
        (switch("armed"), Warning),
        (peer(false, 0), Warning),
        (peer(true, 1), Warning),
        (json!({"bfd_neighbors": [{"up": true}]}), Warning),
        (json!({"lossy_links": [["", ""]], "links": [{"lossy": true}]}), Warning),
        (switch("in_sync"), Problem),
        (json!({"problems": ["the disk is full"]}), Problem),
        (json!({"cut_off_switches": ["a"]}), Problem),
        (json!({"routes_left_out": ["::/0"], "routes_left_out_count": 1}), Problem),
        (json!({"prefixes_without_exit": ["::/0"], "prefixes_without_exit_count": 1}), Problem),
    ] {
        fields["leader"] = true.into();
        let status: Status = serde_json::from_value(fields.clone()).unwrap();
        assert_eq!(highest(&status), level, "{fields}");
        assert_eq!(status.is_healthy() && passes_strictly(&status), level < Warning, "{fields}");
    }
    assert_eq!(highest(&Status::default()), Problem);
}

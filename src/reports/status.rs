//! A coordinator's status in words.

use std::fmt;

use controller::{BfdNeighbor, DirectionStatus, LinkStatus, PeerStatus, Status, SwitchStatus};
use serde::Serialize;

use crate::output::{self, abridged, count, first_of, grouped};

#[derive(Serialize)]
pub(crate) struct Report(pub(crate) Status);

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(status) = self;
        if !status.leader {
            writeln!(f, "This coordinator is standing by, or still starting.")?;
            return write_peers(f, &status.bgp_peers);
        }
        writeln!(f, "Map {} ({}) is in force.", status.version, status.scheme)?;
        if let (Some(next), Some(phase)) = (status.next_version, &status.phase) {
            write!(f, "Moving to map {next} for {} s: {phase}", status.move_seconds)?;
            match status.waiting_for.as_slice() {
                [] => writeln!(f, ".")?,
                late => writeln!(f, ", and waiting for {}.", abridged(late))?,
            }
        }
        for (title, links) in [
            ("Failed links", &status.failed_links),
            ("Out of the map", &status.withdrawn_links),
            ("Drained links", &status.drained_links),
            ("Unprotected now", &status.unprotected_links),
        ] {
            let links: Vec<_> = links.iter().map(|ends| ends.join(" - ")).collect();
            writeln!(f, "{title}: {}", abridged(&links))?;
        }
        for (title, hosts) in
            [("Failed exits", &status.failed_exits), ("Drained exits", &status.drained_exits)]
        {
            if !hosts.is_empty() {
                writeln!(f, "{title}: {}", abridged(hosts))?;
            }
        }
        write_links(f, status)?;
        write_routes(f, status)?;
        if !status.prefixes_without_exit.is_empty() {
            let (named, all) = (&status.prefixes_without_exit, status.prefixes_without_exit_count);
            writeln!(f, "TRAFFIC IS LOST, with no exit left, for: {}", first_of(named, all))?;
        }
        let (audit, errors) =
            (status.audit_seconds.ceil(), count(status.store_errors, "error", "errors"));
        writeln!(f, "Drift is found within {audit} s. The store has had {errors}.")?;
        write_slow_paths(f, status)?;

        let mut rows =
            vec![["switch", "state", "writes", "repaired", "dropped"].map(String::from).into()];
        for switch in &status.switches {
            let [repaired, dropped] = [&switch.repaired, &switch.dropped]
                .map(|cells| grouped(cells.values().sum::<i64>()));
            rows.push(vec![
                switch.name.clone(),
                state(switch),
                grouped(switch.writes),
                repaired,
                dropped,
            ]);
        }
        f.write_str(&output::table(&rows, 2))?;
        write_peers(f, &status.bgp_peers)?;
        for (label, lines) in [("Problem", &status.problems), ("Note", &status.notes)] {
            lines.iter().try_for_each(|line| writeln!(f, "\n{label}: {line}"))?;
        }
        for switch in &status.switches {
            let problem = switch.slow_path_problem.as_ref();
            let problem = problem.map(|why| format!("its agent is not its slow path: {why}"));
            switch.error.iter().chain(&switch.warnings).chain(&problem).try_for_each(|error| {
                writeln!(f, "\n{} ({}): {error}", switch.name, switch.address)
            })?;
        }
        Ok(())
    }
}

fn write_slow_paths(f: &mut fmt::Formatter<'_>, status: &Status) -> fmt::Result {
    let served_by = |who| -> Vec<_> {
        let switches = status.switches.iter().filter(|it| it.slow_path.as_deref() == Some(who));
        switches.map(|switch| switch.name.clone()).collect()
    };
    let sum = |packets: fn(&SwitchStatus) -> i64| status.switches.iter().map(packets).sum::<i64>();
    let (local, central) = (served_by("agent"), served_by("coordinator"));
    if !local.is_empty() {
        writeln!(
            f,
            "Local slow path, at {}: {} sent to agents, {} dropped over the limit",
            if central.is_empty() { "every switch".into() } else { abridged(&local) },
            count(sum(|switch| switch.misses_to_agent), "packet", "packets"),
            grouped(sum(|switch| switch.misses_over_limit)),
        )?;
    }
    if !central.is_empty() {
        writeln!(f, "The coordinator is the slow path of: {}", abridged(&central))?;
    }
    writeln!(
        f,
        "Slow path: {}, {} sent on, {} dropped\n",
        count(status.detours, "detour", "detours"),
        count(status.punts_served, "packet", "packets"),
        grouped(status.punts_dropped)
    )
}

/// What is wrong with links and neighbours, if anything is.
fn write_links(f: &mut fmt::Formatter<'_>, status: &Status) -> fmt::Result {
    let names = |link: &LinkStatus| link.ends.join(" - ");
    let damped = status.links.iter().filter(|link| link.damped);
    let damped = damped.map(|it| format!("{} ({})", names(it), count(it.flaps, "flap", "flaps")));
    let lossy = |is_used: bool| {
        let is_in_use = |link: &LinkStatus| link.up && !status.withdrawn_links.contains(&link.ends);
        let links = status.links.iter().filter(|link| link.lossy && is_in_use(link) == is_used);
        links.map(|link| names(link) + &losses(link, |it| it.loss)).collect()
    };
    let congested = status.links.iter().map(|link| (link, losses(link, |it| it.congestion)));
    let congested = congested.filter(|it| !it.1.is_empty()).map(|(link, lost)| names(link) + &lost);
    let neighbors = |is_listed: fn(&BfdNeighbor) -> bool| {
        let listed = status.bfd_neighbors.iter().filter(|it| is_listed(it));
        listed.map(|it| format!("{} at {}", it.name, it.switch)).collect()
    };
    let lists: [(_, Vec<String>); _] = [
        ("Flapping, and damped", damped.collect()),
        ("Lossy, and not used", lossy(false)),
        ("TRAFFIC IS LOST on lossy links that are in use", lossy(true)),
        ("TRAFFIC IS LOST to congestion", congested.collect()),
        ("TRAFFIC IS LOST, with no link left, for the switches", status.cut_off_switches.clone()),
        ("BFD neighbours that are down", neighbors(|it| !it.up)),
        (
            "BFD neighbours that have never echoed, and are NOT WATCHED",
            neighbors(|it| !it.has_echoed),
        ),
    ];
    let mut lists = lists.iter().filter(|(_, list)| !list.is_empty());
    lists.try_for_each(|(title, list)| writeln!(f, "{title}: {}", abridged(list)))
}

/// What each direction of a link loses, in brackets. It is empty if neither loses anything.
fn losses(link: &LinkStatus, share: fn(&DirectionStatus) -> Option<f64>) -> String {
    let lost = link.directions.iter().zip(&link.ends).filter_map(|(direction, from)| {
        Some(format!("{:.1}% from {from}", 100.0 * share(direction).filter(|&it| it >= 0.0005)?))
    });
    let lost: Vec<_> = lost.collect();
    if lost.is_empty() { String::new() } else { format!(" ({})", lost.join(", ")) }
}

fn write_routes(f: &mut fmt::Formatter<'_>, status: &Status) -> fmt::Result {
    write!(f, "Routes: {} in the switches", grouped(status.routes))?;
    for (count, what) in [(status.routes_pending, "pending"), (status.routes_refused, "refused")] {
        if count > 0 {
            write!(f, ", {} {what}", grouped(count))?;
        }
    }
    writeln!(f)?;
    if status.routes_left_out.is_empty() {
        return Ok(());
    }
    let left_out = first_of(&status.routes_left_out, status.routes_left_out_count);
    writeln!(f, "THE TABLES ARE FULL. These take a shorter prefix's route, or are lost: {left_out}")
}

fn write_peers(f: &mut fmt::Formatter<'_>, peers: &[PeerStatus]) -> fmt::Result {
    if peers.is_empty() {
        return Ok(());
    }
    let mut rows =
        vec![["BGP peer", "state", "AS", "routes", "malformed"].map(String::from).into()];
    rows.extend(peers.iter().map(|peer| {
        let state = if peer.established { "established" } else { "DOWN" };
        vec![
            peer.address.to_string(),
            state.into(),
            peer.asn.to_string(),
            grouped(peer.routes),
            grouped(peer.malformed_updates),
        ]
    }));
    write!(f, "\n{}", output::table(&rows, 2))?;
    for peer in peers {
        peer.error
            .iter()
            .try_for_each(|error| writeln!(f, "\nBGP peer {}: {error}", peer.address))?;
        if peer.unresolved_routes > 0 {
            let next_hops: Vec<_> =
                peer.unresolved_next_hops.iter().map(ToString::to_string).collect();
            writeln!(
                f,
                "\nBGP peer {}: {} cannot be used, since no host of the topology has the next hop: {}",
                peer.address,
                count(peer.unresolved_routes, "route", "routes"),
                next_hops.join(", ")
            )?;
        }
    }
    Ok(())
}

fn state(switch: &SwitchStatus) -> String {
    let state = match switch {
        SwitchStatus { gone: true, .. } => "gone",
        SwitchStatus { in_sync: true, armed: true, .. } => "in sync",
        SwitchStatus { in_sync: true, .. } => "in sync, NOT ARMED",
        SwitchStatus { error: Some(_), .. } => "failing",
        _ => "catching up",
    };
    let remarks = [(switch.drained, ", drained"), (switch.outdated, ", old program")];
    let remarks = remarks.into_iter().filter_map(|(applies, remark)| applies.then_some(remark));
    [state].into_iter().chain(remarks).collect()
}

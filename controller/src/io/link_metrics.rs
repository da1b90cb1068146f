//! The metrics of links, cables and BFD neighbours.

use super::metrics::{Metric, Samples};
use crate::{BfdNeighbor, DirectionStatus, LinkStatus, Status};

fn by_link<N>(status: &Status, value: fn(&LinkStatus) -> Option<N>) -> Samples<N> {
    let sample = |link: &LinkStatus| {
        let [a, b] = link.ends.clone();
        Some((vec![("a", a), ("b", b)], value(link)?))
    };
    status.links.iter().filter_map(sample).collect()
}

fn by_direction<N>(status: &Status, value: fn(&DirectionStatus) -> Option<N>) -> Samples<N> {
    let sides = status.links.iter().flat_map(|link| [(link, 0), (link, 1)]);
    let sample = |(link, side): (&LinkStatus, usize)| {
        let labels = vec![("from", link.ends[side].clone()), ("to", link.ends[1 - side].clone())];
        Some((labels, value(&link.directions[side])?))
    };
    sides.filter_map(sample).collect()
}

pub(super) fn counts(status: &Status) -> impl IntoIterator<Item = Metric<u64>> {
    let by_neighbor = |value: fn(&BfdNeighbor) -> bool| {
        let labels =
            |it: &BfdNeighbor| vec![("switch", it.switch.clone()), ("neighbor", it.name.clone())];
        status.bfd_neighbors.iter().map(|it| (labels(it), value(it).into())).collect()
    };
    let miscabled = status.miscabled_ports.iter().map(|it| {
        let port = [("switch", it.switch.clone()), ("port", it.port.to_string())];
        ([&port[..], &[("leads_to", it.leads_to.clone())]].concat(), 1)
    });
    let cut_off = status.cut_off_switches.iter().map(|it| (vec![("switch", it.clone())], 1));
    [
        ("link_up", "Whether a link's ports are up.", by_link(status, |it| Some(it.up.into()))),
        (
            "link_lossy",
            "Whether a link loses more frames than its agents allow.",
            by_link(status, |it| Some(it.lossy.into())),
        ),
        (
            "link_damped",
            "Whether a link is damped because it flaps.",
            by_link(status, |it| Some(it.damped.into())),
        ),
        ("link_flaps_total", "Times that a link has failed.", by_link(status, |it| Some(it.flaps))),
        ("link_frames_total", "Frames sent over a link.", by_direction(status, |it| it.frames)),
        ("link_bytes_total", "Bytes sent over a link.", by_direction(status, |it| it.bytes)),
        ("port_miscabled", "A port whose far end is not the map's.", miscabled.collect()),
        ("switch_cut_off", "A switch that no working link leads to.", cut_off.collect()),
        ("bfd_neighbor_up", "Whether a neighbour that BFD watches is up.", by_neighbor(|it| it.up)),
        (
            "bfd_neighbor_has_echoed",
            "Whether such a neighbour has ever echoed.",
            by_neighbor(|it| it.has_echoed),
        ),
    ]
}

pub(super) fn measurements(status: &Status) -> impl IntoIterator<Item = Metric<f64>> {
    [
        (
            "link_loss_ratio",
            "The share of its frames that a link loses.",
            by_direction(status, |it| it.loss),
        ),
        (
            "link_congestion_ratio",
            "The share that a full queue within a link drops.",
            by_direction(status, |it| it.congestion),
        ),
        (
            "link_round_trip_seconds",
            "The round trip of a link's hellos.",
            by_link(status, |it| it.round_trip_seconds),
        ),
        (
            "link_detection_seconds",
            "How long a link's hellos take to find a silent failure.",
            by_link(status, |it| it.detection_seconds),
        ),
    ]
}

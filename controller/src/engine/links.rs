//! What a status says about each link, and about the neighbours that BFD watches.

use std::time::Duration;

use agent::signal::{Loss, PortReport};
use tablegen::{End, LinkId};

use super::Engine;
use crate::records::{CableEnd, Network};
use crate::{BfdNeighbor, DirectionStatus, LinkStatus, Status};

impl Engine {
    /// Fills in the links, cables and BFD neighbours of the latest map.
    pub(super) fn add_link_status(&self, status: &mut Status) {
        let network = self.plan.latest().network();
        let links = network.topology.links().map(|(id, _)| self.link_status(network, id));
        status.links = links.collect();
        let named = |is_listed: fn(&LinkStatus) -> bool| {
            status.links.iter().filter(|link| is_listed(link)).map(|it| it.ends.clone()).collect()
        };
        (status.lossy_links, status.damped_links) = (named(|it| it.lossy), named(|it| it.damped));
        status.cut_off_switches = self.names(&self.cut_off(network));

        status.miscabled_ports = self.miscabled_ports();
        status.problems.extend(status.miscabled_ports.iter().map(|it| {
            format!(
                "{}:{} is miscabled, and is not used: it leads to {}, and the map says {}. Move the \
                 cable, or publish what `p4reroute discover` prints",
                it.switch, it.port, it.leads_to, it.expected
            )
        }));

        let neighbor = |(at, name): (End, &str)| BfdNeighbor {
            name: name.into(),
            switch: network.topology.switch(at.switch).name.clone(),
            has_echoed: (self.agents.details(&network.end(at), self.now))
                .is_some_and(|details| details.condition.has_echoed_bfd == Some(true)),
            up: !self.is_port_down(network, at),
        };
        status.bfd_neighbors = network.topology.bfd_neighbors().map(neighbor).collect();
    }

    fn link_status(&self, network: &Network, id: LinkId) -> LinkStatus {
        let cable = &network.cables[id.index()];
        let ends = network.topology.link(id).ends.map(|end| network.end(end));
        let details @ [a, b] = ends.each_ref().map(|end| self.agents.details(end, self.now));
        let reports = || details.iter().flatten();
        // The agent's count is preferred: while it avoids a flapping link it reports it as down, so
        // the coordinator sees no further flaps.
        let flaps = |(end, details): (&CableEnd, Option<&PortReport>)| {
            details.map_or(self.ports.failures(end), |details| details.flaps.into())
        };
        let round_trip = reports().filter_map(|it| it.round_trip_micros).min();
        let detection = reports().filter_map(|it| it.timers).map(|it| it.detection_time()).max();
        let rates = ends.each_ref().map(|end| self.agents.sending_rate(end, self.now));
        LinkStatus {
            ends: network.topology.link_name(id),
            up: !self.is_down(cable),
            lossy: reports().any(|it| it.condition.is_lossy),
            damped: self.ports.is_damped(cable, self.now)
                || reports().any(|it| it.condition.is_damped),
            flaps: ends.iter().zip(details).map(flaps).max().unwrap_or(0),
            round_trip_seconds: round_trip.map(|it| Duration::from_micros(it.into()).as_secs_f64()),
            detection_seconds: detection.map(|it| it.as_secs_f64()),
            directions: [direction(a, b, rates[0]), direction(b, a, rates[1])],
        }
    }
}

/// Each end measures both directions. The receiver's figure is taken if there is one.
fn direction(
    sender: Option<&PortReport>,
    receiver: Option<&PortReport>,
    bits_per_second: Option<u64>,
) -> DirectionStatus {
    let counters = sender.and_then(|sender| sender.counters);
    let loss = receiver.and_then(|it| it.loss_in).or(sender.and_then(|it| it.loss_out));
    let share_if = |is_congestion: bool| {
        let rounded = |loss: Loss| (f64::from(loss.share) * 1e6).round() / 1e6;
        loss.map(|loss| if loss.is_congestion == is_congestion { rounded(loss) } else { 0.0 })
    };
    DirectionStatus {
        frames: counters.map(|it| it.sent),
        bytes: counters.map(|it| it.sent_bytes),
        bits_per_second,
        loss: share_if(false),
        congestion: share_if(true),
    }
}

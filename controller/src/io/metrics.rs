//! The status in Prometheus's text format. It is read-only.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::fmt;
use std::net::SocketAddr;

use axum::Router;
use axum::http::header::CONTENT_TYPE;
use axum::routing::get;
use prometheus_client::collector::Collector;
use prometheus_client::encoding::{
    DescriptorEncoder, EncodeCounterValue, EncodeGaugeValue, EncodeMetric, prometheus_text,
};
use prometheus_client::metrics::MetricType;
use prometheus_client::metrics::counter::ConstCounter;
use prometheus_client::metrics::gauge::ConstGauge;
use prometheus_client::registry::Registry;
use tokio::net::TcpListener;

use super::error::Reason;
use super::{CoordinatorError, Leadership, link_metrics};
use crate::{PeerStatus, Status, SwitchStatus};

/// Starts to listen, and returns the future that serves.
pub(super) async fn bind(
    address: Option<SocketAddr>,
    leadership: Leadership,
) -> Result<impl Future<Output = Result<Infallible, CoordinatorError>>, CoordinatorError> {
    let failed = Reason::Metrics;
    let mut listener = None;
    if let Some(address) = address {
        let bound = listener.insert(TcpListener::bind(address).await.map_err(failed)?);
        tracing::info!(address = %bound.local_addr().map_err(failed)?, "serving /metrics");
    }
    Ok(async move {
        if let Some(listener) = listener {
            let page = async move || {
                ([(CONTENT_TYPE, "text/plain; version=0.0.4")], render(leadership.status().await))
            };
            axum::serve(listener, Router::new().route("/metrics", get(page)))
                .await
                .map_err(failed)?;
        }
        std::future::pending().await
    })
}

/// A metric's values, each after its labels.
pub(super) type Samples<N> = Vec<(Vec<(&'static str, String)>, N)>;

/// A metric's name without `p4reroute_`, its help and its values. A name that ends in `_total` is a
/// counter's.
pub(super) type Metric<N> = (&'static str, &'static str, Samples<N>);

fn metrics(status: &Status) -> impl IntoIterator<Item = Metric<u64>> {
    let one = |value: u64| vec![(Vec::new(), value)];
    let named = |switch: &SwitchStatus| ("switch", switch.name.clone());
    let each = |value: fn(&SwitchStatus) -> u64| {
        let present = status.switches.iter().filter(|switch| !switch.gone);
        present.map(|switch| (vec![named(switch)], value(switch))).collect()
    };
    let by = |key, cells: fn(&SwitchStatus) -> &BTreeMap<String, i64>| {
        let of_switch = |switch| {
            cells(switch).iter().map(move |(kind, packets)| {
                (vec![named(switch), (key, kind.clone())], packets.unsigned_abs())
            })
        };
        status.switches.iter().flat_map(of_switch).collect()
    };
    let by_port = |ports: fn(&SwitchStatus) -> &[u16]| {
        let of_switch = |switch| {
            ports(switch)
                .iter()
                .map(move |port| (vec![named(switch), ("port", port.to_string())], 1))
        };
        status.switches.iter().flat_map(of_switch).collect()
    };
    let listed =
        |key, names: &[String]| names.iter().map(|it| (vec![(key, it.clone())], 1)).collect();
    let by_peer = |value: fn(&PeerStatus) -> u64| {
        status
            .bgp_peers
            .iter()
            .map(|it| (vec![("peer", it.address.to_string())], value(it)))
            .collect()
    };
    let link = |[a, b]: &[String; 2]| (vec![("a", a.clone()), ("b", b.clone())], 1);
    [
        ("leader", "Whether this replica leads.", one(status.leader.into())),
        ("healthy", "Whether `p4reroute status` passes.", one(status.is_healthy().into())),
        ("problems", "Problems that need an operator.", one(status.problems.len() as u64)),
        ("move_seconds", "How long the move under way has taken.", one(status.move_seconds)),
        ("store_up", "Whether the state can be stored.", one(status.store_error.is_none().into())),
        ("store_errors_total", "Writes to the store that failed.", one(status.store_errors)),
        ("drained_links", "Links that are drained.", one(status.drained_links.len() as u64)),
        (
            "unprotected_links",
            "Links whose failure now would not be repaired.",
            one(status.unprotected_links.len() as u64),
        ),
        (
            "link_unprotected",
            "A link whose failure now would not be repaired.",
            status.unprotected_links.iter().map(link).collect(),
        ),
        ("switch_drained", "Whether a switch is drained.", each(|switch| switch.drained.into())),
        (
            "switch_outdated",
            "Whether a switch runs another release's P4 program.",
            each(|switch| switch.outdated.into()),
        ),
        ("map_version", "The version of the map in force.", one(status.version)),
        ("routes", "Prefixes that each switch holds.", one(status.routes as u64)),
        (
            "routes_pending",
            "Prefixes whose changes have not reached every switch.",
            one(status.routes_pending as u64),
        ),
        (
            "routes_left_out",
            "Live routes that the switches have no room for.",
            one(status.routes_left_out_count as u64),
        ),
        (
            "routes_refused",
            "Live routes that would capture the topology's own addresses, or that legacy routers rule out.",
            one(status.routes_refused as u64),
        ),
        (
            "exit_sets",
            "Sets of exits that the switches hold for live routes.",
            one(status.exit_sets as u64),
        ),
        (
            "bgp_peer_up",
            "Whether a peer's session is established.",
            by_peer(|peer| peer.established.into()),
        ),
        ("bgp_peer_routes", "Routes that a peer offers.", by_peer(|peer| peer.routes as u64)),
        (
            "bgp_peer_unresolved_routes",
            "A peer's routes whose next hop is no host.",
            by_peer(|peer| peer.unresolved_routes as u64),
        ),
        (
            "bgp_peer_malformed_updates_total",
            "A peer's updates whose routes were taken as withdrawn.",
            by_peer(|peer| peer.malformed_updates),
        ),
        ("failed_links", "Links that are down.", one(status.failed_links.len() as u64)),
        (
            "withdrawn_links",
            "Links that the map leaves out.",
            one(status.withdrawn_links.len() as u64),
        ),
        ("exit_down", "An exit that is down.", listed("exit", &status.failed_exits)),
        ("exit_drained", "An exit that is drained.", listed("exit", &status.drained_exits)),
        (
            "prefixes_without_exit",
            "Prefixes whose exits are all down.",
            one(status.prefixes_without_exit_count as u64),
        ),
        (
            "prefix_without_exit",
            "One of the first hundred prefixes whose exits are all down.",
            listed("prefix", &status.prefixes_without_exit),
        ),
        ("detours", "Detours in the slow path's cache.", one(status.detours as u64)),
        ("punts_served_total", "Packets that the slow path has sent on.", one(status.punts_served)),
        (
            "punts_dropped_total",
            "Packets that the slow path has dropped.",
            one(status.punts_dropped),
        ),
        (
            "switch_local_slow_path",
            "Whether a switch's agent is its slow path, which then needs no coordinator.",
            each(|switch| (switch.slow_path.as_deref() == Some("agent")).into()),
        ),
        (
            "misses_to_agent_total",
            "Packets that a switch has sent to its agent for a detour.",
            each(|switch| switch.misses_to_agent.unsigned_abs()),
        ),
        (
            "misses_over_limit_total",
            "Packets that a switch has dropped because too many needed a detour.",
            each(|switch| switch.misses_over_limit.unsigned_abs()),
        ),
        (
            "switch_in_sync",
            "Whether a switch holds what it should.",
            each(|switch| switch.in_sync.into()),
        ),
        (
            "switch_armed",
            "Whether every port of a switch is open, and watched by a live agent.",
            each(|switch| switch.armed.into()),
        ),
        (
            "switch_agent_up",
            "Whether a switch's agent is heard.",
            each(|switch| switch.agent.into()),
        ),
        (
            "port_unwatched",
            "A port that no agent watches.",
            by_port(|switch| &switch.unwatched_ports),
        ),
        (
            "port_unopened",
            "A port that its switch has not opened.",
            by_port(|switch| &switch.unopened_ports),
        ),
        (
            "switch_writes_total",
            "Updates that a switch has accepted.",
            each(|switch| switch.writes),
        ),
        (
            "repaired_packets_total",
            "Packets that started a detour.",
            by("kind", |switch| &switch.repaired),
        ),
        (
            "dropped_packets_total",
            "Frames that a switch has dropped.",
            by("reason", |switch| &switch.dropped),
        ),
    ]
}

#[derive(Debug)]
struct Scrape(Status);

impl Collector for Scrape {
    fn encode(&self, mut encoder: DescriptorEncoder) -> fmt::Result {
        encode(metrics(&self.0), &mut encoder)?;
        encode(link_metrics::counts(&self.0), &mut encoder)?;
        encode(link_metrics::measurements(&self.0), &mut encoder)
    }
}

fn encode<N: EncodeCounterValue + EncodeGaugeValue>(
    metrics: impl IntoIterator<Item = Metric<N>>,
    encoder: &mut DescriptorEncoder,
) -> fmt::Result {
    for (name, help, samples) in metrics {
        // The encoder appends `_total` to a counter's name itself.
        let counter = name.strip_suffix("_total");
        let kind = if counter.is_some() { MetricType::Counter } else { MetricType::Gauge };
        let mut metric = encoder.encode_descriptor(counter.unwrap_or(name), help, None, kind)?;
        for (labels, value) in samples {
            let sample = metric.encode_family(&labels)?;
            match kind {
                MetricType::Counter => ConstCounter::new(value).encode(sample)?,
                _ => ConstGauge::new(value).encode(sample)?,
            }
        }
    }
    Ok(())
}

fn render(status: Status) -> String {
    let (mut registry, mut page) = (Registry::with_prefix("p4reroute"), String::new());
    registry.register_collector(Box::new(Scrape(status)));
    prometheus_text::encode(&mut page, &registry).expect("a string takes any text");
    page
}

#[test]
fn a_name_stays_one_label() {
    let switch = SwitchStatus { name: r#"a"} 9 \"#.into(), writes: 3, ..SwitchStatus::default() };
    let page = render(Status { switches: vec![switch], ..Status::default() });
    assert!(
        page.lines().any(|line| line == r#"p4reroute_switch_writes_total{switch="a\"} 9 \\"} 3"#),
        "{page}"
    );
}

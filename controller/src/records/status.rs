//! What a coordinator says about itself.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{BfdNeighbor, LinkStatus, MiscabledPort, PeerStatus};

/// A coordinator's view of the network. A replica that stands by knows only its BGP peers.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Status {
    /// Whether this replica leads.
    pub leader: bool,
    /// The version of the map in force.
    pub version: u64,
    /// How many publishes have led to that map. One that changes only routes counts here, and leaves
    /// the version as it is.
    pub revision: u64,
    /// The prefixes that each switch holds, its subnets and the switches' addresses included.
    pub routes: usize,
    /// The prefixes whose changes have not reached every switch yet.
    pub routes_pending: usize,
    /// The first hundred of the live routes that the switches have no room for.
    pub routes_left_out: Vec<String>,
    /// How many such routes there are.
    pub routes_left_out_count: usize,
    /// The live routes that are not used because they lie inside a host's subnet, or because the
    /// network has legacy routers.
    pub routes_refused: usize,
    /// The sets of exits that the switches hold for live routes.
    pub exit_sets: usize,
    /// The peers of the topology's `bgp` section, if the coordinator speaks BGP.
    pub bgp_peers: Vec<PeerStatus>,
    /// The scheme of the map in force.
    pub scheme: String,
    /// The version that the network is moving to.
    pub next_version: Option<u64>,
    /// The switches that the move is waiting for.
    pub waiting_for: Vec<String>,
    /// The links that are down.
    pub failed_links: Vec<[String; 2]>,
    /// The links that the map leaves out.
    pub withdrawn_links: Vec<[String; 2]>,
    /// The links that lose more frames than their agents allow, whether or not they are in use.
    pub lossy_links: Vec<[String; 2]>,
    /// The links that are damped because they flap.
    pub damped_links: Vec<[String; 2]>,
    /// Every link of the latest map, with what its agents measure.
    pub links: Vec<LinkStatus>,
    /// The ports of links whose cables lead elsewhere. Each is also among the problems.
    pub miscabled_ports: Vec<MiscabledPort>,
    /// The switches that failures have cut off from most others, unless they are drained or gone.
    /// Their hosts' traffic is being lost.
    pub cut_off_switches: Vec<String>,
    /// The hosts and legacy routers that the topology wants watched with BFD echo.
    pub bfd_neighbors: Vec<BfdNeighbor>,
    /// The hosts with prefixes behind them whose port is down, or whose switch is cut off or gone.
    pub failed_exits: Vec<String>,
    /// The hosts that traffic leaves by only as a last resort, because they or their switches are
    /// drained.
    pub drained_exits: Vec<String>,
    /// The first hundred of the prefixes whose exits are all down. Their traffic is being lost.
    pub prefixes_without_exit: Vec<String>,
    /// How many such prefixes there are.
    pub prefixes_without_exit_count: usize,
    /// The detours in the slow path's cache.
    pub detours: usize,
    /// The packets that the slow path has sent on.
    pub punts_served: u64,
    /// The packets that it has had to drop.
    pub punts_dropped: u64,
    /// Every switch of the latest map.
    pub switches: Vec<SwitchStatus>,
    /// The phase of the move that is under way.
    pub phase: Option<String>,
    /// How long that move has taken so far, with those that it has replaced.
    pub move_seconds: u64,
    /// How long is left to confirm the last publish, if that needs it.
    pub confirm_within_seconds: Option<f64>,
    /// The links that the operator has drained.
    pub drained_links: Vec<[String; 2]>,
    /// The links in use whose failure now would not be repaired in the data plane.
    pub unprotected_links: Vec<[String; 2]>,
    /// Why the state cannot be stored at present.
    pub store_error: Option<String>,
    /// How many writes to the store have failed under this leader.
    pub store_errors: u64,
    /// The longest time before an audit notices that a switch's entry has been changed by someone
    /// else.
    pub audit_seconds: f64,
    /// What needs an operator, with what to do, apart from the errors of single switches.
    pub problems: Vec<String>,
    /// What is unusual, but needs no action.
    pub notes: Vec<String>,
}

/// One switch, as its coordinator sees it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct SwitchStatus {
    /// Its name.
    pub name: String,
    /// Its P4Runtime server.
    pub address: String,
    /// Whether it holds what it should.
    pub in_sync: bool,
    /// What last went wrong, unless it has been in sync since.
    pub error: Option<String>,
    /// The updates that it has accepted from this leader.
    pub writes: u64,
    /// The packets that it has repaired, by kind.
    pub repaired: BTreeMap<String, i64>,
    /// The frames that it has dropped, by reason.
    pub dropped: BTreeMap<String, i64>,
    /// Whether it would notice a failure on every port: each is open, and a live agent watches it.
    pub armed: bool,
    /// Whether its agent has been heard lately.
    pub agent: bool,
    /// The ports of the map that no agent has reported on lately. If no agent is heard at all, the
    /// agent's own port is among them, since the switch may have failed to open that.
    pub unwatched_ports: Vec<u16>,
    /// The ports whose interfaces the switch has not opened.
    pub unopened_ports: Vec<u16>,
    /// Why it is not armed, and what to do, in words.
    pub warnings: Vec<String>,
    /// Whether it still runs the P4 program of another release.
    pub outdated: bool,
    /// Whether the coordinator reaches it through its own pipeline.
    pub in_band: bool,
    /// Whether the operator has drained it.
    pub drained: bool,
    /// Whether the operator has declared it gone.
    pub gone: bool,
    /// Who computes the way for a packet that meets more failures here than were precomputed:
    /// `agent` or `coordinator`. Only FCP has a slow path.
    pub slow_path: Option<String>,
    /// Why its agent cannot be the slow path, if the agent has given a reason.
    pub slow_path_problem: Option<String>,
    /// The packets that it has sent to its agent for a detour.
    pub misses_to_agent: i64,
    /// The packets that it has dropped instead, because of the rate limit on misses.
    pub misses_over_limit: i64,
}

/// The outcome of a map or an operation that was accepted.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Published {
    /// The version of the map that is in force or being installed.
    pub version: u64,
    /// The switches that still run an older map. They get this one as soon as they answer.
    pub waiting_for: Vec<String>,
}

impl Status {
    /// Whether this replica leads, has no problem, and has every switch in sync that is not gone.
    pub fn is_healthy(&self) -> bool {
        let is_sound = |switch: &SwitchStatus| switch.in_sync || switch.gone;
        self.leader && self.problems.is_empty() && self.switches.iter().all(is_sound)
    }
}

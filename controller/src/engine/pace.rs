//! How often a switch is read.
//!
//! Stratum appends every read to a log that it never rotates, so it is read as seldom as will do.

use std::time::Duration;

use tablegen::TofinoServer;

use crate::Config;
use crate::records::Map;

/// Audits read no more than this many of the network's entries in a second.
const AUDITED_PER_SECOND: f64 = 1_000.0;
/// Spot checks of switches that are known to be alive are no more than this many in a second.
const CHECKS_PER_SECOND: f64 = 5.0;

/// The times that the coordinator leaves between its reads of one switch.
#[derive(Clone, Copy)]
pub(crate) struct Pace {
    /// Between reads of all tables.
    pub(crate) audit: Duration,
    /// Between spot checks, for as long as the switch passes on its agent's reports. One that falls
    /// silent may be frozen, and is checked at every `--audit`.
    pub(crate) spot_check: Duration,
    /// Between reads of the counters for a status.
    pub(crate) counters: Duration,
    /// Between reads of the counters while there are cached detours.
    pub(crate) detours: Duration,
    /// Whether the switch keeps no log of reads. If it keeps one, the check at every `--audit` reads
    /// no table, and asks only which pipeline is running.
    pub(crate) has_free_reads: bool,
}

impl Pace {
    /// `routes` is the number of prefixes that each switch holds, including those of the map.
    pub(crate) fn new(
        config: &Config,
        map: &Map,
        routes: usize,
        server: Option<TofinoServer>,
    ) -> Self {
        let live_routes =
            routes.saturating_sub(map.compiled.routes.len()) * map.network().devices.len();
        let reading_time = (map.compiled.entry_count + live_routes) as f64 / AUDITED_PER_SECOND;
        let audit = config.audit.max(Duration::from_secs_f64(reading_time));
        let checking_time = map.network().devices.len() as f64 / CHECKS_PER_SECOND;
        let spot_check = config.audit.max(Duration::from_secs_f64(checking_time));
        let detours = Duration::from_millis(500);
        if server != Some(TofinoServer::Stratum) {
            return Self {
                audit,
                spot_check,
                counters: Duration::ZERO,
                detours,
                has_free_reads: true,
            };
        }
        Self {
            audit: audit.max(Duration::from_secs(3600)),
            spot_check,
            counters: Duration::from_secs(60),
            detours: detours.max(config.idle / 4),
            has_free_reads: false,
        }
    }

    /// The longest time between audits of any switch of a map.
    pub(crate) fn longest_audit(config: &Config, map: &Map, routes: usize) -> Duration {
        let switches = map.network().topology.switches();
        let servers = switches.map(|(_, switch)| switch.tofino.as_ref().map(|chip| chip.server));
        servers
            .map(|server| Self::new(config, map, routes, server).audit)
            .max()
            .unwrap_or(config.audit)
    }
}

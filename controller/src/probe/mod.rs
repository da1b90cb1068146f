//! The acceptance test of a live network: are its switches programmed, cabled and watched as the
//! topology says, and do packets go as `trace` says?
//!
//! It reads each switch's `entries`, sends a test `packet` over each of the `links`, and then
//! `walks` the routes. All packets go in and come back over a `wire`: P4Runtime sessions of its own
//! (`direct`), or those of a running coordinator. `discovery` finds the cables over the same wire.

mod direct;
mod discovery;
mod entries;
mod findings;
mod links;
mod packet;
mod walks;
mod wire;

use std::collections::{BTreeMap, BTreeSet};

use tablegen::{End, SwitchId, Tables, Topology};

pub use self::direct::probe;
pub use self::discovery::Discovered;
pub(crate) use self::discovery::discover;
pub use self::findings::{Fault, Finding, Probed};
pub(crate) use self::packet::{Heard, Injection};
pub(crate) use self::wire::Wire;
use crate::Access;
use crate::programming::pipelines::Pipelines;

/// What to try, besides links and routes.
#[derive(Clone, Copy, Debug, Default, serde::Serialize, serde::Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct ProbeOptions {
    /// Whether to try each link's repair. The link counts as down for the test packets alone.
    pub repairs: bool,
}

/// One probe of a network, and what it has found so far.
pub(crate) struct Survey<'a> {
    /// The topology with every link that should be cabled, drained and withdrawn ones included.
    cabling: &'a Topology,
    /// The topology that `tables` were compiled from, which lacks drained and withdrawn links.
    map: &'a Topology,
    tables: &'a Tables,
    /// The number that a coordinator has given the map. Without one, each switch is asked.
    version: Option<u8>,
    /// The other end of each link.
    far_ends: BTreeMap<End, End>,
    /// The switches that can send and report test packets.
    ready: BTreeSet<SwitchId>,
    probed: Probed,
}

impl<'a> Survey<'a> {
    /// Starts by reading every switch.
    pub(crate) async fn start(
        [cabling, map]: [&'a Topology; 2],
        tables: &'a Tables,
        version: Option<u8>,
        pipelines: &Pipelines,
        access: &Access,
    ) -> Self {
        let links = cabling.links().map(|(_, link)| link.ends);
        let far_ends = links.flat_map(|[a, b]| [(a, b), (b, a)]).collect();
        let (ready, probed) = Default::default();
        let mut survey = Self { cabling, map, tables, version, far_ends, ready, probed };
        survey.check_entries(pipelines, access).await;
        survey
    }

    /// Sends the test packets.
    pub(crate) async fn finish(mut self, mut wire: Wire, options: ProbeOptions) -> Probed {
        let state = self.check_links(&mut wire).await;
        self.check_walks(&mut wire, &state, options).await;
        self.probed.packets = wire.packets_sent();
        self.probed
    }

    fn name(&self, switch: SwitchId) -> &'a str {
        &self.cabling.switch(switch).name
    }
}

//! What a coordinator says about links, cables and neighbours, from its agents' reports.

use serde::{Deserialize, Serialize};

/// One link. Whatever no agent measures is `None`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct LinkStatus {
    /// Its name, as in the status's lists of links.
    pub ends: [String; 2],
    /// Whether its ports are up. The map may still leave it out.
    pub up: bool,
    /// Whether it loses more frames than its agents allow.
    pub lossy: bool,
    /// Whether it has failed so often recently that it is used only if nothing else will do.
    pub damped: bool,
    /// How often it has stopped working, since its agents or this leader started.
    pub flaps: u64,
    /// From one switch's pipeline to the other's and back.
    pub round_trip_seconds: Option<f64>,
    /// How long its hellos take to find a failure that keeps the carrier.
    pub detection_seconds: Option<f64>,
    /// From the first end to the second, and then back.
    pub directions: [DirectionStatus; 2],
}

/// One direction of a link.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct DirectionStatus {
    /// The frames that the sending interface has counted, hellos included.
    pub frames: Option<u64>,
    /// Their bytes.
    pub bytes: Option<u64>,
    /// Their rate, over about the last two seconds.
    pub bits_per_second: Option<u64>,
    /// The share of the frames that the link loses at present, from 0 to 1.
    pub loss: Option<f64>,
    /// The share that a full queue between the two interfaces drops.
    pub congestion: Option<f64>,
}

/// A port whose cable leads elsewhere than the map says. It is not used.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct MiscabledPort {
    /// Its switch.
    pub switch: String,
    /// Its number.
    pub port: u16,
    /// Where its cable goes, as `SWITCH:PORT`.
    pub leads_to: String,
    /// Where the map says that it goes.
    pub expected: String,
}

/// A host or a legacy router that is to be watched with BFD echo.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct BfdNeighbor {
    /// Its name.
    pub name: String,
    /// The switch that watches it.
    pub switch: String,
    /// Whether it has ever echoed. If not, only its carrier is watched.
    pub has_echoed: bool,
    /// Whether its port is up.
    pub up: bool,
}

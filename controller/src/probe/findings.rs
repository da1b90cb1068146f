//! The result of a probe.

use serde::{Deserialize, Serialize};
use tablegen::{End, SwitchId};

use super::Survey;

/// What a probe tried, and what it found.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Probed {
    /// The switches whose entries were read.
    pub switches: usize,
    /// The links that test packets were sent over, in both directions.
    pub links: usize,
    /// The routes that were walked, each from one switch to another's host.
    pub routes: usize,
    /// The repairs that were walked.
    pub repairs: usize,
    /// The routes and repairs that were left out, because they cross a fault or a legacy router,
    /// or because no test packet can stand for them.
    pub skipped: usize,
    /// The test packets, with those that were sent again.
    pub packets: usize,
    /// Everything that is wrong. A sound network has none.
    pub findings: Vec<Finding>,
}

/// One thing that is wrong.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Finding {
    /// Its kind.
    pub fault: Fault,
    /// The switch where it is.
    pub switch: String,
    /// The port where it is, in the topology's numbers.
    pub port: Option<u16>,
    /// What was seen, and what to check.
    pub detail: String,
}

/// The kinds of [`Finding`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Fault {
    /// The switch does not answer, or another controller has it.
    Unreachable,
    /// It runs no pipeline, another one, or one that cannot report test packets.
    WrongPipeline,
    /// It lacks compiled entries, or has them with other actions.
    MissingEntry,
    /// No agent reports on a port, so a failure there would not be repaired.
    MissingAgent,
    /// A link carries nothing, or its agent reports it as down.
    DeadLink,
    /// A port leads to another switch than it should.
    Miscabled,
    /// The right neighbour's packets come in by another port.
    WrongPort,
    /// A packet goes otherwise than `trace` says.
    WrongRoute,
    /// A repaired packet does.
    WrongRepair,
}

impl Survey<'_> {
    pub(super) fn found(&mut self, fault: Fault, switch: SwitchId, detail: String) {
        let switch = self.name(switch).into();
        self.probed.findings.push(Finding { fault, switch, port: None, detail });
    }

    pub(super) fn found_at(&mut self, fault: Fault, at: End, detail: String) {
        let (switch, port) = (self.name(at.switch).into(), Some(at.port.0));
        self.probed.findings.push(Finding { fault, switch, port, detail });
    }

    /// A port as the topology file writes it.
    pub(super) fn place(&self, end: End) -> String {
        format!("{}:{}", self.name(end.switch), end.port)
    }
}

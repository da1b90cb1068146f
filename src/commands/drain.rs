//! `p4reroute drain`, `undrain`, `abort` and `confirm`

use anyhow::Result;
use controller::{Element, Operation};

use super::publish::report;
use crate::args::{self, StateFolder};
use crate::output::{Format, Verdict};

#[derive(clap::Args)]
pub(crate) struct Coordinator {
    #[command(flatten)]
    state: StateFolder,
    #[command(flatten)]
    format: Format,
}

#[derive(clap::Args)]
pub(crate) struct UndrainArgs {
    /// A switch, a host that is an exit, or one end of a link; SWITCH:PORT picks among parallel links
    #[arg(value_name = "A")]
    first: String,

    /// The link's other end
    #[arg(value_name = "B")]
    second: Option<String>,

    #[command(flatten)]
    coordinator: Coordinator,
}

#[derive(clap::Args)]
pub(crate) struct DrainArgs {
    #[command(flatten)]
    target: UndrainArgs,

    /// Drain as far as possible even if some traffic has no other path, full-size packets are lost in
    /// the move, or the coordinator loses its way to a switch
    #[arg(long)]
    force: bool,

    /// Declare a switch that does not answer gone: withdraw its links and stop waiting for it
    #[arg(long, conflicts_with_all = ["second", "force"])]
    gone: bool,
}

impl Coordinator {
    pub(crate) fn abort(&self) -> Result<Verdict> {
        self.operate(Operation::Abort)
    }

    pub(crate) fn confirm(&self) -> Result<Verdict> {
        self.operate(Operation::Confirm)
    }

    fn operate(&self, operation: Operation) -> Result<Verdict> {
        let outcome =
            args::runtime()?.block_on(controller::operate(&self.state.path()?, operation));
        report(outcome, &self.format)
    }
}

impl UndrainArgs {
    pub(crate) fn run(self) -> Result<Verdict> {
        self.coordinator.operate(Operation::Undrain(self.element()))
    }

    fn element(&self) -> Element {
        match &self.second {
            None => Element::Switch(self.first.clone()),
            Some(second) => Element::Link([self.first.clone(), second.clone()]),
        }
    }
}

impl DrainArgs {
    pub(crate) fn run(self) -> Result<Verdict> {
        self.target.coordinator.operate(match self.gone {
            true => Operation::DeclareGone(self.target.first.clone()),
            false => Operation::Drain { element: self.target.element(), force: self.force },
        })
    }
}

//! Keeps a switch's agent supplied with the maps, and stands in for it where it lacks one.

use std::convert::Infallible;
use std::sync::atomic::Ordering::Relaxed;

use agent::maps::MapMessage;
use agent::signal::{Miss, SlowSignal};
use tokio::sync::mpsc;
use tokio::task::block_in_place;
use tokio::time::{Instant, sleep_until};

use super::reconcile::Connection;
use crate::engine::Report;
use crate::programming::agent_maps::{Handout, REPEAT};
use crate::programming::error::Cause;
use crate::records::Desired;

/// The pause between announcements of the map ids grows to this many times `REPEAT`, since a switch
/// without a CPU port never answers.
const LONGEST_PAUSE: u32 = 50;

impl Connection<'_> {
    /// Offers the agent the maps of a state that the switch holds, or is about to.
    pub(super) fn offer_maps(&self, desired: &Desired) {
        self.offered.send_replace(Some(desired.clone()));
    }

    pub(super) async fn serve_agent(
        &self,
        mut signals: mpsc::Receiver<SlowSignal>,
    ) -> Result<Infallible, Cause> {
        let (mut offered, mut handout) = (self.offered.subscribe(), Handout::default());
        offered.mark_changed();
        let (mut next_repeat, mut repeats) = (Instant::now(), 0);
        let mut desired: Option<Desired> = None;
        loop {
            let must_announce =
                desired.is_some() && !handout.is_confirmed && self.pipeline().has_local_slow_path();
            let frames = tokio::select! {
                biased;
                Ok(()) = offered.changed() => {
                    desired.clone_from(&offered.borrow_and_update());
                    let maps = desired.as_ref().map(|it| block_in_place(|| it.agent_maps()));
                    handout.set_maps(maps.unwrap_or_default());
                    (next_repeat, repeats) = (Instant::now(), 0);
                    Vec::new()
                }
                () = sleep_until(next_repeat), if must_announce => {
                    repeats = LONGEST_PAUSE.min(repeats + 1);
                    next_repeat = Instant::now() + REPEAT * repeats;
                    vec![handout.announcement()]
                }
                Some(signal) = signals.recv() => {
                    let answers = handout.hear(&signal);
                    match signal {
                        SlowSignal::Miss(miss) => self.answer(miss, desired.as_ref()),
                        SlowSignal::Message(_, MapMessage { holding: Some(holding), .. }) => {
                            self.task.report(Report::Holding(holding)).await;
                            answers
                        }
                        _ => answers,
                    }
                }
            };
            for frame in frames {
                self.pipeline().send_signal(&self.session, frame).await?;
            }
        }
    }

    /// Computes a detour in the agent's place, for a packet that already has the long header from an
    /// agent's detour. The pipeline caches it in registers, so no table is written.
    fn answer(&self, miss: Miss, desired: Option<&Desired>) -> Vec<Vec<u8>> {
        let mut banks = desired.into_iter().flat_map(|desired| &desired.banks);
        let frames = banks.find(|(bank, _)| bank.map.tag == miss.tag).and_then(|(bank, switch)| {
            let map = (bank.topology_of(miss.destination), *switch);
            // Only the dead port counts as down, since reports on the other ports may be out of date.
            block_in_place(|| miss.answer(map, |_| false))
        });
        let shared = &self.task.shared;
        if frames.is_some() { &shared.punts_served } else { &shared.punts_dropped }
            .fetch_add(1, Relaxed);
        frames.into_iter().flatten().collect()
    }
}

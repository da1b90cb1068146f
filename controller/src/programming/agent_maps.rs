//! Tells a switch which maps its banks hold, and hands those to its agent. All of it goes by the CPU
//! port, so an agent needs no address.

use std::time::Duration;

use agent::maps::{Holding, Lender, MapId, MapMessage, SealedMap};
use agent::signal::{MapIds, SlowSignal};
use p4runtime::Session;
use tablegen::Port;
use tablegen::dataplane::MISSES;
use tokio::time::{Instant, timeout_at};

use super::error::Cause;
use super::pipeline::Pipeline;

/// The ids are repeated this often until the switch or its agent has answered.
pub(crate) const REPEAT: Duration = Duration::from_millis(100);
/// How long a pipeline that has just been loaded may take to hear its agent.
pub(super) const AGENT_WAIT: Duration = Duration::from_millis(300);
/// A switch that says nothing for this long has no CPU port.
const SILENCE_LIMIT: Duration = Duration::from_secs(1);
/// This many earlier maps are kept, so that an agent that has one can be sent only the difference.
const EARLIER_MAPS: usize = 2;

/// The map of each bank. A bank has none if no packet uses it, or if agents cannot serve it.
pub(crate) type AgentMaps = [Option<SealedMap>; 2];

pub(crate) fn ids(maps: &AgentMaps) -> [MapId; 2] {
    maps.each_ref().map(|map| map.as_ref().map_or(MapId::NONE, SealedMap::id))
}

impl Pipeline {
    /// Whether it sends misses to an agent. Tofino's does not, and nor does an earlier release's.
    pub(crate) fn has_local_slow_path(&self) -> bool {
        self.schema.counter_id(MISSES).is_ok()
    }

    pub(crate) async fn send_signal(&self, session: &Session, frame: Vec<u8>) -> Result<(), Cause> {
        Ok(session.send_packet(self.schema.packet_out(frame, &[("dead_port", 0)])?).await?)
    }
}

/// The controller's side of the exchange with one switch.
#[derive(Default)]
pub(crate) struct Handout {
    maps: AgentMaps,
    earlier: Vec<SealedMap>,
    lender: Lender,
    /// Whether the switch is known to have the ids.
    pub(crate) is_confirmed: bool,
}

impl Handout {
    pub(crate) fn set_maps(&mut self, maps: AgentMaps) {
        self.is_confirmed &= ids(&maps) == ids(&self.maps);
        let replaced = std::mem::replace(&mut self.maps, maps).into_iter().flatten();
        self.earlier.splice(..0, replaced.filter(|map| !ids(&self.maps).contains(&map.id())));
        self.earlier.truncate(EARLIER_MAPS);
    }

    pub(crate) fn announcement(&self) -> Vec<u8> {
        SlowSignal::MapIds(MapIds { banks: ids(&self.maps), ..MapIds::default() }).frame()
    }

    /// Takes a signal from the switch, and returns the frames that answer it.
    pub(crate) fn hear(&mut self, signal: &SlowSignal) -> Vec<Vec<u8>> {
        let in_use = match signal {
            SlowSignal::Message(_, MapMessage { request: Some(request), .. }) => {
                let maps: Vec<_> = self.maps.iter().flatten().chain(&self.earlier).collect();
                let pieces = self.lender.answer(request, &maps).into_iter();
                return pieces.map(|piece| SlowSignal::Message(Port(0), piece).frame()).collect();
            }
            SlowSignal::Message(_, MapMessage { holding: Some(it), .. }) => it.in_use(),
            SlowSignal::MapIds(returned) => returned.banks,
            _ => return Vec::new(),
        };
        self.is_confirmed = in_use == ids(&self.maps);
        Vec::new()
    }
}

/// For `push`: announces the maps, serves the agent's requests for them, and returns its last report.
/// That is `None` if no agent has been heard by `agent_due`.
pub(super) async fn hand_over(
    (session, pipeline): (&Session, &Pipeline),
    maps: AgentMaps,
    [agent_due, deadline]: [Instant; 2],
) -> Result<Option<Holding>, Cause> {
    let (mut handout, mut last_word) = (Handout::default(), None);
    handout.set_maps(maps);
    let [mut next_repeat, mut last_heard] = [Instant::now(); 2];
    while Instant::now() < deadline.min(last_heard + SILENCE_LIMIT) {
        if Instant::now() >= next_repeat {
            pipeline.send_signal(session, handout.announcement()).await?;
            next_repeat = Instant::now() + REPEAT;
        }
        let Ok(packet) = timeout_at(next_repeat, session.receive_packet()).await else { continue };
        let Some(signal) = SlowSignal::parse(&packet?.payload) else { continue };
        last_heard = Instant::now();
        for frame in handout.hear(&signal) {
            pipeline.send_signal(session, frame).await?;
        }
        match signal {
            _ if !handout.is_confirmed => {}
            SlowSignal::MapIds(_) if last_heard >= agent_due => return Ok(None),
            SlowSignal::Message(_, MapMessage { holding: Some(holding), .. }) => {
                if holding.is_ready || holding.problem.is_some() {
                    return Ok(Some(holding));
                }
                last_word = Some(holding);
            }
            _ => {}
        }
    }
    Ok(last_word)
}

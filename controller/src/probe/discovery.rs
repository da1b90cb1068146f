//! Which ports the cables really join. A test packet goes out of every port of every switch, and
//! the switch that gets one reports it.
//!
//! A host sees the packets for its own port only, and cannot guess the token of any other. So a
//! cable counts only if it carries packets both ways, and one host cannot make one up. Two hosts
//! that pass frames to each other are as good as a cable, which is why no host's port is taken.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;
use std::sync::Arc;
use std::time::Duration;

use p4runtime::Session;
use p4src::AGENT_PORT;
use serde::{Deserialize, Serialize};
use tablegen::{End, Port, Switch, SwitchId, Topology};
use tokio::task::JoinSet;

use super::Wire;
use super::direct::{Carriers, advice, open};
use super::packet::{Flow, Packet, Start};
use crate::programming::error::Cause;
use crate::programming::pipeline::Pipeline;
use crate::programming::pipelines::Pipelines;
use crate::programming::requests::load_pipeline;
use crate::{Access, Program};

/// A software switch reports a test packet for this address from any port, open or not.
const DISCOVERY_DESTINATION: Ipv4Addr = Ipv4Addr::new(240, 0, 0, 2);
/// A pipeline that has this table reports such packets. Tofino's and older ones lack it.
const TABLE_OF_HEARING_PIPELINES: &str = "far_end";
/// Packets are sent in bursts, to this many switches at a time. Each switch must show that it has
/// sent its burst before it gets the next.
const SWITCHES_AT_ONCE: usize = 16;
const PACKETS_AT_ONCE: usize = 64;
/// Every port is tried this often.
const SWEEPS: usize = 2;
/// A port that has a link in the topology, or at which a packet has arrived, is tried this many more
/// times, in case its cable is lossy.
const RETRIES: usize = 10;
/// How long the last packets of a try get to cross their links.
const CROSSING: Duration = Duration::from_millis(100);

/// The cables that running switches have.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Discovered {
    /// The two ends of each link, as a switch's name and a port. The topology's own links are among
    /// them where they could not be tried: those of a legacy router, or of a switch that is unreachable.
    pub links: Vec<[(String, u16); 2]>,
    /// The switches that could not be asked, each with the reason.
    pub unreachable: Vec<(String, String)>,
    /// What else an operator should know.
    pub warnings: Vec<String>,
}

impl Program {
    /// Finds the cables between a topology's switches, which must have no controller. A software
    /// switch that runs no pipeline gets this program, with empty tables. Nothing else is written.
    pub async fn discover(&self, topology: &Topology, access: impl Into<Access>) -> Discovered {
        discover(topology, Wire::new(), &Pipelines::new(self), &access.into()).await
    }
}

/// Like `Program::discover`, but `wire` may reach some of the switches already.
pub(crate) async fn discover(
    topology: &Topology,
    wire: Wire,
    pipelines: &Pipelines,
    access: &Access,
) -> Discovered {
    let (tried, heard, found) = Default::default();
    let mut search = Search { topology, wire, tried, heard, found };
    let _carriers = search.connect(pipelines, access).await;

    for _ in 0..SWEEPS {
        let ports = |&switch| (1..AGENT_PORT).map(move |port| End { switch, port: Port(port) });
        let all = search.tried.iter().flat_map(ports).collect();
        search.try_ports(all).await;
    }
    for _ in 0..RETRIES {
        let stated = topology.links().flat_map(|(_, link)| link.ends);
        let likely = stated.chain(search.heard.values().copied()).collect();
        search.try_ports(likely).await;
    }
    search.conclude()
}

struct Search<'a> {
    topology: &'a Topology,
    wire: Wire,
    /// The switches that send and report test packets.
    tried: BTreeSet<SwitchId>,
    /// Where the packets from each port have arrived.
    heard: BTreeMap<End, End>,
    found: Discovered,
}

impl Search<'_> {
    async fn connect(&mut self, pipelines: &Pipelines, access: &Access) -> Carriers {
        let (mut opening, mut carriers) = (JoinSet::new(), Carriers::new());
        for (id, switch) in self.topology.programmable_switches() {
            match pipelines.of(switch) {
                Ok(ours) if self.wire.reaches(id) => self.take_part(id, &ours),
                Ok(ours) => {
                    let (switch, access) = (switch.clone(), access.clone());
                    opening.spawn(async move { (id, prepare(&switch, ours, access).await) });
                }
                Err(error) => self.give_up(id, error.to_string()),
            }
        }
        for (id, opened) in BTreeMap::from_iter(opening.join_all().await) {
            match opened {
                Ok(Prepared { session, pipeline, was_empty }) => {
                    let name = &self.topology.switch(id).name;
                    let loaded = format!("switch {name} had no pipeline, and now has an empty one");
                    self.found.warnings.extend(was_empty.then_some(loaded));
                    self.take_part(id, &pipeline);
                    self.wire.carry_by(&mut carriers, id, session, pipeline);
                }
                Err(cause) => self.give_up(id, advice(&cause)),
            }
        }
        carriers
    }

    fn take_part(&mut self, switch: SwitchId, pipeline: &Pipeline) {
        self.tried.insert(switch);
        if pipeline.schema.table_id(TABLE_OF_HEARING_PIPELINES).is_err() {
            self.found.warnings.push(format!(
                "switch {} is a Tofino or runs an older pipeline, so a cable is found there only at \
                 a port that its running map has a link on",
                self.topology.switch(switch).name
            ));
        }
    }

    fn give_up(&mut self, switch: SwitchId, reason: String) {
        self.tried.remove(&switch);
        self.found.unreachable.push((self.topology.switch(switch).name.clone(), reason));
    }

    fn packet(&self, switch: SwitchId, start: Start) -> Packet {
        let flow = Flow { destination: DISCOVERY_DESTINATION.into(), number: 0 };
        Packet {
            start,
            macs: [self.topology.switch(switch).mac, tablegen::Mac([0xff; 6])],
            flow,
            ttl: 1,
        }
    }

    /// Sends a packet by each of these ports whose far end is not known yet.
    async fn try_ports(&mut self, mut ports: BTreeSet<End>) {
        ports.retain(|end| self.tried.contains(&end.switch) && !self.heard.contains_key(end));
        let (ports, mut sent) = (Vec::from_iter(ports), Vec::new());
        let by_switch: Vec<_> = ports.chunk_by(|a, b| a.switch == b.switch).collect();
        for group in by_switch.chunks(SWITCHES_AT_ONCE) {
            let mut bursts: Vec<_> = group.iter().map(|it| it.chunks(PACKETS_AT_ONCE)).collect();
            loop {
                let mut markers = Vec::new();
                for burst in bursts.iter_mut().filter_map(Iterator::next) {
                    let switch = burst[0].switch;
                    for &end in burst.iter().filter(|_| self.tried.contains(&switch)) {
                        let packet = self.packet(switch, Start::ByPort(end.port));
                        sent.push((end, self.wire.post(switch, packet)));
                    }
                    // The switch reports this one itself, after it has sent the others.
                    let marker = (switch, self.packet(switch, Start::Routed));
                    markers.extend(self.tried.contains(&switch).then_some(marker));
                }
                if markers.is_empty() {
                    break;
                }
                let answers = self.wire.exchange(&markers).await;
                for ((switch, _), _) in markers.into_iter().zip(answers).filter(|it| it.1.is_none())
                {
                    self.give_up(switch, "it reports no test packet".into());
                }
            }
        }
        if !sent.is_empty() {
            self.wire.listen_for(CROSSING).await;
        }
        for (from, token) in sent {
            let arrival =
                self.wire.answer(token).map(|(switch, it)| End { switch, port: it.ingress });
            // A Tofino reports a packet for a port that it lacks, as one that came from the controller.
            self.heard.extend(arrival.filter(|to| to.port.0 < AGENT_PORT).map(|to| (from, to)));
        }
    }

    fn conclude(self) -> Discovered {
        let Self { topology, tried, heard, mut found, .. } = self;
        let name = |end: End| (topology.switch(end.switch).name.clone(), end.port.0);
        let place = |end: End| format!("{}:{}", topology.switch(end.switch).name, end.port);
        let host_at = |end: End| {
            let is_its = |host: &&tablegen::Host| {
                let ports = [Some(host.cable_end().port), host.linux_port];
                host.at.switch == end.switch && ports.contains(&Some(end.port))
            };
            topology.hosts().iter().find(is_its)
        };

        let mut cables = Vec::new();
        for (&from, &to) in &heard {
            let (is_two_way, [a, b]) = (heard.get(&to) == Some(&from), [from, to].map(place));
            let obstacle = match host_at(from).or(host_at(to)) {
                _ if is_two_way && from > to => continue,
                Some(host) => format!(
                    "one is the port of host {}. If a cable is there, move the host in the file",
                    host.name
                ),
                None if !is_two_way => "nothing comes back".into(),
                None if from.switch == to.switch => "a link needs two switches".into(),
                None => {
                    cables.push([from, to]);
                    continue;
                }
            };
            found.warnings.push(format!("{a} reaches {b}, which is left out, because {obstacle}"));
        }

        let taken: BTreeSet<_> = cables.iter().flatten().copied().collect();
        let stated = topology.links().map(|(_, link)| link.ends);
        let untried = stated.filter(|ends| ends.iter().any(|end| !tried.contains(&end.switch)));
        cables.extend(untried.filter(|ends| ends.iter().all(|end| !taken.contains(end))));
        found.links = cables.into_iter().map(|ends| ends.map(name)).collect();
        found
    }
}

struct Prepared {
    session: Session,
    /// The pipeline that the switch runs, which need not be this release's.
    pipeline: Arc<Pipeline>,
    was_empty: bool,
}

async fn prepare(switch: &Switch, ours: Arc<Pipeline>, access: Access) -> Result<Prepared, Cause> {
    let (client, session) = open(switch, access).await?;
    if ours.runs_on(&client).await? {
        return Ok(Prepared { session, pipeline: ours, was_empty: false });
    }
    let running = client.schema().await?;
    let was_empty = running.is_none() && ours.chip.is_none();
    if was_empty {
        load_pipeline(&session, &ours, switch.device_id).await?;
    }
    let pipeline = running.map_or(ours, |it| Pipeline::new("", it, Vec::new().into()).into());
    Ok(Prepared { session, pipeline, was_empty })
}

//! A probe with P4Runtime sessions of its own, for a network that has no controller running.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::sync::Arc;

use p4runtime::{Session, Standing};
use tablegen::{Switch, SwitchId, Tables, Topology};
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use super::{Fault, Heard, Injection, ProbeOptions, Probed, Survey, Wire};
use crate::programming::access::connect;
use crate::programming::election::take_over;
use crate::programming::error::Cause;
use crate::programming::pipeline::Pipeline;
use crate::programming::pipelines::Pipelines;
use crate::{Access, Program};

/// Tests a running network that `tables` have been pushed to. It writes nothing to any switch, and
/// leaves out those that have a controller.
pub async fn probe(
    topology: &Topology,
    tables: &Tables,
    options: ProbeOptions,
    access: impl Into<Access>,
) -> Probed {
    Program::selected().probe(topology, tables, options, access).await
}

impl Program {
    /// [`probe`], with this program on the software switches.
    pub async fn probe(
        &self,
        topology: &Topology,
        tables: &Tables,
        options: ProbeOptions,
        access: impl Into<Access>,
    ) -> Probed {
        probe_directly(topology, tables, options, Pipelines::new(self), access.into()).await
    }
}

async fn probe_directly(
    topology: &Topology,
    tables: &Tables,
    options: ProbeOptions,
    pipelines: Pipelines,
    access: Access,
) -> Probed {
    let mut survey = Survey::start([topology; 2], tables, None, &pipelines, &access).await;

    let mut opening = JoinSet::new();
    for &id in &survey.ready {
        let (switch, access) = (topology.switch(id).clone(), access.clone());
        opening.spawn(async move { (id, open(&switch, access).await) });
    }
    let (mut outboxes, mut sessions) = (BTreeMap::new(), Vec::new());
    let opened: BTreeMap<_, _> = opening.join_all().await.into_iter().collect();
    for (id, session) in opened {
        match (session, pipelines.of(topology.switch(id)).map_err(Cause::Folder)) {
            (Ok(session), Ok(pipeline)) => {
                let (outbox, packets) = mpsc::unbounded_channel();
                outboxes.insert(id, outbox);
                sessions.push((id, session, pipeline, packets));
            }
            (Err(cause), _) | (_, Err(cause)) => {
                let advice = match cause.is_outbid() {
                    true => "; if that is a coordinator, give its --state, and otherwise stop it",
                    false => "",
                };
                survey.ready.remove(&id);
                survey.found(Fault::Unreachable, id, format!("{cause}{advice}"));
            }
        }
    }

    let (wire, hear) = Wire::new(move |switch, packet| _ = outboxes[&switch].send(packet));
    let mut carriers = JoinSet::new();
    for (id, session, pipeline, packets) in sessions {
        let hear = hear.clone();
        carriers.spawn(async move { (id, carry(id, session, pipeline, packets, hear).await) });
    }
    let mut probed = survey.finish(wire, options).await;
    while let Some(Ok((id, Err(cause)))) = carriers.try_join_next() {
        let (switch, detail) = (topology.switch(id).name.clone(), format!("meanwhile, {cause}"));
        let finding = super::Finding { fault: Fault::Unreachable, switch, port: None, detail };
        probed.findings.insert(0, finding);
    }
    probed
}

/// Only the primary controller may send packets, so a probe has to be that, but it displaces none.
async fn open(switch: &Switch, mut access: Access) -> Result<Session, Cause> {
    let client = connect(&access, &switch.address, switch.device_id).await?;
    access.election_id = None;
    let if_vacant = |standing: Standing| async move {
        (!standing.has_primary).then_some(()).ok_or(p4runtime::Error::NotPrimary)
    };
    Ok(take_over(&client, &access, if_vacant).await?.0)
}

/// Carries packets both ways for as long as the session lasts.
async fn carry(
    switch: SwitchId,
    session: Session,
    pipeline: Arc<Pipeline>,
    mut packets: mpsc::UnboundedReceiver<Injection>,
    hear: mpsc::Sender<(SwitchId, Heard)>,
) -> Result<Infallible, Cause> {
    loop {
        tokio::select! {
            packet = session.receive_packet() => {
                if let Some(heard) = Heard::parse(&pipeline.schema, &packet?) {
                    let _ = hear.send((switch, heard)).await;
                }
            }
            Some(packet) = packets.recv() => {
                session.send_packet(packet.packet_out(&pipeline.schema)?).await?;
            }
        }
    }
}

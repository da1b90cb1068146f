//! A probe with P4Runtime sessions of its own, for a network that has no controller running.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::sync::Arc;

use p4runtime::{Client, Session, Standing};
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
    let (mut wire, mut carriers) = (Wire::new(), Carriers::new());
    for (id, opened) in BTreeMap::from_iter(opening.join_all().await) {
        match (opened, pipelines.of(topology.switch(id)).map_err(Cause::Folder)) {
            (Ok((_, session)), Ok(pipeline)) => wire.carry_by(&mut carriers, id, session, pipeline),
            (Err(cause), _) | (_, Err(cause)) => {
                survey.ready.remove(&id);
                survey.found(Fault::Unreachable, id, advice(&cause));
            }
        }
    }

    let mut probed = survey.finish(wire, options).await;
    while let Some(Ok((id, Err(cause)))) = carriers.try_join_next() {
        let (switch, detail) = (topology.switch(id).name.clone(), format!("meanwhile, {cause}"));
        let finding = super::Finding { fault: Fault::Unreachable, switch, port: None, detail };
        probed.findings.insert(0, finding);
    }
    probed
}

/// Opens a session as the primary controller, since only that may send packets. It fails if the
/// switch already has a primary.
pub(super) async fn open(switch: &Switch, mut access: Access) -> Result<(Client, Session), Cause> {
    let client = connect(&access, &switch.address, switch.device_id).await?;
    access.election_id = None;
    let if_vacant = |standing: Standing| async move {
        (!standing.has_primary).then_some(()).ok_or(p4runtime::Error::NotPrimary)
    };
    let (session, _) = take_over(&client, &access, if_vacant).await?;
    Ok((client, session))
}

/// Why a session could not be opened, and what to do if another controller has the switch.
pub(super) fn advice(cause: &Cause) -> String {
    match cause.is_outbid() {
        true => {
            format!("{cause}; if that is a coordinator, give its --state, and otherwise stop it")
        }
        false => cause.to_string(),
    }
}

/// The tasks that hold sessions. One ends only if its session fails.
pub(super) type Carriers = JoinSet<(SwitchId, Result<Infallible, Cause>)>;

impl Wire {
    /// Reaches a switch by a session, for as long as `carriers` lasts.
    pub(super) fn carry_by(
        &mut self,
        carriers: &mut Carriers,
        switch: SwitchId,
        session: Session,
        pipeline: Arc<Pipeline>,
    ) {
        let ((outbox, packets), hear) = (mpsc::unbounded_channel(), self.inbox());
        self.connect(switch, move |packet| _ = outbox.send(packet));
        carriers
            .spawn(async move { (switch, carry(switch, session, pipeline, packets, hear).await) });
    }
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

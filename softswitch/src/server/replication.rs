//! Reads and writes of multicast groups and clone sessions.

use p4runtime::proto::packet_replication_engine_entry::Type as Entry;
use p4runtime::proto::replica::PortKind;
use p4runtime::proto::update::Type;
use p4runtime::proto::{self, CloneSessionEntry, MulticastGroupEntry};
use tonic::Status;

use super::binding::{decode, shortest};
use super::pipeline::check_update;
use crate::device::{Replica, Tables};

pub(super) fn write(tables: &mut Tables, kind: Type, entry: &Entry) -> Result<(), Status> {
    let (all, id, given) = match entry {
        Entry::MulticastGroupEntry(group) => {
            (&mut tables.multicast_groups, group.multicast_group_id, &group.replicas)
        }
        Entry::CloneSessionEntry(session)
            if session.class_of_service != 0 || session.packet_length_bytes != 0 =>
        {
            return Err(Status::unimplemented("a clone session has no class and no length"));
        }
        Entry::CloneSessionEntry(session) => {
            (&mut tables.clone_sessions, session.session_id, &session.replicas)
        }
    };
    if !(1..=u16::MAX.into()).contains(&id) {
        return Err(Status::invalid_argument("the id is not between 1 and 65535"));
    }
    check_update(kind, all.contains_key(&id))?;
    if kind == Type::Delete {
        all.remove(&id);
        return Ok(());
    }
    let mut replicas: Vec<_> = given.iter().map(replica).collect::<Result<_, _>>()?;
    replicas.sort_unstable();
    if replicas
        .windows(2)
        .any(|pair| pair[0].port == pair[1].port && pair[0].instance == pair[1].instance)
    {
        return Err(Status::invalid_argument("a replica is repeated"));
    }
    all.insert(id, replicas);
    Ok(())
}

fn replica(given: &proto::Replica) -> Result<Replica, Status> {
    let port = match &given.port_kind {
        Some(PortKind::EgressPort(port)) => decode(&port.to_be_bytes(), 9)?,
        Some(PortKind::Port(port)) => decode(port, 9)?,
        None => return Err(Status::invalid_argument("a replica has no port")),
    };
    Ok(Replica {
        port: port as u16,
        instance: decode(&given.instance.to_be_bytes(), 16)? as u16,
        has_port_in_bytes: matches!(given.port_kind, Some(PortKind::Port(_))),
    })
}

/// The groups or the sessions that `wanted` means. An id of 0 means all.
pub(super) fn read(tables: &Tables, wanted: &Entry) -> Vec<Entry> {
    let (all, wanted_id) = match wanted {
        Entry::MulticastGroupEntry(group) => (&tables.multicast_groups, group.multicast_group_id),
        Entry::CloneSessionEntry(session) => (&tables.clone_sessions, session.session_id),
    };
    let found = all.iter().filter(|&(&id, _)| wanted_id == 0 || id == wanted_id);
    let entries = found.map(|(&id, replicas)| {
        let replicas = replicas.iter().map(|replica| proto::Replica {
            port_kind: Some(match replica.has_port_in_bytes {
                true => PortKind::Port(shortest(replica.port.into())),
                false => PortKind::EgressPort(replica.port.into()),
            }),
            instance: replica.instance.into(),
        });
        let replicas = replicas.collect();
        match wanted {
            Entry::MulticastGroupEntry(_) => {
                Entry::MulticastGroupEntry(MulticastGroupEntry { multicast_group_id: id, replicas })
            }
            Entry::CloneSessionEntry(_) => Entry::CloneSessionEntry(CloneSessionEntry {
                session_id: id,
                replicas,
                ..CloneSessionEntry::default()
            }),
        }
    });
    entries.collect()
}

//! The coordinator as a BGP peer. It learns routes, chooses each prefix's exits, and announces the
//! topology's own subnets. It never passes a learned route on.
//!
//! Every replica has sessions of its own, whether it leads or not, so nothing here is stored.
//!
//! | Module | Job |
//! | --- | --- |
//! | `speaker` | Owns everything below, and tells the leader of each prefix whose exits change |
//! | `peer` | One peer's sessions, and its restarts |
//! | `session` | One TCP connection, from OPEN to its end |
//! | `socket` | Listening and calling, with TCP MD5 |
//! | `open`, `update`, `announce` | The messages |
//! | `rib` | All peers' routes |
//! | `decision` | Which of a prefix's routes are best |

mod announce;
mod decision;
mod open;
mod peer;
mod rib;
mod session;
mod settings;
mod socket;
mod speaker;
#[cfg(test)]
mod tests;
mod update;

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;

use netgauze_iana::address_family::AddressType;
use tablegen::Topology;
use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinSet;

use self::settings::Settings;
use self::speaker::{Command, Speaker};
use crate::records::{BgpPath, Learned, PeerStatus};

/// Every array with one element per address family is in this order.
const FAMILIES: [AddressType; 2] = [AddressType::Ipv4Unicast, AddressType::Ipv6Unicast];

/// Why the coordinator cannot speak BGP.
#[derive(Debug, thiserror::Error)]
pub(crate) enum BgpError {
    #[error("cannot listen for BGP peers on {0}: {1}")]
    Listen(SocketAddr, io::Error),
    #[error("cannot use {} as the password of BGP peer {peer}: {cause}", .file.display())]
    Password { peer: IpAddr, file: PathBuf, cause: io::Error },
    #[error("cannot sign the session of BGP peer {0} with TCP MD5: {1}")]
    Md5(IpAddr, io::Error),
}

/// A handle for sending commands to the speaker's task.
#[derive(Clone)]
pub(crate) struct Bgp(mpsc::UnboundedSender<Command>);

impl Bgp {
    /// Starts to listen. The speaker runs until the returned task is dropped. Without a topology it
    /// takes no peer, until it is [given one](Self::follow).
    pub(crate) fn start(
        address: SocketAddr,
        topology: Option<&Topology>,
    ) -> Result<(Self, JoinSet<()>), BgpError> {
        let (commands, inbox) = mpsc::unbounded_channel();
        let speaker = Speaker::new(address, topology.map(Settings::of))?;
        let mut task = JoinSet::new();
        task.spawn(speaker.run(inbox));
        Ok((Self(commands), task))
    }

    /// Switches to a topology's peers, hosts and subnets. A session whose settings are the same stays up.
    pub(crate) fn follow(&self, topology: &Topology) {
        let _ = self.0.send(Command::Follow(Settings::of(topology)));
    }

    /// All that has been learned, and then each change. It replaces any earlier subscription.
    pub(crate) fn subscribe(&self) -> mpsc::Receiver<Learned> {
        let (sender, receiver) = mpsc::channel(1);
        let _ = self.0.send(Command::Subscribe(sender));
        receiver
    }

    pub(crate) async fn peers(&self) -> Vec<PeerStatus> {
        let (reply, peers) = oneshot::channel();
        let _ = self.0.send(Command::Peers(reply));
        peers.await.unwrap_or_default()
    }

    /// What the peers offer for the prefixes that contain an address, the longest first.
    pub(crate) async fn paths(&self, address: IpAddr) -> Vec<BgpPath> {
        let (reply, paths) = oneshot::channel();
        let _ = self.0.send(Command::Paths(address, reply));
        paths.await.unwrap_or_default()
    }
}

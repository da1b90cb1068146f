//! How `status`, `publish` and the like reach a coordinator: a line of JSON each way, over a Unix
//! socket that only its owner can use.

use std::convert::Infallible;
use std::fs::{self, DirBuilder, File};
use std::io;
use std::net::IpAddr;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use ipnet::IpNet;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tablegen::Topology;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{UnixListener, UnixStream};
use tokio::task::block_in_place;

use super::error::{Reason, Refusal};
use super::{CoordinatorError, Leadership};
use crate::engine::{Publication, RequestError};
use crate::records::stored::StoredNetwork;
use crate::{
    Config, Discovered, Earlier, HistoryEntry, Lookup, MapFile, Operation, Preview, ProbeOptions,
    Probed, PublishOptions, Published, Route, Status, engine,
};

const SOCKET: &str = "socket";
/// The leader does nothing else while it lists routes, so it lists this many at a time.
const ROUTES_IN_AN_ANSWER: usize = 5000;
const MAX_LINE_BYTES: u64 = 64 << 20;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Request {
    Status,
    /// The topology in force without its numbers, for clients of earlier releases.
    Topology,
    Network,
    Publish(MapFile),
    /// A variant of its own, so that an earlier release rejects it. That would silently ignore a new
    /// field of `Publish`.
    PublishWith(MapFile, PublishOptions),
    Preview(MapFile),
    EarlierFile(Earlier),
    History,
    Operate(Operation),
    Probe(ProbeOptions),
    Discover(MapFile),
    /// The next routes after this prefix.
    Routes(Option<IpNet>),
    Lookup(IpAddr),
}

pub(super) struct Socket {
    listener: UnixListener,
    path: PathBuf,
    /// The lock on the state folder. The kernel releases it when the process ends, even in a crash.
    lock: File,
}

impl Socket {
    pub(super) fn bind(folder: &Path) -> Result<Self, CoordinatorError> {
        let bind = || -> io::Result<Self> {
            DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
            if folder.metadata()?.mode() & 0o022 != 0 {
                return Err(io::Error::other("others can write to it; use `chmod go-w`"));
            }
            let lock = File::create(folder.join("lock"))?;
            lock.try_lock().map_err(|_| {
                io::Error::other("another coordinator is using it; give each its own --state")
            })?;
            let path = folder.join(SOCKET);
            let _ = fs::remove_file(&path);
            let listener = UnixListener::bind(&path)?;
            fs::set_permissions(&path, fs::Permissions::from_mode(0o600))?;
            Ok(Self { listener, path, lock })
        };
        Ok(bind().map_err(|cause| Reason::StateFolder { folder: folder.into(), cause })?)
    }

    pub(super) async fn serve(
        &self,
        config: Arc<Config>,
        leadership: Leadership,
    ) -> Result<Infallible, CoordinatorError> {
        let unusable = |cause| Reason::StateFolder { folder: self.path.clone(), cause };
        let owner = self.lock.metadata().map_err(unusable)?.uid();
        loop {
            match self.listener.accept().await {
                Ok((stream, _))
                    if stream.peer_cred().is_ok_and(|peer| [owner, 0].contains(&peer.uid())) =>
                {
                    tokio::spawn(answer(stream, Arc::clone(&config), leadership.clone()));
                }
                Ok(_) => tracing::warn!("refused another user's connection"),
                Err(error) => {
                    tracing::warn!(%error, "cannot accept a connection");
                    tokio::time::sleep(std::time::Duration::from_secs(1)).await;
                }
            }
        }
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}

async fn answer(mut stream: UnixStream, config: Arc<Config>, leader: Leadership) -> io::Result<()> {
    let refusal = |error: RequestError| Refusal(error.to_string());
    let checked = |file: MapFile, options| {
        block_in_place(|| file.serial(config.trusted.as_ref()))
            .inspect_err(|error| tracing::warn!(file = file.name, %error, "map refused"))
            .map(|serial| Publication::new(file, serial, options))
    };
    let request = match receive(&mut stream).await? {
        Request::Status => return send(&mut stream, &leader.status().await).await,
        Request::Topology => {
            let yaml = leader.network().await.map(|network| network.yaml.clone());
            return send(&mut stream, &yaml).await;
        }
        Request::Network => {
            let network = leader.network().await.map(|network| StoredNetwork::new(&network));
            return send(&mut stream, &network).await;
        }
        Request::Routes(after) => {
            return send(&mut stream, &leader.routes(after, ROUTES_IN_AN_ANSWER).await).await;
        }
        Request::Lookup(address) => return send(&mut stream, &leader.look_up(address).await).await,
        Request::Probe(options) => {
            let probing =
                async { leader.probe(options).await.map_err(|it| Refusal(it.to_string())) };
            return send_if_awaited(&mut stream, probing).await;
        }
        Request::Discover(file) => {
            return send_if_awaited(&mut stream, leader.discover(file)).await;
        }
        Request::Operate(operation) => Ok(engine::Request::Operate(operation)),
        Request::History => return send(&mut stream, &leader.history().await).await,
        Request::EarlierFile(which) => {
            return send(&mut stream, &leader.earlier_file(which).await.map_err(refusal)).await;
        }
        Request::Preview(file) => {
            let preview = async { leader.preview(checked(file, PublishOptions::default())?).await };
            return send_if_awaited(&mut stream, async { preview.await.map_err(refusal) }).await;
        }
        Request::Publish(file) => {
            checked(file, PublishOptions::default()).map(|it| engine::Request::Publish(it.into()))
        }
        Request::PublishWith(file, options) => {
            checked(file, options).map(|it| engine::Request::Publish(it.into()))
        }
    };
    let answer = match request {
        Ok(request) => leader.request(request).await.ok_or(io::ErrorKind::Interrupted)?,
        Err(error) => Err(error.into()),
    };
    send(&mut stream, &answer.map_err(refusal)).await
}

/// Sends the outcome of `work`, or cancels it if the client disconnects first.
async fn send_if_awaited(
    stream: &mut UnixStream,
    work: impl Future<Output: Serialize>,
) -> io::Result<()> {
    let mut rest = [0];
    tokio::select! {
        outcome = work => send(stream, &outcome).await,
        _ = stream.read(&mut rest) => Ok(()),
    }
}

async fn send(stream: &mut UnixStream, message: &impl Serialize) -> io::Result<()> {
    stream.write_all((serde_json::to_string(message)? + "\n").as_bytes()).await
}

async fn receive<T: DeserializeOwned>(stream: &mut UnixStream) -> io::Result<T> {
    let mut line = String::new();
    match BufReader::new(stream).take(MAX_LINE_BYTES).read_line(&mut line).await? {
        0 => Err(io::ErrorKind::UnexpectedEof.into()),
        _ => Ok(serde_json::from_str(&line)?),
    }
}

async fn ask<T: DeserializeOwned>(folder: &Path, request: &Request) -> Result<T, CoordinatorError> {
    let mut stream = UnixStream::connect(folder.join(SOCKET))
        .await
        .map_err(|cause| Reason::NotRunning { folder: folder.into(), cause })?;
    let answer = async { send(&mut stream, request).await.and(receive(&mut stream).await) }.await;
    Ok(answer.map_err(Reason::Interrupted)?)
}

/// Asks the coordinator that runs in `folder` how things stand.
pub async fn status(folder: &Path) -> Result<Status, CoordinatorError> {
    let answer =
        tokio::time::timeout(std::time::Duration::from_secs(10), ask(folder, &Request::Status))
            .await;
    answer.map_err(|_| Reason::Timeout)?
}

/// Asks the coordinator that runs in `folder` for the map in force, as it was published, with the
/// numbers that it has in the switches.
pub async fn topology(folder: &Path) -> Result<Topology, CoordinatorError> {
    const NAME: &str = "the map in force";
    let topology = match ask::<Option<StoredNetwork>>(folder, &Request::Network).await {
        Ok(network) => network.ok_or(Reason::Standby)?.parse(NAME),
        // A coordinator of an earlier release hangs up on that request, and numbers switches and
        // links by their order in the file.
        Err(_) => {
            let yaml: Option<String> = ask(folder, &Request::Topology).await?;
            Topology::parse(NAME, yaml.ok_or(Reason::Standby)?.as_bytes())
        }
    };
    Ok(topology.map_err(Reason::Topology)?)
}

/// Asks the coordinator that runs in `folder` for some of its routes, in the order of their prefixes:
/// the first ones, or those that follow the prefix `after`. The list is empty when none is left.
pub async fn routes(folder: &Path, after: Option<IpNet>) -> Result<Vec<Route>, CoordinatorError> {
    let routes: Option<_> = ask(folder, &Request::Routes(after)).await?;
    Ok(routes.ok_or(Reason::Standby)?)
}

/// Asks the coordinator that runs in `folder` which route an address has, and why.
pub async fn look_up(folder: &Path, address: IpAddr) -> Result<Lookup, CoordinatorError> {
    let lookup: Option<_> = ask(folder, &Request::Lookup(address)).await?;
    Ok(lookup.ok_or(Reason::Standby)?)
}

/// Has the coordinator that runs in `folder` move the network to a new map, and waits for that.
pub async fn publish(folder: &Path, file: MapFile) -> Result<Published, CoordinatorError> {
    ask_for(folder, &Request::Publish(file)).await
}

/// Like `publish`, but as a rollback or with a deadline for confirming it.
pub async fn publish_with(
    folder: &Path,
    file: MapFile,
    options: PublishOptions,
) -> Result<Published, CoordinatorError> {
    ask_for(folder, &Request::PublishWith(file, options)).await
}

/// Asks the coordinator that runs in `folder` what publishing a file would do. Nothing changes.
pub async fn preview(folder: &Path, file: MapFile) -> Result<Preview, CoordinatorError> {
    ask_for(folder, &Request::Preview(file)).await
}

/// Asks the coordinator that runs in `folder` for a file that has been in force, and the version of
/// the last map that was made of it.
pub async fn earlier_file(
    folder: &Path,
    which: Earlier,
) -> Result<(u64, MapFile), CoordinatorError> {
    ask_for(folder, &Request::EarlierFile(which)).await
}

/// Asks the coordinator that runs in `folder` what has happened, the earliest first.
pub async fn history(folder: &Path) -> Result<Vec<HistoryEntry>, CoordinatorError> {
    let entries: Option<_> = ask(folder, &Request::History).await?;
    Ok(entries.ok_or(Reason::Standby)?)
}

/// Has the coordinator that runs in `folder` carry out an operation, and waits for that.
pub async fn operate(folder: &Path, operation: Operation) -> Result<Published, CoordinatorError> {
    ask_for(folder, &Request::Operate(operation)).await
}

/// Has the coordinator that runs in `folder` probe the map in force, over its own sessions.
pub async fn probe_through(
    folder: &Path,
    options: ProbeOptions,
) -> Result<Probed, CoordinatorError> {
    ask_for(folder, &Request::Probe(options)).await
}

/// Has the coordinator that runs in `folder` find the cables between a file's switches, over its own
/// sessions. See [`Program::discover`](crate::Program::discover).
pub async fn discover_through(
    folder: &Path,
    file: MapFile,
) -> Result<Discovered, CoordinatorError> {
    ask_for(folder, &Request::Discover(file)).await
}

/// Makes a request that the coordinator may refuse.
async fn ask_for<T: DeserializeOwned>(
    folder: &Path,
    request: &Request,
) -> Result<T, CoordinatorError> {
    let answer: Result<T, Refusal> = ask(folder, request).await?;
    Ok(answer.map_err(Reason::Refused)?)
}

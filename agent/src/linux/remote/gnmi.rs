//! Leaves of `/interfaces/interface[name=...]/state`, in the OpenConfig model.

use std::convert::Infallible;
use std::time::Duration;

use p4runtime::Access;
use serde_json::Value as Json;
use tokio_stream::StreamExt;
use tonic::Streaming;
use tonic::transport::Channel;

use super::{Failure, within};
use crate::proto::gnmi::g_nmi_client::GNmiClient;
use crate::proto::gnmi::subscribe_response::Response;
use crate::proto::gnmi::subscription_list::Mode;
use crate::proto::gnmi::typed_value::Value;
use crate::proto::gnmi::{
    Encoding, Notification, Path, PathElem, SubscribeRequest, SubscribeResponse, Subscription,
    SubscriptionList, SubscriptionMode, subscribe_request,
};

pub(super) struct Server<'a> {
    rpc: GNmiClient<Channel>,
    deadline: Duration,
    interfaces: &'a [&'a str],
}

impl<'a> Server<'a> {
    pub(super) async fn connect(
        address: &str,
        access: &Access,
        interfaces: &'a [&'a str],
    ) -> Result<Self, Failure> {
        let channel = async { Ok(p4runtime::channel(address, access.tls.as_ref()).await?) };
        let rpc = GNmiClient::new(within(access.deadline, channel).await?);
        Ok(Self { rpc, deadline: access.deadline, interfaces })
    }

    /// Each interface's `ifindex`, which on Stratum is its SDK port.
    pub(super) async fn sdk_ports(&self) -> Result<Vec<u16>, Failure> {
        let (values, _) = self.subscribe("ifindex", Mode::Once).await?;
        let port = |(value, name): (&Json, _)| {
            let port = value.as_u64().filter(|&port| port < 512).map(|port| port as u16);
            port.ok_or_else(|| {
                Failure::Refused(format!(
                    "the ifindex of {name:?} is {value}, which is no SDK port"
                ))
            })
        };
        values.iter().zip(self.interfaces).map(port).collect()
    }

    /// Reports whether each interface is up, and then every change.
    pub(super) async fn follow(
        &self,
        mut report: impl FnMut(usize, bool) -> Result<(), Failure>,
    ) -> Result<Infallible, Failure> {
        const LEAF: &str = "oper-status";
        let (first, mut responses) = self.subscribe(LEAF, Mode::Stream).await?;
        let mut values: Vec<_> = first.into_iter().enumerate().collect();
        loop {
            for (index, value) in values {
                report(index, value.as_str().map(unqualified) == Some("UP"))?;
            }
            values = self.values(next(&mut responses).await?.unwrap_or_default(), LEAF);
        }
    }

    /// The present value of a leaf on every interface, and the stream that goes on from there.
    async fn subscribe(
        &self,
        leaf: &str,
        mode: Mode,
    ) -> Result<(Vec<Json>, Streaming<SubscribeResponse>), Failure> {
        let subscription = |interface: &&str| Subscription {
            path: Some(path(interface, leaf)),
            mode: SubscriptionMode::OnChange.into(),
        };
        let list = SubscriptionList {
            subscription: self.interfaces.iter().map(subscription).collect(),
            mode: mode.into(),
            encoding: Encoding::Proto.into(),
        };
        let request =
            SubscribeRequest { request: Some(subscribe_request::Request::Subscribe(list)) };
        // Stratum ends a subscription when its requests end.
        let requests = tokio_stream::once(request).chain(tokio_stream::pending());

        within(self.deadline, async {
            let mut responses = self.rpc.clone().subscribe(requests).await?.into_inner();
            let mut values = vec![None; self.interfaces.len()];
            while let Some(notification) = next(&mut responses).await? {
                for (index, value) in self.values(notification, leaf) {
                    values[index] = Some(value);
                }
            }
            let known = |(value, name): (Option<_>, _)| {
                value.ok_or_else(|| Failure::Refused(format!("there is no {leaf} of {name:?}")))
            };
            Ok((
                values.into_iter().zip(self.interfaces).map(known).collect::<Result<_, _>>()?,
                responses,
            ))
        })
        .await
    }

    /// What a notification says of a leaf, by the position of the interface. A deleted one is null.
    fn values(&self, notification: Notification, leaf: &str) -> Vec<(usize, Json)> {
        let prefix = notification.prefix.unwrap_or_default().elem;
        let locate = |path: &Path, endings: &[&str]| {
            let mut elements = prefix.iter().chain(&path.elem);
            let name = elements.clone().find_map(|element| element.key.get("name"))?;
            elements.next_back().filter(|last| endings.contains(&unqualified(&last.name)))?;
            self.interfaces.iter().position(|ours| ours == name)
        };
        let deleted = notification.delete.iter();
        let deleted = deleted
            .filter_map(|path| Some((locate(path, &["interface", "state", leaf])?, Json::Null)));
        let updated = notification.update.into_iter().filter_map(|update| {
            let value = match update.val?.value? {
                Value::StringVal(text) => text.into(),
                Value::UintVal(number) => number.into(),
                Value::JsonVal(json) | Value::JsonIetfVal(json) => {
                    serde_json::from_slice(&json).ok()?
                }
            };
            Some((locate(&update.path.unwrap_or_default(), &[leaf])?, value))
        });
        deleted.chain(updated).collect()
    }
}

/// The next notification, or nothing at the mark that ends the first values.
async fn next(
    responses: &mut Streaming<SubscribeResponse>,
) -> Result<Option<Notification>, Failure> {
    let ended = || Failure::Transient("the server ended the subscription".into());
    match responses.message().await?.ok_or_else(ended)?.response {
        Some(Response::Update(notification)) => Ok(Some(notification)),
        Some(Response::SyncResponse(_)) => Ok(None),
        Some(Response::Error(error)) => Err(Failure::Refused(format!(
            "it says {:?}; check the names of the interfaces",
            error.message
        ))),
        None => Ok(Some(Notification::default())),
    }
}

fn path(interface: &str, leaf: &str) -> Path {
    let element = |name: &str| PathElem { name: name.into(), ..PathElem::default() };
    let keyed =
        PathElem { key: [("name".into(), interface.into())].into(), ..element("interface") };
    Path { elem: vec![element("interfaces"), keyed, element("state"), element(leaf)] }
}

/// A name without its YANG module.
fn unqualified(name: &str) -> &str {
    name.rsplit(':').next().unwrap_or(name)
}

//! A gNMI server that answers as Stratum's does.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use tokio::runtime::Runtime;
use tokio::sync::mpsc;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::codegen::BoxStream;
use tonic::service::Routes;
use tonic::{Request, Status, Streaming};

use crate::proto::gnmi::g_nmi_server::{GNmi, GNmiServer};
use crate::proto::gnmi::subscribe_response::Response;
use crate::proto::gnmi::subscription_list::Mode;
use crate::proto::gnmi::typed_value::Value;
use crate::proto::gnmi::{self, Notification, Path, SubscribeResponse, SubscriptionMode};
use crate::rig;

type Outbox = mpsc::UnboundedSender<Result<SubscribeResponse, Status>>;

#[derive(Default)]
struct State {
    /// Each interface's `ifindex` and `oper-status`.
    interfaces: BTreeMap<String, (u64, &'static str)>,
    subscribers: Vec<(Path, Outbox)>,
}

#[derive(Clone, Default)]
pub(crate) struct Gnmi(Arc<Mutex<State>>);

fn send(outbox: &Outbox, response: Response) {
    let _ = outbox.send(Ok(SubscribeResponse { response: Some(response) }));
}

pub(crate) fn update(path: Path, value: Value) -> Notification {
    let update =
        gnmi::Update { path: Some(path), val: Some(gnmi::TypedValue { value: Some(value) }) };
    Notification { update: vec![update], ..Notification::default() }
}

impl Gnmi {
    pub(crate) fn serve(&self) -> Runtime {
        rig::serve(rig::GNMI, Routes::new(GNmiServer::new(self.clone())))
    }

    pub(crate) fn set(&self, name: &str, ifindex: u64, status: &'static str) {
        self.0.lock().unwrap().interfaces.insert(name.into(), (ifindex, status));
        self.notify(name, |path| update(path, Value::StringVal(status.into())));
    }

    /// Tells those who follow an interface whatever is made of the path that they gave.
    pub(crate) fn notify(&self, name: &str, make: impl Fn(Path) -> Notification) {
        let state = self.0.lock().unwrap();
        for (path, outbox) in
            state.subscribers.iter().filter(|(path, _)| path.elem[1].key["name"] == name)
        {
            send(outbox, Response::Update(make(path.clone())));
        }
    }

    fn answer(&self, list: gnmi::SubscriptionList, outbox: &Outbox) {
        let (mut state, mode) = (self.0.lock().unwrap(), list.mode());
        for subscription in list.subscription {
            let (on_change, path) =
                (subscription.mode() == SubscriptionMode::OnChange, subscription.path.unwrap());
            let names: Vec<_> = path.elem.iter().map(|element| element.name.as_str()).collect();
            let value = match (&names[..], state.interfaces.get(&path.elem[1].key["name"]), mode) {
                (
                    ["interfaces", "interface", "state", "ifindex"],
                    Some(&(ifindex, _)),
                    Mode::Once,
                ) => Value::UintVal(ifindex),
                (
                    ["interfaces", "interface", "state", "oper-status"],
                    Some(&(_, status)),
                    Mode::Stream,
                ) if on_change => {
                    state.subscribers.push((path.clone(), outbox.clone()));
                    Value::StringVal(status.into())
                }
                _ => {
                    return send(
                        outbox,
                        Response::Error(gnmi::Error { message: "Unsupported path.".into() }),
                    );
                }
            };
            send(outbox, Response::Update(update(path, value)));
        }
        send(outbox, Response::SyncResponse(true));
    }
}

#[tonic::async_trait]
impl GNmi for Gnmi {
    type SubscribeStream = BoxStream<SubscribeResponse>;

    async fn subscribe(
        &self,
        request: Request<Streaming<gnmi::SubscribeRequest>>,
    ) -> Result<tonic::Response<Self::SubscribeStream>, Status> {
        let (mut requests, (outbox, responses)) = (request.into_inner(), mpsc::unbounded_channel());
        let first = requests.message().await?.and_then(|request| request.request);
        let gnmi::subscribe_request::Request::Subscribe(list) =
            first.ok_or(Status::invalid_argument("no list"))?;
        self.answer(list, &outbox);
        // A subscription lasts only as long as its requests.
        tokio::spawn(async move {
            let _ = requests.message().await;
            outbox.send(Err(Status::cancelled("the requests have ended")))
        });
        Ok(tonic::Response::new(Box::pin(UnboundedReceiverStream::new(responses))))
    }
}

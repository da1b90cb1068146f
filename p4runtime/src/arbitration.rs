//! Bids to be a device's primary controller, and what the answers say of the other controllers.

use std::time::Duration;

use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Code, Streaming};

use crate::client::with_timeout;
use crate::proto::{
    MasterArbitrationUpdate, StreamMessageRequest, StreamMessageResponse, Uint128,
    stream_message_request, stream_message_response,
};
use crate::{Client, Error};

const CLOSING_TIME: Duration = Duration::from_secs(1);

/// The other controllers of a device.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Standing {
    /// The highest election id that the device knows. Stratum remembers one after its controller
    /// has left, and BMv2 does not.
    pub highest: u128,
    /// Whether the controller with the highest election id is connected, and so is the primary.
    pub has_primary: bool,
}

impl Client {
    /// Finds out whether the device has a primary controller, and its highest election id. It opens
    /// a stream with the lowest id that the server takes, so the primary stays the primary.
    pub async fn standing(&self) -> Result<Standing, Error> {
        match self.standing_with(None).await {
            // Stratum takes no bid without an id, and 1 is its lowest.
            Err(Error::Rpc(status)) if status.code() == Code::InvalidArgument => {
                self.standing_with(Some(1)).await
            }
            answer => answer,
        }
    }

    async fn standing_with(&self, id: Option<u64>) -> Result<Standing, Error> {
        match Stream::open(self, id.map(|low| Uint128 { high: 0, low })).await {
            Ok(stream) => Ok(stream.close().await),
            Err(error) if error.is_election_id_taken() => {
                Ok(Standing { highest: id.unwrap_or(0).into(), has_primary: true })
            }
            Err(error) => Err(error),
        }
    }
}

impl Error {
    /// Whether a bid was refused because another controller is connected with the same id.
    pub fn is_election_id_taken(&self) -> bool {
        // Any malformed bid gets this code. BMv2, P4 Studio and Stratum say "already" for this one.
        matches!(self, Self::Rpc(status)
            if status.code() == Code::InvalidArgument && status.message().contains("already"))
    }
}

/// A P4Runtime stream on which we have sent our election id, and been told if it is the highest.
pub(crate) struct Stream {
    pub(crate) requests: mpsc::Sender<StreamMessageRequest>,
    pub(crate) responses: Streaming<StreamMessageResponse>,
    pub(crate) answer: MasterArbitrationUpdate,
}

impl Stream {
    pub(crate) async fn open(client: &Client, election_id: Option<Uint128>) -> Result<Self, Error> {
        let device_id = client.device_id;
        let bid = MasterArbitrationUpdate { device_id, election_id, ..Default::default() };
        let (requests, outgoing) = mpsc::channel(64);
        // Opening the stream waits for the server's headers, and those come only after our first
        // message. So that message is queued first.
        send(&requests, stream_message_request::Update::Arbitration(bid)).await?;

        with_timeout(async {
            let stream = client.rpc.clone().stream_channel(ReceiverStream::new(outgoing)).await?;
            let mut responses = stream.into_inner();
            while let Some(response) = responses.message().await? {
                if let Some(stream_message_response::Update::Arbitration(answer)) = response.update
                {
                    return Ok(Self { requests, responses, answer });
                }
            }
            Err(stream_ended())
        })
        .await
    }

    /// Closes the stream, and returns what the answer to our bid said of the other controllers. It
    /// waits for the server to end the stream too, so that the election id is free for another bid.
    pub(crate) async fn close(self) -> Standing {
        let Self { requests, mut responses, answer } = self;
        drop(requests);
        let ended = async { while let Ok(Some(_)) = responses.message().await {} };
        let _ = tokio::time::timeout(CLOSING_TIME, ended).await;

        let Uint128 { high, low } = answer.election_id.unwrap_or_default();
        let highest = u128::from(high) << 64 | u128::from(low);
        match code(&answer) {
            Code::Ok => Standing::default(),
            code => Standing { highest, has_primary: code == Code::AlreadyExists },
        }
    }
}

fn code(answer: &MasterArbitrationUpdate) -> Code {
    answer.status.as_ref().map_or(Code::Ok, |status| status.code.into())
}

pub(crate) fn is_primary(answer: &MasterArbitrationUpdate) -> bool {
    code(answer) == Code::Ok
}

pub(crate) async fn send(
    requests: &mpsc::Sender<StreamMessageRequest>,
    update: stream_message_request::Update,
) -> Result<(), Error> {
    requests.send(StreamMessageRequest { update: Some(update) }).await.map_err(|_| stream_ended())
}

pub(crate) fn stream_ended() -> Error {
    Error::Connect("the switch ended the stream".into())
}

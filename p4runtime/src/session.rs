//! The right to change a device, which lasts as long as the stream that won it.

use tokio::sync::{Mutex, mpsc};
use tonic::Streaming;

use crate::arbitration::{Stream, is_primary, send, stream_ended};
use crate::client::with_timeout;
use crate::proto::forwarding_pipeline_config::Cookie;
use crate::proto::set_forwarding_pipeline_config_request::Action;
use crate::proto::{
    PacketIn, PacketOut, StreamMessageRequest, StreamMessageResponse, Uint128, Update,
    WriteRequest, stream_message_request, stream_message_response,
};
use crate::{Client, Error, Schema, Standing, configure};

/// The primary controller of one device.
#[derive(Debug)]
pub struct Session {
    client: Client,
    election_id: Uint128,
    requests: mpsc::Sender<StreamMessageRequest>,
    responses: Mutex<Streaming<StreamMessageResponse>>,
}

impl Session {
    /// Becomes the device's primary controller, unless one with a higher election id is there.
    pub async fn open(client: &Client, election_id: u128) -> Result<Self, Error> {
        Self::bid(client, election_id).await?.map_err(|_| Error::NotPrimary)
    }

    /// As [`open`](Self::open), but if the election id is too low, the inner error has the highest
    /// id that the device knows.
    pub async fn bid(client: &Client, election_id: u128) -> Result<Result<Self, Standing>, Error> {
        let election_id = Uint128 { high: (election_id >> 64) as u64, low: election_id as u64 };
        let stream = Stream::open(client, Some(election_id)).await?;
        if !is_primary(&stream.answer) {
            return Ok(Err(stream.close().await));
        }
        let Stream { requests, responses, .. } = stream;
        Ok(Ok(Self { client: client.clone(), election_id, requests, responses: responses.into() }))
    }

    /// Replaces the device's pipeline. That empties its tables and registers, even if the
    /// program is the same.
    pub async fn set_pipeline(
        &self,
        schema: &Schema,
        device_config: &[u8],
        cookie: u64,
    ) -> Result<(), Error> {
        let config = configure::Config {
            p4info: Some(schema.encoded.clone()),
            p4_device_config: device_config.to_vec(),
            cookie: Some(Cookie { cookie }),
        };
        self.configure(Action::VerifyAndCommit, Some(config)).await
    }

    /// Puts the pipeline into use that a client has saved with `VERIFY_AND_SAVE`. It is an error if
    /// there is none.
    pub async fn commit_pipeline(&self) -> Result<(), Error> {
        self.configure(Action::Commit, None).await
    }

    async fn configure(
        &self,
        action: Action,
        config: Option<configure::Config>,
    ) -> Result<(), Error> {
        let request = configure::Request {
            device_id: self.client.device_id,
            election_id: Some(self.election_id),
            action: action.into(),
            config,
        };
        with_timeout(configure::send(self.client.channel.clone(), request)).await
    }

    /// Sends one batch. The switch may apply its updates in any order.
    pub async fn write(&self, updates: Vec<Update>) -> Result<(), Error> {
        let request = WriteRequest {
            device_id: self.client.device_id,
            election_id: Some(self.election_id),
            updates,
            ..Default::default()
        };
        with_timeout(async { Ok(self.client.rpc.clone().write(request).await.map(drop)?) }).await
    }

    /// The next frame that the pipeline sends to the CPU port. An error means that the session is
    /// over: the stream has ended, or another controller has taken over.
    pub async fn receive_packet(&self) -> Result<PacketIn, Error> {
        let mut responses = self.responses.lock().await;
        loop {
            match responses.message().await?.ok_or_else(stream_ended)?.update {
                Some(stream_message_response::Update::Packet(packet)) => return Ok(packet),
                Some(stream_message_response::Update::Arbitration(arbitration)) => {
                    is_primary(&arbitration).then_some(()).ok_or(Error::NotPrimary)?
                }
                None => {}
            }
        }
    }

    /// Hands a frame to the pipeline, on the CPU port.
    pub async fn send_packet(&self, packet: PacketOut) -> Result<(), Error> {
        with_timeout(send(&self.requests, stream_message_request::Update::Packet(packet))).await
    }
}

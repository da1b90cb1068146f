//! What can go wrong between a client and a switch.

use std::time::Duration;

use prost::Message;
use tonic::{Code, Status};

use crate::proto;

/// A request that did not succeed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// There is no connection.
    #[error("cannot connect: {0}")]
    Connect(String),
    /// The switch did not answer in time.
    #[error("no answer within {0:?}")]
    Timeout(Duration),
    /// Another controller has a higher election id.
    #[error("another controller is primary")]
    NotPrimary,
    /// The switch refused the request as a whole.
    #[error("{}", explain(.0.code(), .0.message()))]
    Rpc(Box<Status>),
    /// The switch refused these updates of a batch, and applied the others.
    #[error("{} of the updates were refused", .0.len())]
    Refused(Vec<Refusal>),
}

/// One update that a switch refused.
#[derive(Debug, thiserror::Error)]
#[error("{}", explain(*.code, .message))]
#[non_exhaustive]
pub struct Refusal {
    /// The update's position in its batch.
    pub index: usize,
    /// The kind of mistake.
    pub code: Code,
    /// The switch's own words.
    pub message: String,
}

fn explain(code: Code, message: &str) -> String {
    match message {
        "" => format!("{code:?}"),
        _ => format!("{message} ({code:?})"),
    }
}

impl From<Status> for Error {
    /// A failed batch has one detail per update, in order, those that succeeded included.
    fn from(status: Status) -> Self {
        let details =
            proto::google::rpc::Status::decode(status.details()).unwrap_or_default().details;
        let refusals = details.iter().enumerate().filter_map(|(index, detail)| {
            let error = proto::Error::decode(detail.value.as_slice()).ok()?;
            let code = Code::from(error.canonical_code);
            let is_refusal = detail.type_url.ends_with("p4.v1.Error") && code != Code::Ok;
            is_refusal.then_some(Refusal { index, code, message: error.message })
        });
        match refusals.collect::<Vec<_>>() {
            refusals if refusals.is_empty() => Self::Rpc(Box::new(status)),
            refusals => Self::Refused(refusals),
        }
    }
}

impl From<tonic::transport::Error> for Error {
    /// The outer errors say only "transport error"; the innermost says what happened.
    fn from(error: tonic::transport::Error) -> Self {
        let causes = std::iter::successors(Some(&error as &dyn std::error::Error), |e| e.source());
        Self::Connect(causes.last().map(ToString::to_string).unwrap_or_default())
    }
}

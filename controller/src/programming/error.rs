//! What can keep a switch from its compiled state.

use p4runtime::SchemaError;

use super::tofino;

#[derive(Debug, thiserror::Error)]
pub(crate) enum Cause {
    #[error(
        "{cause}; check that the switch is running, its `address`, and its `device_id`, which is \
         {device_id} here"
    )]
    Unreachable { device_id: u64, cause: p4runtime::Error },
    /// BMv2 accepts arbitration for any device id, so a wrong id first shows when the pipeline is
    /// loaded.
    #[error(
        "the pipeline was refused: {cause}; check the switch's `target`, and its `device_id`, which \
         is {device_id} here"
    )]
    Pipeline { device_id: u64, cause: p4runtime::Error },
    #[error(
        "it runs another P4 program, and loading ours would cut the coordinator's way to it; run \
         `p4reroute push TOPO --only` on its own machine"
    )]
    InBand,
    #[error(transparent)]
    Folder(tofino::FolderError),
    #[error("{}", .0.join("\n"))]
    Refused(Vec<String>),
    #[error("another controller has had the switch, and this replica may no longer lead: {0}")]
    Unconfirmed(Box<dyn std::error::Error + Send + Sync>),
    #[error(transparent)]
    Rpc(#[from] p4runtime::Error),
    #[error(transparent)]
    Schema(#[from] SchemaError),
}

impl Cause {
    /// Whether a controller with a higher election id has the switch.
    pub(crate) fn is_outbid(&self) -> bool {
        match self {
            Self::Rpc(p4runtime::Error::Rpc(status)) => {
                status.code() == tonic::Code::PermissionDenied
            }
            other => matches!(other, Self::Rpc(p4runtime::Error::NotPrimary)),
        }
    }
}

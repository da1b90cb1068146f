//! Why a map cannot be used.

use tablegen::Scheme;

use super::signing::SignatureError;
use crate::Unfit;

#[derive(Debug, thiserror::Error)]
pub(crate) enum MapError {
    #[error("a signed map must state its scheme in the file")]
    UnsignedScheme,
    #[error(transparent)]
    Signature(#[from] SignatureError),
    #[error(transparent)]
    Topology(#[from] tablegen::LoadError),
    #[error(transparent)]
    Scheme(#[from] tablegen::UnknownScheme),
    #[error(transparent)]
    Unfit(#[from] Unfit),
    #[error("the tables break the promise of {0}; `p4reroute verify` shows where")]
    BrokenPromise(Scheme),
    #[error(
        "switch {0} has another `target` or `pipeline`, and that change cannot be made without \
         loss; start the coordinator afresh, with an empty state"
    )]
    OtherPipeline(String),
}

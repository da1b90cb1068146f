//! The compiled files as one string of bytes, which each server wants in its own way.

use p4src::tofino::PROGRAM_NAME;
use prost::Message;
use tablegen::TofinoServer;

use super::folder::{Compiled, FolderError};
use crate::proto::stratum::hal::barefoot::BfPipelineConfig;
use crate::proto::stratum::hal::barefoot::bf_pipeline_config::Profile;

/// The instance in `p4src/tna/main.p4`.
const PIPELINE: &str = "pipe";

pub(super) fn wrap(server: TofinoServer, compiled: Compiled) -> Result<Vec<u8>, FolderError> {
    let Compiled { binary, context, bfrt } = compiled;
    match server {
        TofinoServer::Stratum => {
            let pipe_scope = vec![0, 1, 2, 3];
            let profiles =
                vec![Profile { profile_name: PIPELINE.into(), context, binary, pipe_scope }];
            Ok(BfPipelineConfig { p4_name: PROGRAM_NAME.into(), bfruntime_info: bfrt, profiles }
                .encode_to_vec())
        }
        TofinoServer::P4Studio => {
            let mut config = Vec::new();
            for chunk in [PROGRAM_NAME.as_bytes(), &binary, &context, PIPELINE.as_bytes(), &bfrt] {
                let length = u32::try_from(chunk.len()).map_err(|_| FolderError::TooLarge)?;
                config.extend(length.to_le_bytes());
                config.extend(chunk);
            }
            Ok(config)
        }
    }
}

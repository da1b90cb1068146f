//! Which pipeline each switch runs.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use tablegen::{Switch, TofinoServer};

use crate::programming::bind::Pipeline;
use crate::programming::program::software_pipeline;
use crate::programming::tofino::{self, FolderError};

/// Each folder is read once, so compiling into it again disturbs no running switch.
#[derive(Default)]
pub(crate) struct Pipelines(Mutex<HashMap<(TofinoServer, PathBuf), Arc<Pipeline>>>);

impl Pipelines {
    pub(crate) fn of(&self, switch: &Switch) -> Result<Arc<Pipeline>, FolderError> {
        let Some(tofino) = &switch.tofino else { return Ok(software_pipeline()) };
        let mut known = self.0.lock().expect("nothing panics while it reads a folder");
        let key = (tofino.server, tofino.pipeline.clone());
        if let Some(pipeline) = known.get(&key) {
            return Ok(Arc::clone(pipeline));
        }
        let pipeline = Arc::new(tofino::load(tofino.server, &tofino.pipeline)?);
        known.insert(key, Arc::clone(&pipeline));
        Ok(pipeline)
    }
}

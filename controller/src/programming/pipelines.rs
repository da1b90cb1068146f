//! Which pipeline each switch runs.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use tablegen::{Switch, TofinoServer};

use super::pipeline::Pipeline;
use super::program::Program;
use super::tofino::{self, FolderError};

pub(crate) struct Pipelines {
    software: Arc<Pipeline>,
    /// Each folder is read once, so compiling into it again disturbs no running switch.
    folders: Mutex<HashMap<(TofinoServer, PathBuf), Arc<Pipeline>>>,
}

impl Pipelines {
    /// `program` is that of the software switches.
    pub(crate) fn new(program: &Program) -> Self {
        Self { software: Arc::clone(&program.pipeline), folders: Mutex::default() }
    }

    pub(crate) fn of(&self, switch: &Switch) -> Result<Arc<Pipeline>, FolderError> {
        let Some(tofino) = &switch.tofino else { return Ok(Arc::clone(&self.software)) };
        let mut known = self.folders.lock().expect("nothing panics while it reads a folder");
        let key = (tofino.server, tofino.pipeline.clone());
        if let Some(pipeline) = known.get(&key) {
            return Ok(Arc::clone(pipeline));
        }
        let pipeline = Arc::new(tofino::load(tofino.server, &tofino.pipeline)?);
        known.insert(key, Arc::clone(&pipeline));
        Ok(pipeline)
    }
}

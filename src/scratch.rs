//! A hidden folder for files that are not finished yet. It is removed even if Ctrl-C ends the command.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::{io, thread};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;
use signal_hook::low_level::emulate_default_handler;
use tempfile::TempDir;

pub(crate) struct Scratch {
    path: PathBuf,
    folder: Arc<Mutex<Option<TempDir>>>,
}

/// While this is held, SIGINT and SIGTERM neither remove the folder nor end the process.
pub(crate) struct Uninterrupted<'a>(MutexGuard<'a, Option<TempDir>>);

impl Scratch {
    pub(crate) fn inside(parent: &Path) -> io::Result<Self> {
        let mut signals = Signals::new([SIGINT, SIGTERM])?;
        let hidden = tempfile::Builder::new().prefix(".p4reroute-").tempdir_in(parent)?;
        let scratch = Self { path: hidden.path().into(), folder: Mutex::new(Some(hidden)).into() };
        let folder = Arc::clone(&scratch.folder);
        thread::spawn(move || {
            if let Some(signal) = signals.forever().next() {
                let mut held = folder.lock().unwrap_or_else(PoisonError::into_inner);
                drop(held.take());
                let _ = emulate_default_handler(signal);
            }
        });
        Ok(scratch)
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// Hold this to make or move a file in the folder.
    pub(crate) fn uninterrupted(&self) -> Uninterrupted<'_> {
        Uninterrupted(self.folder.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

impl Uninterrupted<'_> {
    /// Leaves the folder in place for good.
    pub(crate) fn keep(mut self) {
        self.0.take().map(TempDir::keep);
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        drop(self.uninterrupted().0.take());
    }
}

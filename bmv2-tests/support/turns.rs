//! How many tests run at once, and for how long.
//!
//! Most tests carry one frame at a time, and spend their time waiting for it, so they can share the
//! cores. A lab has timers, and BMv2 drops packets when it is starved, so labs share less.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Condvar, Mutex};
use std::time::Duration;
use std::{panic, thread};

/// How many light tests run at once.
pub(crate) const THREADS: usize = 4;

/// How much of the machine a test needs, out of [`THREADS`].
#[derive(Clone, Copy)]
pub(crate) enum Load {
    Light = 1,
    Lab = 2,
    WholeMachine = THREADS as isize,
}

static FREE: Mutex<usize> = Mutex::new(THREADS);
static FREED: Condvar = Condvar::new();
/// Held by the test that is next, so that light tests cannot keep a heavy one waiting.
static QUEUE: Mutex<()> = Mutex::new(());

/// A test's share of the machine, until this is dropped.
pub(crate) struct Turn(usize);

impl Turn {
    pub(crate) fn wait_for(load: Load) -> Self {
        let (share, _next) = (load as usize, QUEUE.lock().unwrap());
        *FREED.wait_while(FREE.lock().unwrap(), |free| *free < share).unwrap() -= share;
        Self(share)
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        *FREE.lock().unwrap() += self.0;
        FREED.notify_all();
    }
}

/// Runs a test, and fails it if it hangs. It would otherwise keep its turn, and stop all the others.
pub(crate) fn limited(test: impl FnOnce() + Send + 'static) {
    const LIMIT: Duration = Duration::from_secs(600);
    let (running, ended) = mpsc::channel::<()>();
    let thread = thread::spawn(move || {
        let _running = running;
        test();
    });
    let has_hung = ended.recv_timeout(LIMIT) == Err(RecvTimeoutError::Timeout);
    assert!(!has_hung, "the test has not ended after {LIMIT:?}");
    thread.join().unwrap_or_else(|cause| panic::resume_unwind(cause));
}

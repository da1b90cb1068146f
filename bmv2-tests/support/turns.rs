//! How many tests run at once, and for how long.
//!
//! Most tests carry one frame at a time, and spend their time waiting for it, so they can share the
//! cores. A lab has timers, and BMv2 drops packets when it is starved, so labs share less.

use std::panic::UnwindSafe;
use std::sync::atomic::{AtomicUsize, Ordering};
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

    /// Runs a test. Real switches and agents have real timers, and a virtual machine that stalls can
    /// fail a sound test. So with `SECOND_ATTEMPTS=N`, the first N tests that fail run once more, each
    /// with the machine to itself. One that then passes is named, with its first failure.
    pub(crate) fn run(self, name: &str, test: impl FnOnce() + Copy + Send + UnwindSafe + 'static) {
        static FAILURES: AtomicUsize = AtomicUsize::new(0);
        let Err(cause) = panic::catch_unwind(move || limited(test)) else { return };
        let allowed = std::env::var("SECOND_ATTEMPTS").map_or(0, |count| count.parse().unwrap());
        if FAILURES.fetch_add(1, Ordering::Relaxed) >= allowed {
            panic::resume_unwind(cause);
        }
        drop(self);
        let _alone = Self::wait_for(Load::WholeMachine);
        limited(test);
        let text = cause.downcast_ref::<String>().map(String::as_str);
        let why = text.or(cause.downcast_ref::<&str>().copied()).unwrap_or_default();
        println!("second attempt: {name}: {:.200}", why.replace('\n', " "));
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        *FREE.lock().unwrap() += self.0;
        FREED.notify_all();
    }
}

/// Runs a test, and fails it if it hangs. It would otherwise keep its turn, and stop all the others.
fn limited(test: impl FnOnce() + Send + 'static) {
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

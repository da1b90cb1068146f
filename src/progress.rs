//! A progress line on standard error, for work that takes more than a moment.

use std::io::{self, IsTerminal, Write};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

/// Shows a line until it is dropped: redrawn in place on a terminal, and now and then in a log.
pub(crate) struct Progress {
    /// The percentage that is done, plus one. Zero means that it is not known.
    share: Arc<AtomicUsize>,
    drawing: Option<(mpsc::Sender<()>, JoinHandle<()>)>,
}

impl Progress {
    pub(crate) fn start(task: &'static str) -> Self {
        let share = Arc::new(AtomicUsize::new(0));
        let (stop, stopped) = mpsc::channel();
        let (shown, start) = (Arc::clone(&share), Instant::now());
        let thread = thread::spawn(move || {
            let (pause, erase, end) =
                if io::stderr().is_terminal() { (500, "\r\x1b[K", "") } else { (3000, "", "\n") };
            while stopped.recv_timeout(Duration::from_millis(pause))
                == Err(mpsc::RecvTimeoutError::Timeout)
            {
                let percent = shown
                    .load(Ordering::Relaxed)
                    .checked_sub(1)
                    .map(|percent| format!("{percent}%, "));
                let seconds = start.elapsed().as_secs();
                let _ = write!(
                    io::stderr(),
                    "{erase}{task}: {}{seconds} s{end}",
                    percent.unwrap_or_default()
                );
            }
            let _ = write!(io::stderr(), "{erase}");
        });
        Self { share, drawing: Some((stop, thread)) }
    }

    pub(crate) fn show(&self, done: usize, all: usize) {
        self.share.store(1 + 100 * done / all.max(1), Ordering::Relaxed);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.drawing.take() {
            drop(stop);
            let _ = thread.join();
        }
    }
}

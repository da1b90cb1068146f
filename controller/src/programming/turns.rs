//! Staggers the loading of pipelines.
//!
//! Each request holds its own copy of the program until it has been sent. Hundreds at once would
//! take far more memory than the controller ever needs again, and the allocator would keep it.

use std::pin::pin;
use std::time::Duration;

use tokio::sync::Semaphore;
use tokio::time::timeout;

const AT_ONCE: usize = 8;
/// Enough to send a program. A switch may take far longer to load it, or may never answer, and
/// the others must not wait for that.
const LONGEST_TURN: Duration = Duration::from_millis(200);

static TURNS: Semaphore = Semaphore::const_new(AT_ONCE);

/// Waits until fewer than [`AT_ONCE`] requests have a turn, and then runs `request`. After
/// [`LONGEST_TURN`] it lets the next one start, and goes on waiting for its own answer.
pub(super) async fn in_turn<T>(request: impl Future<Output = T>) -> T {
    let mut request = pin!(request);
    let turn = TURNS.acquire().await;
    let early = timeout(LONGEST_TURN, &mut request).await;
    drop(turn);
    match early {
        Ok(answer) => answer,
        Err(_) => request.await,
    }
}

#[tokio::test]
async fn requests_start_a_few_at_a_time_even_if_none_is_answered() {
    use std::task::{Context, Waker};

    let (start, mut started) = tokio::sync::mpsc::unbounded_channel();
    for _ in 0..3 * AT_ONCE {
        let start = start.clone();
        let mut request = Box::pin(in_turn(async move {
            start.send(()).unwrap();
            std::future::pending::<()>().await;
        }));
        assert!(request.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending());
        tokio::spawn(request);
    }
    assert_eq!(started.len(), AT_ONCE);
    for _ in 0..3 * AT_ONCE {
        timeout(Duration::from_secs(60), started.recv()).await.unwrap();
    }
}

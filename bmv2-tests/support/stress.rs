//! Load for a lab, of the kinds that delay hellos.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream, UdpSocket};
use std::thread;
use std::time::{Duration, Instant};

use super::lab::Lab;

const PATIENCE: Duration = Duration::from_millis(200);

/// What got through.
pub(crate) struct Carried {
    pub(crate) tcp_bytes: u64,
    pub(crate) datagrams: u64,
}

/// For `time`, sends TCP at full speed from `h1` to `h2` and floods the other way with short
/// datagrams, while two threads for each core spin.
pub(crate) fn stress(lab: &mut Lab, time: Duration) -> Carried {
    let listener = lab.on("h2", || TcpListener::bind("10.0.2.1:0").unwrap());
    let mut client = lab.on("h1", || TcpStream::connect(listener.local_addr().unwrap()).unwrap());
    let (mut server, _) = listener.accept().unwrap();
    let sink = lab.on("h1", || UdpSocket::bind("10.0.1.1:0").unwrap());
    let flooder = lab.on("h2", || UdpSocket::bind("0.0.0.0:0").unwrap());
    flooder.connect(sink.local_addr().unwrap()).unwrap();
    client.set_write_timeout(Some(PATIENCE)).unwrap();
    server.set_read_timeout(Some(PATIENCE)).unwrap();
    sink.set_read_timeout(Some(PATIENCE)).unwrap();

    let end = Instant::now() + time;
    let repeat = |work: &mut dyn FnMut() -> usize| -> u64 {
        std::iter::from_fn(|| (Instant::now() < end).then(|| work() as u64)).sum()
    };
    let (block, mut room) = (vec![0; 1 << 16], vec![0; 1 << 16]);
    thread::scope(|scope| {
        for _ in 0..2 * thread::available_parallelism().unwrap().get() {
            scope.spawn(|| repeat(&mut || 0));
        }
        scope.spawn(|| repeat(&mut || client.write(&block).unwrap_or(0)));
        scope.spawn(|| repeat(&mut || flooder.send(&[0; 18]).unwrap_or(0)));
        let datagrams = scope.spawn(|| repeat(&mut || sink.recv(&mut [0; 18]).is_ok().into()));
        let tcp_bytes = repeat(&mut || server.read(&mut room).unwrap_or(0));
        Carried { tcp_bytes, datagrams: datagrams.join().unwrap() }
    })
}

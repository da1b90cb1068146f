//! The built-in switch takes a damaged program or refuses it, and then survives any frame.
//!
//! An input is a count of edits to our own compiled program, five bytes for each, and a frame.

#![no_main]

use std::sync::{LazyLock, Mutex};
use std::time::Duration;

use p4runtime::{Client, Schema, Session};
use softswitch::Switch;
use tokio::net::TcpListener;
use tokio::runtime::Runtime;

type Edit = [u8; 5];

struct Rig {
    runtime: Runtime,
    switch: Switch,
    session: Session,
    schema: Schema,
    /// The edits of the program that was pushed last.
    edits: Option<Vec<Edit>>,
}

static RIG: LazyLock<Mutex<Rig>> = LazyLock::new(|| {
    let (runtime, switch) = (Runtime::new().unwrap(), Switch::new(1, p4src::CPU_PORT, |_, _| {}));
    let session = runtime.block_on(async {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap().to_string();
        tokio::spawn(switch.clone().serve(listener));
        let client = Client::connect(&address, 1, Duration::from_secs(60)).await.unwrap();
        Session::open(&client, 1).await.unwrap()
    });
    let schema = Schema::from_text(p4src::P4INFO).unwrap();
    Mutex::new(Rig { runtime, switch, session, schema, edits: None })
});

/// Each edit replaces the next digit after some offset, so that the JSON stays well formed and a
/// width, an id or a constant changes.
fn edited(edits: &[Edit]) -> Vec<u8> {
    let mut program = p4src::BMV2_JSON.as_bytes().to_vec();
    for &[ref offset @ .., digit] in edits {
        let offset = u32::from_le_bytes(*offset) as usize % program.len();
        if let Some(byte) = program[offset..].iter_mut().find(|byte| byte.is_ascii_digit()) {
            *byte = b'0' + digit % 10;
        }
    }
    program
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((count, rest)) = bytes.split_first() else { return };
    let Some((edits, frame)) = rest.split_at_checked(usize::from(count % 4) * 5) else { return };
    let (edits, mut rig) = (edits.as_chunks().0, RIG.lock().unwrap());
    if rig.edits.as_deref() != Some(edits) {
        let _ = rig.runtime.block_on(rig.session.set_pipeline(&rig.schema, &edited(edits), 0));
        rig.edits = Some(edits.into());
    }
    for port in [1, p4src::AGENT_PORT, p4src::CPU_PORT] {
        rig.switch.receive(port, frame);
    }
});

//! An independent client can use the switch.

use std::process::Command;

use libtest_mimic::{Arguments, Completion, Failed, Trial};
use p4reroute_softswitch::Switch;

fn main() {
    let trial = Trial::ignorable_test("finsy_programs_the_switch_and_reads_it_back", run);
    libtest_mimic::run(&Arguments::from_args(), vec![trial]).exit();
}

fn run() -> Result<Completion, Failed> {
    if !Command::new("python3")
        .args(["-c", "import finsy"])
        .output()
        .is_ok_and(|output| output.status.success())
    {
        return Ok(Completion::ignored_with("needs `pip install finsy`"));
    }
    let runtime = tokio::runtime::Runtime::new()?;
    let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0"))?;
    let address = listener.local_addr()?.to_string();
    runtime.spawn(Switch::new(7, p4src::CPU_PORT, |_, _| {}).serve(listener));

    let mut client = Command::new("python3");
    client.current_dir(env!("CARGO_MANIFEST_DIR"));
    let output = client.args(["tests/finsy_client.py", &address, "../p4src/compiled"]).output()?;
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    Ok(Completion::Completed)
}

//! The agent beside a switch chip, against test servers for gNMI and BF Runtime. Its frames go to
//! the loopback interface of a network namespace that each test has to itself.

#[cfg(target_os = "linux")]
mod bfrt;
#[cfg(target_os = "linux")]
mod cases;
#[cfg(target_os = "linux")]
mod gnmi;
#[cfg(target_os = "linux")]
mod rig;

#[allow(dead_code, unreachable_pub, clippy::all)]
mod proto {
    include!(concat!(env!("OUT_DIR"), "/proto.rs"));
}

fn main() {
    #[cfg(target_os = "linux")]
    libtest_mimic::run(&libtest_mimic::Arguments::from_args(), cases::all()).exit();
}

//! `p4reroute softswitch`: one software switch on this machine's interfaces.

use std::fmt;
use std::io::IsTerminal;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;

use agent::pace::{FastSwitch, run_soon};
use anyhow::{Context, Result};
use serde::Serialize;
use softswitch::xdp::{self, KernelSwitch, Mode, Tallies};
use softswitch::{Interfaces, Switch};
use tokio::net::TcpSocket;

use crate::args;
use crate::output::{self, Format, Verdict};

/// How many connections may wait to be accepted.
const BACKLOG: u32 = 128;

/// The flags that `simple_switch_grpc` has too are named as there.
#[derive(clap::Args)]
pub(crate) struct Args {
    /// Make an interface a port, such as 1@eth1. The agent's port is 509
    #[arg(short = 'i', value_name = "PORT@INTERFACE", value_parser = args::port_at_interface)]
    ports: Vec<(u16, String)>,

    /// The switch's P4Runtime device id
    #[arg(long, value_name = "ID", default_value_t = 1)]
    device_id: u64,

    /// Where to serve P4Runtime. Whoever can reach this address controls the switch
    #[arg(long, value_name = "IP:PORT", default_value = "127.0.0.1:9559")]
    grpc_server_addr: SocketAddr,

    /// Forward in the kernel, which goes on while this process is stopped
    #[arg(long)]
    xdp: bool,

    /// Where the kernel runs the program [default: native if every port can]
    #[arg(long, value_name = "MODE", value_parser = ["native", "generic"], requires = "xdp")]
    xdp_mode: Option<String>,

    /// Record every port's frames in this folder. With --xdp, the interpreter then forwards them
    #[arg(long, value_name = "DIR")]
    pcap: Option<PathBuf>,

    /// Count the frames that the kernel and the interpreter have each taken on these ports' switch
    #[arg(long, requires = "ports", conflicts_with_all = ["detach", "pcap"])]
    status: bool,

    /// Take a stopped switch's program off these ports and its others, and so stop its forwarding
    #[arg(long, requires = "ports", conflicts_with = "pcap")]
    detach: bool,

    #[command(flatten)]
    format: Format,
}

#[derive(Serialize)]
struct Status(Tallies);

#[derive(Serialize)]
struct Detached {
    detached: Vec<String>,
}

impl Args {
    pub(crate) fn run(self) -> Result<Verdict> {
        if self.status {
            self.format.print(&Status(xdp::tallies(&self.ports[0].1)?))?;
        } else if self.detach {
            self.format.print(&Detached { detached: xdp::detach(&self.ports)? })?;
        } else {
            self.serve()?;
        }
        Ok(Verdict::Passed)
    }

    fn serve(self) -> Result<()> {
        let log = tracing_subscriber::fmt().with_writer(std::io::stderr).with_target(false);
        match self.format.json {
            true => log.json().init(),
            false => log.with_ansi(std::io::stderr().is_terminal()).init(),
        }
        // A switch whose address is taken must not touch its interfaces, so it binds first. It listens
        // last, since scripts take a connection as the sign that it is ready.
        let (runtime, address) = (args::runtime()?, self.grpc_server_addr);
        let cannot_listen = || format!("cannot listen on {address}");
        let socket = bind(address).with_context(cannot_listen)?;
        let listen = || {
            let _in_runtime = runtime.enter();
            socket.listen(BACKLOG).with_context(cannot_listen)
        };

        // With captures, the kernel leaves every frame to this process.
        let is_in_kernel = self.xdp && self.pcap.is_none();
        let kind = if is_in_kernel { FastSwitch::Kernel } else { FastSwitch::Builtin };
        // An interface that is missing or taken is refused below, with the reason.
        let _announced: Vec<_> = self.ports.iter().map(|(_, name)| kind.announce(name)).collect();

        if self.xdp {
            let mode = |name| if name == "native" { Mode::Native } else { Mode::Generic };
            let kernel = KernelSwitch::open(xdp::Options {
                device_id: self.device_id,
                cpu_port: p4src::CPU_PORT,
                ports: self.ports,
                mode: self.xdp_mode.map(mode),
                captures: self.pcap,
            })?;
            runtime.spawn(kernel.switch.clone().serve(listen()?));
            let mode = mode_name(kernel.mode() == Mode::Native);
            output::print(format_args!(
                "The kernel switch is listening on {address}, with {mode} XDP.\n"
            ))?;
            run_soon();
            match kernel.run()? {}
        }

        xdp::check_nothing_is_attached(&self.ports)?;
        let mut interfaces = Interfaces::open(&self.ports, self.pcap.as_deref())?;
        interfaces.prioritize(p4src::SIGNAL_ETHER_TYPE)?;
        let interfaces = Arc::new(interfaces);
        let wire = Arc::clone(&interfaces);
        let transmit = move |port, frame: Vec<u8>| wire.send(port, &frame);
        let switch = Switch::new(self.device_id, p4src::CPU_PORT, transmit);
        runtime.spawn(switch.clone().serve(listen()?));
        output::print(format_args!("The built-in switch is listening on {address}.\n"))?;
        run_soon();
        match interfaces.forward(&switch)? {}
    }
}

fn bind(address: SocketAddr) -> std::io::Result<TcpSocket> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    Ok(socket)
}

fn mode_name(is_native: bool) -> &'static str {
    if is_native { "native" } else { "generic" }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Tallies { native, kernel, interpreter, lost } = self.0;
        writeln!(
            f,
            "The switch runs as {} XDP. Since its process last started:",
            mode_name(native)
        )?;
        writeln!(f, "{kernel:>14} frames were finished in the kernel")?;
        writeln!(f, "{interpreter:>14} were handed to the interpreter")?;
        writeln!(f, "{lost:>14} were lost on their way to the process, or were over 16 KiB")
    }
}

impl fmt::Display for Detached {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.detached[..] {
            [] => writeln!(f, "Nothing was attached."),
            names => writeln!(f, "Detached from {}.", names.join(", ")),
        }
    }
}

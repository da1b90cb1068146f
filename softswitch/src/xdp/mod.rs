//! The switch in the Linux kernel: the pushed P4 program, compiled to eBPF and attached with XDP.
//!
//! | Module | Its job |
//! | --- | --- |
//! | `compile` | Turns the interpreter's instructions into eBPF |
//! | `tables`, `cells` | The program's tables, registers and counters as the kernel's maps |
//! | `workspace` | A packet's values, and how it is handed to the interpreter |
//! | `dataplane` | All of those behind the switch's back-end trait |
//! | `journal` | What a process needs to carry on where an earlier one stopped |
//! | `ports` | Attaching and detaching |
//!
//! It serves `p4reroute softswitch --xdp`, and is not part of this crate's promised interface.

mod attached;
mod cells;
mod compile;
mod dataplane;
mod journal;
mod loader;
mod maps;
mod packing;
mod ports;
mod tables;
mod workspace;
pub mod yardstick;

use std::convert::Infallible;
use std::io;
use std::os::fd::AsFd;
use std::path::PathBuf;
use std::sync::Arc;

use aya::util::KernelVersion;
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};

use self::attached::Attached;
use self::dataplane::Kernel;
use self::loader::Loader;
use self::ports::Port;
use self::workspace::{Message, Workspace};
use crate::device::Handover;
pub use crate::netlink::Mode;
use crate::program::Stage;
use crate::server::Pipeline;
use crate::{Interfaces, Switch, lock, netlink};

/// The first release with `bpf_xdp_load_bytes`.
const OLDEST_LINUX: KernelVersion = KernelVersion::new(5, 18, 0);
/// How many updates are replayed in one batch.
const REPLAYED_AT_ONCE: usize = 50_000;

/// What a [`KernelSwitch`] is made of.
pub struct Options {
    /// Its P4Runtime device id.
    pub device_id: u64,
    /// The port whose frames go to the controller.
    pub cpu_port: u16,
    /// Each port with the name of its interface.
    pub ports: Vec<(u16, String)>,
    /// Native or generic XDP. `None` chooses native if every port supports it, and otherwise generic.
    pub mode: Option<Mode>,
    /// A folder to record every frame in. The interpreter then forwards them all.
    pub captures: Option<PathBuf>,
}

/// A switch whose program is attached to its interfaces. That stays attached when this is dropped.
pub struct KernelSwitch {
    /// Serves P4Runtime.
    pub switch: Switch,
    kernel: Arc<Kernel>,
    interfaces: Arc<Interfaces>,
}

impl KernelSwitch {
    /// Claims the interfaces and attaches to them. If an earlier process has left its program on
    /// them, that keeps forwarding until this one has restored the same pipeline and entries.
    pub fn open(options: Options) -> io::Result<Self> {
        check_machine()?;
        let claim = |(number, name): &(u16, String)| Port::claim(*number, name);
        let ports: Vec<_> = options.ports.iter().map(claim).collect::<io::Result<_>>()?;
        let (workspace, mut loader) = (Workspace::new().map_err(explain_refusal)?, Loader::new());
        let interfaces = Interfaces::open(&options.ports, options.captures.as_deref());
        let interfaces = Arc::new(interfaces.map_err(explain_refusal)?);

        ports.iter().for_each(Port::keep_vlan_tags);
        let found = ports.iter().filter_map(|port| ports::our_program(&port.name).transpose());
        let mut found: Vec<_> = found.collect::<io::Result<_>>()?;
        // If a process died while it was replacing its program, the later one counts.
        found.sort_by_key(|(attached, _)| attached.info.id());
        let earlier_ids: Vec<_> = found.iter().map(|(attached, _)| attached.info.id()).collect();
        let dropping = loader.load(&compile::drop_everything()).map_err(explain_refusal)?;
        let (earlier, mode) = match found.pop() {
            Some((_, mode)) if options.mode.is_some_and(|wanted| wanted != mode) => {
                return Err(must_detach("it runs in the other mode"));
            }
            Some((attached, mode)) => (Some(attached), mode),
            None => (None, ports::attach_first(&ports, &dropping, options.mode)?),
        };
        let recovered = earlier.as_ref().map(journal::recover).transpose().map_err(must_detach)?;
        let recovered = recovered.flatten();
        let header = recovered.as_ref().map(|it| it.header);
        if let Some(other) = header.map(|it| it.device_id).filter(|&id| id != options.device_id) {
            return Err(must_detach(format!("they are those of device {other}")));
        }

        let kernel = Arc::new(Kernel {
            device_id: options.device_id,
            cpu_port: options.cpu_port,
            ports,
            mode,
            always_interpret: options.captures.map(|_| "frames are being captured"),
            workspace,
            loader: loader.into(),
            earlier: earlier.zip(header.map(|it| it.epoch)).into(),
            last_generation: 0.into(),
            started: None.into(),
        });
        let wire = Arc::clone(&interfaces);
        let transmit = Box::new(move |port, frame: Vec<u8>| wire.send(port, &frame));
        let backend = Arc::new(Arc::clone(&kernel));
        let switch = Switch::on(backend, options.device_id, options.cpu_port, transmit);
        match recovered {
            Some(recovered) => {
                replay(&switch, recovered).map_err(|it| must_detach(it.message()))?
            }
            None => ports::replace(&kernel.ports, &dropping, mode)?,
        }
        for name in ports::detach_everywhere(&earlier_ids, &kernel.ports)? {
            tracing::info!(interface = name, "detached from an interface that is no longer a port");
        }
        Ok(Self { switch, kernel, interfaces })
    }

    /// Whether its program runs as native or as generic XDP.
    pub fn mode(&self) -> Mode {
        self.kernel.mode
    }

    /// Finishes the packets that the kernel hands over, for ever.
    pub fn run(&self) -> io::Result<Infallible> {
        let Workspace { for_controller, for_interpreter, .. } = &self.kernel.workspace;
        let clone = |queue: &workspace::Queue| lock(&queue.ring).as_fd().try_clone_to_owned();
        let queues = [clone(for_controller)?, clone(for_interpreter)?];
        loop {
            self.finish_waiting_packets();
            let mut waiting =
                queues.each_ref().map(|fd| PollFd::new(fd.as_fd(), PollFlags::POLLIN));
            match poll(&mut waiting, PollTimeout::NONE) {
                Ok(_) | Err(Errno::EINTR) => {}
                Err(error) => return Err(error.into()),
            }
        }
    }

    /// Finishes the packets that the kernel has handed over so far.
    pub fn finish_waiting_packets(&self) {
        let Workspace { for_controller, for_interpreter, .. } = &self.kernel.workspace;
        while let Some(message) = for_controller.pop().or_else(|| for_interpreter.pop()) {
            self.finish(&message);
        }
    }

    /// Takes a packet that the kernel has handed over to the controller, or through the rest of the
    /// pipeline in the interpreter. It is dropped if a new pipeline has been pushed meanwhile.
    fn finish(&self, message: &Message) -> Option<()> {
        let started = lock(&self.kernel.started).clone()?;
        let pipeline = self.switch.running().filter(|running| {
            Arc::ptr_eq(&running.device.program, &started.program)
                && message.field(workspace::GENERATION) == started.generation
        })?;
        let (frame, port) = (message.frame(), message.field(workspace::PORT) as u16);
        let to_wire = &mut |port, frame: &[u8]| self.interfaces.send(port, frame);
        let send = &mut |port, frame: &[u8]| self.switch.emit(&pipeline, port, frame, to_wire);
        match message.field(workspace::STAGE).cast_signed() {
            workspace::FOR_CPU_PORT => send(port, frame),
            workspace::ARRIVED => {
                self.interfaces.record_incoming(port, frame);
                pipeline.device.process(port, frame, send);
            }
            stage => {
                let handover = Handover {
                    stage: *Stage::ALL.get(stage as usize)?,
                    address: message.field(workspace::ADDRESS) as usize,
                    port,
                    values: started.layout.as_ref()?.values(&started.program, &message.0),
                    parsed: message.field(workspace::PARSED) as usize,
                    length: message.field(workspace::LENGTH),
                    recirculate: (message.field(workspace::RECIRCULATE) as usize).checked_sub(1),
                };
                pipeline.device.resume(handover, frame, send);
            }
        }
        Some(())
    }
}

fn replay(switch: &Switch, recovered: journal::Recovered) -> Result<(), tonic::Status> {
    let pipeline = Pipeline::new(recovered.config, &*switch.0.backend)?;
    let (count, mut updates) = (recovered.updates.len(), recovered.updates.into_iter());
    while updates.len() > 0 {
        let results = pipeline.write(updates.by_ref().take(REPLAYED_AT_ONCE).collect())?;
        results.into_iter().collect::<Result<(), _>>()?;
    }
    tracing::info!(updates = count, "took over the pipeline that was running");
    switch.commit(pipeline.into())
}

/// Whether the kernel is new enough for the switch, and lets this process create its maps.
pub fn is_available() -> bool {
    check_machine().and_then(|()| Workspace::new()).is_ok()
}

fn check_machine() -> io::Result<()> {
    let complaint = match KernelVersion::current() {
        _ if cfg!(target_endian = "big") => "a little-endian processor".into(),
        Ok(version) if version < OLDEST_LINUX => {
            format!("Linux 5.18 or later, and this is {version}")
        }
        _ => return Ok(()),
    };
    Err(io::Error::other(format!("--xdp needs {complaint}. Without it, the switch runs anywhere")))
}

fn explain_refusal(error: io::Error) -> io::Error {
    let advice = match error.kind() {
        io::ErrorKind::PermissionDenied => {
            "run it as root, or give it CAP_SYS_ADMIN, CAP_NET_ADMIN and CAP_NET_RAW"
        }
        io::ErrorKind::Unsupported => "this kernel was built without eBPF; leave out --xdp",
        _ => return error,
    };
    io::Error::new(error.kind(), format!("the kernel refuses the switch ({error}): {advice}"))
}

fn must_detach(reason: impl std::fmt::Display) -> io::Error {
    io::Error::other(format!(
        "cannot take over the program and tables that are on these interfaces: {reason}. To start \
         afresh, run `p4reroute softswitch --detach` with the same ports"
    ))
}

/// Takes a stopped switch's program off its interfaces, which frees its tables. Any one of its ports
/// is enough to find the others. Returns their names.
pub fn detach(ports: &[(u16, String)]) -> io::Result<Vec<String>> {
    let (mut ids, mut claims) = (Vec::new(), Vec::new());
    for (number, name) in ports {
        claims.push(Port::claim(*number, name)?);
        ids.extend(ports::our_program(name)?.map(|(attached, _)| attached.info.id()));
    }
    ports::detach_everywhere(&ids, &[])
}

/// Fails if a port has an XDP program. That would take every frame before a packet socket sees it,
/// so a switch without `--xdp` would receive nothing.
pub fn check_nothing_is_attached(ports: &[(u16, String)]) -> io::Result<()> {
    let has_program = |name: &&String| {
        ports::index_of(name).and_then(netlink::link).is_ok_and(|link| link.program.is_some())
    };
    let Some(name) = ports.iter().map(|(_, name)| name).find(has_program) else { return Ok(()) };
    ports::our_program(name)?;
    Err(io::Error::other(format!(
        "{name} still has a kernel switch's program. Add --xdp to carry on with it, or first run \
         `p4reroute softswitch --detach` with the same ports"
    )))
}

/// How many frames have taken each way since the switch's process last started.
#[derive(Clone, Copy, Debug, serde::Serialize)]
pub struct Tallies {
    /// Whether the program runs natively.
    pub native: bool,
    /// The frames that the kernel has finished by itself.
    pub kernel: u64,
    /// Those that it has handed to the interpreter.
    pub interpreter: u64,
    /// Those that found the queue to the process full, or were longer than 16 KiB.
    pub lost: u64,
}

/// The tallies of the switch that has this interface, whether or not its process runs.
pub fn tallies(interface: &str) -> io::Result<Tallies> {
    let (attached, mode) = running_on(interface)?;
    let workspace = attached.has_map(workspace::NAME).then(|| attached.map(workspace::NAME));
    let words = workspace.transpose()?.and_then(|map| map.words(0));
    let [received, interpreter, lost] = words.unwrap_or_default();
    let kernel = received.saturating_sub(interpreter + lost);
    Ok(Tallies { native: mode == Mode::Native, kernel, interpreter, lost })
}

fn running_on(interface: &str) -> io::Result<(Attached, netlink::Mode)> {
    let found = ports::our_program(interface)?;
    found.ok_or_else(|| io::Error::other(format!("no switch is attached to {interface}")))
}

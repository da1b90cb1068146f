//! The interfaces that a switch's program is attached to.

use std::io;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};

use nix::errno::Errno;
use nix::net::if_::{if_nameindex, if_nametoindex};

use super::attached::Attached;
use super::loader::Loaded;
use crate::netlink::{self, Mode};

const USUAL_MTU: u64 = 1500;

pub(super) struct Port {
    pub(super) number: u16,
    pub(super) name: String,
    pub(super) index: u32,
    /// While this is open, no other process can take the interface.
    _claim: UnixDatagram,
}

pub(super) fn index_of(name: &str) -> io::Result<u32> {
    if_nametoindex(name).map_err(|_| io::Error::other(format!("there is no interface {name}")))
}

/// Our XDP program on an interface, and its mode. It is an error if any other program is attached.
pub(super) fn our_program(name: &str) -> io::Result<Option<(Attached, Mode)>> {
    let Some((id, mode)) = netlink::link(index_of(name)?)?.program else { return Ok(None) };
    let found = Attached::with_id(id)?;
    if found.is_ours() {
        return Ok(Some((found, mode)));
    }
    let word = if mode == Mode::Native { "xdpdrv" } else { "xdpgeneric" };
    Err(io::Error::other(format!(
        "{name} has another XDP program, `{}`. Stop what attached it, or run `ip link set {name} \
         {word} off`",
        found.name()
    )))
}

impl Port {
    pub(super) fn claim(number: u16, name: &str) -> io::Result<Self> {
        let index = index_of(name)?;
        // An abstract socket name serves as the lock. It belongs to the network namespace, and is
        // released when its process ends.
        let address = SocketAddr::from_abstract_name(format!("p4reroute-xdp-{index}"))?;
        let _claim = UnixDatagram::bind_addr(&address).map_err(|error| match error.kind() {
            io::ErrorKind::AddrInUse => io::Error::other(format!(
                "{name} is a port of a switch that is running, or is given twice. Stop that switch \
                 first"
            )),
            _ => error,
        })?;
        Ok(Self { number, name: name.into(), index, _claim })
    }

    pub(super) fn keep_vlan_tags(&self) {
        if !netlink::keep_vlan_tags(self.index).unwrap_or(false) {
            tracing::warn!(
                interface = self.name,
                "cannot turn rxvlan off, so a frame with a VLAN tag may pass for an untagged one"
            );
        }
    }

    fn attach(&self, program: &Loaded, mode: Mode) -> io::Result<()> {
        netlink::set_program(self.index, Some(program.fd()), mode).map_err(|error| {
            let (name, mtu) = (&self.name, netlink::link(self.index).map_or(0, |link| link.mtu));
            let advice = match Errno::from_raw(error.raw_os_error().unwrap_or(0)) {
                Errno::EPERM => format!("attaching a program to {name} takes CAP_NET_ADMIN"),
                Errno::EOPNOTSUPP if mode == Mode::Native && mtu <= USUAL_MTU => {
                    format!("the driver of {name} has no native XDP")
                }
                _ if mode == Mode::Native && mtu > USUAL_MTU => format!(
                    "the driver of {name} refuses native XDP, and its MTU is {mtu}. Most drivers \
                     take up to about 3,000: lower it at both ends with `ip link set {name} mtu 3000`"
                ),
                _ => format!("{name} refuses the program"),
            };
            io::Error::new(error.kind(), format!("{advice} ({error})"))
        })
    }

    fn attach_natively(&self, program: &Loaded) -> io::Result<()> {
        self.attach(program, Mode::Native)?;
        match netlink::can_redirect_natively(self.index) {
            Ok(true) => Ok(()),
            Ok(false) => Err(io::Error::other(format!(
                "{} cannot send frames for native XDP. A veth can once its peer is up and has GRO: \
                 `ethtool -K PEER gro on`",
                self.name
            ))),
            Err(_) => {
                Err(io::Error::other("only Linux 6.3 and later say which drivers can redirect"))
            }
        }
    }
}

/// Replaces the program on every port, each atomically. An interface that no longer exists is skipped.
pub(super) fn replace(ports: &[Port], program: &Loaded, mode: Mode) -> io::Result<()> {
    let mut existing = ports.iter().filter(|port| netlink::link(port.index).is_ok());
    existing.try_for_each(|port| port.attach(program, mode))
}

/// Attaches a program to ports that have none, and returns the XDP mode. A native redirect works
/// only to an interface that supports it, so all ports get the same mode.
pub(super) fn attach_first(
    ports: &[Port],
    program: &Loaded,
    wanted: Option<Mode>,
) -> io::Result<Mode> {
    let attempt = |mode, attach: &dyn Fn(&Port) -> io::Result<()>| {
        let undo =
            |_: &_| ports.iter().for_each(|it| _ = netlink::set_program(it.index, None, mode));
        ports.iter().try_for_each(attach).inspect_err(undo).map(|()| mode)
    };
    match wanted {
        Some(mode) => attempt(mode, &|port| port.attach(program, mode)),
        None => attempt(Mode::Native, &|port| port.attach_natively(program)).or_else(|reason| {
            let mode = attempt(Mode::Generic, &|port| port.attach(program, Mode::Generic))?;
            tracing::warn!(%reason, "running as generic XDP, which is slower on a real card");
            Ok(mode)
        }),
    }
}

/// Detaches the programs with these ids from the interfaces that are not among `kept`.
pub(super) fn detach_everywhere(ids: &[u32], kept: &[Port]) -> io::Result<Vec<String>> {
    let mut names = Vec::new();
    for interface in &if_nameindex()? {
        let index = interface.index();
        let program = netlink::link(index).ok().and_then(|link| link.program);
        if let Some((_, mode)) = program.filter(|(id, _)| ids.contains(id))
            && kept.iter().all(|port| port.index != index)
        {
            netlink::set_program(index, None, mode)?;
            netlink::set_promiscuous(index, false)?;
            names.push(interface.name().to_string_lossy().into_owned());
        }
    }
    Ok(names)
}

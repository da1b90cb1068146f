//! Linux routers in the lab. Each has a network namespace, and takes the interfaces of one switch.

use std::fs::{self, File};
use std::os::fd::AsRawFd;
use std::thread;

use nix::sched::{CloneFlags, unshare};
use tablegen::{End, Host, LinkId, SwitchId, Topology};

use crate::support::machine::{ip, within};

/// The lab's name for a switch's interface.
pub(crate) fn interface(topology: &Topology, end: End) -> String {
    let (_, tcp_port) = topology.switch(end.switch).address.rsplit_once(':').unwrap();
    format!("p4r{tcp_port}-{}", end.port)
}

fn link_address(link: LinkId, side: usize) -> String {
    format!("10.255.{}.{}", link.number(), side + 1)
}

/// Each link of a switch, with the side of it that the switch is on.
fn sides(topology: &Topology, id: SwitchId) -> impl Iterator<Item = (LinkId, usize)> {
    let all = topology.links().flat_map(|(link, _)| [(link, 0), (link, 1)]);
    all.filter(move |&(link, side)| topology.link(link).ends[side].switch == id)
}

/// Moves a stopped switch's interfaces to a new namespace, which forwards and has no routes yet.
pub(crate) fn take_over(topology: &Topology, id: SwitchId) -> File {
    let gateway = |host: &Host| {
        let address = &host.addresses[0];
        (interface(topology, host.at), format!("{}/{}", address.gateway, address.ip.prefix_len()))
    };
    let hosts = topology.hosts().iter().filter(|host| host.at.switch == id);
    let mut addresses: Vec<_> = hosts.map(gateway).collect();
    addresses.extend(sides(topology, id).map(|(link, side)| {
        (interface(topology, topology.link(link).ends[side]), link_address(link, side) + "/30")
    }));

    let fresh = || {
        unshare(CloneFlags::CLONE_NEWNET).unwrap();
        File::open("/proc/thread-self/ns/net").unwrap()
    };
    let namespace = thread::spawn(fresh).join().unwrap();
    for (name, _) in &addresses {
        let (process, file) = (std::process::id(), namespace.as_raw_fd());
        ip(&format!("link set {name} netns /proc/{process}/fd/{file}"));
    }
    within(&namespace, || {
        fs::write("/proc/sys/net/ipv4/ip_forward", "1").unwrap();
        ip("link set lo up");
        for (name, address) in &addresses {
            for interface in ["all", name] {
                fs::write(format!("/proc/sys/net/ipv4/conf/{interface}/rp_filter"), "0").unwrap();
            }
            ip(&format!("address add {address} dev {name}"));
            ip(&format!("link set {name} arp on up"));
        }
    });
    namespace
}

/// A router of the triangle. It reaches each other host directly, and has a backup route by the
/// third router, which the kernel uses while the direct link has no carrier.
pub(crate) fn with_static_backups(topology: &Topology, id: SwitchId) -> File {
    let namespace = take_over(topology, id);
    within(&namespace, || {
        for (link, side) in sides(topology, id) {
            let ends = topology.link(link).ends;
            let name = interface(topology, ends[side]);
            let setting = format!("/proc/sys/net/ipv4/conf/{name}/ignore_routes_with_linkdown");
            fs::write(setting, "1").unwrap();
            for host in topology.hosts().iter().filter(|host| host.at.switch != id) {
                let (subnet, via) = (host.addresses[0].ip.trunc(), link_address(link, 1 - side));
                let metric = if host.at.switch == ends[1 - side].switch { 1 } else { 2 };
                ip(&format!("route add {subnet} via {via} metric {metric}"));
            }
        }
    });
    namespace
}

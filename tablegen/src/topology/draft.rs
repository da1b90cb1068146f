//! What a file or a program states about a network, and where, before any default is filled in.

use std::net::IpAddr;

use ipnet::IpNet;

use super::problem::Place;
use super::{Position, Relationship, defaults};
use crate::{Cost, Mac, Port};

/// A value and the place that states it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct At<T> {
    pub(crate) value: T,
    pub(crate) place: Place,
}

impl At<&str> {
    pub(crate) fn owned(self) -> At<String> {
        self.place.holds(self.value.to_owned())
    }
}

impl Place {
    pub(crate) fn holds<T>(self, value: T) -> At<T> {
        At { value, place: self }
    }
}

#[derive(Default)]
pub(crate) struct Draft {
    pub(crate) name: Option<String>,
    /// If there are none, the links name the switches.
    pub(crate) switches: Vec<Switch>,
    pub(crate) links: Vec<Link>,
    /// If there are none, each switch gets one.
    pub(crate) hosts: Vec<Host>,
    pub(crate) prefixes: Vec<Prefix>,
    pub(crate) demands: Vec<Demand>,
}

pub(crate) struct Switch {
    pub(crate) name: At<String>,
    pub(crate) address: Option<At<String>>,
    pub(crate) device_id: Option<At<u64>>,
    pub(crate) mac: Option<Mac>,
    pub(crate) position: Option<Position>,
    pub(crate) as_number: Option<u32>,
    pub(crate) tofino: Option<At<super::Tofino>>,
    /// Where it is marked as a legacy router.
    pub(crate) legacy: Option<Place>,
    /// IPv4, then IPv6.
    pub(crate) icmp_sources: [Option<At<IpAddr>>; 2],
}

impl Switch {
    pub(crate) fn named(name: At<String>) -> Self {
        Self {
            name,
            address: None,
            device_id: None,
            mac: None,
            position: None,
            as_number: None,
            tofino: None,
            legacy: None,
            icmp_sources: [None, None],
        }
    }

    /// Its P4Runtime address and its device id: as stated, or else the defaults for `number`.
    pub(super) fn device(&self, number: u16) -> (String, u64) {
        let address = self.address.as_ref().map(|at| at.value.clone());
        let tofino = self.tofino.as_ref().map(|at| &at.value);
        (
            address.unwrap_or_else(|| defaults::address(number)),
            self.device_id.map_or(defaults::device_id(number, tofino), |at| at.value),
        )
    }
}

pub(crate) struct End {
    pub(crate) switch: At<String>,
    pub(crate) port: Option<Port>,
}

pub(crate) struct Link {
    pub(crate) ends: [End; 2],
    pub(crate) weights: [Cost; 2],
    pub(crate) risk_groups: Vec<String>,
    pub(crate) capacity: Option<[u64; 2]>,
    pub(crate) emulation: super::Emulation,
    pub(crate) mtu: Option<u16>,
    pub(crate) terms: Terms,
    pub(crate) unknown_to: Vec<At<String>>,
    pub(crate) has_bfd: bool,
}

impl Link {
    pub(crate) fn plain(ends: [End; 2], weights: [Cost; 2]) -> Self {
        Self {
            ends,
            weights,
            risk_groups: Vec::new(),
            capacity: None,
            emulation: super::Emulation::default(),
            mtu: None,
            terms: Terms::default(),
            unknown_to: Vec::new(),
            has_bfd: false,
        }
    }
}

/// What only a link between two ASes may state.
#[derive(Default)]
pub(crate) struct Terms {
    pub(crate) relationship: Option<Relationship>,
    pub(crate) hidden: Vec<u32>,
}

pub(crate) struct Host {
    pub(crate) name: At<String>,
    /// Missing only where a mistake has been noted already.
    pub(crate) at: Option<End>,
    pub(crate) mac: Option<Mac>,
    pub(crate) vlan: Option<At<u16>>,
    pub(crate) linux_port: Option<At<Port>>,
    pub(crate) static_arp: Option<bool>,
    /// Where it asks for BFD echo.
    pub(crate) bfd: Option<Place>,
    pub(crate) mtu: Option<u16>,
    /// IPv4, then IPv6.
    pub(crate) ips: [Option<At<IpNet>>; 2],
    pub(crate) gateways: [Option<At<IpAddr>>; 2],
}

impl Host {
    pub(crate) fn new(name: At<String>, at: Option<End>) -> Self {
        Self {
            name,
            at,
            mac: None,
            vlan: None,
            linux_port: None,
            static_arp: None,
            bfd: None,
            mtu: None,
            ips: [None, None],
            gateways: [None, None],
        }
    }
}

pub(crate) struct Demand {
    pub(crate) ends: [At<String>; 2],
    pub(crate) rate: f64,
}

pub(crate) struct Prefix {
    pub(crate) prefix: At<IpNet>,
    pub(crate) exits: Vec<Exit>,
}

pub(crate) struct Exit {
    pub(crate) host: At<String>,
    pub(crate) is_backup: bool,
    pub(crate) metric: u32,
}

impl Exit {
    /// An exit that is no backup and has no metric.
    pub(crate) fn plain(host: At<String>) -> Self {
        Self { host, is_backup: false, metric: 0 }
    }
}

//! What a file states, and where, before any default is filled in.

use std::net::IpAddr;

use ipnet::IpNet;

use super::problem::Place;
use super::{Position, Slope};
use crate::{Cost, Mac, Port, Scheme};

/// A value and the place that states it.
#[derive(Clone, Copy, Debug)]
pub(super) struct At<T> {
    pub(super) value: T,
    pub(super) place: Place,
}

impl At<&str> {
    pub(super) fn owned(self) -> At<String> {
        self.place.holds(self.value.to_owned())
    }
}

impl Place {
    pub(super) fn holds<T>(self, value: T) -> At<T> {
        At { value, place: self }
    }
}

#[derive(Default)]
pub(super) struct Draft {
    pub(super) name: Option<String>,
    pub(super) scheme: Option<Scheme>,
    /// If there are none, the links name the switches.
    pub(super) switches: Vec<Switch>,
    pub(super) links: Vec<Link>,
    /// If there are none, each switch gets one.
    pub(super) hosts: Vec<Host>,
    pub(super) prefixes: Vec<Prefix>,
    pub(super) settings: Settings,
}

#[derive(Default)]
pub(super) struct Settings {
    pub(super) ecmp: Option<bool>,
    pub(super) depth: Option<usize>,
    pub(super) protect: Option<super::Protect>,
    pub(super) cycles: Vec<At<Vec<End>>>,
    pub(super) pins: Vec<Pin>,
    pub(super) systems: Vec<System>,
}

pub(super) struct System {
    pub(super) number: At<u32>,
    pub(super) routes: Option<usize>,
}

pub(super) struct Pin {
    pub(super) at: At<String>,
    pub(super) to: At<String>,
    pub(super) via: Vec<End>,
}

pub(super) struct Switch {
    pub(super) name: At<String>,
    pub(super) address: Option<At<String>>,
    pub(super) device_id: Option<At<u64>>,
    pub(super) mac: Option<Mac>,
    pub(super) position: Option<Position>,
    pub(super) as_number: Option<u32>,
    pub(super) tofino: Option<At<super::Tofino>>,
}

impl Switch {
    pub(super) fn named(name: At<String>) -> Self {
        Self {
            name,
            address: None,
            device_id: None,
            mac: None,
            position: None,
            as_number: None,
            tofino: None,
        }
    }
}

pub(super) struct End {
    pub(super) switch: At<String>,
    pub(super) port: Option<Port>,
}

pub(super) struct Link {
    pub(super) ends: [End; 2],
    pub(super) weights: [Cost; 2],
    pub(super) risk_groups: Vec<String>,
    pub(super) terms: Terms,
    pub(super) unknown_to: Vec<At<String>>,
}

impl Link {
    pub(super) fn plain(ends: [End; 2], weights: [Cost; 2]) -> Self {
        Self {
            ends,
            weights,
            risk_groups: Vec::new(),
            terms: Terms::default(),
            unknown_to: Vec::new(),
        }
    }
}

/// What only a link between two ASes may state.
#[derive(Default)]
pub(super) struct Terms {
    pub(super) slope: Option<Slope>,
    pub(super) capacity: Option<u64>,
    pub(super) hidden: Vec<u32>,
}

pub(super) struct Host {
    pub(super) name: At<String>,
    /// Missing only where a mistake has been noted already.
    pub(super) at: Option<End>,
    pub(super) mac: Option<Mac>,
    /// IPv4, then IPv6.
    pub(super) ips: [Option<At<IpNet>>; 2],
    pub(super) gateways: [Option<At<IpAddr>>; 2],
}

impl Host {
    pub(super) fn new(name: At<String>, at: Option<End>) -> Self {
        Self { name, at, mac: None, ips: [None, None], gateways: [None, None] }
    }
}

pub(super) struct Prefix {
    pub(super) prefix: At<IpNet>,
    pub(super) via: Vec<At<String>>,
}

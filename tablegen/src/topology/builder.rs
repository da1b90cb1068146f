//! A topology from a program, with the same checks and defaults as one from a file.

use std::collections::HashMap;
use std::panic::Location;

use ipnet::IpNet;

use super::draft::{self, At, Draft};
use super::lookup::{composed, split_port};
use super::problem::{LoadError, Place, Problems, quoted};
use super::{Topology, limits, resolve};
use crate::{Cost, Port};

/// Makes a [`Topology`] without a file. What is left out gets the default that it would in a file.
/// Mistakes are reported by [`build`](Self::build), each at the line of the call that made it.
///
/// ```
/// use p4reroute_tablegen::Topology;
///
/// let mut ring = Topology::builder();
/// for n in 0..5 {
///     ring.link(&format!("s{n}"), &format!("s{}", (n + 1) % 5), 10);
/// }
/// let topology = ring.build()?;
/// assert_eq!((topology.switches().len(), topology.hosts().len()), (5, 5));
/// # Ok::<(), p4reroute_tablegen::LoadError>(())
/// ```
#[derive(Default)]
pub struct TopologyBuilder {
    draft: Draft,
    problems: Problems,
}

impl Topology {
    /// Starts a network with nothing in it.
    pub fn builder() -> TopologyBuilder {
        TopologyBuilder::default()
    }
}

#[track_caller]
fn caller() -> Place {
    Place { line: Location::caller().line(), column: Location::caller().column() }
}

fn check_unique<'a>(names: impl Iterator<Item = &'a At<String>>, problems: &mut Problems) {
    let mut places = HashMap::new();
    for name in names {
        if let Some(first) = places.insert(&name.value, name.place) {
            problems.add(name.place.used_twice(&quoted(&name.value), first));
        }
    }
}

impl TopologyBuilder {
    /// Adds a switch. If none is added, the links name the switches.
    #[track_caller]
    pub fn switch(&mut self, name: &str) -> &mut Self {
        let name = self.name(name, caller());
        self.draft.switches.push(draft::Switch::named(name));
        self
    }

    /// Adds a link with the same weight both ways. An end is `SWITCH` or `SWITCH:PORT`.
    #[track_caller]
    pub fn link(&mut self, a: &str, b: &str, weight: u32) -> &mut Self {
        self.asymmetric_link(a, b, [weight; 2])
    }

    /// Adds a link with one weight from `a` to `b`, and another back.
    #[track_caller]
    pub fn asymmetric_link(&mut self, a: &str, b: &str, weights: [u32; 2]) -> &mut Self {
        let place = caller();
        if weights.contains(&0) {
            self.problems.add(place.problem("a weight is 0", "weights start at 1"));
        }
        let ends = [a, b].map(|end| self.end(end, place));
        self.draft.links.push(draft::Link::plain(ends, weights.map(|weight| Cost(weight.into()))));
        self
    }

    /// Adds a host at `SWITCH` or `SWITCH:PORT`, with at most one address of each family. If none
    /// is added, each switch gets one.
    #[track_caller]
    pub fn host(&mut self, name: &str, at: &str, addresses: &[IpNet]) -> &mut Self {
        let place = caller();
        let mut host = draft::Host::new(self.name(name, place), Some(self.end(at, place)));
        for &ip in addresses {
            let earlier = host.ips[usize::from(ip.addr().is_ipv6())].replace(place.holds(ip));
            if earlier.is_some() || !limits::is_host_address(ip.addr()) {
                let hint = "give one unicast address of each family at most";
                self.problems.add(place.problem(format!("this host cannot have {ip}"), hint));
            }
        }
        self.draft.hosts.push(host);
        self
    }

    /// Routes a network behind a host, or behind the nearest of several.
    #[track_caller]
    pub fn prefix(&mut self, prefix: IpNet, via: &[&str]) -> &mut Self {
        let place = caller();
        if prefix != prefix.trunc() || !limits::is_routable(prefix.addr()) || via.is_empty() {
            let hint =
                "give a unicast prefix with no bits beyond its length, and at least one host";
            self.problems.add(place.problem(format!("{prefix} cannot be routed"), hint));
            return self;
        }
        let exits = via.iter().map(|host| draft::Exit::plain(self.name(host, place))).collect();
        self.draft.prefixes.push(draft::Prefix { prefix: place.holds(prefix), exits });
        self
    }

    /// Checks the network and fills in its defaults. The builder is left empty.
    #[track_caller]
    pub fn build(&mut self) -> Result<Topology, LoadError> {
        let Self { draft, mut problems } = std::mem::take(self);
        check_unique(draft.switches.iter().map(|switch| &switch.name), &mut problems);
        check_unique(draft.hosts.iter().map(|host| &host.name), &mut problems);
        match resolve::resolve(draft, super::Numbers::ByPlace, &mut problems) {
            Some(topology) if problems.is_empty() => Ok(topology),
            _ => Err(problems.into_error(Location::caller().file(), "")),
        }
    }

    fn name(&mut self, text: &str, place: Place) -> At<String> {
        let name = composed(text.trim());
        if name.is_empty() || !limits::is_short_line(&name) || split_port(&name).1.is_some() {
            let hint = "a name is one short line, and does not end in a colon and a number";
            self.problems.add(place.problem(format!("{} is not a name", quoted(text)), hint));
        }
        place.holds(name)
    }

    fn end(&mut self, text: &str, place: Place) -> draft::End {
        let (switch, number) = split_port(text);
        let port = number.and_then(|number| {
            let port = number.parse().ok().filter(|port| limits::PORTS.contains(port));
            let hint = format!("ports run from 1 to {}", limits::PORTS.end());
            let wrong = || place.problem(format!("port {number} is out of range"), hint);
            self.problems.check(port.map(Port).ok_or_else(wrong))
        });
        draft::End { switch: self.name(switch, place), port }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::parse;

    #[test]
    fn a_built_network_is_the_one_that_its_file_gives() {
        let net = |text: &str| text.parse().unwrap();
        let mut builder = Topology::builder();
        builder.switch("b").switch("a").link("a:4", "b", 10).asymmetric_link("a", "b", [5, 8]);
        builder.host("web", "a:7", &[net("192.0.2.1/24")]).prefix(net("0.0.0.0/0"), &["web"]);
        let file = "switches: [b, a]
links: [['a:4', b, 10], [a, b, [5, 8]]]
hosts: {web: {switch: a, port: 7, ip: 192.0.2.1/24}}
prefixes: [{prefix: 0.0.0.0/0, via: web}]";
        assert_eq!(builder.build().unwrap(), parse(file));
    }

    #[test]
    fn a_name_is_given_to_one_switch_or_host() {
        let error = Topology::builder().switch("a").switch("a").build().unwrap_err();
        assert!(error.to_string().contains("\"a\" is used twice"), "{error}");

        let mut builder = Topology::builder();
        builder.switch("a").host("h", "a", &[]).host("h", "a", &[]);
        let error = builder.build().unwrap_err();
        assert!(error.to_string().contains("\"h\" is used twice"), "{error}");
    }

    #[test]
    fn each_mistake_names_the_call_that_made_it() {
        let (mut builder, first) = (Topology::builder(), line!() + 1);
        builder.link("a", "b", 0);
        builder.link("a:509", "b", 1);
        builder.link("a", "a", 1);
        builder.host("h\n1", "a", &[]);
        builder.prefix("10.0.0.1/8".parse().unwrap(), &["h1"]);
        let Err(LoadError(crate::LoadErrorKind::Invalid { mistakes, .. })) = builder.build() else {
            panic!()
        };
        assert!(mistakes.iter().map(|mistake| mistake.line).eq(first..first + 5), "{mistakes:?}");
        assert_eq!(mistakes[0].file, file!());
    }
}

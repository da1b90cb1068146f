//! A topology as a file, which leaves out what the defaults would give back.

use std::collections::HashSet;
use std::fmt::Display;

use crate::topology::{End, Link, RankedExit, Switch, Target, Tofino, Topology, defaults};
use crate::{Cost, Port, SwitchId};

/// Text that YAML reads back unchanged, and that any editor sees as text.
pub(super) fn scalar(text: impl Display) -> String {
    let text = text.to_string();
    let is_keyword = ["null", "true", "false", "yes", "no", "on", "off", "y", "n"]
        .iter()
        .any(|keyword| text.eq_ignore_ascii_case(keyword));
    let is_plain = |c: char| c.is_alphanumeric() || matches!(c, ' ' | '_' | '-' | '.' | '/');
    if text.starts_with(char::is_alphabetic) && text.chars().all(is_plain) && !is_keyword {
        return text;
    }
    let escaped = text.chars().map(|c| match c {
        '"' | '\\' => format!("\\{c}"),
        '\u{200b}' | '\u{feff}' | '\u{fffe}' | '\u{ffff}' => format!("\\u{:04x}", u32::from(c)),
        _ if c.is_whitespace() && c != ' ' => format!("\\u{:04x}", u32::from(c)),
        _ => c.to_string(),
    });
    format!("\"{}\"", escaped.collect::<String>())
}

pub(super) fn list(items: impl IntoIterator<Item = String>) -> String {
    format!("[{}]", items.into_iter().collect::<Vec<_>>().join(", "))
}

/// `None` for no items, the item itself for one, and a list for more.
pub(super) fn one_or_many(items: impl IntoIterator<Item = Option<String>>) -> Option<String> {
    let mut items: Vec<_> = items.into_iter().flatten().collect();
    if items.len() > 1 { Some(list(items)) } else { items.pop() }
}

/// The keys that have a value, on one line.
pub(super) fn mapping<const N: usize>(pairs: [(&str, Option<String>); N]) -> String {
    let pairs = pairs.into_iter().filter_map(|(key, value)| Some(format!("{key}: {}", value?)));
    format!("{{{}}}", pairs.collect::<Vec<_>>().join(", "))
}

pub(super) fn unless<T: PartialEq>(value: T, default: T) -> Option<T> {
    (value != default).then_some(value)
}

/// `value`, unless it is the default for both of a switch's numbers.
fn unless_both<T: PartialEq>(value: T, numbers: [u16; 2], default: impl Fn(u16) -> T) -> Option<T> {
    numbers.into_iter().any(|number| default(number) != value).then_some(value)
}

pub(super) fn section(title: &str, lines: impl IntoIterator<Item = String>) -> String {
    let body: String = lines.into_iter().map(|line| format!("  {line}\n")).collect();
    if body.is_empty() { body } else { format!("{title}:\n{body}") }
}

/// The ports that are in use so far, as the reader will find them.
#[derive(Default)]
struct Ports(HashSet<End>);

impl Ports {
    /// Takes a port, and says whether it was the first free one of `candidates`.
    fn take(&mut self, end: End, mut candidates: impl Iterator<Item = Port>) -> bool {
        let default = candidates.find(|&port| !self.0.contains(&End { port, ..end }));
        self.0.insert(end);
        default == Some(end.port)
    }
}

impl Topology {
    /// The YAML that loads as this very network. It does not hold the
    /// [`numbering`](Self::numbering), but states every device, switch MAC address, host name and
    /// host address that depends on that.
    pub fn to_yaml(&self) -> String {
        let common_mtu = self.common_mtu();
        let settings = [
            ("version", Some(1.to_string())),
            ("name", self.name.as_ref().map(scalar)),
            ("scheme", unless(self.scheme(), self.default_scheme()).map(scalar)),
            ("mtu", common_mtu.map(|mtu| mtu.to_string())),
        ];
        let settings = settings.into_iter().chain(super::settings::lines(self));
        let settings = settings.filter_map(|(key, value)| Some(format!("{key}: {}\n", value?)));

        // A cabling plan is easier to read whole, so links state all of their ports or none.
        let mut ports = Ports::default();
        let ends = self.links.iter().flat_map(|link| link.ends);
        let moved = ends.filter(|&end| !ports.take(end, defaults::link_ports())).count();
        let sections = [
            section(
                "switches",
                self.switches().map(|(id, switch)| switch_line(self.numbers(id), switch)),
            ),
            section(
                "links",
                self.links.iter().map(|link| self.link_line(link, moved > 0, common_mtu)),
            ),
            section("hosts", self.host_lines(ports)),
            section("prefixes", self.prefix_lines()),
            section("demands", self.demand_lines()),
            super::domains::written_section(&self.settings),
            super::settings::sections(self),
            super::bgp::written(self.bgp()),
        ];
        settings.chain(sections).collect()
    }

    /// The numbers that a switch's defaults may come from: its place, if the file is read alone,
    /// and its own, if the file is read with its numbering.
    fn numbers(&self, id: SwitchId) -> [u16; 2] {
        [id.number(), self.numbering().switch(id)]
    }

    fn link_line(&self, link: &Link, with_ports: bool, common_mtu: Option<u16>) -> String {
        let ends = link.ends.map(|End { switch, port }| {
            let name = &self.switch(switch).name;
            if with_ports { scalar(format_args!("{name}:{port}")) } else { scalar(name) }
        });
        let weight = match link.weights {
            [there, back] if there == back => unless(there, Cost(1)).map(|both| both.to_string()),
            both => Some(list(both.map(|weight| weight.to_string()))),
        };
        let srlg =
            (!link.risk_groups.is_empty()).then(|| list(link.risk_groups.iter().map(scalar)));
        let capacity = link.capacity.map(|capacities| match capacities {
            [there, back] if there == back => there.to_string(),
            both => list(both.map(|capacity| capacity.to_string())),
        });
        let [relationship, hidden] = super::domains::written(link.border.as_ref());
        let unknown_to =
            one_or_many(link.unknown_to.iter().map(|&id| Some(scalar(&self.switch(id).name))));
        let [rate, delay, loss] = super::emulation::written(link.emulation);
        let is_perfect = link.emulation == crate::Emulation::default();
        let mtu = unless(link.mtu, common_mtu).flatten().map(|mtu| mtu.to_string());
        if is_perfect
            && !link.has_bfd
            && [&srlg, &capacity, &mtu, &relationship, &unknown_to].iter().all(|key| key.is_none())
        {
            return format!("- {}", list(ends.into_iter().chain(weight)));
        }
        let keys = [
            ("endpoints", Some(list(ends))),
            ("weight", weight),
            ("srlg", srlg),
            ("rate", rate),
            ("delay", delay),
            ("loss", loss),
            ("mtu", mtu),
            ("relationship", relationship),
            ("capacity", capacity),
            ("hidden_as", hidden),
            ("unknown_to", unknown_to),
            ("bfd", link.has_bfd.then(|| "true".into())),
        ];
        format!("- {}", mapping(keys))
    }

    fn demand_lines(&self) -> impl Iterator<Item = String> {
        self.demands().to_vec().into_iter().map(|demand| {
            let from = scalar(&self.switch(demand.from).name);
            let to = match demand.to {
                Target::Switch(switch) => scalar(&self.switch(switch).name),
                Target::Prefix(prefix) => scalar(prefix),
            };
            format!("- [{from}, {to}, {}]", demand.rate)
        })
    }

    fn prefix_lines(&self) -> impl Iterator<Item = String> {
        let own = self.hosts.iter().zip(0..);
        let own = own.map(|(host, index)| (vec![RankedExit::plain(index)], &host.prefixes));
        let shared = self.exit_sets.iter().map(|set| (set.exits.clone(), &set.prefixes));
        own.chain(shared).flat_map(|(exits, prefixes)| {
            let (backup, via): (Vec<_>, _) = exits.into_iter().partition(|exit| exit.is_backup);
            let [via, backup] = [via, backup].map(|exits| self.exit_list(&exits));
            prefixes.iter().map(move |prefix| {
                let prefix = ("prefix", Some(scalar(prefix)));
                format!("- {}", mapping([prefix, ("via", via.clone()), ("backup", backup.clone())]))
            })
        })
    }

    /// The hosts as a list, or as a mapping if any has a metric. `None` if there are none.
    fn exit_list(&self, exits: &[RankedExit]) -> Option<String> {
        let name = |exit: &RankedExit| scalar(&self.hosts[exit.host].name);
        if exits.iter().all(|exit| exit.metric == 0) {
            return (!exits.is_empty()).then(|| list(exits.iter().map(name)));
        }
        let pairs = exits.iter().map(|exit| format!("{}: {}", name(exit), exit.metric));
        Some(format!("{{{}}}", pairs.collect::<Vec<_>>().join(", ")))
    }

    /// A line for each host, or none at all if they are exactly the default hosts.
    fn host_lines(&self, mut ports: Ports) -> Vec<String> {
        let mut counts = vec![0; self.switches.len()];
        let mut all_default = self.hosts.len() == self.switches.len();
        // Only a default host can have a switch's name, and a file may not list such a host.
        let names: HashSet<_> = self.switches.iter().map(|switch| &switch.name).collect();
        let must_be_left_out = self.hosts.iter().any(|host| names.contains(&host.name));
        let mut lines = Vec::new();
        for (index, host) in self.hosts.iter().enumerate() {
            let End { switch, port } = host.cable_end();
            counts[switch.index()] += 1;
            let nth = counts[switch.index()];
            let numbers = self.numbers(switch).map(|number| match must_be_left_out {
                true => self.numbering().switch(switch),
                false => number,
            });
            let ip = one_or_many([0, 1].map(|family| {
                let default = |number| defaults::host_ips(number, nth)[family];
                unless_both(Some(host.addresses[family].ip), numbers, default)?.map(scalar)
            }));
            let gateways = host.addresses.map(|own| unless(own.gateway, defaults::gateway(own.ip)));
            let gateway = one_or_many(gateways.map(|gateway| gateway.map(scalar)));
            let port =
                (!ports.take(host.cable_end(), defaults::host_ports())).then(|| port.to_string());
            ports.0.extend(host.linux_port.map(|port| End { switch, port }));
            let mac = host.has_stated_mac.then(|| scalar(host.mac));
            let static_arp =
                unless(host.has_static_arp, host.has_stated_mac).map(|it| it.to_string());

            let name = Some(scalar(&self.switch(switch).name));
            let keys = [
                ("switch", name),
                ("port", port),
                ("vlan", host.trunk.map(|trunk| trunk.vlan.to_string())),
                ("linux_port", host.linux_port.map(|port| port.to_string())),
                ("ip", ip),
                ("gateway", gateway),
                ("mac", mac),
                ("static_arp", static_arp),
                ("mtu", host.stated_mtu.map(|mtu| mtu.to_string())),
                ("bfd", host.has_bfd.then(|| "true".into())),
            ];
            all_default &= switch.index() == index
                && numbers.iter().all(|&number| host.name == defaults::host_name(number))
                && keys[1..].iter().all(|(_, value)| value.is_none());
            lines.push(format!("{}: {}", scalar(&host.name), mapping(keys)));
        }
        if all_default { Vec::new() } else { lines }
    }
}

fn switch_line(numbers: [u16; 2], switch: &Switch) -> String {
    let tofino = switch.tofino.as_ref();
    let port_map = |tofino: &Tofino| {
        let pairs = tofino.ports.iter().map(|(port, sdk_port)| format!("{port}: {sdk_port}"));
        format!("{{{}}}", pairs.collect::<Vec<_>>().join(", "))
    };
    let device_id = unless_both(switch.device_id, numbers, |it| defaults::device_id(it, tofino));
    let settings = mapping([
        ("address", unless_both(switch.address.clone(), numbers, defaults::address).map(scalar)),
        ("device_id", device_id.map(|id| id.to_string())),
        ("target", tofino.map(|tofino| tofino.server.name().into())),
        ("legacy", switch.is_legacy.then(|| "true".into())),
        ("pipeline", tofino.map(|tofino| scalar(tofino.pipeline.display()))),
        ("ports", tofino.map(port_map)),
        ("cpu_port", tofino.map(|tofino| tofino.cpu_port.to_string())),
        ("agent_port", tofino.and_then(|tofino| tofino.agent_port).map(|port| port.to_string())),
        ("mac", unless_both(switch.mac, numbers, defaults::switch_mac).map(scalar)),
        ("icmp_source", one_or_many(switch.icmp_sources.map(|source| source.map(scalar)))),
        ("position", switch.position.map(|at| format!("[{:?}, {:?}]", at.x, at.y))),
        ("as", switch.as_number.map(|number| number.to_string())),
    ]);
    let name = scalar(&switch.name);
    if settings == "{}" { format!("{name}:") } else { format!("{name}: {settings}") }
}

//! A topology as a file, with every default written out.

use std::fmt::{self, Write};

use crate::topology::{End, Topology};

/// Text that YAML reads back unchanged.
fn quote(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}

impl Topology {
    /// The YAML that loads as this very topology.
    pub fn to_yaml(&self) -> String {
        let mut out = String::new();
        self.write_yaml(&mut out).expect("writing to a string cannot fail");
        out
    }

    fn write_yaml(&self, out: &mut String) -> fmt::Result {
        if let Some(name) = &self.name {
            writeln!(out, "name: {}", quote(name))?;
        }
        writeln!(out, "scheme: {}", self.scheme)?;

        writeln!(out, "switches:")?;
        for switch in &self.switches {
            let (name, address) = (quote(&switch.name), quote(&switch.address));
            let (id, mac) = (switch.device_id, switch.mac);
            writeln!(out, "  {name}: {{address: {address}, device_id: {id}, mac: '{mac}'}}")?;
        }

        writeln!(out, "links:")?;
        let endpoint = |end: End| quote(&format!("{}:{}", self.switch(end.switch).name, end.port));
        for link in &self.links {
            let [a, b] = link.ends.map(endpoint);
            let weight = match link.weights {
                [there, back] if there == back => there.to_string(),
                [there, back] => format!("[{there}, {back}]"),
            };
            let groups: Vec<_> = link.risk_groups.iter().map(|group| quote(group)).collect();
            match groups.join(", ").as_str() {
                "" => writeln!(out, "  - [{a}, {b}, {weight}]")?,
                srlg => writeln!(
                    out,
                    "  - {{endpoints: [{a}, {b}], weight: {weight}, srlg: [{srlg}]}}"
                )?,
            }
        }

        writeln!(out, "hosts:")?;
        for host in &self.hosts {
            let [v4, v6] = host.addresses;
            writeln!(out, "  {}:", quote(&host.name))?;
            writeln!(out, "    switch: {}", quote(&self.switch(host.at.switch).name))?;
            writeln!(out, "    port: {}", host.at.port)?;
            writeln!(out, "    mac: '{}'", host.mac)?;
            writeln!(out, "    ip: ['{}', '{}']", v4.ip, v6.ip)?;
            writeln!(out, "    gateway: ['{}', '{}']", v4.gateway, v6.gateway)?;
        }

        if self.hosts.iter().any(|host| !host.prefixes.is_empty()) {
            writeln!(out, "prefixes:")?;
        }
        for host in &self.hosts {
            for prefix in &host.prefixes {
                writeln!(out, "  - {{prefix: '{prefix}', via: [{}]}}", quote(&host.name))?;
            }
        }
        Ok(())
    }
}

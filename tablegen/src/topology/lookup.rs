//! Switches and links by the names that people type and read.

use unicode_normalization::UnicodeNormalization;

use super::problem::{quoted, suggestion};
use super::{Hop, Topology};
use crate::{LinkId, Port, SwitchId};

/// A name that the topology does not have.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct NotFound(Unknown);

#[derive(Debug, thiserror::Error)]
enum Unknown {
    /// No switch has the name.
    #[error("unknown switch {}{}", quoted(name), hint.as_ref().map_or(String::new(), |hint| format!("; {hint}")))]
    Switch {
        /// The name as it was typed.
        name: String,
        /// A question that offers a similar name, if there is one.
        hint: Option<String>,
    },
    /// No host has the name.
    #[error("unknown host {}{}", quoted(name), hint.as_ref().map_or(String::new(), |hint| format!("; {hint}")))]
    Host { name: String, hint: Option<String> },
    /// No link joins these two ends.
    #[error("there is no link between {} and {}", quoted(.0), quoted(.1))]
    Link(String, String),
    /// Every link that joins these two ends has failed already.
    #[error("there is no live link between {} and {}", quoted(.0), quoted(.1))]
    LiveLink(String, String),
}

/// A name in Unicode's composed form, NFC. An accent may be saved as part of its letter or after
/// it, and the two spellings must not make two switches.
pub(crate) fn composed(name: &str) -> String {
    if name.is_ascii() { name.to_owned() } else { name.nfc().collect() }
}

/// Splits `SWITCH:PORT`. No switch's name ends in a colon and digits, so this is never ambiguous.
pub(crate) fn split_port(text: &str) -> (&str, Option<&str>) {
    match text.rsplit_once(':') {
        Some((name, port)) if !port.is_empty() && port.bytes().all(|c| c.is_ascii_digit()) => {
            (name, Some(port))
        }
        _ => (text, None),
    }
}

impl Topology {
    /// The switch with this name.
    pub fn find_switch(&self, name: &str) -> Result<SwitchId, NotFound> {
        let wanted = composed(name);
        let found = self.switches().find(|(_, switch)| switch.name == wanted);
        found.map(|(id, _)| id).ok_or_else(|| {
            let hint = suggestion(name, self.switches.iter().map(|switch| switch.name.as_str()));
            NotFound(Unknown::Switch { name: name.into(), hint })
        })
    }

    /// The host of this name.
    pub fn find_host(&self, name: &str) -> Result<&super::Host, NotFound> {
        let wanted = composed(name);
        self.hosts.iter().find(|host| host.name == wanted).ok_or_else(|| {
            let hint = suggestion(name, self.hosts.iter().map(|host| host.name.as_str()));
            NotFound(Unknown::Host { name: name.into(), hint })
        })
    }

    /// The cheapest link from `a` to `b` that is not among `failed`. Either end may be written
    /// `SWITCH:PORT`, to pick among parallel links.
    pub fn find_link(&self, a: &str, b: &str, failed: &[LinkId]) -> Result<LinkId, NotFound> {
        let [(from, from_port), (to, to_port)] = [a, b].map(split_port);
        let (from, to) = (self.find_switch(from)?, self.find_switch(to)?);
        let fits =
            |wanted: Option<&str>, port: Port| wanted.is_none_or(|p| p.parse() == Ok(port.0));
        let joins = |hop: &&Hop| {
            hop.to.switch == to && fits(from_port, hop.from.port) && fits(to_port, hop.to.port)
        };
        let joining = self.hops(from).iter().filter(joins);
        let live = joining.clone().filter(|hop| !failed.contains(&hop.link));
        live.min_by_key(|hop| (hop.cost(), hop.link)).map(|hop| hop.link).ok_or_else(|| {
            let error = if joining.count() == 0 { Unknown::Link } else { Unknown::LiveLink };
            NotFound(error(a.into(), b.into()))
        })
    }

    /// A link's two ends as [`find_link`](Self::find_link) takes them, with ports only where
    /// there are parallel links.
    pub fn link_name(&self, id: LinkId) -> [String; 2] {
        let [a, b] = self.link(id).ends;
        let parallel = self.hops(a.switch).iter().filter(|hop| hop.to.switch == b.switch).count();
        [a, b].map(|end| match (&self.switch(end.switch).name, parallel) {
            (name, 1) => name.clone(),
            (name, _) => format!("{name}:{}", end.port),
        })
    }

    /// A switch's name as part of a file name: unique, short, and never a way out of a folder.
    pub fn file_stem(&self, id: SwitchId) -> String {
        const MAX_BYTES: usize = 200;
        let mut stem = String::new();
        for (index, c) in self.switch(id).name.char_indices() {
            if stem.len() > MAX_BYTES {
                return format!("{stem}%%{}", id.number());
            } else if matches!(c, '/' | '\\' | '%') || index == 0 && matches!(c, '.' | '-') {
                stem += &format!("%{:02X}", u32::from(c));
            } else {
                stem.push(c);
            }
        }
        stem
    }
}

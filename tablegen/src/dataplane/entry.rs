//! An entry in the pipeline's own words: the form between typed rows and P4Runtime's ids.

use std::fmt;

use ipnet::IpNet;

use crate::{Mac, Port, SwitchId};

/// A table entry, by the names in the P4 source.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Entry {
    /// The table.
    pub table: &'static str,
    /// The match fields.
    pub key: Vec<(&'static str, Value)>,
    /// The action.
    pub action: &'static str,
    /// The action's parameters.
    pub params: Vec<(&'static str, Value)>,
}

/// The value of a match field or a parameter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Value {
    /// A port, an id, a count or a packed list.
    Number(u64),
    /// An Ethernet address.
    Mac(Mac),
    /// A longest-prefix match. As a parameter, it is a single address.
    Prefix(IpNet),
}

/// An action's name and its parameters.
pub(crate) type Action = (&'static str, Vec<(&'static str, Value)>);

impl Entry {
    pub(super) fn new<const K: usize, const P: usize>(
        table: &'static str,
        key: [(&'static str, Value); K],
        action: &'static str,
        params: [(&'static str, Value); P],
    ) -> Self {
        Self { table, key: key.into(), action, params: params.into() }
    }

    /// An entry that has been read from a file.
    #[doc(hidden)]
    pub fn named(
        table: &'static str,
        key: Vec<(&'static str, Value)>,
        action: &'static str,
        params: Vec<(&'static str, Value)>,
    ) -> Self {
        Self { table, key, action, params }
    }

    /// Adds the match field `bank` for the map of this version. Successive maps use the two banks
    /// in turn.
    pub(crate) fn in_bank_of(mut self, version: u8) -> Self {
        self.key.insert(0, (super::BANK, u16::from(version % 2).into()));
        self
    }
}

impl From<u16> for Value {
    fn from(number: u16) -> Self {
        Self::Number(number.into())
    }
}

impl From<Mac> for Value {
    fn from(mac: Mac) -> Self {
        Self::Mac(mac)
    }
}

impl From<IpNet> for Value {
    fn from(prefix: IpNet) -> Self {
        Self::Prefix(prefix)
    }
}

impl From<Port> for Value {
    fn from(port: Port) -> Self {
        port.0.into()
    }
}

impl From<SwitchId> for Value {
    fn from(switch: SwitchId) -> Self {
        switch.number().into()
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Mac(mac) => mac.fmt(f),
            Self::Prefix(prefix) => prefix.fmt(f),
        }
    }
}

/// `route(destination=3) -> forward(port=2)`
impl fmt::Display for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let key = self.key.iter().map(|(name, value)| format!("{name}={value}"));
        let params = self.params.iter().map(|(name, value)| match value {
            Value::Prefix(address) => format!("{name}={}", address.addr()),
            _ => format!("{name}={value}"),
        });
        let [key, params] = [key.collect::<Vec<_>>(), params.collect()].map(|all| all.join(", "));
        write!(f, "{}({key}) -> {}({params})", self.table, self.action)
    }
}

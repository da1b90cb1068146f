//! How the fields of a row become the values of an entry.

use ipnet::IpNet;

use super::Value;
use crate::{Mac, Numbering, Port, SwitchId};

/// A match field or a parameter of a row. Rows name switches and links by their place in the file,
/// and entries by their numbers.
pub(crate) trait Field: Copy {
    fn value(self, numbering: &Numbering) -> Value;
}

macro_rules! unnumbered {
    ($($kind:ty),*) => {$(
        impl Field for $kind {
            fn value(self, _: &Numbering) -> Value {
                self.into()
            }
        }
    )*};
}

unnumbered!(u16, Port, Mac, IpNet);

/// A switch in a row is always a destination.
impl Field for SwitchId {
    fn value(self, numbering: &Numbering) -> Value {
        numbering.destination(self).into()
    }
}

//! How the fields of a row become the values of an entry, and back.

use ipnet::IpNet;

use super::Value;
use crate::{Mac, Numbering, Port, SwitchId};

/// A match field or an action parameter of a row. A row names a switch or a link by its position in
/// the topology file, and a table entry names it by its number in the `Numbering`.
pub(crate) trait Field: Copy {
    fn value(self, numbering: &Numbering) -> Value;

    /// The inverse of `value` under the default numbering, in which numbers are positions in the
    /// file. `None` if no such field has this value.
    fn read(value: Value) -> Option<Self>;
}

macro_rules! numbers {
    ($($kind:ty),*) => {$(
        impl Field for $kind {
            fn value(self, _: &Numbering) -> Value {
                Value::Number(self.into())
            }

            fn read(value: Value) -> Option<Self> {
                let Value::Number(number) = value else { return None };
                number.try_into().ok()
            }
        }
    )*};
}

numbers!(u8, u16, u32, u64);

/// Makes a tuple struct a [`Field`] that has the value of the one that it wraps.
macro_rules! wrapped_field {
    ($kind:ident) => {
        impl Field for $kind {
            fn value(self, numbering: &Numbering) -> Value {
                self.0.value(numbering)
            }

            fn read(value: Value) -> Option<Self> {
                Field::read(value).map(Self)
            }
        }
    };
}

pub(super) use wrapped_field;

wrapped_field!(Port);

impl Field for Mac {
    fn value(self, _: &Numbering) -> Value {
        self.into()
    }

    fn read(value: Value) -> Option<Self> {
        if let Value::Mac(mac) = value { Some(mac) } else { None }
    }
}

impl Field for IpNet {
    fn value(self, _: &Numbering) -> Value {
        self.into()
    }

    fn read(value: Value) -> Option<Self> {
        if let Value::Prefix(prefix) = value { Some(prefix) } else { None }
    }
}

/// A switch in a row is always a destination.
impl Field for SwitchId {
    fn value(self, numbering: &Numbering) -> Value {
        numbering.destination(self).into()
    }

    fn read(value: Value) -> Option<Self> {
        Self::with_number(Field::read(value)?)
    }
}

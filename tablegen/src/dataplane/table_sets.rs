//! Turns a list of tables into a struct that holds them, and into everything that must visit each.

/// Defines a struct with a [`Table`](super::Table) for each line, and its index.
///
/// A line that ends in `=> Indexed` also gets a field in the index. That pays for a table which the
/// verifier reads often, and which has several rows for a switch.
macro_rules! table_set {
    (
        $(#[$doc:meta])*
        struct $name:ident, index $index:ident {
            $($field:ident: $row:ty $(=> $indexed:ident)?,)*
        }
        $(and { $($(#[$other_doc:meta])* $other:ident: $kind:ty,)* })?
    ) => {
        $(#[$doc])*
        #[derive(Clone, Debug, Default, PartialEq, Eq)]
        pub(crate) struct $name {
            $(pub(crate) $field: Table<$row>,)*
            $($($(#[$other_doc])* pub(crate) $other: $kind,)*)?
        }

        impl $name {
            /// The tables that have a bank for each map.
            pub(crate) fn banked(&self) -> impl Iterator<Item = &dyn AnyTable> {
                [$(&self.$field as &dyn AnyTable),*].into_iter()
            }

            /// The banked table that has this name in the P4 program.
            pub(crate) fn named(&mut self, table: &str) -> Option<&mut dyn Writable> {
                match table {
                    $(<$row>::TABLE => Some(&mut self.$field),)*
                    _ => None,
                }
            }
        }

        pub(crate) struct $index<'a> {
            $($(pub(crate) $field: $indexed<'a, $row>,)?)*
        }

        impl<'a> $index<'a> {
            pub(crate) fn new(tables: &'a $name) -> Self {
                Self { $($($field: $indexed::new(&tables.$field),)?)* }
            }

            /// For tables that hold only one switch's rows. It allocates nothing.
            fn of_one_switch(tables: &'a $name) -> Self {
                Self { $($($field: $indexed::of_one_switch(&tables.$field),)?)* }
            }
        }
    };
}

pub(super) use table_set;

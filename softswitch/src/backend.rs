//! What a switch needs from the machine that it runs on.
//!
//! The server and the interpreter are the same for every back end. The server keeps the tables, and
//! tells the back end of each change. A back end that forwards by itself, as the kernel's does, keeps
//! its own copy up to date from that. Registers and counters change with every packet, so the back end
//! has the only copy of those, and the interpreter uses it too.

use std::io;
use std::sync::Arc;

use p4runtime::proto::{ForwardingPipelineConfig, Update};

use crate::device::Count;
use crate::program::{Call, Program};
use crate::table::Key;

pub(crate) trait Backend: Send + Sync {
    /// Loads a program, with empty tables. It gets no packet before [`Dataplane::start`].
    fn load(
        &self,
        program: &Arc<Program>,
        config: &ForwardingPipelineConfig,
    ) -> io::Result<Box<dyn Dataplane>>;
}

/// One cell of a register or a counter.
#[derive(Clone, Copy)]
pub(crate) struct Cell {
    /// The array's position in the program.
    pub(crate) array: usize,
    /// Always less than the array's size.
    pub(crate) index: usize,
}

/// One program, loaded on one back end. Only a back end that forwards packets itself needs to
/// override the methods that have a default body.
pub(crate) trait Dataplane: Send + Sync {
    /// The microseconds since the program was loaded.
    fn clock(&self) -> u128;

    fn register(&self, cell: Cell) -> u128;

    fn set_register(&self, cell: Cell, value: u128);

    fn count(&self, cell: Cell) -> Count;

    /// Adds to a counter, which wraps round.
    fn add_count(&self, cell: Cell, more: Count);

    /// The part of an entry's direct counter that the back end has counted itself. The
    /// interpreter's part is kept with the entry.
    fn entry_count(&self, _table: usize, _key: &Key) -> Count {
        Count::default()
    }

    /// Inserts an entry, modifies one that `existed`, or with no `call` deletes it.
    fn set_entry(
        &self,
        _table: usize,
        _key: &Key,
        _existed: bool,
        _call: Option<&Call>,
    ) -> io::Result<()> {
        Ok(())
    }

    fn set_default(&self, _table: usize, _call: &Call) -> io::Result<()> {
        Ok(())
    }

    /// Ends a batch of writes. Once this returns, packets see them all.
    fn end_batch(&self, _batch: Batch) -> io::Result<()> {
        Ok(())
    }

    /// Makes this the program that gets the packets, in place of any other.
    fn start(&self) -> io::Result<()> {
        Ok(())
    }
}

/// A batch of writes, for a back end that outlives the process and must remember them.
pub(crate) struct Batch<'a> {
    /// The batch's updates that were accepted, apart from writes to registers and counters.
    pub(crate) updates: &'a [Update],
    /// How many table entries there are now.
    pub(crate) entries: usize,
    /// Makes the updates that would bring an empty pipeline to the present state.
    pub(crate) snapshot: &'a dyn Fn() -> Vec<Update>,
}

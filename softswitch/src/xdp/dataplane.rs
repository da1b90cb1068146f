//! The back end: a P4 program as eBPF code and maps.

use std::io;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex};

use nix::time::{ClockId, clock_gettime};
use p4runtime::proto::ForwardingPipelineConfig;

use super::attached::Attached;
use super::cells::Cells;
use super::compile::{self, Environment, Layout};
use super::journal::Journal;
use super::loader::{Loaded, Loader};
use super::ports::{self, Port};
use super::tables::{Mirror, Store};
use super::workspace::Workspace;
use crate::backend::{Backend, Batch, Cell, Dataplane};
use crate::device::Count;
use crate::lock;
use crate::netlink::Mode;
use crate::program::{Call, Program};
use crate::table::Key;

/// What all the pipelines of one process share.
pub(super) struct Kernel {
    pub(super) device_id: u64,
    pub(super) cpu_port: u16,
    pub(super) ports: Vec<Port>,
    pub(super) mode: Mode,
    /// Why every packet must go to the interpreter, if it must.
    pub(super) always_interpret: Option<&'static str>,
    pub(super) workspace: Workspace,
    pub(super) loader: Mutex<Loader>,
    /// An earlier process's program, and its epoch. The next pipeline to be loaded takes it over.
    pub(super) earlier: Mutex<Option<(Attached, u64)>>,
    pub(super) last_generation: AtomicU32,
    /// The attached program's details, which are needed to decode the packets that it hands over.
    pub(super) started: Mutex<Option<Arc<Started>>>,
}

pub(super) struct Started {
    pub(super) generation: u32,
    pub(super) program: Arc<Program>,
    /// `None` if the code hands every frame over as it arrives.
    pub(super) layout: Option<Layout>,
}

struct InKernel {
    kernel: Arc<Kernel>,
    started: Arc<Started>,
    code: Loaded,
    epoch: u64,
    cells: Cells,
    store: Store,
    mirror: Mutex<Mirror>,
    journal: Mutex<Journal>,
}

/// The clock that compiled code reads, in nanoseconds.
fn now() -> u64 {
    let time = clock_gettime(ClockId::CLOCK_MONOTONIC).map(std::time::Duration::from);
    time.map_or(0, |time| time.as_nanos() as u64)
}

impl Backend for Arc<Kernel> {
    fn load(
        &self,
        program: &Arc<Program>,
        config: &ForwardingPipelineConfig,
    ) -> io::Result<Box<dyn Dataplane>> {
        let earlier = lock(&self.earlier).take();
        let epoch = earlier.as_ref().map_or_else(now, |&(_, epoch)| epoch);
        let cells = Cells::new(program, earlier.as_ref().map(|(attached, _)| attached))?;
        let (store, journal) = (Store::new(program)?, Journal::new(self.device_id, epoch, config)?);
        let mut mirror = Mirror::default();
        for (position, table) in program.tables.iter().enumerate() {
            for (key, call) in table.const_entries.iter() {
                mirror.set_entry(&store, (position, table), key, (false, Some(call)))?;
            }
            mirror.set_default(&store, (position, table), &table.default)?;
        }

        let generation = self.last_generation.fetch_add(1, Ordering::Relaxed) + 1;
        let environment = Environment {
            workspace: &self.workspace,
            ports: self.ports.iter().map(|port| (port.number, port.index)).collect(),
            cpu_port: self.cpu_port,
            generation,
            epoch,
            cells: &cells,
            store: &store,
            constants: &compile::constants(&self.ports)?,
            journal: &journal.map,
        };
        let (code, layout) = self.load_code(program, &environment)?;
        Ok(Box::new(InKernel {
            kernel: Arc::clone(self),
            started: Started { generation, program: Arc::clone(program), layout }.into(),
            code,
            epoch,
            cells,
            store,
            mirror: mirror.into(),
            journal: journal.into(),
        }))
    }
}

impl Kernel {
    /// Loads the program's code, or failing that, code which leaves all of it to the interpreter.
    fn load_code(
        &self,
        program: &Program,
        environment: &Environment,
    ) -> io::Result<(Loaded, Option<Layout>)> {
        let mut loader = lock(&self.loader);
        let compiled =
            self.always_interpret.map_or_else(|| compile::compile(program, environment), Err);
        let loaded = compiled.map_err(io::Error::other).and_then(|compiled| {
            let refused = |error| io::Error::other(format!("the kernel refuses its code: {error}"));
            Ok((loader.load(&compiled.instructions).map_err(refused)?, compiled))
        });
        match loaded {
            Ok((code, compiled)) => {
                let left = Vec::from_iter(compiled.left_to_interpreter).join(", ");
                tracing::info!(
                    instructions = compiled.instructions.len() / 8,
                    interpreter_does = (!left.is_empty()).then_some(left),
                    "the pipeline runs in the kernel"
                );
                Ok((code, Some(compiled.layout)))
            }
            Err(reason) => {
                tracing::warn!(%reason, "the whole pipeline runs in the interpreter");
                Ok((loader.load(&compile::hand_everything_over(environment))?, None))
            }
        }
    }
}

/// Logs a failed write to a register or a counter. Their memory is preallocated, so that is a bug.
fn expect_written(result: io::Result<()>) {
    if let Err(error) = result {
        tracing::error!(%error, "cannot write a register or a counter");
    }
}

impl Dataplane for InKernel {
    fn clock(&self) -> u128 {
        (now().saturating_sub(self.epoch) / 1000).into()
    }

    fn register(&self, cell: Cell) -> u128 {
        self.cells.register(cell)
    }

    fn set_register(&self, cell: Cell, value: u128) {
        expect_written(self.cells.set_register(cell, value));
    }

    fn count(&self, cell: Cell) -> Count {
        self.cells.count(cell)
    }

    fn add_count(&self, cell: Cell, more: Count) {
        expect_written(self.cells.add_count(cell, more));
    }

    fn entry_count(&self, table: usize, key: &Key) -> Count {
        lock(&self.mirror).entry_count(&self.store, table, key)
    }

    fn set_entry(
        &self,
        table: usize,
        key: &Key,
        existed: bool,
        call: Option<&Call>,
    ) -> io::Result<()> {
        let table = (table, &self.started.program.tables[table]);
        lock(&self.mirror).set_entry(&self.store, table, key, (existed, call))
    }

    fn set_default(&self, table: usize, call: &Call) -> io::Result<()> {
        let table = (table, &self.started.program.tables[table]);
        lock(&self.mirror).set_default(&self.store, table, call)
    }

    fn end_batch(&self, batch: Batch) -> io::Result<()> {
        let flushed = lock(&self.mirror).flush(&self.store);
        lock(&self.journal).record(&batch).and(flushed)
    }

    fn start(&self) -> io::Result<()> {
        ports::replace(&self.kernel.ports, &self.code, self.kernel.mode)?;
        *lock(&self.kernel.started) = Some(Arc::clone(&self.started));
        Ok(())
    }
}

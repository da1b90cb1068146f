//! The back end that leaves every packet to the interpreter, and keeps its state in this process.

use std::io;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use p4runtime::proto::ForwardingPipelineConfig;

use super::Count;
use crate::backend::{Backend, Cell, Dataplane};
use crate::lock;
use crate::program::{Array, Program};

pub(crate) struct Interpreter;

struct Cells {
    started: Instant,
    registers: Mutex<Vec<Vec<u128>>>,
    counters: Mutex<Vec<Vec<Count>>>,
}

pub(super) fn zeros<T: Clone + Default>(arrays: &[Array]) -> Mutex<Vec<Vec<T>>> {
    Mutex::new(arrays.iter().map(|array| vec![T::default(); array.size]).collect())
}

impl Backend for Interpreter {
    fn load(
        &self,
        program: &Arc<Program>,
        _: &ForwardingPipelineConfig,
    ) -> io::Result<Box<dyn Dataplane>> {
        let (registers, counters) = (zeros(&program.registers), zeros(&program.counters));
        Ok(Box::new(Cells { started: Instant::now(), registers, counters }))
    }
}

impl Dataplane for Cells {
    fn clock(&self) -> u128 {
        self.started.elapsed().as_micros()
    }

    fn register(&self, cell: Cell) -> u128 {
        lock(&self.registers)[cell.array][cell.index]
    }

    fn set_register(&self, cell: Cell, value: u128) {
        lock(&self.registers)[cell.array][cell.index] = value;
    }

    fn count(&self, cell: Cell) -> Count {
        lock(&self.counters)[cell.array][cell.index]
    }

    fn add_count(&self, cell: Cell, more: Count) {
        let count = &mut lock(&self.counters)[cell.array][cell.index];
        *count = *count + more;
    }
}

//! Reads and writes of indexed counters, meters and registers.

use p4runtime::proto::config::Preamble;
use p4runtime::proto::{CounterData, Index, MeterConfig};
use tonic::Status;

use super::binding::{mismatch, name};
use super::pipeline::select;
use crate::backend::Cell;
use crate::device::{Bucket, Count, Meter};
use crate::program::Array;

/// The counters of a program, its meters or its registers.
pub(super) struct Arrays(Vec<BoundArray>);

struct BoundArray {
    id: u32,
    /// Its position in the program.
    position: usize,
    size: usize,
}

/// A cell, with its array's id and its index as a message gives them.
pub(super) type NamedCell = (u32, Option<Index>, Cell);

impl Arrays {
    pub(super) fn new<'a>(
        declared: impl Iterator<Item = &'a Option<Preamble>>,
        arrays: &[Array],
    ) -> Result<Self, Status> {
        let bind = |(id, name)| {
            let position = arrays.iter().position(|array| array.name == name);
            let position = position.ok_or_else(|| mismatch(name))?;
            Ok(BoundArray { id, position, size: arrays[position].size })
        };
        declared.map(name).map(bind).collect::<Result<_, Status>>().map(Self)
    }

    /// The cells that a request means. An id of 0 is every array, and no index is every cell.
    pub(super) fn cells(&self, id: u32, index: Option<Index>) -> Result<Vec<NamedCell>, Status> {
        let mut cells = Vec::new();
        for &BoundArray { id, position, size } in select(&self.0, |array| array.id, id)? {
            let indices = match index.map(|index| usize::try_from(index.index)) {
                None => 0..size,
                Some(Ok(index)) if index < size => index..index + 1,
                Some(_) => return Err(Status::out_of_range(format!("there are {size} cells"))),
            };
            let named =
                |index| (id, Some(Index { index: index as i64 }), Cell { array: position, index });
            cells.extend(indices.map(named));
        }
        Ok(cells)
    }
}

impl From<Count> for CounterData {
    fn from(count: Count) -> Self {
        Self { packet_count: count.packets, byte_count: count.bytes }
    }
}

impl From<CounterData> for Count {
    fn from(data: CounterData) -> Self {
        Self { packets: data.packet_count, bytes: data.byte_count }
    }
}

impl From<&Meter> for MeterConfig {
    fn from(Meter { committed, peak }: &Meter) -> Self {
        let [cir, cburst, pir, pburst] =
            [committed.per_second, committed.burst, peak.per_second, peak.burst]
                .map(u64::cast_signed);
        Self { cir, cburst, pir, pburst }
    }
}

impl TryFrom<MeterConfig> for Meter {
    type Error = Status;

    fn try_from(MeterConfig { cir, cburst, pir, pburst }: MeterConfig) -> Result<Self, Status> {
        if cir.min(cburst).min(pburst) < 0 || pir < cir {
            return Err(Status::invalid_argument(
                "a rate or burst is negative, or the peak rate is below the committed one",
            ));
        }
        let bucket =
            |rate: i64, burst: i64| Bucket::full(rate.unsigned_abs(), burst.unsigned_abs());
        Ok(Self { committed: bucket(cir, cburst), peak: bucket(pir, pburst) })
    }
}

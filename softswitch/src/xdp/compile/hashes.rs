//! Hashes and checksums, as unrolled code that takes four bytes at a time.

use super::arithmetic::Source;
use super::assembler::{Alu, R0, R1, R2, R3, R4, Test};
use super::layout::Place;
use super::value::Value;
use super::{CRC_TABLES, Compiler, Unsupported};
use crate::hash::Algorithm;
use crate::program::{Calculation, HashInput, Slot};

/// The fields of an invalid header are left out of a hash, which shifts the later ones. So each
/// combination of valid headers gets code of its own. A hash over more headers than this is
/// compiled only for the case that all are valid, and the interpreter does the other cases.
const MOST_OPTIONAL_HEADERS: usize = 2;

/// The polynomials of CRC-16/ARC and CRC-32, with their bits reversed.
const POLYNOMIALS: [u32; 2] = [0xa001, 0xedb8_8320];

/// The look-up tables with which compiled code computes a CRC four bytes at a time (slicing by 4).
/// Each polynomial has four. Table *n* has the CRC of every byte value followed by *n* zero bytes.
pub(super) fn crc_tables() -> impl Iterator<Item = u32> {
    POLYNOMIALS.into_iter().flat_map(|polynomial| {
        let shift = move |crc: u32, _| (crc >> 1) ^ ((crc & 1) * polynomial);
        (1..=4).flat_map(move |bytes| (0..256).map(move |byte| (0..8 * bytes).fold(byte, shift)))
    })
}

impl Compiler<'_> {
    pub(super) fn hash(&mut self, into: Slot, calculation: usize) -> Result<(), Unsupported> {
        let Calculation { algorithm, inputs, with_payload } =
            &self.values.program.calculations[calculation];
        if *with_payload {
            return Err("checksums over the payload");
        }
        // A `varbit` is never valid in the kernel.
        let inputs: Vec<_> = inputs.iter().filter(|input| !input.is_variable).collect();
        let mut validities: Vec<_> = inputs.iter().map(|input| input.valid).collect();
        validities.retain(|&slot| self.values.analysis.constant(slot).is_none());
        validities.sort_unstable();
        validities.dedup();
        let (done, cases) = (self.code.label(), 1 << validities.len().min(8));
        let is_complete = validities.len() <= MOST_OPTIONAL_HEADERS;

        // Bit n of `case` is set if the nth of `validities` is that of an invalid header.
        for case in 0..if is_complete { cases } else { 1_u32 } {
            let is_valid = |at: usize| case.unbounded_shr(at as u32) & 1 == 0;
            let other_case =
                if is_complete { self.code.label() } else { self.handover_at(self.here.1) };
            for (at, &slot) in validities.iter().enumerate().filter(|_| case < cases - 1) {
                let test = if is_valid(at) { Test::Equal } else { Test::NotEqual };
                let valid = self.values.whole(slot)?;
                self.code.branch((&valid, test, &Value::Constant(0)), other_case, R0)?;
            }
            let is_present = |it: &&&HashInput| {
                validities.iter().position(|&slot| slot == it.valid).is_none_or(is_valid)
            };
            let parts = self.runs(inputs.iter().filter(is_present).copied());
            let result = self.digest(*algorithm, parts)?;
            self.assign(into, result)?;
            self.code.jump(done);
            if is_complete {
                self.code.place(other_case);
            }
        }
        self.code.place(done);
        Ok(())
    }

    /// The inputs, with those that lie side by side in a header joined into one.
    fn runs<'i>(&self, inputs: impl Iterator<Item = &'i HashInput>) -> Vec<(Source, u32)> {
        let mut runs = Vec::new();
        for &HashInput { slot, width, .. } in inputs {
            let is_field = slot < self.values.program.widths.len();
            let place = is_field.then(|| self.values.layout.place(slot));
            match (runs.last_mut(), place) {
                (
                    Some((Source::Place(Place::Wire { start, width: run }), total)),
                    Some(Place::Wire { start: next, .. }),
                ) if *start + *run == next => (*run, *total) = (*run + width, *run + width),
                _ => runs.push((place.map_or(Source::Slot(slot), Source::Place), width)),
            }
        }
        runs
    }

    /// Emits the code that hashes the bytes of `parts`. The result may be in R0.
    fn digest(
        &mut self,
        algorithm: Algorithm,
        mut parts: Vec<(Source, u32)>,
    ) -> Result<Value, Unsupported> {
        let (values, bits) = (self.values, parts.iter().map(|&(_, width)| width).sum::<u32>());
        let (bytes, padded_bits) = (bits.div_ceil(8), bits.next_multiple_of(32));
        parts.push((Source::Constant(0), padded_bits - bits));
        // `count` bytes of the input from byte `first` on, as a big-endian number.
        let piece = |first: u32, count: u32| {
            values.joined(&parts, padded_bits - 8 * (first + count), 8 * count)
        };
        let fold_words = |op| {
            let mut firsts = (0..bytes).step_by(4);
            firsts.try_fold(Value::Constant(0), |all, first| {
                Ok::<_, Unsupported>(all.with(op, piece(first, 4)?))
            })
        };
        let halves =
            |op, at| Value::In(R0, 64).bits(0, at).with(op, Value::In(R0, 64).bits(at, 64 - at));

        let (polynomial, flipped) = match algorithm {
            Algorithm::Identity => return piece(0, bytes.min(8)),
            Algorithm::Xor16 => {
                self.code.compute(R0, &fold_words(Alu::Xor)?)?;
                return Ok(halves(Alu::Xor, 16));
            }
            Algorithm::InternetChecksum => {
                self.code.compute(R0, &fold_words(Alu::Add)?)?;
                for at in [32, 16, 16, 16] {
                    self.code.compute(R1, &halves(Alu::Add, at))?;
                    self.code.mov(R0, R1);
                }
                return Ok(Value::In(R0, 16).with(Alu::Xor, 0xffff));
            }
            Algorithm::Crc16 => (0, 0),
            Algorithm::Crc32 => (1, u64::from(u32::MAX)),
        };
        // R0 has the CRC so far, R1 the tables, and R2 the CRC mixed with the next bytes.
        self.code.constant(R0, flipped);
        self.code.address_in(R1, self.environment.constants.fd(), CRC_TABLES + 4096 * polynomial);
        for first in (0..bytes).step_by(4) {
            let count = (bytes - first).min(4);
            self.code
                .compute(R2, &piece(first, 4)?.swapped(4).with(Alu::Xor, Value::In(R0, 32)))?;
            self.code.alu(Alu::ShiftRight, R0, 8 * count.cast_signed());
            for byte in 0..count {
                let offset = Value::In(R2, 64).bits(8 * byte, 8).shifted_left(2);
                self.code.compute(R3, &offset)?;
                self.code.mov(R4, R1);
                self.code.alu(Alu::Add, R4, R3);
                self.code.load(R3, R4.at(1024 * (count - 1 - byte) as i16, 4));
                self.code.alu(Alu::Xor, R0, R3);
            }
        }
        Ok(Value::In(R0, 32).with(Alu::Xor, flipped))
    }
}

//! eBPF instructions (RFC 9669), with labels for jumps.

use std::os::fd::RawFd;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Reg(pub(super) u8);

/// A helper call takes its arguments from R1 to R5, clobbers those, and leaves its result in R0.
pub(super) const R0: Reg = Reg(0);
pub(super) const R1: Reg = Reg(1);
pub(super) const R2: Reg = Reg(2);
pub(super) const R3: Reg = Reg(3);
pub(super) const R4: Reg = Reg(4);
pub(super) const R5: Reg = Reg(5);
pub(super) const STACK: Reg = Reg(10);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Alu {
    Add = 0x00,
    Subtract = 0x10,
    Multiply = 0x20,
    Divide = 0x30,
    Or = 0x40,
    And = 0x50,
    ShiftLeft = 0x60,
    ShiftRight = 0x70,
    Remainder = 0x90,
    Xor = 0xa0,
    Move = 0xb0,
    ShiftRightSigned = 0xc0,
}

/// Comparisons of unsigned numbers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Test {
    Equal = 0x10,
    Greater = 0x20,
    NotLess = 0x30,
    NotEqual = 0x50,
    Less = 0xa0,
    NotGreater = 0xb0,
}

impl Test {
    pub(super) fn holds(self, a: u64, b: u64) -> bool {
        match self {
            Self::Equal => a == b,
            Self::Greater => a > b,
            Self::NotLess => a >= b,
            Self::NotEqual => a != b,
            Self::Less => a < b,
            Self::NotGreater => a <= b,
        }
    }
}

/// The kernel's functions that the code calls, by their numbers in linux/bpf.h.
#[derive(Clone, Copy)]
pub(super) enum Helper {
    MapLookup = 1,
    MapUpdate = 2,
    Nanoseconds = 5,
    Redirect = 23,
    AdjustHead = 44,
    RingOutput = 130,
    LoadBytes = 189,
}

#[derive(Clone, Copy)]
pub(super) enum Operand {
    Reg(Reg),
    /// An immediate, which is sign-extended to 64 bits.
    Number(i32),
}

impl From<Reg> for Operand {
    fn from(reg: Reg) -> Self {
        Self::Reg(reg)
    }
}

impl From<i32> for Operand {
    fn from(number: i32) -> Self {
        Self::Number(number)
    }
}

/// A number of 1, 2, 4 or 8 bytes in memory.
#[derive(Clone, Copy)]
pub(super) struct Memory {
    pub(super) base: Reg,
    pub(super) offset: i16,
    pub(super) bytes: u32,
}

impl Reg {
    pub(super) fn at(self, offset: i16, bytes: u32) -> Memory {
        Memory { base: self, offset, bytes }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Label(usize);

#[derive(Clone, Copy)]
struct Instruction {
    code: u8,
    registers: u8,
    offset: i16,
    number: i32,
    target: Option<Label>,
}

// The classes of instructions, and whole opcodes.
const LOAD: u8 = 0x61;
const STORE_NUMBER: u8 = 0x62;
const STORE: u8 = 0x63;
const ALU_32: u8 = 0x04;
const ALU_64: u8 = 0x07;
const JUMP: u8 = 0x05;
const FROM_REGISTER: u8 = 0x08;
const LOAD_WIDE: u8 = 0x18;
const TO_BIG_ENDIAN: u8 = 0xdc;
const CALL: u8 = 0x85;
const EXIT: u8 = 0x95;

#[derive(Default)]
pub(super) struct Assembler {
    instructions: Vec<Instruction>,
    /// Each label's place among the instructions.
    places: Vec<usize>,
}

impl Assembler {
    fn push(&mut self, code: u8, [to, from]: [Reg; 2], offset: i16, number: i32) {
        let registers = from.0 << 4 | to.0;
        self.instructions.push(Instruction { code, registers, offset, number, target: None });
    }

    fn push_with(&mut self, code: u8, to: Reg, operand: Operand) {
        match operand {
            Operand::Reg(from) => self.push(code | FROM_REGISTER, [to, from], 0, 0),
            Operand::Number(number) => self.push(code, [to, R0], 0, number),
        }
    }

    pub(super) fn alu(&mut self, op: Alu, to: Reg, operand: impl Into<Operand>) {
        self.push_with(ALU_64 | op as u8, to, operand.into());
    }

    pub(super) fn mov(&mut self, to: Reg, from: impl Into<Operand>) {
        self.alu(Alu::Move, to, from);
    }

    /// A 32-bit operation, which clears the upper 32 bits of the result.
    pub(super) fn alu_32(&mut self, op: Alu, to: Reg, operand: impl Into<Operand>) {
        self.push_with(ALU_32 | op as u8, to, operand.into());
    }

    /// Reverses the order of the lowest `bytes` bytes, and clears the others.
    pub(super) fn swap(&mut self, reg: Reg, bytes: u32) {
        self.push(TO_BIG_ENDIAN, [reg, R0], 0, 8 * bytes.cast_signed());
    }

    /// Loads a 64-bit immediate, which takes two instructions. `kind` says what it is: 0 for a
    /// number, 1 for a map's descriptor, and 2 for a map's descriptor and an offset into its value.
    fn load_wide(&mut self, to: Reg, kind: u8, [low, high]: [i32; 2]) {
        self.push(LOAD_WIDE, [to, Reg(kind)], 0, low);
        self.push(0, [R0, R0], 0, high);
    }

    pub(super) fn constant(&mut self, to: Reg, value: u64) {
        match i32::try_from(value.cast_signed()) {
            Ok(number) => self.mov(to, number),
            Err(_) => self.load_wide(to, 0, [value as i32, (value >> 32) as i32]),
        }
    }

    pub(super) fn map(&mut self, to: Reg, map: RawFd) {
        self.load_wide(to, 1, [map, 0]);
    }

    /// Loads the address of byte `offset` in the value of an array map that has one element.
    pub(super) fn address_in(&mut self, to: Reg, map: RawFd, offset: usize) {
        self.load_wide(to, 2, [map, offset as i32]);
    }

    pub(super) fn address(&mut self, to: Reg, base: Reg, offset: i16) {
        self.mov(to, base);
        self.alu(Alu::Add, to, i32::from(offset));
    }

    pub(super) fn load(&mut self, to: Reg, from: Memory) {
        self.push(LOAD | size_code(from), [to, from.base], from.offset, 0);
    }

    pub(super) fn store(&mut self, to: Memory, value: impl Into<Operand>) {
        match value.into() {
            Operand::Reg(from) => self.push(STORE | size_code(to), [to.base, from], to.offset, 0),
            Operand::Number(it) => {
                self.push(STORE_NUMBER | size_code(to), [to.base, R0], to.offset, it)
            }
        }
    }

    /// Copies memory with as few loads and stores as possible, overwriting the register `through`.
    pub(super) fn copy(&mut self, to: (Reg, i16), from: (Reg, i16), bytes: u32, through: Reg) {
        for (done, size) in steps(bytes) {
            self.load(through, from.0.at(from.1 + done, size));
            self.store(to.0.at(to.1 + done, size), through);
        }
    }

    pub(super) fn clear(&mut self, (base, offset): (Reg, i16), bytes: u32) {
        steps(bytes).for_each(|(done, size)| self.store(base.at(offset + done, size), 0));
    }

    pub(super) fn call(&mut self, helper: Helper) {
        self.push(CALL, [R0, R0], 0, helper as i32);
    }

    pub(super) fn exit(&mut self) {
        self.push(EXIT, [R0, R0], 0, 0);
    }

    pub(super) fn label(&mut self) -> Label {
        self.places.push(usize::MAX);
        Label(self.places.len() - 1)
    }

    /// Binds `label` to the next instruction that is emitted.
    pub(super) fn place(&mut self, label: Label) {
        self.places[label.0] = self.instructions.len();
    }

    pub(super) fn jump(&mut self, target: Label) {
        self.push(JUMP, [R0, R0], 0, 0);
        self.aim_last_at(target);
    }

    pub(super) fn jump_if(
        &mut self,
        left: Reg,
        test: Test,
        right: impl Into<Operand>,
        target: Label,
    ) {
        self.push_with(JUMP | test as u8, left, right.into());
        self.aim_last_at(target);
    }

    fn aim_last_at(&mut self, target: Label) {
        self.instructions.last_mut().into_iter().for_each(|last| last.target = Some(target));
    }

    /// The number of instructions so far.
    pub(super) fn position(&self) -> usize {
        self.instructions.len()
    }

    /// Discards the instructions from `position` on.
    pub(super) fn truncate(&mut self, position: usize) {
        self.instructions.truncate(position);
    }

    /// Where a jump really leads, past any jumps that it lands on.
    fn destination(&self, label: Label) -> usize {
        let mut place = self.places[label.0];
        while let Instruction { code: JUMP, target: Some(next), .. } = self.instructions[place] {
            place = self.places[next.0];
        }
        place
    }

    /// Which instructions can ever run. The kernel refuses a program that has others.
    pub(super) fn reachable(&self) -> Vec<bool> {
        let (mut reached, mut open) = (vec![false; self.instructions.len()], vec![0]);
        while let Some(at) = open.pop() {
            if !std::mem::replace(&mut reached[at], true) {
                let Instruction { code, target, .. } = self.instructions[at];
                open.extend(target.map(|label| self.destination(label)));
                open.extend((code != JUMP && code != EXIT).then_some(at + 1));
            }
        }
        reached
    }

    /// The program's bytes, or `None` if a jump is too far for its 16 bits.
    pub(super) fn finish(&self) -> Option<Vec<u8>> {
        let mut kept = self.reachable();
        // A jump to the next instruction that is kept does nothing.
        let mut next_kept = usize::MAX;
        for (at, instruction) in self.instructions.iter().enumerate().rev() {
            let leads_to = || instruction.target.map(|label| self.destination(label));
            kept[at] = kept[at] && leads_to().is_none_or(|place| place != next_kept);
            next_kept = if kept[at] { at } else { next_kept };
        }
        let count_before = |count: &mut isize, &is_kept: &bool| {
            Some(std::mem::replace(count, *count + isize::from(is_kept)))
        };
        let new_places: Vec<_> = kept.iter().scan(0, count_before).collect();

        let mut bytes = Vec::new();
        for (at, it) in self.instructions.iter().enumerate().filter(|&(at, _)| kept[at]) {
            let distance =
                it.target.map(|to| new_places[self.destination(to)] - new_places[at] - 1);
            let offset = distance.map_or(Some(it.offset), |distance| distance.try_into().ok())?;
            bytes.extend([it.code, it.registers]);
            bytes.extend(offset.to_le_bytes().into_iter().chain(it.number.to_le_bytes()));
        }
        Some(bytes)
    }
}

fn size_code(memory: Memory) -> u8 {
    match memory.bytes {
        1 => 0x10,
        2 => 0x08,
        4 => 0x00,
        _ => 0x18,
    }
}

/// Splits `bytes` bytes into loads or stores of 8, 4, 2 or 1. Gives the offset and the size of each.
fn steps(bytes: u32) -> impl Iterator<Item = (i16, u32)> {
    let mut done = 0;
    std::iter::from_fn(move || {
        let size = 1 << (bytes - done).min(8).checked_ilog2()?;
        done += size;
        Some(((done - size) as i16, size))
    })
}

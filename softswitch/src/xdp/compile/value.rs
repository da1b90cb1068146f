//! Expressions of up to 64 bits, which are simplified as they are built, and then become
//! instructions.

use super::Unsupported;
use super::assembler::{Alu, Assembler, Label, Memory, Operand, R5, Reg, Test};

#[derive(Clone)]
pub(super) enum Value {
    Constant(u64),
    /// A load from memory. Here, in `In` and in `Operation`, the `u32` is the value's greatest width.
    Load(Memory, u32),
    /// The contents of a register, which must be numbered below those that the expression is
    /// computed in.
    In(Reg, u32),
    Operation(Alu, Box<[Value; 2]>, u32),
    /// A value's lowest bytes in reverse order. The `u32` is the number of bytes.
    Swapped(Box<Value>, u32),
}

use Value::Constant;

pub(super) fn ones(count: u32) -> u64 {
    !u64::MAX.unbounded_shl(count)
}

impl From<Memory> for Value {
    fn from(memory: Memory) -> Self {
        Self::Load(memory, 8 * memory.bytes)
    }
}

impl From<u64> for Value {
    fn from(number: u64) -> Self {
        Constant(number)
    }
}

impl Value {
    /// No value of the expression has more bits than this.
    pub(super) fn width(&self) -> u32 {
        match *self {
            Constant(number) => u64::BITS - number.leading_zeros(),
            Self::Load(_, width) | Self::In(_, width) | Self::Operation(.., width) => width,
            Self::Swapped(_, bytes) => 8 * bytes,
        }
    }

    /// The expression `self op other`, simplified. A shift must be by less than 64, and a division
    /// must not be by 0.
    pub(super) fn with(self, op: Alu, other: impl Into<Self>) -> Self {
        use Alu::*;

        let other = other.into();
        let (left, right) = (self.width(), other.width());
        let width = match (op, &self, &other) {
            (Add, &Constant(a), &Constant(b)) => return Constant(a.wrapping_add(b)),
            (And, &Constant(a), &Constant(b)) => return Constant(a & b),
            (Or, &Constant(a), &Constant(b)) => return Constant(a | b),
            (Xor, &Constant(a), &Constant(b)) => return Constant(a ^ b),
            (ShiftLeft, &Constant(a), &Constant(b)) => return Constant(a << b),
            (ShiftRight, &Constant(a), &Constant(b)) => return Constant(a >> b),
            (Add | Multiply | And | Or | Xor, Constant(_), other)
                if !matches!(other, Constant(_)) =>
            {
                return other.clone().with(op, self);
            }
            (Add | Subtract | Or | Xor | ShiftLeft | ShiftRight, _, Constant(0))
            | (Multiply, _, Constant(1)) => return self,
            (And | Multiply, _, Constant(0)) => return Constant(0),
            (And, _, &Constant(bits)) if ones(left) & !bits == 0 => return self,
            (And, _, &Constant(bits)) if ones(left) & bits == 0 => return Constant(0),
            (And, Self::Operation(And, both, _), &Constant(bits))
                if let Constant(more) = both[1] =>
            {
                return both[0].clone().with(And, bits & more);
            }
            (ShiftRight, _, &Constant(bits)) if bits >= left.into() => return Constant(0),
            (ShiftRight, _, &Constant(bits)) => left - bits as u32,
            (ShiftLeft, _, &Constant(bits)) => left + bits as u32,
            (ShiftRight | Divide | Remainder, ..) => left,
            (And, ..) => left.min(right),
            (Or | Xor, ..) => left.max(right),
            (Add, ..) => left.max(right) + 1,
            (Multiply, ..) if left.min(right) == 1 => left.max(right),
            (Multiply, ..) => left + right,
            _ => u64::BITS,
        };
        Self::Operation(op, [self, other].into(), width.min(u64::BITS))
    }

    pub(super) fn or(self, other: Self) -> Self {
        self.with(Alu::Or, other)
    }

    pub(super) fn shifted_left(self, bits: u32) -> Self {
        self.with(Alu::ShiftLeft, u64::from(bits))
    }

    /// `count` bits, from bit `from` upwards.
    pub(super) fn bits(self, from: u32, count: u32) -> Self {
        match from {
            u64::BITS.. => Constant(0),
            _ => self.with(Alu::ShiftRight, u64::from(from)).with(Alu::And, ones(count)),
        }
    }

    /// Converts between network and host byte order. The value must fit in `bytes` bytes.
    pub(super) fn swapped(self, bytes: u32) -> Self {
        match self {
            _ if bytes == 1 => self,
            Constant(number) => Constant(number.swap_bytes() >> (64 - 8 * bytes)),
            Self::Swapped(inner, same) if same == bytes => *inner,
            _ => Self::Swapped(self.into(), bytes),
        }
    }

    /// The value as an immediate or a register, if it takes no instruction to compute.
    fn as_operand(&self) -> Option<Operand> {
        match *self {
            Constant(number) => i32::try_from(number.cast_signed()).ok().map(Operand::Number),
            Self::In(reg, _) => Some(reg.into()),
            _ => None,
        }
    }

    /// How many registers it takes to compute.
    fn registers(&self) -> u8 {
        match self {
            Self::Operation(_, both, _) if both[1].as_operand().is_some() => both[0].registers(),
            Self::Operation(_, both, _) => both[0].registers().max(both[1].registers() + 1),
            Self::Swapped(inner, _) => inner.registers(),
            _ => 1,
        }
    }
}

impl Assembler {
    /// Computes a value in the register `into`. It may overwrite the higher ones, up to R5.
    pub(super) fn compute(&mut self, into: Reg, value: &Value) -> Result<(), Unsupported> {
        if into > R5 {
            return Err("an expression that is nested too deeply");
        }
        match value {
            &Constant(number) => self.constant(into, number),
            &Value::Load(memory, _) => self.load(into, memory),
            &Value::In(reg, _) if reg == into => {}
            &Value::In(reg, _) => self.mov(into, reg),
            Value::Swapped(inner, bytes) => {
                self.compute(into, inner)?;
                self.swap(into, *bytes);
            }
            Value::Operation(op, both, _) => {
                let [mut left, mut right] = both.each_ref();
                let commutes = [Alu::Add, Alu::Multiply, Alu::And, Alu::Or, Alu::Xor].contains(op);
                if commutes && right.registers() > left.registers() {
                    (left, right) = (right, left);
                }
                self.compute(into, left)?;
                match *right {
                    Constant(mask) if *op == Alu::And && mask >> 32 == 0 => {
                        self.alu_32(Alu::And, into, mask as i32);
                    }
                    _ => {
                        let operand = self.operand(Reg(into.0 + 1), right)?;
                        self.alu(*op, into, operand);
                    }
                }
            }
        }
        Ok(())
    }

    /// A value as an operand. It is computed in `spare` only if it has to be.
    fn operand(&mut self, spare: Reg, value: &Value) -> Result<Operand, Unsupported> {
        value.as_operand().map_or_else(|| self.compute(spare, value).map(|()| spare.into()), Ok)
    }

    /// Computes `value` and stores it at `to`. It may overwrite the registers from `spare` on.
    pub(super) fn put(&mut self, to: Memory, value: &Value, spare: Reg) -> Result<(), Unsupported> {
        let operand = self.operand(spare, value)?;
        self.store(to, operand);
        Ok(())
    }

    /// Jumps to `target` if the comparison holds. It may overwrite the registers from `spare` on.
    pub(super) fn branch(
        &mut self,
        (left, test, right): (&Value, Test, &Value),
        target: Label,
        spare: Reg,
    ) -> Result<(), Unsupported> {
        match (left, right) {
            (&Constant(a), &Constant(b)) if test.holds(a, b) => self.jump(target),
            (Constant(_), Constant(_)) => {}
            // Swapping the constant's bytes at compile time saves swapping the field's at run time.
            (Value::Swapped(inner, bytes), &Constant(number))
                if [Test::Equal, Test::NotEqual].contains(&test) && number <= ones(8 * bytes) =>
            {
                self.branch((inner, test, &right.clone().swapped(*bytes)), target, spare)?;
            }
            _ => {
                self.compute(spare, left)?;
                let right = self.operand(Reg(spare.0 + 1), right)?;
                self.jump_if(spare, test, right, target);
            }
        }
        Ok(())
    }
}

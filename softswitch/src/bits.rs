//! Fields that need not start or end on a byte.

/// The lowest `width` bits.
pub(crate) fn mask(width: u32) -> u128 {
    !u128::MAX.unbounded_shl(width)
}

/// `width` bits from `offset` bits into `bytes`, if there are that many.
#[inline]
pub(crate) fn read(bytes: &[u8], offset: usize, width: u32) -> Option<u128> {
    let skipped = (offset % 8) as u32;
    match bytes.get(offset / 8..)?.first_chunk() {
        Some(&word) if (1..=64 - skipped).contains(&width) => {
            Some((u64::from_be_bytes(word) << skipped >> (64 - width)).into())
        }
        _ => read_bytewise(bytes, offset, width),
    }
}

fn read_bytewise(bytes: &[u8], mut offset: usize, mut width: u32) -> Option<u128> {
    let mut value = 0;
    while width > 0 {
        let left = 8 - (offset % 8) as u32;
        let taken = left.min(width);
        let byte = bytes.get(offset / 8)? << (8 - left) >> (8 - taken);
        value = value << taken | u128::from(byte);
        offset += taken as usize;
        width -= taken;
    }
    Some(value)
}

/// Appends fields to a buffer. The last of them reach it at [`finish`](Self::finish).
pub(crate) struct Writer<'a> {
    bytes: &'a mut Vec<u8>,
    /// Bits that do not fill a word yet, at the top of this one.
    word: u64,
    used: u32,
}

impl<'a> Writer<'a> {
    pub(crate) fn new(bytes: &'a mut Vec<u8>) -> Self {
        Self { bytes, word: 0, used: 0 }
    }

    /// Appends the lowest `width` bits of `value`.
    #[inline]
    pub(crate) fn push(&mut self, value: u128, width: u32) {
        if width > 64 {
            self.push_word((value >> 64) as u64, width - 64);
        }
        self.push_word(value as u64, width.min(64));
    }

    pub(crate) fn push_bytes(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.push_word(byte.into(), 8));
    }

    #[inline]
    fn push_word(&mut self, value: u64, width: u32) {
        let aligned = value.unbounded_shl(64 - width);
        self.word |= aligned >> self.used;
        if self.used + width >= 64 {
            self.bytes.extend_from_slice(&self.word.to_be_bytes());
            self.word = aligned.unbounded_shl(64 - self.used);
        }
        self.used = (self.used + width) % 64;
    }

    /// Writes what is left, with zeros up to a whole byte.
    pub(crate) fn finish(self) {
        self.bytes.extend_from_slice(&self.word.to_be_bytes()[..self.used.div_ceil(8) as usize]);
    }
}

#[test]
fn fields_read_back_as_written() {
    let fields = [(0b101, 3), (0x1234, 13), (u128::MAX - 1, 128), (1, 1), (0x55, 7)];
    let mut bytes = Vec::new();
    let mut writer = Writer::new(&mut bytes);
    fields.iter().for_each(|&(value, width)| writer.push(value, width));
    writer.finish();
    assert_eq!((&bytes[..3], bytes[18]), (&[0xb2, 0x34, 0xff][..], 0xd5));
    let mut offset = 0;
    for (value, width) in fields {
        assert_eq!(read(&bytes, offset, width), Some(value));
        offset += width as usize;
    }
    assert_eq!(read(&bytes, offset - 1, 2), None);
}

//! Fields that need not start or end on a byte.

/// The lowest `width` bits.
pub(crate) fn mask(width: u32) -> u128 {
    u128::MAX.checked_shr(u128::BITS - width).unwrap_or(0)
}

/// `width` bits from `offset` bits into `bytes`, if there are that many.
pub(crate) fn read(bytes: &[u8], mut offset: usize, mut width: u32) -> Option<u128> {
    let mut value = 0;
    while width > 0 {
        let left = 8 - (offset % 8) as u32;
        let taken = left.min(width);
        value = value << taken | u128::from(bytes.get(offset / 8)? >> (left - taken)) & mask(taken);
        offset += taken as usize;
        width -= taken;
    }
    Some(value)
}

#[derive(Default)]
pub(crate) struct Writer {
    pub(crate) bytes: Vec<u8>,
    /// The bits of the last byte that are still free.
    free: u32,
}

impl Writer {
    pub(crate) fn push(&mut self, value: u128, mut width: u32) {
        while width > 0 {
            if self.free == 0 {
                self.bytes.push(0);
                self.free = 8;
            }
            let taken = self.free.min(width);
            width -= taken;
            self.free -= taken;
            let last = self.bytes.len() - 1;
            self.bytes[last] |= ((value >> width & mask(taken)) as u8) << self.free;
        }
    }
}

#[test]
fn fields_read_back_as_written() {
    let fields = [(0b101, 3), (0x1234, 13), (u128::MAX - 1, 128), (1, 1), (0x55, 7)];
    let mut writer = Writer::default();
    fields.iter().for_each(|&(value, width)| writer.push(value, width));
    assert_eq!((&writer.bytes[..3], writer.bytes[18]), (&[0xb2, 0x34, 0xff][..], 0xd5));
    let mut offset = 0;
    for (value, width) in fields {
        assert_eq!(read(&writer.bytes, offset, width), Some(value));
        offset += width as usize;
    }
    assert_eq!(read(&writer.bytes, offset - 1, 2), None);
}

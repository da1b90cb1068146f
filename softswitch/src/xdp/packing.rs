//! Fields concatenated into one long number, the first in the most significant bits. Table keys and
//! action arguments are stored this way. The server packs them with [`pack`], and compiled code
//! with the same [`overlaps`].

use crate::bits::mask;

/// Some bits of one field, and their place among the bits that were asked for.
pub(super) struct Overlap {
    /// The field's position.
    pub(super) field: usize,
    /// The lowest of the bits in the field, and how many there are.
    pub(super) from: u32,
    pub(super) count: u32,
    pub(super) shift: u32,
}

/// Which parts of the fields make up `count` bits of the number, from bit `from` upwards.
pub(super) fn overlaps(widths: &[u32], from: u32, count: u32) -> impl Iterator<Item = Overlap> {
    let mut next = 0;
    widths.iter().enumerate().rev().filter_map(move |(field, width)| {
        let lowest = next;
        next += width;
        let (start, end) = (lowest.max(from), next.min(from + count));
        (start < end).then(|| Overlap {
            field,
            from: start - lowest,
            count: end - start,
            shift: start - from,
        })
    })
}

/// How many 64-bit words the fields take.
pub(super) fn word_count(widths: &[u32]) -> usize {
    widths.iter().sum::<u32>().div_ceil(64).max(1) as usize
}

/// Concatenates `values` into 64-bit words, the least significant word first.
pub(super) fn pack(widths: &[u32], values: &[u128]) -> Vec<u64> {
    let part = |it: Overlap| ((values[it.field] >> it.from & mask(it.count)) as u64) << it.shift;
    let word = |at| overlaps(widths, 64 * at as u32, 64).map(part).fold(0, |all, part| all | part);
    (0..word_count(widths)).map(word).collect()
}

#[test]
fn fields_may_straddle_words() {
    let words = pack(&[4, 72, 8], &[0xa, 0x11_2233_4455_6677_8899, 0xff]);
    assert_eq!(words, [0x3344_5566_7788_99ff, 0xa_1122]);
}

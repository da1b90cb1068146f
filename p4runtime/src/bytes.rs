//! Numbers as P4Runtime writes them: big-endian, in as few bytes as possible, but at least one.

pub(crate) fn encode(value: u128) -> Vec<u8> {
    let mut bytes = value.to_be_bytes().to_vec();
    shorten(&mut bytes);
    bytes
}

pub(crate) fn decode(bytes: &[u8]) -> u128 {
    bytes.iter().fold(0, |value, &byte| value << 8 | u128::from(byte))
}

/// Takes off the padding that some servers add.
pub(crate) fn shorten(bytes: &mut Vec<u8>) {
    let padding = bytes.iter().take_while(|&&byte| byte == 0).count();
    bytes.drain(..padding);
    if bytes.is_empty() {
        bytes.push(0);
    }
}

pub(crate) fn widen(bytes: &mut Vec<u8>, bits: i32) {
    let padding = (bits.unsigned_abs().div_ceil(8) as usize).saturating_sub(bytes.len());
    bytes.splice(..0, std::iter::repeat_n(0, padding));
}

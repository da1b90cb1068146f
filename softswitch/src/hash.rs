//! The algorithms of v1model's `HashAlgorithm`, as BMv2 computes them.

/// A hash function over bytes.
pub(crate) type Algorithm = fn(&[u8]) -> u64;

/// The algorithm that BMv2's JSON calls `name`.
pub(crate) fn by_name(name: &str) -> Option<Algorithm> {
    Some(match name {
        "crc16" => crc16,
        "crc32" => |bytes| crc32fast::hash(bytes).into(),
        "csum16" => internet_checksum,
        "identity" => |bytes| bytes.iter().take(8).fold(0, |all, &byte| all << 8 | u64::from(byte)),
        "xor16" => |bytes| words(bytes).fold(0, |all, word| all ^ word),
        _ => return None,
    })
}

/// The bytes as 16-bit words. An odd byte at the end is padded with zero.
fn words(bytes: &[u8]) -> impl Iterator<Item = u64> {
    let (pairs, odd) = bytes.as_chunks();
    let pairs = pairs.iter().map(|&pair| u16::from_be_bytes(pair).into());
    pairs.chain(odd.iter().map(|&byte| u64::from(byte) << 8))
}

/// RFC 1071.
fn internet_checksum(bytes: &[u8]) -> u64 {
    let mut sum: u64 = words(bytes).sum();
    while sum > 0xffff {
        sum = (sum & 0xffff) + (sum >> 16);
    }
    !sum & 0xffff
}

/// CRC-16/ARC.
fn crc16(bytes: &[u8]) -> u64 {
    let shift = |crc: u64, _| (crc >> 1) ^ ((crc & 1) * 0xa001);
    bytes.iter().fold(0, |crc, &byte| (0..8).fold(crc ^ u64::from(byte), shift))
}

#[test]
fn the_published_check_values_come_out() {
    let hash = |name, bytes: &[u8]| by_name(name).unwrap()(bytes);
    assert_eq!(hash("crc16", b"123456789"), 0xbb3d);
    assert_eq!(hash("crc32", b"123456789"), 0xcbf4_3926);
    // RFC 1071, section 3.
    assert_eq!(hash("csum16", &[0, 1, 0xf2, 3, 0xf4, 0xf5, 0xf6, 0xf7]), !0xddf2 & 0xffff);
}

//! The algorithms of v1model's `HashAlgorithm`, as BMv2 computes them.

#[derive(Clone, Copy)]
pub(crate) enum Algorithm {
    Crc16,
    Crc32,
    InternetChecksum,
    /// The first eight bytes, as they are.
    Identity,
    Xor16,
}

impl Algorithm {
    /// The algorithm that BMv2's JSON calls `name`.
    pub(crate) fn named(name: &str) -> Option<Self> {
        Some(match name {
            "crc16" => Self::Crc16,
            "crc32" => Self::Crc32,
            "csum16" => Self::InternetChecksum,
            "identity" => Self::Identity,
            "xor16" => Self::Xor16,
            _ => return None,
        })
    }

    /// The width in bits of the hash or checksum that this algorithm gives.
    pub(crate) fn width(self) -> u32 {
        match self {
            Self::Crc16 | Self::InternetChecksum | Self::Xor16 => 16,
            Self::Crc32 => 32,
            Self::Identity => 64,
        }
    }

    pub(crate) fn of(self, bytes: &[u8]) -> u64 {
        match self {
            Self::Crc16 => crc16(bytes),
            Self::Crc32 => crc32fast::hash(bytes).into(),
            Self::InternetChecksum => internet_checksum(bytes),
            Self::Identity => bytes.iter().take(8).fold(0, |all, &byte| all << 8 | u64::from(byte)),
            Self::Xor16 => words(bytes).fold(0, |all, word| all ^ word),
        }
    }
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
    let hash = |name, bytes: &[u8]| Algorithm::named(name).unwrap().of(bytes);
    assert_eq!(hash("crc16", b"123456789"), 0xbb3d);
    assert_eq!(hash("crc32", b"123456789"), 0xcbf4_3926);
    // RFC 1071, section 3.
    assert_eq!(hash("csum16", &[0, 1, 0xf2, 3, 0xf4, 0xf5, 0xf6, 0xf7]), !0xddf2 & 0xffff);
}

//! The kernel's maps, with keys and values as plain bytes.
//!
//! A P4 program decides the sizes of keys and values, and `aya` wants them at compile time. So
//! each size is rounded up to the next of a few, and what is left over is zeros.

use std::io;
use std::os::fd::{AsFd, AsRawFd, RawFd};
use std::sync::Mutex;

use aya::maps::lpm_trie::{Key, LpmTrie};
use aya::maps::{Array, HashMap, MapData, MapError, MapType, PerCpuArray, RingBuf};

use crate::lock;

/// Elements are allocated as they are inserted (`BPF_F_NO_PREALLOC`).
const ON_DEMAND: u32 = 1;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Array,
    /// An array with a copy for each core, so that cores share no memory.
    PerCoreArray,
    Hash,
    /// A hash table whose memory is all allocated at the start, so that no packet's write can fail.
    FullHash,
    /// A longest-prefix table. A key starts with its length in bits, as a `u32`.
    Prefixes,
}

pub(super) struct Map {
    fd: RawFd,
    pub(super) key_bytes: usize,
    pub(super) value_bytes: usize,
    typed: Mutex<Box<dyn Typed>>,
}

/// Defines the sizes, and a macro that runs an expression with one of them as the constant `N`.
macro_rules! sizes {
    ($list:ident, $with:ident, $($size:literal)*) => {
        const $list: &[usize] = &[$($size),*];
        macro_rules! $with {
            ($bytes:expr, $n:ident => $body:expr) => {
                match $bytes {
                    $($size => { const $n: usize = $size; $body })*
                    other => Err(io::Error::other(format!("no map has {other} bytes in an element"))),
                }
            };
        }
    };
}
sizes!(KEY_SIZES, with_key_size, 8 16 24 32 48 64);
sizes!(VALUE_SIZES, with_value_size, 8 16 32 48 64 128 256 1024 2048 4000 16384 28672);

/// The size that a map has for a key of so many bytes.
pub(super) fn key_size(bytes: usize) -> Option<usize> {
    KEY_SIZES.iter().copied().find(|&size| size >= bytes)
}

pub(super) fn value_size(bytes: usize) -> Option<usize> {
    VALUE_SIZES.iter().copied().find(|&size| size >= bytes)
}

impl Map {
    /// Either the key or the value must have 8 bytes. An array's key is its index.
    pub(super) fn new(
        name: &str,
        kind: Kind,
        [key_bytes, value_bytes]: [usize; 2],
        capacity: usize,
    ) -> io::Result<Self> {
        let too_large =
            || io::Error::other(format!("the kernel's map `{name}` would be too large"));
        let key = key_size(key_bytes).ok_or_else(too_large)?;
        let (map_type, key, flags) = match kind {
            Kind::Array => (MapType::Array, 4, 0),
            Kind::PerCoreArray => (MapType::PerCpuArray, 4, 0),
            Kind::Hash => (MapType::Hash, key, ON_DEMAND),
            Kind::FullHash => (MapType::Hash, key, 0),
            Kind::Prefixes => (MapType::LpmTrie, 4 + key, ON_DEMAND),
        };
        let value = value_size(value_bytes).ok_or_else(too_large)?;
        let capacity = capacity.max(1).try_into().map_err(|_| too_large())?;
        Self::wrap(create(name, map_type, [key as u32, value as u32, capacity, flags])?)
    }

    pub(super) fn array(name: &str, value_bytes: usize, length: usize) -> io::Result<Self> {
        Self::new(name, Kind::Array, [4, value_bytes], length)
    }

    /// A map that is in the kernel already.
    pub(super) fn with_id(id: u32) -> io::Result<Self> {
        Self::wrap(MapData::from_id(id).map_err(failure)?)
    }

    fn wrap(data: MapData) -> io::Result<Self> {
        fn boxed<T: Typed + TryFrom<aya::maps::Map, Error = MapError> + 'static>(
            data: MapData,
        ) -> io::Result<Box<dyn Typed>> {
            let map = aya::maps::Map::from_map_data(data).and_then(T::try_from);
            Ok(Box::new(map.map_err(failure)?))
        }
        let (fd, info) = (data.fd().as_fd().as_raw_fd(), data.info().map_err(failure)?);
        let (key_bytes, value_bytes) = (info.key_size() as usize, info.value_size() as usize);
        let typed = match info.map_type().map_err(failure)? {
            MapType::Array => with_value_size!(value_bytes, N => boxed::<Array<_, [u8; N]>>(data)),
            MapType::PerCpuArray => {
                with_value_size!(value_bytes, N => boxed::<PerCpuArray<_, [u8; N]>>(data))
            }
            MapType::LpmTrie => {
                with_key_size!(key_bytes - 4, N => boxed::<LpmTrie<_, [u8; N], [u8; 8]>>(data))
            }
            _ if key_bytes == 8 => {
                with_value_size!(value_bytes, N => boxed::<HashMap<_, [u8; 8], [u8; N]>>(data))
            }
            _ => with_key_size!(key_bytes, N => boxed::<HashMap<_, [u8; N], [u8; 8]>>(data)),
        };
        Ok(Self { fd, key_bytes, value_bytes, typed: typed?.into() })
    }

    /// The map's file descriptor, by which a program that is being loaded refers to it.
    pub(super) fn fd(&self) -> RawFd {
        self.fd
    }

    /// An element as 64-bit words, or `None` if there is none. A per-CPU array's copies are summed.
    pub(super) fn words<const N: usize>(&self, key: u64) -> Option<[u64; N]> {
        let mut sums = [0_u64; N];
        for copy in lock(&self.typed).get(&key.to_le_bytes()).ok()? {
            for (sum, word) in sums.iter_mut().zip(copy.as_chunks().0) {
                *sum = sum.wrapping_add(u64::from_le_bytes(*word));
            }
        }
        Some(sums)
    }

    pub(super) fn bytes(&self, key: u64) -> io::Result<Vec<u8>> {
        Ok(lock(&self.typed).get(&key.to_le_bytes()).map_err(failure)?.concat())
    }

    pub(super) fn set_words(&self, key: u64, words: &[u64]) -> io::Result<()> {
        self.set(&key.to_le_bytes(), &to_bytes(words))
    }

    pub(super) fn set(&self, key: &[u8], value: &[u8]) -> io::Result<()> {
        lock(&self.typed).set(key, value).map_err(failure)
    }

    pub(super) fn remove(&self, key: &[u8]) -> io::Result<()> {
        lock(&self.typed).remove(key).map_err(failure)
    }
}

pub(super) fn to_bytes(words: &[u64]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

/// A queue from the kernel to this process.
pub(super) fn ring(name: &str, bytes: u32) -> io::Result<RingBuf<MapData>> {
    let data = create(name, MapType::RingBuf, [0, 0, bytes, 0])?;
    aya::maps::Map::from_map_data(data).and_then(RingBuf::try_from).map_err(failure)
}

fn create(
    name: &str,
    kind: MapType,
    [key, value, capacity, flags]: [u32; 4],
) -> io::Result<MapData> {
    let definition = aya_obj::Map::new_from_params(kind as u32, key, value, capacity, flags);
    MapData::create(definition, name, None).map_err(failure)
}

/// Converts an error of `aya`'s. It keeps the OS error if there is one, since callers look at its
/// kind.
fn failure(error: MapError) -> io::Error {
    match error {
        MapError::CreateError { io_error, .. } | MapError::IoError(io_error) => io_error,
        MapError::SyscallError(failed) => failed.io_error,
        other => io::Error::other(other),
    }
}

/// One of `aya`'s typed maps, with keys and values as bytes. An operation that is not implemented
/// for a type of map fails with `Unsupported`.
trait Typed: Send {
    /// The value, or one for each core.
    fn get(&self, _key: &[u8]) -> Result<Vec<Vec<u8>>, MapError> {
        Err(io::Error::from(io::ErrorKind::Unsupported).into())
    }

    fn set(&mut self, _key: &[u8], _value: &[u8]) -> Result<(), MapError> {
        Err(io::Error::from(io::ErrorKind::Unsupported).into())
    }

    fn remove(&mut self, _key: &[u8]) -> Result<(), MapError> {
        Err(io::Error::from(io::ErrorKind::Unsupported).into())
    }
}

fn padded<const N: usize>(bytes: &[u8]) -> [u8; N] {
    let (mut all, length) = ([0; N], bytes.len().min(N));
    all[..length].copy_from_slice(&bytes[..length]);
    all
}

fn index(key: &[u8]) -> u32 {
    u32::from_le_bytes(padded(key))
}

impl<const V: usize> Typed for Array<MapData, [u8; V]> {
    fn get(&self, key: &[u8]) -> Result<Vec<Vec<u8>>, MapError> {
        Ok(vec![self.get(&index(key), 0)?.into()])
    }

    fn set(&mut self, key: &[u8], value: &[u8]) -> Result<(), MapError> {
        self.set(index(key), padded(value), 0)
    }
}

impl<const V: usize> Typed for PerCpuArray<MapData, [u8; V]> {
    fn get(&self, key: &[u8]) -> Result<Vec<Vec<u8>>, MapError> {
        Ok(self.get(&index(key), 0)?.iter().map(|copy| copy.to_vec()).collect())
    }
}

impl<const K: usize, const V: usize> Typed for HashMap<MapData, [u8; K], [u8; V]> {
    fn get(&self, key: &[u8]) -> Result<Vec<Vec<u8>>, MapError> {
        Ok(vec![self.get(&padded(key), 0)?.into()])
    }

    fn set(&mut self, key: &[u8], value: &[u8]) -> Result<(), MapError> {
        self.insert(padded(key), padded(value), 0)
    }

    fn remove(&mut self, key: &[u8]) -> Result<(), MapError> {
        self.remove(&padded(key))
    }
}

impl<const K: usize> Typed for LpmTrie<MapData, [u8; K], [u8; 8]> {
    fn set(&mut self, key: &[u8], value: &[u8]) -> Result<(), MapError> {
        self.insert(&Key::new(index(key), padded(&key[4..])), padded(value), 0)
    }

    fn remove(&mut self, key: &[u8]) -> Result<(), MapError> {
        self.remove(&Key::new(index(key), padded(&key[4..])))
    }
}

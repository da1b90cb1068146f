//! The pushed pipeline and the writes to it, kept in the kernel beside the program.
//!
//! A program that is attached keeps its maps, so the journal lasts exactly as long as the
//! forwarding does, and needs no file. A process that starts again compiles the pipeline afresh,
//! replays the writes, and swaps the result in. So the layout of the tables may change from release
//! to release. Only this format, and that of `cells`, must stay.
//!
//! Page 0 is the [`Header`]. The pages that it names hold protobuf messages, each after its length:
//! the pipeline's config, and then the updates.

use std::io;

use p4runtime::proto::{ForwardingPipelineConfig, Update};
use prost::Message;

use super::attached::Attached;
use super::maps::{Kind, Map};
use crate::backend::Batch;

const NAME: &str = "journal";
const FORMAT: u64 = 1;
const PAGE_BYTES: usize = 4000;
/// About a gigabyte: room for ten million routes, and for a second copy during a rewrite.
const MOST_PAGES: usize = 1 << 18;
/// The journal is compacted once it has more updates than this plus twice the number of table entries.
const SPARE_UPDATES: usize = 10_000;

#[derive(Clone, Copy)]
pub(super) struct Header {
    pub(super) device_id: u64,
    /// When the pipeline was first loaded, in nanoseconds of the kernel's monotonic clock.
    pub(super) epoch: u64,
    first_page: u64,
    bytes: u64,
}

pub(super) struct Journal {
    pub(super) map: Map,
    header: Header,
    /// The config, encoded.
    config: Vec<u8>,
    /// The bytes of the page that is not full yet.
    last_page: Vec<u8>,
    updates: usize,
    /// Set while the journal lacks updates, because writing them has failed.
    is_behind: bool,
}

/// What an earlier process has left.
pub(super) struct Recovered {
    pub(super) header: Header,
    pub(super) config: ForwardingPipelineConfig,
    pub(super) updates: Vec<Update>,
}

impl Journal {
    pub(super) fn new(
        device_id: u64,
        epoch: u64,
        config: &ForwardingPipelineConfig,
    ) -> io::Result<Self> {
        let mut journal = Self {
            map: Map::new(NAME, Kind::Hash, [8, PAGE_BYTES], MOST_PAGES)?,
            header: Header { device_id, epoch, first_page: 1, bytes: 0 },
            config: config.encode_length_delimited_to_vec(),
            last_page: Vec::new(),
            updates: 0,
            is_behind: false,
        };
        journal.rewrite(&[])?;
        Ok(journal)
    }

    pub(super) fn record(&mut self, batch: &Batch) -> io::Result<()> {
        let is_long = self.updates > 2 * batch.entries + SPARE_UPDATES;
        if std::mem::replace(&mut self.is_behind, true) || is_long {
            self.rewrite(&(batch.snapshot)())?;
        } else if !batch.updates.is_empty() {
            self.append(self.header, self.last_page.clone(), batch.updates)?;
            self.updates += batch.updates.len();
        }
        self.is_behind = false;
        Ok(())
    }

    /// Writes the config and these updates to new pages, and then frees the old ones.
    fn rewrite(&mut self, updates: &[Update]) -> io::Result<()> {
        let old = self.header.pages();
        let empty = Header { first_page: old.end, bytes: 0, ..self.header };
        self.append(empty, self.config.clone(), updates)?;
        self.updates = updates.len();
        old.into_iter().try_for_each(|page| self.map.remove(&page.to_le_bytes()))
    }

    /// Writes `start` and the updates, from the beginning of the page in which `header` ends. The
    /// header is written last, so a process that dies in here leaves the journal as it was.
    fn append(&mut self, mut header: Header, start: Vec<u8>, updates: &[Update]) -> io::Result<()> {
        let (mut bytes, full_pages) = (start, header.bytes / PAGE_BYTES as u64);
        updates.iter().try_for_each(|update| update.encode_length_delimited(&mut bytes))?;
        for (page, number) in bytes.chunks(PAGE_BYTES).zip(header.first_page + full_pages..) {
            self.map.set(&number.to_le_bytes(), page)?;
        }
        header.bytes = full_pages * PAGE_BYTES as u64 + bytes.len() as u64;
        let Header { device_id, epoch, first_page, bytes: length } = header;
        self.map.set_words(0, &[FORMAT, device_id, epoch, first_page, length])?;
        self.header = header;
        self.last_page = bytes.split_off(bytes.len() - bytes.len() % PAGE_BYTES);
        Ok(())
    }
}

impl Header {
    fn pages(&self) -> std::ops::Range<u64> {
        self.first_page..self.first_page + self.bytes.div_ceil(PAGE_BYTES as u64)
    }
}

/// `None` for a program that has no journal, because no pipeline had been pushed.
pub(super) fn recover(earlier: &Attached) -> io::Result<Option<Recovered>> {
    if !earlier.has_map(NAME) {
        return Ok(None);
    }
    let map = earlier.map(NAME)?;
    let Some([FORMAT, device_id, epoch, first_page, bytes]) = map.words(0) else {
        return Err(io::Error::other("a later release has written them"));
    };
    let header = Header { device_id, epoch, first_page, bytes };
    let pages: Vec<_> = header.pages().map(|page| map.bytes(page)).collect::<io::Result<_>>()?;
    let mut all = pages.concat();
    all.truncate(bytes as usize);
    let (mut rest, mut updates) = (&all[..], Vec::new());
    let config = ForwardingPipelineConfig::decode_length_delimited(&mut rest)?;
    while !rest.is_empty() {
        updates.push(Update::decode_length_delimited(&mut rest)?);
    }
    Ok(Some(Recovered { header, config, updates }))
}

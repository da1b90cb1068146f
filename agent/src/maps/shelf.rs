//! The maps that an agent holds, in memory and in its folder.

use std::fs;
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use super::{MapId, OpenMap, Refusal, SealedMap, TrustedKey};

/// How many maps are kept: the current one, and either the previous or, during a move, the next.
const MAPS: usize = 2;
const EXTENSION: &str = "map";
const SERIAL_FILE: &str = "serial";

pub(crate) struct Shelf<'a> {
    folder: Option<&'a Path>,
    trusted: Option<&'a TrustedKey>,
    /// The newest is last.
    maps: Vec<OpenMap>,
    /// Signed maps with a lower serial are refused as replays. An error if the stored value is
    /// unreadable.
    least_serial: Result<u64, String>,
}

impl<'a> Shelf<'a> {
    /// Loads the maps and the serial that an earlier run stored in the folder.
    pub(crate) fn open(folder: Option<&'a Path>, trusted: Option<&'a TrustedKey>) -> Self {
        let least_serial = folder.map_or(Ok(0), |folder| read_serial(&folder.join(SERIAL_FILE)));
        let mut shelf = Self { folder, trusted, maps: Vec::new(), least_serial };
        for (path, id) in shelf.files() {
            let sealed = fs::read(&path).ok().and_then(|bytes| SealedMap::checked(bytes, id));
            match sealed.map(|sealed| shelf.check(sealed)) {
                Some(Ok(map)) => shelf.maps.push(map),
                // No warning: the previous map normally counts as a replay once a newer one is in
                // use.
                Some(Err(Refusal::Replay { .. })) => {}
                Some(Err(refusal)) => tracing::warn!(?path, "a stored map is not used: {refusal}"),
                None => tracing::warn!(?path, "a stored map is damaged, and is not used"),
            }
        }
        shelf
    }

    /// The stored maps, oldest first.
    fn files(&self) -> Vec<(PathBuf, MapId)> {
        let entries = self.folder.into_iter().flat_map(fs::read_dir).flatten().flatten();
        let named = |path: PathBuf| {
            let name = path.file_name()?.to_str()?.strip_suffix(EXTENSION)?.strip_suffix('.')?;
            let id = u128::from_str_radix(name, 16).ok().map(MapId);
            id.filter(|id| id.to_string() == name).map(|id| (path.clone(), id))
        };
        let mut files: Vec<_> = entries.filter_map(|entry| named(entry.path())).collect();
        files.sort_by_cached_key(|(path, _)| path.metadata().and_then(|it| it.modified()).ok());
        files
    }

    pub(crate) fn get(&self, id: MapId) -> Option<&OpenMap> {
        self.maps.iter().find(|map| map.sealed.id == id)
    }

    pub(crate) fn sealed(&self) -> Vec<&SealedMap> {
        self.maps.iter().map(|map| &map.sealed).collect()
    }

    fn check(&self, sealed: SealedMap) -> Result<OpenMap, Refusal> {
        let map = OpenMap::new(sealed, self.trusted)?;
        let Some(serial) = map.serial else { return Ok(map) };
        let least = self.least_serial.clone().map_err(Refusal::NoSerial)?;
        if serial < least { Err(Refusal::Replay { serial, least }) } else { Ok(map) }
    }

    /// Adds a map, in place of the oldest that is not in use.
    pub(crate) fn add(&mut self, sealed: SealedMap, in_use: [MapId; 2]) -> Result<(), Refusal> {
        let map = self.check(sealed)?;
        self.store(&format!("{}.{EXTENSION}", map.sealed.id), &map.sealed.bytes);
        self.maps.push(map);
        while self.maps.len() > MAPS
            && let Some(idle) = self.maps.iter().position(|map| !in_use.contains(&map.sealed.id))
        {
            self.maps.remove(idle);
        }
        for (path, _) in self.files().into_iter().filter(|&(_, id)| self.get(id).is_none()) {
            let _ = fs::remove_file(path);
        }
        Ok(())
    }

    /// Raises `least_serial` to the lowest serial among the maps in use. Older signed files then
    /// count as replays, even those that are still held.
    pub(crate) fn follow(&mut self, in_use: [MapId; 2]) {
        let in_use = in_use.into_iter().filter(|&id| id != MapId::NONE);
        let lowest = in_use.map(|id| self.get(id)?.serial).min().flatten();
        let has_risen = |&serial: &u64| self.least_serial.as_ref().is_ok_and(|&it| serial > it);
        if let Some(serial) = lowest.filter(has_risen) {
            self.least_serial = Ok(serial);
            self.store(SERIAL_FILE, format!("{serial}\n").as_bytes());
        }
    }

    /// The map, or a refusal if it has become a replay. `None` if it is not held.
    pub(crate) fn usable(&self, id: MapId) -> Option<Result<&OpenMap, Refusal>> {
        let map = self.get(id)?;
        Some(match (map.serial, &self.least_serial) {
            (Some(serial), &Ok(least)) if serial < least => Err(Refusal::Replay { serial, least }),
            _ => Ok(map),
        })
    }

    /// Writes a file atomically. A failure is only logged, since the map can be used from memory.
    fn store(&self, name: &str, bytes: &[u8]) {
        let Some(folder) = self.folder else { return };
        let write = || -> io::Result<()> {
            fs::create_dir_all(folder)?;
            let mut file = tempfile::NamedTempFile::new_in(folder)?;
            file.write_all(bytes)?;
            file.as_file().sync_all()?;
            file.persist(folder.join(name))?;
            Ok(())
        };
        if let Err(error) = write() {
            tracing::warn!(?folder, %error, "the map will not outlast a restart; see --state");
        }
    }
}

fn read_serial(path: &Path) -> Result<u64, String> {
    let serial = match fs::read_to_string(path) {
        Ok(text) => text.trim().parse().map_err(|_| "it holds no number".into()),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(0),
        Err(error) => Err(error.to_string()),
    };
    serial.map_err(|why| format!("cannot read {}: {why}; mend or remove it", path.display()))
}

#[cfg(test)]
mod tests {
    use ed25519_dalek::{Signer, SigningKey};
    use tablegen::Topology;

    use super::*;
    use crate::maps::{Document, SignedFile, signed_message};

    /// A map whose tag is its serial. A key of 0 leaves it unsigned.
    fn map(serial: u8, key: u8) -> SealedMap {
        let bytes = format!("links: [[a, b, {serial}]]").into_bytes();
        let topology = Topology::parse("net.yaml", &bytes).unwrap();
        let message = signed_message(serial.into(), &bytes);
        let ed25519 = SigningKey::from_bytes(&[key; 32]).sign(&message).to_bytes();
        let signed = SignedFile { name: "net.yaml".into(), bytes, serial: serial.into(), ed25519 };
        Document::new(&topology, Some(&signed).filter(|_| key != 0)).seal(serial)
    }

    fn tags(shelf: &Shelf) -> Vec<u8> {
        let mut tags: Vec<_> = shelf.sealed().iter().map(|map| map.id.tag()).collect();
        tags.sort_unstable();
        tags
    }

    #[test]
    fn two_maps_outlast_a_restart_and_a_damaged_one_is_not_used() {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("cafe.map"), "not ours").unwrap();
        let mut shelf = Shelf::open(Some(folder.path()), None);
        for serial in 1..=4 {
            shelf.add(map(serial, 0), [map(1, 0).id, map(serial, 0).id]).unwrap();
        }
        assert_eq!(tags(&Shelf::open(Some(folder.path()), None)), [1, 4]);
        fs::write(folder.path().join(format!("{}.map", map(4, 0).id)), &map(3, 0).bytes).unwrap();
        assert_eq!(tags(&Shelf::open(Some(folder.path()), None)), [1]);
        assert!(folder.path().join("cafe.map").exists());
    }

    #[test]
    fn only_fresh_maps_that_the_trusted_key_has_signed_are_used() {
        let folder = tempfile::tempdir().unwrap();
        let key = TrustedKey(SigningKey::from_bytes(&[1; 32]).verifying_key());
        let open = || Shelf::open(Some(folder.path()), Some(&key));
        let (mut shelf, in_move) = (open(), [map(6, 1).id, map(5, 1).id]);
        for serial in [6, 5] {
            shelf.add(map(serial, 1), in_move).unwrap();
            shelf.follow(in_move);
        }
        assert!(shelf.usable(in_move[1]).unwrap().is_ok());
        shelf.follow([in_move[0], MapId::NONE]);
        assert!(shelf.usable(in_move[1]).unwrap().is_err());

        let refusal = |map| open().add(map, in_move).unwrap_err().to_string();
        for (map, why) in
            [(map(7, 0), "not signed"), (map(7, 2), "not trust"), (map(5, 1), "replay")]
        {
            assert!(refusal(map).contains(why), "{why}");
        }
        fs::write(folder.path().join(SERIAL_FILE), "six").unwrap();
        assert!(refusal(map(7, 1)).contains("holds no number"));
    }
}

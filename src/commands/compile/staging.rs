//! Replacing several files of a folder: all of them, or none.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use crate::scratch::Scratch;

/// New files, which wait in a hidden folder until every one is finished.
pub(super) struct Staging<'a> {
    folder: &'a Path,
    hidden: Scratch,
    names: Vec<String>,
}

impl<'a> Staging<'a> {
    pub(super) fn new(folder: &'a Path) -> io::Result<Self> {
        fs::create_dir_all(folder)?;
        let hidden = Scratch::inside(folder)?;
        for name in ["new", "old"] {
            let _held = hidden.uninterrupted();
            fs::create_dir(hidden.path().join(name))?;
        }
        Ok(Self { folder, hidden, names: Vec::new() })
    }

    /// Where a file's new version waits, where it goes, and where its old version is kept.
    fn paths(&self, name: &str) -> [PathBuf; 3] {
        let hidden = self.hidden.path();
        [hidden.join("new").join(name), self.folder.join(name), hidden.join("old").join(name)]
    }

    pub(super) fn add(&mut self, name: String, text: &str) -> Result<()> {
        let [new, target, _] = self.paths(&name);
        ensure!(!target.is_dir(), "{name} already exists as a folder");
        ensure!(!new.exists(), "this file system cannot tell {name} from another switch's file");
        let _held = self.hidden.uninterrupted();
        File::create(new)
            .and_then(|mut file| file.write_all(text.as_bytes()))
            .context(name.clone())?;
        self.names.push(name);
        Ok(())
    }

    /// Moves the files into place. If one will not go, those before it are put back.
    pub(super) fn commit(self) -> Result<()> {
        let held = self.hidden.uninterrupted();
        let failure = self.names.iter().enumerate().find_map(|(index, name)| {
            Some((
                index,
                self.replace(name).with_context(|| format!("cannot replace {name}")).err()?,
            ))
        });
        let Some((index, error)) = failure else { return Ok(()) };
        let stuck = self.names[..=index].iter().filter(|name| self.restore(name).is_err()).count();
        if stuck > 0 {
            held.keep();
            let kept = self.hidden.path().join("old");
            return Err(error.context(format!("some old files are left in {}", kept.display())));
        }
        Err(error)
    }

    fn replace(&self, name: &str) -> io::Result<()> {
        let [new, target, old] = self.paths(name);
        if target.symlink_metadata().is_ok() {
            // A hard link keeps the old version while the target stays in place. Not every file
            // system has hard links.
            fs::hard_link(&target, &old).or_else(|_| fs::rename(&target, &old))?;
        }
        fs::rename(new, target)
    }

    fn restore(&self, name: &str) -> io::Result<()> {
        let [new, target, old] = self.paths(name);
        if old.symlink_metadata().is_ok() {
            fs::rename(old, target)
        } else if new.exists() {
            Ok(())
        } else {
            fs::remove_file(target)
        }
    }
}

#[test]
fn a_failure_halfway_puts_the_old_files_back() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    for name in ["replaced", "failing"] {
        fs::write(path(name), "old").unwrap();
    }
    let mut staging = Staging::new(folder.path()).unwrap();
    for name in ["replaced", "added", "failing"] {
        staging.add(name.into(), "new").unwrap();
    }
    fs::remove_file(&staging.paths("failing")[0]).unwrap();

    assert_eq!(staging.commit().unwrap_err().to_string(), "cannot replace failing");
    assert_eq!(["replaced", "failing"].map(|name| fs::read(path(name)).unwrap()), [b"old"; 2]);
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 2);
}

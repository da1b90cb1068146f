//! `p4reroute keygen` and `p4reroute sign`

use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

use anyhow::{Context, Result, ensure};
use controller::PrivateKey;
use tempfile::NamedTempFile;

use crate::args::{Network, read_text};
use crate::output::{self, Verdict};

#[derive(clap::Args)]
pub(crate) struct KeygenArgs {
    /// The file for the private key; the public one goes to FILE.pub
    #[arg(value_name = "FILE")]
    path: PathBuf,
}

#[derive(clap::Args)]
pub(crate) struct SignArgs {
    /// The topology file; the signature goes to TOPO.sig
    #[arg(value_name = "TOPO")]
    path: PathBuf,

    /// The private key
    #[arg(long, value_name = "FILE")]
    key: PathBuf,

    /// A number above that of every earlier map [default: the time in microseconds]
    #[arg(long, value_name = "N")]
    serial: Option<u64>,
}

/// Writes a file whole or not at all. Only its owner can read a secret one.
fn write(path: &Path, text: &str, is_secret: bool) -> Result<()> {
    let write = || -> std::io::Result<()> {
        use std::os::unix::fs::PermissionsExt;
        let mut file = NamedTempFile::new_in(path.parent().unwrap_or(path))?;
        file.write_all(text.as_bytes())?;
        file.as_file().set_permissions(PermissionsExt::from_mode(if is_secret {
            0o600
        } else {
            0o644
        }))?;
        file.persist(path)?.sync_all()
    };
    write().with_context(|| format!("cannot write {}", path.display()))?;
    output::print(format_args!("Wrote {}.\n", path.display()))
}

impl KeygenArgs {
    pub(crate) fn run(self) -> Result<Verdict> {
        let public_path = self.path.with_added_extension("pub");
        for path in [&self.path, &public_path] {
            ensure!(
                path.symlink_metadata().is_err(),
                "{} exists already, and a key is never overwritten",
                path.display()
            );
        }
        let [private, public] = PrivateKey::generate()?.to_pem()?;
        write(&self.path, &private, true)?;
        write(&public_path, &public, false)?;
        Ok(Verdict::Passed)
    }
}

pub(super) fn private_key(path: &Path) -> Result<PrivateKey> {
    PrivateKey::from_pem(&read_text(path)?).with_context(|| path.display().to_string())
}

pub(super) fn fresh_serial() -> Result<u64> {
    Ok(UNIX_EPOCH.elapsed()?.as_micros().try_into()?)
}

impl SignArgs {
    pub(crate) fn run(self) -> Result<Verdict> {
        let (key, serial) = (private_key(&self.key)?, self.serial.unwrap_or(fresh_serial()?));
        let signature = key.sign(&Network::new(self.path.clone()).bytes()?, serial);
        write(
            &self.path.with_added_extension("sig"),
            &(serde_json::to_string(&signature)? + "\n"),
            false,
        )?;
        Ok(Verdict::Passed)
    }
}

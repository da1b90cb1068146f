//! Hands compiled code to the kernel. `aya` takes it only as an ELF object, so this makes one.

use std::io;
use std::os::fd::{AsFd, AsRawFd, RawFd};

use aya::programs::{ProgramError, Xdp};
use aya::{Ebpf, EbpfLoader, VerifierLogLevel};
use object::write::{Object, Symbol, SymbolSection};
use object::{
    Architecture, BinaryFormat, Endianness, SectionKind, SymbolFlags, SymbolKind, SymbolScope,
};

/// What `ip link` and `bpftool` call the program. A switch knows its own by this name.
pub(super) const PROGRAM_NAME: &str = "p4reroute";

/// A program that the kernel's verifier has accepted.
pub(super) struct Loaded(Ebpf);

pub(super) struct Loader(EbpfLoader<'static>);

impl Loader {
    pub(super) fn new() -> Self {
        let mut loader = EbpfLoader::new();
        // The code uses no kernel types, so it needs no BTF. A full verifier log would take minutes.
        loader.btf(None).verifier_log_level(VerifierLogLevel::STATS);
        Self(loader)
    }

    /// The instructions refer to their maps by file descriptor, so the object declares none.
    pub(super) fn load(&mut self, instructions: &[u8]) -> io::Result<Loaded> {
        let mut elf = Object::new(BinaryFormat::Elf, Architecture::Bpf, Endianness::Little);
        let license = elf.add_section(Vec::new(), b"license".into(), SectionKind::Data);
        elf.append_section_data(license, concat!(env!("CARGO_PKG_LICENSE"), "\0").as_bytes(), 1);
        let code = elf.add_section(Vec::new(), b"xdp".into(), SectionKind::Text);
        let value = elf.append_section_data(code, instructions, 8);
        elf.add_symbol(Symbol {
            name: PROGRAM_NAME.into(),
            value,
            size: instructions.len() as u64,
            kind: SymbolKind::Text,
            scope: SymbolScope::Dynamic,
            weak: false,
            section: SymbolSection::Section(code),
            flags: SymbolFlags::None,
        });
        let elf = elf.write().map_err(io::Error::other)?;
        let mut object = self.0.load(&elf).map_err(io::Error::other)?;
        let program = object.program_mut(PROGRAM_NAME).expect("the object has this one program");
        match <&mut Xdp>::try_from(program).and_then(Xdp::load) {
            Ok(()) => Ok(Loaded(object)),
            Err(ProgramError::LoadError { io_error, verifier_log }) => {
                let log = verifier_log.to_string();
                let reason = log.lines().take(3).collect::<Vec<_>>().join("; ");
                Err(io::Error::new(io_error.kind(), format!("{io_error}: {reason}")))
            }
            Err(other) => Err(io::Error::other(other)),
        }
    }
}

impl Loaded {
    pub(super) fn program(&self) -> &Xdp {
        let program = self.0.program(PROGRAM_NAME).and_then(|it| it.try_into().ok());
        program.expect("the object has this one program")
    }

    pub(super) fn fd(&self) -> RawFd {
        self.program().fd().expect("it is loaded").as_fd().as_raw_fd()
    }
}

//! A topology file with its Ed25519 signature, which the coordinator and each agent check alike.

use ed25519_dalek::{Signature, VerifyingKey};

/// Domain separation: a signature that the key made for another purpose is not valid for a map.
const DOMAIN: &[u8] = b"p4reroute map 1\0";

/// What is signed: a serial number, and the file's exact bytes.
pub fn signed_message(serial: u64, file: &[u8]) -> Vec<u8> {
    [DOMAIN, &serial.to_be_bytes(), file].concat()
}

#[derive(Clone, Debug, PartialEq)]
pub struct SignedFile {
    /// The file's name, whose extension may select the parser.
    pub name: String,
    pub bytes: Vec<u8>,
    pub serial: u64,
    pub ed25519: [u8; 64],
}

#[derive(Clone, Debug)]
pub struct TrustedKey(pub VerifyingKey);

impl TrustedKey {
    pub fn has_signed(&self, serial: u64, file: &[u8], ed25519: &[u8]) -> bool {
        let check = |signature| self.0.verify_strict(&signed_message(serial, file), &signature);
        Signature::from_slice(ed25519).and_then(check).is_ok()
    }
}

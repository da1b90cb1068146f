//! Ed25519 signatures on maps.
//!
//! A signature covers the file's exact bytes and a serial number. A coordinator takes only
//! serials above the last one that it took, so an old map cannot be played again.

use agent::maps::{SignedFile, TrustedKey, signed_message};
use ed25519_dalek::pkcs8::spki::der::pem::LineEnding;
use ed25519_dalek::pkcs8::{
    self, DecodePrivateKey, DecodePublicKey, EncodePrivateKey, EncodePublicKey, KeypairBytes, spki,
};
use ed25519_dalek::{Signer, SigningKey, VerifyingKey};
use serde::{Deserialize, Serialize};

/// A key that could not be made or read.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct KeyError(#[from] KeyProblem);

#[derive(Debug, thiserror::Error)]
enum KeyProblem {
    #[error("cannot make a key: {0}")]
    Randomness(getrandom::Error),
    #[error("this is no Ed25519 private key in PEM: {0}")]
    ReadPrivate(pkcs8::Error),
    #[error("this is no Ed25519 public key in PEM: {0}")]
    ReadPublic(spki::Error),
    #[error("cannot write the key: {0}")]
    WritePrivate(pkcs8::Error),
    #[error("cannot write the key: {0}")]
    WritePublic(spki::Error),
}

/// Why a map's signature is not accepted.
#[derive(Debug, PartialEq, thiserror::Error)]
pub(crate) enum SignatureError {
    #[error("the map is not signed; use `p4reroute sign`")]
    Missing,
    #[error("the map has changed since it was signed, or another key signed it")]
    Invalid,
    #[error("the map is a replay: its serial {serial} is not above {last_serial}; sign it again")]
    Replay { serial: u64, last_serial: u64 },
}

/// A signature on a map, as its `.sig` file holds it in JSON.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Signature {
    serial: u64,
    #[serde(with = "hex")]
    ed25519: [u8; 64],
}

/// A key that signs maps.
pub struct PrivateKey(SigningKey);

/// A key that a coordinator or an agent trusts.
#[derive(Clone, Debug)]
pub struct PublicKey(TrustedKey);

impl Signature {
    pub(super) fn on(&self, name: String, bytes: Vec<u8>) -> SignedFile {
        SignedFile { name, bytes, serial: self.serial, ed25519: self.ed25519 }
    }
}

/// PEM without the spaces that pasting adds.
fn tidy(pem: &str) -> String {
    pem.trim().lines().map(str::trim).collect::<Vec<_>>().join("\n")
}

impl PrivateKey {
    /// A new key from the system's randomness.
    pub fn generate() -> Result<Self, KeyError> {
        let mut seed = [0; 32];
        getrandom::fill(&mut seed).map_err(KeyProblem::Randomness)?;
        Ok(Self(SigningKey::from_bytes(&seed)))
    }

    /// Reads PKCS #8, as `openssl genpkey -algorithm ed25519` writes it too.
    pub fn from_pem(text: &str) -> Result<Self, KeyError> {
        SigningKey::from_pkcs8_pem(&tidy(text))
            .map(Self)
            .map_err(|cause| KeyProblem::ReadPrivate(cause).into())
    }

    /// The private key, and then the public one.
    pub fn to_pem(&self) -> Result<[String; 2], KeyError> {
        let private = KeypairBytes { secret_key: self.0.to_bytes(), public_key: None };
        let private = private.to_pkcs8_pem(LineEnding::LF).map_err(KeyProblem::WritePrivate)?;
        let public = self.0.verifying_key().to_public_key_pem(LineEnding::LF);
        Ok([private.to_string(), public.map_err(KeyProblem::WritePublic)?])
    }

    /// Signs the bytes of a map.
    pub fn sign(&self, map: &[u8], serial: u64) -> Signature {
        Signature { serial, ed25519: self.0.sign(&signed_message(serial, map)).to_bytes() }
    }
}

impl PublicKey {
    /// Reads a public key in PEM.
    pub fn from_pem(text: &str) -> Result<Self, KeyError> {
        VerifyingKey::from_public_key_pem(&tidy(text))
            .map(|key| Self(TrustedKey(key)))
            .map_err(|cause| KeyProblem::ReadPublic(cause).into())
    }

    /// The key as an agent takes it.
    #[doc(hidden)]
    pub fn for_agent(self) -> TrustedKey {
        self.0
    }

    /// The map's serial, if this key signed it. The caller checks that the serial is fresh.
    pub(crate) fn verify(
        &self,
        map: &[u8],
        signature: Option<&Signature>,
    ) -> Result<u64, SignatureError> {
        let &Signature { serial, ed25519 } = signature.ok_or(SignatureError::Missing)?;
        self.0.has_signed(serial, map, &ed25519).then_some(serial).ok_or(SignatureError::Invalid)
    }
}

#[test]
fn only_a_signature_by_the_trusted_key_on_these_bytes_is_admitted() {
    let [private, public] = PrivateKey::generate().unwrap().to_pem().unwrap();
    let [private, public] = [private, public].map(|pem| pem.replace('\n', " \r\n  "));
    let (key, trusted) =
        (PrivateKey::from_pem(&private).unwrap(), PublicKey::from_pem(&public).unwrap());
    let good = key.sign(b"map", 5);
    assert_eq!(trusted.verify(b"map", Some(&good)), Ok(5));

    let refusals = [
        (trusted.verify(b"map", None), "not signed"),
        (trusted.verify(b"map ", Some(&good)), "has changed"),
        (trusted.verify(b"map", Some(&Signature { serial: 6, ..good.clone() })), "has changed"),
        (
            trusted.verify(b"map", Some(&PrivateKey::generate().unwrap().sign(b"map", 5))),
            "another key",
        ),
    ];
    for (verdict, expected) in refusals {
        assert!(verdict.unwrap_err().to_string().contains(expected));
    }
    assert!(PublicKey::from_pem(&private).is_err() && PrivateKey::from_pem(&public).is_err());
}

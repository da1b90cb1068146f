//! Takes a device config apart as its server does, without any of the product's code.

use tablegen::TofinoServer;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Files {
    pub(crate) binary: Vec<u8>,
    pub(crate) context: Vec<u8>,
    pub(crate) bfrt: Vec<u8>,
}

pub(crate) fn read(kind: TofinoServer, config: &[u8]) -> Option<Files> {
    match kind {
        TofinoServer::Stratum => {
            let [(1, [_, ..]), (2, bfrt), (3, profile)] = protobuf(config)?[..] else {
                return None;
            };
            let [(1, b"pipe"), (2, context), (3, binary), (4, [0, 1, 2, 3])] =
                protobuf(profile)?[..]
            else {
                return None;
            };
            Some(Files { binary: binary.into(), context: context.into(), bfrt: bfrt.into() })
        }
        // This server would take anything that parses as protobuf for its legacy wrapper.
        TofinoServer::P4Studio if protobuf(config).is_some() => None,
        TofinoServer::P4Studio => {
            let [name, binary, context, b"pipe", bfrt] = chunks(config)?[..] else { return None };
            let files = Files { binary: binary.into(), context: context.into(), bfrt: bfrt.into() };
            (1..=100).contains(&name.len()).then_some(files)
        }
    }
}

fn chunks(mut bytes: &[u8]) -> Option<Vec<&[u8]>> {
    let mut chunks = Vec::new();
    while !bytes.is_empty() {
        let length = u32::from_le_bytes(bytes.split_off(..4)?.try_into().ok()?);
        chunks.push(bytes.split_off(..length as usize)?);
    }
    Some(chunks)
}

/// The fields of a message, each with its number.
fn protobuf(mut bytes: &[u8]) -> Option<Vec<(usize, &[u8])>> {
    let mut fields = Vec::new();
    while !bytes.is_empty() {
        let tag = varint(&mut bytes)?;
        let length = match tag & 7 {
            0 => varint(&mut bytes).map(|_| 0)?,
            1 => 8,
            2 => varint(&mut bytes)?,
            5 => 4,
            _ => return None,
        };
        fields.push((tag >> 3, bytes.split_off(..length)?));
    }
    Some(fields)
}

fn varint(bytes: &mut &[u8]) -> Option<usize> {
    let length = bytes.iter().take(9).position(|byte| byte & 0x80 == 0)? + 1;
    Some(
        bytes
            .split_off(..length)?
            .iter()
            .rev()
            .fold(0, |sum, byte| sum << 7 | usize::from(byte & 0x7f)),
    )
}

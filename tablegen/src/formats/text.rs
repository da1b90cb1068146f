//! Bytes to text. A file is UTF-8 unless it shows that it is UTF-16, or is XML that declares an
//! encoding; nothing is guessed.

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::topology::limits;
use crate::topology::problem::{Place, Problem};

pub(super) fn decode(bytes: &[u8]) -> Result<String, Problem> {
    decode_up_to(bytes, limits::FILE_BYTES)
}

pub(super) fn decode_up_to(bytes: &[u8], most_bytes: usize) -> Result<String, Problem> {
    if let Some(refusal) = super::foreign::by_signature(bytes) {
        return Err(refusal);
    }
    if bytes.len() > most_bytes {
        let message = format!("the file is larger than {} MiB", most_bytes >> 20);
        return Err(Place::START.problem(message, "check that this is the right file"));
    }
    // Without a byte-order mark, UTF-16 shows in the zero half of its first character.
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [0, 1..=255, ..] => (UTF_16BE, 0),
        [1..=255, 0, ..] => (UTF_16LE, 0),
        _ => (declared(bytes).unwrap_or(UTF_8), 0),
    });
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let room = decoder.max_utf8_buffer_length_without_replacement(bytes.len());
    let mut text = String::with_capacity(room.unwrap_or_default());
    let (result, _) = decoder.decode_to_string_without_replacement(&bytes[mark..], &mut text, true);
    if text.contains('\r') {
        text = text.replace("\r\n", "\n").replace('\r', "\n");
    }

    let hint = "save the file as UTF-8";
    if let Some(nul) = text.find('\0') {
        return Err(Place::after(&text[..nul]).problem("this is not text: it has a NUL", hint));
    }
    if result != DecoderResult::InputEmpty {
        let message = format!("the file is not valid {} from here on", encoding.name());
        return Err(Place::after(&text).problem(message, hint));
    }
    Ok(text)
}

/// The encoding in `<?xml version="1.0" encoding="..."?>`.
fn declared(bytes: &[u8]) -> Option<&'static Encoding> {
    let declaration = bytes.strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?;
    let (_, rest) = str::from_utf8(declaration).ok()?.split_once("encoding")?;
    let label = rest.split(['"', '\'']).nth(1)?;
    // A declaration that reads as ASCII is not in UTF-16, whatever it says.
    Encoding::for_label(label.as_bytes()).map(Encoding::output_encoding)
}

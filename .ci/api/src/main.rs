//! Prints a crate's public items, one to a line, from the JSON that rustdoc makes of it.

use std::error::Error;

/// Traits that the compiler implements by itself, and that no stable program can name.
const UNSTABLE_TRAITS: [&str; 3] = ["Freeze", "UnsafeUnpin", "StructuralPartialEq"];

fn main() -> Result<(), Box<dyn Error>> {
    let path = std::env::args().nth(1).ok_or("usage: list-api RUSTDOC_JSON")?;
    let api = public_api::Builder::from_rustdoc_json(path).omit_blanket_impls(true).build()?;
    for item in api.items().map(ToString::to_string) {
        if !UNSTABLE_TRAITS.iter().any(|name| item.contains(&format!("::{name} for "))) {
            println!("{item}");
        }
    }
    Ok(())
}

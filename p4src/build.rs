//! Lists the files of the P4 library for embedding, so that a new one cannot be forgotten.

use std::error::Error;
use std::path::Path;
use std::{env, fs};

fn main() -> Result<(), Box<dyn Error>> {
    let mut files = Vec::new();
    for folder in ["shared", "v1model"] {
        println!("cargo::rerun-if-changed={folder}");
        for entry in fs::read_dir(folder)? {
            files.push(format!("{folder}/{}", entry?.file_name().display()));
        }
    }
    files.retain(|file| file.ends_with(".p4") && file != "v1model/switch.p4");
    files.sort();
    let embed = |file| {
        format!(r#"("{file}", include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/{file}"))),"#)
    };
    let list = format!("&[{}]", files.into_iter().map(embed).collect::<String>());
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("library.rs"), list)?)
}

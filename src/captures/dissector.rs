//! Writes the Wireshark dissector: the layout as Lua tables, followed by the code that reads them.

use std::fmt::Write;

use super::layout::{FLAG, KINDS, MARK, PORT_BITS, REPAIR_ETHER_TYPE, SIGNAL_ETHER_TYPE, SIGNALS};

const HEADING: &str = "\
-- A Wireshark dissector for p4reroute's repair headers and hellos, from `p4reroute library`.
-- Copy it to ~/.local/lib/wireshark/plugins, or run: tshark -X lua_script:p4reroute.lua -r FILE
";

pub(crate) fn lua() -> String {
    let mut text = format!(
        "{HEADING}\nlocal REPAIR_ETHER_TYPE = {REPAIR_ETHER_TYPE:#x}\n\
         local SIGNAL_ETHER_TYPE = {SIGNAL_ETHER_TYPE:#x}\nlocal MARK = {MARK:#x}\n\
         local FLAG = {FLAG:#x}\nlocal PORT_BITS = {PORT_BITS}\n\nlocal KINDS = {{\n"
    );
    for kind in KINDS {
        let _ = writeln!(text, "    [{}] = {{ name = {:?}, fields = {{", kind.number, kind.name);
        for field in kind.fields {
            let (name, bytes, meaning) = (field.name, field.bytes, field.meaning);
            let _ = writeln!(
                text,
                "        {{ name = {name:?}, bytes = {bytes}, meaning = \"{meaning:?}\" }},"
            );
        }
        text.push_str("    } },\n");
    }
    text.push_str("}\n\nlocal SIGNALS = {\n");
    SIGNALS.iter().for_each(|name| _ = writeln!(text, "    {name:?},"));
    text + "}\n\n" + include_str!("dissector.lua")
}

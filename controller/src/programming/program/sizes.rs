//! Changes the size of a table in a compiled program. To BMv2 a size is only a limit, so that needs
//! no compiler.

use p4runtime::Schema;
use serde_json::Value;
use tablegen::TABLE_ORDER;

use super::{Problem, Program, name};
use crate::programming::pipeline::sharing;

/// The program's JSON and P4Info, with room for `entries` of each map in `table`.
pub(super) fn resized(
    program: &Program,
    table: &str,
    entries: usize,
) -> Result<(String, String), Problem> {
    let schema = &program.pipeline.schema;
    let found = schema.table(table).ok().filter(|_| TABLE_ORDER.contains(&table));
    let full_name = name(&found.ok_or_else(|| Problem::UnknownTable(table.into()))?.preamble);
    let (maps, reserved) = sharing(table);
    let size = maps * entries + reserved;

    let p4info = in_p4info(&program.p4info, full_name, size);
    let is_resized =
        Schema::from_text(&p4info).is_ok_and(|new| new.capacity(table).ok() == Some(size));
    let json = in_json(program.json(), full_name, size).filter(|_| is_resized);
    Ok((json.ok_or_else(|| Problem::Unsized(table.into()))?, p4info))
}

fn in_json(json: &str, table: &str, size: usize) -> Option<String> {
    let mut program: Value = serde_json::from_str(json).ok()?;
    let pipelines = program["pipelines"].as_array_mut()?.iter_mut();
    let mut tables = pipelines.filter_map(|pipeline| pipeline["tables"].as_array_mut()).flatten();
    tables.find(|found| found["name"] == table)?["max_size"] = size.into();
    Some(program.to_string())
}

/// Edits the text as p4c lays it out, which keeps the parts that we do not parse.
fn in_p4info(text: &str, table: &str, size: usize) -> String {
    let name = format!("    name: {table:?}");
    let (mut is_in_tables, mut is_meant) = (false, false);
    let line = |line: &str| {
        if !line.starts_with(' ') {
            (is_in_tables, is_meant) = (line == "tables {", false);
        }
        is_meant |= is_in_tables && line == name;
        match is_meant && line.starts_with("  size: ") {
            true => format!("  size: {size}\n"),
            false => format!("{line}\n"),
        }
    };
    text.lines().map(line).collect()
}

//! Refuses the Markdown fences and unusual spaces that come with YAML copied from a web page or a
//! chat. The parser would report them at the wrong place, or take them for part of a name.

use crate::topology::problem::{Place, Problem};

pub(super) fn check(text: &str) -> Result<(), Problem> {
    for (line, number) in text.lines().zip(1..) {
        if line.starts_with("```") {
            let hint = "remove the lines with ``` and the text around them";
            return Err(Place::new(number, 1).problem("this is a Markdown fence, not YAML", hint));
        }
        if let Some((index, space)) = stray_space(line) {
            return Err(Place::new(number, index + 1).problem(
                format!("this is a no-break space or its like (U+{:04X})", u32::from(space)),
                "YAML takes it for a letter: replace it with an ordinary space",
            ));
        }
    }
    Ok(())
}

/// The first unusual space that is neither between two words nor in a comment.
fn stray_space(line: &str) -> Option<(usize, char)> {
    let mut chars = line.chars().enumerate().peekable();
    let mut before = ' ';
    while let Some((index, c)) = chars.next() {
        if c == '#' && before.is_whitespace() {
            break;
        }
        let is_unusual = c.is_whitespace() && !c.is_ascii() || matches!(c, '\u{200b}' | '\u{feff}');
        let in_name = (before.is_alphanumeric() || before == '.')
            && chars.peek().is_some_and(|(_, after)| after.is_alphanumeric());
        if is_unusual && !in_name {
            return Some((index, c));
        }
        before = c;
    }
    None
}

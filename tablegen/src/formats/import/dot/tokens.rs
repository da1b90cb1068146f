//! DOT's words, strings and marks.

use crate::topology::draft::At;
use crate::topology::problem::{Locator, Problem, quoted};

const KEYWORDS: [&str; 6] = ["strict", "graph", "digraph", "subgraph", "node", "edge"];
const MARKS: [&str; 11] = ["--", "->", "{", "}", "[", "]", "=", ";", ",", ":", "+"];

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Token {
    /// A word, a number or a quoted string.
    Id(String),
    /// What is between `<` and `>`.
    Html(String),
    /// A keyword in lower case, or punctuation.
    Mark(&'static str),
    End,
}

pub(super) struct Tokens<'a> {
    text: &'a str,
    rest: &'a str,
    locator: Locator<'a>,
}

impl<'a> Tokens<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        Self { text, rest: text, locator: Locator::new(text) }
    }

    pub(super) fn next(&mut self) -> Result<At<Token>, Problem> {
        self.skip_comments();
        let place = self.locator.place(self.text.len() - self.rest.len());
        let unclosed = |end| place.problem("this never ends", format!("add the closing `{end}`"));
        let (token, length) = if self.rest.is_empty() {
            (Token::End, 0)
        } else if self.rest.starts_with("/*") {
            return Err(unclosed("*/"));
        } else if self.rest.starts_with('"') {
            string(self.rest).ok_or_else(|| unclosed("\""))?
        } else if self.rest.starts_with('<') {
            html(self.rest).ok_or_else(|| unclosed(">"))?
        } else if let Some(mark) = MARKS.into_iter().find(|mark| self.rest.starts_with(mark)) {
            (Token::Mark(mark), mark.len())
        } else {
            word(self.rest).ok_or_else(|| {
                let found = quoted(self.rest.split_whitespace().next().unwrap_or_default());
                place.problem(format!("this is not valid DOT: {found}"), "put the name in quotes")
            })?
        };
        self.rest = &self.rest[length..];
        Ok(place.holds(token))
    }

    fn skip_comments(&mut self) {
        loop {
            self.rest = self.rest.trim_start();
            if self.rest.starts_with('#') || self.rest.starts_with("//") {
                self.rest = self.rest.split_once('\n').unwrap_or_default().1;
            } else if let Some(split) =
                self.rest.strip_prefix("/*").and_then(|c| c.split_once("*/"))
            {
                self.rest = split.1;
            } else {
                return;
            }
        }
    }
}

/// A backslash escapes a quote or a line's end. Any other stays, for a label to interpret.
fn string(rest: &str) -> Option<(Token, usize)> {
    let mut text = String::new();
    let mut chars = rest.char_indices().skip(1);
    loop {
        match chars.next()? {
            (end, '"') => return Some((Token::Id(text), end + 1)),
            (_, '\\') => match chars.next()?.1 {
                '"' => text.push('"'),
                '\n' => {}
                other => text.extend(['\\', other]),
            },
            (_, c) => text.push(c),
        }
    }
}

fn html(rest: &str) -> Option<(Token, usize)> {
    let mut depth = 0;
    let end = rest.bytes().position(|byte| {
        depth += i32::from(byte == b'<') - i32::from(byte == b'>');
        depth == 0
    })?;
    Some((Token::Html(rest[1..end].into()), end + 1))
}

/// A name or a number. Graphviz splits `10.0.0.1` and `2b` in two, with a warning, which is never
/// what was meant; those are refused.
fn word(rest: &str) -> Option<(Token, usize)> {
    let sign = usize::from(rest.starts_with('-'));
    let in_word = |c: char| c.is_ascii_alphanumeric() || c == '_' || c == '.' || !c.is_ascii();
    let length = rest[sign..].find(|c| !in_word(c)).map_or(rest.len(), |end| sign + end);
    let word = &rest[..length];
    let is_number = word[sign..].bytes().all(|c| c.is_ascii_digit() || c == b'.')
        && word.parse::<f64>().is_ok();
    let is_name =
        word.starts_with(|c: char| !c.is_ascii_digit() && c != '-') && !word.contains('.');
    let keyword = KEYWORDS.into_iter().find(|keyword| word.eq_ignore_ascii_case(keyword));
    (is_number || is_name).then(|| (keyword.map_or(Token::Id(word.into()), Token::Mark), length))
}

//! Text as rows of words.

use crate::topology::draft::At;
use crate::topology::problem::{Place, Problem, quoted};

/// A line that is neither blank nor a `#` comment.
#[derive(Clone, Copy)]
pub(in crate::formats) struct Row<'a> {
    number: usize,
    text: &'a str,
}

pub(in crate::formats) fn rows(text: &str) -> impl Iterator<Item = Row<'_>> {
    let all = text.lines().zip(1..).map(|(text, number)| Row { number, text });
    all.filter(|row| row.words().next().is_some_and(|word| !word.starts_with('#')))
}

impl<'a> Row<'a> {
    pub(in crate::formats) fn place(self) -> Place {
        Place::new(self.number, 1)
    }

    pub(in crate::formats) fn text(self) -> &'a str {
        self.text.trim()
    }

    pub(in crate::formats) fn words(self) -> impl Iterator<Item = &'a str> {
        self.text.split_whitespace()
    }

    /// The row's words, which must be as many as `names`.
    pub(in crate::formats) fn columns<const N: usize>(
        self,
        names: [&str; N],
    ) -> Result<[At<&'a str>; N], Problem> {
        let placed = |word: &'a str| {
            let before = &self.text[..word.as_ptr().addr() - self.text.as_ptr().addr()];
            Place::new(self.number, before.chars().count() + 1).holds(word)
        };
        let words: Vec<_> = self.words().take(N + 1).map(placed).collect();
        words.try_into().map_err(|_| {
            self.place().problem(
                format!("expected `{}`, found {}", names.join(" "), quoted(self.text.trim())),
                format!("a row here has {N} words, with spaces only between them"),
            )
        })
    }
}

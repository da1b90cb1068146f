//! Mistakes in a topology file: where they are, what is wrong, and what to do about it.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::PathBuf;
use std::{fmt, io};

use super::limits;
use super::warning::Warnings;

/// A position in the file, counted from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Place {
    pub(crate) line: u32,
    pub(crate) column: u32,
}

impl Place {
    pub(crate) const START: Self = Self { line: 1, column: 1 };

    pub(crate) fn new(line: usize, column: usize) -> Self {
        let narrow = |number: usize| u32::try_from(number).unwrap_or(u32::MAX);
        Self { line: narrow(line), column: narrow(column) }
    }

    /// The place just after `text`.
    pub(crate) fn after(text: &str) -> Self {
        let last_line = text.rsplit('\n').next().unwrap_or_default();
        Self::new(text.matches('\n').count() + 1, last_line.chars().count() + 1)
    }

    pub(crate) fn problem(self, message: impl Into<String>, hint: impl Into<String>) -> Problem {
        Problem { place: self, message: message.into(), hint: hint.into() }
    }

    pub(crate) fn used_twice(self, what: &str, first: Self) -> Problem {
        let message = format!("{what} is used twice: here and at {first}");
        self.problem(message, "rename or remove one of them")
    }

    pub(crate) fn too_many(self, limit: usize, what: &str) -> Problem {
        self.problem(format!("more than {limit} {what}"), "split the network")
    }
}

/// Turns rising byte offsets into places, in one pass over the text.
pub(crate) struct Locator<'a> {
    text: &'a str,
    offset: usize,
    place: Place,
}

impl<'a> Locator<'a> {
    pub(crate) fn new(text: &'a str) -> Self {
        Self { text, offset: 0, place: Place::START }
    }

    pub(crate) fn place(&mut self, offset: usize) -> Place {
        let offset = self.text.floor_char_boundary(offset).max(self.offset);
        for c in self.text[self.offset..offset].chars() {
            match c {
                '\n' => self.place = Place { line: self.place.line + 1, column: 1 },
                _ => self.place.column += 1,
            }
        }
        self.offset = offset;
        self.place
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {}", self.line)
    }
}

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Problem {
    place: Place,
    message: String,
    hint: String,
}

impl Problem {
    fn in_file(self, file: &str, text: &str) -> Mistake {
        let Self { place: Place { line, column }, message, hint } = self;
        let excerpt = text.lines().nth((line as usize).saturating_sub(1)).map(|source| {
            // A generated file can be one long line, so show only the part around the mistake.
            let before = (column as usize).saturating_sub(1);
            let skipped = before.saturating_sub(60);
            let printable = |c: char| if c.is_control() { ' ' } else { c };
            (source.chars().skip(skipped).take(110).map(printable).collect(), before - skipped)
        });
        Mistake { file: file.into(), line, column, message, hint, excerpt }
    }
}

/// Collects independent mistakes, so that one run reports them all.
#[derive(Default)]
pub(crate) struct Problems {
    mistakes: Vec<Problem>,
    warnings: Warnings,
}

impl Problems {
    pub(crate) fn add(&mut self, problem: Problem) {
        if !self.is_full() {
            self.mistakes.push(problem);
        }
    }

    /// Notes something that does not stop the file from loading. Warnings with the same `what` are
    /// merged into one line, which ends in a list of their subjects.
    pub(crate) fn warn(&mut self, place: Place, what: &'static str, subject: impl ToString) {
        self.warnings.add(place, what, subject.to_string());
    }

    /// Adds another reading's mistakes, and not its warnings.
    pub(crate) fn take_mistakes(&mut self, other: Self) {
        other.mistakes.into_iter().for_each(|mistake| self.add(mistake));
    }

    pub(crate) fn into_warnings(self, file: &str) -> Vec<String> {
        self.warnings.render(file)
    }

    /// The value of an `Ok`. An `Err` is recorded as a mistake, and gives `None`.
    pub(crate) fn check<T>(&mut self, result: Result<T, Problem>) -> Option<T> {
        result.map_err(|problem| self.add(problem)).ok()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.mistakes.is_empty()
    }

    pub(crate) fn is_full(&self) -> bool {
        self.mistakes.len() >= limits::PROBLEMS
    }

    pub(crate) fn into_error(mut self, file: &str, text: &str) -> LoadError {
        let may_be_more = self.is_full();
        self.mistakes.sort();
        self.mistakes.dedup();
        let mistakes = self.mistakes.into_iter().map(|problem| problem.in_file(file, text));
        LoadError(LoadErrorKind::Invalid { mistakes: mistakes.collect(), may_be_more })
    }
}

impl From<Problem> for Problems {
    fn from(problem: Problem) -> Self {
        Self { mistakes: vec![problem], ..Self::default() }
    }
}

/// Why there is no topology.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct LoadError(pub(crate) LoadErrorKind);

impl LoadError {
    /// What went wrong, with each mistake's place.
    pub fn kind(&self) -> &LoadErrorKind {
        &self.0
    }
}

/// The kinds of [`LoadError`].
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum LoadErrorKind {
    /// The file could not be read.
    #[error("cannot read {}: {cause}", path.display())]
    Unreadable {
        /// The file.
        path: PathBuf,
        /// What went wrong.
        cause: io::Error,
    },
    /// What is stated is not a sound network.
    #[error("{}", list(mistakes, *may_be_more))]
    Invalid {
        /// The mistakes, in the order of their places.
        mistakes: Vec<Mistake>,
        /// Whether there were so many that the reader gave up.
        may_be_more: bool,
    },
}

// `io::Error` lacks these two traits, and callers may rely on `LoadError` having them. It is never
// changed, so a panic cannot leave it half updated.
impl UnwindSafe for LoadError {}
impl RefUnwindSafe for LoadError {}

fn list(mistakes: &[Mistake], may_be_more: bool) -> String {
    let last = mistakes.last().filter(|_| may_be_more);
    let more = last.map(|last| format!("{}: there may be more mistakes", last.file));
    mistakes.iter().map(Mistake::to_string).chain(more).collect::<Vec<_>>().join("\n")
}

/// One mistake in a topology.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Mistake {
    /// The file that states it. For the builder, that is the calling program's source.
    pub file: String,
    /// The line, from 1.
    pub line: u32,
    /// The column, from 1.
    pub column: u32,
    /// What is wrong.
    pub message: String,
    /// What to do about it.
    pub hint: String,
    /// Part of the line, and how many of those characters come before the mistake.
    excerpt: Option<(String, usize)>,
}

impl fmt::Display for Mistake {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}:{}: {}", self.file, self.line, self.column, self.message)?;
        if let Some((excerpt, before)) = &self.excerpt {
            write!(f, "\n  | {excerpt}\n  | {:before$}^", "")?;
        }
        write!(f, "\n  hint: {}", self.hint)
    }
}

/// Text from the file, in quotes and short enough for a message.
pub(crate) fn quoted(text: &str) -> String {
    match text.char_indices().nth(80) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// "did you mean …?", if one of `known` is close to `word`.
pub(crate) fn suggestion<'a>(
    word: &str,
    known: impl IntoIterator<Item = &'a str>,
) -> Option<String> {
    if word.len() > limits::NAME_BYTES {
        return None;
    }
    let word = word.to_lowercase();
    let distance = |name: &str| strsim::osa_distance(&word, &name.to_lowercase());
    let scored = known.into_iter().map(|name| (distance(name), name));
    let (distance, nearest) = scored.min_by_key(|&(distance, _)| distance)?;
    (distance <= word.chars().count().div_ceil(2)).then(|| format!("did you mean {nearest:?}?"))
}

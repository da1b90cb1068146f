//! What a reader changed or left out. A file can repeat one oddity thousands of times, so there
//! is one warning for each kind.

use super::problem::Place;

/// How many subjects a warning lists before it ends in "...".
const NAMED: usize = 12;

#[derive(Default)]
pub(super) struct Warnings(Vec<Warning>);

struct Warning {
    first: Place,
    what: &'static str,
    subjects: Vec<String>,
}

impl Warnings {
    pub(super) fn add(&mut self, place: Place, what: &'static str, subject: String) {
        match self.0.iter_mut().find(|warning| warning.what == what) {
            None => self.0.push(Warning { first: place, what, subjects: vec![subject] }),
            Some(Warning { first, subjects, .. }) => {
                *first = place.min(*first);
                if subjects.len() <= NAMED && !subjects.contains(&subject) {
                    subjects.push(if subjects.len() < NAMED { subject } else { "...".into() });
                }
            }
        }
    }

    pub(super) fn render(mut self, file: &str) -> Vec<String> {
        self.0.sort_by_key(|warning| warning.first);
        let line = |Warning { first, what, subjects }| {
            format!("{file}:{}: {what} {}", first.line, subjects.join(", "))
        };
        self.0.into_iter().map(line).collect()
    }
}

//! Mininet's order of names, in which `s2` comes before `s10`.

/// A name as runs of text, each with the number that follows it. A number is compared by its length
/// and then by its digits, so it cannot overflow.
pub(super) type Key<'a> = Vec<(&'a str, usize, &'a str)>;

pub(super) fn key(mut name: &str) -> Key<'_> {
    let mut parts = Vec::new();
    while !name.is_empty() {
        let (text, rest) =
            name.split_at(name.find(|c: char| c.is_ascii_digit()).unwrap_or(name.len()));
        name = rest.trim_start_matches(|c: char| c.is_ascii_digit());
        let digits = &rest[..rest.len() - name.len()];
        let significant = digits.trim_start_matches('0');
        // No number at all comes before zero.
        parts.push((text, significant.len() + usize::from(!digits.is_empty()), significant));
    }
    parts
}

#[test]
fn numbers_sort_by_value() {
    let sorted = ["1", "S3", "h10", "s", "s0", "s2", "s2a", "s010", "s11", "sw1", "sw-cpu"];
    assert!(sorted.is_sorted_by(|a, b| key(a) < key(b)));
}

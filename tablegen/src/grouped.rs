//! Items in numbered groups, kept in one vector. It is built by a counting sort, so each group
//! keeps its items in their original order.

pub(crate) struct Grouped<T> {
    items: Vec<T>,
    /// Where each group starts, and then where the last one ends.
    bounds: Vec<u32>,
}

impl<T: Copy> Grouped<T> {
    /// `split` gives an item's group, which is below `groups`, and what is kept of the item.
    pub(crate) fn new<S>(groups: usize, source: &[S], split: impl Fn(&S) -> (usize, T)) -> Self {
        let mut bounds = vec![0; groups + 2];
        source.iter().for_each(|item| bounds[split(item).0 + 2] += 1);
        (2..bounds.len()).for_each(|index| bounds[index] += bounds[index - 1]);

        let mut items = source.first().map_or(Vec::new(), |any| vec![split(any).1; source.len()]);
        for (group, item) in source.iter().map(split) {
            items[bounds[group + 1] as usize] = item;
            bounds[group + 1] += 1;
        }
        Self { items, bounds }
    }

    pub(crate) fn get(&self, group: usize) -> &[T] {
        &self.items[self.bounds[group] as usize..self.bounds[group + 1] as usize]
    }

    pub(crate) fn into_items(self) -> Vec<T> {
        self.items
    }
}

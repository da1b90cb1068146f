//! Keeps the kernel's copy of the tables the same as the server's.

use std::collections::{BTreeMap, HashMap};
use std::io;

use super::rules::{self, MOST_SCANNED, Places};
use super::trie::{self, Trie};
use super::{Index, KernelTable, NUMBER_BITS, Store};
use crate::device::Count;
use crate::program::{Call, Table};
use crate::table::{self, Key};
use crate::xdp::cells::count_at;
use crate::xdp::maps::to_bytes;
use crate::xdp::packing::pack;

/// What this process must remember to change the kernel's tables later.
#[derive(Default)]
pub(in crate::xdp) struct Mirror {
    tables: BTreeMap<usize, Mirrored>,
    arguments: Arguments,
    trie: Trie,
    /// What [`Store::states`] was last given.
    states: Vec<u64>,
}

#[derive(Default)]
struct Mirrored {
    entries: usize,
    default: u64,
    /// The entries that have a rule, a direct counter or a separate list of arguments in the kernel.
    held: HashMap<Key, Held>,
    /// Allocates each entry's index in the list of rules and among the direct counters.
    places: Places,
    /// Counts insertions, to break ties: of two rules with the same priority, the earlier one wins,
    /// as in the interpreter.
    rules_made: u32,
}

#[derive(Clone, Copy, Default)]
struct Held {
    word: u64,
    place: usize,
    rank: u64,
    /// The counter's value when this entry was given it. Counters are reused without being cleared.
    counted_before: Count,
}

/// The lists of arguments that do not fit a word. Entries with the same list share it.
#[derive(Default)]
struct Arguments {
    numbers: HashMap<Vec<u64>, u64>,
    /// Each list with the number of words that refer to it.
    lists: HashMap<u64, (Vec<u64>, usize)>,
    /// The last number given to a list. None is reused, so a packet that has read an outdated word
    /// can never get another entry's arguments.
    last_number: u64,
    /// Lists to remove at the next flush. No entry uses them, but a trie node in the kernel still may.
    unused: Vec<u64>,
}

impl Arguments {
    fn take(&mut self, store: &Store, list: Vec<u64>) -> io::Result<u64> {
        let number = self.numbers.get(&list).copied().unwrap_or(self.last_number + 1);
        if number > self.last_number {
            store.arguments.set_words(number, &list)?;
            self.numbers.insert(list.clone(), number);
            self.last_number = number;
        }
        self.lists.entry(number).or_insert((list, 0)).1 += 1;
        Ok(number)
    }

    /// Notes that a word, which may be 0, is no longer in use.
    fn release(&mut self, kernel: &KernelTable, table: &Table, word: u64) {
        let Some(action) = (word as usize % (1 << kernel.action_bits)).checked_sub(1) else {
            return;
        };
        let number = word >> kernel.action_bits;
        if !kernel.has_arguments_in_word(&table.actions[action])
            && let Some((list, users)) = self.lists.get_mut(&number)
        {
            *users -= 1;
            if *users == 0 {
                self.numbers.remove(list);
                self.lists.remove(&number);
                self.unused.push(number);
            }
        }
    }

    fn word(
        &mut self,
        store: &Store,
        (kernel, table): (&KernelTable, &Table),
        call: &Call,
        place: usize,
    ) -> io::Result<u64> {
        let action = &table.actions[call.action];
        let values = [&call.args[..], &[(kernel.first_count + place) as u128]].concat();
        let list = pack(&kernel.argument_widths(action), &values);
        let rest =
            if kernel.has_arguments_in_word(action) { list[0] } else { self.take(store, list)? };
        Ok(rest << kernel.action_bits | (call.action as u64 + 1))
    }
}

impl Mirror {
    /// Inserts or modifies an entry, or with no `call` deletes it. `existed` says which.
    pub(in crate::xdp) fn set_entry(
        &mut self,
        store: &Store,
        (position, table): (usize, &Table),
        key: &Key,
        (existed, call): (bool, Option<&Call>),
    ) -> io::Result<()> {
        let Some(Ok(kernel)) = store.tables.get(&position) else { return Ok(()) };
        // Flush early, or a long batch could fill the map of arguments with lists that await removal.
        if self.arguments.unused.len() >= table.size.min(1000) {
            self.flush(store)?;
        }
        let mirrored = self.tables.entry(position).or_default();
        let has_place = table.has_counter || table.takes_priority();
        let old = mirrored.held.get(key).copied();
        let mut new = old.unwrap_or_default();
        if has_place && old.is_none() {
            mirrored.rules_made = mirrored.rules_made.wrapping_add(1);
            let priority = key.last().map_or(0, |&priority| priority as u64);
            (new.place, new.rank) =
                (mirrored.places.take(), priority << 32 | u64::from(!mirrored.rules_made));
            if table.has_counter {
                new.counted_before = count_at(&store.entry_counts, kernel.first_count + new.place);
            }
        }

        new.word = 0;
        let mut write = || {
            if let Some(call) = call {
                new.word = self.arguments.word(store, (kernel, table), call, new.place)?;
            }
            write_word(store, &mut self.trie, (kernel, table), key, new)
        };
        if let Err(error) = write() {
            self.arguments.release(kernel, table, new.word);
            if has_place && old.is_none() {
                mirrored.places.give_back(new.place);
            }
            return Err(error);
        }

        self.arguments.release(kernel, table, old.map_or(0, |old| old.word));
        mirrored.entries = mirrored.entries + usize::from(call.is_some()) - usize::from(existed);
        let is_apart = |call: &Call| !kernel.has_arguments_in_word(&table.actions[call.action]);
        if call.is_some_and(|call| has_place || is_apart(call)) {
            mirrored.held.insert(key.clone(), new);
        } else if mirrored.held.remove(key).is_some() && has_place {
            mirrored.places.give_back(new.place);
        }
        Ok(())
    }

    pub(in crate::xdp) fn set_default(
        &mut self,
        store: &Store,
        (position, table): (usize, &Table),
        call: &Call,
    ) -> io::Result<()> {
        let Some(Ok(kernel)) = store.tables.get(&position) else { return Ok(()) };
        let word = self.arguments.word(store, (kernel, table), call, 0)?;
        let old = std::mem::replace(&mut self.tables.entry(position).or_default().default, word);
        self.arguments.release(kernel, table, old);
        self.flush(store)
    }

    pub(in crate::xdp) fn entry_count(&self, store: &Store, position: usize, key: &Key) -> Count {
        let held = self.tables.get(&position).and_then(|mirrored| mirrored.held.get(key));
        let (Some(held), Some(Ok(kernel))) = (held, store.tables.get(&position)) else {
            return Count::default();
        };
        count_at(&store.entry_counts, kernel.first_count + held.place) - held.counted_before
    }

    /// Writes what is deferred to the end of a batch: changed trie nodes, the tables' states, and
    /// the removal of unused lists of arguments.
    pub(in crate::xdp) fn flush(&mut self, store: &Store) -> io::Result<()> {
        self.trie.flush(&store.trie)?;
        let mut states = vec![0; store.states.value_bytes / 8];
        for (position, mirrored) in &self.tables {
            let Some(Ok(kernel)) = store.tables.get(position) else { continue };
            let considered = match kernel.index {
                Index::Rules(_) => mirrored.places.end,
                _ => mirrored.entries.min(1),
            };
            states[2 * kernel.number..][..2]
                .copy_from_slice(&[considered as u64, mirrored.default]);
        }
        if states != self.states {
            store.states.set_words(0, &states)?;
            self.states = states;
        }
        for number in self.arguments.unused.drain(..) {
            store.arguments.remove(&number.to_le_bytes())?;
        }
        Ok(())
    }
}

/// Puts an entry's word where a look-up finds it. A word of 0 removes the entry.
fn write_word(
    store: &Store,
    trie: &mut Trie,
    (kernel, table): (&KernelTable, &Table),
    key: &Key,
    Held { word, place, rank, .. }: Held,
) -> io::Result<()> {
    let fields: Vec<_> = table::fields(table, key).collect();
    let values: Vec<_> = kernel.order.iter().map(|&field| fields[field][0]).collect();
    let key_bits: u32 = kernel.widths.iter().sum();
    let prefix_length = || {
        let last = kernel.order.len() - 1;
        key_bits - fields[kernel.order[last]][1].trailing_zeros().min(kernel.widths[last])
    };
    let (map, key) = match &kernel.index {
        Index::Direct(first) => {
            return store
                .direct
                .set_words(*first as u64 + pack(&kernel.widths, &values)[0], &[word]);
        }
        Index::Trie => {
            let address = pack(&kernel.widths, &values)[0] << (trie::KEY_BITS - key_bits);
            trie.set(kernel.number, address as u32, prefix_length(), word);
            return Ok(());
        }
        Index::Rules(_) if place >= MOST_SCANNED => return Ok(()),
        // Writing a rule is not atomic. So a new rule is first written with rank 0, which never
        // wins a look-up, and then again with its rank.
        Index::Rules(map) => {
            let mut rule = map.words::<2>(place as u64).unwrap_or_default().to_vec();
            rule.extend(rules::conditions(table, key));
            if rule[0] == 0 {
                rule[1] = word;
                map.set_words(place as u64, &rule)?;
            }
            match word {
                0 => rule[0] = 0,
                _ => (rule[0], rule[1]) = (rank, word),
            }
            return map.set_words(place as u64, &rule);
        }
        Index::Hashed(key_bytes) => {
            let widths = [&[NUMBER_BITS], &kernel.widths[..]].concat();
            let values = [&[kernel.number as u128], &values[..]].concat();
            (&store.hashed[key_bytes], to_bytes(&pack(&widths, &values)))
        }
        // The kernel compares from the first byte. Zeros in front fill the key to whole words.
        Index::Prefixes(map) => {
            let words = pack(&kernel.widths, &values);
            let length = 64 * words.len() as u32 - key_bits + prefix_length();
            let bytes = words.iter().rev().flat_map(|word| word.to_be_bytes());
            (map, length.to_le_bytes().into_iter().chain(bytes).collect())
        }
    };
    if word == 0 { map.remove(&key) } else { map.set(&key, &word.to_le_bytes()) }
}

//! A table's look-up, in the maps of `tables`, and the jump to its action.

use super::arithmetic::Source;
use super::assembler::{Alu, Label, R0, R1, R2, STACK, Test};
use super::externs::window_of_words;
use super::value::{Value, ones};
use super::{Compiler, KEY, SCRATCH, SMALL_KEY, TABLE_STATES, Unsupported, WORKSPACE};
use crate::program::{Address, KeyField, Table};
use crate::xdp::maps::Map;
use crate::xdp::packing::word_count;
use crate::xdp::tables::rules::{MOST_SCANNED, masked_and_ranges};
use crate::xdp::tables::{Index, KernelTable, NUMBER_BITS, trie};

type Key = Vec<(Source, u32)>;

fn key_of<'a>(fields: impl IntoIterator<Item = &'a KeyField>) -> Key {
    fields.into_iter().map(|field| (Source::Slot(field.slot), field.width)).collect()
}

fn words_in(key: &Key) -> usize {
    word_count(&key.iter().map(|&(_, width)| width).collect::<Vec<_>>())
}

impl Compiler<'_> {
    pub(super) fn apply(&mut self, position: usize, at: Address) -> Result<(), Unsupported> {
        let (store, table) = (self.environment.store, &self.values.program.tables[position]);
        let kernel = store.tables[&position].as_ref().map_err(|&what| what)?;
        let (state, miss) = (16 * kernel.number as i16, self.code.label());
        self.code.load(R0, TABLE_STATES.at(state, 8));
        self.code.jump_if(R0, Test::Equal, 0, miss);

        // Each kind of look-up leaves the entry's word (its action and arguments) in R0.
        let mut key = key_of(kernel.order.iter().map(|&field| &table.key[field]));
        match &kernel.index {
            Index::Direct(first) => {
                let index = self.values.joined(&key, 0, 64)?.with(Alu::Add, *first as u64);
                self.code.put(STACK.at(SMALL_KEY, 4), &index, R0)?;
                self.fetch_word(&store.direct, SMALL_KEY, miss);
            }
            Index::Hashed(key_bytes) => {
                key.insert(0, (Source::Constant(kernel.number as u64), NUMBER_BITS));
                self.stack_words(&key, key_bytes / 8)?;
                self.fetch_word(&store.hashed[key_bytes], KEY, miss);
            }
            Index::Prefixes(map) => {
                let (words, room) = (words_in(&key), (map.key_bytes - 4) / 8);
                self.code.store(STACK.at(KEY - 4, 4), 64 * words as i32);
                for at in 0..room {
                    let from_top = words.checked_sub(at + 1).map(|word| 64 * word as u32);
                    let word = from_top.map_or(Ok(Value::Constant(0)), |from| {
                        self.values.joined(&key, from, 64)
                    })?;
                    self.code.put(STACK.at(KEY + 8 * at as i16, 8), &word.swapped(8), R0)?;
                }
                self.fetch_word(map, KEY - 4, miss);
            }
            Index::Trie => self.walk_trie(kernel, key)?,
            Index::Rules(map) => self.scan_rules(table, map, state)?,
        }
        self.code.jump_if(R0, Test::Equal, 0, miss);
        self.run_action(kernel, table, at, true)?;

        self.code.place(miss);
        if !table.has_const_default {
            self.code.load(R0, TABLE_STATES.at(state + 8, 8));
            return self.run_action(kernel, table, at, false);
        }
        let action = &table.actions[table.default.action];
        for (slot, &argument) in (action.first_param..).zip(&table.default.args) {
            let bits = |from, count| Ok(Value::Constant((argument >> from) as u64 & ones(count)));
            self.values.layout.place(slot).write(&mut self.code, R0, bits)?;
        }
        self.code.jump(self.step(at, action.on_miss));
        Ok(())
    }

    fn fetch_word(&mut self, map: &Map, key: i16, miss: Label) {
        self.code.look_up(map.fd(), key, miss);
        self.code.load(R0, R0.at(0, 8));
    }

    /// Puts a key on the stack as `words` 64-bit words, the least significant first.
    fn stack_words(&mut self, key: &Key, words: usize) -> Result<(), Unsupported> {
        (0..words).try_for_each(|at| {
            let word = self.values.joined(key, 64 * at as u32, 64)?;
            self.code.put(STACK.at(KEY + 8 * at as i16, 8), &word, R0)
        })
    }

    fn walk_trie(&mut self, kernel: &KernelTable, mut key: Key) -> Result<(), Unsupported> {
        let (key_bits, done) = (kernel.widths.iter().sum::<u32>(), self.code.label());
        let (best, address) = (WORKSPACE.at(self.values.layout.spare, 8), Value::In(SCRATCH, 32));
        key.push((Source::Constant(0), trie::KEY_BITS - key_bits));
        self.code.compute(R0, &self.values.joined(&key, 0, 32)?)?;
        self.code.alu_32(Alu::Move, SCRATCH, R0);
        self.code.store(best, 0);
        for level in 0..key_bits.div_ceil(8).max(1) {
            let (rest, no_prefix) = (trie::KEY_BITS - 8 * level, self.code.label());
            let node =
                address.clone().bits(rest, 32).or(trie::node_key(kernel.number, level).into());
            self.code.put(STACK.at(SMALL_KEY, 8), &node, R0)?;
            self.code.look_up(self.environment.store.trie.fd(), SMALL_KEY, done);
            self.code.compute(R1, &address.clone().bits(rest - 8, 8).shifted_left(3))?;
            self.code.alu(Alu::Add, R0, R1);
            self.code.load(R0, R0.at(0, 8));
            self.code.compute(R1, &Value::In(R0, 64).with(Alu::And, !trie::HAS_CHILD))?;
            self.code.jump_if(R1, Test::Equal, 0, no_prefix);
            self.code.store(best, R1);
            self.code.place(no_prefix);
            self.code.jump_if(R0, Test::Equal, R1, done);
        }
        self.code.place(done);
        self.code.load(R0, best);
        Ok(())
    }

    /// Looks up a table with priorities, by trying every rule. R0 must hold the number of rules, and
    /// is left with the word of the best match, or 0.
    fn scan_rules(&mut self, table: &Table, rules: &Map, state: i16) -> Result<(), Unsupported> {
        let too_many = self.handover_at(self.here.1);
        self.code.jump_if(R0, Test::Greater, MOST_SCANNED as i32, too_many);

        // `mismatch` is 0 exactly if the packet matches the rule that R0 points to.
        let ((masked, ranges), word) =
            (masked_and_ranges(table), |at: usize| R0.at(8 * at as i16, 8));
        let (masked, mut mismatch) = (key_of(masked), Value::Constant(0));
        let words = words_in(&masked);
        for at in 0..words {
            let differing =
                self.values.joined(&masked, 64 * at as u32, 64)?.with(Alu::Xor, word(2 + 2 * at));
            mismatch = mismatch.or(differing.with(Alu::And, word(3 + 2 * at)));
        }
        for (field, at) in ranges.iter().zip((2 + 2 * words..).step_by(2)) {
            let value = self.values.window(field.slot, 0, 64)?;
            let above_low = value.clone().with(Alu::Subtract, word(at));
            let below_high = Value::from(word(at + 1)).with(Alu::Subtract, value);
            mismatch = mismatch.or(above_low.or(below_high).bits(63, 1));
        }

        let spare = self.values.layout.spare;
        let [best_rank, best_word] = [0, 8].map(|offset| WORKSPACE.at(spare + offset, 8));
        let [again, next, done] = [(); 3].map(|()| self.code.label());
        self.code.clear((WORKSPACE, spare), 16);
        self.code.mov(SCRATCH, 0);
        self.code.place(again);
        self.code.store(STACK.at(SMALL_KEY, 4), SCRATCH);
        self.code.look_up(rules.fd(), SMALL_KEY, done);
        self.code.branch((&mismatch, Test::NotEqual, &Value::Constant(0)), next, R1)?;
        self.code.branch((&word(0).into(), Test::NotGreater, &best_rank.into()), next, R1)?;
        self.code.copy((WORKSPACE, spare), (R0, 0), 16, R1);
        self.code.place(next);
        self.code.alu(Alu::Add, SCRATCH, 1);
        self.code.load(R1, TABLE_STATES.at(state, 8));
        self.code.jump_if(SCRATCH, Test::NotLess, R1, done);
        self.code.jump_if(
            SCRATCH,
            Test::Less,
            MOST_SCANNED.min(table.size.max(table.const_entries.len())) as i32,
            again,
        );
        self.code.place(done);
        self.code.load(R0, best_word);
        Ok(())
    }

    /// Stores the arguments of the action that the word in R0 names, and jumps to that.
    fn run_action(
        &mut self,
        kernel: &KernelTable,
        table: &Table,
        at: Address,
        is_hit: bool,
    ) -> Result<(), Unsupported> {
        let store = self.environment.store;
        self.code.compute(R2, &Value::In(R0, 64).bits(0, kernel.action_bits))?;
        self.code.alu(Alu::ShiftRight, R0, kernel.action_bits.cast_signed());
        for (action, number) in table.actions.iter().zip(1..) {
            let other_action = self.code.label();
            if number < table.actions.len() {
                self.code.jump_if(R2, Test::NotEqual, number as i32, other_action);
            }
            let (widths, is_in_word) =
                (kernel.argument_widths(action), kernel.has_arguments_in_word(action));
            if !is_in_word {
                // If the entry has just been changed, its old arguments may be gone from the map.
                // The interpreter then repeats the look-up.
                let gone = self.handover_at(self.here.1);
                self.code.store(STACK.at(SMALL_KEY, 8), R0);
                self.code.look_up(store.arguments.fd(), SMALL_KEY, gone);
            }
            let total: u32 = widths.iter().sum();
            let bits = |from, count| match is_in_word {
                true => Value::In(R0, total).bits(from, count),
                false => window_of_words(word_count(&widths), from, count),
            };
            let mut lowest = total;
            for (slot, &(_, width)) in (action.first_param..).zip(&action.params) {
                lowest -= width;
                let place = self.values.layout.place(slot);
                place.write(&mut self.code, R1, |from, count| Ok(bits(lowest + from, count)))?;
            }
            if is_hit && table.has_counter {
                self.code.put(STACK.at(SMALL_KEY, 4), &bits(0, kernel.counter_bits), R1)?;
                self.code.count_frame(store.entry_counts.fd());
            }
            self.code.jump(self.step(at, if is_hit { action.on_hit } else { action.on_miss }));
            self.code.place(other_action);
        }
        Ok(())
    }
}

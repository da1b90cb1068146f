//! Lets the switches of one process share their program.
//!
//! The demo gives hundreds of switches the same one at once. Reading it takes several megabytes
//! and most of a switch's time to start, so only the first of them does.

use std::sync::{Arc, Mutex, Weak};

use super::Program;
use super::error::Result;
use crate::lock;

/// The program that was loaded last, and its text.
#[derive(Default)]
struct Last {
    json: Vec<u8>,
    program: Weak<Program>,
}

static LAST: Mutex<Last> = Mutex::new(Last { json: Vec::new(), program: Weak::new() });

impl Last {
    fn load(&mut self, json: &[u8]) -> Result<Arc<Program>> {
        if let Some(program) = self.program.upgrade().filter(|_| self.json == json) {
            return Ok(program);
        }
        let program = Arc::new(Program::load(json)?);
        *self = Self { json: json.into(), program: Arc::downgrade(&program) };
        Ok(program)
    }
}

impl Program {
    /// Loads a program, unless it is the last one again and a switch still has that.
    pub(crate) fn shared(json: &[u8]) -> Result<Arc<Self>> {
        lock(&LAST).load(json)
    }
}

#[test]
fn only_the_same_text_gives_the_same_program() {
    let mut last = Last::default();
    let first = last.load(p4src::BMV2_JSON.as_bytes()).unwrap();
    assert!(last.load(b"{}").is_err());
    assert!(Arc::ptr_eq(&first, &last.load(p4src::BMV2_JSON.as_bytes()).unwrap()));
    let edited = p4src::BMV2_JSON.replace("port_down", "port_dead");
    assert!(!Arc::ptr_eq(&first, &last.load(edited.as_bytes()).unwrap()));
}

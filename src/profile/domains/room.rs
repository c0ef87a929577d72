//! The memory that domains take.

use std::ops::Range;

use crate::engine::Engine;
use crate::error::{Result, bail};
use crate::model::Flanked;
use crate::strategy::{Budget, describe_bytes};

/// What the search for a record's domains may take for each letter.
const BYTES_A_LETTER: usize = 128;
/// The letters whose outlines a thread holds at once, if the budget allows.
const OUTLINED_LETTERS: usize = 1 << 18;

/// Fails if the memory budget has no room for the domains of so many letters.
pub(in crate::profile) fn check_room(engine: &Engine, letters: usize) -> Result<()> {
    if (letters * BYTES_A_LETTER) as u64 > engine.budget.for_jobs() {
        let needed = describe_bytes(Budget::needed_for((letters * BYTES_A_LETTER) as f64));
        bail!(Limit, "the domains of {letters} letters or more need a memory budget of at least {needed}");
    }
    Ok(())
}

/// Runs of records that are outlined together.
pub(in crate::profile) fn groups(engine: &Engine, records: &[Flanked]) -> Vec<Range<usize>> {
    let room = OUTLINED_LETTERS.min(engine.budget.for_jobs() as usize / engine.threads / BYTES_A_LETTER);
    let (mut groups, mut letters) = (Vec::<Range<usize>>::new(), 0);
    for (at, (symbols, _)) in records.iter().enumerate() {
        match groups.last_mut().filter(|_| letters + symbols.len() <= room) {
            Some(last) => (last.end, letters) = (at + 1, letters + symbols.len()),
            None => {
                groups.push(at..at + 1);
                letters = symbols.len();
            }
        }
    }
    groups
}

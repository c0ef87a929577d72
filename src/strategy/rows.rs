//! The rows of a left-right model from the last to the first, under checkpoints.

use std::ops::Range;

use super::{Budget, Schedule, Strategy, describe_bytes};
use crate::error::{Result, bail};
use crate::kernel::left_right::{Row, Stepper};
use crate::model::Flanked;

/// A larger table would have left the caches, and so is no faster than computing it twice.
const LARGEST_FULL: usize = 8 << 20;

/// Rows that are kept from one record to the next, so that their memory is.
#[derive(Default)]
pub(crate) struct RowStack {
    rows: Vec<Row>,
}

impl RowStack {
    /// Calls `visit` with each letter's position and row.
    pub fn replay(
        &mut self,
        stepper: &Stepper,
        record: Flanked,
        (strategy, budget): (Strategy, &Budget),
        visit: &mut dyn FnMut(usize, &Row),
    ) -> Result<()> {
        let len = record.0.len();
        let deepest = ((len as f64).ln().ceil() as usize).max(1);
        let bytes = |levels: usize| Schedule::new(len, 1, levels).room * stepper.row_bytes();
        let preferred = LARGEST_FULL.min(budget.for_jobs() as usize / 4);
        let levels = match strategy {
            Strategy::Full => 1,
            Strategy::Checkpoint(levels) => levels,
            Strategy::CheckpointLog => deepest,
            _ => (1..deepest).find(|&levels| bytes(levels) <= preferred).unwrap_or(deepest),
        };
        if bytes(levels) as u64 > budget.for_jobs() {
            let needed = describe_bytes(Budget::needed_for(bytes(levels) as f64));
            bail!(Limit, "the strategy {strategy} needs a memory budget of {needed} for {len} letters");
        }
        let _permit = budget.reserve(bytes(levels) as u64);
        self.rows.resize_with(self.rows.len().max(1), Row::default);
        self.rows[0] = stepper.start();
        Replay { stepper, record, rows: &mut self.rows, visit }.block(
            0,
            0..len,
            Schedule::new(len, 1, levels),
        );
        Ok(())
    }
}

struct Replay<'a> {
    stepper: &'a Stepper,
    record: Flanked<'a>,
    rows: &'a mut Vec<Row>,
    visit: &'a mut dyn FnMut(usize, &Row),
}

impl Replay<'_> {
    /// The row before these letters is number `seed`, and those after it are free.
    fn block(&mut self, seed: usize, letters: Range<usize>, schedule: Schedule) {
        if schedule.levels == 1 || letters.len() <= schedule.room {
            letters.clone().enumerate().for_each(|(offset, position)| self.step(seed + offset, position));
            let rows = letters.zip(&self.rows[seed + 1..]);
            return rows.rev().for_each(|(position, row)| (self.visit)(position, row));
        }
        let blocks = schedule.blocks(letters);
        for (offset, (letters, _)) in blocks[..blocks.len() - 1].iter().enumerate() {
            let (from, to) = (seed + offset, seed + offset + 1);
            self.step(from, letters.start);
            for position in letters.clone().skip(1) {
                self.step(to, position);
                self.rows.swap(to, to + 1);
            }
        }
        for (offset, (letters, schedule)) in blocks.into_iter().enumerate().rev() {
            self.block(seed + offset, letters, schedule);
        }
    }

    /// Computes the row after number `from`.
    fn step(&mut self, from: usize, position: usize) {
        self.rows.resize_with(self.rows.len().max(from + 2), Row::default);
        let (earlier, later) = self.rows.split_at_mut(from + 1);
        self.stepper.step(&earlier[from], self.record.0[position], self.record.1, &mut later[0]);
    }
}

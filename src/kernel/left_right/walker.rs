//! Drawing many paths at once, from the last row to the first.
//!
//! A walker stands at a *point* between zero and the forward value that it has yet to explain, and takes the term
//! of that value in which the point lies. Within that term it is uniform again. So a run of matches, or of letters
//! between passages, needs no new random number and no sum of the other terms.

use std::collections::BinaryHeap;
use std::ops::Range;

use super::stepper::{DELETE, INSERT, MATCH};
use super::{Row, Stepper};
use crate::kernel::wide::power_of_two;
use crate::model::Flanks;
use crate::model::step::*;
use crate::random::Random;

/// A passage of one of the paths.
pub(crate) struct DrawnPassage<'a> {
    pub path: usize,
    pub letters: Range<usize>,
    /// The columns of each run of matches, last first.
    pub runs: &'a [Range<usize>],
}

/// A walker whose next letter is matched.
#[derive(Clone, Copy)]
struct Matching {
    path: u32,
    column: u32,
    /// Within the match state's value before its emission, times `gain`.
    point: f64,
    /// The weight of the run so far.
    gain: f64,
}

/// What a path has of the passage that it is in.
#[derive(Clone, Default)]
pub(crate) struct Trail {
    end: usize,
    /// The current one has only its end.
    runs: Vec<Range<usize>>,
}

/// The row that the walkers choose a state in, with its letter's position and emissions.
struct Crossing<'a> {
    position: usize,
    emissions: &'a [f64],
    row: &'a Row,
}

pub(crate) struct Walkers<'a> {
    stepper: &'a Stepper,
    flanks: Flanks,
    random: Random,
    trails: &'a mut [Trail],
    matching: Vec<Matching>,
    /// The paths whose next letter is inserted, each with its column.
    inserting: Vec<(usize, usize)>,
    /// Those whose next letter is after a passage, each with the bits of its point within `after` times `stayed`.
    resting: BinaryHeap<(u64, usize)>,
    stayed: f64,
    /// Of the row that the points are in the units of; absent before the first.
    exponent: Option<i64>,
    leaving_runs: Vec<Matching>,
}

impl<'a> Walkers<'a> {
    /// For as many paths as there are `trails`, which are empty before and after.
    pub fn new(stepper: &'a Stepper, flanks: Flanks, trails: &'a mut [Trail], random: Random) -> Self {
        let (matching, inserting, resting, exponent, leaving_runs) = Default::default();
        Self {
            stepper,
            flanks,
            random,
            trails,
            matching,
            inserting,
            resting,
            stayed: 1.0,
            exponent,
            leaving_runs,
        }
    }

    /// Chooses the state that reads the letter at `position`, whose row this is. Passages go to `deliver` as they become whole.
    pub fn cross(&mut self, position: usize, symbol: u8, row: &Row, deliver: &mut dyn FnMut(DrawnPassage)) {
        let crossing = &Crossing { position, emissions: self.stepper.emissions(symbol), row };
        match self.exponent.replace(row.gates.exponent) {
            None => (0..self.trails.len()).for_each(|path| self.rest(path, row)),
            Some(exponent) if exponent != row.gates.exponent => {
                let factor = power_of_two(exponent - row.gates.exponent);
                let scaled = |(point, path)| ((f64::from_bits(point) * factor).to_bits(), path);
                self.resting = self.resting.drain().map(scaled).collect();
                self.matching.iter_mut().for_each(|walker| walker.gain /= factor);
            }
            _ => {}
        }
        self.follow_runs(crossing);
        for at in (0..self.inserting.len()).rev() {
            let (path, column) = self.inserting[at];
            if self.random.choose(&self.terms(row, column, [(INSERT, INSERT_INSERT), (MATCH, MATCH_INSERT)]))
                != Some(0)
            {
                self.inserting.swap_remove(at);
                self.begin_run(path, column, crossing);
            }
        }
        while let Some(walker) = self.leaving_runs.pop() {
            self.leave_run(walker, crossing, deliver);
        }
        let least = if position == 0 { 0.0 } else { (row.after - row.gates.leave) * self.stayed };
        while let Some(&(_, path)) = self.resting.peek().filter(|walker| f64::from_bits(walker.0) >= least) {
            self.resting.pop();
            let column = self.stepper.exit_at(row, (1.0 - self.random.uniform()) * row.gates.leave);
            self.trails[path].end = position + 1;
            self.begin_run(path, column, crossing);
        }
        self.stayed *= self.flanks.stay;
        while let Some(walker) = self.matching.pop_if(|_| position == 0) {
            self.end_run(walker);
            self.end_passage(walker.path as usize, 0, deliver);
        }
    }

    /// Those that cannot go on wait in `leaving_runs`.
    #[inline(never)]
    fn follow_runs(&mut self, &Crossing { emissions, row, .. }: &Crossing) {
        let (stepper, leaving) = (self.stepper, &mut self.leaving_runs);
        self.matching.retain_mut(
            #[inline(always)]
            |walker| {
                if let Some(column) = (walker.column as usize).checked_sub(1) {
                    let gain = walker.gain * stepper.step_weight(column, MATCH_MATCH);
                    if walker.point < gain * row.value(MATCH, column) {
                        (walker.gain, walker.column) = (gain * emissions[column], column as u32);
                        return true;
                    }
                }
                leaving.push(*walker);
                false
            },
        );
    }

    fn leave_run(&mut self, walker: Matching, crossing: &Crossing, deliver: &mut dyn FnMut(DrawnPassage)) {
        self.end_run(walker);
        let (path, column, row) = (walker.path as usize, walker.column as usize, crossing.row);
        let gaps = [(INSERT, INSERT_MATCH), (DELETE, DELETE_MATCH)];
        let [inserted, deleted] =
            column.checked_sub(1).map_or([0.0; 2], |before| self.terms(row, before, gaps));
        let [later, first] =
            [self.flanks.again * row.after, row.before].map(|flank| self.stepper.entry(column) * flank);
        match self.random.choose(&[inserted, deleted, later, first]) {
            Some(0) => self.inserting.push((path, column - 1)),
            Some(1) => {
                let (mut column, steps) = (column - 2, [(DELETE, DELETE_DELETE), (MATCH, MATCH_DELETE)]);
                while self.random.choose(&self.terms(row, column, steps)) == Some(0) {
                    column -= 1;
                }
                self.begin_run(path, column, crossing);
            }
            choice => {
                self.end_passage(path, crossing.position + 1, deliver);
                if choice == Some(2) {
                    self.rest(path, row);
                }
            }
        }
    }

    /// What some states of a column hand on, each by one step.
    fn terms(&self, row: &Row, column: usize, steps: [(usize, usize); 2]) -> [f64; 2] {
        steps.map(|(state, step)| row.value(state, column) * self.stepper.step_weight(column, step))
    }

    fn rest(&mut self, path: usize, row: &Row) {
        let point = (1.0 - self.random.uniform()) * row.after * self.stayed;
        self.resting.push((point.to_bits(), path));
    }

    fn begin_run(&mut self, path: usize, column: usize, &Crossing { emissions, row, .. }: &Crossing) {
        let gain = emissions[column] / row.value(MATCH, column);
        self.matching.push(Matching {
            path: path as u32,
            column: column as u32,
            point: 1.0 - self.random.uniform(),
            gain,
        });
        self.trails[path].runs.push(column..column + 1);
    }

    fn end_run(&mut self, walker: Matching) {
        self.trails[walker.path as usize]
            .runs
            .last_mut()
            .into_iter()
            .for_each(|run| run.start = walker.column as usize);
    }

    fn end_passage(&mut self, path: usize, start: usize, deliver: &mut dyn FnMut(DrawnPassage)) {
        let Trail { end, runs } = &mut self.trails[path];
        deliver(DrawnPassage { path, letters: start..*end, runs });
        runs.clear();
    }
}

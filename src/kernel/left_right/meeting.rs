//! Posteriors, from the rows in which a pass over a record meets one over its mirror image.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;

use super::stepper::{DELETE, INSERT, MATCH};
use super::{Row, Stepper};
use crate::kernel::Wide;
use crate::model::step::*;
use crate::vector::{STRANDS, Strands, dispatch};

/// The two passes at one letter.
#[derive(Clone, Copy)]
pub(crate) struct Meeting<'a> {
    /// That of the forward pass.
    pub stepper: &'a Stepper,
    pub symbol: u8,
    /// Both have read the letter.
    pub forward: &'a Row,
    pub mirrored: &'a Row,
    /// The mirrored row before it read the letter.
    pub later: &'a Row,
    /// The record's weight.
    pub total: Wide,
}

/// The columns that are likely to match one letter.
pub(crate) struct Likely {
    floor: f64,
    /// Those of all columns, with a bit for each that is over the floor.
    masses: Vec<(Strands, u64)>,
}

impl Likely {
    pub fn over(floor: f64, columns: usize) -> Self {
        Self { floor, masses: vec![Default::default(); columns.div_ceil(STRANDS)] }
    }

    /// Each with its posterior, last first.
    pub fn for_each(&self, mut visit: impl FnMut(usize, f64)) {
        // One branch for 64 columns is mispredicted less often than one for eight.
        for (group, vectors) in self.masses.chunks(STRANDS).enumerate().rev() {
            let mut lanes = vectors.iter().rev().fold(0, |all, vector| all << STRANDS | vector.1);
            while let Some(at) = lanes.checked_ilog2().map(|at| at as usize) {
                visit(STRANDS * STRANDS * group + at, vectors[at / STRANDS].0.0[at % STRANDS]);
                lanes ^= 1 << at;
            }
        }
    }
}

impl Meeting<'_> {
    /// What makes a posterior of a forward value times one of this row.
    fn scale(&self, mirrored: &Row) -> f64 {
        Wide::new(1.0, self.forward.gates.exponent + mirrored.gates.exponent).over(self.total)
    }

    /// Adds to `usage` the probability that each column matches the letter. Returns their sum.
    #[inline(never)]
    pub fn add_matches(&self, usage: &mut [Strands], likely: &mut Likely) -> f64 {
        dispatch!(self.stepper.level, simd => add_matches(simd, self, usage, likely))
    }

    /// Adds to `sums` the probability of each column's steps after the letter, over their weights.
    #[inline(never)]
    pub fn add_steps(&self, sums: &mut [[Strands; 7]]) {
        dispatch!(self.stepper.level, simd => add_steps(simd, self, sums))
    }
}

#[inline(always)]
fn add_matches<S: Simd>(simd: S, meeting: &Meeting, usage: &mut [Strands], likely: &mut Likely) -> f64 {
    let (mut sum, scale, floor) = (f64x8::splat(simd, 0.0), meeting.scale(meeting.mirrored), likely.floor);
    let cells = meeting.forward.cells.iter().zip(meeting.mirrored.cells.iter().rev());
    let factors = cells.zip(meeting.stepper.emission_vectors(meeting.symbol));
    for (((forward, mirrored), emission), (usage, (kept, lanes))) in
        factors.zip(usage.iter_mut().zip(&mut likely.masses))
    {
        // Both have counted the letter's emission.
        let masses =
            forward[MATCH].get(simd) * scale * mirrored[MATCH].get(simd).reverse() / emission.get(simd);
        usage.add(masses);
        kept.set(masses);
        (sum, *lanes) = (sum + masses, masses.simd_gt(floor).to_bitmask());
    }
    sum.reduce_sum()
}

#[inline(always)]
fn add_steps<S: Simd>(simd: S, meeting: &Meeting, sums: &mut [[Strands; 7]]) {
    const ENDS: [(usize, usize, usize); 7] = [
        (MATCH_MATCH, MATCH, MATCH),
        (MATCH_INSERT, MATCH, INSERT),
        (MATCH_DELETE, MATCH, DELETE),
        (INSERT_MATCH, INSERT, MATCH),
        (INSERT_INSERT, INSERT, INSERT),
        (DELETE_MATCH, DELETE, MATCH),
        (DELETE_DELETE, DELETE, DELETE),
    ];
    // Every step leads to a state that the mirror image has in the next column.
    let (mut next, scale) = ([f64x8::splat(simd, 0.0); 3], meeting.scale(meeting.later));
    for ((forward, sums), mirrored) in meeting.forward.cells.iter().zip(sums).rev().zip(&meeting.later.cells)
    {
        let mut reached = next;
        for state in [MATCH, INSERT, DELETE] {
            let own = mirrored[state].get(simd).reverse() * scale;
            (reached[state], next[state]) = (own.slide::<1>(next[state]), own);
        }
        for (step, from, to) in ENDS {
            sums[step].add(forward[from].get(simd) * reached[to]);
        }
    }
}

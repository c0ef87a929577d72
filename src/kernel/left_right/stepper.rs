//! Whole rows of one record, with eight neighbouring columns in a vector.

use fearless_simd::prelude::*;
use fearless_simd::{Level, f64x8};

use super::Gates;
use crate::kernel::Wide;
use crate::kernel::wide::power_of_two;
use crate::model::step::*;
use crate::model::{Column, Flanks, LeftRight};
use crate::vector::{STRANDS, Strands, dispatch};

/// A row is scaled down by this many bits once `after` has as many.
const SCALE_BITS: i64 = 128;

pub(super) const MATCH: usize = 0;
pub(super) const INSERT: usize = 1;
pub(super) const DELETE: usize = 2;

/// The weights of eight columns.
#[derive(Clone, Copy, Default)]
struct Weights {
    entry: Strands,
    exit: Strands,
    steps: [Strands; 7],
    /// The weight of deleting up to each column from one, two and four columns before it; zero if that is in another vector.
    runs: [Strands; 3],
    /// The same from the last column of the vector before.
    carried: Strands,
}

/// A model, laid out by column.
pub(crate) struct Stepper {
    weights: Vec<Weights>,
    /// For each symbol, a row of vectors.
    emissions: Vec<Strands>,
    pub(super) level: Level,
}

/// The forward values after some letters, each times 2^exponent.
#[derive(Clone, Default)]
pub(crate) struct Row {
    pub(super) cells: Vec<[Strands; 3]>,
    pub(super) before: f64,
    pub(super) after: f64,
    pub gates: Gates,
}

impl Row {
    /// The weight of all paths through the letters so far.
    pub fn weight(&self) -> Wide {
        Wide::new(self.after, self.gates.exponent)
    }

    #[inline]
    pub(super) fn value(&self, state: usize, column: usize) -> f64 {
        self.cells[column / STRANDS][state].0[column % STRANDS]
    }

    #[cold]
    fn scale_down(&mut self) {
        let Gates { enter, leave, exponent } = &mut self.gates;
        let flanks = [&mut self.before, &mut self.after, enter, leave];
        let values = Strands::flatten_mut(self.cells.as_flattened_mut()).iter_mut().chain(flanks);
        values.for_each(|value| *value *= power_of_two(-SCALE_BITS));
        *exponent += SCALE_BITS;
    }
}

impl Stepper {
    /// Those of a model and of its mirror image, whose vectors hold the same columns.
    pub fn both_ways(model: &LeftRight, level: Level) -> [Self; 2] {
        let spare = model.columns().len().next_multiple_of(STRANDS) - model.columns().len();
        [Self::new(model, 0, level), Self::new(&model.mirrored(), spare, level)]
    }

    /// With so many columns that no path uses before the first.
    fn new(model: &LeftRight, spare: usize, level: Level) -> Self {
        let vectors = model.columns().len().div_ceil(STRANDS);
        let mut weights = vec![Weights::default(); vectors];
        let mut emissions = vec![Strands([1.0; STRANDS]); model.symbols() * vectors];
        // The weights of deleting up to this column, from each of the eight before it.
        let mut runs = [0.0; STRANDS];
        for (index, &Column { entry, exit, steps }) in model.columns().iter().enumerate() {
            let (vector, lane) = ((spare + index) / STRANDS, (spare + index) % STRANDS);
            let own = &mut weights[vector];
            (own.entry.0[lane], own.exit.0[lane], own.carried.0[lane]) = (entry, exit, runs[lane]);
            own.steps.iter_mut().zip(steps).for_each(|(all, weight)| all.0[lane] = weight);
            own.runs
                .iter_mut()
                .zip([1, 2, 4])
                .filter(|(_, span)| *span <= lane)
                .for_each(|(all, span)| all.0[lane] = runs[span - 1]);
            runs = std::array::from_fn(|at| steps[DELETE_DELETE] * if at == 0 { 1.0 } else { runs[at - 1] });
            for (row, &emission) in emissions.chunks_mut(vectors).zip(model.emissions(index)) {
                row[vector].0[lane] = emission;
            }
        }
        Self { weights, emissions, level }
    }

    pub fn row_bytes(&self) -> usize {
        self.weights.len() * size_of::<[Strands; 3]>() + size_of::<Row>()
    }

    /// The row before the first letter.
    pub fn start(&self) -> Row {
        Row { cells: vec![Default::default(); self.weights.len()], before: 1.0, ..Row::default() }
    }

    /// Of each column.
    pub(super) fn emissions(&self, symbol: u8) -> &[f64] {
        bytemuck::cast_slice(self.emission_vectors(symbol))
    }

    pub(super) fn emission_vectors(&self, symbol: u8) -> &[Strands] {
        &self.emissions[usize::from(symbol) * self.weights.len()..][..self.weights.len()]
    }

    #[inline]
    pub(super) fn entry(&self, column: usize) -> f64 {
        self.weights[column / STRANDS].entry.0[column % STRANDS]
    }

    #[inline]
    pub(super) fn step_weight(&self, column: usize, step: usize) -> f64 {
        self.weights[column / STRANDS].steps[step].0[column % STRANDS]
    }

    /// The column whose term of a row's `leave` has this point. The first one's never vanishes, and takes what rounding leaves over.
    pub(super) fn exit_at(&self, row: &Row, mut point: f64) -> usize {
        for (vector, (weights, cell)) in self.weights.iter().zip(&row.cells).enumerate() {
            let terms: [f64; STRANDS] =
                std::array::from_fn(|lane| weights.exit.0[lane] * cell[MATCH].0[lane]);
            let halves: [f64; 4] = std::array::from_fn(|lane| terms[lane] + terms[lane + 4]);
            let sum = (halves[0] + halves[2]) + (halves[1] + halves[3]);
            if point >= sum {
                point -= sum;
                continue;
            }
            let lane = terms.iter().position(|term| {
                point -= term;
                point < 0.0
            });
            return lane.map_or(0, |lane| STRANDS * vector + lane);
        }
        0
    }

    /// Makes `row` the one that follows `previous` by a letter.
    #[inline(never)]
    pub fn step(&self, previous: &Row, symbol: u8, flanks: Flanks, row: &mut Row) {
        let (enter, emissions) =
            (previous.before + flanks.again * previous.after, self.emission_vectors(symbol));
        row.cells.resize(self.weights.len(), Default::default());
        let leave = dispatch!(self.level, simd => step(simd, &self.weights, emissions, enter, &previous.cells, &mut row.cells));
        (row.before, row.after) = (flanks.stay * previous.before, flanks.stay * previous.after + leave);
        row.gates = Gates { enter, leave, exponent: previous.gates.exponent };
        if row.after > power_of_two(SCALE_BITS) {
            row.scale_down();
        }
    }
}

/// Returns `leave`.
#[inline(always)]
fn step<S: Simd>(
    simd: S,
    weights: &[Weights],
    emissions: &[Strands],
    enter: f64,
    previous: &[[Strands; 3]],
    cells: &mut [[Strands; 3]],
) -> f64 {
    const LAST: usize = STRANDS - 1;
    let zero = f64x8::splat(simd, 0.0);
    let (mut handed, mut leave) = (zero, zero);
    for (((weights, emission), previous), cell) in
        weights.iter().zip(emissions).zip(previous).zip(&mut *cells)
    {
        let (steps, [matched, inserted, deleted]) = (&weights.steps, previous);
        let (matched, inserted, deleted) = (matched.get(simd), inserted.get(simd), deleted.get(simd));
        let handing = inserted.mul_add(steps[INSERT_MATCH].get(simd), matched * steps[MATCH_MATCH].get(simd));
        let handing = deleted.mul_add(steps[DELETE_MATCH].get(simd), handing);
        cell[INSERT]
            .set(inserted.mul_add(steps[INSERT_INSERT].get(simd), matched * steps[MATCH_INSERT].get(simd)));
        let matched =
            weights.entry.get(simd).mul_add(enter, handed.slide::<LAST>(handing)) * emission.get(simd);
        cell[MATCH].set(matched);
        (handed, leave) = (handing, matched.mul_add(weights.exit.get(simd), leave));
    }
    // Each delete state waits for the one before, so the runs of deletions double in length instead. In one loop with the
    // above, a vector would take too long for the processor to overlap it with the next.
    let (mut opened, mut carry) = (zero, zero);
    for (weights, cell) in weights.iter().zip(cells) {
        let opening = cell[MATCH].get(simd) * weights.steps[MATCH_DELETE].get(simd);
        let mut deleted = opened.slide::<LAST>(opening);
        deleted = opened.slide::<{ STRANDS - 2 }>(opening).mul_add(weights.runs[0].get(simd), deleted);
        deleted = deleted.rotate_elements_right::<2>().mul_add(weights.runs[1].get(simd), deleted);
        deleted = deleted.rotate_elements_right::<4>().mul_add(weights.runs[2].get(simd), deleted);
        deleted = carry.mul_add(weights.carried.get(simd), deleted);
        cell[DELETE].set(deleted);
        (opened, carry) = (opening, f64x8::splat(simd, deleted[LAST]));
    }
    leave.reduce_sum()
}

//! Posterior probabilities in little memory: of each letter's state or label, or of likely cells.

use ndarray::{Array2, ArrayView2};

use super::{Segment, spread};
use crate::engine::{Demand, Engine};
use crate::error::{Result, bail};
use crate::kernel::Observer;
use crate::lattice::{Cell, along};
use crate::model::{AnyModel, AnyState, Model};
use crate::record::{AnyRecord, Record};
use crate::strategy::Work;
use crate::trellis::Binding;

/// The mass that a coarse pass may drop between two cuts. Its posteriors are off by as much.
const MOST_DROPPED: f64 = 0.01;
/// The same for a caller that has asked for rough posteriors.
const MOST_DROPPED_ROUGHLY: f64 = 0.5;

/// What letters are assigned to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Grouping {
    /// States.
    State,
    /// Labels. A state without one stands for itself.
    Label,
}

impl Grouping {
    pub(super) fn name(self, state: &AnyState, tape: usize) -> &str {
        state.label_on(tape).filter(|_| self == Self::Label).unwrap_or(state.name())
    }
}

/// For each letter of one tape, the probability of each state or label that can read it.
#[derive(Clone, Debug)]
pub struct LetterPosteriors {
    names: Vec<String>,
    probabilities: Array2<f32>,
}

impl LetterPosteriors {
    /// The states or labels, one for each column.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// A row for each letter, which sums to one.
    pub fn probabilities(&self) -> ArrayView2<'_, f32> {
        self.probabilities.view()
    }

    /// Posterior decoding: each letter goes to its most probable state or label. Unlike a path's
    /// segments, neighbours may be ones that no transition joins.
    pub fn segments(&self) -> impl Iterator<Item = Segment> + '_ {
        Segment::join(self.probabilities.outer_iter().map(|row| {
            let best = (0..row.len()).rev().max_by(|&a, &b| row[a].total_cmp(&row[b]));
            (1, best.map_or("", |best| &self.names[best]))
        }))
    }
}

/// Passes on each posterior of a state that is at least `floor`.
struct Visitor<'a, F> {
    binding: &'a Binding<'a>,
    floor: f64,
    visit: F,
}

impl<F: FnMut(usize, Cell<N>, f64), const N: usize> Observer<N> for Visitor<'_, F> {
    fn node(&mut self, node: usize, first: Cell<N>, masses: &[f64]) {
        let state = self.binding.state_of(node);
        for (offset, &mass) in masses.iter().enumerate().filter(|(_, mass)| **mass >= self.floor) {
            (self.visit)(state, along(first, offset), mass);
        }
    }
}

impl Engine {
    /// The posteriors of each tape's letters; nothing if the record's probability is zero.
    pub fn letter_posteriors<const N: usize>(
        &self,
        model: &Model<N>,
        record: &Record<N>,
        by: Grouping,
    ) -> Result<Option<[LetterPosteriors; N]>> {
        let (mut names, states) = ([const { Vec::new() }; N], &model.structure().states);
        let column = |state: &AnyState| -> Cell<N> {
            std::array::from_fn(|tape| {
                let (names, name): (&mut Vec<String>, _) = (&mut names[tape], by.name(state, tape));
                if state.reads[tape] > 0 && !names.iter().any(|known| known == name) {
                    names.push(name.to_owned());
                }
                names.iter().take_while(|known| *known != name).count()
            })
        };
        let columns: Vec<Cell<N>> = states.iter().map(column).collect();
        let shapes: [_; N] = std::array::from_fn(|tape| (record.lengths()[tape], names[tape].len()));
        let bytes = shapes.iter().map(|(letters, names)| 4 * letters * names).sum();
        let (tables, log_likelihood) = self.fold_posteriors(
            &model.any,
            &record.0,
            (1e-12, bytes),
            || shapes.map(Array2::<f32>::zeros),
            |tables, state, cell: Cell<N>, mass| {
                for (tape, table) in tables.iter_mut().enumerate() {
                    for letter in cell[tape] - states[state].reads[tape]..cell[tape] {
                        table[[letter, columns[state][tape]]] += mass as f32;
                    }
                }
            },
        )?;
        let mut names = names.into_iter();
        let posteriors = tables
            .map(|probabilities| LetterPosteriors { names: names.next().unwrap_or_default(), probabilities });
        Ok(log_likelihood.is_finite().then_some(posteriors))
    }

    /// Every state and cell whose posterior probability is at least `floor`, with that
    /// probability, from the last cell to the first. The cell is the one after the state has read.
    pub fn likely_states<const N: usize>(
        &self,
        model: &Model<N>,
        record: &Record<N>,
        floor: f64,
    ) -> Result<Vec<(usize, [usize; N], f64)>> {
        if floor.is_nan() || floor <= 0.0 {
            bail!(Option, "the least posterior probability to report must be above zero, not {floor}");
        }
        let bytes = record.letters() * 2 * size_of::<(usize, Cell<N>, f64)>();
        Ok(self
            .fold_posteriors(&model.any, &record.0, (floor, bytes), Vec::new, |found, state, cell, mass| {
                found.push((state, cell, mass))
            })?
            .0)
    }

    /// Folds each posterior of a state from `floor` up into a result that takes `bytes`. Also
    /// returns the log likelihood.
    pub(crate) fn fold_posteriors<T, const N: usize>(
        &self,
        model: &AnyModel,
        record: &AnyRecord,
        (floor, bytes): (f64, usize),
        empty: impl Fn() -> T,
        visit: impl Fn(&mut T, usize, Cell<N>, f64),
    ) -> Result<(T, f64)> {
        let bound = self.bind::<N>(model, record)?;
        let (result, total) = self.run(record, &bound, Demand::new(Work::Posteriors, bytes), |job| {
            let fine = job.negligible(&bound.trellis, 1.0);
            // Far smaller masses than the caller has a use for are dropped early, unless they add up.
            let mut negligible = fine.max(floor.min(1e-4) * 1e-4).max(self.negligible);
            let allowed = if self.negligible > 0.0 { MOST_DROPPED_ROUGHLY } else { MOST_DROPPED };
            loop {
                let mut result = empty();
                let visit = |state, cell, mass| visit(&mut result, state, cell, mass);
                let visitor = &mut Visitor { binding: &bound.binding, floor, visit };
                let (dropped, total) = spread(job, &bound.trellis, negligible, visitor)?;
                if dropped.most <= allowed || negligible == fine {
                    return Ok((result, total));
                }
                negligible = fine;
            }
        })?;
        Ok((result, total.ln()))
    }
}

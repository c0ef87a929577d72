//! Folding a record's posteriors into a result, so that their table is never held.

use super::{spread, spread_together};
use crate::engine::{Demand, Engine, Many, Query, Together};
use crate::error::Result;
use crate::kernel::lanes::Outcome;
use crate::kernel::{Interest, Observer};
use crate::lattice::{Cell, along, per_tape};
use crate::strategy::Work;
use crate::trellis::Binding;

/// The mass that a coarse pass may drop between two cuts. Its posteriors are off by as much.
const MOST_MISSING: f64 = 0.01;
/// The same for a fold that is content with rough posteriors.
const MOST_MISSING_ROUGHLY: f64 = 0.5;

/// What is made of the posteriors of states at cells.
pub(crate) trait Fold<const N: usize> {
    type Sums;
    type Output;

    /// The least posterior that it has a use for.
    fn floor(&self) -> f64;

    /// If it is content with rough posteriors, the mass that may be dropped at a node and a cell.
    fn roughness(&self) -> Option<f64> {
        None
    }

    /// The memory that it takes for a record of these lengths.
    fn bytes(&self, lengths: Cell<N>) -> usize;

    fn empty(&self, lengths: Cell<N>) -> Self::Sums;

    fn add(&self, sums: &mut Self::Sums, state: usize, cell: Cell<N>, mass: f64);

    fn finish(&self, sums: Self::Sums, log_likelihood: f64) -> Self::Output;
}

/// What a fold that is given as closures needs: see [`Fold`].
#[derive(Clone, Copy)]
pub(crate) struct Needs {
    pub floor: f64,
    pub roughness: Option<f64>,
    pub bytes: usize,
}

impl Needs {
    pub fn new(floor: f64, bytes: usize) -> Self {
        Self { floor, roughness: None, bytes }
    }

    pub fn rough(self, negligible: f64) -> Self {
        Self { roughness: Some(negligible), ..self }
    }

    /// The fold, whose output comes with the log likelihood.
    pub fn fold<T, const N: usize>(
        self,
        empty: impl Fn() -> T,
        add: impl Fn(&mut T, usize, Cell<N>, f64),
    ) -> impl Fold<N, Output = (T, f64)> {
        Closures { needs: self, empty, add }
    }
}

struct Closures<E, A> {
    needs: Needs,
    empty: E,
    add: A,
}

impl<T, E: Fn() -> T, A: Fn(&mut T, usize, Cell<N>, f64), const N: usize> Fold<N> for Closures<E, A> {
    type Sums = T;
    type Output = (T, f64);

    fn floor(&self) -> f64 {
        self.needs.floor
    }

    fn roughness(&self) -> Option<f64> {
        self.needs.roughness
    }

    fn bytes(&self, _: Cell<N>) -> usize {
        self.needs.bytes
    }

    fn empty(&self, _: Cell<N>) -> T {
        (self.empty)()
    }

    fn add(&self, sums: &mut T, state: usize, cell: Cell<N>, mass: f64) {
        (self.add)(sums, state, cell, mass);
    }

    fn finish(&self, sums: T, log_likelihood: f64) -> (T, f64) {
        (sums, log_likelihood)
    }
}

/// Far smaller masses than a fold has a use for are dropped early, unless they add up.
fn coarse<const N: usize>(fold: &impl Fold<N>, fine: f64) -> f64 {
    fine.max(fold.floor().min(1e-4) * 1e-4).max(fold.roughness().unwrap_or(0.0))
}

struct Folding<'a, F: Fold<N>, const N: usize> {
    fold: &'a F,
    binding: &'a Binding<'a>,
    sums: F::Sums,
}

impl<'a, F: Fold<N>, const N: usize> Folding<'a, F, N> {
    fn new(fold: &'a F, binding: &'a Binding<'a>) -> Self {
        Self { fold, binding, sums: fold.empty(per_tape(&binding.graph.lengths)) }
    }
}

/// `M` is `N`, unless this is compiled for a pair where it is never called.
impl<F: Fold<N>, const N: usize, const M: usize> Observer<M> for Folding<'_, F, N> {
    #[inline(always)]
    fn node(&mut self, node: usize, first: Cell<M>, masses: &[f64]) {
        let (state, floor) = (self.binding.state_of(node), self.fold.floor());
        if self.binding.model.structure.cycle_of(state).is_some() {
            return;
        }
        for (offset, &mass) in masses.iter().enumerate().filter(|(_, mass)| **mass >= floor) {
            self.fold.add(&mut self.sums, state, per_tape(&along(first, offset)), mass);
        }
    }

    fn interest(&mut self) -> Interest<'_> {
        if self.binding.model.structure.cycles.is_empty() {
            Interest::NodesFrom(self.fold.floor())
        } else {
            Interest::Everything
        }
    }

    fn follows(&self, edge: usize) -> bool {
        self.binding.shortcut(edge).is_some()
    }

    /// The states of a silent cycle get how often a path is expected to be in them.
    fn edge(&mut self, edge: usize, first: Cell<M>, masses: &[f64]) {
        for (state, visits) in self.binding.inner_visits(edge) {
            for (offset, mass) in
                masses.iter().enumerate().filter(|(_, mass)| **mass * visits >= self.fold.floor())
            {
                self.fold.add(&mut self.sums, state, per_tape(&along(first, offset)), mass * visits);
            }
        }
    }

    fn counts_edges(&self) -> bool {
        false
    }
}

struct FoldMany<'a, F: Fold<N>, const N: usize> {
    folds: &'a (dyn Fn(usize) -> &'a F + Sync),
    alone: &'a (dyn Fn(&Engine, usize) -> Result<F::Output> + Sync),
}

impl<F: Fold<N, Output: Send>, const N: usize> Many for FoldMany<'_, F, N> {
    type Output = F::Output;

    fn demand(&self, binding: &Binding) -> Demand {
        Demand::new(Work::Posteriors, (self.folds)(0).bytes(per_tape(&binding.graph.lengths)))
    }

    fn together(&self, engine: &Engine, records: &Together) -> Vec<Option<F::Output>> {
        assert!(const { N == 2 }, "only pairs share the lanes");
        let members = records.indexes.iter().zip(&records.bindings);
        let mut foldings: Vec<_> =
            members.map(|(&index, binding)| Folding::new((self.folds)(index), binding)).collect();
        let observers = foldings.iter_mut().map(|folding| folding as &mut dyn Observer<2>).collect();
        let outcomes = spread_together(records, observers, &|graph| {
            coarse((self.folds)(0), engine.negligible(graph, graph.cells(), 1.0))
        });
        let finish = |(Folding { fold, sums, .. }, outcome): (Folding<F, N>, Option<Outcome>)| {
            Some(fold.finish(sums, outcome?.total.ln()))
        };
        foldings.into_iter().zip(outcomes).map(finish).collect()
    }

    fn alone(&self, engine: &Engine, index: usize) -> Result<F::Output> {
        (self.alone)(engine, index)
    }
}

impl Engine {
    pub(crate) fn fold<F: Fold<N>, const N: usize>(
        &self,
        (model, record): Query,
        fold: &F,
    ) -> Result<F::Output> {
        let bound = self.bind::<N>(model, record)?;
        let demand = Demand::new(Work::Posteriors, fold.bytes(record.lengths()));
        let (sums, total) = self.run(record, &bound, demand, |job| {
            let fine = job.negligible(&bound.trellis, 1.0);
            let mut negligible = coarse(fold, fine);
            let allowed = if fold.roughness().is_some() { MOST_MISSING_ROUGHLY } else { MOST_MISSING };
            loop {
                let mut folding = Folding::new(fold, &bound.binding);
                let (dropped, total) = spread(job, &bound.trellis, negligible, &mut folding)?;
                if dropped.most <= allowed || negligible == fine {
                    return Ok((folding.sums, total));
                }
                negligible = fine;
            }
        })?;
        Ok(fold.finish(sums, total.ln() + bound.binding.log_scale))
    }

    /// Each record has a fold, all with one floor. `alone` does those that share no lanes.
    pub(super) fn fold_many<'a, F: Fold<N, Output: Send>, const N: usize>(
        &self,
        records: &[Query],
        folds: &'a (dyn Fn(usize) -> &'a F + Sync),
        alone: &'a (dyn Fn(&Self, usize) -> Result<F::Output> + Sync),
    ) -> Vec<Result<F::Output>> {
        self.many(records, &FoldMany { folds, alone })
    }
}

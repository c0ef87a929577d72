//! Counts and posteriors from one backward pass.

use super::AnyCounts;
use super::tally::Tally;
use crate::decode::spread;
use crate::engine::{Demand, Engine, Query};
use crate::error::Result;
use crate::kernel::{Interest, Observer};
use crate::lattice::Cell;
use crate::strategy::Work;
use crate::trellis::Binding;

/// Smaller parts of a posterior may be left out.
const LEAST_MASS: f64 = 1e-5;

struct Visitor<'a> {
    is_counting: bool,
    binding: &'a Binding<'a>,
    tally: Tally<'a>,
    visit: &'a mut dyn FnMut(usize, usize, &[f64]),
}

impl Observer<1> for Visitor<'_> {
    fn node(&mut self, node: usize, first: Cell<1>, masses: &[f64]) {
        (self.visit)(self.binding.state_of(node), first[0], masses);
    }

    fn interest(&mut self) -> Interest<'_> {
        Interest::NodesFrom(LEAST_MASS)
    }

    fn counts_edges(&self) -> bool {
        self.is_counting
    }

    fn edge_total(&mut self, edge: usize, mass: f64) {
        Observer::<1>::edge_total(&mut self.tally, edge, mass);
    }
}

impl Engine {
    /// The counts of one tape's transitions and durations, if `is_counting`; nothing if it has no path. `visit` gets a state, a position and
    /// the state's posteriors from there on, in parts that add up. It holds `bytes`.
    pub(crate) fn visit_and_count(
        &self,
        (model, record): Query,
        is_counting: bool,
        bytes: usize,
        visit: &mut dyn FnMut(usize, usize, &[f64]),
    ) -> Result<Option<AnyCounts>> {
        let bound = self.bind::<1>(model, record)?;
        let (counts, total) = self.run(record, &bound, Demand::new(Work::Posteriors, bytes), |job| {
            let mut visitor = Visitor {
                is_counting,
                binding: &bound.binding,
                tally: Tally::of_parameters(&bound.binding),
                visit,
            };
            let (_, total) = spread(job, &bound.trellis, 0.0, &mut visitor)?;
            Ok((visitor.tally.into_counts(0.0), total))
        })?;
        let mut all = AnyCounts::new(model);
        all.add_record("", counts, false)?;
        all.log_likelihood = total.ln();
        Ok((!total.is_zero()).then_some(all))
    }
}

//! The backward pass over all paths.

use std::ops::Range;

use crate::engine::{Job, Together};
use crate::error::{Result, bail};
use crate::kernel::lanes::{MOST_DROPPED, Outcome, Task};
use crate::kernel::{Combine, Flow, Interest, Kernel, Mass, Observer, Slices, Visit, Wide};
use crate::lattice::{Cell, corner_of, per_tape};
use crate::sort::sort_by_key;
use crate::strategy::Retreat;
use crate::trellis::{Graph, Trellis};

/// The most that rounding takes off the total mass between two cuts.
const ROUNDING: f64 = 1e-6;

/// Tiles in lanes only bound what they drop, but going deeper costs them little.
const DEEPER_IN_LANES: f64 = 1e-4;

/// An observer whose number of tapes is known to be two.
struct AsPair<'a, const N: usize>(&'a mut dyn Observer<N>);

impl<const N: usize> Observer<2> for AsPair<'_, N> {
    fn node(&mut self, node: usize, first: Cell<2>, masses: &[f64]) {
        self.0.node(node, per_tape(&first), masses);
    }

    fn visits(&mut self, first_row: usize, visits: &[Visit]) {
        self.0.visits(first_row, visits);
    }

    fn interest(&mut self) -> Interest<'_> {
        self.0.interest()
    }

    fn edge_total(&mut self, edge: usize, mass: f64) {
        self.0.edge_total(edge, mass);
    }

    fn follows(&self, edge: usize) -> bool {
        self.0.follows(edge)
    }

    fn edge(&mut self, edge: usize, first: Cell<2>, masses: &[f64]) {
        self.0.edge(edge, per_tape(&first), masses);
    }
}

/// The posterior mass that a pass did not follow.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Dropped {
    pub total: f64,
    /// The most between two cuts, where the rest is scaled up to make good the loss.
    pub most: f64,
}

impl Dropped {
    fn add(&mut self, mass: f64) {
        *self = Self { total: self.total + mass, most: self.most.max(mass) };
    }
}

/// Tells `observer` the posterior probabilities, less what comes of masses below `negligible`.
/// Returns the mass that was dropped, and the likelihood.
#[inline(never)]
pub(crate) fn spread<const N: usize>(
    job: &Job,
    trellis: &Trellis<N>,
    negligible: f64,
    observer: &mut dyn Observer<N>,
) -> Result<(Dropped, Wide)> {
    if N == 2 && job.lanes.is_some() {
        let task = Task::Spread {
            observers: &mut [&mut AsPair(observer)],
            negligible: &[negligible * DEEPER_IN_LANES],
        };
        let outcome = job.in_lanes(trellis, task);
        return Ok((
            Dropped { total: outcome.dropped, most: outcome.dropped.min(MOST_DROPPED) },
            outcome.total,
        ));
    }
    let flow = Flow::new(negligible, observer);
    let mut pass = Spread {
        flow,
        waiting: Vec::new(),
        moved: Vec::new(),
        dropped: Dropped::default(),
        wrong_total: None,
    };
    let likelihood = job.replay(trellis, Combine::Sum, &mut pass);
    if let Some(total) = pass.wrong_total.filter(|_| !likelihood.is_zero()) {
        bail!(
            Internal,
            "posterior probabilities sum to {total}, which is a fault of nhmm; the reference kernel may avoid it"
        );
    }
    pass.dropped.add(pass.flow.dropped);
    Ok((pass.dropped, likelihood))
}

/// The same for each record of a group.
pub(crate) fn spread_together(
    records: &Together,
    mut observers: Vec<&mut dyn Observer<2>>,
    negligible: &dyn Fn(&Graph) -> f64,
) -> Vec<Option<Outcome>> {
    let negligible: Vec<f64> =
        records.bindings.iter().map(|binding| DEEPER_IN_LANES * negligible(&binding.graph)).collect();
    records.run(Task::Spread { observers: &mut observers, negligible: &negligible })
}

/// Flows add up, so masses that lie far apart can cross a block one group after another, each on a
/// table of its own cone.
struct Spread<'a, const N: usize> {
    flow: Flow<'a, N>,
    /// The later groups, by position on the first tape, and what has come of the earlier ones.
    waiting: Vec<Mass<N>>,
    moved: Vec<Mass<N>>,
    /// What was dropped before the last cut.
    dropped: Dropped,
    /// The first sum of all mass that was not one.
    wrong_total: Option<f64>,
}

impl<const N: usize> Retreat<N> for Spread<'_, N> {
    fn begin(&mut self, kernel: &dyn Kernel<N>, table: &Slices) {
        let trellis = kernel.trellis();
        let last = trellis.lattice.last();
        self.flow
            .split(trellis, trellis.outputs[0].clone(), last, 1.0, &|node| kernel.value(table, node, last));
    }

    fn narrow(&mut self, width: usize) {
        let Self { flow: Flow { pending, .. }, waiting, .. } = self;
        if waiting.is_empty() {
            let positions = pending.iter().map(|mass| mass.cell[0]);
            if positions.clone().max().zip(positions.min()).is_none_or(|(high, low)| high - low < width) {
                return;
            }
            std::mem::swap(pending, waiting);
            sort_by_key(waiting, |mass| mass.cell[0]);
        }
        let highest = waiting[waiting.len() - 1].cell[0];
        pending.extend(waiting.drain(waiting.partition_point(|mass| mass.cell[0] + width <= highest)..));
        waiting.shrink_to_fit();
    }

    fn cross(&mut self, kernel: &mut dyn Kernel<N>, table: &Slices, slices: Range<usize>) -> bool {
        let is_cut = slices.start > kernel.trellis().depth();
        kernel.flow(table, slices, &mut self.flow);
        if !self.waiting.is_empty() {
            self.moved.append(&mut self.flow.pending);
            return false;
        }
        if !self.moved.is_empty() {
            self.moved.append(&mut self.flow.pending);
            self.flow.pending = std::mem::take(&mut self.moved);
        }
        let pending: f64 = self.flow.pending.iter().map(|pending| pending.mass).sum();
        let total = pending + self.flow.started + self.flow.dropped;
        if !(1.0 - ROUNDING..=1.0 + ROUNDING).contains(&total) {
            self.wrong_total.get_or_insert(total);
        }
        // Every path crosses a cut once, so until one can reach the start the masses sum to one.
        // Making them do so keeps what is dropped or rounded away from adding up along a long record.
        if is_cut && pending > 0.0 {
            self.flow.pending.iter_mut().for_each(|mass| mass.mass /= pending);
            self.dropped.add(std::mem::take(&mut self.flow.dropped));
        }
        true
    }

    fn corner(&self) -> Option<Cell<N>> {
        corner_of(self.flow.pending.iter().map(|pending| pending.cell))
    }
}

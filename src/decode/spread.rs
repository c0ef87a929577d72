//! The backward pass over all paths.

use std::ops::Range;

use crate::engine::Job;
use crate::error::{Result, bail};
use crate::kernel::{Combine, Flow, Kernel, Mass, Observer, Slices, Wide};
use crate::lattice::{Cell, corner_of};
use crate::sort::sort_by_key;
use crate::strategy::Retreat;
use crate::trellis::Trellis;

/// The most that rounding takes off the total mass between two cuts.
const ROUNDING: f64 = 1e-6;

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

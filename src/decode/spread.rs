//! The backward pass over all paths.

use std::ops::Range;

use crate::engine::Job;
use crate::kernel::{Combine, Flow, Kernel, Mass, Observer, Slices, Wide};
use crate::lattice::{Cell, corner_of};
use crate::sort::sort_by_key;
use crate::strategy::Retreat;
use crate::trellis::Trellis;

/// Tells `observer` every posterior probability, and returns the likelihood. If it has no use for
/// those below `floor`, far smaller ones are dropped early.
#[inline(never)]
pub(crate) fn spread<const N: usize>(
    job: &Job,
    trellis: &Trellis<N>,
    floor: f64,
    observer: &mut dyn Observer<N>,
) -> Wide {
    let negligible = job.negligible(trellis).max(floor.min(1e-4) * 1e-4);
    let flow = Flow { pending: Vec::new(), negligible, observer };
    job.replay(trellis, Combine::Sum, &mut Spread { flow, waiting: Vec::new(), moved: Vec::new() })
}

/// Flows add up, so masses that lie far apart can cross a block one group after another, each on a
/// table of its own cone.
struct Spread<'a, const N: usize> {
    flow: Flow<'a, N>,
    /// The later groups, by position on the first tape, and what has come of the earlier ones.
    waiting: Vec<Mass<N>>,
    moved: Vec<Mass<N>>,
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
        // Every path crosses a cut once, so until one can reach the start the masses sum to one.
        // Making them do so keeps rounding from adding up along a long record.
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
        if is_cut {
            let total: f64 = self.flow.pending.iter().map(|pending| pending.mass).sum();
            self.flow.pending.iter_mut().for_each(|pending| pending.mass /= total);
        }
        true
    }

    fn corner(&self) -> Option<Cell<N>> {
        corner_of(self.flow.pending.iter().map(|pending| pending.cell))
    }
}

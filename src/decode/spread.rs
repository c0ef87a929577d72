//! The backward pass over all paths.

use std::ops::Range;

use crate::engine::Job;
use crate::kernel::{Flow, Kernel, Observer, Wide};
use crate::lattice::{Cell, corner_of};
use crate::strategy::Retreat;
use crate::trellis::Trellis;

/// Tells `observer` every posterior probability, and returns the likelihood. If it has no use for
/// those below `floor`, far smaller ones are dropped early.
pub(crate) fn spread<const N: usize>(
    job: &Job,
    trellis: &Trellis<N>,
    floor: f64,
    observer: &mut dyn Observer<N>,
) -> Wide {
    let negligible = job.negligible(trellis).max(floor.min(1e-4) * 1e-4);
    job.replay::<false, N>(trellis, &mut Flow { pending: Vec::new(), negligible, observer })
}

impl<const N: usize> Retreat<N> for Flow<'_, N> {
    fn begin<K: Kernel<N>>(&mut self, kernel: &K, table: &K::Slices) {
        let trellis = kernel.trellis();
        let last = trellis.lattice.last();
        self.split(trellis, trellis.outputs[0].clone(), last, 1.0, |node| kernel.value(table, node, last));
    }

    fn cross<K: Kernel<N>>(&mut self, kernel: &mut K, table: &K::Slices, slices: Range<usize>) {
        // Every path crosses a cut once, so until one can reach the start the masses sum to one.
        // Making them do so keeps rounding from adding up along a long record.
        let is_cut = slices.start > kernel.trellis().depth();
        kernel.flow(table, slices, self);
        if is_cut {
            let total: f64 = self.pending.iter().map(|pending| pending.mass).sum();
            self.pending.iter_mut().for_each(|pending| pending.mass /= total);
        }
    }

    fn corner(&self) -> Option<Cell<N>> {
        corner_of(self.pending.iter().map(|pending| pending.cell))
    }
}

//! One forward pass that keeps only its front.

use crate::kernel::{Keep, Kernel, Slices, Wide, output};

/// The outputs of a trellis: the likelihood, and after it any counters.
pub(crate) struct Outputs(Vec<Wide>);

impl Outputs {
    /// Reads them from slices that hold the last cell.
    pub fn read<const N: usize>(kernel: &dyn Kernel<N>, slices: &Slices) -> Self {
        let trellis = kernel.trellis();
        let value = |node| kernel.value(slices, node, trellis.lattice.last());
        Self((0..trellis.outputs.len()).map(|index| output(trellis, index, value)).collect())
    }

    pub fn new(likelihood: Wide, counters: Vec<Wide>) -> Self {
        Self([vec![likelihood], counters].concat())
    }

    pub fn likelihood(&self) -> Wide {
        self.0[0]
    }

    /// Each counter's expected count.
    pub fn counts(&self) -> impl Iterator<Item = f64> {
        self.0[1..].iter().map(|counter| counter.over(self.likelihood()))
    }
}

pub(crate) fn outputs<const N: usize>(kernel: &mut dyn Kernel<N>) -> Outputs {
    let lattice = &kernel.trellis().lattice;
    let front = kernel.sweep(None, 0..lattice.slice_count(), lattice.last(), Keep::Front);
    Outputs::read(kernel, &front)
}

//! One forward pass that keeps only its front.

use std::ops::Range;

use crate::kernel::{Keep, Kernel, Slices, Wide, output};
use crate::lattice::Cell;
use crate::watch::Watch;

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

/// They are zero if the job is cancelled.
pub(crate) fn outputs<const N: usize>(kernel: &mut dyn Kernel<N>, watch: &Watch) -> Outputs {
    let lattice = &kernel.trellis().lattice;
    let (slices, last) = (0..lattice.slice_count(), lattice.last());
    match sweep_to_front(kernel, None, slices, last, watch) {
        Some(front) => Outputs::read(kernel, &front),
        None => Outputs(vec![Wide::ZERO; kernel.trellis().outputs.len()]),
    }
}

/// A sweep that keeps only its front, in steps between which `watch` may cancel it.
pub(super) fn sweep_to_front<const N: usize>(
    kernel: &mut dyn Kernel<N>,
    seed: Option<&Slices>,
    slices: Range<usize>,
    corner: Cell<N>,
    watch: &Watch,
) -> Option<Slices> {
    /// The transitions of a step.
    const STEP: f64 = 3e8;
    if !watch.is_heard() {
        return Some(kernel.sweep(seed, slices, corner, Keep::Front));
    }
    let cells = mean_cells(kernel);
    let step = ((STEP / (cells * (kernel.trellis().edges.len() + 1) as f64)) as usize).max(32);
    let mut front = None;
    for first in slices.clone().step_by(step) {
        let own = first..slices.end.min(first + step);
        front = Some(kernel.sweep(front.as_ref().or(seed), own.clone(), corner, Keep::Front));
        watch.advance(cells * own.len() as f64).then_some(())?;
    }
    front
}

/// Those of a slice.
pub(super) fn mean_cells<const N: usize>(kernel: &dyn Kernel<N>) -> f64 {
    let lattice = &kernel.trellis().lattice;
    (lattice.extent().cells / lattice.slice_count() as f64).max(1.0)
}

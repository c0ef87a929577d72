//! Walking over slices: which strips there are, and where their inputs lie.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch};
use smallvec::SmallVec;

use super::dispatch::Loops;
use super::operands::{Cells, STRIP};
use super::program::Program;
use super::real::{Real, Vector};
use super::recurrence::{Notes, Places, Strip};
use super::storage::{Format, Layout, Place, Slices};
use crate::kernel::reference::forward_value;
use crate::lattice::{Cell, along};
use crate::trellis::Trellis;

/// A plain sweep checks its range this often, so that little is wasted when it fails.
const CHECK_EVERY: usize = 8;

/// All that sweeps of one trellis share.
pub(super) struct Sweeper<'a, F, const N: usize> {
    pub trellis: &'a Trellis<N>,
    pub program: Program<F>,
    pub steps: Vec<Cell<N>>,
    pub depth: usize,
    pub level: Level,
    /// Whether the best path counts, and not the sum of all.
    pub is_best: bool,
    /// The format of exact slices.
    pub format: Format,
}

/// Slices to compute in place, and how.
pub(super) struct Sweep<'a, F, const N: usize> {
    pub slices: Range<usize>,
    pub corner: Cell<N>,
    pub weights: &'a [[F; 2]],
    /// The base of the spare slot, if the slices are a ring that turns.
    pub spare: Option<usize>,
    /// If the values are plain floats, the exponent of the least that is safe.
    pub floor: Option<i32>,
}

pub(super) fn lanes<F: Real>(level: Level) -> usize {
    fn of<F: Real, S: Simd>(_: S) -> usize {
        Vector::<F, S>::LEN
    }
    dispatch!(level, simd => of::<F, _>(simd))
}

impl<'a, F: Loops, const N: usize> Sweeper<'a, F, N> {
    pub fn new(trellis: &'a Trellis<N>, is_best: bool) -> Self {
        let (program, steps) = Program::new(trellis);
        let (level, depth) = (Level::new(), trellis.depth());
        Self {
            trellis,
            program,
            steps,
            depth,
            level,
            is_best,
            format: Format::new(lanes::<F>(level), depth, 2 * trellis.nodes.len()),
        }
    }

    /// Zeroed slices. `data` is memory to reuse.
    pub fn allocate(&self, slices: Range<usize>, corner: Cell<N>, data: Vec<F>) -> Slices<F, N> {
        let shapes = slices.clone().map(|slice| self.trellis.lattice.shape(slice, corner));
        Slices::new(slices.start, shapes, self.format, None, data)
    }

    /// A ring of the zeroed slices before `slices`, with room for each of those in turn, and the
    /// base of its spare slot. `data` is memory to reuse.
    pub fn ring(
        &self,
        slices: Range<usize>,
        corner: Cell<N>,
        format: Format,
        data: Vec<F>,
    ) -> (Slices<F, N>, usize) {
        let shape = |slice| self.trellis.lattice.shape(slice, corner);
        let first = slices.start - self.depth;
        let slot = if N == 2 {
            // A run grows by at most one cell a slice, from either end of the range.
            let len = |slice| shape(slice).runs[0].len + 1;
            let widest = (len(first) + len(slices.end - 1) + slices.end - first).div_ceil(2);
            format.gap
                + format.planes
                    * (format.padded(widest.min(self.trellis.lattice.extent().slice_cells as usize))
                        + format.gap)
        } else {
            (first..slices.end)
                .map(|slice| Layout::new(shape(slice), format, 0).size(format))
                .max()
                .unwrap_or(0)
        };
        let ring = Slices::new(first, (first..slices.start).map(shape), format, Some(slot), data);
        let spare = ring.layouts[self.depth - 1].base + slot;
        (ring, spare)
    }

    /// Computes slices that the start can reach in one step.
    pub fn open<const BEST: bool>(&self, table: &mut Slices<F, N>, slices: Range<usize>) {
        for cell in slices.flat_map(|slice| self.trellis.lattice.cells(slice)) {
            for node in 0..self.trellis.nodes.len() {
                let value = forward_value(self.trellis, node, cell, |from, source| {
                    table.get(from, source).cast::<BEST>()
                });
                table.set(node, cell, value.cast());
            }
        }
    }

    /// Computes slices beyond the opening. Returns whether all values stayed in range.
    pub fn run(&self, table: &mut Slices<F, N>, mut sweep: Sweep<F, N>, scratch: &mut [F]) -> bool {
        let (format, forward) = (table.format, F::forward(sweep.floor.is_none(), self.is_best));
        let mut notes = Notes::new(&self.program, self.depth + 1);
        let nodes = self.program.nodes.len();
        let flags_of = |slice: usize| slice % (self.depth + 1) * nodes;
        let (mut flags, mut source_flags) = (0, SmallVec::<[usize; 8]>::new());
        let mut sources: SmallVec<[Option<Place>; 8]> = smallvec::smallvec![None; self.steps.len()];
        let sources = &mut sources[..];
        for slice in sweep.slices.clone() {
            if let Some(base) = sweep.spare {
                table.layouts.push_back(Layout::new(
                    self.trellis.lattice.shape(slice, sweep.corner),
                    format,
                    base,
                ));
            }
            if self.program.is_sparse {
                flags = flags_of(slice);
                source_flags =
                    self.steps.iter().map(|step| flags_of(slice - step.iter().sum::<usize>())).collect();
                notes.is_alive[flags..][..nodes].fill(false);
            }
            let layout = &table.layouts[slice - table.first];
            for (index, run) in layout.shape.runs.iter().enumerate() {
                let mut done = 0;
                while done < run.len {
                    let (first, len) = (along(run.first, done), STRIP.min(run.len - done));
                    for (source, &step) in sources.iter_mut().zip(&self.steps) {
                        *source = locate_source(table, slice, first, step)
                            .map(|(layout, run, offset)| layout.place(run, offset));
                    }
                    let cells = Cells { first: &first, padded: format.padded(len) };
                    // Fresh slices are all zero; only a ring has old values to clear.
                    let gap = if done + len == run.len && sweep.spare.is_some() { format.gap } else { 0 };
                    let places = Places {
                        target: layout.place(index, done as isize),
                        gap,
                        sources,
                        flags: (flags, &source_flags),
                    };
                    let strip = Strip { program: &self.program, weights: sweep.weights, cells, len };
                    forward(self.level, &strip, &places, &mut table.data, scratch, &mut notes);
                    done += len;
                }
            }
            if sweep.spare.is_some() {
                sweep.spare = table.layouts.pop_front().map(|oldest| oldest.base);
                table.first += 1;
            }
            let is_checked = slice % CHECK_EVERY == 0 || slice + 1 == sweep.slices.end;
            if sweep.floor.is_some_and(|floor| is_checked && !notes.monitor.stayed_above::<F>(floor)) {
                return false;
            }
        }
        true
    }
}

/// The slice, the run and the offset that `step` leads from to the cell `first` of `slice`.
#[inline(always)]
pub(super) fn locate_source<F: Real, const N: usize>(
    table: &Slices<F, N>,
    slice: usize,
    first: Cell<N>,
    step: Cell<N>,
) -> Option<(&Layout<N>, usize, isize)> {
    let layout = table.layout(slice - step.iter().sum::<usize>());
    let (run, offset) =
        layout.shape.align(std::array::from_fn(|tape| first[tape].wrapping_sub(step[tape])))?;
    Some((layout, run, offset))
}

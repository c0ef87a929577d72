//! Walking over slices: which strips there are, and where their inputs lie.

use std::ops::Range;

use fearless_simd::Level;

use super::dispatch::Loops;
use super::forward::{Buffers, Forward, Route, Strip};
use super::operands::STRIP;
use super::program::Program;
use super::storage::{Layout, Table, padded, within};
use super::terms::{Source, Term};
use crate::kernel::real::{Real, lanes, to_slots};
use crate::kernel::{Combine, Wide};
use crate::lattice::{Cell, along, per_tape};
use crate::trellis::{Kind, Trellis};
use crate::vector;

/// The strips of one route.
const ROUTE: usize = 16;
/// Runs that average fewer cells than this are faster on 256 bits than on 512.
const NARROW_RUN: f64 = 28.0;

/// All that sweeps of one trellis share.
pub(super) struct Sweeper<'a, F, const N: usize> {
    pub trellis: &'a Trellis<N>,
    pub program: Program<F>,
    pub steps: Vec<Cell<N>>,
    pub depth: usize,
    pub level: Level,
    pub lanes: usize,
    pub combine: Combine,
}

/// The widest vectors that the processor has, unless most of their lanes would be padding.
pub(super) fn level_for<const N: usize>(trellis: &Trellis<N>) -> Level {
    let (level, extent) = (vector::level(), trellis.lattice.extent());
    if extent.cells < NARROW_RUN * extent.runs { vector::at_most_256_bits(level) } else { level }
}

impl<'a, F: Loops, const N: usize> Sweeper<'a, F, N> {
    pub fn new(trellis: &'a Trellis<N>, combine: Combine) -> Self {
        let (program, steps) = Program::new(trellis, trellis.lattice.extent().slice_cells as usize);
        let (steps, level) = (steps.iter().map(|step| per_tape(step)).collect(), level_for(trellis));
        Self { trellis, program, steps, depth: trellis.depth(), level, lanes: lanes::<F>(level), combine }
    }

    pub fn buffers(&self) -> Buffers<F> {
        Buffers {
            scratch: self.program.operands.scratch(),
            terms: vec![Term::default(); self.program.most_inputs() + Kind::ALL.len()],
        }
    }

    #[inline(always)]
    pub fn layout(&self, slice: usize, corner: Cell<N>) -> Layout<N> {
        Layout::new(self.trellis.lattice.shape(slice, corner), self.lanes)
    }

    /// The slices that steps into `slices` come from.
    pub fn seed_of(&self, slices: &Range<usize>) -> Range<usize> {
        slices.start.saturating_sub(self.depth)..slices.start
    }

    /// Makes `ring` ready for `slices`, with their seed laid out but empty.
    pub fn reset_ring(&self, ring: &mut Table<F, N>, slices: &Range<usize>, corner: Cell<N>) {
        let all = self.seed_of(slices).start..slices.end;
        let stride = if N == 2 {
            // A run grows by at most one cell a slice, from either end of the range.
            let len = |slice| self.trellis.lattice.shape(slice, corner).runs[0].len + 1;
            let widest = (len(all.start) + len(all.end - 1) + all.len()).div_ceil(2);
            padded(widest.min(self.trellis.lattice.extent().slice_cells as usize), self.lanes)
        } else {
            all.clone().map(|slice| self.layout(slice, corner).stride).max().unwrap_or(0)
        };
        ring.reset_as_ring((all.start, corner), &self.program, (self.depth, stride));
        self.seed_of(slices).for_each(|slice| ring.push(self.layout(slice, corner)));
    }

    /// Computes slices.
    pub fn run(
        &self,
        table: &mut Table<F, N>,
        slices: Range<usize>,
        buffers: &mut Buffers<F>,
        route: &mut Route,
    ) {
        for slice in slices.clone() {
            if slice == table.slices.end {
                table.push(self.layout(slice, table.corner));
            }
            if slice == 0 {
                self.place_start(table);
            }
            self.extend_route(table, slice, route);
            if route.strips.len() >= ROUTE || (slice + 1 == slices.end && !route.strips.is_empty()) {
                F::forward(
                    self.level,
                    self.combine,
                    &Forward { program: &self.program, route },
                    &mut table.planes,
                    buffers,
                );
                route.strips.clear();
                route.sources.clear();
                route.outer.clear();
            }
        }
    }

    fn place_start(&self, table: &mut Table<F, N>) {
        let (stride, one) = (table.layout(0).stride, to_slots::<F>(Wide::ONE));
        let plane = table.claim(0, self.program.nodes.len(), self.program.pool_of_start);
        plane.chunks_mut(stride).zip(one).for_each(|(part, value)| part[0] = value);
    }

    #[inline(always)]
    fn extend_route(&self, table: &Table<F, N>, slice: usize, route: &mut Route) {
        let (layout, row) = (table.layout(slice), table.row(slice));
        for (index, run) in layout.shape.runs.iter().enumerate() {
            let mut done = 0;
            while done < run.len {
                let (first, len) = (along(run.first, done), STRIP.min(run.len - done));
                let offset = layout.start(index) + done;
                route.strips.push(Strip {
                    row,
                    offset,
                    stride: layout.stride,
                    len,
                    starts: self.starts(first),
                });
                route.outer.extend_from_slice(&first[..N - 2]);
                route.sources.extend(self.steps.iter().map(|&step| {
                    locate_source(table, (slice, first, len), step)
                        .map_or_else(Source::default, |found| found.0)
                }));
                done += len;
            }
        }
    }

    /// Where a strip starts in rising lines and in falling ones.
    #[inline(always)]
    pub fn starts(&self, first: Cell<N>) -> [usize; 2] {
        [first[N - 2], self.trellis.lattice.last()[N - 1] - first[N - 1]]
    }
}

/// Where `step` leads from to `len` cells of a slice, with the run there.
#[inline(always)]
pub(super) fn locate_source<F: Real, const N: usize>(
    table: &Table<F, N>,
    (slice, first, len): (usize, Cell<N>, usize),
    step: Cell<N>,
) -> Option<(Source, usize)> {
    let slice = slice.checked_sub(step.iter().sum())?;
    let layout = table.layout(slice);
    let (run, offset) =
        layout.shape.align(std::array::from_fn(|tape| first[tape].wrapping_sub(step[tape])))?;
    let source = Source {
        row: table.row(slice),
        offset: layout.start(run).wrapping_add_signed(offset),
        stride: layout.stride,
        valid: within(offset, len, layout.shape.runs[run].len),
        is_origin: slice == 0,
    };
    Some((source, run))
}

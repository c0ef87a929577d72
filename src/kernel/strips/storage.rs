//! How slices lie in memory.
//!
//! A slice has a plane for each node that is above zero somewhere on it. A plane holds the slice's
//! runs, each padded to whole vectors, and then their exponents.
//! Whatever a vector reads beyond a run is masked, so memory is never cleared.

use std::ops::Range;

use smallvec::SmallVec;

use super::program::Program;
use crate::kernel::Wide;
use crate::kernel::real::{Real, from_slots};
use crate::lattice::{Cell, Shape};

/// The place of a plane that is zero, or that nothing will read.
pub(super) const DEAD: usize = usize::MAX;
/// In floats: the room before and after the planes, and what they are aligned to.
pub(super) const MARGIN: usize = 16;

/// Where the runs of one slice are within each of its planes.
#[derive(Clone, Debug)]
pub(super) struct Layout<const N: usize> {
    pub shape: Shape<N>,
    /// Empty for two tapes, whose one run starts the plane.
    starts: Vec<usize>,
    /// The padded cells.
    pub stride: usize,
}

impl<const N: usize> Layout<N> {
    #[inline(always)]
    pub fn new(shape: Shape<N>, lanes: usize) -> Self {
        let (mut starts, mut stride) = (Vec::new(), 0);
        for run in &shape.runs {
            if N > 2 {
                starts.push(stride);
            }
            stride += padded(run.len, lanes);
        }
        Self { shape, starts, stride }
    }

    #[inline(always)]
    pub fn start(&self, run: usize) -> usize {
        if N > 2 { self.starts[run] } else { 0 }
    }

    /// The stretches of cells that both hold: where each starts here and in `other`, and its length.
    fn overlaps<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = (usize, usize, usize)> + 'a {
        self.shape.runs.iter().enumerate().filter(|(_, run)| run.len > 0).filter_map(|(index, run)| {
            let (theirs, offset) = other.shape.align(run.first)?;
            let shared = within(offset, run.len, other.shape.runs[theirs].len);
            let start = (other.start(theirs) + shared.start).wrapping_add_signed(offset);
            (!shared.is_empty()).then(|| (self.start(index) + shared.start, start, shared.len()))
        })
    }
}

/// The cells of the whole vectors that cover `len` cells.
#[inline(always)]
pub(super) fn padded(len: usize, lanes: usize) -> usize {
    (len + lanes - 1) & !(lanes - 1)
}

/// Those of `len` cells that lie within a run of `other` cells, if the first is at `offset` there.
#[inline(always)]
pub(super) fn within(offset: isize, len: usize, other: usize) -> Range<usize> {
    (-offset).max(0) as usize..(other as isize - offset).min(len as isize).max(0) as usize
}

/// Memory that is handed out in order, and again from its start once it is used up.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pool {
    start: usize,
    next: usize,
    end: usize,
}

impl Pool {
    /// The memory of one of the program's pools. Only a ring keeps them apart.
    #[inline(always)]
    pub fn among(pools: &mut [Self], index: usize) -> &mut Self {
        &mut pools[if pools.len() == 1 { 0 } else { index }]
    }

    #[inline(always)]
    pub fn take(&mut self, size: usize) -> usize {
        let place = if self.next + size > self.end { self.start } else { self.next };
        self.next = place + size;
        place
    }

    /// Takes back the last plane.
    #[inline(always)]
    pub fn give_back(&mut self, place: usize) {
        self.next = place;
    }
}

/// What the vector code sees of a table.
#[derive(Default)]
pub(crate) struct Planes<F> {
    pub(super) data: Vec<F>,
    /// A row for each slice, with the start of each node's plane.
    pub(super) places: Vec<usize>,
    /// One for all nodes, or in a ring one for each pool of the program.
    pub(super) pools: Vec<Pool>,
}

impl<F: Real> Planes<F> {
    fn set_pools(&mut self, sizes: impl Iterator<Item = usize> + Clone) {
        let len = sizes.clone().sum::<usize>() + 3 * MARGIN;
        if self.data.len() < len {
            // What grew once will grow again, and pages that are never touched cost nothing.
            let spare = if std::mem::take(&mut self.data).is_empty() { 0 } else { len / 8 };
            self.data = bytemuck::zeroed_vec(len + spare);
        }
        let mut end = MARGIN + self.data.as_ptr().align_offset(MARGIN * size_of::<f32>()).min(MARGIN);
        self.pools.clear();
        self.pools.extend(sizes.map(|size| {
            let start = end;
            end += size;
            Pool { start, next: start, end }
        }));
    }
}

/// Consecutive slices, as far as they can reach a corner. A ring holds only the latest, and of
/// those only the planes that a step can still read.
pub(crate) struct Table<F, const N: usize> {
    pub(super) corner: Cell<N>,
    /// The slices that have been laid out.
    pub(super) slices: Range<usize>,
    pub(super) planes: Planes<F>,
    layouts: Vec<Layout<N>>,
    /// Turns a slice's distance from the first into its row.
    row_mask: usize,
    /// The nodes and the start.
    columns: usize,
}

impl<F: Real, const N: usize> Table<F, N> {
    pub(super) fn empty(nodes: usize) -> Self {
        let (planes, layouts) = Default::default();
        Self { corner: [0; N], slices: 0..0, planes, layouts, row_mask: usize::MAX, columns: nodes + 1 }
    }

    /// A table with just the planes for which `has_plane` holds, given the slice and the node.
    pub(super) fn with_planes(
        (first, corner): (usize, Cell<N>),
        layouts: Vec<Layout<N>>,
        nodes: usize,
        mut has_plane: impl FnMut(usize, usize) -> bool,
    ) -> Self {
        let (mut places, mut end) = (vec![DEAD; layouts.len() * (nodes + 1)], 0);
        for ((slice, layout), row) in (first..).zip(&layouts).zip(places.chunks_exact_mut(nodes + 1)) {
            for (_, place) in
                row.iter_mut().enumerate().filter(|(node, _)| layout.stride > 0 && has_plane(slice, *node))
            {
                (*place, end) = (end, end + 2 * layout.stride);
            }
        }
        let planes = Planes { data: bytemuck::zeroed_vec(end), places, pools: Vec::new() };
        Self { corner, slices: first..first + layouts.len(), planes, layouts, ..Self::empty(nodes) }
    }

    /// Becomes a table of these slices without any plane, with room for `planes(slice)` in each.
    pub(super) fn reset(
        &mut self,
        (first, corner): (usize, Cell<N>),
        layouts: impl Iterator<Item = Layout<N>>,
        planes: impl Fn(usize) -> usize,
    ) {
        self.layouts.clear();
        self.layouts.extend(layouts);
        (self.corner, self.slices, self.row_mask) = (corner, first..first + self.layouts.len(), usize::MAX);
        self.clear_places(self.layouts.len());
        let cells: usize =
            (first..).zip(&self.layouts).map(|(slice, layout)| planes(slice) * layout.stride).sum();
        self.planes.set_pools([2 * cells].into_iter());
    }

    /// Becomes an empty ring for steps across `depth` slices of up to `stride` padded cells.
    pub(super) fn reset_as_ring(
        &mut self,
        (first, corner): (usize, Cell<N>),
        program: &Program<F>,
        (depth, stride): (usize, usize),
    ) {
        let rows = (depth + 1).next_power_of_two();
        self.layouts.clear();
        (self.corner, self.slices, self.row_mask) = (corner, first..first, rows - 1);
        self.clear_places(rows);
        // One more plane covers what is lost where a pool starts over.
        let size = 2 * stride;
        self.planes.set_pools(program.pools.iter().map(|pool| ((pool.reach + 1) * pool.nodes + 1) * size));
    }

    fn clear_places(&mut self, rows: usize) {
        self.planes.places.clear();
        self.planes.places.resize(rows * self.columns, DEAD);
    }

    /// Adds the next slice to a ring.
    #[inline(always)]
    pub(super) fn push(&mut self, layout: Layout<N>) {
        let row = self.slices.len() & self.row_mask;
        match self.layouts.get_mut(row) {
            Some(old) => *old = layout,
            None => self.layouts.push(layout),
        }
        self.slices.end += 1;
    }

    #[inline(always)]
    pub(super) fn layout(&self, slice: usize) -> &Layout<N> {
        &self.layouts[(slice - self.slices.start) & self.row_mask]
    }

    /// Where the places of a slice start.
    #[inline(always)]
    pub(super) fn row(&self, slice: usize) -> usize {
        ((slice - self.slices.start) & self.row_mask) * self.columns
    }

    #[inline(always)]
    pub(super) fn plane(&self, slice: usize, node: usize) -> Option<&[F]> {
        let (place, stride) = (self.planes.places[self.row(slice) + node], self.layout(slice).stride);
        (place != DEAD && stride > 0).then(|| &self.planes.data[place..][..2 * stride])
    }

    #[inline(always)]
    pub(super) fn plane_mut(&mut self, slice: usize, node: usize) -> Option<&mut [F]> {
        let (place, stride) = (self.planes.places[self.row(slice) + node], self.layout(slice).stride);
        (place != DEAD).then(|| &mut self.planes.data[place..][..2 * stride])
    }

    /// A node's plane, which is zero if it is new.
    pub(super) fn claim(&mut self, slice: usize, node: usize, pool: usize) -> &mut [F] {
        let (column, size) = (self.row(slice) + node, 2 * self.layout(slice).stride);
        let Planes { data, places, pools } = &mut self.planes;
        if places[column] == DEAD {
            places[column] = Pool::among(pools, pool).take(size);
            data[places[column]..][..size].fill(F::zero());
        }
        &mut data[places[column]..][..size]
    }

    /// A value with its exponent; nothing if the cell is not held.
    #[inline]
    pub(super) fn get(&self, node: usize, cell: Cell<N>) -> Option<Wide> {
        let slice = Some(cell.iter().sum()).filter(|slice| self.slices.contains(slice))?;
        let layout = self.layout(slice);
        let (run, offset) = layout.shape.locate(cell)?;
        let at = layout.start(run) + offset;
        Some(
            self.plane(slice, node)
                .map_or(Wide::ZERO, |plane| from_slots(plane[at], plane[layout.stride + at])),
        )
    }

    /// Takes over the values of one slice's cells that `other` holds too.
    pub(super) fn import(&mut self, other: &Self, slice: usize, program: &Program<F>) {
        let overlaps: SmallVec<[_; 1]> = self.layout(slice).overlaps(other.layout(slice)).collect();
        let (stride, other_stride) = (self.layout(slice).stride, other.layout(slice).stride);
        for node in (0..self.columns).filter(|_| !overlaps.is_empty()) {
            let Some(theirs) = other.plane(slice, node) else { continue };
            let mine = self.claim(slice, node, program.pool_of(node));
            for &(at, from, len) in &overlaps {
                mine[at..][..len].copy_from_slice(&theirs[from..][..len]);
                mine[stride + at..][..len].copy_from_slice(&theirs[other_stride + from..][..len]);
            }
        }
    }
}

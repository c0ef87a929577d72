//! How slices lie in memory.
//!
//! A slice has one plane a node, or two where each value has its own exponent. A plane holds the
//! slice's runs, each followed by a gap of zeros that is wide enough for any step to read into.
//! That is all the boundary handling that the strip loops need.

use std::collections::VecDeque;

use smallvec::SmallVec;

use super::real::{Real, from_slots, to_slots};
use crate::kernel::Wide;
use crate::lattice::{Cell, Shape};

const ALIGNMENT: usize = 64;

/// The sizes that all slices of a trellis share.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Format {
    pub lanes: usize,
    pub gap: usize,
    pub planes: usize,
}

impl Format {
    pub(super) fn new(lanes: usize, depth: usize, planes: usize) -> Self {
        Self { lanes, gap: depth.next_multiple_of(lanes), planes }
    }

    /// The cells of the whole vectors that cover `len` cells.
    #[inline(always)]
    pub(super) fn padded(&self, len: usize) -> usize {
        (len + self.lanes - 1) & !(self.lanes - 1)
    }
}

/// Where one slice is.
#[derive(Clone, Debug)]
pub(super) struct Layout<const N: usize> {
    pub shape: Shape<N>,
    /// The start of each run within a plane.
    pub starts: SmallVec<[usize; 1]>,
    /// The start of the slice's memory, which opens with a gap.
    pub base: usize,
    pub stride: usize,
}

/// Where a strip's first cell is in the first plane, and how far apart the planes are.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Place {
    pub offset: usize,
    pub stride: usize,
}

impl<const N: usize> Layout<N> {
    #[inline]
    pub fn new(shape: Shape<N>, format: Format, base: usize) -> Self {
        let (mut starts, mut stride) = (SmallVec::new(), 0);
        for run in &shape.runs {
            starts.push(format.gap + stride);
            stride += if run.len > 0 { format.padded(run.len) + format.gap } else { 0 };
        }
        Self { shape, starts, base, stride }
    }

    pub fn size(&self, format: Format) -> usize {
        format.gap + format.planes * self.stride
    }

    #[inline]
    pub fn place(&self, run: usize, offset: isize) -> Place {
        Place { offset: (self.base + self.starts[run]).wrapping_add_signed(offset), stride: self.stride }
    }
}

/// Consecutive slices in one allocation.
pub(crate) struct Slices<F, const N: usize> {
    pub(super) first: usize,
    pub(super) layouts: VecDeque<Layout<N>>,
    pub(super) data: Vec<F>,
    pub(super) format: Format,
}

impl<F: Real, const N: usize> Slices<F, N> {
    /// Zeroed slices, numbered from `first`. Each takes `slot` floats if that is given, and then
    /// there is one spare slot at the end, so that they can be used as a ring.
    pub(super) fn new(
        first: usize,
        shapes: impl Iterator<Item = Shape<N>>,
        format: Format,
        slot: Option<usize>,
        mut data: Vec<F>,
    ) -> Self {
        let mut end = 0;
        let lay_out = |shape| {
            let layout = Layout::new(shape, format, end);
            end += slot.unwrap_or(layout.size(format));
            layout
        };
        let mut layouts: VecDeque<_> = shapes.map(lay_out).collect();
        let len = end + slot.unwrap_or(0) + ALIGNMENT;
        let has_history = data.capacity() > 0;
        if data.capacity() < len {
            drop(data);
            // What grew once will grow again, and pages that are never touched cost nothing.
            data = bytemuck::zeroed_vec(if has_history { len + len / 8 } else { len });
            data.truncate(len);
        } else {
            data.clear();
            data.resize(len, F::zero());
        }
        let misalignment = data.as_ptr().align_offset(ALIGNMENT).min(ALIGNMENT);
        layouts.iter_mut().for_each(|layout| layout.base += misalignment);
        Self { first, layouts, data, format }
    }

    pub(super) fn end(&self) -> usize {
        self.first + self.layouts.len()
    }

    #[inline]
    pub(super) fn layout(&self, slice: usize) -> &Layout<N> {
        &self.layouts[slice - self.first]
    }

    /// Where a node's mantissa and exponent are.
    #[inline]
    fn slots(&self, node: usize, cell: Cell<N>) -> Option<[usize; 2]> {
        let layout = self.layouts.get(cell.iter().sum::<usize>().wrapping_sub(self.first))?;
        let (run, offset) = layout.shape.locate(cell)?;
        let mantissa = layout.place(run, offset as isize).offset + 2 * node * layout.stride;
        Some([mantissa, mantissa + layout.stride])
    }

    #[inline]
    pub(super) fn get(&self, node: usize, cell: Cell<N>) -> Wide {
        self.slots(node, cell)
            .map_or(Wide::ZERO, |[mantissa, exponent]| from_slots(self.data[mantissa], self.data[exponent]))
    }

    pub(super) fn set(&mut self, node: usize, cell: Cell<N>, value: Wide) {
        if let Some([mantissa, exponent]) = self.slots(node, cell) {
            [self.data[mantissa], self.data[exponent]] = to_slots(value);
        }
    }

    /// The stretches that both hold, run by run.
    pub(super) fn overlaps<'a, G>(
        &'a self,
        other: &'a Slices<G, N>,
    ) -> impl Iterator<Item = Overlap<N>> + 'a {
        let pairs = self.layouts.iter().skip(other.first.saturating_sub(self.first));
        let pairs = pairs.zip(other.layouts.iter().skip(self.first.saturating_sub(other.first)));
        pairs.flat_map(|(mine, theirs)| {
            mine.shape.runs.iter().enumerate().filter(|(_, run)| run.len > 0).filter_map(
                move |(index, run)| {
                    let (other_run, offset) = theirs.shape.align(run.first)?;
                    let skipped = (-offset).max(0);
                    let len =
                        (run.len as isize).min(theirs.shape.runs[other_run].len as isize - offset) - skipped;
                    (len > 0).then(|| Overlap {
                        first: mine.shape.cell(index, skipped as usize),
                        len: len as usize,
                        mine: mine.place(index, skipped),
                        theirs: theirs.place(other_run, offset + skipped),
                    })
                },
            )
        })
    }

    /// Takes over the values of the cells that both hold.
    pub(super) fn copy_from(&mut self, other: &Self) {
        let mut data = std::mem::take(&mut self.data);
        for Overlap { len, mine, theirs, .. } in self.overlaps(other) {
            for plane in 0..self.format.planes {
                data[mine.plane(plane)..][..len].copy_from_slice(&other.data[theirs.plane(plane)..][..len]);
            }
        }
        self.data = data;
    }
}

impl Place {
    #[inline(always)]
    pub fn plane(self, plane: usize) -> usize {
        self.offset + plane * self.stride
    }
}

/// Cells that two sets of slices share.
#[derive(Clone, Copy)]
pub(super) struct Overlap<const N: usize> {
    pub first: Cell<N>,
    pub len: usize,
    pub mine: Place,
    pub theirs: Place,
}

//! The floats that a sweep over a tile works on, and the check that lets it index them freely.

use fearless_simd::prelude::*;

use super::floats::{Floats, FloatsMut};
use super::grid::HEIGHT;
use super::ops::{Direction, Ops, PLAIN, Role, Term, TileLayout};
use super::words::Words;
use crate::kernel::real::{Real, Vector, load};

/// A loop over a line that the compiler cannot leave rolled, which would put the line in memory.
macro_rules! unrolled {
    ($at:ident in $width:expr => $body:block) => {
        unrolled!($at in $width => $body for 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15)
    };
    ($at:ident in $width:expr => $body:block for $($column:literal)*) => {
        $(if const { $column < $width } {
            let $at: usize = $column % $width;
            $body
        })*
    };
}
pub(super) use unrolled;

/// The vectors that each node has in [`Sweep::nodes`], in this order.
#[derive(Clone, Copy)]
pub(super) enum NodeVector {
    /// The power of two that brings the side into the tile's scale.
    Rescale,
    /// One in the high word where zeros are trusted: less that, the bits of a zero wrap to the top.
    Trust,
    /// The least such bits so far.
    Least,
    /// One in the high word where the node is alive.
    Alive,
}

impl NodeVector {
    pub const COUNT: usize = 4;

    #[inline(always)]
    pub fn at(self, node: usize, lanes: usize) -> usize {
        (node * Self::COUNT + self as usize) * lanes
    }
}

/// A value that enters a sum from outside the lattice: at the origin, or backwards at a last cell.
#[derive(Clone, Copy)]
pub(super) struct Seed<F> {
    pub node: usize,
    pub row: usize,
    /// The column times the lanes, plus the lane.
    pub at: usize,
    pub value: F,
}

/// One tile in each lane.
pub(super) struct Sweep<'a, F> {
    pub ops: &'a Ops,
    pub layout: TileLayout,
    pub height: usize,
    /// Turns a row's number into its place in the table, which may be a ring.
    pub row_mask: usize,
    pub table: FloatsMut<'a, F>,
    pub lines: FloatsMut<'a, F>,
    pub row_lines: Floats<'a, F>,
    pub weights: Floats<'a, F>,
    pub nodes: FloatsMut<'a, F>,
    pub front: FloatsMut<'a, F>,
    pub seeds: &'a [Seed<F>],
    /// See [`Tile::borders`](super::tile::Tile::borders).
    pub borders: Option<&'a [Words; 2]>,
}

/// For each kind of place, the first at which it would not fit.
pub(super) struct Bounds {
    values: usize,
    cells: usize,
    side: usize,
    state: usize,
    line: usize,
    row_line: usize,
    weight: usize,
}

impl Bounds {
    /// For a node's line with its halo, its side, and its [`NodeVector`]s.
    #[inline(always)]
    pub fn has_values(&self, values: usize, side: usize, state: usize) -> bool {
        (values < self.values) & (side < self.side) & (state < self.state)
    }

    #[inline(always)]
    pub fn has_line(&self, at: usize) -> bool {
        at < self.line
    }

    #[inline(always)]
    pub fn has_row_line(&self, at: usize) -> bool {
        at < self.row_line
    }

    #[inline(always)]
    pub fn has_weight(&self, at: usize) -> bool {
        at < self.weight
    }
}

/// The `W` vectors at `at`.
#[inline(always)]
pub(super) fn line<F: Real, S: Simd, const W: usize>(floats: &[F], at: usize) -> &[F] {
    &floats[at..][..W * Vector::<F, S>::LEN]
}

#[inline(always)]
pub(super) fn column<F: Real, S: Simd>(simd: S, line: &[F], column: usize) -> Vector<F, S> {
    load(simd, line, column * Vector::<F, S>::LEN)
}

impl<F: Real> Sweep<'_, F> {
    pub fn reborrow(&mut self) -> Sweep<'_, F> {
        Sweep {
            table: self.table.reborrow(),
            lines: self.lines.reborrow(),
            nodes: self.nodes.reborrow(),
            front: self.front.reborrow(),
            row_lines: self.row_lines.all().into(),
            weights: self.weights.all().into(),
            ..*self
        }
    }

    /// What the places in its floats must stay within, for loops over `span` vectors of `lanes` floats.
    #[inline(always)]
    pub fn bounds(&self, lanes: usize, span: usize) -> Bounds {
        let TileLayout { own: cells, halo, halo_rows, row, .. } = self.layout;
        assert!(cells > 0 && cells % (span * lanes) == 0);
        let rows = halo_rows + self.height;
        let table = rows.min(self.row_mask.saturating_add(1)).checked_mul(row);
        assert!(self.height <= HEIGHT && (lanes..=span * lanes).contains(&halo) && halo % lanes == 0);
        assert!(table.is_some_and(|len| len <= self.table.all().len()));
        let room = |all: usize, len: usize| (all + 1).saturating_sub(len);
        Bounds {
            values: room(row, cells + halo),
            cells: room(row, cells),
            side: room(self.front.all().len(), rows * halo),
            state: room(self.nodes.all().len(), NodeVector::COUNT * lanes),
            line: room(self.lines.all().len(), cells),
            row_line: room(self.row_lines.all().len(), HEIGHT * lanes),
            weight: room(self.weights.all().len(), lanes),
        }
    }

    /// Panics unless all that the ops name, on any row, lies within the floats.
    #[inline(never)]
    pub fn check(&self, lanes: usize, span: usize, halo_before: usize) {
        let bounds = self.bounds(lanes, span);
        let is_sound = bounds.has_line(self.layout.ones())
            && self.ops.terms.iter().all(|term| {
                term.rows <= self.layout.halo_rows
                    && term.source < bounds.cells
                    && bounds.has_weight(term.weight)
                    && (term.line == PLAIN || bounds.has_line(term.line))
                    && (term.row_line == PLAIN || bounds.has_row_line(term.row_line))
            })
            && self.ops.ops.iter().all(|op| {
                bounds.has_values(
                    op.values.wrapping_sub(halo_before),
                    op.side,
                    NodeVector::Rescale.at(op.node, lanes),
                ) && (op.role == Role::Whole || op.sums < bounds.cells)
                    && (op.line == PLAIN || bounds.has_line(op.line))
                    && (op.line != PLAIN || !op.folds_line)
                    && bounds.has_row_line(op.row_line)
            });
        assert!(is_sound, "an op lies outside its tile");
    }

    /// Where a term's source is, given the table's row of its sum.
    #[inline(always)]
    pub fn source(&self, term: &Term, table_row: usize, direction: Direction) -> usize {
        let row =
            if direction == Direction::Backward { table_row + term.rows } else { table_row - term.rows };
        (row & self.row_mask) * self.layout.row + term.source
    }
}

//! A tile's own tilt, for where values rise too steeply for one scale.
//!
//! Far along the first rows, each further row multiplies the ways to place a gap, and with them the values,
//! by hundreds. So a tile may lower its values by some bits for each of its rows, and for each column.
//! Slopes follow the edges by a bit a tile, and are zero wherever they can be.

use fearless_simd::prelude::*;

use super::front::{Edge, Front};
use super::grid::HEIGHT;
use super::ops::{Direction, TileLayout};
use super::words::{LaneSet, Words};
use crate::kernel::real::{Real, Vector, load, store};

/// An edge that rises by more bits than this is lowered, and one that rises by less than `LEVEL` is raised.
const STEEP: i32 = 96;
const LEVEL: i32 = 32;
const STEEPEST_SLOPE: i32 = -8;

/// In each lane, the powers of two that values gain for a row and for a column. None is above zero.
#[derive(Clone, Copy, Default)]
pub(super) struct Slopes(pub [Words; 2]);

/// How the node with the widest range varies along an edge.
#[derive(Clone, Copy)]
pub(super) struct Trend<S: Simd> {
    range: S::i32s,
    is_rising: S::mask32s,
}

impl<S: Simd> Trend<S> {
    #[inline(always)]
    pub fn level(simd: S) -> Self {
        Self { range: S::i32s::splat(simd, 0), is_rising: S::mask32s::splat(simd, false) }
    }

    /// Takes in the exponents of a node's greatest, least and last value.
    #[inline(always)]
    pub fn see(&mut self, [high, low, last]: [S::i32s; 3]) {
        let range = high - low;
        let is_wider = range.simd_gt(self.range);
        self.is_rising = (is_wider & last.simd_ge(high - (range >> 2))) | (!is_wider & self.is_rising);
        self.range = self.range.max(range);
    }

    /// The slope that follows on the edge's own.
    #[inline(always)]
    pub fn follow(self, slope: S::i32s) -> S::i32s {
        let rising =
            self.range.simd_gt(STEEP).select(slope - 1, self.range.simd_lt(LEVEL).select(slope + 1, slope));
        self.is_rising.select(rising, slope + 1).min(0).max(STEEPEST_SLOPE)
    }
}

/// The first and the last row, and then column, of an edge, counted from its tile's first cell.
#[inline(always)]
pub(super) fn extent(layout: &TileLayout, edge: Edge, direction: Direction) -> [[i32; 2]; 2] {
    let (rows, shift) = (layout.halo_rows as i32, layout.lanes.ilog2());
    let (height, width, columns) =
        (HEIGHT as i32, (layout.own >> shift) as i32, (layout.halo >> shift) as i32);
    match (edge, direction) {
        (Edge::Side, Direction::Forward) => [[-rows, height - 1], [-columns, -1]],
        (Edge::Top, Direction::Forward) => [[-rows, -1], [0, width - 1]],
        (Edge::Side, Direction::Backward) => [[0, height + rows - 1], [width, width + columns - 1]],
        (Edge::Top, Direction::Backward) => [[height, height + rows - 1], [0, width - 1]],
    }
}

impl Slopes {
    /// Those that an edge's values have.
    #[inline(always)]
    pub fn of<F: Real, S: Simd>(simd: S, front: &Front<F>, edge: Edge) -> Self {
        let floats = &front.floats[front.layout.slopes(edge)];
        let (rows, columns) =
            (load::<F, S>(simd, floats, 0), load::<F, S>(simd, floats, Vector::<F, S>::LEN));
        Self([Words::new::<S>(rows.bitcast()), Words::new::<S>(columns.bitcast())])
    }

    #[inline(always)]
    pub fn give<F: Real, S: Simd>(&self, simd: S, front: &mut Front<F>, edge: Edge) {
        let floats = &mut front.floats[front.layout.slopes(edge)];
        store::<F, S>(self.0[0].get(simd).bitcast(), floats, 0);
        store::<F, S>(self.0[1].get(simd).bitcast(), floats, Vector::<F, S>::LEN);
    }

    #[inline(always)]
    pub fn minus<S: Simd>(&self, simd: S, other: &Self) -> Self {
        let (rows, columns) =
            (self.0[0].get(simd) - other.0[0].get(simd), self.0[1].get(simd) - other.0[1].get(simd));
        Self([Words::new::<S>(rows), Words::new::<S>(columns)])
    }

    /// `f64` has the range without them.
    #[inline(always)]
    pub fn are_zero<F, S: Simd>(&self, simd: S) -> bool {
        size_of::<F>() > 4
            || LaneSet::of::<F, S>(!(self.0[0].get(simd) | self.0[1].get(simd)).simd_eq(0)).is_empty()
    }

    /// What they come to after so many rows and columns.
    #[inline(always)]
    pub fn after<S: Simd>(&self, simd: S, [rows, columns]: [i32; 2]) -> S::i32s {
        self.0[0].get(simd) * rows + self.0[1].get(simd) * columns
    }

    /// The most and the least that they come to on an [`extent`].
    #[inline(always)]
    pub fn bounds<S: Simd>(&self, simd: S, [rows, columns]: [[i32; 2]; 2]) -> [S::i32s; 2] {
        let (top, bottom) = (self.0[0].get(simd) * rows[0], self.0[0].get(simd) * rows[1]);
        let (left, right) = (self.0[1].get(simd) * columns[0], self.0[1].get(simd) * columns[1]);
        [top.max(bottom) + left.max(right), top.min(bottom) + left.min(right)]
    }
}

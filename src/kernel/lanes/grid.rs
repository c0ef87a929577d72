//! Which tile each lane holds, and when.

use std::ops::Range;
use std::sync::Arc;

use super::program::reach;
use crate::lattice::{Cell, per_tape};
use crate::trellis::Graph;

/// The rows of a tile.
pub(crate) const HEIGHT: usize = 32;
pub(super) const MOST_LANES: usize = 16;

/// A number for each lane. Those beyond a vector's own lanes mean nothing.
pub(super) type PerLane<T> = [T; MOST_LANES];

/// The tiles of some lattices. A *pass* takes every lane from left to right along a stripe of
/// `HEIGHT` rows, and each of its *steps* computes one tile in each lane.
///
/// Several records get a lane each. A single record has consecutive stripes in the lanes, each a tile
/// behind the one above it: a *wave*.
#[derive(Clone, Debug)]
pub(crate) struct Grid {
    pub lanes: usize,
    /// The columns of a tile.
    pub width: usize,
    /// The last cell of each record.
    pub ends: Vec<Cell<2>>,
    /// Each record's [rails](crate::lattice::Rails); empty if none has a band.
    pub(super) rails: Vec<Option<Arc<[[u32; 2]]>>>,
    /// The most columns that a step crosses.
    reach: usize,
    /// The tiles across the widest record.
    pub tiles: usize,
    pub passes: usize,
}

/// A tile's place in the order of computation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Moment {
    pub pass: usize,
    pub step: usize,
}

/// Where a cell is computed.
#[derive(Clone, Copy, Debug)]
pub(super) struct Spot {
    pub moment: Moment,
    pub lane: usize,
    pub row: usize,
    pub column: usize,
}

impl Grid {
    pub fn new(lanes: usize, width: usize, graphs: &[&Graph]) -> Self {
        let ends: Vec<Cell<2>> = graphs.iter().map(|graph| per_tape(&graph.lengths)).collect();
        let is_banded = graphs.iter().any(|graph| graph.rails.laid().is_some());
        let rails = graphs.iter().filter(|_| is_banded).map(|graph| graph.rails.laid().cloned()).collect();
        let [rows, columns] = [0, 1].map(|tape| ends.iter().map(|end| end[tape] + 1).fold(0, usize::max));
        let rows_a_pass = HEIGHT * if ends.len() == 1 { lanes } else { 1 };
        Self {
            lanes,
            width,
            ends,
            rails,
            reach: reach(graphs[0])[1],
            tiles: columns.div_ceil(width),
            passes: rows.div_ceil(rows_a_pass),
        }
    }

    #[inline]
    pub fn is_wave(&self) -> bool {
        self.ends.len() == 1
    }

    /// A lane's record and the first row of its stripe; nothing if it is idle in this pass.
    #[inline]
    pub(super) fn stripe(&self, pass: usize, lane: usize) -> Option<(usize, usize)> {
        let (record, row) =
            if self.is_wave() { (0, (pass * self.lanes + lane) * HEIGHT) } else { (lane, pass * HEIGHT) };
        (row <= self.ends.get(record)?[0]).then_some((record, row))
    }

    /// The steps that a lane starts late by.
    #[inline]
    pub(super) fn delay(&self, lane: usize) -> usize {
        if self.is_wave() { lane } else { 0 }
    }

    /// The steps in which a lane has a tile, if only the first `tiles` of each stripe are needed. In a band
    /// these take in the tiles whose edges a step to or from the stripe passes through.
    pub(super) fn busy_steps(&self, pass: usize, lane: usize, tiles: usize) -> Option<Range<usize>> {
        let (record, row) = self.stripe(pass, lane)?;
        let ([last_row, last_column], mut columns) = (self.ends[record], [0, self.ends[record][1]]);
        if let Some(Some(rails)) = self.rails.get(record) {
            let end = if row + HEIGHT > last_row { last_column } else { rails[row + HEIGHT - 1][1] as usize };
            columns =
                [(rails[row][0] as usize).saturating_sub(self.reach), (end + self.reach).min(last_column)];
        }
        let [first, last] = columns.map(|column| column >> self.width.ilog2());
        Some(first + self.delay(lane)..tiles.min(last + 1) + self.delay(lane))
            .filter(|steps| !steps.is_empty())
    }

    /// The steps in which any lane has one.
    #[inline(never)]
    pub fn steps(&self, pass: usize, tiles: usize) -> Range<usize> {
        let lanes = (0..self.lanes).filter_map(|lane| self.busy_steps(pass, lane, tiles));
        lanes.reduce(|one, other| one.start.min(other.start)..one.end.max(other.end)).unwrap_or(0..0)
    }

    /// The steps whose edges a pass hands down to the next.
    pub fn handing_steps(&self, pass: usize, tiles: usize) -> Range<usize> {
        match (pass + 1 < self.passes, self.is_wave()) {
            (false, _) => 0..0,
            (true, false) => self.steps(pass, tiles),
            (true, true) => self.busy_steps(pass, self.lanes - 1, tiles).unwrap_or(0..0),
        }
    }

    /// The rows of a pass that any lane needs.
    pub fn height(&self, pass: usize) -> usize {
        let rows = (0..self.lanes)
            .filter_map(|lane| self.stripe(pass, lane))
            .map(|(record, row)| self.ends[record][0] + 1 - row);
        rows.fold(0, usize::max).min(HEIGHT)
    }

    #[inline]
    pub(super) fn locate(&self, record: usize, cell: Cell<2>) -> Spot {
        let stripe = cell[0] / HEIGHT;
        // Both are powers of two, and a path is located at every step.
        let (pass, lane) = if self.is_wave() {
            (stripe >> self.lanes.ilog2(), stripe & (self.lanes - 1))
        } else {
            (stripe, record)
        };
        let moment = Moment { pass, step: (cell[1] >> self.width.ilog2()) + self.delay(lane) };
        Spot { moment, lane, row: cell[0] % HEIGHT, column: cell[1] & (self.width - 1) }
    }
}

//! Which tile each lane holds, and when.

use crate::lattice::Cell;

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
    pub fn new(lanes: usize, width: usize, ends: Vec<Cell<2>>) -> Self {
        let [rows, columns] = [0, 1].map(|tape| ends.iter().map(|end| end[tape] + 1).fold(0, usize::max));
        let rows_a_pass = HEIGHT * if ends.len() == 1 { lanes } else { 1 };
        Self { lanes, width, ends, tiles: columns.div_ceil(width), passes: rows.div_ceil(rows_a_pass) }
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

    /// The steps of a pass, if only the first `tiles` of each stripe are needed.
    pub fn steps(&self, pass: usize, tiles: usize) -> usize {
        let end = |lane: usize| {
            let (record, _) = self.stripe(pass, lane)?;
            Some(tiles.min((self.ends[record][1] >> self.width.ilog2()) + 1) + self.delay(lane))
        };
        (0..self.lanes).filter_map(end).fold(0, usize::max)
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

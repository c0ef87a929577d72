//! Geometry: the cells of an n-dimensional lattice, its slices and its bands.
//!
//! A cell counts the letters read from each tape, so a record's paths lead from the origin to the
//! cell of its lengths. Nothing here knows of states or probabilities.

mod anchors;
mod band;
mod corridor;
mod prefix;
mod rails;
mod shape;

pub(crate) use anchors::{Match, chain_anchors};
pub use band::Band;
pub(crate) use corridor::Corridor;
pub(crate) use prefix::BestBefore;
pub(crate) use rails::{Rails, SMALL_LATTICE, is_small};
pub(crate) use shape::{Run, Shape};

/// Letters read from each tape.
pub(crate) type Cell<const N: usize> = [usize; N];

/// A cell or a step, in code that is compiled once for any number of tapes.
pub(crate) type PerTape = smallvec::SmallVec<[usize; 2]>;

/// Numbers that are known to be one a tape.
#[inline]
pub(crate) fn per_tape<const N: usize>(numbers: &[usize]) -> Cell<N> {
    numbers.try_into().expect("there is a number for each tape")
}

/// How a lattice is cut into slices. Both orders give the same answers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Order {
    /// Slice `d` holds the cells whose coordinates sum to `d`. They do not depend on each other.
    #[default]
    Diagonals,
    /// Slice `r` holds the cells at position `r` of the longest tape.
    Rows,
}

/// The cells that a record's paths may visit, cut into slices.
///
/// ```
/// use nhmm::{Lattice, Order};
///
/// let lattice = Lattice::new([2, 1], Order::Diagonals);
/// assert_eq!(lattice.slice_count(), 4);
/// assert_eq!(lattice.cells(2).collect::<Vec<_>>(), [[1, 1], [2, 0]]);
/// ```
#[derive(Clone, Debug)]
pub struct Lattice<const N: usize> {
    lengths: Cell<N>,
    band: Option<Band>,
    /// The tape whose positions number the slices, when they are rows.
    row_axis: Option<usize>,
}

/// Upper bounds on a lattice's size. Floats, because a refused job may overflow an integer.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Extent {
    pub cells: f64,
    pub runs: f64,
    pub slice_cells: f64,
    pub slice_runs: f64,
}

impl<const N: usize> Lattice<N> {
    /// The whole lattice of sequences with these lengths.
    pub fn new(lengths: [usize; N], order: Order) -> Self {
        let longest = (0..N).rev().max_by_key(|&tape| lengths[tape]);
        Self { lengths, band: None, row_axis: longest.filter(|_| order == Order::Rows && N > 1) }
    }

    /// Keeps only the cells inside `band`. [`Band::anchored`] has no outline without sequences, and keeps all.
    #[must_use]
    pub fn banded(self, band: Band) -> Self {
        Self { band: (N > 1 && !band.is_unfitted()).then_some(band), ..self }
    }

    /// The number of slices.
    pub fn slice_count(&self) -> usize {
        self.slice_of(self.lengths) + 1
    }

    /// The cells of a slice, each after every cell of the slice that a path can reach it from.
    pub fn cells(&self, slice: usize) -> impl Iterator<Item = [usize; N]> + use<'_, N> {
        self.shape(slice, self.lengths).into_cells().filter(|&cell| self.contains(cell))
    }

    /// Whether the cell is inside the lattice and its band.
    pub fn contains(&self, cell: [usize; N]) -> bool {
        let diagonal = cell.iter().sum();
        (0..N).all(|tape| {
            let (low, high) = self.limits(tape, diagonal);
            (low..=high).contains(&cell[tape])
        })
    }

    /// Whether the band, and not the lattice, ends within `reach` cells along the first tape.
    pub(crate) fn is_near_band_edge(&self, cell: Cell<N>, reach: usize) -> bool {
        let diagonal: usize = cell.iter().sum();
        let (low, high) = self.limits(0, diagonal);
        let (least, most) =
            (diagonal.saturating_sub(self.lengths[1..].iter().sum()), diagonal.min(self.lengths[0]));
        (low > least && cell[0] < low + reach) || (high < most && cell[0] + reach > high)
    }

    /// The cell where every path ends.
    pub(crate) fn last(&self) -> Cell<N> {
        self.lengths
    }

    pub(crate) fn band(&self) -> Option<&Band> {
        self.band.as_ref()
    }

    pub(crate) fn order(&self) -> Order {
        if self.row_axis.is_some() { Order::Rows } else { Order::Diagonals }
    }

    /// The slice that holds a cell; for a step, the number of slices that it crosses.
    #[inline]
    pub(crate) fn slice_of(&self, cell: Cell<N>) -> usize {
        self.row_axis.map_or_else(|| cell.iter().sum(), |axis| cell[axis])
    }

    /// The lowest and highest position of a tape on an anti-diagonal. From one anti-diagonal to
    /// the next, each stays or rises by one; the vector kernel's padding relies on that.
    #[inline]
    fn limits(&self, tape: usize, diagonal: usize) -> (usize, usize) {
        match &self.band {
            None => (0, self.lengths[tape]),
            Some(band) => {
                let (low, high) = band.limits(&self.lengths, tape, diagonal);
                (low, high.min(self.lengths[tape]))
            }
        }
    }

    /// The part of a slice from which a path can reach `corner`.
    #[inline]
    pub(crate) fn shape(&self, slice: usize, corner: Cell<N>) -> Shape<N> {
        let (mut low, mut high) = ([0; N], corner);
        let (first, last) = self.row_axis.map_or((slice, slice), |axis| self.diagonals_of_row(axis, slice));
        for tape in 0..N {
            low[tape] = self.limits(tape, first).0;
            high[tape] = high[tape].min(self.limits(tape, last).1);
        }
        match self.row_axis {
            None => Shape::diagonal(slice, low, high),
            Some(axis) => {
                if N == 2 {
                    low[1 - axis] = low[1 - axis].max(first.saturating_sub(slice));
                    high[1 - axis] = high[1 - axis].min(last.saturating_sub(slice));
                }
                Shape::row(slice, axis, low, high)
            }
        }
    }

    /// The first and last anti-diagonal on which the band meets a row.
    fn diagonals_of_row(&self, axis: usize, row: usize) -> (usize, usize) {
        let last: usize = self.lengths.iter().sum();
        let first_where = |reached: &dyn Fn((usize, usize)) -> bool| {
            let (mut low, mut high) = (0, last + 1);
            while low < high {
                let middle = (low + high) / 2;
                if reached(self.limits(axis, middle)) { high = middle } else { low = middle + 1 }
            }
            low
        };
        (
            first_where(&|(_, high)| high >= row).min(last),
            first_where(&|(low, _)| low > row).saturating_sub(1),
        )
    }

    pub(crate) fn extent(&self) -> Extent {
        let slices = self.slice_count() as f64;
        let whole: f64 = self.lengths.iter().map(|&length| length as f64 + 1.0).product();
        if self.row_axis.is_some() {
            // A row crosses a band obliquely, so its size has to be measured.
            let measure = |row| self.shape(row, self.lengths).cell_count() as f64;
            let widest = match self.band {
                Some(_) if N == 2 => (0..self.slice_count()).map(measure).fold(0.0, f64::max),
                _ => whole / slices,
            };
            let slice_runs = if N == 2 { 1.0 } else { widest };
            return Extent {
                cells: widest * slices,
                runs: slice_runs * slices,
                slice_cells: widest,
                slice_runs,
            };
        }
        let widest = self.band.as_ref().map_or(usize::MAX, Band::widest);
        let sides = self.lengths.map(|length| (length + 1).min(widest) as f64);
        let slice_cells = sides.iter().product::<f64>() / sides.iter().copied().fold(1.0, f64::max);
        let span: f64 = sides.iter().sum();
        let slice_runs: f64 =
            sides.iter().take(N.saturating_sub(2)).map(|&side| side.min(span - side)).product();
        let cells = self.band.as_ref().and_then(Band::area).map_or(whole, |area| area as f64);
        Extent { cells: cells.min(slice_cells * slices), runs: slice_runs * slices, slice_cells, slice_runs }
    }
}

/// The cell from which `step` leads to `cell`.
#[inline]
pub(crate) fn before<const N: usize>(mut cell: Cell<N>, step: Cell<N>) -> Option<Cell<N>> {
    for tape in 0..N {
        cell[tape] = cell[tape].checked_sub(step[tape])?;
    }
    Some(cell)
}

/// The cell that `step` leads to from `cell`.
#[inline]
pub(crate) fn after<const N: usize>(cell: Cell<N>, step: Cell<N>) -> Cell<N> {
    std::array::from_fn(|tape| cell[tape] + step[tape])
}

/// The lowest cell that all of `cells` can reach; nothing if there are none.
pub(crate) fn corner_of<const N: usize>(cells: impl Iterator<Item = Cell<N>>) -> Option<Cell<N>> {
    cells.reduce(|corner, cell| std::array::from_fn(|tape| corner[tape].max(cell[tape])))
}

/// The cell `offset` places into a run that starts at `cell`: along the tape when there is one,
/// else along the anti-diagonal of the last two.
#[inline]
pub(crate) fn along<const N: usize>(mut cell: Cell<N>, offset: usize) -> Cell<N> {
    cell[N.saturating_sub(2)] += offset;
    if N > 1 {
        cell[N - 1] -= offset;
    }
    cell
}

#[cfg(test)]
mod tests {
    use super::*;

    fn slices_hold_every_cell_once<const N: usize>(lengths: Cell<N>) {
        for order in [Order::Diagonals, Order::Rows] {
            for width in [None, Some(0), Some(1), Some(3)] {
                let whole = Lattice::new(lengths, order);
                let lattice =
                    width.map_or(whole.clone(), |width| whole.clone().banded(Band::around_diagonal(width)));
                let all = ndarray::indices(&lengths.map(|length| length + 1)[..]).into_iter();
                let expected: Vec<Cell<N>> = all
                    .map(|at| std::array::from_fn(|tape| at[tape]))
                    .filter(|&at| lattice.contains(at))
                    .collect();
                let mut found = Vec::new();
                for slice in 0..lattice.slice_count() {
                    let shape = lattice.shape(slice, lengths);
                    assert!(shape.cell_count() as f64 <= lattice.extent().slice_cells);
                    assert!(lattice.cells(slice).all(|cell| shape.locate(cell).is_some()));
                    found.extend(lattice.cells(slice));
                }
                found.sort_unstable();
                assert_eq!(found, expected, "{lengths:?} {order:?} {width:?}");
            }
        }
    }

    #[test]
    fn slices_partition_the_lattice() {
        slices_hold_every_cell_once([5]);
        slices_hold_every_cell_once([0, 0]);
        slices_hold_every_cell_once([4, 9]);
        slices_hold_every_cell_once([9, 0]);
        slices_hold_every_cell_once([7, 2, 5]);
        slices_hold_every_cell_once([2, 4, 1, 3]);
    }
}

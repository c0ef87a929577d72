//! The cells of one slice, as runs that are contiguous in memory.

use smallvec::SmallVec;

use super::Cell;

/// Consecutive cells of a slice.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Run<const N: usize> {
    pub first: Cell<N>,
    pub len: usize,
}

/// One slice. Along a run the `inner` coordinate rises; the `solved` one follows from the slice's
/// number; the others are constant, and there is one run, perhaps empty, for each of their values.
#[derive(Clone, Debug)]
pub(crate) struct Shape<const N: usize> {
    low: Cell<N>,
    sides: Cell<N>,
    inner: usize,
    solved: usize,
    is_diagonal: bool,
    pub runs: SmallVec<[Run<N>; 1]>,
}

impl<const N: usize> Shape<N> {
    /// The cells between `low` and `high` whose coordinates sum to `diagonal`.
    #[inline]
    pub(super) fn diagonal(diagonal: usize, mut low: Cell<N>, mut high: Cell<N>) -> Self {
        let (inner, solved) = (N.saturating_sub(2), N - 1);
        let (low_sum, high_sum): (usize, usize) = (low.iter().sum(), high.iter().sum());
        for tape in 0..inner {
            (low[tape], high[tape]) = (
                low[tape].max(diagonal.saturating_sub(high_sum - high[tape])),
                high[tape].min(diagonal.saturating_sub(low_sum - low[tape])),
            );
        }
        Self::new(low, high, (inner, solved), true, |mut first| {
            let Some(rest) = diagonal.checked_sub(first[..inner].iter().sum()) else {
                return Run { first, len: 0 };
            };
            if N == 1 {
                return Run { first: [rest; N], len: usize::from(rest <= high[0]) };
            }
            let start = low[inner].max(rest.saturating_sub(high[solved]));
            let end = (high[inner] + 1).min((rest + 1).saturating_sub(low[solved]));
            (first[inner], first[solved]) = (start, rest.saturating_sub(start));
            Run { first, len: end.saturating_sub(start) }
        })
    }

    /// The cells between `low` and `high` at position `row` of tape `axis`.
    pub(super) fn row(row: usize, axis: usize, low: Cell<N>, high: Cell<N>) -> Self {
        let inner = if axis == N - 1 { N - 2 } else { N - 1 };
        let len = if row > high[axis] { 0 } else { (high[inner] + 1).saturating_sub(low[inner]) };
        Self::new(low, high, (inner, axis), false, |mut first| {
            first[axis] = row;
            Run { first, len }
        })
    }

    #[inline]
    fn new(
        low: Cell<N>,
        high: Cell<N>,
        (inner, solved): (usize, usize),
        is_diagonal: bool,
        run_at: impl Fn(Cell<N>) -> Run<N>,
    ) -> Self {
        let sides: Cell<N> = std::array::from_fn(|tape| {
            if tape == inner || tape == solved { 1 } else { (high[tape] + 1).saturating_sub(low[tape]) }
        });
        let run = |mut index: usize| {
            let mut first = low;
            for tape in (0..N).rev() {
                first[tape] += index % sides[tape];
                index /= sides[tape];
            }
            run_at(first)
        };
        let runs = if N <= 2 {
            SmallVec::from_buf([run_at(low)])
        } else {
            (0..sides.iter().product()).map(run).collect()
        };
        Self { low, sides, inner, solved, is_diagonal, runs }
    }

    pub fn cell_count(&self) -> usize {
        self.runs.iter().map(|run| run.len).sum()
    }

    /// The run that is in line with a cell of this slice, and the cell's offset from its first
    /// cell. The offset may lie outside the run, and the cell's inner coordinate may have wrapped.
    #[inline]
    pub fn align(&self, cell: Cell<N>) -> Option<(usize, isize)> {
        let mut index = 0;
        if N > 2 {
            for tape in (0..N).filter(|&tape| tape != self.inner && tape != self.solved) {
                let offset = cell[tape].checked_sub(self.low[tape]).filter(|&at| at < self.sides[tape])?;
                index = index * self.sides[tape] + offset;
            }
        }
        let run = &self.runs[index];
        (run.len > 0).then(|| (index, cell[self.inner].wrapping_sub(run.first[self.inner]) as isize))
    }

    /// The run that holds a cell of this slice, and the cell's place in it.
    #[inline]
    pub fn locate(&self, cell: Cell<N>) -> Option<(usize, usize)> {
        let (run, offset) = self.align(cell)?;
        ((offset as usize) < self.runs[run].len).then_some((run, offset as usize))
    }

    #[inline]
    pub fn cell(&self, run: usize, offset: usize) -> Cell<N> {
        let mut cell = self.runs[run].first;
        cell[self.inner] += offset;
        if self.is_diagonal {
            cell[self.solved] -= offset;
        }
        cell
    }

    pub(super) fn into_cells(self) -> impl Iterator<Item = Cell<N>> {
        let places: Vec<_> = self.runs.iter().map(|run| run.len).enumerate().collect();
        places
            .into_iter()
            .flat_map(|(run, len)| (0..len).map(move |at| (run, at)))
            .map(move |(run, at)| self.cell(run, at))
    }
}

//! Weights that depend on the cell.

use std::sync::Arc;

use smallvec::SmallVec;

use crate::record::Weights;
use crate::semiring::Semiring;

/// A small number for each position of a tape.
#[derive(Clone, Debug)]
pub(crate) enum Codes {
    /// The position itself.
    Position,
    /// One byte a letter; a position has that of the last letter read.
    Letters(Arc<Vec<u8>>),
    /// One number a position.
    Words(Arc<Vec<u32>>),
}

impl Codes {
    #[inline]
    fn at(&self, position: usize) -> usize {
        match self {
            Self::Position => position,
            Self::Letters(letters) => position.checked_sub(1).map_or(0, |letter| letters[letter].into()),
            Self::Words(words) => words[position] as usize,
        }
    }

    fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Position, Self::Position) => true,
            (Self::Letters(a), Self::Letters(b)) => Arc::ptr_eq(a, b),
            (Self::Words(a), Self::Words(b)) => Arc::ptr_eq(a, b),
            _ => false,
        }
    }
}

/// What one tape adds to the index of a factor's weight.
#[derive(Clone, Debug)]
pub(crate) struct Axis {
    pub tape: usize,
    pub codes: Codes,
    pub stride: usize,
    /// Added to a position before its code is looked up. Before the tape, the code is the first's.
    pub shift: isize,
}

impl Axis {
    pub fn new(tape: usize, codes: Codes, stride: usize) -> Self {
        Self { tape, codes, stride, shift: 0 }
    }

    #[inline]
    pub fn code(&self, position: usize) -> usize {
        self.codes.at(position.saturating_add_signed(self.shift))
    }

    /// Calls `visit` with each item and the code of its position, counting up from `first`.
    #[inline]
    pub fn zip<T>(
        &self,
        first: usize,
        mut items: impl ExactSizeIterator<Item = T>,
        mut visit: impl FnMut(T, usize),
    ) {
        let shifted = first as isize + self.shift;
        for _ in shifted..1 {
            let Some(item) = items.next() else { return };
            visit(item, self.codes.at(0));
        }
        let (first, len) = (shifted.max(1) as usize, items.len());
        match &self.codes {
            Codes::Position => items.enumerate().for_each(|(offset, item)| visit(item, first + offset)),
            Codes::Letters(letters) => {
                items.zip(&letters[first - 1..][..len]).for_each(|(item, &code)| visit(item, code.into()))
            }
            Codes::Words(words) => {
                items.zip(&words[first..][..len]).for_each(|(item, &code)| visit(item, code as usize))
            }
        }
    }

    pub fn has_same_codes(&self, other: &Self) -> bool {
        self.shift == other.shift && self.codes.is_same(&other.codes)
    }
}

/// A table of weights, indexed by the codes of a cell's positions.
#[derive(Clone, Debug)]
pub(crate) struct Factor {
    pub axes: SmallVec<[Axis; 2]>,
    pub weights: Weights,
}

/// How a factor varies along an anti-diagonal, on which the last tape but one rises and the last falls.
/// A kernel multiplies a node's factors of one kind into one *line*.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Rising,
    Falling,
    /// With more than one tape, or with an earlier one.
    Mixed,
}

impl Kind {
    pub const ALL: [Self; 3] = [Self::Rising, Self::Falling, Self::Mixed];
}

impl Factor {
    #[inline]
    pub fn kind(&self, tapes: usize) -> Kind {
        match &self.axes[..] {
            [axis] if axis.tape + 2 == tapes => Kind::Rising,
            [axis] if axis.tape + 1 == tapes => Kind::Falling,
            _ => Kind::Mixed,
        }
    }

    pub fn along(tape: usize, codes: Codes, weights: Weights) -> Self {
        Self { axes: smallvec::smallvec![Axis::new(tape, codes, 1)], weights }
    }

    #[inline]
    pub fn index(&self, cell: &[usize]) -> usize {
        self.axes.iter().map(|axis| axis.code(cell[axis.tape]) * axis.stride).sum()
    }

    #[inline]
    pub fn at(&self, cell: &[usize]) -> f64 {
        self.weights.values[self.index(cell)]
    }

    /// The same for a node's factor, which may hold logarithms.
    #[inline]
    pub fn weight<S: Semiring>(&self, cell: &[usize]) -> S {
        if self.weights.is_logarithmic {
            S::from_log(self.at(cell))
        } else {
            S::from_probability(self.at(cell))
        }
    }
}

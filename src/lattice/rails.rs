//! A band of two tapes, row by row.

use std::sync::Arc;

use super::{Band, Cell, Lattice, Order};

/// A lattice of up to this many cells is small: it may share the vector lanes with others.
pub(crate) const SMALL_LATTICE: usize = 1 << 21;
/// On its own, a band fills too few lanes unless its rows average this many cells.
const WIDE_ROW: f64 = 200.0;

/// The columns that each row of a lattice has.
#[derive(Clone, Debug, Default)]
pub(crate) enum Rails {
    #[default]
    Whole,
    /// For each row, its first column and the one after its last. Neither ever falls.
    Laid(Arc<[[u32; 2]]>),
    /// Those of a band that is better swept by anti-diagonals.
    Narrow,
}

pub(crate) fn is_small([rows, columns]: Cell<2>) -> bool {
    (rows + 1).saturating_mul(columns + 1) <= SMALL_LATTICE
}

impl Rails {
    pub fn new(lengths: &[usize], band: Option<&Band>) -> Self {
        let (&[rows, columns], Some(band)) = (lengths, band) else { return Self::Whole };
        let lattice = Lattice::new([rows, columns], Order::Diagonals).banded(band.clone());
        if !is_small([rows, columns]) && lattice.extent().cells < WIDE_ROW * rows.max(columns) as f64 {
            return Self::Narrow;
        }
        // A row's first column is on the first anti-diagonal that has got as far, and it ends on the first
        // that has left it behind.
        let (mut rails, mut begun, mut ended) = (vec![[0, columns as u32 + 1]; rows + 1], 0, 0);
        for diagonal in 0..lattice.slice_count() {
            let run = lattice.shape(diagonal, [rows, columns]).runs[0];
            for (side, next, reached) in
                [(0, &mut begun, run.first[0] + run.len), (1, &mut ended, run.first[0])]
            {
                while *next < reached.min(rows + 1) {
                    rails[*next][side] = (diagonal - *next) as u32;
                    *next += 1;
                }
            }
        }
        Self::Laid(rails.into())
    }

    pub fn laid(&self) -> Option<&Arc<[[u32; 2]]>> {
        if let Self::Laid(rails) = self { Some(rails) } else { None }
    }

    pub fn bytes(&self) -> usize {
        self.laid().map_or(0, |rails| size_of_val(&**rails))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rails_hold_the_cells_of_the_band() {
        for lengths in [[0, 0], [0, 7], [7, 0], [9, 9], [5, 23], [31, 4], [17, 12]] {
            let wavy = (0..=lengths[0] + lengths[1]).map(|diagonal: usize| {
                let centre = diagonal * lengths[0] / (lengths[0] + lengths[1]).max(1);
                [centre.saturating_sub(diagonal % 3), (centre + diagonal % 5).min(diagonal).min(lengths[0])]
                    .map(|limit| limit as u32)
            });
            for band in [0, 1, 2, 6, 99]
                .map(Band::around_diagonal)
                .into_iter()
                .chain([Band::corridor(wavy.collect())])
            {
                let (rails, lattice) =
                    (Rails::new(&lengths, Some(&band)), Lattice::new(lengths, Order::Diagonals).banded(band));
                for (row, &[first, end]) in rails.laid().unwrap().iter().enumerate() {
                    let expected =
                        (0..=lengths[1] as u32).filter(|&column| lattice.contains([row, column as usize]));
                    assert!((first..end).eq(expected), "row {row} of {lattice:?}");
                }
            }
        }
    }
}

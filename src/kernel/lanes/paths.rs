//! The way back along single paths.

use super::Lattices;
use super::grid::Moment;
use super::replay::{Replayed, Retreat};
use crate::kernel::Wide;
use crate::kernel::real::Real;
use crate::lattice::Cell;

/// A path that is traced from a record's last cell to its first.
pub(crate) trait Walk {
    /// The cell where it stands; nothing once it is over.
    fn cell(&self) -> Option<Cell<2>>;

    /// Takes a step, given the forward values of the cells that one can come from.
    fn step(&mut self, value: &dyn Fn(usize, Cell<2>) -> Wide);
}

/// Each path with its record.
pub(super) struct Paths<'a, 'b, F> {
    pub lattices: &'a Lattices<'a, F>,
    pub walks: &'a mut [(usize, &'b mut dyn Walk)],
}

impl<F: Real> Paths<'_, '_, F> {
    fn cells(&self) -> impl Iterator<Item = (usize, Cell<2>)> {
        let walks = self.walks.iter().filter(|(record, _)| !self.lattices.has_failed(*record));
        walks.filter_map(|(record, walk)| Some((*record, walk.cell()?)))
    }
}

impl<F: Real> Retreat<F> for Paths<'_, '_, F> {
    fn tiles(&self) -> usize {
        self.cells().map(|(_, cell)| cell[1] / self.lattices.grid.width + 1).fold(0, usize::max)
    }

    fn cross(&mut self, replayed: &mut Replayed<F>) {
        let (grid, pass) = (&self.lattices.grid, replayed.tile.moment.pass);
        let latest =
            |paths: &Self| paths.cells().map(|(record, cell)| grid.locate(record, cell).moment).max();
        while let Some(moment @ Moment { step, .. }) = latest(self).filter(|moment| moment.pass == pass) {
            replayed.load(step);
            for (record, walk) in
                self.walks.iter_mut().filter(|(record, _)| !self.lattices.has_failed(*record))
            {
                while let Some(cell) = walk.cell() {
                    let spot = grid.locate(*record, cell);
                    if spot.moment != moment {
                        break;
                    }
                    let place = (spot.lane, [cell[0] - spot.row, cell[1] - spot.column]);
                    walk.step(&|node, source| replayed.tile.value(place, node, source));
                }
            }
        }
    }
}

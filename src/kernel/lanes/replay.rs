//! Visiting tiles from the last to the first, while holding only some of their edges.

use std::ops::Range;

use super::Lattices;
use super::front::Heading;
use super::passes::{Marks, Stretch};
use super::tile::{Kept, Tile};
use crate::kernel::real::Real;

/// Which edges are kept for the way back.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Checkpoints {
    /// A stretch of passes is cut into this many, until it has no more passes than that.
    pub branching: usize,
    /// Each of those passes keeps its front every so many steps.
    pub spacing: usize,
}

/// What goes back over the tiles.
pub(super) trait Retreat<F> {
    /// The tiles of a stripe that it may still want, from the left.
    fn tiles(&self) -> usize;

    /// Crosses a pass, asking for its steps from the last to the first.
    fn cross(&mut self, pass: &mut Replayed<F>);
}

/// A pass whose steps can be computed again.
pub(super) struct Replayed<'a, 'b, F> {
    pub tile: &'a mut Tile<'b, F>,
    pub steps: Range<usize>,
    marks: Marks<F>,
    spacing: usize,
    /// The front before each step from one mark on, and that mark.
    fronts: &'a mut Vec<F>,
    mark: Option<usize>,
}

impl<F: Real> Replayed<'_, '_, F> {
    /// Leaves all rows of a step in the tile.
    pub fn load(&mut self, step: usize) {
        let (size, mark, tile) =
            (self.tile.front.layout.saved(), (step - self.steps.start) / self.spacing, &mut *self.tile);
        let first = self.steps.start + mark * self.spacing;
        if step == first {
            tile.front.restore(&self.marks.fronts[mark * size..][..size], self.marks.above.get(first));
        } else if self.mark.replace(mark) == Some(mark) {
            tile.front.restore(&self.fronts[(step - first - 1) * size..][..size], self.marks.above.get(step));
        } else {
            tile.front.restore(&self.marks.fronts[mark * size..][..size], self.marks.above.get(first));
            self.fronts.clear();
            for earlier in first..step {
                tile.forward(earlier, Kept::Last);
                tile.front.receive(Heading::Down, self.marks.above.get(earlier + 1));
                self.fronts.extend_from_slice(tile.front.saved());
            }
        }
        tile.forward(step, Kept::All);
    }
}

impl<F: Real> Lattices<'_, F> {
    /// The totals are known by the time that the retreat crosses its first pass.
    pub(super) fn replay(
        &self,
        stretch: Stretch<F>,
        plan: Checkpoints,
        tile: &mut Tile<F>,
        retreat: &mut dyn Retreat<F>,
    ) {
        let (passes, tiles) = (stretch.passes.clone(), stretch.tiles);
        if passes.len() <= plan.branching.max(1) {
            let mut fronts = Vec::new();
            for (pass, marks) in passes.zip(self.run_passes(stretch, Some(plan.spacing), tile).1).rev() {
                if self.has_failed_wholly() {
                    return;
                }
                tile.begin(pass, tiles);
                let steps = self.grid.steps(pass, tiles);
                retreat.cross(&mut Replayed {
                    tile,
                    steps,
                    marks,
                    spacing: plan.spacing,
                    fronts: &mut fronts,
                    mark: None,
                });
            }
            return;
        }
        let len = passes.len().div_ceil(plan.branching.max(2));
        let part = |first: usize| first..passes.end.min(first + len);
        let mut borders = vec![(passes.start, stretch.above)];
        for first in passes.clone().step_by(len).skip(1) {
            let (before, above) = borders[borders.len() - 1].clone();
            borders
                .push((first, self.run_passes(Stretch { passes: part(before), tiles, above }, None, tile).0));
        }
        while let Some((first, above)) = borders.pop().filter(|_| !self.has_failed_wholly()) {
            self.replay(Stretch { passes: part(first), tiles: retreat.tiles(), above }, plan, tile, retreat);
        }
    }
}

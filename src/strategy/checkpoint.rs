//! Visiting the forward table from its end to its start while holding little of it.
//!
//! Blocks shrink, because each checkpoint that is held leaves less room for what follows it: room
//! for `s` fronts on `k` levels covers `C(s + k - 1, k)` fronts' worth of slices. One level is the
//! full table. Only the cone of cells that can reach the backward pass is recomputed, which for a
//! single path on anti-diagonals is Tarnas and Hughey's triangle.

use std::ops::Range;

use super::linear::{mean_cells, sweep_to_front};
use crate::kernel::{Combine, KEEP_BEST, Keep, Kernel, Slices, Wide, output};
use crate::lattice::Cell;
use crate::watch::Watch;

/// A pass from the last slice to the first.
pub(crate) trait Retreat<const N: usize> {
    /// Steps from the end onto the last cell, whose values `table` holds.
    fn begin(&mut self, kernel: &dyn Kernel<N>, table: &Slices);

    /// May set places aside for a later [`cross`](Self::cross), so that the others lie within `width`
    /// positions of the first tape.
    fn narrow(&mut self, _width: usize) {}

    /// Moves to before `slices`. Returns whether no place is still set aside.
    fn cross(&mut self, kernel: &mut dyn Kernel<N>, table: &Slices, slices: Range<usize>) -> bool;

    /// A cell that every place where the pass stands can reach; nothing once it is over.
    fn corner(&self) -> Option<Cell<N>>;
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Schedule {
    pub levels: usize,
    /// The fronts that there is room for.
    pub room: usize,
    /// The slices of a table that count as one front.
    pub unit: usize,
    /// How far apart the places may lie that share a table, if the pass can be divided.
    pub width: Option<usize>,
}

impl Schedule {
    /// The schedule with the least room that covers `slices` on this many levels.
    pub fn new(slices: usize, unit: usize, levels: usize) -> Self {
        let levels = levels.clamp(1, (slices.ilog2() as usize).max(1));
        let with_room = |room| Self { levels, room, unit, width: None };
        let (mut low, mut high) = (1, slices.div_ceil(unit));
        while low < high {
            let middle = low.midpoint(high);
            if with_room(middle).capacity() >= slices as f64 { high = middle } else { low = middle + 1 }
        }
        with_room(low)
    }

    /// With room for at least so many fronts, and without the levels that it then has no use for.
    pub fn with_least_room(self, room: usize, slices: usize) -> Self {
        let mut roomy = Self { room: self.room.max(room.min(slices)), ..self };
        while roomy.levels > 1 && (Self { levels: roomy.levels - 1, ..roomy }).capacity() >= slices as f64 {
            roomy.levels -= 1;
        }
        roomy
    }

    fn capacity(self) -> f64 {
        (0..self.levels)
            .fold(self.unit as f64, |slices, level| slices * (self.room + level) as f64 / (level + 1) as f64)
    }

    /// The blocks of the next level, each with its schedule.
    pub(super) fn blocks(self, slices: Range<usize>) -> Vec<(Range<usize>, Self)> {
        let (mut blocks, mut start) = (Vec::new(), slices.start);
        for room in (1..=self.room).rev() {
            let inner = Self { levels: self.levels - 1, room, ..self };
            let share = inner.capacity() / Self { room, ..self }.capacity();
            let len = (((slices.end - start) as f64 * share - 1e-6).ceil() as usize).max(room * self.unit);
            let end = if room == 1 { slices.end } else { slices.end.min(start + len) };
            blocks.push((start..end, inner));
            start = end;
            if start == slices.end {
                break;
            }
        }
        blocks
    }
}

/// Runs the forward pass and then `retreat`. Returns the first output; if that is zero, there is
/// nothing to retreat along.
#[inline(never)]
pub(crate) fn replay<const N: usize>(
    kernel: &mut dyn Kernel<N>,
    combine: Combine,
    schedule: Schedule,
    retreat: &mut dyn Retreat<N>,
    watch: &Watch,
) -> Wide {
    let slices = 0..kernel.trellis().lattice.slice_count();
    let slice_cells = if watch.is_heard() { mean_cells(kernel) } else { 0.0 };
    let mut replay = Replay { kernel, combine, retreat, watch, slice_cells, total: None };
    replay.block(None, slices, schedule);
    replay.total.filter(|_| !watch.is_cancelled()).unwrap_or(Wide::ZERO)
}

struct Replay<'a, const N: usize> {
    kernel: &'a mut dyn Kernel<N>,
    combine: Combine,
    retreat: &'a mut dyn Retreat<N>,
    watch: &'a Watch<'a>,
    slice_cells: f64,
    /// Known once the last slice has been reached.
    total: Option<Wide>,
}

impl<const N: usize> Replay<'_, N> {
    fn block(&mut self, seed: Option<&Slices>, slices: Range<usize>, schedule: Schedule) {
        if schedule.levels == 1 || slices.len() <= schedule.room * schedule.unit {
            return self.leaf(seed, slices, schedule.width);
        }
        let Some(corner) = self.corner() else { return };
        let blocks = schedule.blocks(slices);
        let mut checkpoints: Vec<Slices> = Vec::new();
        for (slices, _) in &blocks[..blocks.len() - 1] {
            let Some(front) =
                sweep_to_front(self.kernel, checkpoints.last().or(seed), slices.clone(), corner, self.watch)
            else {
                return;
            };
            checkpoints.push(front);
        }
        for (slices, schedule) in blocks.into_iter().rev() {
            self.block(checkpoints.last().or(seed), slices, schedule);
            checkpoints.pop();
        }
    }

    /// Crosses slices whose table there is room for.
    fn leaf(&mut self, seed: Option<&Slices>, slices: Range<usize>, width: Option<usize>) {
        loop {
            width.into_iter().for_each(|width| self.retreat.narrow(width));
            let Some(corner) = self.corner() else { return };
            let table = self.kernel.sweep(seed, slices.clone(), corner, Keep::All);
            if self.total.is_none() {
                let (trellis, value) =
                    (self.kernel.trellis(), |node| self.kernel.value(&table, node, corner));
                self.total = Some(if self.combine == Combine::Best {
                    output(trellis, 0, |node| value(node).cast::<KEEP_BEST>()).cast()
                } else {
                    output(trellis, 0, value)
                });
                self.retreat.begin(self.kernel, &table);
            }
            let is_done = self.retreat.cross(self.kernel, &table, slices.clone());
            self.kernel.recycle(table);
            if is_done {
                self.watch.advance(self.slice_cells * slices.len() as f64);
                return;
            }
        }
    }

    /// What the next sweep must be able to reach; nothing if there is to be none.
    fn corner(&self) -> Option<Cell<N>> {
        (!self.watch.is_cancelled()).then_some(())?;
        if self.total.is_none() { Some(self.kernel.trellis().lattice.last()) } else { self.retreat.corner() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The most slices that are held at once, seeds aside.
    fn peak(slices: Range<usize>, schedule: Schedule) -> usize {
        if schedule.levels == 1 || slices.len() <= schedule.room * schedule.unit {
            return slices.len();
        }
        let blocks = schedule.blocks(slices).into_iter().enumerate();
        blocks.map(|(held, (slices, inner))| held * schedule.unit + peak(slices, inner)).max().unwrap()
    }

    #[test]
    fn a_schedule_stays_within_its_room() {
        for (slices, unit) in [(1, 1), (2, 2), (97, 1), (1000, 2), (33_069, 2), (5000, 6)] {
            for levels in 1..14 {
                let schedule = Schedule::new(slices, unit, levels);
                assert!(peak(0..slices, schedule) <= schedule.room * unit, "{schedule:?} on {slices}");
            }
        }
    }

    #[test]
    fn two_levels_need_the_root_of_twice_the_length() {
        assert_eq!(Schedule::new(20_000, 1, 2).room, 200);
    }
}

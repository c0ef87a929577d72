//! Forward passes. Threads take consecutive ones, and each follows the one before at a distance.

use std::ops::Range;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::Lattices;
use super::front::{Front, Heading};
use super::grid::{HEIGHT, Moment};
use super::tile::{Kept, Tile};
use crate::kernel::real::Real;
use crate::kernel::reference::edge_term;
use crate::kernel::{Combine, KEEP_BEST, Wide};
use crate::parallel;
use crate::semiring::Semiring;

/// The tiles whose edges are handed down together.
const CHUNK: usize = 8;

/// The edges that a pass hands down to the next, which may wait for them.
pub(super) struct Border<F> {
    first_tile: usize,
    chunks: Vec<OnceLock<Vec<F>>>,
    floats_a_tile: usize,
}

impl<F> Border<F> {
    fn new(first_tile: usize, tiles: usize, floats_a_tile: usize) -> Self {
        Self {
            first_tile,
            chunks: (0..tiles.div_ceil(CHUNK)).map(|_| OnceLock::new()).collect(),
            floats_a_tile,
        }
    }

    /// That above the first pass.
    pub fn empty() -> Arc<Self> {
        Arc::new(Self::new(0, 0, 0))
    }

    pub fn get(&self, tile: usize) -> Option<&[F]> {
        let tile = tile.checked_sub(self.first_tile)?;
        let later = self.chunks.get(tile / CHUNK..)?;
        if later.first()?.get().is_none() {
            // Waking a thread costs as much as a chunk, so one that has caught up falls well behind again.
            later[(self.chunks.len() / super::MOST_THREADS).min(later.len() - 1)].wait();
        }
        later[0].wait().chunks_exact(self.floats_a_tile).nth(tile % CHUNK)
    }
}

/// Fills a border, and when dropped releases whoever waits for more of it.
struct BorderWriter<'a, F> {
    border: &'a Border<F>,
    done: usize,
    open: Vec<F>,
}

impl<F> BorderWriter<'_, F> {
    fn close_chunk(&mut self) {
        self.border.chunks[self.done].get_or_init(|| std::mem::take(&mut self.open));
        self.done += 1;
    }
}

impl<F> Drop for BorderWriter<'_, F> {
    fn drop(&mut self) {
        while self.done < self.border.chunks.len() {
            self.close_chunk();
        }
    }
}

/// What it takes to compute any step of a pass again.
pub(super) struct Marks<F> {
    pub above: Arc<Border<F>>,
    /// The front before every so many steps.
    pub fronts: Vec<F>,
}

/// Some consecutive passes, as far as the first `tiles` of each stripe.
pub(super) struct Stretch<F> {
    pub passes: Range<usize>,
    pub tiles: usize,
    pub above: Arc<Border<F>>,
}

impl<'a, F: Real> Lattices<'a, F> {
    /// Returns the border below the stretch and, given their `spacing` in steps, each pass's marks.
    pub(super) fn run_passes(
        &self,
        stretch: Stretch<F>,
        spacing: Option<usize>,
        tile: &mut Tile<F>,
    ) -> (Arc<Border<F>>, Vec<Marks<F>>) {
        let Stretch { passes, tiles, above } = stretch;
        let marks = parallel::Results::new(spacing.map_or(0, |_| passes.len()));
        let next = Mutex::new((passes.clone(), above));
        let work = |tile: &mut Tile<F>| {
            loop {
                // Passes are taken in order, so one that waits always waits for one that runs.
                let mut next = next.lock().unwrap_or_else(PoisonError::into_inner);
                let Some(pass) = next.0.next() else { return };
                let (handing, floats) =
                    (self.grid.handing_steps(pass, tiles), self.front_layout.handed_down());
                let first_tile = handing.start.saturating_sub(self.grid.delay(self.grid.lanes - 1));
                let below =
                    Arc::new(Border::new(first_tile, handing.len(), floats * (1 + self.counters.len())));
                let above = std::mem::replace(&mut next.1, Arc::clone(&below));
                drop(next);
                tile.begin(pass, tiles);
                let cells = self.grid.lanes * HEIGHT * tiles * self.grid.width;
                if !self.watch.advance(cells as f64) {
                    (0..self.graphs.len()).for_each(|record| self.fail(record));
                }
                let fronts = self.pass(tile, tiles, [&above, &below], spacing);
                if spacing.is_some() {
                    marks.set(pass - passes.start, Marks { above, fronts });
                }
            }
        };
        match self.pool.filter(|_| passes.len() > 1) {
            Some(pool) => parallel::for_each(pool, passes.len().min(super::MOST_THREADS), &|_| {
                work(&mut Tile::new(self))
            }),
            None => work(tile),
        }
        (next.into_inner().unwrap_or_else(PoisonError::into_inner).1, marks.into_vec())
    }

    /// Where steps differ in length, values of unlike phase drift apart down the first columns. A long pair
    /// that leaves the range so had better find out at once.
    pub(super) fn probe(&self, tile: &mut Tile<F>) {
        let grid = &self.grid;
        if self.program.reach != [1, 1]
            && grid.rails.is_empty()
            && grid.passes > 1
            && grid.tiles > 16 * grid.lanes
            && grid.is_wave()
        {
            self.run_passes(
                Stretch { passes: 0..grid.passes - 1, tiles: 1, above: Border::empty() },
                None,
                tile,
            );
        }
    }

    #[inline(never)]
    fn pass(
        &self,
        tile: &mut Tile<F>,
        tiles: usize,
        [above, below]: [&Border<F>; 2],
        spacing: Option<usize>,
    ) -> Vec<F> {
        let (pass, grid) = (tile.moment.pass, &self.grid);
        let (steps, mut below) =
            (grid.steps(pass, tiles), BorderWriter { border: below, done: 0, open: Vec::new() });
        let mut fronts = Vec::with_capacity(
            spacing.map_or(0, |spacing| steps.len().div_ceil(spacing) * self.front_layout.saved()),
        );
        let chunk_len = CHUNK * below.border.floats_a_tile;
        let handing = grid.handing_steps(pass, tiles);
        tile.fronts().for_each(Front::clear);
        for step in steps.clone().take_while(|_| !self.has_failed_wholly()) {
            let mut handed =
                above.get(step).map(|all| all.chunks_exact(all.len() / (1 + self.counters.len())));
            tile.fronts()
                .for_each(|front| front.receive(Heading::Down, handed.as_mut().and_then(Iterator::next)));
            if spacing.is_some_and(|spacing| (step - steps.start) % spacing == 0) {
                fronts.extend_from_slice(tile.front.saved());
            }
            if self.counters.is_empty() {
                tile.forward(step, Kept::Last)
            } else {
                tile.count(step)
            }
            if !tile.failed.is_empty() {
                let lanes = (0..grid.lanes).filter(|&lane| tile.failed.has::<F>(lane));
                lanes.filter_map(|lane| grid.stripe(pass, lane)).for_each(|(record, _)| self.fail(record));
            }
            self.ends_at(tile.moment).for_each(|record| self.note_total(tile, record));
            if handing.contains(&step) {
                below.open.reserve_exact(chunk_len - below.open.len());
                tile.fronts().for_each(|front| front.hand_on(Heading::Down, &mut below.open));
                if below.open.len() == chunk_len {
                    below.close_chunk();
                }
            }
        }
        fronts
    }

    #[inline(never)]
    pub(super) fn fail(&self, record: usize) {
        self.failed.fetch_or(1 << record, Ordering::Relaxed);
    }

    pub(super) fn has_failed(&self, record: usize) -> bool {
        self.failed.load(Ordering::Relaxed) >> record & 1 == 1
    }

    pub(super) fn has_failed_wholly(&self) -> bool {
        self.failed.load(Ordering::Relaxed).count_ones() as usize == self.graphs.len()
    }

    /// The records whose last cell a step computes.
    pub(super) fn ends_at(&self, moment: Moment) -> impl Iterator<Item = usize> {
        let records = if moment.step < self.first_ending_step { 0 } else { self.ends.len() };
        (0..records).filter(move |&record| self.ends[record].moment == moment)
    }

    /// What each edge to the end adds to the likelihood, given the tile of the record's last cell.
    pub(super) fn ending(&self, tile: &Tile<F>, record: usize) -> impl Iterator<Item = (usize, Wide)> {
        let (graph, last) = (self.graphs[record], self.grid.ends[record]);
        let value = move |node| tile.last_value(record, node).unwrap_or(Wide::ZERO);
        graph.outputs[0].clone().map(move |edge| (edge, edge_term(graph, edge, last, value)))
    }

    #[inline(never)]
    fn note_total(&self, tile: &Tile<F>, record: usize) {
        if (0..self.graphs[record].nodes.len()).any(|node| tile.last_value(record, node).is_none()) {
            return self.fail(record);
        }
        let total =
            self.ending(tile, record).map(|(_, term)| term).fold(Wide::ZERO, |total, term| {
                match self.combine {
                    Combine::Sum => total.plus(term),
                    Combine::Best => total.cast::<KEEP_BEST>().plus(term.cast()).cast(),
                }
            });
        if !tile.is_harmless(record, total) {
            return self.fail(record);
        }
        if self.is_counting {
            self.counted.get_or_init(|| tile.counted());
        }
        self.totals[record].get_or_init(|| total);
    }
}

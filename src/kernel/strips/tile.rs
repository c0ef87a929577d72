//! Tiles: a piece of a later front, computed from the cone of cells that can reach it.
//!
//! Tiles overlap a little and do not depend on each other, so they stay in the cache and threads
//! can share them out. A tile is tried in plain floats, then in plain `f64`, and is computed with
//! exponents if it leaves the range of both.

use std::ops::Range;

use super::dispatch::Loops;
use super::forward::{Gear, Route};
use super::operands::Scratch;
use super::plain::{Outline, Plain, Task};
use super::scale::{Scale, Seed, Tilt};
use super::storage::Table;
use super::sweep::Sweeper;
use crate::kernel::Tier;
use crate::kernel::vector::dispatch;
use crate::lattice::Cell;

/// Fewer slices than this do not repay converting to plain floats and back.
const LEAST_PLAIN_HEIGHT: usize = 16;
/// With more nodes than this, tiles are smaller, so that they stay in the cache.
const SMALL_MODEL: usize = 24;

/// The size of the tiles of a two-tape trellis.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tiling {
    /// The most cells of a front that one tile computes.
    pub width: usize,
    /// The slices that it spans at first, and the most that it does in a row and on its own.
    pub height: usize,
    pub row_height: usize,
    pub lone_height: usize,
    /// Converting a deep front takes longer than plain floats save.
    pub has_plain: bool,
}

impl Tiling {
    pub fn new(nodes: usize, depth: usize) -> Self {
        let (is_small, height) = (nodes <= SMALL_MODEL, depth.max(64));
        Self {
            width: (2 * depth).max(if is_small { 512 } else { 256 }),
            height,
            row_height: if is_small { 2 * height } else { height },
            lone_height: if is_small { 8 * height } else { height },
            has_plain: depth <= 8,
        }
    }
}

/// How a tile is computed, from the fastest to the one that cannot fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Numbers {
    Plain,
    Double,
    Exact,
}

/// Memory that one thread reuses from tile to tile.
pub(super) struct Workspace<F, const N: usize> {
    pub gear: (Gear<F>, Route),
    ring: Table<F, N>,
    outline: Outline,
    scale: Scale,
    plain: Bench<F>,
    double: Bench<f64>,
}

/// What tiles in one type of plain float need.
#[derive(Default)]
struct Bench<G> {
    plain: Plain<G>,
    tilt: Tilt<G>,
    weights: Vec<G>,
}

impl<F: Loops, const N: usize> Sweeper<'_, F, N> {
    pub fn workspace(&self) -> Workspace<F, N> {
        let (outline, scale, plain, double) = Default::default();
        let ring = Table::empty(self.program.nodes.len());
        Workspace { gear: (self.gear(), Route::default()), ring, outline, scale, plain, double }
    }

    /// The front after `slices`, as far as it can reach `corner`, in the first numbers from `first`
    /// on that hold it.
    pub fn tile(
        &self,
        seed: &[Table<F, N>],
        (slices, corner): (Range<usize>, Cell<N>),
        first: Numbers,
        workspace: &mut Workspace<F, N>,
    ) -> (Table<F, N>, Numbers) {
        let pieces = self.pieces_for(seed, &slices, corner);
        if const { N == 2 }
            && first < Numbers::Exact
            && slices.start > self.depth
            && slices.len() >= LEAST_PLAIN_HEIGHT
            && let Some(done) = self.plain_tile(pieces, (slices.clone(), corner), first, workspace)
        {
            if done.1 == Numbers::Plain { Tier::SingleTile } else { Tier::DoubleTile }.note();
            return done;
        }
        if slices.start > self.depth {
            if size_of::<F>() == size_of::<f32>() { Tier::ExactSingleTile } else { Tier::ExactDoubleTile }
                .note();
        }
        let ring = &mut workspace.ring;
        self.reset_ring(ring, &slices, corner);
        self.import(ring, &slices, pieces);
        self.run(ring, slices.clone(), &mut workspace.gear);
        let mut piece = self.piece((slices.end, corner), |slice, node| ring.plane(slice, node).is_some());
        for (slice, node) in piece
            .slices
            .clone()
            .flat_map(|slice| (0..=self.program.nodes.len()).map(move |node| (slice, node)))
        {
            if let Some((copy, plane)) = piece.plane_mut(slice, node).zip(ring.plane(slice, node)) {
                copy.copy_from_slice(plane);
            }
        }
        (piece, Numbers::Exact)
    }

    fn plain_tile(
        &self,
        pieces: &[Table<F, N>],
        (slices, corner): (Range<usize>, Cell<N>),
        first: Numbers,
        Workspace { gear, outline, scale, plain, double, .. }: &mut Workspace<F, N>,
    ) -> Option<(Table<F, N>, Numbers)> {
        let (lattice, nodes) = (&self.trellis.lattice, self.program.nodes.len());
        (outline.seed, outline.slices) = (self.seed_of(&slices), slices.clone());
        (outline.last_length, outline.is_banded) = (lattice.last()[N - 1], lattice.is_banded());
        outline.runs.clear();
        outline.runs.extend((outline.seed.start..slices.end).map(|slice| lattice.positions(slice, corner)));
        let seed = Seed { pieces, outline };
        // Exponents skip the nodes that are zero, which then saves more than plain floats would.
        if outline.runs.iter().any(Range::is_empty)
            || 3 * (0..nodes).filter(|&node| seed.is_alive(node)).count() < nodes
        {
            return None;
        }
        dispatch!(self.level, _simd => scale.fit(seed, nodes))?;
        let scratch = &mut gear.0.scratch;
        if first == Numbers::Plain
            && size_of::<F>() < size_of::<f64>()
            && let Some(piece) = self.try_plain((seed, corner), scale, plain, scratch)
        {
            return Some((piece, Numbers::Plain));
        }
        Some((self.try_plain((seed, corner), scale, double, scratch)?, Numbers::Double))
    }

    fn try_plain<G: Loops>(
        &self,
        (seed, corner): (Seed<F, N>, Cell<N>),
        scale: &mut Scale,
        Bench { plain, tilt, weights }: &mut Bench<G>,
        scratch: &mut Scratch<F>,
    ) -> Option<Table<F, N>> {
        let outline = seed.outline;
        let floor = scale.weigh(self, weights)?;
        let steps: smallvec::SmallVec<[[usize; 2]; 8]> =
            self.steps.iter().map(|step| [step[0], step[N - 1]]).collect();
        plain.reset(&self.program, &steps, outline, weights);
        dispatch!(self.level, _simd => scale.to_plain(seed, tilt, plain));
        let look_up = &mut |mixed, starts, line: &mut [G]| {
            self.program.operands.compute_as(self.level, mixed, starts, scratch, line);
        };
        // Lookups take whole vectors of `F`.
        let task = Task { outline, look_up, grain: self.lanes, floor };
        G::plain(self.level, self.combine, plain, task).then_some(())?;
        let mut piece = self.piece((outline.slices.end, corner), |slice, node| {
            self.program.nodes.get(node).is_some_and(|node| !node.inputs.is_empty())
                && plain.values(slice, node, outline.run(slice)).iter().any(|&value| value > G::zero())
        });
        dispatch!(self.level, _simd => scale.to_exact((plain, outline), tilt, &mut piece));
        Some(piece)
    }
}

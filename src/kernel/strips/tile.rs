//! Tiles: a piece of a later front, computed from the cone of cells that can reach it.
//!
//! Tiles overlap a little and do not depend on each other, so they stay in the cache and threads
//! can share them out.

use std::ops::Range;

use super::dispatch::Loops;
use super::forward::{Buffers, Route};
use super::storage::Table;
use super::sweep::Sweeper;
use crate::kernel::Tier;
use crate::lattice::Cell;

/// With more nodes than this, tiles are smaller, so that they stay in the cache.
const SMALL_MODEL: usize = 24;

/// The size of the tiles of a two-tape trellis.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TileSize {
    /// The most cells of a front that one tile computes.
    pub width: usize,
    /// The slices that it spans.
    pub height: usize,
}

impl TileSize {
    pub fn new(nodes: usize, depth: usize) -> Self {
        Self { width: (2 * depth).max(if nodes <= SMALL_MODEL { 512 } else { 256 }), height: depth.max(64) }
    }
}

/// Memory that one thread reuses from tile to tile.
pub(super) struct Workspace<F, const N: usize> {
    pub buffers: Buffers<F>,
    pub route: Route,
    ring: Table<F, N>,
}

impl<F: Loops, const N: usize> Sweeper<'_, F, N> {
    pub fn workspace(&self) -> Workspace<F, N> {
        Workspace {
            buffers: self.buffers(),
            route: Route::default(),
            ring: Table::empty(self.program.nodes.len()),
        }
    }

    /// The front after `slices`, as far as it can reach `corner`.
    pub fn tile(
        &self,
        seed: &[Table<F, N>],
        slices: Range<usize>,
        corner: Cell<N>,
        Workspace { buffers, route, ring }: &mut Workspace<F, N>,
    ) -> Table<F, N> {
        if slices.end > self.depth + 1 {
            if size_of::<F>() == size_of::<f32>() { Tier::SingleStrips } else { Tier::DoubleStrips }.note();
        }
        self.reset_ring(ring, &slices, corner);
        self.import(ring, &slices, self.pieces_for(seed, &slices, corner));
        self.run(ring, slices.clone(), buffers, route);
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
        piece
    }
}

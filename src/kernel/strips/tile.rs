//! Tiles: a piece of a later front, computed from the cone of cells that can reach it.
//!
//! Tiles overlap a little and do not depend on each other, so they stay in the cache and threads
//! can share them out. A tile is tried in plain floats, and redone with exponents if it leaves
//! their range.

use std::ops::Range;

use fearless_simd::dispatch;

use super::dispatch::Loops;
use super::scale::Scaler;
use super::storage::Table;
use super::sweep::{Gear, Sweeper};
use crate::lattice::Cell;

/// Fewer slices than this do not repay converting to plain floats and back.
const LEAST_PLAIN_HEIGHT: usize = 16;

/// The size of the tiles of a two-tape trellis.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tiling {
    /// The most cells of a front that one tile computes.
    pub width: usize,
    /// The slices that it spans.
    pub height: usize,
    /// Long steps have factors whose range leaves plain floats no room.
    pub tries_plain: bool,
}

pub(crate) fn knob(name: &str, default: f64) -> f64 {
    std::env::var(name).ok().and_then(|text| text.parse().ok()).unwrap_or(default)
}

impl Tiling {
    pub fn new(nodes: usize, depth: usize) -> Self {
        static KNOBS: std::sync::LazyLock<[usize; 4]> = std::sync::LazyLock::new(|| [("TW", 512.0), ("TH", 64.0), ("LW", 256.0), ("LH", 64.0)].map(|(name, value)| knob(name, value) as usize));
        let (width, height) = if nodes <= 24 { (KNOBS[0], KNOBS[1]) } else { (KNOBS[2], KNOBS[3]) };
        Self { width: width.max(4 * depth), height: height.max(depth), tries_plain: depth <= 8 }
    }
}

/// Memory that one thread reuses from tile to tile.
pub(super) struct Workspace<F, const N: usize> {
    pub gear: Gear<F>,
    /// Whether the last tile was tried in plain floats, in vain.
    pub has_failed: bool,
    exact: Table<F, N>,
    plain: Table<F, N>,
    scaler: Scaler<F>,
}

impl<F: Loops, const N: usize> Sweeper<'_, F, N> {
    pub fn workspace(&self) -> Workspace<F, N> {
        let [exact, plain] = [2, 1].map(|parts| Table::empty(self.program.nodes.len(), parts));
        Workspace { gear: self.gear(), has_failed: false, exact, plain, scaler: Scaler::default() }
    }

    /// The front after `slices`, as far as it can reach `corner`.
    pub fn tile(
        &self,
        seed: &[Table<F, N>],
        (slices, corner): (Range<usize>, Cell<N>),
        tries_plain: bool,
        workspace: &mut Workspace<F, N>,
    ) -> Table<F, N> {
        self.reset_ring(&mut workspace.exact, &slices, corner);
        self.import(&mut workspace.exact, &slices, seed);
        let tries_plain = tries_plain && slices.start > self.depth && slices.len() >= LEAST_PLAIN_HEIGHT;
        let piece = tries_plain.then(|| self.try_plain(slices.clone(), workspace)).flatten();
        workspace.has_failed = tries_plain && piece.is_none();
        piece.unwrap_or_else(|| {
            self.run(&mut workspace.exact, slices, None, &mut workspace.gear);
            self.export(&workspace.exact, |_, _, plane, copy| copy.copy_from_slice(plane))
        })
    }

    fn try_plain(&self, slices: Range<usize>, workspace: &mut Workspace<F, N>) -> Option<Table<F, N>> {
        let Workspace { gear, exact, plain, scaler, .. } = workspace;
        let floor = dispatch!(self.level, _simd => scaler.fit(self, exact))?;
        self.reset_ring(plain, &slices, exact.corner);
        dispatch!(self.level, _simd => scaler.to_plain(self, exact, plain));
        self.run(plain, slices, Some((&scaler.weights, floor)), gear).then_some(())?;
        let plain = &*plain;
        Some(self.export(plain, |slice, node, values, plane| {
            dispatch!(self.level, _simd => scaler.to_exact(plain.layout(slice).shape.runs[0], node, values, plane));
        }))
    }
}

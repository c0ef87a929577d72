//! Time and memory on the kernel that has a tile in each lane.

use super::{Strategy, Work};
use crate::kernel::lanes::{Checkpoints, Footprint, MOST_THREADS, Tiling};
use crate::trellis::Graph;

/// The tiles that a pass over a long pair finds mass in, beside the stripes that it holds.
const LIVE_STEPS: f64 = 64.0;

#[derive(Clone, Copy)]
pub(crate) struct TilePlanner {
    footprint: Footprint,
    /// Nanoseconds for a vector of cells, forwards.
    vector_time: f64,
    threads: f64,
}

impl TilePlanner {
    pub fn new(tiling: Tiling, graphs: &[&Graph]) -> Self {
        let (footprint, graph) = (Footprint::new(tiling, graphs), graphs[0]);
        let vector_time = (footprint.lanes * tiling.bytes()) as f64 / 64.0
            * (0.15 * graph.edges.len() as f64 + 0.9 * graph.nodes.len() as f64);
        let threads = if graphs.len() == 1 { footprint.passes.min(MOST_THREADS) } else { 1 };
        Self { footprint, vector_time, threads: threads as f64 }
    }

    pub fn passes(&self) -> usize {
        self.footprint.passes
    }

    /// The cells that the lanes go through, idle or not.
    pub fn lane_cells(&self) -> f64 {
        self.footprint.vectors * self.footprint.lanes as f64
    }

    /// One level keeps the front of every step. Two keep those of a few, and the border below every
    /// pass. Further levels keep only some of the borders.
    pub fn checkpoints(&self, strategy: Strategy) -> Checkpoints {
        let Footprint { passes, steps, .. } = self.footprint;
        let levels = match strategy {
            Strategy::Checkpoint(levels) => levels,
            Strategy::CheckpointLog => ((passes * steps) as f64).ln().ceil().max(2.0) as usize,
            _ => 1,
        };
        if levels <= 1 {
            return Checkpoints { branching: passes, spacing: 1 };
        }
        let branching = ((passes as f64).powf(1.0 / (levels - 1) as f64) - 1e-9).ceil().max(2.0) as usize;
        // The fronts of all passes' marks, and those between two marks, then take about the same.
        Checkpoints { branching, spacing: (steps * branching.min(passes).min(4)).isqrt().max(1) }
    }

    /// A forward pass alone.
    pub fn forward_time(&self) -> f64 {
        self.footprint.vectors * self.vector_time
    }

    /// Nanoseconds, the bytes that are kept for the way back, and all other bytes.
    pub fn costs(&self, work: Work, strategy: Strategy) -> (f64, f64, f64) {
        let Footprint { passes, steps, front, border, tile, operands, ledger, visits, tables, .. } =
            self.footprint;
        let ledger = if work == Work::Posteriors { visits } else { ledger };
        let sweep = operands + (self.threads + 1.0) * (tile + front + border);
        if work == Work::Nothing {
            return (self.forward_time(), 0.0, sweep);
        }
        if let (Work::Counts(all), Some(counters)) = (work, strategy.counters()) {
            let (passes, counters) = (all.div_ceil(counters) as f64, counters.min(all) as f64);
            let each = (self.threads + 1.0) * (2.0 * front + border) + tables;
            return (
                self.forward_time() * (3.0 * passes + all as f64),
                0.0,
                sweep + self.threads * tile + operands + counters * each,
            );
        }
        let Checkpoints { branching, spacing } = self.checkpoints(strategy);
        let (mut leaf, mut borders, mut sweeps) = (passes, 0, 1.0);
        while leaf > branching {
            // What lies left of the paths is half, on average.
            (leaf, borders, sweeps) = (leaf.div_ceil(branching), borders + branching - 1, sweeps + 0.5);
        }
        let leaf = if borders > 0 { branching } else { leaf };
        let kept =
            (borders + leaf) as f64 * border + (leaf * steps.div_ceil(spacing) + 2 * spacing) as f64 * front;
        let share = |live: f64| (live / steps as f64).min(1.0);
        let again = if spacing > 1 { share(LIVE_STEPS + spacing as f64) } else { 0.0 };
        let (back, bytes) =
            if work == Work::Paths { (1.5, 0.0) } else { (5.0, ledger + tile + 2.0 * border) };
        (self.forward_time() * (sweeps + again + back * share(LIVE_STEPS)), kept, sweep + bytes)
    }
}

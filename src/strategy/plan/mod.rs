//! Predicting each strategy's time and memory.
//!
//! Memory is an upper bound: it assumes that no cell can be skipped. Time is an estimate for
//! related sequences, in nanoseconds measured on one machine; only its ratios decide anything.

mod slices;

use super::{Budget, Schedule, Strategy, TilePlanner};
use crate::kernel::{Footprint, Mass, row_width};
use crate::lattice::{Extent, Order, Run};
use crate::trellis::Trellis;

/// Writing to memory for the first time, a byte.
const FRESH_BYTE: f64 = 0.45;
/// Tables up to this size are reused by the allocator, and stay in the cache.
const WARM_BYTES: f64 = 8e6;
/// Counts of two tapes cross a block in groups of masses that are at most this wide.
const GROUP: usize = 512;
/// What a one-tape stream takes for its pieces and blocks.
pub(crate) const STREAM_BYTES: usize = 3 << 20;
/// Linear-memory counters add a little to much at every step; `f32` can for this many slices.
const SINGLE_COUNTER_SLICES: usize = 50_000;
/// The positions of one tape from which a longer table is no quicker.
const LONG_TABLE: f64 = 32_768.0;
/// What the allocator wastes.
const SLACK: f64 = 1.08;

/// What one strategy would take for a job.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The strategy.
    pub strategy: Strategy,
    /// Its time on one thread, roughly.
    pub seconds: f64,
    /// The least memory budget, in bytes, under which it runs.
    pub memory: u64,
    /// Whether the engine's budget is that large.
    pub fits: bool,
    pub(crate) bytes: f64,
    /// Whether it is for the kernel with a tile in each lane.
    pub(crate) uses_lanes: bool,
    /// Whether it is for double precision, whatever was asked for.
    pub(crate) needs_double: bool,
}

impl Estimate {
    pub(crate) fn new(strategy: Strategy, nanoseconds: f64, bytes: f64, budget: &Budget) -> Self {
        let (fits, memory) = (bytes <= budget.for_jobs() as f64, Budget::needed_for(bytes) as u64);
        Self {
            strategy,
            seconds: nanoseconds / 1e9,
            memory,
            fits,
            bytes,
            uses_lanes: false,
            needs_double: false,
        }
    }
}

/// Which kernel computes a trellis.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Arithmetic {
    Reference,
    Chain,
    Single,
    Double,
}

/// What follows the forward pass.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Work {
    Nothing,
    Paths,
    Posteriors,
    /// Expected counts, for this many counters if they are got in linear memory.
    Counts(usize),
}

/// The size and the costs of one trellis.
#[derive(Clone, Copy)]
pub(crate) struct Planner {
    pub tapes: usize,
    /// The bytes of a run of cells, and of a pending mass.
    run_bytes: f64,
    mass_bytes: f64,
    arithmetic: Arithmetic,
    extent: Extent,
    order: Order,
    slices: usize,
    depth: usize,
    nodes: f64,
    edges: f64,
    /// For the chain kernel, the values in a row.
    width: f64,
    /// For the strip kernel.
    footprint: Option<Footprint>,
    /// The record, its factors and their operands, and the job's result.
    fixed_bytes: f64,
    /// What a counter adds to that.
    counter_bytes: f64,
    threads: f64,
    pub work: Work,
    /// If the trellis suits that kernel.
    pub tiles: Option<TilePlanner>,
    /// The same in double precision, for counts.
    pub double_tiles: Option<TilePlanner>,
    /// Whether that kernel has the counters that the linear strategies would need.
    pub counts_in_lanes: bool,
    /// What a table of one tape may take however many levels are asked for. Smaller ones would save next
    /// to nothing, and cost more to start than to compute.
    pub least_table_bytes: f64,
    /// The record, its factors and the job's result.
    given_bytes: f64,
}

impl Planner {
    pub fn new<const N: usize>(
        trellis: &Trellis<N>,
        arithmetic: Arithmetic,
        work: Work,
        fixed_bytes: f64,
        threads: usize,
    ) -> Self {
        let lengths = trellis.lattice.last();
        let float = if arithmetic == Arithmetic::Single { 4.0 } else { 8.0 };
        let operand_bytes = |factor: &crate::trellis::Factor| {
            let positions = lengths.iter().map(|&length| length as f64 + 17.0);
            let laid_out = match &factor.axes[..] {
                _ if N == 1 => 0.0,
                [axis] if axis.tape + 2 >= N => float * (lengths[axis.tape] as f64 + 17.0),
                _ => 4.0 * positions.sum::<f64>() + 2.0 * float * factor.weights.values.len() as f64,
            };
            laid_out + 8.0 * 640.0
        };
        let operands = trellis.factors.iter().map(operand_bytes);
        let (nodes, edges) = (trellis.nodes.len() as f64, trellis.edges.len() as f64);
        let graph_bytes = 400.0 * (nodes + edges);
        Self {
            tapes: N,
            run_bytes: size_of::<Run<N>>() as f64,
            mass_bytes: size_of::<Mass<N>>() as f64,
            arithmetic,
            extent: trellis.lattice.extent(),
            order: trellis.lattice.order(),
            slices: trellis.lattice.slice_count(),
            depth: trellis.depth(),
            nodes,
            edges,
            width: if arithmetic == Arithmetic::Chain { row_width(trellis) as f64 } else { nodes },
            footprint: matches!(arithmetic, Arithmetic::Single | Arithmetic::Double)
                .then(|| Footprint::new(trellis, arithmetic == Arithmetic::Double)),
            fixed_bytes: fixed_bytes + operands.clone().sum::<f64>() + graph_bytes,
            counter_bytes: 2.0 * operands.fold(0.0, f64::max) + 2.0 * graph_bytes,
            threads: threads as f64,
            work,
            tiles: None,
            double_tiles: None,
            counts_in_lanes: false,
            least_table_bytes: 0.0,
            given_bytes: fixed_bytes + graph_bytes,
        }
    }

    pub fn schedule(&self, strategy: Strategy) -> Schedule {
        let levels = match strategy {
            Strategy::Checkpoint(levels) => levels,
            Strategy::CheckpointLog => (self.slices as f64).ln().ceil() as usize,
            _ => 1,
        };
        let unit = (self.front_bytes() / self.table_bytes(0)).ceil() as usize;
        let schedule =
            Schedule { width: self.group(), ..Schedule::new(self.slices, unit.clamp(1, self.depth), levels) };
        if self.arithmetic != Arithmetic::Chain {
            return schedule;
        }
        let slices = (self.least_table_bytes / self.table_bytes(0)).min(LONG_TABLE) as usize;
        schedule.with_least_room(slices / schedule.unit, self.slices)
    }

    /// Posteriors would be reported in parts if they crossed in groups, so only counts do.
    fn group(&self) -> Option<usize> {
        (self.tapes == 2 && self.footprint.is_some() && matches!(self.work, Work::Counts(_))).then_some(GROUP)
    }

    /// The strategies that `auto` chooses from.
    pub fn candidates(&self) -> Vec<Strategy> {
        let mut candidates = vec![Strategy::Full];
        candidates.extend((2..=5).map(Strategy::Checkpoint).chain([Strategy::CheckpointLog]));
        // Where a front is large, the one or two that the most levels spare are worth their time.
        let most_levels = self.slices.ilog2() as usize;
        if self.front_bytes() > WARM_BYTES
            && most_levels > self.schedule(Strategy::CheckpointLog).levels.max(5)
        {
            candidates.push(Strategy::Checkpoint(most_levels));
        }
        if let Work::Counts(counters) = self.work {
            candidates.push(Strategy::LinearAll);
            candidates.extend(
                [256, 64, 16, 4, 2, 1].into_iter().filter(|&some| some < counters).map(Strategy::Linear),
            );
        }
        candidates
    }

    /// On tiles in lanes if those fit, or take less than the other kernel.
    pub fn estimate(&self, strategy: Strategy, budget: &Budget) -> Estimate {
        let is_linear = strategy.counters().is_some() && matches!(self.work, Work::Counts(_));
        if is_linear && self.slices > SINGLE_COUNTER_SLICES && self.tapes > 1 {
            let arithmetic =
                if self.arithmetic == Arithmetic::Single { Arithmetic::Double } else { self.arithmetic };
            let double = Self { arithmetic, tiles: self.double_tiles, ..*self };
            return Estimate { needs_double: true, ..double.estimate_as_it_is(strategy, budget) };
        }
        self.estimate_as_it_is(strategy, budget)
    }

    fn estimate_as_it_is(&self, strategy: Strategy, budget: &Budget) -> Estimate {
        let estimate = |nanoseconds, bytes, uses_lanes| Estimate {
            uses_lanes,
            ..Estimate::new(strategy, nanoseconds, bytes, budget)
        };
        let in_lanes = self
            .tiles
            .filter(|_| self.work == Work::Nothing || self.counts_in_lanes || strategy.counters().is_none())
            .map(|tiles| {
                let (nanoseconds, kept, other) = tiles.costs(self.work, strategy);
                estimate(
                    nanoseconds + FRESH_BYTE * (kept - WARM_BYTES).max(0.0),
                    self.given_bytes + SLACK * (kept + other),
                    true,
                )
            });
        if let Some(fitting) = in_lanes.filter(|estimate| estimate.fits) {
            return fitting;
        }
        let (nanoseconds, bytes) = match (self.work, strategy.counters()) {
            (Work::Nothing, _) => (self.sweep_time(1.0), self.sweep_bytes()),
            (Work::Counts(all), Some(counters)) => self.linear(all, counters.min(all)),
            _ => self.checkpointed(self.schedule(strategy)),
        };
        let other = estimate(nanoseconds, self.fixed_bytes + SLACK * bytes, false);
        in_lanes.filter(|estimate| estimate.bytes < other.bytes).unwrap_or(other)
    }
}

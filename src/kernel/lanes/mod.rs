//! The vector kernel for two tapes: a tile of its own in each lane.
//!
//! The lanes hold different records, or different stripes of one, so the recurrence is the scalar one
//! with a vector type. Values are plain floats under a power of two for each node, tile and lane, and
//! every one is checked against a floor. A record that leaves the range fails alone, and the caller
//! tries wider numbers. docs/kernels.md shows the memory and derives the floor.

mod backward;
mod counters;
mod edges;
mod floats;
mod footprint;
mod front;
mod fused;
mod fused_row;
mod grid;
mod ledger;
mod lookup;
mod memory;
mod operands;
mod ops;
mod pardon;
mod passes;
mod paths;
mod program;
mod recurrence;
mod replay;
mod rows;
mod runs;
mod scale;
mod slopes;
mod star;
mod stripes;
mod survey;
mod tile;
mod tiling;
mod variants;
mod weave;
mod weighing;
mod words;

use std::sync::OnceLock;
use std::sync::atomic::{AtomicI32, AtomicU32};

use fearless_simd::Level;
use rayon::ThreadPool;

use self::backward::Backward;
use self::counters::{Counted, Sources};
pub(crate) use self::footprint::Footprint;
use self::front::FrontLayout;
use self::grid::{Grid, Spot};
pub(crate) use self::ledger::MOST_DROPPED;
use self::ledger::{Ledger, Wanted};
use self::operands::Columns;
use self::ops::TileLayout;
use self::pardon::MOST_PARDONED;
use self::passes::{Border, Stretch};
use self::paths::Paths;
pub(crate) use self::paths::Walk;
use self::program::Program;
pub(crate) use self::program::have_same_shape;
pub(crate) use self::replay::Checkpoints;
use self::scale::Weights;
use self::tile::Tile;
pub(crate) use self::tiling::{Tiling, WIDE_FROM};
use super::real::Real;
use super::{Combine, LEAST_MASS, Observer, Tier, Wide};
use crate::trellis::{Counter, Graph};
use crate::vector;
use crate::watch::Watch;

/// The most threads that work on one record.
pub(crate) const MOST_THREADS: usize = 8;
/// Shorter passes would mostly wait for each other.
const THREADED_STEPS: usize = 96;
/// The mass that a pass which is to drop nothing may lose to underflow.
const MOST_LOST: f64 = 1e-296;

/// What is done with the lattices.
pub(crate) enum Task<'a, 'b> {
    Score,
    /// For one record: each counter's sum over all paths is left in `sums`.
    Count {
        counters: &'a [Counter],
        sums: &'a mut Vec<Wide>,
    },
    /// Each path comes with its record.
    Trace {
        combine: Combine,
        walks: &'a mut [(usize, &'b mut dyn Walk)],
    },
    /// Each record has an observer, and a mass that may be dropped at a node and a cell.
    Spread {
        observers: &'a mut [&'b mut dyn Observer<2>],
        negligible: &'a [f64],
    },
}

#[derive(Clone, Copy)]
pub(crate) struct Outcome {
    pub total: Wide,
    /// A bound on the posterior mass that was not followed.
    pub dropped: f64,
}

/// Records of one shape that suit the floats, at most one a lane.
#[derive(Clone, Copy)]
pub(crate) struct Group<'a> {
    pub graphs: &'a [&'a Graph],
    pub tiling: Tiling,
    pub checkpoints: Checkpoints,
    pub pool: Option<&'a ThreadPool>,
    pub watch: &'a Watch<'a>,
}

impl Group<'_> {
    /// Each record's outcome; nothing for one that needs wider numbers or another kernel. What its
    /// walks or its observer have been told is then void.
    #[inline(never)]
    pub fn run(self, task: Task) -> Vec<Option<Outcome>> {
        let (outcomes, tier) = match self.tiling {
            Tiling::WideSingle | Tiling::Single => (run::<f32>(self, task), Tier::SingleLanes),
            Tiling::Double => (run::<f64>(self, task), Tier::DoubleLanes),
        };
        if outcomes.iter().any(Option::is_some) {
            tier.note();
            if self.tiling == Tiling::WideSingle {
                Tier::WideTiles.note();
            }
        }
        outcomes
    }
}

/// All that the tiles of a group share.
struct Lattices<'a, F> {
    graphs: &'a [&'a Graph],
    program: Program,
    grid: Grid,
    /// Where each record's last cell is computed.
    ends: Vec<Spot>,
    first_ending_step: usize,
    columns: Columns<F>,
    /// For each mixed line, its tables among the columns'.
    mixed_tables: Vec<Vec<usize>>,
    weights: Weights<F>,
    layout: TileLayout,
    front_layout: FrontLayout,
    level: Level,
    combine: Combine,
    pool: Option<&'a ThreadPool>,
    watch: &'a Watch<'a>,
    totals: Vec<OnceLock<Wide>>,
    /// A bit for each record.
    failed: AtomicU32,
    may_pardon: bool,
    is_counting: bool,
    counters: Vec<Sources<F>>,
    counted: OnceLock<Counted>,
    /// The least [`slack`](counters::Carried::slack) of any thread.
    slack: AtomicI32,
}

impl<'a, F: Real> Lattices<'a, F> {
    /// The `counted` factors are those whose entries a backward pass sums over.
    fn new(Group { graphs, tiling, pool, watch, .. }: Group<'a>, task: &Task, counted: &[usize]) -> Self {
        let (program, grid) = (Program::new(graphs[0]), tiling.grid(graphs));
        let counters = if let Task::Count { counters, .. } = task { *counters } else { &[] };
        let tabled: Vec<usize> =
            counters.iter().flat_map(|counter| &counter.shares).map(|share| share.0).collect();
        let columns = Columns::new(&program, graphs, &grid, [&tabled, counted]);
        let ends: Vec<Spot> =
            grid.ends.iter().enumerate().map(|(record, &end)| grid.locate(record, end)).collect();
        Self {
            graphs,
            first_ending_step: ends.iter().map(|end| end.moment.step).fold(usize::MAX, usize::min),
            ends,
            mixed_tables: program
                .mixed_lines
                .iter()
                .map(|line| line.0.iter().map(|&factor| columns.table_of(factor)).collect())
                .collect(),
            weights: Weights::new(&program, graphs, grid.lanes),
            layout: TileLayout::new(&program, &grid, columns.lines),
            front_layout: FrontLayout::new(&grid, program.start(), program.reach),
            level: vector::level(),
            combine: if let Task::Trace { combine, .. } = task { *combine } else { Combine::Sum },
            pool: pool.filter(|_| grid.steps(grid.passes / 2, grid.tiles).len() >= THREADED_STEPS),
            watch,
            totals: vec![OnceLock::new(); graphs.len()],
            failed: AtomicU32::new(0),
            may_pardon: matches!(task, Task::Score) && grid.tiles * grid.width < MOST_PARDONED,
            is_counting: !counters.is_empty(),
            counters: Sources::of(counters, graphs[0], &program, &columns),
            counted: OnceLock::new(),
            slack: AtomicI32::new(i32::MAX),
            columns,
            program,
            grid,
        }
    }
}

fn run<F: Real>(group: Group, mut task: Task) -> Vec<Option<Outcome>> {
    let is_in_reach: Vec<bool> = match &task {
        Task::Spread { negligible, .. } => {
            negligible.iter().map(|&mass| mass >= group.tiling.least_mass()).collect()
        }
        _ => vec![true; group.graphs.len()],
    };
    let wanted = match &mut task {
        Task::Spread { observers, .. } => {
            match Wanted::by(observers[0], group.graphs).filter(|_| is_in_reach.contains(&true)) {
                None => return vec![None; group.graphs.len()],
                wanted => wanted,
            }
        }
        _ => None,
    };
    let lattices = &Lattices::<F>::new(group, &task, wanted.as_ref().map_or(&[], Wanted::counted));
    let (grid, tile) = (&lattices.grid, &mut Tile::new(lattices));
    (0..is_in_reach.len()).filter(|&record| !is_in_reach[record]).for_each(|record| lattices.fail(record));
    lattices.probe(tile);
    let all = Stretch { passes: 0..grid.passes, tiles: grid.tiles, above: Border::empty() };
    let mut dropped = vec![0.0; group.graphs.len()];
    match (task, wanted) {
        (Task::Trace { walks, .. }, _) => {
            lattices.replay(all, group.checkpoints, tile, &mut Paths { lattices, walks })
        }
        (Task::Spread { observers, negligible }, Some(wanted)) => {
            let mut backward = Backward::new(lattices, observers, Ledger::new(lattices, &wanted, negligible));
            lattices.replay(all, group.checkpoints, tile, &mut backward);
            for (record, dropped) in dropped.iter_mut().enumerate() {
                *dropped = backward.dropped(record, negligible[record]);
                if negligible[record] <= LEAST_MASS && *dropped > MOST_LOST {
                    lattices.fail(record);
                }
            }
        }
        (Task::Count { counters, sums }, _) => {
            lattices.run_passes(all, None, tile);
            lattices.counter_sums(counters).map_or_else(|| lattices.fail(0), |found| *sums = found);
        }
        _ => drop(lattices.run_passes(all, None, tile)),
    }
    let outcome = |(record, dropped): (usize, f64)| {
        Some(Outcome {
            total: *lattices.totals[record].get().filter(|_| !lattices.has_failed(record))?,
            dropped,
        })
    };
    dropped.into_iter().enumerate().map(outcome).collect()
}

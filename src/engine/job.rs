//! From a model and a record to a kernel and a strategy.

use std::cell::Cell;

use super::{Engine, Precision};
use crate::error::{Result, bail, error};
use crate::kernel::lanes::{Checkpoints, Group, MOST_THREADS, Outcome, Task, Tiling};
use crate::kernel::{
    Chain, Combine, DOUBLE_REACH, KEEP_BEST, Kernel, Reference, SINGLE_REACH, Strips, Tier, Wide,
};
use crate::lattice::{Order, is_small, per_tape};
use crate::record::AnyRecord;
use crate::strategy::{
    Arithmetic, Estimate, Outputs, Planner, Retreat, Schedule, Strategy, TilePlanner, Work, describe_bytes,
    outputs, replay,
};
use crate::trellis::{Binding, Bound, Counters, Graph, Trellis};
use crate::vector::check_level;
use crate::watch::Watch;

/// The vector kernel for several tapes holds exponents in 32 bits.
const EXPONENT_LIMIT: i64 = 1 << 29;
/// See [`Planner::least_table_bytes`].
const LEAST_TABLE_BYTES: f64 = 9e6;

/// What a job needs beside the forward pass.
#[derive(Clone, Copy)]
pub(crate) struct Demand {
    pub(super) work: Work,
    pub(super) result_bytes: f64,
    /// Whether it is the weights of tracks that are counted, and not parameters.
    counts_tracks: bool,
    may_use_lanes: bool,
}

impl Demand {
    pub fn new(work: Work, result_bytes: usize) -> Self {
        Self { work, result_bytes: result_bytes as f64, counts_tracks: false, may_use_lanes: true }
    }

    pub fn of_tracks(self) -> Self {
        Self { counts_tracks: true, ..self }
    }

    pub fn without_lanes(self) -> Self {
        Self { may_use_lanes: false, ..self }
    }

    pub fn paths(binding: &Binding, count: usize) -> Self {
        let letters: usize = binding.graph.lengths.iter().sum();
        let has_silent = binding.graph.nodes.iter().any(|node| node.span() == 0);
        Self {
            work: Work::Paths,
            counts_tracks: false,
            may_use_lanes: true,
            result_bytes: count as f64 * (letters as f64 * if has_silent { 6.0 } else { 2.0 } + 512.0),
        }
    }
}

/// A job whose kernel and strategy are settled, and whose memory is set aside.
pub(crate) struct Job<'a> {
    engine: &'a Engine,
    arithmetic: Arithmetic,
    pub strategy: Strategy,
    schedule: Schedule,
    /// If it runs with a tile in each lane.
    pub lanes: Option<(Tiling, Checkpoints)>,
    /// Whether that kernel could not do it, so that its result is void.
    has_failed: Cell<bool>,
    watch: &'a Watch<'a>,
}

impl Job<'_> {
    /// One forward pass, with some counters of the binding's parameters.
    #[inline(never)]
    pub fn forward<const N: usize>(
        &self,
        Bound { binding, trellis }: &Bound<N>,
        counters: Counters,
    ) -> Outputs {
        match (self.lanes, counters) {
            (None, []) => self.outputs(trellis),
            (None, _) => self.outputs(&trellis.with(binding.with_counters(counters))),
            (Some(_), []) => Outputs::new(self.in_lanes(trellis, Task::Score).total, Vec::new()),
            (Some(_), _) => {
                let mut sums = vec![Wide::ZERO; counters.len()];
                let total = self
                    .in_lanes(trellis, Task::Count { counters: &binding.counters(counters), sums: &mut sums })
                    .total;
                Outputs::new(total, sums)
            }
        }
    }

    /// One forward pass for a job without [`lanes`](Self::lanes), over any trellis on its lattice.
    pub fn outputs<const N: usize>(&self, trellis: &Trellis<N>) -> Outputs {
        self.outputs_by(Combine::Sum, trellis)
    }

    pub(super) fn outputs_by<const N: usize>(&self, combine: Combine, trellis: &Trellis<N>) -> Outputs {
        outputs(&mut *self.kernel(trellis, combine), self.watch)
    }

    /// For a job that has [`lanes`](Self::lanes). If it fails, the engine runs it again in another way.
    pub fn in_lanes(&self, graph: &Graph, task: Task) -> Outcome {
        let (tiling, checkpoints) = self.lanes.expect("the job is for that kernel");
        let pool = (!is_small(per_tape(&graph.lengths))).then(|| self.engine.pool()).flatten();
        let group = Group { graphs: &[graph], tiling, checkpoints, pool, watch: self.watch };
        let outcome = (!self.has_failed.get()).then(|| group.run(task)[0]).flatten();
        self.has_failed.set(outcome.is_none());
        outcome.unwrap_or(Outcome { total: Wide::ZERO, dropped: 0.0 })
    }

    /// The forward pass, and then `retreat`.
    pub fn replay<const N: usize>(
        &self,
        trellis: &Trellis<N>,
        combine: Combine,
        retreat: &mut dyn Retreat<N>,
    ) -> Wide {
        replay(&mut *self.kernel(trellis, combine), combine, self.schedule, retreat, self.watch)
    }

    /// [`Engine::negligible`].
    pub fn negligible<const N: usize>(&self, trellis: &Trellis<N>, total: f64) -> f64 {
        // As in a group, which has no lattice to ask about a band.
        let cells = if self.lanes.is_some() { trellis.cells() } else { trellis.lattice.extent().cells };
        self.engine.negligible(trellis, cells, total)
    }

    #[inline(never)]
    fn kernel<'k, const N: usize>(
        &'k self,
        trellis: &'k Trellis<N>,
        combine: Combine,
    ) -> Box<dyn Kernel<N> + 'k> {
        // Threads hold a third front, which the linear strategies are chosen to spare.
        let pool = || {
            (N == 2 && trellis.outputs.len() == 1 && trellis.lattice.extent().slice_cells > 1000.0)
                .then(|| self.engine.pool())?
        };
        // A counter's share of an ambiguous letter may be far smaller than any of the model's factors.
        let reach = if trellis.outputs.len() > 1 { trellis.factor_reach() } else { 0 };
        if self.arithmetic == Arithmetic::Reference || reach > DOUBLE_REACH {
            if self.engine.kernel == super::Kernel::Vector && trellis.lattice.order() == Order::Diagonals {
                Tier::Fallback.note();
            }
            match combine {
                Combine::Sum => Box::new(Reference::<Wide, N>::new(trellis)),
                Combine::Best => Box::new(Reference::<Wide<KEEP_BEST>, N>::new(trellis)),
            }
        } else if const { N == 1 } {
            Box::new(Chain::new(trellis, combine))
        } else if self.arithmetic == Arithmetic::Single && reach <= SINGLE_REACH {
            Box::new(Strips::<f32, N>::new(trellis, combine, pool()))
        } else {
            Box::new(Strips::<f64, N>::new(trellis, combine, pool()))
        }
    }
}

impl Engine {
    /// The mass that a backward pass may drop at a node or edge and a cell: even if it dropped this
    /// much at all of them, the sum would stay below `total`, and far below the precision of posteriors.
    pub(crate) fn negligible(&self, graph: &Graph, cells: f64, total: f64) -> f64 {
        let most = if self.precision == Precision::Single { 1e-6 } else { 1e-12 };
        total.min(most) / (cells * (graph.nodes.len() + graph.edges.len()) as f64)
    }

    /// The floats that tiles in lanes are first tried in, if the record can have those at all.
    pub(super) fn first_tiling(&self, record: &AnyRecord) -> Option<Tiling> {
        let is_pair = record.sequences.len() == 2 && self.kernel == super::Kernel::Vector;
        is_pair.then_some(if self.precision == Precision::Single {
            Tiling::WideSingle
        } else {
            Tiling::Double
        })
    }

    /// Plans a job, waits for its memory and runs it. `code` returns its result and the
    /// probability that it found; it may be called a second time, with more precision.
    pub(crate) fn run<T, const N: usize>(
        &self,
        record: &AnyRecord,
        bound: &Bound<N>,
        demand: Demand,
        mut code: impl FnMut(&Job) -> Result<(T, Wide)>,
    ) -> Result<(T, Wide)> {
        let mut result = None;
        let total = self.run_in_turn(record, bound, demand, &mut |job| {
            result = None;
            Ok(result.insert(code(job)?).1)
        })?;
        Ok((result.expect("the job has run").0, total))
    }

    #[inline(never)]
    fn run_in_turn<const N: usize>(
        &self,
        record: &AnyRecord,
        bound: &Bound<N>,
        demand: Demand,
        code: &mut dyn FnMut(&Job) -> Result<Wide>,
    ) -> Result<Wide> {
        check_level()?;
        let letters: usize = bound.trellis.lengths.iter().sum();
        let (mut precision, mut tiling) =
            (self.precision, self.first_tiling(record).filter(|_| demand.may_use_lanes));
        let mut watch = None;
        loop {
            let planner = self.planner(bound, demand, precision, &mut tiling);
            let plan = self.choose(&planner)?;
            if !plan.fits {
                return Err(self.refusal(&planner, plan).in_record(&record.name()));
            }
            if let Some(listener) = &self.listener {
                listener.0(&plan);
            }
            let _permit = self.budget.reserve(plan.bytes as u64);
            if plan.needs_double {
                (precision, tiling) = (Precision::Double, tiling.map(|_| Tiling::Double));
            }
            let tiles = planner.tiles.filter(|_| plan.uses_lanes);
            let passes = match (demand.work, plan.strategy.counters()) {
                (Work::Counts(all), Some(some)) => all.div_ceil(some).max(1) as f64,
                (Work::Nothing, _) => 1.0,
                _ => 2.0,
            };
            let watch =
                &*watch.get_or_insert_with(|| self.watch(|| bound.trellis.lattice.extent().cells, passes));
            let job = Job {
                watch,
                engine: self,
                arithmetic: self.arithmetic(&bound.trellis, precision),
                strategy: plan.strategy,
                schedule: planner.schedule(plan.strategy),
                lanes: tiling.zip(tiles.map(|tiles| tiles.checkpoints(plan.strategy))),
                has_failed: Cell::new(false),
            };
            let total = code(&job);
            let total = if watch.is_cancelled() { watch.finish().and(total) } else { total };
            let total = total.map_err(|error| error.in_record(&record.name()))?;
            if job.has_failed.get() {
                tiling = tiling.and_then(Tiling::next);
                continue;
            }
            let has_logs = || bound.trellis.factors.iter().any(|factor| factor.weights.is_logarithmic);
            if N > 1 && !has_logs() && !total.is_zero() && total.exponent.abs() > EXPONENT_LIMIT {
                let error = error!(
                    Limit,
                    "the probability is beyond 2^±{EXPONENT_LIMIT}, the range for several tapes"
                );
                return Err(error.in_record(&record.name()));
            }
            let is_single =
                job.lanes.map_or(job.arithmetic == Arithmetic::Single, |(tiling, _)| tiling.is_single());
            if !is_single || suffices_in_single(&bound.binding, letters + 1, total) {
                return watch.finish().map(|()| total);
            }
            (precision, tiling) = (Precision::Double, tiling.map(|_| Tiling::Double));
        }
    }

    #[inline(never)]
    fn arithmetic<const N: usize>(&self, trellis: &Trellis<N>, precision: Precision) -> Arithmetic {
        let reach = trellis.factor_reach();
        if self.kernel == super::Kernel::Reference
            || trellis.lattice.order() == Order::Rows
            || reach > DOUBLE_REACH
        {
            Arithmetic::Reference
        } else if N == 1 {
            Arithmetic::Chain
        } else if precision == Precision::Single && reach <= SINGLE_REACH {
            Arithmetic::Single
        } else {
            Arithmetic::Double
        }
    }

    /// The plan must not depend on the threads, or results would, in their last digits. `tiling` is
    /// widened until it suits the record.
    #[inline(never)]
    pub(super) fn planner<const N: usize>(
        &self,
        bound: &Bound<N>,
        demand: Demand,
        precision: Precision,
        tiling: &mut Option<Tiling>,
    ) -> Planner {
        let model_bytes = 96 * bound.binding.model.probabilities.len();
        let fixed_bytes = demand.result_bytes + (bound.binding.bytes + model_bytes + self.held) as f64;
        let (trellis, arithmetic) = (&bound.trellis, self.arithmetic(&bound.trellis, precision));
        let mut planner = Planner::new(trellis, arithmetic, demand.work, fixed_bytes, MOST_THREADS);
        let spare = (self.budget.preferred_for_one() as f64 - fixed_bytes).max(0.0);
        planner.least_table_bytes = (spare * 0.8).min(LEAST_TABLE_BYTES);
        *tiling = std::iter::successors(*tiling, |tiling| tiling.next()).find(|tiling| tiling.suits(trellis));
        planner.tiles = tiling.map(|tiling| TilePlanner::new(tiling, &[trellis]));
        let is_counting = tiling.is_some() && matches!(demand.work, Work::Counts(_));
        planner.double_tiles = is_counting.then(|| TilePlanner::new(Tiling::Double, &[trellis]));
        // A counter in lanes gains at most one a step, which a statistic or a silent cycle may exceed.
        planner.counts_in_lanes = !demand.counts_tracks
            && bound.binding.densities.is_none()
            && bound.binding.model.structure.cycles.is_empty();
        planner
    }

    /// Fails if the strategy gives no paths and posteriors.
    pub(crate) fn check_decodes(&self) -> Result<()> {
        if self.strategy.counters().is_some() {
            bail!(
                Option,
                "the strategy {} yields counts only; paths and posteriors need `full` or `checkpoint`",
                self.strategy
            );
        }
        Ok(())
    }

    /// The strategy that was asked for, or the fastest that fits, or else the smallest.
    #[inline(never)]
    pub(super) fn choose(&self, planner: &Planner) -> Result<Estimate> {
        let estimate = |strategy| planner.estimate(strategy, &self.budget);
        match (self.strategy, planner.work) {
            (strategy, Work::Nothing) => return Ok(estimate(strategy)),
            (strategy, Work::Paths | Work::Posteriors) if strategy != Strategy::Auto => {
                return self.check_decodes().map(|()| estimate(strategy));
            }
            (Strategy::Auto, _) => {}
            (strategy, _) => return Ok(estimate(strategy)),
        }
        let estimates: Vec<Estimate> = planner.candidates().into_iter().map(estimate).collect();
        let is_modest = |plan: &&Estimate| plan.bytes <= self.budget.preferred_for_one() as f64;
        let smallest = estimates.iter().map(|plan| plan.bytes).fold(f64::INFINITY, f64::min);
        // Whatever is preferred, a little more than the least is allowed: it buys much speed.
        let is_allowed = |plan: &&Estimate| is_modest(plan) || (plan.fits && plan.bytes <= 1.3 * smallest);
        let fastest =
            estimates.iter().filter(is_allowed).map(|plan| plan.seconds).fold(f64::INFINITY, f64::min);
        // Among the nearly fastest, the smallest leaves the most room for records in parallel.
        let good = estimates
            .iter()
            .filter(|plan| fastest.is_infinite() || (is_allowed(plan) && plan.seconds <= 1.08 * fastest));
        Ok(*good.min_by(|a, b| a.bytes.total_cmp(&b.bytes)).unwrap_or(&estimates[0]))
    }

    #[inline(never)]
    fn refusal(&self, planner: &Planner, plan: Estimate) -> crate::Error {
        let size = |plan: Estimate| {
            describe_bytes(if plan.memory == u64::MAX { plan.bytes } else { plan.memory as f64 })
        };
        let budget = describe_bytes(self.budget.total as f64);
        let smallest =
            Self { strategy: Strategy::Auto, ..self.clone() }.memory(0).choose(planner).unwrap_or(plan);
        let band = if planner.tapes > 1 { "; a band would need less" } else { "" };
        if self.strategy == Strategy::Auto || smallest.memory >= plan.memory {
            return error!(
                Limit,
                "the job needs a memory budget of at least {}, but has {budget}{band}",
                size(plan)
            );
        }
        let (strategy, other) = (plan.strategy, smallest.strategy);
        error!(
            Limit,
            "the strategy {strategy} needs a memory budget of at least {}, but has {budget}; {other} would need {}",
            size(plan),
            size(smallest)
        )
    }
}

/// Rounding a probability to `f32` costs up to 6e-8 a step, however little the step costs.
pub(super) fn suffices_in_single(binding: &Binding, steps: usize, total: Wide) -> bool {
    let holds_probabilities = binding.model.structure.normalized && binding.track_count == 0;
    !holds_probabilities || (total.ln() + binding.log_scale).abs().max(1.0) >= 0.15 * steps as f64
}

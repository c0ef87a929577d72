//! The engine: options, and running a job on the right kernel within the memory budget.

mod batch;
mod depth;
mod groups;
mod job;
mod queue;
mod series;

use std::num::NonZeroUsize;
use std::ops::ControlFlow;
use std::sync::{Arc, OnceLock};

use rayon::{ThreadPool, ThreadPoolBuilder};

pub use self::batch::Corpus;
pub(crate) use self::depth::DEEPEST;
pub(crate) use self::groups::{Many, Query, Together, for_some};
pub(crate) use self::job::{Demand, Job};
pub(crate) use self::queue::{Batch, Queue};
pub(crate) use self::series::SeriesPlan;
use crate::error::{Result, bail};
use crate::lattice::{Lattice, Order};
use crate::model::{Model, try_array};
use crate::random::Random;
use crate::record::{Record, Sequence};
use crate::strategy::{Budget, Estimate, Strategy, Work};
use crate::trellis::Cut;
use crate::watch::{Monitor, Progress, Watch};

/// How closely results agree with exact arithmetic.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Precision {
    /// Log probabilities to 1e-6 and counts to 1e-3, relative.
    #[default]
    Single,
    /// Log probabilities to 1e-10 and counts to 1e-6, relative.
    Double,
}

/// The code that computes the recurrences. Both give the same answers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kernel {
    /// Vector code for the processor at hand. Rows of three tapes and more have none.
    #[default]
    Vector,
    /// Plain code, a cell at a time.
    Reference,
}

/// A kind of job, for [`Engine::plan`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Task {
    /// [`Engine::score`].
    Score,
    /// [`Engine::viterbi`].
    Decode,
    /// [`Engine::counts`], and so an iteration of training.
    Counts,
}

/// Scores, decodes and counts. Clones share one memory budget and one set of threads.
///
/// ```
/// use nhmm::{Engine, Model, Strategy};
///
/// let model = Model::<2>::open("examples/data/pair.toml")?;
/// let record = model.record(["GATTACA", "GATACA"])?;
/// let engine = Engine::new().strategy(Strategy::Checkpoint(2)).memory(64 << 20);
/// let best = engine.viterbi(&model, &record)?.expect("the pair is possible");
/// assert!(best.log_probability() < engine.score(&model, &record)?);
/// # Ok::<(), nhmm::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Engine {
    pub(crate) strategy: Strategy,
    pub(crate) precision: Precision,
    pub(crate) kernel: Kernel,
    pub(crate) order: Order,
    pub(crate) budget: Arc<Budget>,
    pub(crate) threads: usize,
    /// Whether the threads are busy with other records, so that this one gets none.
    is_worker: bool,
    listener: Option<Listener>,
    monitor: Option<Arc<Monitor>>,
    /// What the caller holds of the budget, beside any job.
    held: usize,
    pool: Arc<OnceLock<Option<ThreadPool>>>,
}

#[derive(Clone)]
struct Listener(Arc<dyn Fn(&Estimate) + Send + Sync>);

impl std::fmt::Debug for Listener {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("Listener")
    }
}

impl Default for Engine {
    fn default() -> Self {
        Self::new()
    }
}

impl Engine {
    /// An engine with the default options, all cores and most of the memory.
    pub fn new() -> Self {
        let (strategy, precision, kernel, order, pool) = Default::default();
        let budget = Arc::new(Budget::new(Budget::system_default()));
        let threads = std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
        Self {
            strategy,
            precision,
            kernel,
            order,
            budget,
            threads,
            is_worker: false,
            listener: None,
            monitor: None,
            held: 0,
            pool,
        }
    }

    /// Sets how time is traded for memory.
    pub fn strategy(self, strategy: Strategy) -> Self {
        Self { strategy, ..self }
    }

    /// Sets the precision.
    pub fn precision(self, precision: Precision) -> Self {
        Self { precision, ..self }
    }

    /// Sets the kernel.
    pub fn kernel(self, kernel: Kernel) -> Self {
        Self { kernel, ..self }
    }

    /// Sets how the lattice is sliced.
    pub fn order(self, order: Order) -> Self {
        Self { order, ..self }
    }

    /// Sets the budget in bytes, for a process that does nothing else. A job that cannot fit is
    /// refused before it starts.
    pub fn memory(self, bytes: u64) -> Self {
        Self { budget: Arc::new(Budget::new(bytes)), ..self }
    }

    /// Keeps to `bytes` where some strategy can, and takes more of the budget only for the jobs
    /// that need it. [`memory`](Self::memory) undoes this.
    pub fn prefer_memory(self, bytes: u64) -> Self {
        Self { budget: Arc::new(Budget::new(self.budget.total).preferring(bytes)), ..self }
    }

    /// Sets the number of threads. Results do not depend on it.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: threads.max(1), pool: Arc::default(), ..self }
    }

    /// Calls `listener` with the plan of each job, before it starts.
    pub fn on_plan(self, listener: impl Fn(&Estimate) + Send + Sync + 'static) -> Self {
        Self { listener: Some(Listener(Arc::new(listener))), ..self }
    }

    /// Calls `listener` many times a second while jobs run, from any of their threads. If it says `Break`, the job
    /// soon ends with an error of the kind [`Cancelled`](crate::ErrorKind::Cancelled).
    ///
    /// ```
    /// use std::ops::ControlFlow;
    /// use nhmm::{Engine, ErrorKind, Model, Record};
    ///
    /// let model = Model::<1>::open("examples/data/levels.toml")?;
    /// let engine = Engine::new().on_progress(|progress| {
    ///     if progress.done < progress.begun / 2.0 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    /// });
    /// let outcome = engine.score(&model, &Record::from_slice(&vec![0.5; 500_000]));
    /// assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Cancelled);
    /// # Ok::<(), nhmm::Error>(())
    /// ```
    pub fn on_progress(self, listener: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static) -> Self {
        Self { monitor: Some(Arc::new(Monitor::new(listener))), ..self }
    }

    /// See [`Watch::new`].
    pub(crate) fn watch(&self, cells: impl FnOnce() -> f64, passes: f64) -> Watch<'_> {
        Watch::new(self.monitor.as_deref(), cells, passes)
    }

    /// What the strategies would take for a job, without running it. The engine's own choice
    /// comes first, whether it fits or not.
    ///
    /// ```
    /// let model = nhmm::Model::<1>::open("examples/data/levels.toml")?;
    /// let record = nhmm::Record::from_slice(&[0.1, -0.4, 3.2, 4.1]);
    /// assert!(nhmm::Engine::new().plan(&model, &record, nhmm::Task::Counts)?[0].fits);
    /// # Ok::<(), nhmm::Error>(())
    /// ```
    pub fn plan<const N: usize>(
        &self,
        model: &Model<N>,
        record: &Record<N>,
        task: Task,
    ) -> Result<Vec<Estimate>> {
        // Fitting a band would be running something, so the plan is for the band before any widening.
        let (model, record) = (&model.any, &record.0);
        let corridor = record.awaits_band().then(|| record.corridor()).transpose()?;
        let unwidened = corridor.map(|corridor| record.clone().banded(corridor.band()));
        let record = unwidened.as_ref().unwrap_or(record);
        if let Some(plan) = self.series_plan(model).filter(|plan| plan.series.takes(record)) {
            return Ok(vec![self.series_estimate(&plan, record)]);
        }
        let bound =
            self.bind_exactly::<N>(model, record)?.with_plain_densities(self.first_depth(N), Cut::Zeroed);
        let demand = match task {
            Task::Score => Demand::new(Work::Nothing, 0),
            Task::Decode => Demand::paths(&bound.binding, 1),
            Task::Counts => Demand::new(
                Work::Counts(
                    model.counted().iter().filter(|&&value| value > 0.0).count()
                        + 2 * model.structure.densities.statistics.len(),
                ),
                0,
            ),
        };
        let planner = self.planner(&bound, demand, self.precision, &mut self.first_tiling(record));
        let chosen = self.choose(&planner)?;
        let others =
            planner.candidates().into_iter().filter(|&other| other != chosen.strategy && task != Task::Score);
        Ok([chosen].into_iter().chain(others.map(|other| planner.estimate(other, &self.budget))).collect())
    }

    /// The same for any record on a lattice, so that a job can be sized before its sequences are at hand.
    /// Labels, tracks and qualities would add to the memory.
    ///
    /// ```
    /// use nhmm::{Engine, Lattice, Model, Order, Task};
    ///
    /// let model = Model::<2>::open("examples/data/pair.toml")?;
    /// let lattice = Lattice::new([20_000, 30_000], Order::Diagonals);
    /// let plans = Engine::new().memory(64 << 20).plan_lattice(&model, &lattice, Task::Counts)?;
    /// assert!(plans[0].fits);
    /// # Ok::<(), nhmm::Error>(())
    /// ```
    pub fn plan_lattice<const N: usize>(
        &self,
        model: &Model<N>,
        lattice: &Lattice<N>,
        task: Task,
    ) -> Result<Vec<Estimate>> {
        let (lengths, mut random) = (lattice.last(), Random::keyed(&[0]));
        let letters = lengths.iter().fold(0, |letters: usize, &length| letters.saturating_add(length));
        if letters as u64 > self.budget.total {
            bail!(Limit, "the lattice's {letters} letters alone exceed the memory budget");
        }
        // Random letters have as many different words as any.
        let mut record = Record::new(try_array(|tape| {
            let alphabet = &model.alphabets()[tape];
            if let Some(columns) = alphabet.columns() {
                return Sequence::from_numbers("", columns, vec![0.0; lengths[tape].saturating_mul(columns)]);
            }
            let symbols =
                (0..lengths[tape]).map(|_| ((1.0 - random.uniform()) * alphabet.size() as f64) as usize);
            Sequence::from_indices("", alphabet, symbols)
        })?);
        record.0.band = lattice.band().cloned();
        self.clone().order(lattice.order()).plan(model, &record, task)
    }

    /// The engine for paths and posteriors, which the linear strategies do not give.
    pub(crate) fn for_decoding(&self) -> Self {
        self.clone().strategy(if self.strategy.counters().is_some() { Strategy::Auto } else { self.strategy })
    }

    /// The engine with a budget of its own, for a caller that has set memory aside and would otherwise wait for itself.
    pub(crate) fn apart(&self) -> Self {
        Self { budget: Arc::new(self.budget.unused()), held: 0, ..self.clone() }
    }

    /// The engine for a caller that keeps `bytes` of input in memory.
    pub(crate) fn holding(&self, bytes: usize) -> Self {
        Self { held: self.held + bytes, ..self.clone() }
    }

    /// The threads, if there are several. If the system refuses them, work goes on without.
    fn pool(&self) -> Option<&ThreadPool> {
        let start = || ThreadPoolBuilder::new().num_threads(self.threads).build().ok();
        (self.threads > 1 && !self.is_worker).then(|| self.pool.get_or_init(start).as_ref())?
    }
}

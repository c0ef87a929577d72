//! Options for training, and a run as callers see it.

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::estep::AnyCorpus;
use super::run::Run;
use crate::engine::{Corpus, Engine};
use crate::error::Result;
use crate::model::{Model, Typed};

/// The share of an annealing run that is left to plain Baum-Welch.
const POLISH: f64 = 0.25;

/// How parameters are estimated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Method {
    /// From expected counts over all paths.
    #[default]
    BaumWelch,
    /// From the best path of each record.
    Viterbi,
    /// From one path of each record, drawn from the posterior.
    Stochastic,
    /// By noisy partial updates that may be rejected, and then Baum-Welch from the best model met.
    Annealing,
}

/// What one iteration found for the model that it started from.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Iteration {
    /// Which start this is: zero for the given model, and from one for random restarts.
    pub start: usize,
    /// The iteration's number within its start, from one.
    pub number: usize,
    /// The summed log likelihood; for Viterbi training, that of the best paths.
    pub log_likelihood: f64,
    /// The log likelihood plus the log prior.
    pub objective: f64,
    /// The log likelihood of held-out records, if [`Training::evaluate`] was called.
    pub held_out: Option<f64>,
}

/// Options for training.
///
/// ```
/// use nhmm::{Engine, Model, Trainer};
///
/// let model = Model::<1>::open("examples/data/casino.toml")?;
/// let rolls = vec![model.record(["1625346666666163666621"])?];
/// let trained = Trainer::new(Engine::new()).pseudocount(1.0).train(&model, &rolls)?;
/// assert!(trained.emission("loaded", "6") > trained.emission("loaded", "1"));
/// # Ok::<(), nhmm::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Trainer {
    pub(super) engine: Engine,
    pub(super) method: Method,
    iterations: Option<usize>,
    pub(super) tolerance: f64,
    pseudocount: Option<f64>,
    pub(super) seed: u64,
    pub(super) restarts: usize,
    pub(super) skip_impossible: bool,
}

impl Trainer {
    /// Baum-Welch on this engine.
    pub fn new(engine: Engine) -> Self {
        let method = Method::default();
        Self {
            engine,
            method,
            iterations: None,
            tolerance: 1e-3,
            pseudocount: None,
            seed: 0,
            restarts: 0,
            skip_impossible: false,
        }
    }

    /// Sets the method.
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// Sets the most iterations for each start. The default is 100, and 300 for annealing.
    pub fn iterations(self, iterations: usize) -> Self {
        Self { iterations: Some(iterations), ..self }
    }

    /// Stops when an iteration gains less than this many nats; zero never does. The default is 0.001.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// Adds this to every free parameter's count. The default is zero, but 0.1 for the methods
    /// that count single paths, where a parameter that is unused once would be lost for good.
    pub fn pseudocount(self, pseudocount: f64) -> Self {
        Self { pseudocount: Some(pseudocount), ..self }
    }

    /// Sets the seed of every random choice.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Also trains from this many random models, and keeps the best result.
    pub fn restarts(self, restarts: usize) -> Self {
        Self { restarts, ..self }
    }

    /// Leaves out records of probability zero, and lists them in [`Training::skipped`].
    pub fn skip_impossible(self, skip_impossible: bool) -> Self {
        Self { skip_impossible, ..self }
    }

    /// Trains to the end.
    pub fn train<const N: usize>(
        &self,
        model: &Model<N>,
        corpus: &(impl Corpus<N> + ?Sized),
    ) -> Result<Model<N>> {
        let mut training = self.start(model)?;
        while training.step(corpus)?.is_some() {}
        Ok(training.model())
    }

    /// Starts a run that the caller steps through.
    ///
    /// ```
    /// let model = nhmm::Model::<1>::open("examples/data/levels.toml")?;
    /// let records = vec![nhmm::Record::from_slice(&[0.1, -0.4]), nhmm::Record::from_slice(&[3.2, 4.1])];
    /// let mut training = nhmm::Trainer::new(nhmm::Engine::new()).iterations(2).start(&model)?;
    /// while let Some(iteration) = training.step(&records)? {
    ///     println!("{}", iteration.log_likelihood);
    /// }
    /// assert_eq!(training.history().len(), 2);
    /// # Ok::<(), nhmm::Error>(())
    /// ```
    pub fn start<const N: usize>(&self, model: &Model<N>) -> Result<Training<N>> {
        Ok(Training { run: Run::start(self, &model.any)?, typed: model.typed.clone() })
    }

    /// Takes up a run from [`Training::to_json`]. Given the same model, options and records, it
    /// ends as the unbroken run would have. The first step refuses other records.
    pub fn resume<const N: usize>(&self, model: &Model<N>, json: &str) -> Result<Training<N>> {
        Ok(Training { run: Run::resume(self, &model.any, json)?, typed: model.typed.clone() })
    }

    pub(super) fn added_count(&self) -> f64 {
        self.pseudocount.unwrap_or(if matches!(self.method, Method::Viterbi | Method::Stochastic) {
            0.1
        } else {
            0.0
        })
    }

    pub(super) fn limit(&self) -> usize {
        self.iterations.unwrap_or(if self.method == Method::Annealing { 300 } else { 100 })
    }

    pub(super) fn annealing_iterations(&self) -> usize {
        if self.method == Method::Annealing { (self.limit() as f64 * (1.0 - POLISH)) as usize } else { 0 }
    }

    pub(super) fn options(&self) -> serde_json::Value {
        json!({
            "method": self.method, "iterations": self.limit(), "tolerance": self.tolerance,
            "pseudocount": self.added_count(), "seed": self.seed, "restarts": self.restarts,
        })
    }
}

/// A training run in progress.
#[derive(Clone, Debug)]
pub struct Training<const N: usize> {
    run: Run,
    typed: Typed<N>,
}

impl<const N: usize> Training<N> {
    /// Runs one iteration; nothing once training is over.
    pub fn step(&mut self, corpus: &(impl Corpus<N> + ?Sized)) -> Result<Option<&Iteration>> {
        self.run.step(&AnyCorpus::new(corpus))
    }

    /// Scores held-out records with the model that the last iteration produced, and notes the sum
    /// in that [`Iteration`].
    pub fn evaluate(&mut self, held_out: &(impl Corpus<N> + ?Sized)) -> Result<f64> {
        let mut sum = 0.0;
        self.run.trainer.engine.score_corpus(
            &self.typed.model(self.run.current()),
            held_out,
            |_, log_likelihood| {
                sum += log_likelihood;
                Ok(())
            },
        )?;
        if let Some(last) = self.run.state.history.last_mut() {
            last.held_out = Some(sum).filter(|sum| sum.is_finite());
        }
        Ok(sum)
    }

    /// The best result of the starts that are finished, or else the model so far.
    pub fn model(&self) -> Model<N> {
        self.typed.model(self.run.model())
    }

    /// Every iteration so far.
    pub fn history(&self) -> &[Iteration] {
        &self.run.state.history
    }

    /// The iterations that remain if no start converges early.
    pub fn iterations_left(&self) -> usize {
        self.run.iterations_left()
    }

    /// Whether the best result stopped at the tolerance, not at the iteration limit.
    pub fn converged(&self) -> bool {
        self.run.state.converged
    }

    /// The records of probability zero that the last iteration left out.
    pub fn skipped(&self) -> &[String] {
        &self.run.skipped
    }

    /// The training state file, for [`Trainer::resume`].
    pub fn to_json(&self) -> String {
        self.run.state.to_json()
    }
}

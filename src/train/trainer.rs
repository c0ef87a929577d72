//! The training loop, an iteration at a time.

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::anneal::{propose, random_start, random_subset};
use super::estep::Pass;
use super::expect::Paths;
use super::state::{Candidate, FORMAT, State, parse_stored};
use super::update::{adjustable, check_trainable, counters_of, log_prior};
use super::{Counting, Counts};
use crate::engine::{Corpus, Engine, Precision};
use crate::error::{Result, bail};
use crate::model::{Class, Model};
use crate::random::Random;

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
    engine: Engine,
    method: Method,
    iterations: Option<usize>,
    tolerance: f64,
    pseudocount: Option<f64>,
    seed: u64,
    restarts: usize,
    skip_impossible: bool,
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
    pub fn start<const N: usize>(&self, model: &Model<N>) -> Result<Training<N>> {
        check_trainable(model, self.added_count())?;
        if !(0.0..f64::INFINITY).contains(&self.tolerance) {
            bail!(Option, "the tolerance must be a finite number from zero up, not {}", self.tolerance);
        }
        let state = State {
            format: FORMAT,
            model: model.hash(),
            data: String::new(),
            options: self.options(),
            start: 0,
            iteration: 0,
            probabilities: model.probabilities.clone(),
            previous: None,
            annealed: None,
            best: None,
            converged: false,
            history: Vec::new(),
        };
        Ok(Training { trainer: self.clone(), initial: model.clone(), state, skipped: Vec::new() })
    }

    /// Takes up a run from [`Training::to_json`]. Given the same model, options and records, it
    /// ends as the unbroken run would have, bit for bit.
    pub fn resume<const N: usize>(&self, model: &Model<N>, json: &str) -> Result<Training<N>> {
        let (fresh, state) = (self.start(model)?, parse_stored::<State>(json, "training state", FORMAT)?);
        if state.model != fresh.state.model {
            bail!(Input, "the saved run started from another model");
        }
        if state.options != fresh.state.options {
            bail!(
                Input,
                "the saved run has the options {}, but this one has {}",
                state.options,
                fresh.state.options
            );
        }
        let candidates = state.annealed.iter().chain(&state.best).map(|candidate| &candidate.probabilities);
        let is_sound = |values: &Vec<f64>| {
            values.len() == model.probabilities.len() && values.iter().all(|value| (0.0..1.1).contains(value))
        };
        if !candidates.chain([&state.probabilities]).all(is_sound) {
            bail!(Input, "the saved probabilities do not fit the model");
        }
        Ok(Training { state, ..fresh })
    }

    fn added_count(&self) -> f64 {
        self.pseudocount.unwrap_or(if matches!(self.method, Method::Viterbi | Method::Stochastic) {
            0.1
        } else {
            0.0
        })
    }

    fn limit(&self) -> usize {
        self.iterations.unwrap_or(if self.method == Method::Annealing { 300 } else { 100 })
    }

    fn annealing_iterations(&self) -> usize {
        if self.method == Method::Annealing { (self.limit() as f64 * (1.0 - POLISH)) as usize } else { 0 }
    }

    fn options(&self) -> serde_json::Value {
        json!({
            "method": self.method, "iterations": self.limit(), "tolerance": self.tolerance,
            "pseudocount": self.added_count(), "seed": self.seed, "restarts": self.restarts,
        })
    }
}

/// A training run in progress.
#[derive(Clone, Debug)]
pub struct Training<const N: usize> {
    trainer: Trainer,
    initial: Model<N>,
    state: State,
    skipped: Vec<String>,
}

impl<const N: usize> Training<N> {
    /// Runs one iteration; nothing once training is over.
    pub fn step(&mut self, corpus: &(impl Corpus<N> + ?Sized)) -> Result<Option<&Iteration>> {
        if self.iterations_left() == 0 {
            return Ok(None);
        }
        let (start, number) = (self.state.start, self.state.iteration + 1);
        if start > 0 && number == 1 {
            let mut random = Random::keyed(&[self.trainer.seed, start as u64, 0, 3]);
            self.state.probabilities = random_start(&self.initial, &mut random).probabilities;
        }
        let is_annealing = number <= self.trainer.annealing_iterations();
        let (log_likelihood, objective, converged) =
            if is_annealing { self.anneal(corpus)? } else { self.climb(corpus)? };
        self.state.iteration = number;
        self.state.history.push(Iteration { start, number, log_likelihood, objective, held_out: None });
        if converged || number == self.trainer.limit() {
            self.finish_start(objective, converged);
        }
        Ok(self.state.history.last())
    }

    /// Scores held-out records with the model that the last iteration produced, and notes the sum
    /// in that [`Iteration`].
    pub fn evaluate(&mut self, held_out: &(impl Corpus<N> + ?Sized)) -> Result<f64> {
        let mut sum = 0.0;
        self.trainer.engine.score_corpus(&self.current(), held_out, |_, log_likelihood| {
            sum += log_likelihood;
            Ok(())
        })?;
        if let Some(last) = self.state.history.last_mut() {
            last.held_out = Some(sum).filter(|sum| sum.is_finite());
        }
        Ok(sum)
    }

    /// The best result of the starts that are finished, or else the model so far.
    pub fn model(&self) -> Model<N> {
        self.state.best.as_ref().map_or_else(
            || self.current(),
            |best| self.initial.with_probabilities(best.probabilities.clone()),
        )
    }

    /// Every iteration so far.
    pub fn history(&self) -> &[Iteration] {
        &self.state.history
    }

    /// The iterations that remain if no start converges early.
    pub fn iterations_left(&self) -> usize {
        let starts = self.trainer.restarts.saturating_add(1).saturating_sub(self.state.start);
        starts.saturating_mul(self.trainer.limit()).saturating_sub(self.state.iteration)
    }

    /// Whether the best result stopped at the tolerance, not at the iteration limit.
    pub fn converged(&self) -> bool {
        self.state.converged
    }

    /// The records of probability zero that the last iteration left out.
    pub fn skipped(&self) -> &[String] {
        &self.skipped
    }

    /// The training state file, for [`Trainer::resume`].
    pub fn to_json(&self) -> String {
        format!("{}\n", json!(self.state))
    }

    fn current(&self) -> Model<N> {
        self.initial.with_probabilities(self.state.probabilities.clone())
    }

    /// The counts of `model`, and its objective.
    fn expect(
        &mut self,
        model: &Model<N>,
        corpus: &(impl Corpus<N> + ?Sized),
        counters: &[Class],
        paths: Paths,
    ) -> Result<(Counts<N>, f64)> {
        let options = Counting::new().skip_impossible(self.trainer.skip_impossible);
        let counts = self.trainer.engine.expectation(model, corpus, Pass { counters, paths, options })?;
        if counts.records() == 0 {
            bail!(Input, "there is no record of probability above zero to train on");
        }
        if !self.state.data.is_empty() && self.state.data != counts.data {
            bail!(Input, "the sequences are not those that the earlier iterations read");
        }
        self.state.data.clone_from(&counts.data);
        self.skipped = counts.skipped().to_vec();
        let objective = counts.log_likelihood() + log_prior(model, self.trainer.added_count());
        Ok((counts, objective))
    }

    /// One E-step and M-step. Returns the log likelihood, the objective and whether it has converged.
    fn climb(&mut self, corpus: &(impl Corpus<N> + ?Sized)) -> Result<(f64, f64, bool)> {
        if let Some(best) = self.state.annealed.take() {
            self.state.probabilities = best.probabilities;
        }
        let paths = match self.trainer.method {
            Method::Viterbi => Paths::Best,
            Method::Stochastic => Paths::Drawn([self.trainer.seed, self.state.history.len() as u64]),
            _ => Paths::All,
        };
        let model = self.current();
        let (counts, objective) = self.expect(&model, corpus, &counters_of(&adjustable(&model)), paths)?;
        let gain = self.state.previous.map(|previous| objective - previous);
        let precision = if self.trainer.engine.precision == Precision::Single { 1e-6 } else { 1e-10 };
        let rounding = 2.0 * precision * (objective.abs() + counts.records() as f64);
        if let Some(gain) = gain.filter(|&gain| gain < -rounding) {
            bail!(
                ObjectiveFell,
                "iteration {}: the objective fell by {:e} to {objective}, more than rounding explains",
                self.state.iteration + 1,
                -gain
            );
        }
        self.state.previous = (self.trainer.method != Method::Stochastic).then_some(objective);
        self.state.probabilities = counts.update(self.trainer.added_count())?.probabilities;
        let tolerance = self.trainer.tolerance;
        Ok((counts.log_likelihood(), objective, tolerance > 0.0 && gain.is_some_and(|gain| gain < tolerance)))
    }

    /// One proposal, judged by the Metropolis rule.
    fn anneal(&mut self, corpus: &(impl Corpus<N> + ?Sized)) -> Result<(f64, f64, bool)> {
        let mut random = Random::keyed(&[self.trainer.seed, self.state.history.len() as u64, 0, 2]);
        let model = self.current();
        let subset = random_subset(&model, &mut random);
        let (counts, objective) = self.expect(&model, corpus, &counters_of(&subset), Paths::All)?;
        let progress = self.state.iteration as f64 / self.trainer.annealing_iterations() as f64;
        let (proposal, temperature) =
            propose(&counts, &subset, self.trainer.added_count(), progress, &mut random);
        let (_, proposed) = self.expect(&proposal, corpus, &[], Paths::All)?;
        if proposed - objective >= temperature * random.uniform().ln() {
            self.state.probabilities.clone_from(&proposal.probabilities);
        }
        for (model, objective) in [(model, objective), (proposal, proposed)] {
            if self.state.annealed.as_ref().is_none_or(|best| objective > best.objective) {
                self.state.annealed = Some(Candidate { probabilities: model.probabilities, objective });
            }
        }
        Ok((counts.log_likelihood(), objective, false))
    }

    fn finish_start(&mut self, objective: f64, converged: bool) {
        let state = &mut self.state;
        if state.best.as_ref().is_none_or(|best| objective > best.objective) {
            state.best = Some(Candidate { probabilities: state.probabilities.clone(), objective });
            state.converged = converged;
        }
        (state.start, state.iteration, state.previous) = (state.start + 1, 0, None);
    }
}

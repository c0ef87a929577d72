//! The training loop, an iteration at a time.

use super::anneal::{propose, random_start, random_subset};
use super::audit::Purpose;
use super::estep::{AnyCorpus, Pass};
use super::expect::Paths;
use super::state::{Candidate, FORMAT, State, parse_stored};
use super::update::{adjustable, check_trainable, counters_of, log_prior};
use super::{AnyCounts, Counting, Iteration, Method, Trainer};
use crate::engine::Precision;
use crate::error::{Result, bail};
use crate::model::{AnyModel, Class};
use crate::random::Random;

/// A training run on any number of tapes.
#[derive(Clone, Debug)]
pub(super) struct Run {
    pub trainer: Trainer,
    initial: AnyModel,
    pub state: State,
    pub skipped: Vec<String>,
    /// Whether it was resumed, and has yet to see that the corpus is the same.
    is_unchecked: bool,
}

impl Run {
    pub fn start(trainer: &Trainer, model: &AnyModel) -> Result<Self> {
        check_trainable(model, trainer.added_count())?;
        if !(0.0..f64::INFINITY).contains(&trainer.tolerance) {
            bail!(Option, "the tolerance must be a finite number from zero up, not {}", trainer.tolerance);
        }
        let state = State {
            format: FORMAT,
            model: model.hash(),
            data: String::new(),
            conditions: None,
            options: trainer.options(),
            start: 0,
            iteration: 0,
            probabilities: model.probabilities.clone(),
            previous: None,
            annealed: None,
            best: None,
            converged: false,
            history: Vec::new(),
        };
        Ok(Self {
            trainer: trainer.clone(),
            initial: model.clone(),
            state,
            skipped: Vec::new(),
            is_unchecked: false,
        })
    }

    pub fn resume(trainer: &Trainer, model: &AnyModel, json: &str) -> Result<Self> {
        let (fresh, state) =
            (Self::start(trainer, model)?, parse_stored::<State>(json, "training state", FORMAT)?);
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
            let mut members = model.structure.densities.members.iter();
            values.len() == model.probabilities.len()
                && values[..model.counted().len()].iter().all(|value| (0.0..1.1).contains(value))
                && members.all(|member| member.law.accepts(&values[member.parameters.clone()]).is_ok())
        };
        if !candidates.chain([&state.probabilities]).all(is_sound) {
            bail!(Input, "the saved probabilities do not fit the model");
        }
        Ok(Self { state, is_unchecked: true, ..fresh })
    }

    pub fn step(&mut self, corpus: &AnyCorpus) -> Result<Option<&Iteration>> {
        if self.is_unchecked {
            self.state.check_corpus(&corpus.fingerprint(&self.trainer.engine)?)?;
            self.is_unchecked = false;
        }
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

    pub fn iterations_left(&self) -> usize {
        let starts = self.trainer.restarts.saturating_add(1).saturating_sub(self.state.start);
        starts.saturating_mul(self.trainer.limit()).saturating_sub(self.state.iteration)
    }

    pub fn model(&self) -> AnyModel {
        let best = self.state.best.as_ref().map(|best| &best.probabilities);
        self.initial.with_probabilities(best.unwrap_or(&self.state.probabilities).clone())
    }

    pub fn current(&self) -> AnyModel {
        self.initial.with_probabilities(self.state.probabilities.clone())
    }

    /// The counts of `model`, and its objective.
    fn expect(
        &mut self,
        model: &AnyModel,
        corpus: &AnyCorpus,
        counters: &[Class],
        paths: Paths,
    ) -> Result<(AnyCounts, f64)> {
        let options = Counting::new().skip_impossible(self.trainer.skip_impossible);
        let purpose = Purpose::Update(self.trainer.added_count());
        let counts =
            self.trainer.engine.expectation(model, corpus, Pass { counters, paths, purpose, options })?;
        if counts.records == 0 {
            bail!(Input, "there is no record of probability above zero to train on");
        }
        self.state.check_corpus(&counts.corpus)?;
        self.skipped = counts.skipped.clone();
        let objective = counts.log_likelihood + log_prior(model, self.trainer.added_count());
        Ok((counts, objective))
    }

    /// One E-step and M-step. Returns the log likelihood, the objective and whether it has converged.
    fn climb(&mut self, corpus: &AnyCorpus) -> Result<(f64, f64, bool)> {
        if let Some(best) = self.state.annealed.take() {
            self.state.probabilities = best.probabilities;
        }
        let paths = match self.trainer.method {
            Method::Viterbi => Paths::Best,
            Method::Stochastic => Paths::Drawn([self.trainer.seed, self.state.history.len() as u64]),
            _ => Paths::EXACT,
        };
        let model = self.current();
        let (counts, objective) =
            self.expect(&model, corpus, &counters_of(&model, &adjustable(&model)), paths)?;
        let gain = self.state.previous.map(|previous| objective - previous);
        let precision = if self.trainer.engine.precision == Precision::Single { 1e-6 } else { 1e-10 };
        // Log densities have either sign, so their sum says nothing of their size.
        let terms = if model.structure.densities.members.is_empty() {
            counts.records as f64
        } else {
            counts.letters as f64
        };
        let rounding = 2.0 * precision * (objective.abs() + terms);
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
        Ok((counts.log_likelihood, objective, tolerance > 0.0 && gain.is_some_and(|gain| gain < tolerance)))
    }

    /// One proposal, judged by the Metropolis rule.
    fn anneal(&mut self, corpus: &AnyCorpus) -> Result<(f64, f64, bool)> {
        let mut random = Random::keyed(&[self.trainer.seed, self.state.history.len() as u64, 0, 2]);
        let model = self.current();
        let subset = random_subset(&model, &mut random);
        let (counts, objective) = self.expect(&model, corpus, &counters_of(&model, &subset), Paths::EXACT)?;
        let progress = self.state.iteration as f64 / self.trainer.annealing_iterations() as f64;
        let (proposal, temperature) =
            propose(&counts, &subset, self.trainer.added_count(), progress, &mut random)?;
        let (_, proposed) = self.expect(&proposal, corpus, &[], Paths::EXACT)?;
        if proposed - objective >= temperature * random.uniform().ln() {
            self.state.probabilities.clone_from(&proposal.probabilities);
        }
        for (model, objective) in [(model, objective), (proposal, proposed)] {
            if self.state.annealed.as_ref().is_none_or(|best| objective > best.objective) {
                self.state.annealed = Some(Candidate { probabilities: model.probabilities, objective });
            }
        }
        Ok((counts.log_likelihood, objective, false))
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

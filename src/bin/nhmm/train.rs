//! `nhmm train`.

use std::fs;
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use nhmm::{Iteration, Method, Model, Result, Trainer, Training};

use crate::counts::{hint_at_skipping, warn_skipped};
use crate::destination::Destination;
use crate::figure::{self, Picture};
use crate::options::{EngineOptions, Inputs, ModelCommand};
use crate::output::{Output, misuse, say, warn};
use crate::progress::Progress;

/// Estimate a model's probabilities from sequences
#[derive(Args)]
#[command(after_help = "\
Examples:
  nhmm train pair.toml a.fa b.fa -o trained.toml
  nhmm train cpg.toml genome.fa --labels islands.bed --elsewhere ocean -o trained.toml")]
pub struct Train {
    #[command(flatten)]
    inputs: Inputs,
    /// How probabilities are estimated
    #[arg(long, default_value = "baum-welch")]
    method: MethodName,
    /// The most iterations for each start [default: 100; 300 for annealing]
    #[arg(long, value_name = "N")]
    iterations: Option<usize>,
    /// Stop when an iteration gains less log likelihood than this; 0 never stops early
    #[arg(long, value_name = "NATS", default_value_t = 1e-3)]
    tolerance: f64,
    /// Added to the count of every free parameter [default: 0; 0.1 for viterbi and stochastic]
    #[arg(long, value_name = "X")]
    pseudocount: Option<f64>,
    /// Also train from this many random models, and keep the best
    #[arg(long, value_name = "N", default_value_t = 0)]
    restarts: usize,
    /// The seed of every random choice
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Warn about a record of probability zero and go on
    #[arg(long)]
    skip_impossible: bool,
    /// Report the likelihood of these records after each iteration; one file a tape
    #[arg(long, value_name = "FILE", num_args = 1..)]
    held_out: Vec<PathBuf>,
    /// Draw the learning curve to this SVG or PNG file
    #[arg(long, value_name = "FILE")]
    curve: Option<PathBuf>,
    /// Where each iteration saves the run, until it is over [default: the output's name plus .state]
    #[arg(long, value_name = "FILE")]
    state: Option<PathBuf>,
    /// Go on from the saved run, if there is one
    #[arg(long)]
    resume: bool,
    #[command(flatten)]
    engine: EngineOptions,
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum MethodName {
    /// Expected counts over all paths
    BaumWelch,
    /// Counts along the best path
    Viterbi,
    /// Counts along a path drawn from the posterior
    Stochastic,
    /// Simulated annealing, then Baum-Welch
    #[value(alias = "anneal")]
    Annealing,
}

impl From<MethodName> for Method {
    fn from(name: MethodName) -> Self {
        match name {
            MethodName::BaumWelch => Self::BaumWelch,
            MethodName::Viterbi => Self::Viterbi,
            MethodName::Stochastic => Self::Stochastic,
            MethodName::Annealing => Self::Annealing,
        }
    }
}

impl ModelCommand for Train {
    fn model_path(&self) -> &Path {
        &self.inputs.model
    }

    fn run<const N: usize>(&self, model: &Model<N>) -> Result<()> {
        let inputs = [self.inputs.paths(), self.held_out.clone()].concat();
        let output = Output::create(self.inputs.output.as_deref(), &inputs)?;
        let curve = self.curve.as_deref().map(|path| Picture::create(path, &inputs)).transpose()?;
        let corpus = self.inputs.corpus(model)?.rereadable()?;
        let held_out = (!self.held_out.is_empty())
            .then(|| self.inputs.unlabelled(model, &self.held_out)?.rereadable())
            .transpose()?;
        let state_path = self.state_path();
        let mut training = self.start(model, state_path.as_deref())?;

        let mut progress = Progress::new(training.iterations_left());
        let mut has_warned = false;
        while training.step(&corpus).map_err(hint_at_skipping)?.is_some() {
            if !std::mem::replace(&mut has_warned, true) {
                corpus.warnings().iter().for_each(warn);
                warn_skipped(training.skipped());
            }
            let held_out = held_out.as_ref().map(|records| training.evaluate(records)).transpose()?;
            if let Some(path) = &state_path {
                Output::create(Some(path), &inputs)?.finish_with(training.to_json())?;
            }
            let held_out = held_out.map_or_else(String::new, |sum| format!(", held out {sum:.4}"));
            let line = training.history().last().map_or_else(String::new, describe);
            progress.step(&(line + &held_out), training.iterations_left());
        }
        drop(progress);

        output.finish_with(training.model().to_toml())?;
        warn_floored(&training.model().floored_densities());
        if let Some(curve) = curve {
            curve.finish(&figure::learning_curve(training.history()))?;
        }
        if let Some(path) = state_path.filter(|path| path.is_file()) {
            fs::remove_file(&path).unwrap_or_else(|cause| warn(format_args!("{}: {cause}", path.display())));
        }
        say(if training.converged() { "converged" } else { "stopped at the iteration limit" });
        Ok(())
    }
}

pub fn warn_floored(densities: &[String]) {
    if !densities.is_empty() {
        let (names, more) =
            (densities[..densities.len().min(8)].join(", "), if densities.len() > 8 { ", ..." } else { "" });
        warn(format_args!(
            "a variance is at its `floor` in {names}{more}: the state has too few distinct values, or the floor is too high"
        ));
    }
}

pub fn describe(iteration: &Iteration) -> String {
    let start = if iteration.start > 0 { format!("restart {}, ", iteration.start) } else { String::new() };
    format!("{start}iteration {}: log likelihood {:.4}", iteration.number, iteration.log_likelihood)
}

impl Train {
    fn state_path(&self) -> Option<PathBuf> {
        let is_file = |path: &&PathBuf| matches!(Destination::of(path), Destination::File(_));
        let beside_output = self.inputs.output.as_ref().filter(is_file).map(|output| {
            let mut name = output.clone().into_os_string();
            name.push(".state");
            name.into()
        });
        self.state.clone().or(beside_output)
    }

    fn start<const N: usize>(&self, model: &Model<N>, state: Option<&Path>) -> Result<Training<N>> {
        if self.state.is_some() && (self.state == self.inputs.output || self.state == self.curve) {
            return Err(misuse("--state needs a file of its own"));
        }
        let engine = self
            .engine
            .engine(self.iterations.unwrap_or(100).saturating_mul(self.restarts.saturating_add(1)));
        let mut trainer = Trainer::new(engine)
            .method(self.method.into())
            .tolerance(self.tolerance)
            .seed(self.seed)
            .restarts(self.restarts)
            .skip_impossible(self.skip_impossible);
        if let Some(iterations) = self.iterations {
            trainer = trainer.iterations(iterations);
        }
        if let Some(pseudocount) = self.pseudocount {
            trainer = trainer.pseudocount(pseudocount);
        }
        match state {
            None if self.resume => Err(misuse("--resume needs -o or --state to find the saved run")),
            Some(path) if self.resume && path.exists() => {
                let training = trainer
                    .resume(model, &nhmm::io::read_text(path)?)
                    .map_err(|error| error.in_file(path))?;
                say(format_args!("resuming after {} iteration(s)", training.history().len()));
                Ok(training)
            }
            Some(path) if self.resume => {
                warn(format_args!(
                    "{} does not exist, so training starts from the beginning",
                    path.display()
                ));
                trainer.start(model)
            }
            _ => trainer.start(model),
        }
    }
}

//! `nhmm init`.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use nhmm::io::SequenceFiles;
use nhmm::{Division, Emitting, Initializer, Result};

use crate::options::EngineOptions;
use crate::output::{Output, misuse, say};
use crate::table::TableOptions;

/// Make a first model for a table of numbers, to be trained from
#[derive(Args)]
#[command(after_help = "\
Examples:
  nhmm init trace.csv --columns force --states 4 -o first.toml
  nhmm init depth.wig --states 5 --family negative-binomial -o first.toml
  nhmm train first.toml depth.wig --restarts 10 -o trained.toml")]
pub struct Init {
    /// CSV, TSV, bedGraph, WIG or ChromHMM's binarised files, plain or gzipped; `-` is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The number of states
    #[arg(short = 'k', long, value_name = "K")]
    states: usize,
    /// What the states emit
    #[arg(long, default_value = "auto", alias = "emission")]
    family: Family,
    /// For a mixture: its Gaussians [default: 2]
    #[arg(long, value_name = "N")]
    components: Option<usize>,
    /// How the rows are divided among the states
    #[arg(long, default_value = "k-means")]
    method: Method,
    /// Try this many divisions, each with some training on a sample, and keep the best; 1 trains nothing
    #[arg(long, value_name = "N", default_value_t = 8, value_parser = clap::value_parser!(u16).range(1..))]
    starts: u16,
    /// The seed of every random choice
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Write the model to this file, not to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    table: TableOptions,
    #[command(flatten)]
    engine: EngineOptions,
}

#[derive(Clone, Copy, ValueEnum)]
enum Family {
    /// bernoulli for zeros and ones, poisson for other counts, and else gaussian
    Auto,
    /// Independent columns
    Gaussian,
    /// With a covariance matrix
    FullGaussian,
    /// Of Gaussians of independent columns
    Mixture,
    /// Of Gaussians with covariance matrices
    FullMixture,
    /// Counts
    Poisson,
    /// Counts that vary more, as read depth does
    #[value(alias = "negative_binomial")]
    NegativeBinomial,
    /// Tracks of zeros and ones
    Bernoulli,
}

#[derive(Clone, Copy, ValueEnum)]
enum Method {
    #[value(alias = "kmeans")]
    KMeans,
    Quantiles,
}

impl Init {
    pub fn run(&self) -> Result<()> {
        let family = match (self.family, self.components) {
            (Family::Mixture, components) => Emitting::Mixture(components.unwrap_or(2)),
            (Family::FullMixture, components) => Emitting::FullMixture(components.unwrap_or(2)),
            (_, Some(_)) => return Err(misuse("--components goes with --family mixture or full-mixture")),
            (Family::Auto, _) => Emitting::AsTheDataSuggest,
            (Family::Gaussian, _) => Emitting::Gaussian,
            (Family::FullGaussian, _) => Emitting::FullGaussian,
            (Family::Poisson, _) => Emitting::Poisson,
            (Family::NegativeBinomial, _) => Emitting::NegativeBinomial,
            (Family::Bernoulli, _) => Emitting::Bernoulli,
        };
        let division =
            if let Method::Quantiles = self.method { Division::Quantiles } else { Division::KMeans };
        let output = Output::create(self.output.as_deref(), &self.files)?;
        let corpus = self.table.apply(SequenceFiles::numbers(&self.files[0])?, &[0], &self.files[1..])?;
        let initializer = Initializer::new(self.states).family(family).division(division).seed(self.seed);
        let model = initializer.search(self.engine.engine(1), self.starts.into()).model(&corpus)?;
        output.finish_with(model.to_toml())?;
        let (alphabet, density) = (&model.alphabets()[0], model.density("s0"));
        let columns = match alphabet.column_names() {
            [] => format!("{} column(s)", alphabet.columns().unwrap_or(0)),
            names => names.join(", "),
        };
        say(format_args!(
            "{} {} state(s) for {columns}",
            self.states,
            density.as_ref().map_or("", |own| own.family())
        ));
        Ok(())
    }
}

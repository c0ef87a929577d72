//! `nhmm update`.

use std::path::{Path, PathBuf};

use clap::Args;
use nhmm::{Counts, Model, Result};

use crate::counts::warn_skipped;
use crate::options::ModelCommand;
use crate::output::{Output, say};
use crate::train::warn_floored;

/// Merge the counts of all shards, and write the model that they make most probable
#[derive(Args)]
#[command(after_help = "Example:\n  nhmm update pair.toml part1.json part2.json -o next.toml")]
pub struct Update {
    /// The model that the counts were made with
    model: PathBuf,
    /// The files that `nhmm counts` wrote, one a shard
    #[arg(required = true)]
    counts: Vec<PathBuf>,
    /// Write the model to this file, not to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Added to the count of every free parameter
    #[arg(long, value_name = "X", default_value_t = 0.0)]
    pseudocount: f64,
}

impl ModelCommand for Update {
    fn model_path(&self) -> &Path {
        &self.model
    }

    fn run<const N: usize>(&self, model: &Model<N>) -> Result<()> {
        let output = Output::create(self.output.as_deref(), self.counts.iter().chain([&self.model]))?;
        let read = |path: &PathBuf| {
            Counts::from_json(model, &nhmm::io::read_text(path)?).map_err(|error| error.in_file(path))
        };
        let counts = Counts::merge(self.counts.iter().map(read).collect::<Result<Vec<_>>>()?)?;
        warn_skipped(counts.skipped());
        let updated = counts.update(self.pseudocount)?;
        output.finish_with(updated.to_toml())?;
        warn_floored(&updated.floored_densities());
        say(format_args!("{} record(s), log likelihood {:.4}", counts.records(), counts.log_likelihood()));
        Ok(())
    }
}

//! `nhmm counts`.

use std::path::Path;

use clap::Args;
use nhmm::{Counting, Error, ErrorKind, Model, Result};

use crate::options::{EngineOptions, Inputs, ModelCommand, parse_shard};
use crate::output::warn;

/// The expected count of each transition and word, summed over records, as JSON
#[derive(Args)]
#[command(after_help = "\
Examples:
  nhmm counts pair.toml a.fa b.fa --memory 64M
  nhmm counts pair.toml a.fa b.fa --shard 2/8 -o part2.json")]
pub struct Counts {
    #[command(flatten)]
    inputs: Inputs,
    /// Count only every N-th record, starting with the I-th; `nhmm update` merges the shards
    #[arg(long, value_name = "I/N", default_value = "1/1", value_parser = parse_shard)]
    shard: (usize, usize),
    /// Warn about a record of probability zero and go on
    #[arg(long)]
    skip_impossible: bool,
    #[command(flatten)]
    engine: EngineOptions,
}

pub fn warn_skipped(records: &[String]) {
    records.iter().for_each(|record| warn(format_args!("{record} has probability zero and was left out")));
}

/// Points an error about a record of probability zero to the flag that gets past it.
pub fn hint_at_skipping(error: Error) -> Error {
    match error.kind() {
        ErrorKind::Impossible => {
            Error::new(error.kind(), format!("{error}; --skip-impossible leaves such records out"))
        }
        _ => error,
    }
}

impl ModelCommand for Counts {
    fn model_path(&self) -> &Path {
        &self.inputs.model
    }

    fn run<const N: usize>(&self, model: &Model<N>) -> Result<()> {
        let (corpus, output) = (self.inputs.corpus(model)?, self.inputs.output()?);
        let options = Counting::new().skip_impossible(self.skip_impossible).shard(self.shard.0, self.shard.1);
        let counts = self.engine.engine(1).count_corpus(model, &corpus, options).map_err(hint_at_skipping)?;
        corpus.warnings().iter().for_each(warn);
        warn_skipped(counts.skipped());
        output.finish_with(counts.to_json())
    }
}

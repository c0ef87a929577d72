//! `nhmm score`.

use std::path::Path;

use clap::Args;
use nhmm::{Model, Result};
use serde_json::json;

use crate::options::{EngineOptions, Inputs, ModelCommand, id_columns};
use crate::output::{field, warn};

/// The log likelihood of each record, summed over all paths
#[derive(Args)]
#[command(after_help = "Example:\n  nhmm score pair.toml a.fa b.fa --json")]
pub struct Score {
    #[command(flatten)]
    inputs: Inputs,
    /// Print a line of JSON a record, not a table
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    engine: EngineOptions,
}

impl ModelCommand for Score {
    fn model_path(&self) -> &Path {
        &self.inputs.model
    }

    fn run<const N: usize>(&self, model: &Model<N>) -> Result<()> {
        let (corpus, mut output) = (self.inputs.corpus(model)?, self.inputs.output()?);
        if !self.json {
            writeln!(output, "{}\tlog_likelihood", id_columns(N))?;
        }
        self.engine.engine(1).score_corpus(model, &corpus, |ids, log_likelihood| match self.json {
            true => writeln!(output, "{}", json!({ "ids": ids[..], "log_likelihood": log_likelihood })),
            false => {
                ids.iter().try_for_each(|id| write!(output, "{}\t", field(id)))?;
                writeln!(output, "{log_likelihood}")
            }
        })?;
        corpus.warnings().iter().for_each(warn);
        output.finish()
    }
}

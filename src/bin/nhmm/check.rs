//! `nhmm check`.

use std::path::{Path, PathBuf};

use clap::Args;
use nhmm::{Model, Result};

use crate::options::ModelCommand;
use crate::output::Output;

/// Validate and summarise a model, or draw its state graph
#[derive(Args)]
#[command(
    after_help = "Examples:\n  nhmm check pair.toml\n  nhmm check pair.toml --dot | dot -Tsvg > pair.svg"
)]
pub struct Check {
    /// The model file
    model: PathBuf,
    /// Print the state graph in Graphviz's DOT language
    #[arg(long)]
    dot: bool,
    /// Write the result to this file, not to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl ModelCommand for Check {
    fn model_path(&self) -> &Path {
        &self.model
    }

    fn run<const N: usize>(&self, model: &Model<N>) -> Result<()> {
        Output::create(self.output.as_deref(), [&self.model])?.finish_with(if self.dot {
            model.to_dot()
        } else {
            model.summary()
        })
    }
}

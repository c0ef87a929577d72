//! `nhmm sample`.

use std::path::{Path, PathBuf};

use clap::Args;
use nhmm::{Model, Result};

use crate::options::ModelCommand;
use crate::output::{Output, misuse};

/// Draw sequences from a model, as FASTA
#[derive(Args)]
#[command(after_help = "\
Examples:
  nhmm sample casino.toml --length 300
  nhmm sample pair.toml --records 10 -o a.fa -o b.fa")]
pub struct Sample {
    /// The model file
    model: PathBuf,
    /// The number of records
    #[arg(short = 'n', long, value_name = "N", default_value_t = 1)]
    records: u64,
    /// Stop a record once a tape has this many letters; a model without `end` needs it
    #[arg(long, value_name = "N")]
    length: Option<usize>,
    /// The seed
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// One file a tape; with one file or none, a record's sequences follow each other
    #[arg(short, long, value_name = "FILE")]
    output: Vec<PathBuf>,
}

impl ModelCommand for Sample {
    fn model_path(&self) -> &Path {
        &self.model
    }

    fn run<const N: usize>(&self, model: &Model<N>) -> Result<()> {
        let is_repeated = (1..self.output.len()).any(|at| self.output[..at].contains(&self.output[at]));
        if is_repeated || ![0, 1, N].contains(&self.output.len()) {
            return Err(misuse(format!("give -o once, or a different file for each of the {N} tapes")));
        }
        let create =
            |index: usize| Output::create(self.output.get(index).map(PathBuf::as_path), [&self.model]);
        let mut outputs = (0..self.output.len().max(1)).map(create).collect::<Result<Vec<_>>>()?;
        for index in 1..=self.records {
            let (record, _) = model.sample(self.seed, index, self.length)?;
            for (tape, sequence) in record.sequences().iter().enumerate() {
                let output = &mut outputs[if self.output.len() == N { tape } else { 0 }];
                write!(output, "{}", nhmm::io::fasta(sequence.name(), &sequence.text()))?;
            }
        }
        outputs.into_iter().try_for_each(Output::finish)
    }
}

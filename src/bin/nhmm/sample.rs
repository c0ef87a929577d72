//! `nhmm sample`.

use std::path::{Path, PathBuf};

use clap::Args;
use nhmm::{Alphabet, Model, Result};

use crate::options::ModelCommand;
use crate::output::{Output, misuse};

/// Draw sequences from a model, as FASTA, or for numbers and words as a table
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
        if N > 1 && self.output.len() < N && !model.alphabets().iter().all(Alphabet::has_letters) {
            return Err(misuse(format!(
                "a table needs a file of its own: give -o for each of the {N} tapes"
            )));
        }
        let create =
            |index: usize| Output::create(self.output.get(index).map(PathBuf::as_path), [&self.model]);
        let mut outputs = (0..self.output.len().max(1)).map(create).collect::<Result<Vec<_>>>()?;
        for index in 1..=self.records {
            let (record, _) = model.sample(self.seed, index, self.length)?;
            for (tape, sequence) in record.sequences().iter().enumerate() {
                let output = &mut outputs[if self.output.len() == N { tape } else { 0 }];
                if sequence.alphabet().has_letters() {
                    write!(output, "{}", nhmm::io::fasta(sequence.name(), &sequence.text()))?;
                    continue;
                }
                // Several records need a column that tells them apart.
                let name = if self.records > 1 { format!("{}\t", sequence.name()) } else { String::new() };
                sequence.text().lines().try_for_each(|row| writeln!(output, "{name}{row}"))?;
            }
        }
        outputs.into_iter().try_for_each(Output::finish)
    }
}

//! `nhmm plan`.

use std::path::Path;

use clap::{Args, ValueEnum};
use nhmm::{Corpus, Estimate, Model, Result, Task};

use crate::options::{EngineOptions, Inputs, ModelCommand};

/// Predict each strategy's time and memory, without running anything
#[derive(Args)]
#[command(after_help = "Example:\n  nhmm plan pair.toml a.fa b.fa --memory 64M")]
pub struct Plan {
    #[command(flatten)]
    inputs: Inputs,
    /// The command to plan for; an iteration of training is `counts`
    #[arg(long, default_value = "counts")]
    task: TaskName,
    #[command(flatten)]
    engine: EngineOptions,
}

#[derive(Clone, Copy, ValueEnum)]
enum TaskName {
    Score,
    Decode,
    Counts,
}

impl ModelCommand for Plan {
    fn model_path(&self) -> &Path {
        &self.inputs.model
    }

    fn run<const N: usize>(&self, model: &Model<N>) -> Result<()> {
        let (corpus, mut output, engine) =
            (self.inputs.corpus(model)?, self.inputs.output()?, self.engine.engine(1));
        let task = match self.task {
            TaskName::Score => Task::Score,
            TaskName::Decode => Task::Decode,
            TaskName::Counts => Task::Counts,
        };
        // Times add up over records, and the largest record sets the memory and names the choice.
        let (mut rows, mut largest, mut records) = (Vec::<Estimate>::new(), None::<(f64, Estimate)>, 0);
        corpus.read(usize::MAX, &mut |record, _| {
            let estimates = engine.plan(model, &record, task)?;
            let cells: f64 = record.lengths().iter().map(|&length| length as f64 + 1.0).product();
            largest = largest.filter(|largest| largest.0 >= cells).or(Some((cells, estimates[0])));
            records += 1;
            for estimate in estimates {
                match rows.iter_mut().find(|row| row.strategy == estimate.strategy) {
                    None => rows.push(estimate),
                    Some(row) => {
                        row.seconds += estimate.seconds;
                        row.memory = row.memory.max(estimate.memory);
                        row.fits &= estimate.fits;
                    }
                }
            }
            Ok(())
        })?;
        rows.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        let threads = self.engine.threads().min(records) as f64;
        writeln!(output, "strategy\tseconds\tmemory\tfits\tchosen")?;
        for row in rows {
            let is_chosen = row.fits && largest.is_some_and(|(_, chosen)| chosen.strategy == row.strategy);
            let [fits, chosen] = [row.fits, is_chosen].map(|flag| if flag { "yes" } else { "no" });
            writeln!(
                output,
                "{}\t{:.3}\t{}M\t{fits}\t{chosen}",
                row.strategy,
                row.seconds / threads,
                row.memory >> 20
            )?;
        }
        output.finish()
    }
}

//! `nhmm genes train`.

use std::collections::HashSet;
use std::path::PathBuf;

use clap::Args;
use nhmm::genes::{Gene, GeneTrainer, GeneTraining, GenomeTrainer, GenomeTraining, Locus};
use nhmm::io::Annotation;
use nhmm::{Entry, Model, Result};

use super::inputs::{MEMORY, Pairs, genes_on, meter};
use crate::options::EngineOptions;
use crate::output::{Output, say, warn};
use crate::progress::Progress;

/// What training on pairs tries to stay within unless `--memory` says otherwise.
const PAIRS_MEMORY: u64 = 440 << 20;

/// Train a gene model, from pairs with both sides annotated, one or neither
#[derive(Args)]
#[command(after_help = "\
Examples:
  nhmm genes train a.fa b.fa --annotation a.gff3 b.gff3 -o genes.toml
  nhmm genes train a.fa b.fa --annotation a.gtf -o genes.toml
  nhmm genes train assembly1.fa assembly2.fa --genomes -o genes.toml")]
pub(crate) struct Train {
    #[command(flatten)]
    pairs: Pairs,
    /// GFF3 or GTF for each side, or one file for whichever sequences it names
    #[arg(long, value_name = "FILE", num_args = 1..=2)]
    annotation: Vec<PathBuf>,
    /// Start from this model; pairs keep its signals [default: from scratch; for pairs without annotation, the built-in one]
    #[arg(long, value_name = "FILE")]
    model: Option<PathBuf>,
    /// The number of iterations [default: 3; on whole genomes without annotation, 5]
    #[arg(long, value_name = "N")]
    iterations: Option<usize>,
    #[command(flatten)]
    engine: EngineOptions,
}

impl Train {
    pub(super) fn run(&self) -> Result<()> {
        let inputs =
            [&self.pairs.first, &self.pairs.second].into_iter().chain(&self.model).chain(&self.annotation);
        let (output, sides) = (Output::create(self.pairs.output.as_deref(), inputs)?, self.pairs.read()?);
        let genes = self.genes(&sides)?;
        let genes = genes.each_ref().map(Option::as_deref);
        let initial = self.model.as_ref().map(Model::open).transpose()?;
        let model = if self.pairs.genomes {
            self.on_genomes(&sides, genes, initial)?
        } else {
            self.on_pairs(sides, genes, initial)?
        };
        output.finish_with(model.to_toml())
    }

    fn on_pairs(
        &self,
        [first, second]: [Vec<Entry>; 2],
        genes: [Option<&[Gene]>; 2],
        initial: Option<Model<2>>,
    ) -> Result<Model<2>> {
        let iterations = self.iterations.unwrap_or(3);
        let loci: Vec<Locus> = first
            .into_iter()
            .zip(second)
            .map(|pair| Locus::new(pair.into(), genes))
            .collect::<Result<_>>()?;
        let mut trainer = GeneTrainer::new(self.engine.engine_within(PAIRS_MEMORY, iterations))
            .band(self.pairs.band.band());
        trainer = initial.into_iter().fold(trainer, GeneTrainer::initial);
        let mut training =
            self.pairs.code()?.into_iter().fold(trainer, GeneTrainer::genetic_code).start(&loci)?;
        iterate(
            &mut training,
            iterations,
            |training| Ok(training.step()?.log_likelihood()),
            GeneTraining::warnings,
        )?;
        Ok(training.model().clone())
    }

    fn on_genomes(
        &self,
        sides: &[Vec<Entry>; 2],
        genes: [Option<&[Gene]>; 2],
        initial: Option<Model<2>>,
    ) -> Result<Model<2>> {
        let iterations = self.iterations.unwrap_or(if self.annotation.is_empty() { 5 } else { 3 });
        let mut trainer = GenomeTrainer::new(self.engine.engine_within(MEMORY, 1)).on_progress(meter());
        trainer = initial.into_iter().fold(trainer, GenomeTrainer::initial);
        trainer = self.pairs.code()?.into_iter().fold(trainer, GenomeTrainer::genetic_code);
        say("aligning the genomes");
        let mut training = trainer.start([&sides[0], &sides[1]], genes)?;
        iterate(&mut training, iterations, GenomeTraining::step, GenomeTraining::warnings)?;
        Ok(training.model().clone())
    }

    fn genes(&self, sides: &[Vec<Entry>; 2]) -> Result<[Option<Vec<Gene>>; 2]> {
        Ok(match &self.annotation.iter().map(Annotation::open).collect::<Result<Vec<_>>>()?[..] {
            [first, second] => [Some(genes_on(first, &sides[0])?), Some(genes_on(second, &sides[1])?)],
            // Assemblies often share names such as chr1.
            [first] if self.pairs.genomes && share_names(sides) => [Some(genes_on(first, &sides[0])?), None],
            [either] => {
                let genes = genes_on(either, &sides.concat())?;
                sides.each_ref().map(|side| (either.sequences_covered(side) > 0).then(|| genes.clone()))
            }
            _ => [None, None],
        })
    }
}

fn share_names([first, second]: &[Vec<Entry>; 2]) -> bool {
    let names: HashSet<&str> = first.iter().map(Entry::name).collect();
    second.iter().any(|entry| names.contains(entry.name()))
}

/// Takes the steps, and shows each one's likelihood and every warning once.
fn iterate<T>(
    training: &mut T,
    iterations: usize,
    step: fn(&mut T) -> Result<f64>,
    warnings: fn(&T) -> &[String],
) -> Result<()> {
    warnings(training).iter().for_each(warn);
    let mut progress = Progress::new(iterations);
    for number in 1..=iterations {
        let (shown, log_likelihood) = (warnings(training).len(), step(training));
        warnings(training)[shown..].iter().for_each(warn);
        progress
            .step(&format!("iteration {number}: log likelihood {:.4}", log_likelihood?), iterations - number);
    }
    Ok(())
}

//! `nhmm genes` on whole assemblies.

use std::path::PathBuf;

use clap::Args;
use nhmm::genes::{Annotations, Annotator, Fate, Gene, GeneticCode, GenomeTrainer};
use nhmm::io::{annotations_gff, annotations_proteins, read_annotations};
use nhmm::{Entry, Model, Result};

use super::{Predict, Train};
use crate::output::{Output, say, warn};
use crate::progress::{Meter, Progress};

/// What these commands try to stay within unless `--memory` says otherwise.
const MEMORY: u64 = 950 << 20;

fn summarize(annotations: &Annotations) {
    let counts = annotations.genes().map(<[Gene]>::len);
    let pairs = (0..counts[0]).filter_map(|gene| annotations.partner(0, gene)).count();
    say(format_args!("{} and {} genes, with {pairs} pair(s) among them", counts[0], counts[1]));
    let fates: Vec<Fate> = (0..2)
        .flat_map(|side| (0..counts[side]).filter_map(move |gene| annotations.fate(side, gene)))
        .collect();
    if !fates.is_empty() {
        let [kept, changed, lost] = [Fate::CarriedOver, Fate::Changed, Fate::Lost]
            .map(|fate| fates.iter().filter(|&&own| own == fate).count());
        say(format_args!(
            "of the known genes, {kept} are carried over, {changed} changed and {lost} lost; see `projection` in the GFF3"
        ));
    }
}

impl Predict {
    pub(super) fn run_on_genomes(&self, output: Output, proteins: Option<Output>) -> Result<()> {
        let annotator = match &self.model {
            Some(path) => Annotator::new(Model::open(path)?).map_err(|error| error.in_file(path))?,
            None => Annotator::mammalian()?,
        };
        let (sides, (number, of)) = (self.pairs.read()?, self.shard.unwrap_or((1, 1)));
        let (known, meter) = (self.known(&sides)?, Meter::new());
        let annotations = annotator
            .engine(self.engine.engine_within(MEMORY, 1))
            .shard(number, of)
            .on_progress(move |done, total| meter.show(done, total, &format!("{done} of {total} letters")))
            .annotate([&sides[0], &sides[1]], known.as_ref().map(|(side, genes)| (*side, &genes[..])))?;
        summarize(&annotations);
        let exons = || annotations.genes().into_iter().flatten().flat_map(|gene| &gene.exons);
        if exons().next().is_some() && exons().all(|exon| exon.homolog.is_none()) {
            warn("no exon is aligned with the other genome, so each genome's genes rest on its own letters");
        }
        proteins.map_or(Ok(()), |file| {
            file.finish_with(annotations_proteins(&annotations, [&sides[0], &sides[1]]))
        })?;
        output.finish_with(annotations_gff(&annotations))
    }
}

impl Train {
    pub(super) fn run_on_genomes(
        &self,
        sides: &[Vec<Entry>; 2],
        genes: &[Option<Vec<Gene>>; 2],
    ) -> Result<Model<2>> {
        let iterations = self.iterations.unwrap_or(if self.annotation.is_empty() { 6 } else { 3 });
        let code = GeneticCode::ncbi(self.genetic_code.unwrap_or(1))?;
        let trainer = GenomeTrainer::new(self.engine.engine_within(MEMORY, 1)).genetic_code(code);
        say("aligning the genomes");
        let mut training = trainer.start([&sides[0], &sides[1]], genes.each_ref().map(Option::as_deref))?;
        training.warnings().iter().for_each(warn);
        let mut progress = Progress::new(iterations);
        for number in 1..=iterations {
            progress
                .step(&format!("iteration {number}: log odds {:.1}", training.step()?), iterations - number);
        }
        Ok(training.model().clone())
    }
}

/// Join the shards of `genes predict --genomes`, and pair their genes
#[derive(Args)]
#[command(after_help = "Example:\n  nhmm genes merge shard*.gff3 -o genes.gff3")]
pub(crate) struct Merge {
    /// The GFF3 of every shard, in any order
    #[arg(value_name = "FILE", required = true)]
    shards: Vec<PathBuf>,
    /// Write the result to this file, not to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl Merge {
    pub(super) fn run(&self) -> Result<()> {
        let output = Output::create(self.output.as_deref(), &self.shards)?;
        let annotations =
            Annotations::merge(self.shards.iter().map(read_annotations).collect::<Result<_>>()?)?;
        summarize(&annotations);
        output.finish_with(annotations_gff(&annotations))
    }
}

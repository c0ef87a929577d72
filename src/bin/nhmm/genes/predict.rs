//! `nhmm genes predict`.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use nhmm::genes::{Annotator, Gene, GeneFinder, Prediction};
use nhmm::io::{Annotation, GeneWriter, annotations_gff, annotations_proteins, fasta};
use nhmm::{Entry, Model, Result};

use super::inputs::{MEMORY, Pairs, genes_on, meter};
use super::merge::summarize;
use crate::figure::{self, Picture};
use crate::options::{EngineOptions, parse_shard};
use crate::output::{Output, misuse, warn};

#[derive(Clone, Copy, ValueEnum)]
enum Side {
    A,
    B,
}

/// Predict genes on both sides, as GFF3
#[derive(Args)]
#[command(after_help = "\
Examples:
  nhmm genes predict human.fa mouse.fa -o genes.gff3 --proteins genes.faa --plot genes.svg
  nhmm genes predict human.fa mouse.fa --known human.gff3
  nhmm genes predict assembly1.fa assembly2.fa --genomes --model genes.toml -o genes.gff3")]
pub(crate) struct Predict {
    #[command(flatten)]
    pairs: Pairs,
    /// A model from `nhmm genes train` [default: the built-in one for mammals]
    #[arg(long, value_name = "FILE")]
    model: Option<PathBuf>,
    /// One side's genes, in GFF3 or GTF, to keep and to project onto the other
    #[arg(long, value_name = "FILE")]
    known: Option<PathBuf>,
    /// The side that --known is about [default: the one whose names it has]
    #[arg(long, requires = "known")]
    known_side: Option<Side>,
    /// Also write the proteins, as FASTA
    #[arg(long, value_name = "FILE")]
    proteins: Option<PathBuf>,
    /// Also write the alignments, as aligned FASTA
    #[arg(long, value_name = "FILE", conflicts_with = "genomes")]
    alignment: Option<PathBuf>,
    /// Draw the gene structures of the first 100 pairs to this SVG or PNG file
    #[arg(long, value_name = "FILE", conflicts_with = "genomes")]
    plot: Option<PathBuf>,
    /// Do only the I-th of N shares of both genomes; `genes merge` joins them
    #[arg(long, value_name = "I/N", value_parser = parse_shard, requires = "genomes")]
    shard: Option<(usize, usize)>,
    #[command(flatten)]
    engine: EngineOptions,
}

impl Predict {
    pub(super) fn run(&self) -> Result<()> {
        let inputs =
            || [&self.pairs.first, &self.pairs.second].into_iter().chain(&self.model).chain(&self.known);
        let mut paths = HashSet::new();
        if ![&self.pairs.output, &self.proteins, &self.alignment, &self.plot]
            .into_iter()
            .flatten()
            .all(|path| paths.insert(path))
        {
            return Err(misuse("each output needs a file of its own"));
        }
        let optional = |path: &Option<PathBuf>| {
            path.as_deref().map(|path| Output::create(Some(path), inputs())).transpose()
        };
        let (mut output, mut proteins, mut alignments) = (
            Output::create(self.pairs.output.as_deref(), inputs())?,
            optional(&self.proteins)?,
            optional(&self.alignment)?,
        );
        let plot = self.plot.as_deref().map(|path| Picture::create(path, inputs())).transpose()?;
        if self.pairs.genomes {
            return self.run_on_genomes(output, proteins);
        }
        let finder = match &self.model {
            Some(path) => GeneFinder::new(Model::open(path)?).map_err(|error| error.in_file(path))?,
            None => GeneFinder::mammalian()?,
        };
        let finder =
            self.pairs.code()?.into_iter().try_fold(finder, GeneFinder::genetic_code)?.on_progress(meter());
        let (finder, sides) = (
            finder.engine(self.engine.engine_within(MEMORY, 2)).band(self.pairs.band.band()),
            self.pairs.read()?,
        );
        let known = self.known(&sides)?;
        write!(output, "{}", GeneWriter::HEADER)?;
        let (mut writer, mut drawn) = (GeneWriter::new(), Vec::new());
        finder.predict_all(
            [&sides[0], &sides[1]],
            known.as_ref().map(|(side, genes)| (*side, &genes[..])),
            |prediction: Prediction| {
                prediction.warnings().iter().for_each(warn);
                let (rows, translated) = writer.encode(&prediction);
                proteins.as_mut().map_or(Ok(()), |file| write!(file, "{translated}"))?;
                if let Some(file) = &mut alignments {
                    let ([first, second], rows) = (prediction.entries(), prediction.rows());
                    let strand = if prediction.is_opposed() { " strand=-" } else { "" };
                    write!(
                        file,
                        "{}{}",
                        fasta(first.name(), &rows[0]),
                        fasta(&format!("{}{strand}", second.name()), &rows[1])
                    )?;
                }
                drawn.extend((plot.is_some() && drawn.len() < 100).then_some(prediction));
                write!(output, "{rows}")
            },
        )?;
        plot.map_or(Ok(()), |plot| plot.finish(&figure::gene_structures(&drawn)))?;
        [proteins, alignments, Some(output)].into_iter().flatten().try_for_each(Output::finish)
    }

    fn run_on_genomes(&self, output: Output, proteins: Option<Output>) -> Result<()> {
        let annotator = match &self.model {
            Some(path) => Annotator::new(Model::open(path)?).map_err(|error| error.in_file(path))?,
            None => Annotator::mammalian()?,
        };
        let annotator = self.pairs.code()?.into_iter().try_fold(annotator, Annotator::genetic_code)?;
        let (sides, (number, of)) = (self.pairs.read()?, self.shard.unwrap_or((1, 1)));
        let known = self.known(&sides)?;
        let annotations = annotator
            .engine(self.engine.engine_within(MEMORY, 1))
            .shard(number, of)
            .on_progress(meter())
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

    /// Also warns of names that GFF3 cannot keep.
    fn known(&self, sides: &[Vec<Entry>; 2]) -> Result<Option<(usize, Vec<Gene>)>> {
        let mut names = HashSet::new();
        if let Some(entry) = sides.iter().flatten().find(|entry| !names.insert(entry.name())) {
            warn(format_args!(
                "several sequences are named {0}; in GFF3 the later ones are {0}_2 and so on",
                entry.name()
            ));
        }
        self.known.as_deref().map(|path| self.known_genes(path, sides)).transpose()
    }

    fn known_genes(&self, path: &Path, sides: &[Vec<Entry>; 2]) -> Result<(usize, Vec<Gene>)> {
        let annotation = Annotation::open(path)?;
        let side = match (self.known_side, sides.each_ref().map(|side| annotation.sequences_covered(side))) {
            (Some(side), _) => side as usize,
            (None, [(1..), (1..)]) => {
                return Err(misuse(format!(
                    "{} names sequences of both sides; say which it is about with --known-side",
                    path.display()
                )));
            }
            (None, [_, second]) => usize::from(second > 0),
        };
        Ok((side, genes_on(&annotation, &sides[side])?))
    }
}

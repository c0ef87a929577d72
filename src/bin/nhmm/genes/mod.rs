//! `nhmm genes`.

mod genomes;

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use clap::{Args, Subcommand, ValueEnum};
use nhmm::genes::{Accuracy, Gene, GeneFinder, GeneTrainer, Locus, Prediction};
use nhmm::io::{Annotation, GeneWriter, fasta, read_entries};
use nhmm::{Alphabet, Entry, Error, ErrorKind, Model, Result};

use self::genomes::Merge;
use crate::figure::{self, Picture};
use crate::options::{BandChoice, EngineOptions, parse_shard};
use crate::output::{Output, misuse, warn};
use crate::progress::Progress;

/// What these commands try to stay within unless `--memory` says otherwise.
const PREDICT_MEMORY: u64 = 240 << 20;
const TRAIN_MEMORY: u64 = 440 << 20;

/// Predict the genes of two related genomic sequences together
#[derive(Subcommand)]
#[command(after_help = "Example:\n  nhmm genes predict human.fa mouse.fa -o genes.gff3")]
pub(crate) enum Genes {
    Predict(Predict),
    Train(Train),
    Merge(Merge),
    Eval(Eval),
}

impl Genes {
    pub fn run(&self) -> Result<()> {
        match self {
            Self::Predict(command) => command.run(),
            Self::Train(command) => command.run(),
            Self::Merge(command) => command.run(),
            Self::Eval(command) => command.run(),
        }
    }
}

#[derive(Args)]
struct Pairs {
    /// The first species' sequences
    #[arg(value_name = "A.fa")]
    first: PathBuf,
    /// The second species' sequences, record by record
    #[arg(value_name = "B.fa")]
    second: PathBuf,
    /// Write the result to this file, not to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The files are whole assemblies, whatever their records' number, order and strand
    #[arg(long, conflicts_with = "band")]
    genomes: bool,
    /// auto: around a plain alignment, found between anchors; none; or a width in letters
    #[arg(long, default_value = "auto")]
    band: BandChoice,
}

impl Pairs {
    fn read(&self) -> Result<[Vec<Entry>; 2]> {
        let read = |path: &PathBuf| {
            let entries = read_entries(path)?;
            entries
                .iter()
                .try_for_each(|entry| entry.encode(&Alphabet::dna()).map(drop))
                .map_err(|error| error.in_file(path))?;
            Ok::<_, Error>(entries)
        };
        let sides = [read(&self.first)?, read(&self.second)?];
        if !self.genomes && sides[0].len() != sides[1].len() {
            let [first, second] = [(&self.first, &sides[0]), (&self.second, &sides[1])]
                .map(|(path, side)| format!("{} has {}", path.display(), side.len()));
            return Err(Error::new(
                ErrorKind::Input,
                format!(
                    "the files need equally many records, but {first} and {second}; whole assemblies need --genomes"
                ),
            ));
        }
        Ok(sides)
    }
}

fn genes_on(annotation: &Annotation, sequences: &[Entry]) -> Result<Vec<Gene>> {
    let (genes, warning) = annotation.genes_on(sequences)?;
    warning.into_iter().for_each(warn);
    Ok(genes)
}

fn share_names([first, second]: &[Vec<Entry>; 2]) -> bool {
    let names: HashSet<&str> = first.iter().map(Entry::name).collect();
    second.iter().any(|entry| names.contains(entry.name()))
}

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
    fn run(&self) -> Result<()> {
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
        let (finder, sides) = (
            finder.engine(self.engine.engine_within(PREDICT_MEMORY, 2)).band(self.pairs.band.band()),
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
    /// Start from this model and keep its signals [default: from scratch; without annotation, the built-in one]
    #[arg(long, value_name = "FILE", conflicts_with = "genomes")]
    model: Option<PathBuf>,
    /// The number of iterations [default: 3; on whole genomes without annotation, 6]
    #[arg(long, value_name = "N")]
    iterations: Option<usize>,
    /// The number of NCBI's translation table
    #[arg(long, value_name = "N", requires = "genomes")]
    genetic_code: Option<usize>,
    #[command(flatten)]
    engine: EngineOptions,
}

impl Train {
    fn run(&self) -> Result<()> {
        let inputs =
            [&self.pairs.first, &self.pairs.second].into_iter().chain(&self.model).chain(&self.annotation);
        let (output, sides) = (Output::create(self.pairs.output.as_deref(), inputs)?, self.pairs.read()?);
        let genes = self.genes(&sides)?;
        if self.pairs.genomes {
            return output.finish_with(self.run_on_genomes(&sides, &genes)?.to_toml());
        }
        let ([first, second], iterations) = (sides, self.iterations.unwrap_or(3));
        let loci = first
            .into_iter()
            .zip(second)
            .map(|pair| Locus::new(pair.into(), genes.each_ref().map(Option::as_deref)))
            .collect::<Result<Vec<_>>>()?;
        let mut trainer = GeneTrainer::new(self.engine.engine_within(TRAIN_MEMORY, iterations))
            .band(self.pairs.band.band());
        if let Some(path) = &self.model {
            trainer = trainer.initial(Model::open(path)?);
        }
        let mut training = trainer.start(&loci)?;
        training.warnings().iter().for_each(warn);
        let mut progress = Progress::new(iterations);
        for number in 1..=iterations {
            let message =
                format!("iteration {number}: log likelihood {:.4}", training.step()?.log_likelihood());
            progress.step(&message, iterations - number);
        }
        output.finish_with(training.model().to_toml())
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

/// Sensitivity and precision of a prediction, for genes, exons and bases
#[derive(Args)]
#[command(after_help = "Example:\n  nhmm genes eval truth.gff3 predicted.gff3")]
pub(crate) struct Eval {
    /// The annotated genes, in GFF3 or GTF
    truth: PathBuf,
    /// The predicted genes; those on sequences that TRUTH does not name are left aside
    predicted: PathBuf,
    /// Write the result to this file, not to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl Eval {
    fn run(&self) -> Result<()> {
        let mut output = Output::create(self.output.as_deref(), [&self.truth, &self.predicted])?;
        let (truth, mut predicted) =
            (Annotation::open(&self.truth)?, Annotation::open(&self.predicted)?.genes()?);
        let (annotated, all) = (truth.genes()?, predicted.len());
        if annotated.is_empty() {
            return Err(
                Error::new(ErrorKind::Input, "it has no CDS rows that can be used").in_file(&self.truth)
            );
        }
        let others: Vec<Gene> = predicted
            .extract_if(.., |gene| truth.sequences_covered(&[Entry::new(&gene.sequence, "")]) == 0)
            .collect();
        if let Some(example) = others.first() {
            let (count, truth) = (others.len(), self.truth.display());
            warn(format_args!(
                "{count} of {all} predicted genes are on sequences that {truth} does not name, such as {}, and are left aside; it names {}",
                example.sequence, annotated[0].sequence
            ));
        }
        let accuracy = Accuracy::new(&annotated, &predicted);
        writeln!(output, "level\tannotated\tpredicted\tright\tsensitivity\tprecision\tF1")?;
        for (level, found) in [("gene", accuracy.genes), ("exon", accuracy.exons), ("base", accuracy.bases)] {
            let (sensitivity, precision, f1) = (found.sensitivity(), found.precision(), found.f1());
            writeln!(
                output,
                "{level}\t{}\t{}\t{}\t{sensitivity:.3}\t{precision:.3}\t{f1:.3}",
                found.annotated, found.predicted, found.right
            )?;
        }
        output.finish()
    }
}

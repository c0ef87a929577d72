//! `nhmm align`.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use nhmm::align::{Aligner, Alignment, Decoding, GenomeAligner, Mode, Pairing, Preset};
use nhmm::io::{AlignmentFormat, Placements, read_blocks, read_entries};
use nhmm::{Entry, Error, ErrorKind, Model, Result};

use crate::figure::{self, BlockPlot, Figure, Picture};
use crate::options::{AlphabetName, BandChoice, EngineOptions, parse_shard};
use crate::output::{Output, misuse, say, warn};
use crate::progress::Meter;

/// Align DNA or protein, with a confidence for every column
#[derive(Args)]
#[command(after_help = "\
Examples:
  nhmm align a.fa b.fa
  nhmm align genome.fa reads.fq --mode semi-global --format sam
  nhmm align assembly1.fa assembly2.fa --mode genome -o blocks.paf --plot dots.png
  nhmm align family.fa --format paf
  nhmm align a.fa b.fa c.fa")]
pub struct Align {
    /// One file: all against all. Two: record by record, or one against many. Three: three-way
    #[arg(required = true, num_args = 1..=3, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Align every record of the first file with every record of the second
    #[arg(long)]
    all: bool,
    /// Write the result to this file, not to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The output format [default: paf in genome mode, else text]
    #[arg(long)]
    format: Option<FormatName>,
    /// Which parts must be aligned
    #[arg(long, default_value = "global")]
    mode: ModeName,
    /// dna-close, dna-distant, protein or a model file [default: by the input]
    #[arg(long)]
    model: Option<PathBuf>,
    /// The alphabet [default: detected]
    #[arg(long)]
    alphabet: Option<AlphabetName>,
    /// First fit the model to the input by EM
    #[arg(long)]
    adapt: bool,
    /// Report the most probable alignment, not that of maximum expected accuracy
    #[arg(long, conflicts_with = "samples")]
    viterbi: bool,
    /// Report this many alignments a pair, drawn from the posterior
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    samples: Option<u16>,
    /// The seed for --samples
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Which strands of the second sequence are tried
    #[arg(long, default_value = "both")]
    strand: StrandName,
    /// none, a width, or auto: around anchors [default: auto for long pairs and for reads, else none]
    #[arg(long)]
    band: Option<BandChoice>,
    /// Leave FASTQ base qualities aside
    #[arg(long)]
    ignore_qualities: bool,
    /// Draw the first pair's posterior dot plot, or all blocks of two genomes, to this SVG or PNG file
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// In genome mode, do only the I-th of N equal shares of the second genome
    #[arg(long, value_name = "I/N", value_parser = parse_shard)]
    shard: Option<(usize, usize)>,
    /// In genome mode, align the blocks of this PAF or MAF file anew, and look for no others
    #[arg(long, value_name = "FILE")]
    blocks: Option<PathBuf>,
    #[command(flatten)]
    engine: EngineOptions,
}

#[derive(Clone, Copy, ValueEnum)]
enum FormatName {
    Text,
    Fasta,
    Stockholm,
    Sam,
    Paf,
    Maf,
    Chain,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum ModeName {
    /// Both sequences, end to end
    Global,
    /// All of the shorter, within the longer
    SemiGlobal,
    /// The end of one with the start of the other
    Overlap,
    /// The part that is alike
    Local,
    /// Every homologous block of two assemblies
    Genome,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum StrandName {
    Both,
    Forward,
}

impl Align {
    pub fn run(&self) -> Result<()> {
        self.check()?;
        let inputs = || self.files.iter().chain(&self.model).chain(&self.blocks);
        let mut output = Output::create(self.output.as_deref(), inputs())?;
        let plot = self.plot.as_deref().map(|path| Picture::create(path, inputs())).transpose()?;
        let aligner = self.aligner()?;
        let files = self.files.iter().map(|path| self.read(path)).collect::<Result<Vec<_>>>()?;
        let header = self.format().header(&files[0]).map_err(|error| error.in_file(&self.files[0]))?;
        write!(output, "{header}")?;
        let picture = match aligner {
            Some(aligner) => self.align_records(&aligner, &files, &mut output)?,
            None => self.align_genomes([&files[0], &files[1]], &mut output)?,
        };
        plot.zip(picture).map_or(Ok(()), |(plot, picture)| plot.finish(&picture))?;
        output.finish()
    }

    fn check(&self) -> Result<()> {
        let is_genome = self.mode == ModeName::Genome;
        let faults = [
            (
                self.files.iter().chain(&self.blocks).filter(|path| *path == Path::new("-")).count() > 1,
                "standard input can stand for only one file",
            ),
            (
                (self.all && self.files.len() != 2) || (self.plot.is_some() && self.files.len() == 3),
                "--all takes two files, and --plot one or two",
            ),
            (
                !is_genome && (self.shard.is_some() || self.blocks.is_some()),
                "--shard and --blocks need --mode genome",
            ),
            (is_genome && self.files.len() != 2, "--mode genome takes two files"),
            (
                is_genome && (self.viterbi || self.samples.is_some() || self.band.is_some()),
                "--mode genome takes none of --viterbi, --samples and --band",
            ),
            (is_genome && matches!(self.alphabet, Some(AlphabetName::Protein)), "--mode genome is for DNA"),
        ];
        faults.into_iter().find(|fault| fault.0).map_or(Ok(()), |fault| Err(misuse(fault.1)))
    }

    fn format(&self) -> AlignmentFormat {
        match self.format {
            None if self.mode == ModeName::Genome => AlignmentFormat::Paf,
            None | Some(FormatName::Text) => AlignmentFormat::Text,
            Some(FormatName::Fasta) => AlignmentFormat::Fasta,
            Some(FormatName::Stockholm) => AlignmentFormat::Stockholm,
            Some(FormatName::Sam) => AlignmentFormat::Sam,
            Some(FormatName::Paf) => AlignmentFormat::Paf,
            Some(FormatName::Maf) => AlignmentFormat::Maf,
            Some(FormatName::Chain) => AlignmentFormat::Chain,
        }
    }

    /// Names the files in an error that is about their records.
    fn in_files(&self, error: Error) -> Error {
        let names = self.files.iter().map(|path| path.display().to_string()).collect::<Vec<_>>().join(", ");
        if error.kind() == ErrorKind::Input { error.at(names) } else { error }
    }

    fn align_genomes(&self, genomes: [&[Entry]; 2], output: &mut Output) -> Result<Option<Figure>> {
        let (format, (number, of)) = (self.format(), self.shard.unwrap_or((1, 1)));
        let mut aligner = GenomeAligner::new().engine(self.engine.engine(1)).shard(number, of);
        if let Some(model) = &self.model {
            aligner = aligner.model(preset(model).map_or_else(|| Model::open(model), Preset::model)?);
        }
        if let Some(path) = &self.blocks {
            aligner = aligner.blocks(read_blocks(path, genomes[0], genomes[1])?);
        }
        if self.strand == StrandName::Forward {
            aligner = aligner.forward_only();
        }
        let (meter, mut plot) = (Meter::new(), self.plot.as_ref().map(|_| BlockPlot::new(genomes)));
        let aligner = aligner.on_progress(move |report| {
            meter.show(
                report.done,
                report.letters,
                &format!("{} blocks in {} of {} letters", report.blocks, report.done, report.letters),
            );
        });
        let report = aligner.align(genomes[0], genomes[1], |block| {
            if block.core().is_empty() && format != AlignmentFormat::Sam {
                return Ok(());
            }
            plot.iter_mut().for_each(|plot| plot.add(&block));
            write!(output, "{}", format.encode(&block)?)
        });
        drop(aligner);
        let report = report.map_err(|error| self.in_files(error))?;
        let percent = |letters: usize| 100.0 * letters as f64 / report.letters.max(1) as f64;
        say(format_args!(
            "{} block(s) align {} letters, {:.1}% of {}",
            report.blocks,
            report.aligned,
            percent(report.aligned),
            report.letters
        ));
        if percent(report.repetitive) >= 1.0 {
            warn(format_args!(
                "{:.0}% of the second genome's seeds were too frequent in the first; such repeats are aligned only beside other letters",
                percent(report.repetitive)
            ));
        }
        Ok(plot.map(|plot| plot.finish([0, 1].map(|file| self.files[file].display().to_string()))))
    }

    fn align_records(
        &self,
        aligner: &Aligner,
        files: &[Vec<Entry>],
        output: &mut Output,
    ) -> Result<Option<Figure>> {
        let format = self.format();
        let mut placements = self.has_rival_lines(files).then(|| Placements::new(format)).transpose()?;
        let mut picture = None;
        let mut write = |alignment: Alignment| {
            if self.plot.is_some() && picture.is_none() {
                picture = Some(figure::dot_plot(&alignment));
            }
            match &mut placements {
                Some(placements) => placements.add(&alignment),
                None => write!(output, "{}", format.encode(&alignment)?),
            }
        };
        let aligned = match files {
            [all] => aligner.align_all(Pairing::Within(all), write),
            [first, second] if self.all => aligner.align_all(Pairing::Across(first, second), write),
            [first, second] => aligner.align_all(Pairing::Records(first, second), write),
            _ if files.iter().any(|file| file.len() != files[0].len()) => {
                Err(Error::new(ErrorKind::Input, "three files need equally many records"))
            }
            _ => (0..files[0].len()).try_for_each(|index| {
                aligner
                    .align_three([0, 1, 2].map(|file| &files[file][index]))?
                    .into_iter()
                    .try_for_each(&mut write)
            }),
        };
        aligned.map_err(|error| self.in_files(error))?;
        placements.map_or(Ok(()), |placements| placements.finish(|line| write!(output, "{line}")))?;
        Ok(picture)
    }

    /// Whether a read may have several lines that depend on each other.
    fn has_rival_lines(&self, files: &[Vec<Entry>]) -> bool {
        let meets_several = match files {
            [references, reads] if references.len() > 1 && (self.all || reads.len() == 1) => true,
            [_, reads] => reads.iter().map(Entry::name).collect::<HashSet<_>>().len() < reads.len(),
            _ => false,
        };
        match self.format() {
            AlignmentFormat::Sam => meets_several || files.len() == 1 || self.samples.is_some(),
            AlignmentFormat::Paf => meets_several,
            _ => false,
        }
    }

    fn read(&self, path: &Path) -> Result<Vec<Entry>> {
        let entries = read_entries(path)?;
        if self.ignore_qualities || self.mode == ModeName::Genome {
            return Ok(entries.into_iter().map(|entry| entry.with_qualities(None)).collect());
        }
        let unknown = entries.iter().filter(|entry| entry.has_unknown_qualities()).count();
        if unknown > 0 {
            warn(format_args!(
                "{}: {unknown} read(s) have qualities so low that they mean \"unknown\"; those bases are taken as called",
                path.display()
            ));
        }
        Ok(entries)
    }

    /// Nothing in genome mode, which has its own.
    fn aligner(&self) -> Result<Option<Aligner>> {
        let mode = match self.mode {
            ModeName::Global => Mode::Global,
            ModeName::SemiGlobal => Mode::SemiGlobal,
            ModeName::Overlap => Mode::Overlap,
            ModeName::Local => Mode::Local,
            ModeName::Genome => return Ok(None),
        };
        let decoding = match self.samples {
            Some(count) => Decoding::Samples { count: count.into(), seed: self.seed },
            None if self.viterbi => Decoding::Viterbi,
            None => Decoding::Accuracy,
        };
        let mut aligner = Aligner::new().engine(self.engine.engine(1)).mode(mode).decoding(decoding);
        if let Some(model) = &self.model {
            aligner = match preset(model) {
                Some(preset) => aligner.preset(preset)?,
                None => aligner.model(Model::open(model)?),
            };
        }
        if let Some(name) = self.alphabet {
            aligner = aligner.alphabet(name.into());
        }
        if let Some(choice) = self.band {
            aligner = aligner.band(choice.band());
        }
        if self.adapt {
            aligner = aligner.adapt();
        }
        if self.strand == StrandName::Forward {
            aligner = aligner.forward_only();
        }
        Ok(Some(if self.plot.is_some() { aligner.keep_pairs() } else { aligner }))
    }
}

fn preset(name: &Path) -> Option<Preset> {
    Preset::ALL.iter().copied().find(|preset| Path::new(preset.name()) == name)
}

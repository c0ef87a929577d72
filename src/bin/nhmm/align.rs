//! `nhmm align`.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use nhmm::align::{Aligner, Alignment, Decoding, Mode, Pairing, Preset};
use nhmm::io::{AlignmentFormat, Placements, read_entries};
use nhmm::{Entry, Error, ErrorKind, Model, Result};

use crate::figure::{self, Picture};
use crate::options::{AlphabetName, BandChoice, EngineOptions};
use crate::output::{Output, misuse, warn};

/// Align DNA or protein, with a confidence for every column
#[derive(Args)]
#[command(after_help = "\
Examples:
  nhmm align a.fa b.fa
  nhmm align genome.fa reads.fq --mode semi-global --format sam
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
    /// The output format
    #[arg(long, default_value = "text")]
    format: FormatName,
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
    /// none, a width, or auto: around anchors [default: auto beyond 16 million cells, else none]
    #[arg(long)]
    band: Option<BandChoice>,
    /// Leave FASTQ base qualities aside
    #[arg(long)]
    ignore_qualities: bool,
    /// Draw the first pair's posterior dot plot to this SVG or PNG file
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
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
}

#[derive(Clone, Copy, ValueEnum)]
enum ModeName {
    /// Both sequences, end to end
    Global,
    /// All of the shorter, within the longer
    SemiGlobal,
    /// The end of one with the start of the other
    Overlap,
    /// The part that is alike
    Local,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum StrandName {
    Both,
    Forward,
}

impl Align {
    pub fn run(&self) -> Result<()> {
        if self.files.iter().filter(|path| *path == Path::new("-")).count() > 1 {
            return Err(misuse("standard input can stand for only one file"));
        }
        if (self.all && self.files.len() != 2) || (self.plot.is_some() && self.files.len() == 3) {
            return Err(misuse("--all takes two files, and --plot one or two"));
        }
        let inputs = || self.files.iter().chain(&self.model);
        let mut output = Output::create(self.output.as_deref(), inputs())?;
        let plot = self.plot.as_deref().map(|path| Picture::create(path, inputs())).transpose()?;
        let (aligner, files) =
            (self.aligner()?, self.files.iter().map(|path| self.read(path)).collect::<Result<Vec<_>>>()?);
        let format = match self.format {
            FormatName::Text => AlignmentFormat::Text,
            FormatName::Fasta => AlignmentFormat::Fasta,
            FormatName::Stockholm => AlignmentFormat::Stockholm,
            FormatName::Sam => AlignmentFormat::Sam,
            FormatName::Paf => AlignmentFormat::Paf,
            FormatName::Maf => AlignmentFormat::Maf,
        };
        write!(output, "{}", format.header(&files[0]).map_err(|error| error.in_file(&self.files[0]))?)?;
        let mut placements = self.has_rival_lines(&files).then(|| Placements::new(format)).transpose()?;
        let mut picture = None;
        let mut write = |alignment: Alignment| {
            if plot.is_some() && picture.is_none() {
                picture = Some(figure::dot_plot(&alignment));
            }
            match &mut placements {
                Some(placements) => placements.add(&alignment),
                None => write!(output, "{}", format.encode(&alignment)?),
            }
        };
        let aligned = match &files[..] {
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
        let names = self.files.iter().map(|path| path.display().to_string()).collect::<Vec<_>>().join(", ");
        aligned.map_err(|error| if error.kind() == ErrorKind::Input { error.at(names) } else { error })?;
        placements.map_or(Ok(()), |placements| placements.finish(|line| write!(output, "{line}")))?;
        plot.zip(picture).map_or(Ok(()), |(plot, picture)| plot.finish(&picture))?;
        output.finish()
    }

    /// Whether a read may have several lines that depend on each other.
    fn has_rival_lines(&self, files: &[Vec<Entry>]) -> bool {
        let meets_several = match files {
            [references, reads] if references.len() > 1 && (self.all || reads.len() == 1) => true,
            [_, reads] => reads.iter().map(Entry::name).collect::<HashSet<_>>().len() < reads.len(),
            _ => false,
        };
        match self.format {
            FormatName::Sam => meets_several || files.len() == 1 || self.samples.is_some(),
            FormatName::Paf => meets_several,
            _ => false,
        }
    }

    fn read(&self, path: &Path) -> Result<Vec<Entry>> {
        let entries = read_entries(path)?;
        if self.ignore_qualities {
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

    fn aligner(&self) -> Result<Aligner> {
        let mode = match self.mode {
            ModeName::Global => Mode::Global,
            ModeName::SemiGlobal => Mode::SemiGlobal,
            ModeName::Overlap => Mode::Overlap,
            ModeName::Local => Mode::Local,
        };
        let decoding = match self.samples {
            Some(count) => Decoding::Samples { count: count.into(), seed: self.seed },
            None if self.viterbi => Decoding::Viterbi,
            None => Decoding::Accuracy,
        };
        let mut aligner = Aligner::new().engine(self.engine.engine(1)).mode(mode).decoding(decoding);
        if let Some(model) = &self.model {
            aligner = match Preset::ALL.iter().find(|preset| Path::new(preset.name()) == model) {
                Some(&preset) => aligner.preset(preset)?,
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
        Ok(if self.plot.is_some() { aligner.keep_pairs() } else { aligner })
    }
}

//! Options that several commands share.

use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Once;

use clap::{Args, ValueEnum};
use nhmm::io::{Annotation, SequenceFiles};
use nhmm::{
    Alphabet, Band, Engine, Error, ErrorKind, Kernel, Model, ModelFile, Order, Precision, Result, Strategy,
};

use crate::output::{Output, misuse, warn};
use crate::progress::describe_seconds;
use crate::table::TableOptions;

/// A job that is expected to take longer than this says so.
const LONG_JOB_SECONDS: f64 = 600.0;

/// A command that works on a model of any number of tapes.
pub trait ModelCommand {
    fn model_path(&self) -> &Path;
    fn run<const N: usize>(&self, model: &Model<N>) -> Result<()>;
}

pub fn with_model(command: &impl ModelCommand) -> Result<()> {
    let file = ModelFile::open(command.model_path())?;
    match file.tapes()? {
        1 => command.run(&file.model::<1>()?),
        2 => command.run(&file.model::<2>()?),
        3 => command.run(&file.model::<3>()?),
        4 => command.run(&file.model::<4>()?),
        tapes => {
            let cause =
                format!("the model has {tapes} tapes; this program takes 1 to 4, and the library any number");
            Err(Error::new(ErrorKind::Limit, cause).in_file(command.model_path()))
        }
    }
}

#[derive(Clone, Copy, ValueEnum)]
enum PrecisionName {
    /// Log probabilities to 1e-6 and counts to 1e-3, relative
    Single,
    /// Log probabilities to 1e-10 and counts to 1e-6
    Double,
}

#[derive(Clone, Copy, ValueEnum)]
enum KernelName {
    Vector,
    Reference,
}

#[derive(Clone, Copy, ValueEnum)]
enum OrderName {
    Diagonals,
    Rows,
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum AlphabetName {
    #[value(alias = "rna")]
    Dna,
    Protein,
}

impl From<AlphabetName> for Alphabet {
    fn from(name: AlphabetName) -> Self {
        if let AlphabetName::Dna = name { Self::dna() } else { Self::protein() }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Engine")]
pub struct EngineOptions {
    /// auto, full, checkpoint:K or checkpoint:log; for counts and training also linear:C or linear:all
    #[arg(long, default_value = "auto")]
    strategy: Strategy,
    /// Budget for the whole process, such as 64M or 2G [default: 3/4 of what is allowed]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    memory: Option<u64>,
    /// Number of threads [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// How exact the results are
    #[arg(long, default_value = "single")]
    precision: PrecisionName,
    /// `reference` switches the vector code off
    #[arg(long, default_value = "vector", env = "NHMM_KERNEL")]
    kernel: KernelName,
    /// How the lattice is sliced; rows have vector code only for pairs
    #[arg(long, default_value = "diagonals")]
    order: OrderName,
}

impl EngineOptions {
    /// The engine, for a command that runs each of its jobs up to `repeats` times.
    pub fn engine(&self, repeats: usize) -> Engine {
        let mut engine = Engine::new()
            .strategy(self.strategy)
            .precision(if let PrecisionName::Double = self.precision {
                Precision::Double
            } else {
                Precision::Single
            })
            .kernel(if let KernelName::Reference = self.kernel { Kernel::Reference } else { Kernel::Vector })
            .order(if let OrderName::Rows = self.order { Order::Rows } else { Order::Diagonals })
            .on_plan(move |plan| announce(plan.seconds * repeats as f64));
        if let Some(bytes) = self.memory {
            engine = engine.memory(bytes);
        }
        engine.threads(self.threads())
    }

    /// The same, preferring plans within `bytes` unless a budget is given.
    pub fn engine_within(&self, bytes: u64, repeats: usize) -> Engine {
        if self.memory.is_some() { self.engine(repeats) } else { self.engine(repeats).prefer_memory(bytes) }
    }

    pub fn threads(&self) -> usize {
        self.threads.map_or_else(|| std::thread::available_parallelism().map_or(1, usize::from), usize::from)
    }
}

/// Warns once of a long wait.
pub fn announce(seconds: f64) {
    static ANNOUNCED: Once = Once::new();
    if seconds > LONG_JOB_SECONDS {
        ANNOUNCED.call_once(|| {
            warn(format_args!("this may take about {} of processor time", describe_seconds(seconds)))
        });
    }
}

pub fn parse_shard(text: &str) -> Result<(usize, usize), &'static str> {
    let numbers = text.split_once('/').and_then(|(number, of)| number.parse().ok().zip(of.parse().ok()));
    numbers.filter(|(number, of)| (1..=*of).contains(number)).ok_or("write I/N, with I from 1 to N")
}

fn parse_size(text: &str) -> Result<u64, String> {
    let upper = text.trim().to_uppercase();
    let (number, unit) = upper.split_at(upper.find(char::is_alphabetic).unwrap_or(upper.len()));
    let power = ["", "K", "M", "G", "T"]
        .iter()
        .position(|&name| name == unit.trim_end_matches('B').trim_end_matches('I'));
    match (number.trim().parse::<f64>(), power) {
        (Ok(number), Some(power)) if number > 0.0 => Ok((number * 1024f64.powi(power as i32)) as u64),
        _ => Err("write a size such as 500K, 64M or 1.5G".into()),
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum BandChoice {
    None,
    Auto,
    Width(usize),
}

impl FromStr for BandChoice {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text {
            "none" => Ok(Self::None),
            "auto" => Ok(Self::Auto),
            width => width.parse().map(Self::Width).map_err(|_| "write none, auto or a width in letters"),
        }
    }
}

impl BandChoice {
    pub fn band(self) -> Option<Band> {
        match self {
            Self::None => None,
            Self::Auto => Some(Band::anchored()),
            Self::Width(width) => Some(Band::around_diagonal(width)),
        }
    }
}

/// A model, its sequences, and what else is known of them.
#[derive(Args)]
pub struct Inputs {
    /// The model file
    pub model: PathBuf,
    /// One file a tape, plain or gzipped: FASTA, FASTQ, GenBank, EMBL or UniProt, or for numbers and words CSV, TSV,
    /// bedGraph, WIG or binarised; `-` is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Write the result to this file, not to standard output
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// none, a width in letters around the diagonal, or auto: around anchors, for two tapes
    #[arg(long, default_value = "none")]
    band: BandChoice,
    /// For two tapes: only paths through the upper-case columns of these aligned pairs count
    #[arg(long, value_name = "FILE", conflicts_with = "band")]
    guide: Option<PathBuf>,
    /// Only paths that agree with this BED or GFF3 file count; `2:FILE` is for the second tape
    #[arg(long, value_name = "[TAPE:]FILE")]
    labels: Vec<String>,
    /// One label for all rows of --labels, as for islands or peaks; `2:LABEL` is for the second tape
    #[arg(long, value_name = "[TAPE:]LABEL", requires = "labels")]
    label_as: Vec<String>,
    /// The label of the positions that --labels leaves out [default: any]
    #[arg(long, value_name = "LABEL", requires = "labels")]
    elsewhere: Option<String>,
    /// Let FASTQ base qualities weigh the emissions
    #[arg(long)]
    qualities: bool,
    #[command(flatten)]
    table: TableOptions,
}

impl Inputs {
    pub fn corpus<const N: usize>(&self, model: &Model<N>) -> Result<SequenceFiles<N>> {
        let mut corpus = self.unlabelled(model, &self.files)?;
        if let Some(guide) = &self.guide {
            corpus = corpus.guided(guide);
        }
        let labels = self.label_files();
        let given: Vec<_> = self.label_as.iter().map(|text| split_tape(text)).collect();
        if let Some(tape) =
            given.iter().filter_map(|given| given.0).find(|&tape| labels.iter().all(|file| file.0 != tape))
        {
            return Err(misuse(format!("--label-as names tape {tape}, which has no --labels")));
        }
        for (index, (tape, path)) in labels.iter().enumerate() {
            if !(1..=N).contains(tape) || labels[..index].iter().any(|earlier| earlier.0 == *tape) {
                return Err(misuse(format!(
                    "--labels takes at most one file for each of the tapes 1 to {N}; write --labels TAPE:FILE"
                )));
            }
            let mut annotation = Annotation::open(path)?;
            for (_, label) in given.iter().filter(|(own, _)| own.is_none_or(|own| own == *tape)) {
                annotation = annotation.with_label(*label);
            }
            corpus = corpus.labelled(model, tape - 1, &annotation, self.elsewhere.as_deref())?;
        }
        Ok(corpus)
    }

    /// Other files, read as these are.
    pub fn unlabelled<const N: usize>(
        &self,
        model: &Model<N>,
        files: &[PathBuf],
    ) -> Result<SequenceFiles<N>> {
        let mismatch = |_| {
            misuse(format!(
                "{} has {N} tape(s), so it takes {N} sequence file(s), not {}",
                self.model.display(),
                files.len()
            ))
        };
        let tables: Vec<usize> = (0..N).filter(|&tape| !model.alphabets()[tape].has_letters()).collect();
        let (files, further) = files.split_at(if N == 1 && tables.len() == 1 { 1 } else { files.len() });
        let corpus =
            SequenceFiles::for_model(<&[PathBuf; N]>::try_from(files).map_err(mismatch)?.each_ref(), model)?;
        let mut corpus = self.table.apply(corpus, &tables, further)?;
        if let Some(band) = self.band.band() {
            corpus = corpus.banded(band);
        }
        Ok(if self.qualities { corpus.with_qualities() } else { corpus })
    }

    fn label_files(&self) -> Vec<(usize, PathBuf)> {
        self.labels
            .iter()
            .map(|text| split_tape(text))
            .map(|(tape, path)| (tape.unwrap_or(1), path.into()))
            .collect()
    }

    /// Every file that is read.
    pub fn paths(&self) -> Vec<PathBuf> {
        let labels = self.label_files().into_iter().map(|entry| entry.1);
        self.files.iter().chain([&self.model]).chain(&self.guide).cloned().chain(labels).collect()
    }

    pub fn output(&self) -> Result<Output> {
        Output::create(self.output.as_deref(), &self.paths())
    }
}

/// The parts of `[TAPE:]VALUE`.
pub fn split_tape(text: &str) -> (Option<usize>, &str) {
    let split = text.split_once(':').and_then(|(tape, value)| Some((Some(tape.parse().ok()?), value)));
    split.unwrap_or((None, text))
}

/// The column names for one id a tape.
pub fn id_columns(tapes: usize) -> String {
    if tapes == 1 {
        "id".into()
    } else {
        (1..=tapes).map(|tape| format!("id{tape}")).collect::<Vec<_>>().join("\t")
    }
}

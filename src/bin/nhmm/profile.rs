//! `nhmm profile`.

use std::path::{Path, PathBuf};

use clap::{Args, Subcommand, ValueEnum};
use nhmm::io::{MultipleFormat, StoredAlignment, hmmer_text, read_entries, read_profiles};
use nhmm::profile::{MatchColumns, Mode, Profile, ProfileTrainer, SearchHit, Threshold};
use nhmm::{Alphabet, Engine, Entry, Error, ErrorKind, Model, Result};

use crate::options::{AlphabetName, EngineOptions};
use crate::output::{Output, field, misuse, warn};
use crate::progress::Progress;
use crate::search::Search;
use crate::train::{MethodName, describe};

/// By how much the other strand must be better for a warning, since a palindrome matches both.
const STRAND_BITS: f64 = 10.0;

/// Train, build and use profile HMMs, in HMMER3's text format
#[derive(Subcommand)]
#[command(after_help = "Example:\n  nhmm profile train family.fa -o family.hmm")]
pub(crate) enum Profiles {
    Train(Train),
    Build(Build),
    Search(Box<Search>),
    /// Log-odds scores in bits, with the matched range, for every profile and sequence; DNA on the given strand only
    #[command(after_help = "Example:\n  nhmm profile score family.hmm proteins.fa")]
    Score(Use),
    /// A multiple alignment of sequences to a profile
    #[command(after_help = "Example:\n  nhmm profile align family.hmm family.fa --format stockholm")]
    Align {
        /// The output format
        #[arg(long, default_value = "fasta")]
        format: FormatName,
        #[command(flatten)]
        inputs: Use,
    },
}

impl Profiles {
    pub fn run(&self) -> Result<()> {
        match self {
            Self::Train(command) => command.run(),
            Self::Build(command) => command.run(),
            Self::Search(command) => command.run(),
            Self::Score(inputs) => inputs.score(),
            Self::Align { format, inputs } => inputs.align(*format),
        }
    }
}

#[derive(Clone, Copy, ValueEnum)]
enum ModeName {
    /// The whole sequence with the whole profile
    Global,
    /// The whole sequence with part of the profile
    SemiLocal,
    /// Part of the sequence with the whole profile
    Glocal,
    /// Part of the sequence with part of the profile
    Local,
    /// Any number of parts of the sequence, each with part of the profile
    MultiHit,
}

impl From<ModeName> for Mode {
    fn from(name: ModeName) -> Self {
        [Self::Global, Self::SemiLocal, Self::Glocal, Self::Local, Self::MultiHit][name as usize]
    }
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum FormatName {
    Fasta,
    A2m,
    Stockholm,
}

/// What a profile is made from.
#[derive(Args)]
struct Source {
    /// The input file
    #[arg(value_name = "FILE")]
    file: PathBuf,
    /// Write the profile to this file, not to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The profile's name [default: the alignment's or the file's]
    #[arg(long)]
    name: Option<String>,
    /// The alphabet [default: detected]
    #[arg(long)]
    alphabet: Option<AlphabetName>,
}

impl Source {
    fn name(&self, own: Option<String>) -> String {
        let stem = self
            .file
            .file_name()
            .and_then(|name| name.to_string_lossy().split('.').next().map(str::to_owned));
        self.name.clone().or(own).or(stem).unwrap_or_default()
    }
}

fn in_file(path: &Path) -> impl Fn(Error) -> Error {
    move |error| if error.kind() == ErrorKind::Input { error.in_file(path) } else { error }
}

/// Learn a profile from unaligned DNA, RNA or protein
#[derive(Args)]
#[command(after_help = "Example:\n  nhmm profile train family.fa -o family.hmm")]
pub(crate) struct Train {
    #[command(flatten)]
    source: Source,
    /// Which parts must be aligned
    #[arg(long, default_value = "glocal", default_value_if("train_jumps", "true", "local"))]
    mode: ModeName,
    /// How probabilities are estimated; annealing is Baum-Welch from flattened weights
    #[arg(long, default_value = "annealing")]
    method: MethodName,
    /// The iterations of each start
    #[arg(long, value_name = "N", default_value_t = 9)]
    iterations: usize,
    /// Also start from this many other sequences, and keep the best result
    #[arg(long, value_name = "N", default_value_t = 0)]
    restarts: usize,
    /// The seed of every random choice
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Learn where paths jump into and out of the profile, by default in local mode
    #[arg(long)]
    train_jumps: bool,
    /// Count every sequence equally, however many close relatives it has
    #[arg(long)]
    no_weights: bool,
    /// The pair model that aligns each start and lends the pseudocounts [default: a built-in one]
    #[arg(long, value_name = "FILE")]
    pair_model: Option<PathBuf>,
    /// Keep the number of nodes
    #[arg(long)]
    no_surgery: bool,
    #[command(flatten)]
    engine: EngineOptions,
}

impl Train {
    fn run(&self) -> Result<()> {
        let source = &self.source;
        let output = Output::create(source.output.as_deref(), self.pair_model.iter().chain([&source.file]))?;
        let entries = read_entries(&source.file)?;
        for entry in entries.iter().filter(|entry| entry.text().is_empty()) {
            warn(format_args!("record {} is empty and is left out", entry.name()));
        }
        let mut left = self.iterations.saturating_mul(self.restarts.saturating_add(1));
        let mut trainer = ProfileTrainer::new(self.engine.engine(left.saturating_mul(entries.len())))
            .mode(self.mode.into())
            .method(self.method.into())
            .iterations(self.iterations)
            .restarts(self.restarts)
            .seed(self.seed)
            .train_jumps(self.train_jumps)
            .sequence_weights(!self.no_weights)
            .surgery(!self.no_surgery);
        if let Some(alphabet) = source.alphabet {
            trainer = trainer.alphabet(alphabet.into());
        }
        if let Some(path) = &self.pair_model {
            trainer = trainer.pair_model(Model::open(path)?);
        }
        let mut progress = Progress::new(left);
        let profile = trainer.train(&source.name(None), &entries, |iteration| {
            left -= 1;
            progress.step(&describe(iteration).replace("log likelihood", "log-odds"), left);
        });
        output.finish_with(hmmer_text(&profile.map_err(in_file(&source.file))?))
    }
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum ColumnsName {
    /// Stockholm's RF line; else `case` for what looks like A2M; else `half`
    Auto,
    /// Upper case and `-`, as in A2M
    Case,
    /// Those with a letter in half of the rows, in any case; a fragment counts only between its ends
    Half,
}

/// Make a profile from each alignment in a Stockholm, A2M, aligned FASTA, Clustal, PHYLIP or MSF file
#[derive(Args)]
#[command(after_help = "Example:\n  nhmm profile build family.sto -o family.hmm")]
pub(crate) struct Build {
    #[command(flatten)]
    source: Source,
    /// Which columns become nodes; `half` keeps lower case from being taken for A2M
    #[arg(long, default_value = "auto")]
    match_columns: ColumnsName,
}

impl Build {
    fn run(&self) -> Result<()> {
        let source = &self.source;
        let (mut output, alphabet) =
            (Output::create(source.output.as_deref(), [&source.file])?, source.alphabet.map(Alphabet::from));
        for StoredAlignment { name, rows, match_columns, .. } in StoredAlignment::read_all(&source.file)? {
            let columns = match self.match_columns {
                ColumnsName::Auto => match_columns,
                ColumnsName::Case => MatchColumns::Case,
                ColumnsName::Half => MatchColumns::Half,
            };
            if self.match_columns == ColumnsName::Auto
                && columns == MatchColumns::Case
                && rows.iter().any(|row| row.text().contains(char::is_lowercase))
            {
                warn(format_args!(
                    "{} is taken for A2M, whose lower-case letters are insertions; say `--match-columns half` if it is not, or `case` if it is",
                    source.file.display()
                ));
            }
            let profile = Profile::from_columns(&source.name(name), &rows, &columns, alphabet.as_ref())
                .map_err(in_file(&source.file))?;
            write!(output, "{}", hmmer_text(&profile))?;
        }
        output.finish()
    }
}

#[derive(Args)]
pub(crate) struct Use {
    /// A file of one or more profiles
    profile: PathBuf,
    /// The sequences
    #[arg(value_name = "SEQS.fa")]
    sequences: PathBuf,
    /// Write the result to this file, not to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Which parts must be aligned
    #[arg(long, default_value = "local")]
    mode: ModeName,
    /// Use only the profile of this name or accession
    #[arg(long)]
    name: Option<String>,
    #[command(flatten)]
    engine: EngineOptions,
}

impl Use {
    fn open(&self) -> Result<(Output, Vec<Profile>, Vec<Entry>)> {
        let output = Output::create(self.output.as_deref(), [&self.profile, &self.sequences])?;
        let mut profiles = read_profiles(&self.profile)?;
        profiles.retain(|profile| self.name.as_ref().is_none_or(|name| profile.is_named(name)));
        let Some(first) = profiles.first() else {
            return Err(misuse(format!("{} has no profile of that name", self.profile.display())));
        };
        let entries: Vec<Entry> =
            read_entries(&self.sequences)?.into_iter().map(|entry| entry.with_qualities(None)).collect();
        // Every base is an amino acid too, so this mistake would otherwise pass unseen.
        if *first.alphabet() != Alphabet::dna()
            && entries.iter().any(|entry| entry.text().len() >= 60)
            && Entry::detect_alphabet(&entries) == Some(Alphabet::dna())
        {
            warn(format_args!("{} looks like DNA, but the profile is of protein", self.sequences.display()));
        }
        Ok((output, profiles, entries))
    }

    fn score(&self) -> Result<()> {
        let (mut output, profiles, entries) = self.open()?;
        let engine = self.engine.engine(profiles.len() * entries.len());
        writeln!(output, "id\tprofile\tbits\tfrom\tto\tnode_from\tnode_to")?;
        for profile in &profiles {
            let scored = profile.scorer(self.mode.into())?.score_all(&engine, &entries, |entry, hit| {
                let ends = |ranges: [std::ops::Range<usize>; 2]| {
                    ranges.map(|range| format!("{}\t{}", range.start + 1, range.end)).join("\t")
                };
                writeln!(
                    output,
                    "{}\t{}\t{:.3}\t{}",
                    field(entry.name()),
                    field(profile.name()),
                    hit.bits,
                    hit.range.map_or("-\t-\t-\t-".into(), ends)
                )
            });
            scored.map_err(in_file(&self.sequences))?;
            warn_of_other_strand(&engine, profile, &entries);
        }
        output.finish()
    }

    fn align(&self, format: FormatName) -> Result<()> {
        let (output, profiles, entries) = self.open()?;
        let [profile] = &profiles[..] else {
            return Err(misuse(format!(
                "{} has {} profiles; choose one with --name",
                self.profile.display(),
                profiles.len()
            )));
        };
        let engine = self.engine.engine(entries.len());
        let alignment =
            profile.scorer(self.mode.into())?.align(&engine, &entries).map_err(in_file(&self.sequences))?;
        warn_of_other_strand(&engine, profile, &entries);
        output.finish_with(
            [MultipleFormat::Fasta, MultipleFormat::A2m, MultipleFormat::Stockholm][format as usize]
                .encode(&alignment),
        )
    }
}

/// `score` and `align` take DNA as it is given. This is only advice, so a search that fails is passed over.
fn warn_of_other_strand(engine: &Engine, profile: &Profile, entries: &[Entry]) {
    if *profile.alphabet() != Alphabet::dna() {
        return;
    }
    let search =
        nhmm::profile::Search::new(engine.clone()).threshold(Threshold::EValue(1e-3)).alignments(false);
    let hits = search
        .run(std::slice::from_ref(profile), entries)
        .into_iter()
        .flatten()
        .flat_map(|report| report.hits);
    let is_reverse =
        |hit: &SearchHit| hit.domains.iter().all(|own| own.is_reverse || own.bits < hit.bits - STRAND_BITS);
    let names: Vec<String> = hits.filter(is_reverse).map(|hit| hit.name).collect();
    if let Some(first) = names.first() {
        warn(format_args!(
            "{} record(s), such as {first}, match {} on the other strand, which only `profile search` tries",
            names.len(),
            profile.name()
        ));
    }
}

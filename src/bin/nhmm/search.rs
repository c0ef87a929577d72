//! `nhmm profile search`.

use std::path::PathBuf;

use clap::{ArgGroup, Args, ValueEnum};
use nhmm::Result;
use nhmm::io::{HitFormat, ProfileFile, SearchFile};
use nhmm::profile::{Profile, Search as Options, Threshold};

use crate::destination::is_same_destination;
use crate::options::EngineOptions;
use crate::output::{Output, misuse};

/// Profiles of up to so many nodes are held at a time, and share one reading of the sequences.
const GROUP_NODES: usize = 1 << 15;

#[derive(Clone, Copy, ValueEnum)]
enum FormatName {
    /// A row for each domain
    Tsv,
    /// For reading, with the alignments
    Text,
}

/// Find every domain of the profiles in proteins, or on both strands of DNA, with E-values
#[derive(Args)]
#[command(
    after_help = "Example:\n  nhmm profile search Pfam-A.hmm.gz proteome.fa --cut_ga --domtblout domains.txt",
    group(ArgGroup::new("threshold").args(["e_value", "bits", "cut_ga", "cut_tc", "cut_nc"])),
    group(ArgGroup::new("domain_threshold").args(["domain_e_value", "domain_bits", "cut_ga", "cut_tc", "cut_nc"]))
)]
pub(crate) struct Search {
    /// A file of one or more profiles
    profiles: PathBuf,
    /// The sequences
    #[arg(value_name = "SEQS.fa")]
    sequences: PathBuf,
    /// Write the result to this file, not to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The format of that
    #[arg(long, default_value = "tsv")]
    format: FormatName,
    /// Also write hmmsearch's table of sequences
    #[arg(long, value_name = "FILE")]
    tblout: Option<PathBuf>,
    /// Also write hmmsearch's table of domains
    #[arg(long, value_name = "FILE")]
    domtblout: Option<PathBuf>,
    /// Leave the alignments out
    #[arg(long)]
    noali: bool,
    /// Use only the profiles of this name or accession; may be given several times
    #[arg(long, visible_alias = "accession")]
    name: Vec<String>,
    /// Do not correct scores for biased composition
    #[arg(long)]
    nonull2: bool,
    /// Report proteins, or domains in DNA, up to this E-value [default: 10]
    #[arg(short = 'E', long, alias = "evalue", value_name = "X", help_heading = "Thresholds")]
    e_value: Option<f64>,
    /// Report those from this score up instead
    #[arg(short = 'T', long, value_name = "X", allow_negative_numbers = true, help_heading = "Thresholds")]
    bits: Option<f64>,
    /// Report a hit's domains up to this conditional E-value [default for proteins: 10]
    #[arg(long = "domE", value_name = "X", help_heading = "Thresholds")]
    domain_e_value: Option<f64>,
    /// Report those from this score up instead
    #[arg(long = "domT", value_name = "X", allow_negative_numbers = true, help_heading = "Thresholds")]
    domain_bits: Option<f64>,
    /// Use each profile's gathering cutoffs, its GA line, for both
    #[arg(long = "cut_ga", alias = "cut-ga", help_heading = "Thresholds")]
    cut_ga: bool,
    /// Use its trusted cutoffs, the TC line
    #[arg(long = "cut_tc", alias = "cut-tc", help_heading = "Thresholds")]
    cut_tc: bool,
    /// Use its noise cutoffs, the NC line
    #[arg(long = "cut_nc", alias = "cut-nc", help_heading = "Thresholds")]
    cut_nc: bool,
    /// Give E-values as if there were so many proteins, or letters of DNA
    #[arg(short = 'Z', long, value_name = "N", help_heading = "Thresholds")]
    database_size: Option<f64>,
    /// Give conditional E-values as if so many proteins were hits
    #[arg(long = "domZ", value_name = "N", help_heading = "Thresholds")]
    domain_database_size: Option<f64>,
    #[command(flatten)]
    engine: EngineOptions,
}

impl Search {
    pub fn run(&self) -> Result<()> {
        if [&self.profiles, &self.sequences].iter().all(|path| path.as_os_str() == "-") {
            return Err(misuse("the profiles and the sequences cannot both be standard input"));
        }
        let (mut outputs, options) = (self.outputs()?, self.options());
        let mut profiles = ProfileFile::open(&self.profiles)?.named(&self.name).peekable();
        let mut sequences = SearchFile::new(&self.sequences);
        while let Some(first) = profiles.next().transpose()? {
            let (mut nodes, mut group) = (first.node_count(), vec![first]);
            let alphabet = group[0].alphabet().clone();
            let waits = |next: &Profile, nodes: usize| nodes >= GROUP_NODES || *next.alphabet() != alphabet;
            while let Some(next) =
                profiles.next_if(|next| !next.as_ref().is_ok_and(|next| waits(next, nodes))).transpose()?
            {
                nodes += next.node_count();
                group.push(next);
            }
            if profiles.peek().is_some() {
                sequences = sequences.rereadable()?;
            }
            for (profile, report) in group.iter().zip(sequences.search(&options, &group)?) {
                for (format, output) in &mut outputs {
                    format.encode(profile, &report).try_for_each(|text| write!(output, "{text}"))?;
                }
            }
        }
        outputs.into_iter().try_for_each(|(format, output)| output.finish_with(format.footer()))
    }

    /// A table that goes to standard output has it to itself.
    fn outputs(&self) -> Result<Vec<(HitFormat, Output)>> {
        let open = |path: Option<&PathBuf>| {
            Output::create(path.map(PathBuf::as_path), [&self.profiles, &self.sequences])
        };
        let paths: Vec<&PathBuf> =
            [&self.output, &self.tblout, &self.domtblout].into_iter().flatten().collect();
        for (at, path) in paths.iter().enumerate() {
            if paths[..at].iter().any(|other| is_same_destination(other, path)) {
                return Err(misuse(format!("{} cannot take two outputs", path.display())));
            }
        }
        let mut outputs = Vec::new();
        for (format, path) in
            [(HitFormat::HmmerSequences, &self.tblout), (HitFormat::HmmerDomains, &self.domtblout)]
        {
            outputs.extend(
                path.as_ref().map(|path| open(Some(path))).transpose()?.map(|output| (format, output)),
            );
        }
        if self.output.is_some() || !outputs.iter().any(|(_, output)| output.is_standard()) {
            outputs.push((
                [HitFormat::Table, HitFormat::Text][self.format as usize],
                open(self.output.as_ref())?,
            ));
        }
        outputs.iter_mut().try_for_each(|(format, output)| write!(output, "{}", format.header()))?;
        Ok(outputs)
    }

    fn options(&self) -> Options {
        let cutoffs = [
            (self.cut_ga, Threshold::Gathering),
            (self.cut_tc, Threshold::Trusted),
            (self.cut_nc, Threshold::Noise),
        ];
        let cutoffs = cutoffs.into_iter().find_map(|(is_chosen, threshold)| is_chosen.then_some(threshold));
        let given = |e_value: Option<f64>, bits: Option<f64>| {
            e_value.map(Threshold::EValue).or(bits.map(Threshold::Bits))
        };
        let mut options =
            Options::new(self.engine.engine(1)).bias_correction(!self.nonull2).alignments(!self.noali);
        options = given(self.e_value, self.bits).or(cutoffs).into_iter().fold(options, Options::threshold);
        options =
            given(self.domain_e_value, self.domain_bits).into_iter().fold(options, Options::domain_threshold);
        options = self.database_size.into_iter().fold(options, Options::database_size);
        self.domain_database_size.into_iter().fold(options, Options::domain_database_size)
    }
}

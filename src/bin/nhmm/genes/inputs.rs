//! What prediction and training both take.

use std::path::PathBuf;

use clap::Args;
use nhmm::genes::{Gene, GeneticCode};
use nhmm::io::{Annotation, read_entries};
use nhmm::{Alphabet, Entry, Error, ErrorKind, Result};

use crate::options::BandChoice;
use crate::output::warn;
use crate::progress::Meter;

/// What these commands try to stay within unless `--memory` says otherwise.
pub(super) const MEMORY: u64 = 950 << 20;

#[derive(Args)]
pub(super) struct Pairs {
    /// The first species' sequences
    #[arg(value_name = "A.fa")]
    pub first: PathBuf,
    /// The second species' sequences, record by record
    #[arg(value_name = "B.fa")]
    pub second: PathBuf,
    /// Write the result to this file, not to standard output
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// The files are whole assemblies, whatever their records' number, order and strand
    #[arg(long, conflicts_with = "band")]
    pub genomes: bool,
    /// auto: align around anchors; or from end to end, with none or a width in letters
    #[arg(long, default_value = "auto")]
    pub band: BandChoice,
    /// The number of NCBI's translation table [default: the model's, or 1]
    #[arg(long, value_name = "N")]
    genetic_code: Option<usize>,
}

impl Pairs {
    pub fn code(&self) -> Result<Option<GeneticCode>> {
        self.genetic_code.map(GeneticCode::ncbi).transpose()
    }

    pub fn read(&self) -> Result<[Vec<Entry>; 2]> {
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

pub(super) fn genes_on(annotation: &Annotation, sequences: &[Entry]) -> Result<Vec<Gene>> {
    let (genes, warning) = annotation.genes_on(sequences)?;
    warning.into_iter().for_each(warn);
    Ok(genes)
}

/// Shows how many letters are done.
pub(super) fn meter() -> impl Fn(usize, usize) + Send + Sync {
    let meter = Meter::new();
    move |done, total| meter.show(done, total, &format!("{done} of {total} letters"))
}

//! `nhmm genes eval`.

use std::path::PathBuf;

use clap::Args;
use nhmm::genes::{Accuracy, Gene};
use nhmm::io::Annotation;
use nhmm::{Entry, Error, ErrorKind, Result};

use crate::output::{Output, warn};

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
    pub(super) fn run(&self) -> Result<()> {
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

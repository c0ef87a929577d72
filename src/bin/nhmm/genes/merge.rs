//! `nhmm genes merge`.

use std::path::PathBuf;

use clap::Args;
use nhmm::Result;
use nhmm::genes::{Annotations, Fate, Gene};
use nhmm::io::{annotations_gff, read_annotations};

use crate::output::{Output, say};

pub(super) fn summarize(annotations: &Annotations) {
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

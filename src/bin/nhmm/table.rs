//! Options for tapes that are read from tables.

use std::path::PathBuf;

use clap::Args;
use clap::builder::BoolishValueParser;
use nhmm::Result;
use nhmm::io::{SequenceFiles, TableLayout};

use crate::options::split_tape;
use crate::output::misuse;

#[derive(Args)]
pub struct TableOptions {
    /// The columns to read, by name or by number from 1; `2:LIST` is for the second tape
    #[arg(long, help_heading = "Tables", value_name = "[TAPE:]A,B", alias = "column")]
    columns: Vec<String>,
    /// The column that names each row's record [default: a file is one record]
    #[arg(long, help_heading = "Tables", value_name = "[TAPE:]COLUMN")]
    record: Vec<String>,
    /// The column with each row's coordinate, for BED and --labels
    #[arg(long, help_heading = "Tables", value_name = "[TAPE:]COLUMN")]
    position: Vec<String>,
    /// Whether the first row is a header [default: if it has names where numbers belong]
    #[arg(long, help_heading = "Tables", value_name = "yes|no", value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    header: Option<bool>,
    /// Make a position of every N coordinates: longer rows are repeated, and gaps are missing values
    #[arg(long, help_heading = "Tables", value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    bin: Option<u64>,
}

/// The last value that is for this tape, counted from zero, or for all.
fn of_tape(given: &[String], tape: usize) -> Option<&str> {
    given
        .iter()
        .map(|text| split_tape(text))
        .rfind(|own| own.0.is_none_or(|own| own == tape + 1))
        .map(|own| own.1)
}

impl TableOptions {
    /// Lays out the `tables`, which are some of the corpus's tapes. `further` files follow that of the first.
    pub fn apply<const N: usize>(
        &self,
        mut corpus: SequenceFiles<N>,
        tables: &[usize],
        further: &[PathBuf],
    ) -> Result<SequenceFiles<N>> {
        let mut named =
            self.columns.iter().chain(&self.record).chain(&self.position).map(|text| split_tape(text).0);
        let is_unused = |tape: Option<usize>| {
            tape.map_or(tables.is_empty(), |tape| !tables.contains(&tape.wrapping_sub(1)))
        };
        if named.any(is_unused) || tables.is_empty() && (self.header.is_some() || self.bin.is_some()) {
            return Err(misuse(
                "--columns, --record, --position, --header and --bin are for tapes of numbers or words",
            ));
        }
        for &tape in tables {
            let columns =
                of_tape(&self.columns, tape).into_iter().flat_map(|list| list.split(',').map(str::trim));
            let mut layout = TableLayout::new().columns(columns);
            layout = of_tape(&self.record, tape).into_iter().fold(layout, TableLayout::record);
            layout = of_tape(&self.position, tape).into_iter().fold(layout, TableLayout::position);
            layout = self.header.into_iter().fold(layout, TableLayout::header);
            corpus = corpus.laid_out(tape, self.bin.into_iter().fold(layout, TableLayout::bin))?;
        }
        further.iter().try_fold(corpus, |corpus, path| corpus.followed_by(0, path))
    }
}

//! Known alignments that guide training.

use std::path::Path;

use super::letters::Letters;
use super::reader::Reader;
use super::stored::without_inner_stops;
use crate::error::{Result, bail, error};
use crate::lattice::{Band, Corridor};
use crate::record::AnyRecord;
use crate::text;

/// Aligned FASTA in which records go in pairs, one pair for each record of a corpus.
pub(super) struct Guide(Reader);

impl Guide {
    pub fn open(path: &Path) -> Result<Self> {
        Reader::new(text::open(path)?, path, Letters::of_rows()).map(Self)
    }

    /// The band that holds just the paths through the next pair's upper-case columns.
    pub fn next_band(&mut self, record: &AnyRecord) -> Result<Band> {
        let [first, second] = &record.sequences[..] else {
            bail!(Option, "a guide is for models of two tapes")
        };
        let mut rows = Vec::new();
        for sequence in [first, second] {
            let mut row = self.0.next(usize::MAX)?.ok_or_else(|| {
                error!(Input, "it ends before the row of {}", sequence.name()).in_file(self.0.path())
            })?;
            row.letters = without_inner_stops(&String::from_utf8_lossy(&row.letters)).into_bytes();
            let letters = row
                .letters
                .iter()
                .filter(|byte| byte.is_ascii_alphabetic())
                .map(|&byte| sequence.alphabet().symbol(byte));
            if !letters.eq(sequence.symbols.iter().copied().map(Some)) {
                let error =
                    error!(Input, "the row {} does not hold the letters of {}", row.name, sequence.name());
                return Err(error.about_record(&row.name).in_file(self.0.path()));
            }
            rows.push(row.letters);
        }
        if rows[0].len() != rows[1].len() {
            return Err(error!(Input, "its rows differ in length")
                .in_record(&record.name())
                .in_file(self.0.path()));
        }
        let (mut next, mut pairs) = ([0, 0], Vec::new());
        for column in rows[0].iter().zip(&rows[1]).map(<[&u8; 2]>::from) {
            pairs.extend(column.iter().all(|byte| byte.is_ascii_uppercase()).then_some(next));
            next = [0, 1].map(|row| next[row] + usize::from(column[row].is_ascii_alphabetic()));
        }
        Ok(Corridor::through(&pairs, next).band())
    }
}

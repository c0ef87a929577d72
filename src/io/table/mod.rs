//! Tapes of numbers and words: CSV and its kin, bedGraph, WIG and ChromHMM's binarised files.

mod dialect;
mod layout;
mod lines;
mod rows;
mod spool;

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use self::dialect::{Dialect, HEAD, Placing, is_row};
pub use self::layout::TableLayout;
use self::lines::Lines;
use self::rows::Rows;
pub(super) use self::spool::{Spool, Unspooler};
use crate::alphabet::Alphabet;
use crate::density::Domain;
use crate::error::{Error, Result, bail, display_name};
use crate::record::{Places, Sequence};
use crate::text;
use crate::warning::warn;

/// The values of a piece that is not a record's first.
pub(super) const PIECE_VALUES: usize = 1 << 16;
const CHROMHMM_BIN: u64 = 200;

/// A record, or a part of one.
#[derive(Default)]
pub(super) struct TablePiece {
    pub name: String,
    pub values: Vec<f64>,
    pub places: Places,
    pub continues: bool,
}

impl TablePiece {
    pub fn into_sequence(self, alphabet: &Alphabet) -> Result<Sequence> {
        let mut sequence = Sequence::from_rows(&self.name, alphabet, self.values)?;
        sequence.places = (self.places.len() > 0).then(|| self.places.into());
        Ok(sequence)
    }
}

pub(super) struct TableReader {
    path: PathBuf,
    rows: Rows,
    bin: Option<u64>,
    /// Whether the last row has yet to be put into a piece, wholly or in part.
    has_row: bool,
    /// The coordinates that the record's positions have reached: the last start, and the last end.
    reached: Option<[u64; 2]>,
    names: HashSet<String>,
    has_warned: bool,
}

impl TableReader {
    /// Without an `alphabet`, the columns make one.
    pub fn open(
        path: &Path,
        layout: &TableLayout,
        alphabet: Option<&Alphabet>,
        domain: Option<Domain>,
    ) -> Result<Self> {
        let mut lines = Lines::new(text::open(path)?);
        let file = path
            .file_name()
            .filter(|_| path != Path::new("-"))
            .map_or("stdin".into(), |name| name.to_string_lossy());
        let dialect = lines
            .head(HEAD, is_row)
            .and_then(|head| Dialect::of(&head, &file.to_lowercase(), layout, alphabet));
        let dialect = dialect.map_err(|error| match error.place().line {
            Some(line) => error.on_line(path, line),
            None => error.in_file(path),
        })?;
        dialect.warning.iter().for_each(|warning| warn(&format_args!("{}: {warning}", display_name(path))));
        let is_binned = dialect.placing == Placing::Bins;
        let domain = domain.unwrap_or(if is_binned && !file.contains("signal") {
            Domain::Binary
        } else {
            Domain::Logarithm
        });
        let alphabet = alphabet.cloned().unwrap_or_else(|| dialect.alphabet());
        let name = Path::new(file.trim_end_matches(".gz"))
            .file_stem()
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned();
        let rows = Rows::new(lines, dialect, alphabet, domain, name, layout.bin.unwrap_or(CHROMHMM_BIN));
        let (bin, names) = (layout.bin.filter(|_| !is_binned), HashSet::new());
        let mut reader = Self {
            path: path.to_owned(),
            rows,
            bin,
            has_row: false,
            reached: None,
            names,
            has_warned: false,
        };
        reader.has_row = reader.rows.advance().map_err(|error| reader.locate(error))?;
        if !reader.has_row {
            return Err(crate::error::error!(Input, "it has no rows below its header").in_file(path));
        }
        Ok(reader)
    }

    pub fn alphabet(&self) -> &Alphabet {
        &self.rows.alphabet
    }

    fn locate(&self, error: Error) -> Error {
        error.on_line(&self.path, self.rows.lines.number)
    }

    /// The next piece, of up to `hold` rows.
    pub fn next(&mut self, hold: usize) -> Result<Option<TablePiece>> {
        if !self.has_row {
            if let Some(line) = self.rows.first_blank.take() {
                warn(&format_args!(
                    "{}, line {line}: empty lines are skipped; write NA for a missing value",
                    display_name(&self.path)
                ));
            }
            return Ok(None);
        }
        self.read_piece(hold.max(1).saturating_mul(self.rows.values.len()))
            .map(Some)
            .map_err(|error| self.locate(error))
    }

    fn read_piece(&mut self, most: usize) -> Result<TablePiece> {
        let mut piece = TablePiece { name: self.rows.name.clone(), ..TablePiece::default() };
        if std::mem::take(&mut self.rows.is_new_record) {
            self.reached = None;
            if !self.names.insert(piece.name.clone()) {
                bail!(
                    Input,
                    "the record {} has come before; the rows of a record must follow each other",
                    piece.name
                );
            }
        }
        while self.has_row && !self.rows.is_new_record {
            if piece.values.len() >= most {
                piece.continues = true;
                break;
            }
            if self.rows.place.is_none() {
                self.rows.values.iter().for_each(|&value| piece.values.push(value));
            } else if !self.put_placed(&mut piece)? {
                continue;
            }
            self.has_row = self.rows.advance()?;
        }
        Ok(piece)
    }

    /// Adds one position. Returns whether that has used the row up.
    fn put_placed(&mut self, piece: &mut TablePiece) -> Result<bool> {
        let Some(row) = &mut self.rows.place else { return Ok(true) };
        let [start, end] = self.reached.unwrap_or([row.start; 2]);
        if row.start < if self.bin.is_some() { end } else { start } {
            bail!(
                Input,
                "the row starts at {}, but the one before {}; sort the rows",
                row.start,
                if row.start < start { format!("at {start}") } else { format!("ends at {end}") }
            );
        }
        let Some(bin) = self.bin else {
            let is_longer = self.reached.is_some() && row.end - row.start >= 2 * (end - start);
            if is_longer && !std::mem::replace(&mut self.has_warned, true) {
                let (file, line) = (display_name(&self.path), self.rows.lines.number);
                warn(&format_args!(
                    "{file}, line {line}: rows differ in length, yet each is one position; `--bin` divides them"
                ));
            }
            piece.values.extend_from_slice(&self.rows.values);
            piece.places.push(row.clone());
            self.reached = Some([row.start, row.end]);
            return Ok(true);
        };
        let first = if self.reached.is_some() { start.saturating_add(bin) } else { row.start };
        if row.start < first || !(row.start - first).is_multiple_of(bin) {
            bail!(
                Input,
                "the row starts at {}, which is no multiple of {bin} after the record's first",
                row.start
            );
        }
        let (is_gap, place) = (first < row.start, first..row.end.min(first.saturating_add(bin)));
        piece.values.extend(self.rows.values.iter().map(|&value| if is_gap { f64::NAN } else { value }));
        (self.reached, row.start) = (Some([place.start, place.end]), row.start.max(place.end));
        piece.places.push(place);
        Ok(row.is_empty())
    }
}

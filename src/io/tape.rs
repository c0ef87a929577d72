//! The files of one tape, whatever it holds, and their sequences piece by piece.

use std::path::{Path, PathBuf};

use super::letters::Letters;
use super::reader::Reader;
use super::rereadable::Rereadable;
use super::table::{PIECE_VALUES, Spool, TableLayout, TablePiece, TableReader, Unspooler};
use crate::alphabet::Alphabet;
use crate::density::Domain;
use crate::error::{Error, Result};
use crate::record::Sequence;
use crate::text;

/// The letters of a piece that is not a record's first.
const PIECE_LETTERS: usize = 1 << 18;

#[derive(Debug)]
pub(super) struct Tape {
    /// Only tables come in several files.
    pub paths: Vec<PathBuf>,
    /// Absent for a table whose columns make it.
    alphabet: Option<Alphabet>,
    pub layout: TableLayout,
    pub domain: Option<Domain>,
    copy: Option<Copy>,
}

/// What can be read again, and for a table quickly.
#[derive(Debug)]
enum Copy {
    Text(Rereadable),
    Table(Spool),
}

pub(super) struct TapeReader<'a> {
    tape: &'a Tape,
    source: Source<'a>,
    is_within_record: bool,
    pub records: usize,
}

enum Source<'a> {
    Letters(Box<Reader>, &'a Alphabet),
    Tables(Box<Tables<'a>>),
    Spool(Unspooler<'a>, &'a Alphabet),
}

struct Tables<'a> {
    tape: &'a Tape,
    reader: TableReader,
    /// The files that are open or done.
    opened: usize,
}

impl<'a> Tables<'a> {
    fn open(tape: &'a Tape) -> Result<Self> {
        Ok(Self {
            tape,
            reader: TableReader::open(&tape.paths[0], &tape.layout, tape.alphabet.as_ref(), tape.domain)?,
            opened: 1,
        })
    }

    fn next(&mut self, hold: usize) -> Result<Option<TablePiece>> {
        loop {
            let piece = self.reader.next(hold)?;
            let Some(path) = self.tape.paths.get(self.opened).filter(|_| piece.is_none()) else {
                return Ok(piece);
            };
            self.reader =
                TableReader::open(path, &self.tape.layout, Some(self.reader.alphabet()), self.tape.domain)?;
            self.opened += 1;
        }
    }
}

impl Tape {
    pub fn new(path: PathBuf, alphabet: Option<Alphabet>) -> Self {
        Self { paths: vec![path], alphabet, layout: TableLayout::new(), domain: None, copy: None }
    }

    fn letters(&self) -> Option<&Alphabet> {
        self.alphabet.as_ref().filter(|alphabet| alphabet.has_letters())
    }

    pub fn is_table(&self) -> bool {
        self.letters().is_none()
    }

    pub fn make_rereadable(&mut self) -> Result<()> {
        let path = &self.paths[0];
        if self.copy.is_none() && self.is_table() {
            let mut tables = Tables::open(self)?;
            let rows = PIECE_VALUES / tables.reader.alphabet().width();
            let spool =
                Spool::new(|| Ok(tables.next(rows)?.map(|piece| (piece, tables.reader.alphabet().clone()))))?;
            self.copy = Some(Copy::Table(spool));
        } else if self.copy.is_none() {
            let mut file = Rereadable::new(path);
            file.copy_any_pipe()?;
            self.copy = Some(Copy::Text(file));
        }
        Ok(())
    }

    pub fn reader(&self) -> Result<TapeReader<'_>> {
        let path = &self.paths[0];
        let letters = |text, alphabet| {
            Ok::<_, Error>(Source::Letters(
                Box::new(Reader::new(text, path, Letters::encoded(alphabet))?),
                alphabet,
            ))
        };
        let source = match (&self.copy, self.letters()) {
            (Some(Copy::Table(spool)), _) => Source::Spool(spool.reader(), &spool.alphabet),
            (_, None) => Source::Tables(Box::new(Tables::open(self)?)),
            (Some(Copy::Text(file)), Some(alphabet)) => letters(file.open()?, alphabet)?,
            (None, Some(alphabet)) => letters(text::open(path)?, alphabet)?,
        };
        Ok(TapeReader { tape: self, source, is_within_record: false, records: 0 })
    }
}

impl TapeReader<'_> {
    pub fn path(&self) -> &Path {
        &self.tape.paths[0]
    }

    /// The next sequence, or after about `hold` positions a piece of it, and whether another piece continues it.
    pub fn next(&mut self, hold: usize, uses_qualities: bool) -> Result<Option<(Sequence, bool)>> {
        // Once a record comes in pieces, there is no point in large ones.
        let is_within_record = self.is_within_record;
        let limit = |piece: usize| if is_within_record { hold.min(piece) } else { hold };
        let of_table = |piece: TablePiece, alphabet: &Alphabet| {
            let continues = piece.continues;
            piece.into_sequence(alphabet).map(|sequence| (sequence, continues))
        };
        let found = match &mut self.source {
            Source::Letters(reader, alphabet) => reader.next(limit(PIECE_LETTERS))?.map(|piece| {
                let sequence = Sequence::from_symbols(&piece.name, alphabet, piece.letters);
                match piece.qualities.filter(|_| uses_qualities) {
                    Some(qualities) => Ok((sequence.with_qualities(qualities)?, piece.continues)),
                    None => Ok((sequence, piece.continues)),
                }
            }),
            Source::Tables(tables) => {
                let rows = limit(PIECE_VALUES / tables.reader.alphabet().width());
                tables.next(rows)?.map(|piece| of_table(piece, tables.reader.alphabet()))
            }
            Source::Spool(spool, alphabet) => {
                let values = if self.is_within_record { 1 } else { hold.saturating_mul(alphabet.width()) };
                spool.next(values)?.map(|piece| of_table(piece, alphabet))
            }
        };
        let found = found.transpose()?;
        self.records += usize::from(found.is_some() && !self.is_within_record);
        self.is_within_record = found.as_ref().is_some_and(|found| found.1);
        Ok(found)
    }
}

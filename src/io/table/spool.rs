//! A table in a temporary file, as floats: reading its text takes longer than an iteration of training.

use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::sync::{Mutex, PoisonError};

use super::TablePiece;
use crate::alphabet::Alphabet;
use crate::record::Places;

/// The byte for a missing value, where all others are small whole numbers.
const MISSING: u8 = u8::MAX;

/// For each piece: the lengths of its name, places and values, whether those are bytes, whether it continues, and
/// then those three.
#[derive(Debug)]
pub(in crate::io) struct Spool {
    file: Mutex<File>,
    len: u64,
    pub alphabet: Alphabet,
}

impl Spool {
    pub fn new(
        mut next: impl FnMut() -> crate::Result<Option<(TablePiece, Alphabet)>>,
    ) -> crate::Result<Self> {
        let failure = |cause| crate::Error::from(cause).at("copying a table to a temporary file");
        let (mut file, mut alphabet) =
            (BufWriter::new(tempfile::tempfile().map_err(failure)?), Alphabet::numbers(0));
        while let Some((piece, own)) = next()? {
            write_piece(&mut file, &piece).map_err(failure)?;
            alphabet = own;
        }
        let len = file.stream_position().map_err(failure)?;
        Ok(Self {
            file: Mutex::new(file.into_inner().map_err(|error| failure(error.into_error()))?),
            len,
            alphabet,
        })
    }

    pub fn reader(&self) -> Unspooler<'_> {
        Unspooler {
            source: io::BufReader::with_capacity(1 << 15, Cursor { spool: self, offset: 0 }),
            left: self.len,
            bytes: Vec::new(),
        }
    }
}

fn write_piece(file: &mut impl Write, piece: &TablePiece) -> io::Result<()> {
    let is_small = piece
        .values
        .iter()
        .all(|&value| value.is_nan() || (f64::from(value as u8) == value && value < 255.0));
    let places = piece.places.to_words();
    let header =
        [piece.name.len(), places.len(), piece.values.len(), is_small.into(), piece.continues.into()];
    file.write_all(bytemuck::cast_slice(&header.map(|field| field as u64)))?;
    file.write_all(piece.name.as_bytes())?;
    file.write_all(bytemuck::cast_slice(&places))?;
    if !is_small {
        return file.write_all(bytemuck::cast_slice(&piece.values));
    }
    file.write_all(
        &piece
            .values
            .iter()
            .map(|&value| if value.is_nan() { MISSING } else { value as u8 })
            .collect::<Vec<_>>(),
    )
}

/// A place of its own in the file, so that several may read at once.
struct Cursor<'a> {
    spool: &'a Spool,
    offset: u64,
}

impl Read for Cursor<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut file = self.spool.file.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(self.offset))?;
        file.read(buffer).inspect(|&read| self.offset += read as u64)
    }
}

pub(in crate::io) struct Unspooler<'a> {
    source: io::BufReader<Cursor<'a>>,
    left: u64,
    bytes: Vec<u8>,
}

impl Unspooler<'_> {
    fn fill<T: bytemuck::Pod>(&mut self, items: &mut [T]) -> io::Result<()> {
        self.left -= size_of_val(items) as u64;
        self.source.read_exact(bytemuck::cast_slice_mut(items))
    }

    /// The next pieces of a record as one, until they have `values`.
    pub fn next(&mut self, values: usize) -> io::Result<Option<TablePiece>> {
        let mut piece = TablePiece { continues: true, ..TablePiece::default() };
        if self.left == 0 {
            return Ok(None);
        }
        while piece.continues && piece.values.len() < values.max(1) {
            let mut header = [0u64; 5];
            self.fill(&mut header)?;
            let [name, places, len, is_small, continues] = header.map(|field| field as usize);
            let (mut name, mut places, first) = (vec![0u8; name], vec![0u64; places], piece.values.len());
            self.fill(&mut name)?;
            self.fill(&mut places)?;
            if is_small == 1 {
                let mut bytes = std::mem::take(&mut self.bytes);
                bytes.resize(len, 0);
                self.fill(&mut bytes)?;
                piece
                    .values
                    .extend(bytes.iter().map(|&byte| if byte == MISSING { f64::NAN } else { byte.into() }));
                self.bytes = bytes;
            } else {
                piece.values.resize(first + len, 0.0);
                self.fill(&mut piece.values[first..])?;
            }
            piece.places.append(&Places::from_words(&places));
            (piece.name, piece.continues) = (String::from_utf8_lossy(&name).into_owned(), continues == 1);
        }
        Ok(Some(piece))
    }
}

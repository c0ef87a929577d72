//! The sequences, gathered into batches that every profile scans. Long DNA is cut into stretches that overlap.

use std::sync::{Arc, OnceLock};

use super::windows::step_of;
use crate::alphabet::{Alphabet, complement};
use crate::engine::Engine;
use crate::error::Result;
use crate::profile::domains::check_room;
use crate::warning::warn;

/// The bytes of a batch, for each thread. The more records it has, the fewer pass the threshold only for a while.
const BATCH_BYTES: usize = 2 << 20;
/// The windows that a thread needs to keep its lanes full.
const BATCH_WINDOWS: usize = 64;
/// The letters that a stretch of DNA has to itself, unless a window's step is longer.
pub(super) const STRETCH_LETTERS: usize = 1 << 16;
/// What a record takes beside its letters and names.
const RECORD_BYTES: usize = 256;

/// A record's symbols, or some of them.
pub(crate) struct Piece<'a> {
    pub name: &'a str,
    pub description: &'a str,
    pub symbols: &'a [u8],
    pub continues: bool,
}

pub(super) struct Target {
    pub index: usize,
    pub name: String,
    pub description: String,
    /// Known once it has been read.
    pub length: OnceLock<usize>,
}

pub(super) struct Stretch {
    pub target: Arc<Target>,
    pub offset: usize,
    /// Its symbols, and for DNA those of the other strand.
    pub strands: Vec<Vec<u8>>,
    /// The letters after these belong to the next stretch too.
    pub owned: usize,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Seen {
    pub records: usize,
    pub letters: usize,
}

#[derive(Default)]
pub(super) struct Stretches {
    pub all: Vec<Stretch>,
    /// With those of all batches before.
    pub seen: Seen,
}

pub(super) struct Batcher<'a> {
    engine: &'a Engine,
    alphabet: &'a Alphabet,
    /// For DNA, the most that any profile's windows overlap.
    overlap: Option<usize>,
    /// The record that is being read, and its symbols from an offset on.
    open: Option<(Arc<Target>, usize, Vec<u8>)>,
    batch: Stretches,
    bytes: usize,
    is_first: bool,
}

impl<'a> Batcher<'a> {
    pub fn new(engine: &'a Engine, alphabet: &'a Alphabet, overlap: Option<usize>) -> Self {
        Self { engine, alphabet, overlap, open: None, batch: Stretches::default(), bytes: 0, is_first: true }
    }

    /// Returns the batch if it is full.
    pub fn add(
        &mut self,
        Piece { name, description, symbols, continues }: Piece,
    ) -> Result<Option<Stretches>> {
        let seen = &mut self.batch.seen;
        let (target, mut offset, mut held) = self.open.take().unwrap_or_else(|| {
            let (index, name, description) = (seen.records, name.into(), description.into());
            seen.records += 1;
            (Arc::new(Target { index, name, description, length: OnceLock::new() }), 0, Vec::new())
        });
        seen.letters += symbols.len();
        held.extend_from_slice(symbols);
        if let Some(overlap) = self.overlap {
            let owned = step_of(overlap).max(STRETCH_LETTERS);
            while held.len() > owned + overlap {
                self.push(&target, offset, held[..owned + overlap].to_vec(), owned);
                held.drain(..owned);
                offset += owned;
            }
        } else {
            check_room(self.engine, held.len()).map_err(|error| error.in_record(name))?;
        }
        if continues {
            self.open = Some((target, offset, held));
        } else {
            target.length.get_or_init(|| offset + held.len());
            let owned = held.len();
            self.push(&target, offset, held, owned);
        }
        let share = BATCH_BYTES.max(BATCH_WINDOWS * self.overlap.map_or(0, step_of));
        let room = (share * self.engine.threads).min(self.engine.budget.batch() as usize / 2);
        Ok((self.bytes >= room).then(|| self.take()))
    }

    fn push(&mut self, target: &Arc<Target>, offset: usize, symbols: Vec<u8>, owned: usize) {
        let other = self.overlap.map(|_| symbols.iter().rev().map(|&symbol| complement(symbol)).collect());
        let strands: Vec<Vec<u8>> = [symbols].into_iter().chain(other).collect();
        self.bytes +=
            strands.len() * strands[0].len() + target.name.len() + target.description.len() + RECORD_BYTES;
        self.batch.all.push(Stretch { target: target.clone(), offset, strands, owned });
    }

    pub fn take(&mut self) -> Stretches {
        if std::mem::take(&mut self.is_first) && self.overlap.is_none() && self.looks_like_dna() {
            warn(&"the sequences look like DNA, but a profile is of protein; nothing is translated");
        }
        self.bytes = 0;
        Stretches { all: std::mem::take(&mut self.batch.all), seen: self.batch.seen }
    }

    /// Every base is an amino acid too, so this mistake would otherwise pass unseen.
    fn looks_like_dna(&self) -> bool {
        let letters = || self.batch.all.iter().flat_map(|stretch| &stretch.strands[0]).take(1 << 12);
        let bases = letters().filter(|&&symbol| b"ACGTN".contains(&self.alphabet.spell(symbol))).count();
        letters().count() >= 60 && 10 * bases >= 9 * letters().count()
    }
}

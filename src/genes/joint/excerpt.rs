//! A pair without the stretches that cannot hold an exon.
//!
//! Introns and intergenic DNA share their tables, so such a stretch weighs nearly the same in every
//! gene structure, and leaving it out hardly changes which is best.

use std::ops::Range;

use super::guide::{Guide, Move};
use crate::decode::Envelope;
use crate::error::Result;
use crate::lattice::{Band, Cell};
use crate::record::{Labels, Record, Sequence};

/// The letters on both sides of a cut that no exon may touch.
const GUARD: usize = 3;

pub(super) struct Excerpt {
    /// For each tape, the letters that are kept, in order.
    letters: [Vec<usize>; 2],
    /// For each tape and each of its positions, how many of those lie before it.
    kept_before: [Vec<usize>; 2],
}

impl Excerpt {
    /// The columns of the guide that have a letter within `flank` of one that `wanted` reads.
    pub fn new(guide: &Guide, wanted: impl Iterator<Item = Move>, flank: usize) -> Self {
        let lengths = guide.columns.last().map_or([0, 0], |last| last.end);
        // For each letter, the end of the furthest wanted stretch that starts with it.
        let mut reach = lengths.map(|length| vec![0; length + 1]);
        for (step, end) in wanted {
            for tape in 0..2 {
                let far = &mut reach[tape][(end[tape] - step[tape]).saturating_sub(flank)];
                *far = (end[tape] + flank).max(*far);
            }
        }
        let (mut letters, mut kept_before, mut wanted_to) =
            ([Vec::new(), Vec::new()], [vec![0], vec![0]], [0, 0]);
        for column in &guide.columns {
            let read =
                || (0..2).filter(|&tape| column.step[tape] > 0).map(|tape| (tape, column.end[tape] - 1));
            read().for_each(|(tape, letter)| wanted_to[tape] = reach[tape][letter].max(wanted_to[tape]));
            let is_kept = read().any(|(tape, letter)| letter < wanted_to[tape]);
            for (tape, letter) in read() {
                letters[tape].extend(is_kept.then_some(letter));
                kept_before[tape].push(letters[tape].len());
            }
        }
        Self { letters, kept_before }
    }

    pub fn lengths(&self) -> Cell<2> {
        self.letters.each_ref().map(Vec::len)
    }

    /// The kept letters of a record, within `margin` cells of some moves through the whole of it.
    pub fn of(&self, whole: &Record<2>, moves: impl Iterator<Item = Move>, margin: usize) -> Record<2> {
        let sequences = std::array::from_fn(|tape| {
            let sequence = &whole.sequences()[tape];
            let symbols = self.letters[tape].iter().map(|&letter| sequence.symbols[letter]).collect();
            Sequence::from_symbols(sequence.name(), sequence.alphabet(), symbols)
        });
        Record::new(sequences).banded(self.band(moves, margin))
    }

    fn band(&self, moves: impl Iterator<Item = Move>, margin: usize) -> Band {
        let mut envelope = Envelope::new(self.lengths());
        for (step, end) in moves {
            let inside = |tape: usize, position: usize| self.kept_before[tape][position];
            let kept = [0, 1].map(|tape| inside(tape, end[tape]) - inside(tape, end[tape] - step[tape]));
            if kept == step {
                envelope.add(step, [0, 1].map(|tape| inside(tape, end[tape])));
            }
        }
        envelope.band(margin)
    }

    /// Labels that allow only `non_coding` around each cut of a tape, and `usual` elsewhere.
    pub fn guards(&self, tape: usize, usual: &[&str], non_coding: &[&str]) -> Result<Labels> {
        let letters = &self.letters[tape];
        let mut labels = Labels::new(letters.len());
        labels.allow(0..letters.len(), usual)?;
        for at in 0..=letters.len() {
            let expected = at.checked_sub(1).map_or(0, |before| letters[before] + 1);
            if letters.get(at).map_or(self.kept_before[tape].len() - 1, |&letter| letter) != expected {
                labels.allow(at.saturating_sub(GUARD)..letters.len().min(at + GUARD), non_coding)?;
            }
        }
        Ok(labels)
    }

    /// Where a kept letter is in the whole sequence.
    pub fn letter(&self, tape: usize, kept: usize) -> usize {
        self.letters[tape][kept]
    }

    /// The same for letters with no cut between them.
    pub fn range(&self, tape: usize, kept: &Range<usize>) -> Range<usize> {
        self.letter(tape, kept.start)..self.letter(tape, kept.end - 1) + 1
    }

    /// A move through the excerpt, as one through the whole pair.
    pub fn restored(&self, (step, end): Move) -> Move {
        (step, [0, 1].map(|tape| end[tape].checked_sub(1).map_or(0, |last| self.letter(tape, last) + 1)))
    }

    pub fn keeps(&self, tape: usize, letter: usize) -> bool {
        self.kept_before[tape][letter + 1] > self.kept_before[tape][letter]
    }
}

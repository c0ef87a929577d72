//! A window of one genome, with the letters of the other that are aligned with it.

use std::ops::Range;

use super::composition::is_strong;
use crate::align::Span;
use crate::alphabet::{Alphabet, complement};
use crate::genes::side::Side;
use crate::genes::windows::Window;

/// The symbol of an ambiguous letter, and of a partner's that is missing.
pub(super) const UNKNOWN: u8 = 4;
/// Fewer ambiguous letters in a row than this are read as C, which makes no stop codon, so that they break no gene.
const SHORTEST_HOLE: usize = 10;
/// Divergence and composition are measured for each tile, over so many tiles on both sides.
pub(super) const TILE: usize = 2048;
const REACH: usize = 10;
const COMPOSITION_REACH: usize = 4;

/// What lies between a letter and the one before it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Gap {
    InFrame,
    Frameshift,
    None,
}

/// How well some letters are aligned.
#[derive(Clone, Copy, Default)]
pub(super) struct Likeness {
    pub letters: f64,
    pub aligned: f64,
    pub mismatches: f64,
    pub gaps: f64,
    /// The unambiguous letters that are A or T, and those that are G or C.
    pub bases: [f64; 2],
}

impl Likeness {
    pub fn plus(self, other: &Self) -> Self {
        Self {
            letters: self.letters + other.letters,
            aligned: self.aligned + other.aligned,
            mismatches: self.mismatches + other.mismatches,
            gaps: self.gaps + other.gaps,
            bases: [0, 1].map(|kind| self.bases[kind] + other.bases[kind]),
        }
    }

    /// The share of G and C.
    pub fn composition(&self) -> f64 {
        ((self.bases[1] + 50.0) / (self.bases[0] + self.bases[1] + 100.0)).clamp(0.15, 0.8)
    }

    pub fn coverage(&self) -> f64 {
        self.aligned / self.letters.max(1.0)
    }

    /// The mismatches and the gaps for each aligned letter.
    pub fn rates(&self) -> [f64; 2] {
        [self.mismatches, self.gaps].map(|events| (events + 0.1) / (self.aligned + 1.0))
    }
}

/// One strand of a window.
pub(super) struct Strand {
    pub own: Vec<u8>,
    pub other: Vec<u8>,
    /// One more than there are letters.
    pub gaps: Vec<Gap>,
    pub is_masked: Vec<bool>,
}

impl Strand {
    fn reversed(&self) -> Self {
        let turned = |symbols: &[u8]| symbols.iter().rev().map(|&symbol| complement(symbol)).collect();
        Self {
            own: turned(&self.own),
            other: turned(&self.other),
            gaps: self.gaps.iter().rev().copied().collect(),
            is_masked: self.is_masked.iter().rev().copied().collect(),
        }
    }

    pub fn is_aligned(&self, letter: usize) -> bool {
        self.own[letter].max(self.other[letter]) < UNKNOWN
    }

    /// The number of an aligned letter's pair in a table.
    pub fn letter_pair(&self, letter: usize) -> Option<usize> {
        self.is_aligned(letter).then(|| usize::from(4 * self.own[letter] + self.other[letter]))
    }

    /// The same for the codon that starts with it.
    pub fn codon_pair(&self, first: usize) -> Option<usize> {
        let pair = 64 * word(&self.own, first..first + 3)? + word(&self.other, first..first + 3)?;
        (self.gaps[first + 1..first + 3] == [Gap::None; 2]).then_some(pair)
    }
}

/// The number of a word whose letters are all known.
pub(super) fn word(symbols: &[u8], letters: Range<usize>) -> Option<usize> {
    symbols
        .get(letters)?
        .iter()
        .try_fold(0, |code, &symbol| (symbol < UNKNOWN).then(|| 4 * code + usize::from(symbol)))
}

pub(super) struct Partnered {
    pub strands: [Strand; 2],
    /// Around each tile of the given strand.
    pub surroundings: Vec<Likeness>,
    pub likeness: Likeness,
}

impl Partnered {
    pub fn new(side: &Side, window: &Window, spans: &[Span]) -> Self {
        let (entry, letters) = (&side.own[window.record], &window.letters);
        let dna = Alphabet::dna();
        let symbol = |byte: u8| dna.symbol(byte).map_or(UNKNOWN, |symbol| symbol.min(UNKNOWN));
        let text = &entry.text().as_bytes()[letters.clone()];
        let mut strand = Strand {
            own: text.iter().map(|&byte| symbol(byte)).collect(),
            other: vec![UNKNOWN; text.len()],
            gaps: vec![Gap::None; text.len() + 1],
            is_masked: text.iter().map(|byte| side.is_soft_masked && byte.is_ascii_lowercase()).collect(),
        };
        for run in strand
            .own
            .chunk_by_mut(|one, next| one == next)
            .filter(|run| run[0] == UNKNOWN && run.len() < SHORTEST_HOLE)
        {
            run.fill(1);
        }
        for (index, span) in spans.iter().enumerate() {
            let row = &mut strand.other[span.letters.start - letters.start..][..span.letters.len()];
            row.iter_mut()
                .zip(side.other[span.record].text()[span.start..].bytes())
                .for_each(|(slot, byte)| *slot = symbol(byte));
            if span.is_reverse {
                row.reverse();
                row.iter_mut().for_each(|symbol| *symbol = complement(*symbol));
            }
            if let Some(last) = spans[..index].last().filter(|_| span.continues) {
                let [lower, upper] = if span.is_reverse { [span, last] } else { [last, span] };
                let skipped =
                    [span.letters.start - last.letters.end, upper.start - lower.start - lower.letters.len()];
                strand.gaps[last.letters.end + skipped[0] / 2 - letters.start] =
                    match skipped[0].abs_diff(skipped[1]) {
                        0 => Gap::None,
                        shift if shift % 3 == 0 => Gap::InFrame,
                        _ => Gap::Frameshift,
                    };
            }
        }
        let mut tiles = vec![Likeness::default(); text.len() / TILE + 1];
        for letter in (0..text.len()).filter(|&letter| strand.own[letter] < UNKNOWN) {
            let (tile, is_aligned) = (&mut tiles[letter / TILE], strand.is_aligned(letter));
            tile.letters += f64::from(!strand.is_masked[letter] || is_aligned);
            tile.bases[usize::from(is_strong(strand.own[letter]))] += 1.0;
            tile.aligned += f64::from(is_aligned);
            tile.mismatches += f64::from(is_aligned && strand.own[letter] != strand.other[letter]);
            tile.gaps += f64::from(strand.gaps[letter] != Gap::None);
        }
        let sum = |tiles: &[Likeness]| tiles.iter().fold(Likeness::default(), Likeness::plus);
        let within = |tile: usize, reach: usize| {
            sum(&tiles[tile.saturating_sub(reach)..tiles.len().min(tile + reach + 1)])
        };
        let around =
            |tile: usize| Likeness { bases: within(tile, COMPOSITION_REACH).bases, ..within(tile, REACH) };
        let other = strand.reversed();
        Self {
            surroundings: (0..tiles.len()).map(around).collect(),
            likeness: sum(&tiles),
            strands: [strand, other],
        }
    }

    pub fn len(&self) -> usize {
        self.strands[0].own.len()
    }

    /// The tile of a letter of either strand.
    pub fn tile(&self, is_reverse: bool, letter: usize) -> usize {
        (if is_reverse { self.len() - 1 - letter } else { letter }) / TILE
    }

    /// The position that a state reaches on the given strand when it reads these letters of its own.
    pub fn reached(&self, is_reverse: bool, letters: Range<usize>) -> usize {
        if is_reverse { self.len() - letters.start } else { letters.end }
    }
}

//! DNA as the search reads it: a byte a letter, which also says whether the letter is masked.

use std::ops::Range;

use crate::alphabet::Alphabet;
use crate::error::Result;
use crate::record::{Entry, Sequence};

/// A, C, G and T are 0 to 3, so the lowest bit says whether a base is a pyrimidine.
pub(super) const UNKNOWN: u8 = 4;
/// What stands between records. No anchor crosses it.
pub(super) const BORDER: u8 = 7;
/// The bits that have one of those.
pub(super) const SYMBOL: u8 = 7;
/// The letter was in lower case.
pub(super) const SOFT: u8 = 8;
/// It is in a tandem repeat of a short period.
pub(super) const TANDEM: u8 = 16;

/// The borders before and after all letters, so that a seed's surroundings can always be read.
pub(super) const PADDING: usize = 64;

const LONGEST_PERIOD: usize = 24;
/// A stretch is a tandem repeat if so many of its letters equal those one period before.
const TANDEM_STRETCH: usize = 32;
const TANDEM_MATCHES: u8 = 27;
/// Where more of the letters than this are in lower case, that is only a way of writing.
const MOST_SOFT: f64 = 0.98;

/// Whether lower case marks repeats in these records.
pub(crate) fn is_soft_masked(entries: &[Entry]) -> bool {
    let count = |is_counted: fn(&u8) -> bool| -> usize {
        entries.iter().map(|entry| entry.text().bytes().filter(is_counted).count()).sum()
    };
    let lower = count(|&byte| byte.is_ascii_lowercase() && byte != b'n');
    lower > 0 && (lower as f64) < MOST_SOFT * count(|&byte| byte | 0x20 != b'n') as f64
}

/// Refuses a letter that is no DNA.
pub(crate) fn check_letters(entry: &Entry) -> Result<()> {
    let dna = Alphabet::dna();
    if entry.text().bytes().all(|byte| dna.symbol(byte).is_some()) {
        Ok(())
    } else {
        entry.encode(&dna).map(drop)
    }
}

/// One strand of some records, between paddings. Positions count from the first letter.
#[derive(Clone)]
pub(crate) struct Letters(Vec<u8>);

impl Letters {
    /// The texts in turn, with a border between each two.
    pub fn new<'a>(texts: impl Iterator<Item = &'a str> + Clone, is_soft_masked: bool) -> Self {
        let dna = Alphabet::dna();
        let table: [u8; 256] = std::array::from_fn(|byte| {
            let is_soft = is_soft_masked && (byte as u8).is_ascii_lowercase();
            dna.symbol(byte as u8).map_or(UNKNOWN, |symbol| symbol.min(UNKNOWN))
                | if is_soft { SOFT } else { 0 }
        });
        let mut codes =
            Vec::with_capacity(texts.clone().map(|text| text.len() + 1).sum::<usize>() + 2 * PADDING);
        codes.resize(PADDING, BORDER);
        for (index, text) in texts.enumerate() {
            codes.extend((index > 0).then_some(BORDER));
            codes.extend(text.bytes().map(|byte| table[usize::from(byte)]));
        }
        codes.extend([BORDER; PADDING]);
        mark_tandem_repeats(&mut codes);
        Self(codes)
    }

    pub fn reverse_complement(&self) -> Self {
        Self(self.0.iter().rev().map(|&code| if code & UNKNOWN == 0 { code ^ 3 } else { code }).collect())
    }

    pub fn len(&self) -> usize {
        self.0.len() - 2 * PADDING
    }

    pub(super) fn codes(&self) -> &[u8] {
        &self.0[PADDING..self.0.len() - PADDING]
    }

    /// The `N` codes from `before` letters before a position on.
    #[inline(always)]
    pub(super) fn around<const N: usize>(&self, position: usize, before: usize) -> &[u8; N] {
        self.0[PADDING + position - before..].first_chunk().expect("the letters are padded")
    }

    /// Every ambiguity code has become N.
    pub fn sequence(&self, letters: Range<usize>) -> Sequence {
        let symbols = self.codes()[letters].iter().map(|code| (code & SYMBOL).min(UNKNOWN));
        Sequence::from_symbols("", &Alphabet::dna(), symbols.collect())
    }

    /// The share of each base on both strands, kept away from zero.
    pub fn composition(&self) -> [f64; 4] {
        let mut counts = [250usize; 8];
        self.codes().iter().for_each(|code| counts[usize::from(code & SYMBOL)] += 1);
        let strong = (counts[1] + counts[2]) as f64 / counts[..4].iter().sum::<usize>() as f64;
        let strong = strong.clamp(0.1, 0.9);
        [1.0 - strong, strong, strong, 1.0 - strong].map(|share| share / 2.0)
    }
}

/// Unrelated genomes are full of such repeats, which would match each other.
fn mark_tandem_repeats(codes: &mut [u8]) {
    for start in (PADDING..codes.len() - TANDEM_STRETCH).step_by(TANDEM_STRETCH / 2) {
        let stretch =
            |first: usize| -> &[u8; TANDEM_STRETCH] { codes[first..].first_chunk().expect("it is padded") };
        let repeats = |period: &usize| {
            let pairs = stretch(start).iter().zip(stretch(start - period));
            pairs.map(|(one, other)| u8::from((one ^ other) & SYMBOL | one & UNKNOWN == 0)).sum::<u8>()
                >= TANDEM_MATCHES
        };
        if let Some(period) = (1..=LONGEST_PERIOD).find(repeats) {
            codes[start - period..start + TANDEM_STRETCH].iter_mut().for_each(|code| *code |= TANDEM);
        }
    }
}

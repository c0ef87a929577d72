//! Emission tables as factors.
//!
//! Every distinct window of a sequence gets a code, which stands for a mixture of the table's
//! words. Ambiguity codes, base qualities and context from beyond the ends are all such mixtures.

use std::collections::HashMap;
use std::sync::Arc;

use smallvec::{SmallVec, smallvec};

use super::{Axis, Codes};
use crate::alphabet::complement;
use crate::error::{Result, bail};
use crate::model::{Table, Window};
use crate::record::{Sequence, Weights};

/// The most mixture terms that one table may need for one record.
const MAX_TERMS: usize = 1 << 26;
const ABSENT: u32 = u32::MAX;
const CERTAIN: u8 = u8::MAX;

/// A symbol, or `ABSENT`, with its Phred score, or `CERTAIN`.
type Reading = (u32, u8);

#[derive(Clone, Copy, Debug)]
struct Term {
    context: u32,
    word: u32,
    weight: f64,
}

type Mixture = SmallVec<[Term; 1]>;

/// What the codes of a sequence's windows stand for.
#[derive(Debug)]
pub(super) struct Windows {
    letters: usize,
    mixtures: Vec<Mixture>,
}

impl Windows {
    /// Also returns the codes.
    pub fn new(sequence: &Sequence, window: &Window, reverse: bool) -> Result<(Self, Codes)> {
        let span = window.context + window.letters;
        if span == 1
            && window.letters == 1
            && !reverse
            && sequence.qualities.is_none()
            && window.alphabet.fits_bytes()
        {
            let mixtures =
                (0..sequence.symbol_bound()).map(|symbol| mixture(window, &[(symbol as u32, CERTAIN)]));
            return Ok((
                Self { letters: 1, mixtures: mixtures.collect() },
                Codes::Letters(Arc::clone(&sequence.symbols)),
            ));
        }
        let reading = |letter: usize| match sequence.symbol(letter) {
            None => (ABSENT, CERTAIN),
            Some(symbol) => {
                let quality =
                    sequence.qualities.as_ref().map_or(CERTAIN, |phred| phred[letter].min(CERTAIN - 1));
                (if reverse { complement(symbol as u8).into() } else { symbol }, quality)
            }
        };
        let size = window.alphabet.size();
        let mut codes = vec![0; sequence.len() + 1];
        let (mut mixtures, mut terms) = (Vec::new(), 0);
        let mut code_of_word = vec![0; window.contexts() * window.words()];
        let mut code_of_mixture: HashMap<Vec<Reading>, u32> = HashMap::new();
        let mut readings = vec![(ABSENT, CERTAIN); span];
        for (position, code) in codes.iter_mut().enumerate().skip(window.letters) {
            let (mut word, mut is_plain) = (0usize, true);
            for (at, slot) in readings.iter_mut().enumerate() {
                *slot = reading(if reverse {
                    position + window.context - 1 - at
                } else {
                    (position + at).wrapping_sub(span)
                });
                is_plain &= (slot.0 as usize) < size && slot.1 == CERTAIN;
                word = word.wrapping_mul(size).wrapping_add(slot.0 as usize);
            }
            // Stored codes count from one, so that zero can mean "not seen yet".
            let known = if is_plain {
                &mut code_of_word[word]
            } else {
                code_of_mixture.entry(readings.clone()).or_default()
            };
            if *known == 0 {
                mixtures.push(mixture(window, &readings));
                *known = mixtures.len() as u32;
                terms += mixtures[mixtures.len() - 1].len();
                check_terms(terms)?;
            }
            *code = *known - 1;
        }
        if mixtures.is_empty() {
            mixtures.push(Mixture::new());
        }
        Ok((Self { letters: window.letters, mixtures }, Codes::Words(Arc::new(codes))))
    }

    pub fn len(&self) -> usize {
        self.mixtures.len()
    }

    /// Whether each of them is among a sequence's codes.
    fn occurring(&self, codes: &Codes) -> Vec<bool> {
        let Codes::Letters(letters) = codes else { return vec![true; self.mixtures.len()] };
        let mut occurs = vec![false; self.mixtures.len()];
        letters.iter().for_each(|&code| occurs[usize::from(code)] = true);
        occurs
    }

    fn terms(&self) -> usize {
        self.mixtures.iter().map(|mixture| mixture.len().max(1)).sum()
    }

    pub fn bytes(&self, codes: &Codes) -> usize {
        let codes = if let Codes::Words(words) = codes { size_of_val(words.as_slice()) } else { 0 };
        codes + self.terms() * size_of::<Mixture>()
    }
}

fn check_terms(terms: usize) -> Result<()> {
    if terms > MAX_TERMS {
        bail!(
            Limit,
            "ambiguity codes or qualities expand an emission table to more than {MAX_TERMS} words; use shorter words"
        );
    }
    Ok(())
}

/// The words that a window's readings may be. Uncertain letters add up; uncertain context is averaged.
fn mixture(window: &Window, readings: &[Reading]) -> Mixture {
    let size = window.alphabet.size();
    let mut terms: Mixture = smallvec![Term { context: 0, word: 0, weight: 1.0 }];
    for (at, &(symbol, quality)) in readings.iter().enumerate() {
        let members = match window.alphabet.fits_bytes() {
            true if symbol != ABSENT => window.alphabet.members(symbol as u8),
            _ => &[],
        };
        let letters: SmallVec<[(u32, f64); 4]> = match members {
            [] if (symbol as usize) < size => smallvec![(symbol, 1.0)],
            [] => (0..size as u32).map(|letter| (letter, 1.0)).collect(),
            &[called] if quality != CERTAIN && size > 1 => {
                // Worse than a guess is not a quality that a sequencer means.
                let error = 0.1f64.powf(f64::from(quality) / 10.0).min(1.0 - 1.0 / size as f64);
                let weight = |letter| {
                    if letter == u32::from(called) { 1.0 - error } else { error / (size - 1) as f64 }
                };
                (0..size as u32).map(|letter| (letter, weight(letter))).collect()
            }
            members => members.iter().map(|&letter| (letter.into(), 1.0)).collect(),
        };
        let total: f64 = letters.iter().map(|letter| letter.1).sum();
        let extend = |term: Term, &(letter, weight): &(u32, f64)| match at < window.context {
            true => Term {
                context: term.context * size as u32 + letter,
                weight: term.weight * weight / total,
                ..term
            },
            false => Term { word: term.word * size as u32 + letter, weight: term.weight * weight, ..term },
        };
        terms =
            terms.iter().flat_map(|&term| letters.iter().map(move |letter| extend(term, letter))).collect();
    }
    terms
}

/// One emission table on the tapes of one record.
#[derive(Debug)]
pub(crate) struct Emission {
    pub(super) parameters: std::ops::Range<usize>,
    parts: Vec<Part>,
}

#[derive(Debug)]
struct Part {
    tape: usize,
    windows: Arc<Windows>,
    strides: (usize, usize),
}

impl Emission {
    pub(super) fn new(table: &Table, windows: Vec<(usize, Arc<Windows>)>) -> Result<Self> {
        check_terms(windows.iter().map(|part| part.1.terms()).fold(1, usize::saturating_mul))?;
        let part = |(at, (tape, windows))| Part { tape, windows, strides: table.strides(at) };
        Ok(Self {
            parameters: table.parameters(),
            parts: windows.into_iter().enumerate().map(part).collect(),
        })
    }

    /// The axes of the factor of the word that ends `back` words before the cell.
    pub(super) fn axes(&self, codes: Vec<Codes>, back: usize) -> SmallVec<[Axis; 2]> {
        let (mut axes, mut entries) = (SmallVec::new(), 1);
        for (part, codes) in self.parts.iter().zip(codes) {
            let shift = -((back * part.windows.letters) as isize);
            axes.push(Axis { shift, ..Axis::new(part.tape, codes, entries) });
            entries *= part.windows.mixtures.len();
        }
        axes
    }

    /// The entries of that factor.
    pub(super) fn weights(&self, probabilities: &[f64]) -> Weights {
        let weight = |entry| {
            let mut sum = 0.0;
            self.for_each_word(entry, |parameter, weight| sum += weight * probabilities[parameter]);
            sum
        };
        (0..self.parts.iter().map(|part| part.windows.mixtures.len()).product()).map(weight).collect()
    }

    /// Whether the tapes have the letters of each of that factor's entries.
    pub fn occurring(&self, axes: &[Axis]) -> Vec<bool> {
        self.parts.iter().zip(axes).fold(vec![true], |earlier, (part, axis)| {
            let codes = part.windows.occurring(&axis.codes).into_iter();
            codes.flat_map(|occurs| earlier.iter().map(move |&earlier| earlier && occurs)).collect()
        })
    }

    /// Calls `visit` with the parameter and the weight of each word in one of the factor's entries.
    pub fn for_each_word(&self, entry: usize, mut visit: impl FnMut(usize, f64)) {
        fn expand(
            parts: &[Part],
            entry: usize,
            parameter: usize,
            weight: f64,
            visit: &mut impl FnMut(usize, f64),
        ) {
            let Some((part, rest)) = parts.split_first() else { return visit(parameter, weight) };
            let mixtures = &part.windows.mixtures;
            for term in &mixtures[entry % mixtures.len()] {
                let offset = term.context as usize * part.strides.0 + term.word as usize * part.strides.1;
                expand(rest, entry / mixtures.len(), parameter + offset, weight * term.weight, visit);
            }
        }
        expand(&self.parts, entry, self.parameters.start, 1.0, &mut visit);
    }
}

//! Sequences as they are written, before an alphabet is chosen.

use std::ops::Range;
use std::sync::Arc;

use super::Sequence;
use crate::alphabet::{Alphabet, complement};
use crate::error::{Result, bail};

/// The highest Phred score that FASTQ can hold.
const CERTAIN: u8 = 93;

fn least_known(phred: &[u8]) -> u8 {
    if phred.iter().all(|&score| score <= 2) { 3 } else { 2 }
}

/// A named sequence of letters in their own case, with optional Phred scores. Clones share the letters.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    name: String,
    text: Arc<String>,
    pub(crate) qualities: Option<Vec<u8>>,
}

impl Entry {
    /// An entry without qualities.
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Self {
        Self { name: name.into(), text: Arc::new(text.into()), qualities: None }
    }

    /// Sets or removes the Phred scores, one a letter.
    #[must_use]
    pub fn with_qualities(self, phred: Option<Vec<u8>>) -> Self {
        Self { qualities: phred, ..self }
    }

    /// The name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The letters.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Encodes the letters, with any qualities. A letter of [unknown quality](Self::has_unknown_qualities)
    /// is taken as it is called.
    pub fn encode(&self, alphabet: &Alphabet) -> Result<Sequence> {
        let sequence = Sequence::new(&self.name, alphabet, self.text())?;
        let Some(phred) = &self.qualities else { return Ok(sequence) };
        let least = least_known(phred);
        sequence
            .with_qualities(phred.iter().map(|&score| if score < least { CERTAIN } else { score }).collect())
    }

    /// Whether some of its Phred scores stand for no quality: 0 and 1, which are worse than a guess,
    /// and 2 in a read that has nothing higher.
    pub fn has_unknown_qualities(&self) -> bool {
        self.qualities.as_ref().is_some_and(|phred| {
            let least = least_known(phred);
            phred
                .iter()
                .zip(self.text.bytes())
                .any(|(&score, letter)| score < least && !b"Nn".contains(&letter))
        })
    }

    /// DNA or protein, whichever these entries look like together; nothing if they have no letters.
    pub fn detect_alphabet<'a>(entries: impl IntoIterator<Item = &'a Self>) -> Option<Alphabet> {
        let (dna, mut counts) = (Alphabet::dna(), [0usize; 3]);
        for byte in entries.into_iter().flat_map(|entry| entry.text.bytes()).filter(u8::is_ascii_alphabetic) {
            counts[dna.symbol(byte).map_or(2, |symbol| usize::from(symbol > 4))] += 1;
        }
        let ([bases, _, foreign], total) = (counts, counts.iter().sum::<usize>());
        // DNA with a stray letter is still DNA, so that the letter is reported. No real protein
        // goes on for long without one of E, F, I, L, P and Q.
        let is_dna =
            if foreign > 0 { 10 * bases >= 9 * total } else { 10 * bases >= 6 * total || total >= 60 };
        (total > 0).then(|| if is_dna { dna } else { Alphabet::protein() })
    }

    /// The alphabet of several groups of entries, which must not look different.
    pub(crate) fn common_alphabet(groups: &[&[Self]]) -> Result<Alphabet> {
        let is_long = |group: &&&[Self]| group.iter().map(|entry| entry.text.len()).sum::<usize>() >= 30;
        let looks: Vec<_> = groups
            .iter()
            .filter(is_long)
            .filter_map(|group| Some((group[0].name(), Self::detect_alphabet(*group)?)))
            .collect();
        if let Some([(first, one), (second, other)]) = looks.windows(2).find(|pair| pair[0].1 != pair[1].1) {
            bail!(
                Input,
                "{first} looks like {one}, but {second} like {other}; state the alphabet if they are the same"
            );
        }
        Ok(Self::detect_alphabet(groups.iter().copied().flatten()).unwrap_or_else(Alphabet::dna))
    }

    /// The other strand of DNA or RNA, in the same case.
    pub(crate) fn reverse_complement(&self) -> Self {
        let (dna, is_rna) = (Alphabet::dna(), self.text.contains(['U', 'u']));
        let flip = |byte: u8| {
            let letter = dna.symbol(byte).map_or(byte, |symbol| dna.spell(complement(symbol)));
            let letter = if is_rna && letter == b'T' { b'U' } else { letter };
            char::from(if byte.is_ascii_lowercase() { letter.to_ascii_lowercase() } else { letter })
        };
        let qualities = self.qualities.as_ref().map(|phred| phred.iter().rev().copied().collect());
        Self {
            name: self.name.clone(),
            text: Arc::new(self.text.bytes().rev().map(flip).collect()),
            qualities,
        }
    }

    pub(crate) fn excerpt(&self, letters: Range<usize>) -> Self {
        if letters.len() == self.text.len() {
            return self.clone();
        }
        let qualities = self.qualities.as_ref().map(|phred| phred[letters.clone()].to_vec());
        Self::new(&self.name, &self.text[letters]).with_qualities(qualities)
    }
}

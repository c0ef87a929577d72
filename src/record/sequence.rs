//! Encoded sequences.

use std::ops::Range;
use std::sync::Arc;

use crate::alphabet::{Alphabet, complement};
use crate::error::{Result, error};

/// A named sequence over an alphabet, with optional base qualities. Cloning is cheap.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sequence {
    name: Arc<str>,
    alphabet: Alphabet,
    pub(crate) symbols: Arc<Vec<u8>>,
    pub(crate) qualities: Option<Arc<Vec<u8>>>,
}

impl Sequence {
    /// Encodes `text`, which holds nothing but the alphabet's letters and ambiguity codes.
    pub fn new(name: &str, alphabet: &Alphabet, text: impl AsRef<[u8]>) -> Result<Self> {
        let mut symbols = text.as_ref().to_vec();
        if let Err(index) = alphabet.encode(&mut symbols) {
            let letter = symbols[index].escape_ascii();
            let error = error!(
                Input,
                "sequence {name}, letter {}: `{letter}` is not in the alphabet {alphabet}",
                index + 1
            );
            return Err(error.about_record(name));
        }
        Ok(Self::from_symbols(name, alphabet, symbols))
    }

    pub(crate) fn from_symbols(name: &str, alphabet: &Alphabet, symbols: Vec<u8>) -> Self {
        Self { name: name.into(), alphabet: alphabet.clone(), symbols: Arc::new(symbols), qualities: None }
    }

    /// Adds a Phred score for each letter (30 means one error in a thousand). A state then emits
    /// the true letter, which is misread with that probability as any of the others.
    pub fn with_qualities(self, phred: Vec<u8>) -> Result<Self> {
        if phred.len() != self.len() {
            let error =
                error!(Input, "sequence {}: {} qualities for {} letters", self.name, phred.len(), self.len());
            return Err(error.about_record(&self.name));
        }
        Ok(Self { qualities: Some(Arc::new(phred)), ..self })
    }

    /// The sequence's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The alphabet that it is encoded in.
    pub fn alphabet(&self) -> &Alphabet {
        &self.alphabet
    }

    /// The number of letters.
    pub fn len(&self) -> usize {
        self.symbols.len()
    }

    /// Whether it has no letters.
    pub fn is_empty(&self) -> bool {
        self.symbols.is_empty()
    }

    /// The letters, spelt as the alphabet spells them.
    pub fn text(&self) -> String {
        self.symbols.iter().map(|&symbol| char::from(self.alphabet.spell(symbol))).collect()
    }

    /// The other strand of a DNA sequence; nothing for other alphabets.
    pub fn reverse_complement(&self) -> Option<Self> {
        self.alphabet.is_dna().then(|| Self {
            symbols: Arc::new(self.symbols.iter().rev().map(|&symbol| complement(symbol)).collect()),
            qualities: self.qualities.as_ref().map(|phred| Arc::new(phred.iter().rev().copied().collect())),
            ..self.clone()
        })
    }

    /// How many symbols a table needs for it: the letters, and the codes up to the highest that it has.
    pub(crate) fn symbol_bound(&self) -> usize {
        // Whole blocks, the last of which may overlap, spare a short sequence a slow tail.
        let (blocks, rest) = self.symbols.as_chunks::<16>();
        let mut highest =
            self.symbols.last_chunk().copied().unwrap_or_else(|| [rest.iter().copied().fold(0, u8::max); 16]);
        blocks.iter().for_each(|block| highest = std::array::from_fn(|at| highest[at].max(block[at])));
        self.alphabet.size().max(usize::from(highest.into_iter().fold(0, u8::max)) + 1)
    }

    pub(crate) fn excerpt(&self, letters: Range<usize>) -> Self {
        let cut = |values: &Arc<Vec<u8>>| Arc::new(values[letters.clone()].to_vec());
        Self { symbols: cut(&self.symbols), qualities: self.qualities.as_ref().map(cut), ..self.clone() }
    }

    pub(super) fn append(&mut self, next: &Self) {
        Arc::make_mut(&mut self.symbols).extend_from_slice(&next.symbols);
        if let (Some(qualities), Some(next)) = (&mut self.qualities, &next.qualities) {
            Arc::make_mut(qualities).extend_from_slice(next);
        }
    }

    pub(crate) fn bytes(&self) -> usize {
        self.symbols.capacity() * (1 + usize::from(self.qualities.is_some())) + self.name.len() + 128
    }
}

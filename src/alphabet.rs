//! Letters and ambiguity codes.

use std::fmt;
use std::sync::{Arc, LazyLock};

use crate::error::{Result, bail};

const UNKNOWN: u8 = u8::MAX;

// N and X come first: lookup tables are as long as the highest symbol that a sequence uses.
const DNA_CODES: [&str; 11] =
    ["NACGT", "RAG", "YCT", "SCG", "WAT", "KGT", "MAC", "BCGT", "DAGT", "HACT", "VACG"];
const PROTEIN_CODES: [&str; 6] = ["XACDEFGHIKLMNPQRSTVWY", "BDN", "ZEQ", "JIL", "UC", "OK"];

/// The letters of a tape, and the ambiguity codes that stand for sets of them.
///
/// Letters and codes together are *symbols*, numbered from zero with the letters first.
///
/// ```
/// let dice = nhmm::Alphabet::custom("123456")?;
/// assert_eq!(dice.letters(), "123456");
/// # Ok::<(), nhmm::Error>(())
/// ```
#[derive(Clone)]
pub struct Alphabet(Arc<Symbols>);

struct Symbols {
    name: Option<&'static str>,
    letter_count: usize,
    spelling: String,
    members: Vec<Vec<u8>>,
    symbol_of_byte: [u8; 256],
}

impl Alphabet {
    /// A, C, G and T, with the IUPAC codes. U reads as T.
    pub fn dna() -> Self {
        static DNA: LazyLock<Alphabet> = LazyLock::new(|| {
            let mut symbols = Symbols::new(Some("dna"), "ACGT", &DNA_CODES);
            symbols.symbol_of_byte[usize::from(b'U')] = 3;
            symbols.symbol_of_byte[usize::from(b'u')] = 3;
            Alphabet(Arc::new(symbols))
        });
        DNA.clone()
    }

    /// The twenty amino acids, with X, B, Z and J. U reads as C, and O as K.
    pub fn protein() -> Self {
        static PROTEIN: LazyLock<Alphabet> = LazyLock::new(|| {
            Alphabet(Arc::new(Symbols::new(Some("protein"), "ACDEFGHIKLMNPQRSTVWY", &PROTEIN_CODES)))
        });
        PROTEIN.clone()
    }

    /// The given printable ASCII letters. Case matters only where both cases are listed.
    pub fn custom(letters: &str) -> Result<Self> {
        if letters.is_empty() {
            bail!(Model, "an alphabet needs at least one letter");
        }
        for (index, letter) in letters.char_indices() {
            if !letter.is_ascii_graphic() || "/:>".contains(letter) {
                bail!(
                    Model,
                    "{letter:?} cannot be a letter: use printable ASCII other than `/`, `:` and `>`"
                );
            }
            if letters[..index].contains(letter) {
                bail!(Model, "the letter {letter:?} is listed twice");
            }
        }
        Ok(Self(Arc::new(Symbols::new(None, letters, &[]))))
    }

    /// The letters in order, without ambiguity codes.
    pub fn letters(&self) -> &str {
        &self.0.spelling[..self.0.letter_count]
    }

    pub(crate) fn size(&self) -> usize {
        self.0.letter_count
    }

    pub(crate) fn symbol_count(&self) -> usize {
        self.0.members.len()
    }

    /// "dna" or "protein"; nothing for a custom alphabet.
    pub(crate) fn name(&self) -> Option<&'static str> {
        self.0.name
    }

    /// The symbol that stands for any letter, if there is one.
    pub(crate) fn unknown(&self) -> Option<u8> {
        self.name().map(|_| self.size() as u8)
    }

    pub(crate) fn is_dna(&self) -> bool {
        self.name() == Some("dna")
    }

    pub(crate) fn symbol(&self, byte: u8) -> Option<u8> {
        Some(self.0.symbol_of_byte[usize::from(byte)]).filter(|&symbol| symbol != UNKNOWN)
    }

    pub(crate) fn spell(&self, symbol: u8) -> u8 {
        self.0.spelling.as_bytes()[usize::from(symbol)]
    }

    /// The letters that a symbol stands for.
    pub(crate) fn members(&self, symbol: u8) -> &[u8] {
        &self.0.members[usize::from(symbol)]
    }

    /// Turns text into symbols in place, or returns the index of the first byte that is none.
    pub(crate) fn encode(&self, text: &mut [u8]) -> Result<(), usize> {
        for (index, byte) in text.iter_mut().enumerate() {
            *byte = self.symbol(*byte).ok_or(index)?;
        }
        Ok(())
    }
}

/// The complement of a DNA symbol.
pub(crate) fn complement(symbol: u8) -> u8 {
    [3, 2, 1, 0, 4, 6, 5, 7, 8, 10, 9, 14, 13, 12, 11][usize::from(symbol)]
}

impl Symbols {
    /// Each code is its own spelling followed by the letters that it stands for.
    fn new(name: Option<&'static str>, letters: &str, codes: &[&str]) -> Self {
        let spelling: String =
            letters.chars().chain(codes.iter().flat_map(|code| code.chars().next())).collect();
        let mut symbol_of_byte = [UNKNOWN; 256];
        for (symbol, byte) in (0..).zip(spelling.bytes()) {
            symbol_of_byte[usize::from(byte.to_ascii_lowercase())] = symbol;
            symbol_of_byte[usize::from(byte.to_ascii_uppercase())] = symbol;
        }
        for (symbol, byte) in (0..).zip(spelling.bytes()) {
            symbol_of_byte[usize::from(byte)] = symbol;
        }
        let encode = |text: &[u8]| text.iter().map(|&byte| symbol_of_byte[usize::from(byte)]).collect();
        let sets = letters.as_bytes().chunks(1).chain(codes.iter().map(|code| &code.as_bytes()[1..]));
        Self {
            name,
            letter_count: letters.len(),
            members: sets.map(encode).collect(),
            spelling,
            symbol_of_byte,
        }
    }
}

impl PartialEq for Alphabet {
    fn eq(&self, other: &Self) -> bool {
        self.name() == other.name() && self.0.spelling == other.0.spelling
    }
}

impl Eq for Alphabet {}

impl fmt::Display for Alphabet {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.name() {
            Some(name) => formatter.write_str(name),
            None => write!(formatter, "{:?}", self.letters()),
        }
    }
}

impl fmt::Debug for Alphabet {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "Alphabet({self})")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_code_complements_to_the_code_of_its_complements() {
        let dna = Alphabet::dna();
        for symbol in 0..dna.symbol_count() as u8 {
            let expected: Vec<u8> = dna.members(symbol).iter().rev().map(|letter| 3 - letter).collect();
            assert_eq!(dna.members(complement(symbol)), expected);
        }
    }

    #[test]
    fn case_matters_only_where_both_cases_are_letters() {
        let alphabet = Alphabet::custom("aAb").unwrap();
        assert_eq!(b"aAbB".map(|byte| alphabet.symbol(byte)), [Some(0), Some(1), Some(2), Some(2)]);
    }
}

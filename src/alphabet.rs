//! What a tape holds: letters with their ambiguity codes, words, or rows of numbers.

use std::collections::HashMap;
use std::fmt;
use std::sync::{Arc, LazyLock};

use crate::error::{Result, bail};

const UNKNOWN: u8 = u8::MAX;
const MOST_WORDS: usize = 1 << 16;
/// With so many words and one symbol for a missing one, a sequence takes a byte a position.
const MOST_IN_A_BYTE: usize = 253;
/// How tables spell a missing value, in any case.
const MISSING: [&str; 9] = ["", "NA", "NaN", "-NaN", "N/A", "#N/A", "<NA>", "null", "."];

// N and X come first: lookup tables are as long as the highest symbol that a sequence uses.
const DNA_CODES: [&str; 11] =
    ["NACGT", "RAG", "YCT", "SCG", "WAT", "KGT", "MAC", "BCGT", "DAGT", "HACT", "VACG"];
const PROTEIN_CODES: [&str; 6] = ["XACDEFGHIKLMNPQRSTVWY", "BDN", "ZEQ", "JIL", "UC", "OK"];

/// The letters of a tape, and the ambiguity codes that stand for sets of them. A tape may hold
/// [words](Self::words), [integers](Self::integers) or [numbers](Self::numbers) instead.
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
    content: Content,
}

pub(crate) enum Content {
    Letters,
    Integers,
    /// With the index of each.
    Words(Vec<String>, HashMap<String, u32>),
    /// So many columns, with their names if they have any.
    Numbers(usize, Vec<String>),
}

/// Whether a cell of a table stands for a missing value.
pub(crate) fn is_missing(cell: &str) -> bool {
    MISSING.iter().any(|missing| missing.eq_ignore_ascii_case(cell))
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

    /// The whole numbers from zero to `count - 1`, as up to 65,536 symbols without any order.
    ///
    /// ```
    /// let tokens = nhmm::Alphabet::integers(50_000)?;
    /// assert_eq!(nhmm::Sequence::from_indices("text", &tokens, [17, 49_999])?.len(), 2);
    /// # Ok::<(), nhmm::Error>(())
    /// ```
    pub fn integers(count: usize) -> Result<Self> {
        if !(1..=MOST_WORDS).contains(&count) {
            bail!(Model, "an alphabet has from 1 to {MOST_WORDS} symbols, not {count}");
        }
        Ok(Self::holding(Content::Integers, count))
    }

    /// Up to 65,536 words. Case matters, and a word has no blank at either end.
    ///
    /// ```
    /// let weather = nhmm::Alphabet::words(["sun", "rain", "snow"])?;
    /// assert_eq!(nhmm::Sequence::new("week", &weather, "sun sun rain")?.len(), 3);
    /// # Ok::<(), nhmm::Error>(())
    /// ```
    pub fn words<S: Into<String>>(words: impl IntoIterator<Item = S>) -> Result<Self> {
        let (words, mut indexes): (Vec<String>, _) =
            (words.into_iter().map(Into::into).collect(), HashMap::new());
        let count = Self::integers(words.len())?.size();
        for (index, word) in (0..).zip(&words) {
            if word.is_empty() || word.trim() != word || word.contains(char::is_control) {
                bail!(
                    Model,
                    "{word:?} cannot be a word: it is empty, or has a control character or a blank at an end"
                );
            }
            if indexes.insert(word.clone(), index).is_some() {
                bail!(Model, "the word {word:?} is listed twice");
            }
        }
        Ok(Self::holding(Content::Words(words, indexes), count))
    }

    /// A row of so many numbers at each position. States read it with a [`Density`](crate::Density).
    pub fn numbers(columns: usize) -> Self {
        Self::holding(Content::Numbers(columns, Vec::new()), 0)
    }

    /// The same, with the names under which readers find the columns in a table's header.
    pub fn named_numbers<S: Into<String>>(columns: impl IntoIterator<Item = S>) -> Self {
        let names: Vec<String> = columns.into_iter().map(Into::into).collect();
        Self::holding(Content::Numbers(names.len(), names), 0)
    }

    fn holding(content: Content, letter_count: usize) -> Self {
        let known = if (1..=MOST_IN_A_BYTE).contains(&letter_count) { 0..letter_count as u8 } else { 0..0 };
        let any = Some(known.clone().collect()).filter(|_| !known.is_empty());
        let members = known.map(|symbol| vec![symbol]).chain(any).collect();
        Self(Arc::new(Symbols { letter_count, members, content, ..Symbols::new(None, "", &[]) }))
    }

    /// The letters in order, without ambiguity codes; none for words and numbers.
    pub fn letters(&self) -> &str {
        self.0.spelling.get(..self.0.letter_count).unwrap_or_default()
    }

    /// The number of its letters, words or integers; nothing for a tape of numbers.
    pub fn symbols(&self) -> Option<usize> {
        Some(self.size()).filter(|_| self.columns().is_none())
    }

    /// The columns of a tape of numbers; nothing for other tapes.
    pub fn columns(&self) -> Option<usize> {
        if let Content::Numbers(columns, _) = self.0.content { Some(columns) } else { None }
    }

    /// The names of those columns, if they have any.
    pub fn column_names(&self) -> &[String] {
        if let Content::Numbers(_, names) = &self.0.content { names } else { &[] }
    }

    /// Whether it has letters, and not words, integers or numbers, which are read from tables.
    pub fn has_letters(&self) -> bool {
        matches!(self.0.content, Content::Letters)
    }

    pub(crate) fn content(&self) -> &Content {
        &self.0.content
    }

    /// Whether its sequences are a byte a position. The others are floats: rows of numbers, or a word's index.
    pub(crate) fn fits_bytes(&self) -> bool {
        !self.0.members.is_empty()
    }

    /// The floats that a position takes in a table.
    pub(crate) fn width(&self) -> usize {
        self.columns().unwrap_or(1)
    }

    pub(crate) fn bytes_a_position(&self) -> usize {
        if self.fits_bytes() { 1 } else { 8 * self.width() }
    }

    /// The index of a word or an integer.
    pub(crate) fn index_of(&self, word: &str) -> Option<u32> {
        match &self.0.content {
            Content::Words(_, indexes) => indexes.get(word).copied(),
            _ => word
                .strip_suffix(".0")
                .unwrap_or(word)
                .parse()
                .ok()
                .filter(|&index| (index as usize) < self.size()),
        }
    }

    /// A letter, a word or an integer.
    pub(crate) fn word(&self, index: usize) -> String {
        match &self.0.content {
            Content::Letters => char::from(self.spell(index as u8)).into(),
            Content::Words(words, _) => words[index].clone(),
            _ => index.to_string(),
        }
    }

    /// What a cell of a table holds, as a float, or why it is nothing of this alphabet.
    pub(crate) fn value_of(&self, cell: &str) -> Result<f64, String> {
        let value =
            if self.columns().is_some() { cell.parse().ok() } else { self.index_of(cell).map(f64::from) };
        value.or(is_missing(cell).then_some(f64::NAN)).ok_or_else(|| {
            let cell: String = cell.chars().take(40).flat_map(char::escape_debug).collect();
            match self.content() {
                Content::Numbers(..) => format!("`{cell}` is not a number"),
                Content::Integers => format!("`{cell}` is not an integer from 0 to {}", self.size() - 1),
                _ => format!("`{cell}` is not one of the model's words"),
            }
        })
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
        (self.symbol_count() > self.size()).then(|| self.size() as u8)
    }

    pub(crate) fn is_dna(&self) -> bool {
        self.name() == Some("dna")
    }

    pub(crate) fn symbol(&self, byte: u8) -> Option<u8> {
        Some(self.0.symbol_of_byte[usize::from(byte)]).filter(|&symbol| symbol != UNKNOWN)
    }

    pub(crate) fn spell(&self, symbol: u8) -> u8 {
        self.0.spelling.as_bytes().get(usize::from(symbol)).copied().unwrap_or(b'?')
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
            content: Content::Letters,
        }
    }
}

impl PartialEq for Alphabet {
    fn eq(&self, other: &Self) -> bool {
        match (self.content(), other.content()) {
            _ if Arc::ptr_eq(&self.0, &other.0) => true,
            (Content::Letters, Content::Letters) => {
                self.name() == other.name() && self.0.spelling == other.0.spelling
            }
            (Content::Integers, Content::Integers) => self.size() == other.size(),
            (Content::Words(ours, _), Content::Words(theirs, _)) => ours == theirs,
            (Content::Numbers(ours, _), Content::Numbers(theirs, _)) => ours == theirs,
            _ => false,
        }
    }
}

impl Eq for Alphabet {}

impl fmt::Display for Alphabet {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.name(), self.content()) {
            (Some(name), _) => formatter.write_str(name),
            (_, Content::Letters) => write!(formatter, "{:?}", self.letters()),
            (_, Content::Integers) => write!(formatter, "of {} integers", self.size()),
            (_, Content::Words(..)) => write!(formatter, "of {} words", self.size()),
            (_, Content::Numbers(columns, _)) => write!(formatter, "of {columns} number(s) a row"),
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

//! Encoded sequences.

use std::ops::Range;
use std::sync::Arc;

use ndarray::ArrayView2;

use super::{Numbers, Places};
use crate::alphabet::{Alphabet, complement};
use crate::error::{Result, error};

/// A named sequence over an alphabet, with optional base qualities. Cloning is cheap.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sequence {
    name: Arc<str>,
    alphabet: Alphabet,
    pub(crate) symbols: Arc<Vec<u8>>,
    pub(crate) qualities: Option<Arc<Vec<u8>>>,
    /// In place of the symbols, if the alphabet does not fit bytes.
    pub(crate) numbers: Option<Arc<Numbers>>,
    pub(crate) places: Option<Arc<Places>>,
}

impl Sequence {
    /// Encodes `text`, which holds nothing but the alphabet's letters and ambiguity codes. Words, integers and
    /// numbers are parted by blanks, and `NA` is a missing one.
    pub fn new(name: &str, alphabet: &Alphabet, text: impl AsRef<[u8]>) -> Result<Self> {
        if !alphabet.has_letters() {
            return Self::from_words(
                name,
                alphabet,
                String::from_utf8_lossy(text.as_ref()).split_whitespace(),
            );
        }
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

    /// The same from single words, integers or numbers, which may then hold blanks.
    pub fn from_words(
        name: &str,
        alphabet: &Alphabet,
        words: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<Self> {
        let fault = |cause: String| error!(Input, "sequence {name}, {cause}").about_record(name);
        if alphabet.has_letters() {
            return Err(fault(format!("the alphabet {alphabet} has letters, not words")));
        }
        let values = (1..).zip(words).map(|(number, word)| {
            alphabet.value_of(word.as_ref()).map_err(|cause| fault(format!("value {number}: {cause}")))
        });
        Self::from_rows(name, alphabet, values.collect::<Result<Vec<f64>>>()?)
    }

    /// A sequence of the letters, words or integers with these indexes in their alphabet. The index after the last
    /// is a missing word or integer.
    pub fn from_indices(
        name: &str,
        alphabet: &Alphabet,
        indices: impl IntoIterator<Item = usize>,
    ) -> Result<Self> {
        let (size, has_missing) = (alphabet.size(), !alphabet.has_letters() && alphabet.columns().is_none());
        let indices = (1..).zip(indices).map(|(number, index)| {
            let beyond = || {
                error!(
                    Input,
                    "sequence {name}, value {number}: the alphabet {alphabet} has no symbol {index}"
                )
            };
            (index < size + usize::from(has_missing))
                .then_some(index)
                .ok_or_else(|| beyond().about_record(name))
        });
        if alphabet.fits_bytes() {
            let symbols = indices.map(|index| Ok(index? as u8)).collect::<Result<_>>()?;
            return Ok(Self::from_symbols(name, alphabet, symbols));
        }
        let values =
            indices.map(|index| index.map(|index| if index < size { index as f64 } else { f64::NAN }));
        Self::from_rows(name, alphabet, values.collect::<Result<Vec<f64>>>()?)
    }

    /// A sequence of numbers, given row after row, with NaN for a missing one. It keeps `values`, such as a `Vec`
    /// or a memory map, and copies nothing.
    ///
    /// ```
    /// let track = nhmm::Sequence::from_numbers("track", 2, vec![0.1, 5.0, 0.3, f64::NAN])?;
    /// assert_eq!(track.len(), 2);
    /// # Ok::<(), nhmm::Error>(())
    /// ```
    pub fn from_numbers(
        name: &str,
        columns: usize,
        values: impl AsRef<[f64]> + Send + Sync + 'static,
    ) -> Result<Self> {
        Self::from_rows(name, &Alphabet::numbers(columns), values)
    }

    /// The same from a copy of an array with a row for each position, in any layout.
    pub fn from_array(name: &str, rows: ArrayView2<'_, f64>) -> Self {
        let values = rows.as_slice().map_or_else(|| rows.iter().copied().collect(), <[f64]>::to_vec);
        Self::of_numbers(name, &Alphabet::numbers(rows.ncols()), Numbers::new(values))
    }

    /// Values as [`Alphabet::value_of`] gives them.
    pub(crate) fn from_rows(
        name: &str,
        alphabet: &Alphabet,
        values: impl AsRef<[f64]> + Send + Sync + 'static,
    ) -> Result<Self> {
        let (len, width) = (values.as_ref().len(), alphabet.width());
        if !len.is_multiple_of(width) {
            return Err(error!(Input, "sequence {name}: {len} numbers do not fill rows of {width}")
                .about_record(name));
        }
        let Some(unknown) = alphabet.unknown() else {
            return Ok(Self::of_numbers(name, alphabet, Numbers::new(values)));
        };
        let symbols = values.as_ref().iter().map(|&index| if index.is_nan() { unknown } else { index as u8 });
        Ok(Self::from_symbols(name, alphabet, symbols.collect()))
    }

    fn of_numbers(name: &str, alphabet: &Alphabet, numbers: Numbers) -> Self {
        Self { numbers: Some(Arc::new(numbers)), ..Self::from_symbols(name, alphabet, Vec::new()) }
    }

    pub(crate) fn from_symbols(name: &str, alphabet: &Alphabet, symbols: Vec<u8>) -> Self {
        let (qualities, numbers, places) = (None, None, None);
        Self {
            name: name.into(),
            alphabet: alphabet.clone(),
            symbols: Arc::new(symbols),
            qualities,
            numbers,
            places,
        }
    }

    /// Adds a Phred score for each letter (30 means one error in a thousand). A state then emits
    /// the true letter, which is misread with that probability as any of the others.
    pub fn with_qualities(self, phred: Vec<u8>) -> Result<Self> {
        if !self.alphabet.has_letters() {
            return Err(
                error!(Input, "sequence {}: only letters have qualities", self.name).about_record(&self.name)
            );
        }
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

    /// The number of letters, words or rows.
    pub fn len(&self) -> usize {
        self.numbers
            .as_ref()
            .map_or(self.symbols.len(), |numbers| numbers.len() / self.alphabet.width().max(1))
    }

    /// Whether it has none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The letters, spelt as the alphabet spells them. Words and numbers have a line for each position, with tabs
    /// between its columns.
    pub fn text(&self) -> String {
        if self.alphabet.has_letters() {
            return self.symbols.iter().map(|&symbol| char::from(self.alphabet.spell(symbol))).collect();
        }
        let number = |value: &f64| if value.is_nan() { "NA".into() } else { value.to_string() };
        let line = |row: usize| match self.index(row) {
            Some(index) => self.alphabet.word(index),
            None if self.alphabet.columns().is_none() => "NA".into(),
            None => self.row(row).iter().map(number).collect::<Vec<_>>().join("\t"),
        };
        (0..self.len()).map(|row| line(row) + "\n").collect()
    }

    /// The numbers of a numeric sequence, with a row for each position.
    pub fn numbers(&self) -> Option<ArrayView2<'_, f64>> {
        ArrayView2::from_shape((self.len(), self.alphabet.columns()?), self.values()).ok()
    }

    /// The index in the alphabet of the letter, word or integer at a position; nothing for one that is missing
    /// or ambiguous.
    pub fn index(&self, position: usize) -> Option<usize> {
        self.symbol(position).map(|symbol| symbol as usize).filter(|&index| index < self.alphabet.size())
    }

    /// Where some positions lie in the file that they were read from, zero-based and half-open. Without
    /// coordinates there, these are the positions themselves.
    pub fn coordinates(&self, positions: Range<usize>) -> Range<u64> {
        match self.places.as_ref().filter(|places| !positions.is_empty() && positions.end <= places.len()) {
            Some(places) => places.of(positions.start).start..places.of(positions.end - 1).end,
            None => positions.start as u64..positions.end as u64,
        }
    }

    /// Empty if it has bytes.
    #[inline]
    pub(crate) fn values(&self) -> &[f64] {
        self.numbers.as_ref().map_or(&[], |numbers| numbers.values())
    }

    pub(crate) fn row(&self, row: usize) -> &[f64] {
        &self.values()[row * self.alphabet.width()..][..self.alphabet.width()]
    }

    /// That of a missing word comes after all others.
    #[inline]
    pub(crate) fn symbol(&self, position: usize) -> Option<u32> {
        let wide = || self.values().get(position).map(|index| index.min(self.alphabet.size() as f64) as u32);
        self.symbols.get(position).map(|&symbol| symbol.into()).or_else(wide)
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

    /// Some of its positions, without any coordinates. Numbers are not copied.
    ///
    /// # Panics
    /// If it does not have them.
    #[must_use]
    pub fn excerpt(&self, positions: Range<usize>) -> Self {
        assert!(
            positions.start <= positions.end && positions.end <= self.len(),
            "{positions:?} is out of range"
        );
        let cut = |values: &Arc<Vec<u8>>| Arc::new(values[positions.clone()].to_vec());
        let whole = Self { places: None, ..self.clone() };
        match &self.numbers {
            Some(numbers) => {
                Self { numbers: Some(numbers.excerpt(positions, self.alphabet.width()).into()), ..whole }
            }
            None => {
                Self { symbols: cut(&self.symbols), qualities: self.qualities.as_ref().map(cut), ..whole }
            }
        }
    }

    /// The same sequence under another name.
    #[must_use]
    pub fn named(self, name: &str) -> Self {
        Self { name: name.into(), ..self }
    }

    pub(super) fn append(&mut self, next: &[&Self]) {
        for next in next {
            Arc::make_mut(&mut self.symbols).extend_from_slice(&next.symbols);
            if let (Some(qualities), Some(next)) = (&mut self.qualities, &next.qualities) {
                Arc::make_mut(qualities).extend_from_slice(next);
            }
        }
        if let Some(numbers) = &mut self.numbers {
            *numbers = numbers
                .joined(&next.iter().filter_map(|next| next.numbers.as_deref()).collect::<Vec<_>>())
                .into();
        }
    }

    pub(crate) fn bytes(&self) -> usize {
        let table = self.numbers.as_ref().map_or(0, |numbers| 8 * numbers.len())
            + self.places.as_ref().map_or(0, |places| places.bytes());
        self.symbols.capacity() * (1 + usize::from(self.qualities.is_some())) + table + self.name.len() + 128
    }
}

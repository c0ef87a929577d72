//! The words of an emission table: how they are spelt and numbered.

use std::ops::Range;

use super::AnyState;
use crate::alphabet::Alphabet;

/// The letters of one tape that an emission depends on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Window {
    pub alphabet: Alphabet,
    pub context: usize,
    pub letters: usize,
}

impl Window {
    /// The windows of the tapes that a state reads, each with its tape.
    pub fn of(state: &AnyState, alphabets: &[Alphabet]) -> Vec<(usize, Self)> {
        let window = |tape: usize| Self {
            alphabet: alphabets[tape].clone(),
            context: state.context[tape],
            letters: state.reads[tape] / state.repeat,
        };
        let is_read = |&tape: &usize| state.reads[tape] > 0 && alphabets[tape].columns().is_none();
        (0..alphabets.len()).filter(is_read).map(|tape| (tape, window(tape))).collect()
    }

    /// The same for the letters that choose a state's density, which are all context.
    pub fn given(state: &AnyState, alphabets: &[Alphabet]) -> Vec<(usize, Self)> {
        let window =
            |tape: usize| Self { alphabet: alphabets[tape].clone(), context: state.given[tape], letters: 0 };
        (0..alphabets.len()).filter(|&tape| state.given[tape] > 0).map(|tape| (tape, window(tape))).collect()
    }

    /// Its context and its letters as the file has them.
    fn spell(&self, letters: &[u32]) -> String {
        let blank = if self.alphabet.has_letters() { "" } else { " " };
        let parts =
            [&letters[..self.context], &letters[self.context..]].into_iter().filter(|part| !part.is_empty());
        let spell =
            |part: &[u32]| part.iter().map(|&letter| self.alphabet.word(letter as usize)).collect::<Vec<_>>();
        parts.map(|part| spell(part).join(blank)).collect::<Vec<_>>().join(":")
    }

    /// Nothing if it has the wrong length.
    fn parse(&self, text: &str) -> Option<Result<Vec<u32>, String>> {
        let alphabet = &self.alphabet;
        let (context, read) = match (self.context, self.letters) {
            (0, _) if !alphabet.has_letters() => ("", text),
            (_, 0) => (text, ""),
            _ => text.split_once(':').unwrap_or(("", text)),
        };
        let split = |part: &str, len: usize| -> Vec<String> {
            match len {
                _ if alphabet.has_letters() => part.chars().map(String::from).collect(),
                1 => vec![part.into()],
                _ => part.split_whitespace().map(String::from).collect(),
            }
        };
        let (context, read) = (split(context, self.context), split(read, self.letters));
        let letter = |letter: &String| {
            let symbol = match letter.as_bytes() {
                &[byte] if alphabet.has_letters() => alphabet.symbol(byte).map(u32::from),
                _ => alphabet.index_of(letter).filter(|_| !alphabet.has_letters()),
            };
            match symbol {
                Some(symbol) if (symbol as usize) < alphabet.size() => Ok(symbol),
                Some(_) => Err(format!(
                    "`{letter}` is an ambiguity code; a table lists only the letters {}",
                    alphabet.letters()
                )),
                None => Err(format!("`{letter}` is not in the alphabet {alphabet}")),
            }
        };
        ((context.len(), read.len()) == (self.context, self.letters))
            .then(|| context.iter().chain(&read).map(letter).collect())
    }

    pub fn contexts(&self) -> usize {
        self.alphabet.size().saturating_pow(self.context as u32)
    }

    pub fn words(&self) -> usize {
        self.alphabet.size().saturating_pow(self.letters as u32)
    }
}

/// A word's letters: for each window, the context followed by the letters read.
pub(crate) type Letters = Vec<Vec<u32>>;

/// An emission table. A word's number is its contexts, then its letters, as digits.
#[derive(Clone, Debug)]
pub(crate) struct Table {
    pub name: String,
    pub windows: Vec<Window>,
    /// The index of its first parameter.
    pub offset: usize,
    /// The words that the file spells out; nothing if it gives a list of values.
    pub listed: Option<Vec<usize>>,
}

impl Table {
    /// The words for each context.
    pub fn words(&self) -> usize {
        self.windows.iter().map(Window::words).fold(1, usize::saturating_mul)
    }

    pub fn len(&self) -> usize {
        self.windows.iter().map(Window::contexts).fold(self.words(), usize::saturating_mul)
    }

    pub fn parameters(&self) -> Range<usize> {
        self.offset..self.offset + self.len()
    }

    pub fn distributions(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        let words = self.words();
        self.parameters().step_by(words).map(move |first| first..first + words)
    }

    /// What a step in one window's context and in its word add to a word's number.
    pub fn strides(&self, window: usize) -> (usize, usize) {
        let later = &self.windows[window + 1..];
        (
            later.iter().map(Window::contexts).product::<usize>() * self.words(),
            later.iter().map(Window::words).product(),
        )
    }

    pub fn index(&self, letters: &Letters) -> usize {
        let part = |(at, (window, letters)): (usize, (&Window, &Vec<u32>))| {
            let number = |digits: &[u32]| {
                digits.iter().fold(0, |sum, &digit| sum * window.alphabet.size() + digit as usize)
            };
            let (context_stride, word_stride) = self.strides(at);
            number(&letters[..window.context]) * context_stride
                + number(&letters[window.context..]) * word_stride
        };
        self.windows.iter().zip(letters).enumerate().map(part).sum()
    }

    pub fn letters(&self, index: usize) -> Letters {
        let part = |(at, window): (usize, &Window)| {
            let (context_stride, word_stride) = self.strides(at);
            let number = index / context_stride % window.contexts() * window.words()
                + index / word_stride % window.words();
            let size = window.alphabet.size();
            let places = (0..window.context + window.letters).rev();
            places.map(|place| (number / size.pow(place as u32) % size) as u32).collect()
        };
        self.windows.iter().enumerate().map(part).collect()
    }

    pub fn spell(&self, index: usize) -> String {
        let parts = self.windows.iter().zip(self.letters(index));
        parts.map(|(window, letters)| window.spell(&letters)).collect::<Vec<_>>().join("/")
    }

    pub fn parse(&self, word: &str) -> Result<usize, String> {
        let wrong_length =
            || format!("the word has the wrong length: this table's words look like {:?}", self.spell(0));
        let parts: Vec<&str> = word.splitn(self.windows.len(), '/').collect();
        if parts.len() != self.windows.len() {
            return Err(wrong_length());
        }
        let part =
            |(window, text): (&Window, &str)| window.parse(text).unwrap_or_else(|| Err(wrong_length()));
        Ok(self.index(&self.windows.iter().zip(parts).map(part).collect::<Result<_, _>>()?))
    }
}

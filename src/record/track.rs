//! Weights that vary along a tape.

use std::sync::Arc;

use crate::alphabet::Alphabet;

/// A weight for each position of a tape, from 0 (nothing read) to the tape's length.
///
/// [`Record::weigh_state`](crate::Record::weigh_state) and
/// [`Record::weigh_transition`](crate::Record::weigh_transition) put it to use. Cloning is cheap.
#[derive(Clone, Debug)]
pub struct Track {
    pub(crate) tape: usize,
    /// The tape whose last letter read picks one of a position's weights, and its alphabet.
    pub(crate) letter_tape: Option<(usize, Alphabet)>,
    pub(crate) weights: Weights,
}

/// What a track weighs.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Target {
    State(Arc<str>),
    Transition(Arc<str>, Arc<str>),
}

/// Shared weights that know their own range, which decides the number formats that can hold them.
#[derive(Clone, Debug)]
pub(crate) struct Weights {
    pub values: Arc<[f64]>,
    /// The binary logarithm of the least weight above zero, or zero if that is lower.
    pub least: f64,
    /// That of the greatest weight, or zero if that is higher. Infinite if any is negative or not finite.
    pub greatest: f64,
    /// That of the mean of the weights above zero.
    pub typical: f64,
    pub has_zero: bool,
    /// Whether the values are natural logarithms, which only the reference code takes.
    pub is_logarithmic: bool,
}

impl FromIterator<f64> for Weights {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        let values: Arc<[f64]> = values.into_iter().collect();
        let (mut least, mut greatest, mut sum, mut count) = (1.0, 1.0, 0.0, 0);
        for &value in values.iter().filter(|&&value| value != 0.0) {
            least = value.min(least);
            greatest = if value > 0.0 { value.max(greatest) } else { f64::INFINITY };
            (sum, count) = (sum + value, count + 1);
        }
        let typical = if count > 0 { (sum / count as f64).log2() } else { 0.0 };
        Self {
            has_zero: count < values.len(),
            values,
            least: least.log2(),
            greatest: greatest.log2(),
            typical,
            is_logarithmic: false,
        }
    }
}

impl Weights {
    /// For logarithms up to zero.
    pub fn logarithmic(logs: Vec<f64>) -> Self {
        const BEYOND_ANY_FLOAT: f64 = -1e6;
        Self {
            values: logs.into(),
            least: BEYOND_ANY_FLOAT,
            greatest: 0.0,
            typical: 0.0,
            has_zero: false,
            is_logarithmic: true,
        }
    }

    pub fn is_all_ones(&self) -> bool {
        !self.has_zero && self.least == 0.0 && self.greatest == 0.0
    }
}

impl Track {
    /// One weight a position: one more than `tape` has letters.
    pub fn along(tape: usize, weights: impl IntoIterator<Item = f64>) -> Self {
        Self { tape, letter_tape: None, weights: weights.into_iter().collect() }
    }

    /// A weight that depends on the position on `tape`, which has `length` letters, and on the
    /// last letter read from `letter_tape`. `weight` is asked once for every position and every
    /// letter or ambiguity code of `alphabet`, in the alphabet's spelling.
    pub fn by_letter(
        (tape, length): (usize, usize),
        (letter_tape, alphabet): (usize, &Alphabet),
        mut weight: impl FnMut(usize, u8) -> f64,
    ) -> Self {
        let symbols = alphabet.symbol_count();
        let entry = |index: usize| weight(index / symbols, alphabet.spell((index % symbols) as u8));
        let weights = (0..(length + 1) * symbols).map(entry).collect();
        Self { tape, letter_tape: Some((letter_tape, alphabet.clone())), weights }
    }
}

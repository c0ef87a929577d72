//! Signals: fixed scores for the letters around a state, such as a splice site's.

use super::{AnyState, Flaw};
use crate::alphabet::{Alphabet, complement};
use crate::error::suggestion;

/// How far from a state's letters a signal may look.
pub(crate) const SIGNAL_REACH: usize = 48;
const MAX_ORDER: usize = 8;

/// A row of log weights for each position of a window. A row is indexed by its letter and the
/// `order` letters before it, and the rows' entries add up.
#[derive(Clone, Debug)]
pub(crate) struct Signal {
    pub name: String,
    pub order: usize,
    /// The least that a window scores, unless it is forbidden.
    pub floor: f64,
    pub rows: Vec<Vec<f64>>,
}

/// A state's use of a signal.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct SignalUse {
    pub name: String,
    pub tape: usize,
    /// Where the first row is, from the first letter that the state reads on the signal's strand.
    pub at: isize,
    pub reverse: bool,
}

impl Signal {
    /// The log weight of the one window of DNA whose first row is at this letter.
    pub fn score_at(&self, symbols: &[u8], first: isize) -> f64 {
        let (words, mut code, mut streak, mut sum) = (self.rows[0].len(), 0, 0, 0.0);
        for offset in -(self.order as isize)..self.rows.len() as isize {
            (code, streak) = match symbols.get((first + offset) as usize) {
                Some(&letter @ ..4) => ((4 * code + usize::from(letter)) & (words - 1), streak + 1),
                _ => (0, 0),
            };
            match self.rows.get(offset as usize) {
                Some(row) if streak > self.order => sum += row[code],
                Some(row) if row.contains(&f64::NEG_INFINITY) => return f64::NEG_INFINITY,
                _ => {}
            }
        }
        if sum.is_finite() { sum.max(self.floor) } else { sum }
    }

    /// The log weight of the window that starts at each letter from `-margin` to the length plus `margin`,
    /// or with `reverse` of that which starts just before it and runs backwards on the other strand.
    pub fn scores(&self, alphabet: &Alphabet, symbols: &[u8], reverse: bool, margin: usize) -> Vec<f64> {
        let (size, words) = (alphabet.size(), self.rows[0].len());
        let letter =
            |at: usize| if reverse { complement(symbols[symbols.len() - 1 - at]) } else { symbols[at] };
        let (mut code, mut streak) = (0, 0);
        let mut codes = vec![words as u32; margin];
        codes.extend((0..symbols.len()).map(|at| {
            (code, streak) = if usize::from(letter(at)) < size {
                ((code * size + usize::from(letter(at))) % words, streak + 1)
            } else {
                (0, 0)
            };
            (if streak > self.order { code } else { words }) as u32
        }));
        codes.resize(symbols.len() + 2 * margin + self.rows.len(), words as u32);
        let mut sums = vec![0.0; symbols.len() + 2 * margin + 1];
        for (offset, row) in self.rows.iter().enumerate() {
            // Letters that are unknown score nothing, but cannot vouch for a row that forbids some.
            let unknown = if row.contains(&f64::NEG_INFINITY) { f64::NEG_INFINITY } else { 0.0 };
            sums.iter_mut()
                .zip(&codes[offset..])
                .for_each(|(sum, &code)| *sum += row.get(code as usize).unwrap_or(&unknown));
        }
        if reverse {
            sums.reverse();
        }
        sums.iter_mut().filter(|sum| sum.is_finite()).for_each(|sum| *sum = sum.max(self.floor));
        sums
    }
}

pub(super) fn check_signals(
    signals: &[Signal],
    states: &[AnyState],
    alphabets: &[Alphabet],
) -> Result<(), Flaw> {
    for (index, signal) in signals.iter().enumerate() {
        let flaw = |cause: String| Err(Flaw::new(&["signals", &signal.name], cause));
        if signals[..index].iter().any(|earlier| earlier.name == signal.name) {
            return flaw("the signal is defined twice".into());
        }
        if signal.order > MAX_ORDER
            || !(..=0.0).contains(&signal.floor)
            || signal.rows.is_empty()
            || signal.rows.iter().flatten().any(|&score| score.is_nan() || score == f64::INFINITY)
        {
            return flaw(format!(
                "a signal has an order up to {MAX_ORDER}, a floor up to 0, and rows of numbers or -inf"
            ));
        }
    }
    for (state, usage) in
        states.iter().flat_map(|state| state.signals.iter().map(move |usage| (state, usage)))
    {
        let flaw = |cause: String| Err(Flaw::new(&["states", state.name(), "signals"], cause));
        let Some(signal) = signals.iter().find(|signal| signal.name == usage.name) else {
            return flaw(format!(
                "there is no signal `{}`{}",
                usage.name,
                suggestion(&usage.name, signals.iter().map(|signal| &*signal.name))
            ));
        };
        let Some(alphabet) = alphabets.get(usage.tape).filter(|alphabet| alphabet.is_dna() || !usage.reverse)
        else {
            return flaw("a signal needs one of the model's tapes, and DNA to be read in reverse".into());
        };
        if !alphabet.has_letters() {
            return flaw("a signal needs a tape of letters".into());
        }
        let words = alphabet.size().pow(signal.order as u32 + 1);
        if signal.rows.iter().any(|row| row.len() != words) {
            return flaw(format!("each row of `{}` needs {words} scores for this tape", signal.name));
        }
        if usage.at.unsigned_abs() > SIGNAL_REACH
            || (usage.at + signal.rows.len() as isize).unsigned_abs() > SIGNAL_REACH
        {
            return flaw(format!("a signal lies within {SIGNAL_REACH} letters of the state's first"));
        }
    }
    Ok(())
}

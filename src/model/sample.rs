//! Drawing sequences from a model.

use super::{AnyModel, Model, Window};
use crate::alphabet::complement;
use crate::error::{Result, bail, error};
use crate::random::Random;
use crate::record::{AnyRecord, Record, Sequence};

/// A path that has not reached `end` after this many letters is given up.
const MAX_LETTERS: usize = 1_000_000_000;

impl<const N: usize> Model<N> {
    /// Draws record number `index` of the series that `seed` determines, and the states that
    /// produced it. Sequences are named `sample{index}_{tape}`, counting tapes from 1.
    ///
    /// The path stops at `end`, or as soon as a tape has `length` letters. A model without `end`
    /// needs a `length`.
    pub fn sample(&self, seed: u64, index: u64, length: Option<usize>) -> Result<(Record<N>, Vec<usize>)> {
        self.any.sample(seed, index, length).map(|(record, path)| (Record(record), path))
    }
}

impl AnyModel {
    fn sample(&self, seed: u64, index: u64, length: Option<usize>) -> Result<(AnyRecord, Vec<usize>)> {
        self.check_generative(length)?;
        let structure = &self.structure;
        let mut random = Random::keyed(&[seed, index]);
        let (mut tapes, mut path) = (vec![Vec::new(); structure.alphabets.len()], Vec::new());
        let windows: Vec<_> =
            structure.states.iter().map(|state| Window::of(state, &structure.alphabets)).collect();
        // The steps that the last state's duration has left.
        let mut left = 0;
        while tapes.iter().all(|tape| tape.len() < length.unwrap_or(MAX_LETTERS)) {
            if left == 0 {
                let row = structure.rows[path.last().map_or(0, |state| state + 1)].clone();
                let choice = random.choose(&self.probabilities[row.clone()]);
                let Some(state) = choice.and_then(|choice| structure.transitions[row.start + choice].to)
                else {
                    break;
                };
                left = structure
                    .ladder_of(state)
                    .map_or(1, |ladder| ladder.draw(&self.probabilities, &mut random));
                path.push(state);
            } else {
                path.extend_from_within(path.len() - 1..);
            }
            let state = path[path.len() - 1];
            left -= 1;
            for _ in 0..structure.states[state].repeat {
                self.emit(state, &windows[state], &mut tapes, &mut random)?;
            }
        }
        if length.is_none() && tapes.iter().any(|tape| tape.len() >= MAX_LETTERS) {
            bail!(Limit, "a path did not reach `end` within {MAX_LETTERS} letters; give a length");
        }
        let sequence = |tape: usize| {
            let name = format!("sample{index}_{}", tape + 1);
            Sequence::from_symbols(&name, &structure.alphabets[tape], std::mem::take(&mut tapes[tape]))
        };
        Ok((AnyRecord::new((0..structure.alphabets.len()).map(sequence).collect()), path))
    }

    fn check_generative(&self, length: Option<usize>) -> Result<()> {
        let structure = &self.structure;
        if !structure.normalized {
            bail!(Model, "the model holds weights, not probabilities, so it cannot be sampled from");
        }
        if let Some(state) = structure
            .states
            .iter()
            .find(|state| state.reverse && state.has_context() || !state.signals.is_empty())
        {
            bail!(
                Model,
                "the state `{}` has a signal or depends on letters that follow it, so it cannot be sampled from",
                state.name()
            );
        }
        if length.is_none() && !structure.has_end {
            bail!(Option, "no state of the model leads to `end`, so sampling needs a length");
        }
        Ok(())
    }

    fn emit(
        &self,
        index: usize,
        windows: &[(usize, Window)],
        tapes: &mut [Vec<u8>],
        random: &mut Random,
    ) -> Result<()> {
        let Some(table) = self.structure.table_of_state[index] else { return Ok(()) };
        let (table, state) = (&self.structure.tables[table], &self.structure.states[index]);
        let mut first = table.offset;
        for (at, (tape, window)) in windows.iter().enumerate() {
            // Context from before the start of a tape is any letter with equal probability.
            let size = window.alphabet.size();
            let context = (1..=window.context).rev().fold(0, |context, back| {
                let known =
                    tapes[*tape].len().checked_sub(back).map(|position| usize::from(tapes[*tape][position]));
                context * size + known.unwrap_or_else(|| (random.uniform() * size as f64).ceil() as usize - 1)
            });
            first += context * table.strides(at).0;
        }
        let word = random.choose(&self.probabilities[first..first + table.words()]).ok_or_else(|| {
            error!(Model, "the state `{}` was entered in a context where it emits nothing", state.name())
        })?;
        for ((tape, window), letters) in windows.iter().zip(table.letters(word)) {
            let read = letters[window.context..].iter();
            if state.reverse {
                tapes[*tape].extend(read.rev().map(|&letter| complement(letter)));
            } else {
                tapes[*tape].extend(read);
            }
        }
        Ok(())
    }
}

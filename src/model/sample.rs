//! Drawing sequences from a model.

use super::{AnyModel, Member, Model, Table, Window, numeric_tapes};
use crate::alphabet::{Alphabet, complement};
use crate::error::{Result, bail, error};
use crate::random::Random;
use crate::record::{AnyRecord, Record, Sequence};

/// A path that has not reached `end` after this many letters is given up.
const MAX_LETTERS: usize = 1_000_000_000;

/// What has been drawn for one tape.
#[derive(Clone)]
struct Drawn<'a> {
    alphabet: &'a Alphabet,
    symbols: Vec<u8>,
    /// In their place, if the alphabet does not fit bytes.
    values: Vec<f64>,
}

impl Drawn<'_> {
    fn len(&self) -> usize {
        self.symbols.len() + self.values.len() / self.alphabet.width()
    }

    fn push(&mut self, symbol: u32) {
        if self.alphabet.fits_bytes() {
            self.symbols.push(symbol as u8)
        } else {
            self.values.push(symbol.into())
        }
    }

    fn last(&self, back: usize) -> Option<usize> {
        let position = self.len().checked_sub(back)?;
        Some(
            self.symbols
                .get(position)
                .map_or_else(|| self.values[position] as usize, |&symbol| symbol.into()),
        )
    }

    fn into_sequence(self, name: &str) -> Result<Sequence> {
        if self.alphabet.fits_bytes() {
            return Ok(Sequence::from_symbols(name, self.alphabet, self.symbols));
        }
        Sequence::from_rows(name, self.alphabet, self.values)
    }
}

/// The index of a table's first word in the present context.
fn context_of(table: &Table, windows: &[(usize, Window)], tapes: &[Drawn], random: &mut Random) -> usize {
    let mut first = table.offset;
    for (at, (tape, window)) in windows.iter().enumerate() {
        // Context from before the start of a tape is any letter with equal probability.
        let size = window.alphabet.size();
        let context = (1..=window.context).rev().fold(0, |context, back| {
            context * size
                + tapes[*tape]
                    .last(back)
                    .unwrap_or_else(|| (random.uniform() * size as f64).ceil() as usize - 1)
        });
        first += context * table.strides(at).0;
    }
    first
}

impl<const N: usize> Model<N> {
    /// Draws record number `index` of the series that `seed` determines, and the states that
    /// produced it. Sequences are named `sample{index}_{tape}`, counting tapes from 1.
    ///
    /// The path stops at `end`, or as soon as a tape has `length` letters. A model without `end`
    /// needs a `length`.
    ///
    /// ```
    /// let model = nhmm::Model::<1>::open("examples/data/levels.toml")?;
    /// let (record, states) = model.sample(7, 0, Some(100))?;
    /// assert_eq!(record.lengths(), [states.len()]);
    /// # Ok::<(), nhmm::Error>(())
    /// ```
    pub fn sample(&self, seed: u64, index: u64, length: Option<usize>) -> Result<(Record<N>, Vec<usize>)> {
        self.any.sample(seed, index, length).map(|(record, path)| (Record(record), path))
    }
}

impl AnyModel {
    fn sample(&self, seed: u64, index: u64, length: Option<usize>) -> Result<(AnyRecord, Vec<usize>)> {
        self.check_generative(length)?;
        let structure = &self.structure;
        let mut random = Random::keyed(&[seed, index]);
        let empty = |alphabet| Drawn { alphabet, symbols: Vec::new(), values: Vec::new() };
        let (mut tapes, mut path): (Vec<Drawn>, _) =
            (structure.alphabets.iter().map(empty).collect(), Vec::new());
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
                self.emit_numbers(state, &mut tapes, &mut random)?;
            }
        }
        if length.is_none() && tapes.iter().any(|tape| tape.len() >= MAX_LETTERS) {
            bail!(Limit, "a path did not reach `end` within {MAX_LETTERS} letters; give a length");
        }
        let sequences =
            (1..).zip(tapes).map(|(tape, drawn)| drawn.into_sequence(&format!("sample{index}_{tape}")));
        Ok((AnyRecord::new(sequences.collect::<Result<_>>()?), path))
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
        tapes: &mut [Drawn],
        random: &mut Random,
    ) -> Result<()> {
        let Some(table) = self.structure.table_of_state[index] else { return Ok(()) };
        let (table, state) = (&self.structure.tables[table], &self.structure.states[index]);
        let first = context_of(table, windows, tapes, random);
        let word = random.choose(&self.probabilities[first..first + table.words()]).ok_or_else(|| {
            error!(Model, "the state `{}` was entered in a context where it emits nothing", state.name())
        })?;
        for ((tape, window), letters) in windows.iter().zip(table.letters(word)) {
            let read = letters[window.context..].iter();
            if state.reverse {
                read.rev().for_each(|&letter| tapes[*tape].push(complement(letter as u8).into()));
            } else {
                read.for_each(|&letter| tapes[*tape].push(letter));
            }
        }
        Ok(())
    }

    fn emit_numbers(&self, index: usize, tapes: &mut [Drawn], random: &mut Random) -> Result<()> {
        let (densities, alphabets, state) =
            (&self.structure.densities, &self.structure.alphabets, &self.structure.states[index]);
        let Some(table) = densities.of_state[index].map(|table| &densities.tables[table]) else {
            return Ok(());
        };
        let word = context_of(&table.words, &Window::given(state, alphabets), tapes, random);
        let Member { law, parameters, .. } = &densities.members[table.members.start + word];
        let Some(mut row) = law.draw(&self.probabilities[parameters.clone()], random) else {
            bail!(
                Model,
                "the density `{}` is of the family {}, which cannot be sampled from",
                table.name,
                law.family()
            );
        };
        numeric_tapes(state, alphabets)
            .for_each(|(tape, columns)| tapes[tape].values.extend(row.drain(..columns)));
        Ok(())
    }
}

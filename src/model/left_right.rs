//! Left-right models of one tape, which a path may go through any number of times.
//!
//! ```text
//!   before --> enter --> M0 --> M1 --> M2 --> leave --> after --> end
//!                ^        an insert state between two columns,  |
//!                |        and a silent delete state in each     |
//!                +------------------- again --------------------+
//! ```
//!
//! A *passage* is the part of a path from `enter` to `leave`, and may begin and end at any match state.
//! This form takes a few numbers for each column, where a [`Model`] takes three named states and a table.

use super::{END, Model, State};
use crate::alphabet::Alphabet;
use crate::error::Result;
use crate::record::{Record, Sequence, Track};

/// Indexes into a column's steps. Each leads from a state of this column to its insert state, or to the
/// next column's match or delete state.
pub(crate) mod step {
    pub const MATCH_MATCH: usize = 0;
    pub const MATCH_INSERT: usize = 1;
    pub const MATCH_DELETE: usize = 2;
    pub const INSERT_MATCH: usize = 3;
    pub const INSERT_INSERT: usize = 4;
    pub const DELETE_MATCH: usize = 5;
    pub const DELETE_DELETE: usize = 6;
}
use step::*;

/// No step, exit or emission weighs less, and no entry less than `LEAST_ENTRY`. The kernels' range rests on it.
const LEAST_WEIGHT: f64 = 1.0 / (1u64 << 30) as f64;
const LEAST_ENTRY: f64 = 1.0 / (1u64 << 40) as f64;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Column {
    /// The weights of beginning and of ending a passage at its match state.
    pub entry: f64,
    pub exit: f64,
    /// At most one each. The last column's lead nowhere.
    pub steps: [f64; 7],
}

/// The weights outside the passages, which may differ from record to record.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Flanks {
    /// Of each letter there. All of a record's together must not weigh less than 2^-10.
    pub stay: f64,
    /// Of each passage but the first: at least 2^-40 in single precision, and 2^-400 in double.
    pub again: f64,
}

/// A record: its symbols, and its own weights.
pub(crate) type Flanked<'a> = (&'a [u8], Flanks);

#[derive(Clone, Debug)]
pub(crate) struct LeftRight {
    columns: Vec<Column>,
    /// For each column, the weight of each symbol in its match state. Other states emit with the weight one.
    emissions: Vec<f64>,
    symbols: usize,
}

impl LeftRight {
    /// Weights that are too small are raised.
    pub fn new(mut columns: Vec<Column>, mut emissions: Vec<f64>) -> Self {
        for Column { entry, exit, steps } in &mut columns {
            *entry = entry.max(LEAST_ENTRY);
            steps.iter_mut().chain([exit]).for_each(|weight| *weight = weight.max(LEAST_WEIGHT));
        }
        emissions.iter_mut().for_each(|weight| *weight = weight.max(LEAST_WEIGHT));
        Self { symbols: emissions.len() / columns.len(), columns, emissions }
    }

    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    pub fn symbols(&self) -> usize {
        self.symbols
    }

    pub fn emissions(&self, column: usize) -> &[f64] {
        &self.emissions[column * self.symbols()..][..self.symbols()]
    }

    /// The model whose paths through a reversed record are this one's, reversed. Its forward values are
    /// this one's backward values.
    pub fn mirrored(&self) -> Self {
        let opposites = [
            MATCH_MATCH,
            INSERT_MATCH,
            DELETE_MATCH,
            MATCH_INSERT,
            INSERT_INSERT,
            MATCH_DELETE,
            DELETE_DELETE,
        ];
        let mirror = |index: usize| {
            let (own, before) = (self.columns[index], self.columns[index.saturating_sub(1)]);
            Column { entry: own.exit, exit: own.entry, steps: opposites.map(|step| before.steps[step]) }
        };
        Self {
            columns: (0..self.columns.len()).rev().map(mirror).collect(),
            emissions: self.emissions.chunks(self.symbols()).rev().collect::<Vec<_>>().concat(),
            symbols: self.symbols,
        }
    }

    /// The names of the states at the ends of a step.
    pub fn ends_of(column: usize, step: usize) -> [String; 2] {
        let [from, to] = ["MM", "MI", "MD", "IM", "II", "DM", "DD"][step].as_bytes().try_into().expect("two");
        [(from, column), (to, column + usize::from(to != b'I'))]
            .map(|(kind, column)| format!("{}{column}", char::from(kind)))
    }

    /// Whether a step is on any path.
    pub fn has_step(&self, column: usize, step: usize) -> bool {
        let after = self.columns.len() - 1 - column;
        let to_delete = matches!(step, MATCH_DELETE | DELETE_DELETE);
        after > usize::from(to_delete) && (column > 0 || step < DELETE_MATCH)
    }

    /// The same model state by state, for the general kernels. A match state's table has its name.
    pub fn written_out(&self) -> Result<Model<1>> {
        let resting = [("after", 1.0), ("again", 1.0), (END, 1.0)];
        let entries =
            self.columns.iter().enumerate().map(|(index, column)| (format!("M{index}"), column.entry));
        let mut builder = Model::builder([Alphabet::integers(self.symbols())?])
            .unnormalized()
            .start([("before", 1.0), ("enter", 1.0)])
            .state(State::new("before", [1]).next([("before", 1.0), ("enter", 1.0)]))
            .state(State::new("after", [1]).next(resting))
            .state(State::new("leave", [0]).next(resting))
            .state(State::new("again", [0]).next([("enter", 1.0)]))
            .state(State::new("enter", [0]).next(entries));
        for (index, column) in self.columns.iter().enumerate() {
            let next = |steps: std::ops::Range<usize>| {
                let steps = steps.filter(move |&step| self.has_step(index, step));
                steps.map(move |step| (Self::ends_of(index, step)[1].clone(), column.steps[step]))
            };
            let name = format!("M{index}");
            let matching = State::new(&name, [1]).emit(&name).next([("leave", column.exit)]);
            builder = builder
                .state(matching.next(next(MATCH_MATCH..INSERT_MATCH)))
                .emission_values(&name, self.emissions(index).iter().copied());
            for (kind, reads, steps) in [('I', 1, INSERT_MATCH..DELETE_MATCH), ('D', 0, DELETE_MATCH..7)] {
                if self.has_step(index, steps.start) {
                    builder = builder.state(State::new(format!("{kind}{index}"), [reads]).next(next(steps)));
                }
            }
        }
        builder.build()
    }
}

impl Flanks {
    /// The record for a model that was [written out](LeftRight::written_out).
    pub fn record(self, model: &Model<1>, name: &str, symbols: &[u8]) -> Result<Record<1>> {
        let sequence =
            Sequence::from_indices(name, &model.alphabets()[0], symbols.iter().map(|&at| at.into()))?;
        let constant = |weight: f64| Track::along(0, std::iter::repeat_n(weight, symbols.len() + 1));
        Ok(Record::new([sequence])
            .weigh_state("before", constant(self.stay))
            .weigh_state("after", constant(self.stay))
            .weigh_transition("again", "enter", constant(self.again)))
    }
}

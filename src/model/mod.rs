//! Models: states, transitions and emission tables, and the file that holds them.

mod arrays;
mod builder;
mod compile;
mod cycle;
mod densities;
mod describe;
mod duration;
mod graph;
mod left_right;
mod node;
mod parameters;
mod read;
mod sample;
mod signal;
mod state;
mod table;
mod write;

use std::ops::Range;
use std::sync::Arc;

pub use arrays::{Arrays, Emissions};
use builder::Draft;
pub use builder::{ModelBuilder, Symmetry};
pub(crate) use cycle::{Cycle, Route};
pub(crate) use densities::{Densities, Member, numeric_tapes};
pub use duration::Duration;
pub(crate) use duration::{Door, Ladder};
pub(crate) use left_right::{Column, Flanked, Flanks, LeftRight, step};
pub(crate) use parameters::{Class, Component, Tying, class_sum};
pub use read::ModelFile;
pub(crate) use signal::{SIGNAL_REACH, Signal, SignalUse};
pub(crate) use state::AnyState;
pub use state::State;
pub(crate) use table::{Table, Window};
pub(crate) use write::hex;

use crate::alphabet::Alphabet;
use crate::density::{Density, Evaluator};
use crate::error::Result;
use crate::record::{Record, Sequence};

pub(crate) const START: &str = "start";
pub(crate) const END: &str = "end";

/// A hidden Markov model that reads `N` tapes. Cloning copies only the probabilities.
///
/// ```
/// use nhmm::{Alphabet, Model, State};
///
/// let coin = Model::builder([Alphabet::custom("HT")?])
///     .start([("toss", 1.0)])
///     .state(State::new("toss", [1]).emit("faces").next([("toss", 1.0)]))
///     .emissions("faces", [("H", 0.6), ("T", 0.4)])
///     .build()?;
/// assert_eq!(coin.emission("faces", "H"), Some(0.6));
/// # Ok::<(), nhmm::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Model<const N: usize> {
    pub(crate) any: AnyModel,
    pub(crate) typed: Typed<N>,
}

/// A model's alphabets and states once more, in the types that callers see.
#[derive(Clone, Debug)]
pub(crate) struct Typed<const N: usize>(Arc<([Alphabet; N], Vec<State<N>>)>);

impl<const N: usize> Typed<N> {
    /// `any` must have these alphabets and states.
    pub fn model(&self, any: AnyModel) -> Model<N> {
        Model { any, typed: self.clone() }
    }
}

/// A model of any number of tapes. What is written against it is compiled only once.
#[derive(Clone, Debug)]
pub(crate) struct AnyModel {
    pub structure: Arc<Structure>,
    /// Every parameter: the transitions row by row, then each table's words, then those of the durations, and
    /// last those of the densities, which are no probabilities.
    pub probabilities: Vec<f64>,
}

/// All of a model that training leaves alone.
#[derive(Clone, Debug)]
pub(crate) struct Structure {
    pub alphabets: Vec<Alphabet>,
    pub states: Vec<AnyState>,
    pub table_of_state: Vec<Option<usize>>,
    /// The emitting states, then the silent ones, each after all that lead to it.
    pub order: Vec<usize>,
    /// The same, with each state as often as it has rungs. The states of a cycle come once where paths enter, and
    /// then again where they leave.
    pub state_of_node: Vec<usize>,
    pub cycles: Vec<Cycle>,
    pub ladders: Vec<Ladder>,
    pub ladder_of_state: Vec<Option<usize>>,
    pub transitions: Vec<Transition>,
    /// The parameters of `start`, then of each state's `next`.
    pub rows: Vec<Range<usize>>,
    pub tables: Vec<Table>,
    pub densities: Densities,
    pub signals: Vec<signal::Signal>,
    /// Numbers that an application keeps with the model. The engine leaves them alone.
    pub constants: Vec<(String, Vec<f64>)>,
    /// Whether a state names `end`. If none does, a path may stop after any emitting state.
    pub has_end: bool,
    pub normalized: bool,
    pub rules: builder::Rules,
    pub tying: Tying,
}

/// `from` is absent for `start`, and `to` for `end`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Transition {
    pub from: Option<usize>,
    pub to: Option<usize>,
}

impl<const N: usize> Model<N> {
    fn new(any: AnyModel) -> Self {
        let alphabets = std::array::from_fn(|tape| any.structure.alphabets[tape].clone());
        let typed = Typed(Arc::new((alphabets, any.structure.states.iter().cloned().map(State).collect())));
        Self { any, typed }
    }

    /// Starts a model over these alphabets, one a tape.
    pub fn builder(alphabets: [Alphabet; N]) -> ModelBuilder<N> {
        ModelBuilder(Draft::new(alphabets.into()))
    }

    /// The tapes' alphabets.
    pub fn alphabets(&self) -> &[Alphabet; N] {
        &self.typed.0.0
    }

    /// The states. Paths and posteriors refer to a state by its index here.
    pub fn states(&self) -> &[State<N>] {
        &self.typed.0.1
    }

    /// Each transition that the model lists, with its probability. `start` and `end` go by name.
    pub fn transitions(&self) -> impl Iterator<Item = (&str, &str, f64)> {
        self.structure()
            .all_transition_names()
            .zip(self.probabilities())
            .map(|((from, to), &value)| (from, to, value))
    }

    /// The probability of a transition that the model lists; `from` may be `start`, `to` `end`.
    pub fn transition(&self, from: &str, to: &str) -> Option<f64> {
        self.structure().transition_index(from, to).map(|index| self.probabilities()[index])
    }

    /// The probability of a word, spelt as in the model file.
    pub fn emission(&self, table: &str, word: &str) -> Option<f64> {
        self.structure().word_index(table, word).map(|index| self.probabilities()[index])
    }

    /// A density with its present parameters.
    ///
    /// ```
    /// let model = nhmm::Model::<1>::open("examples/data/levels.toml")?;
    /// assert_eq!(model.density("high").unwrap().get("mean"), Some(&[3.0][..]));
    /// # Ok::<(), nhmm::Error>(())
    /// ```
    pub fn density(&self, name: &str) -> Option<Density> {
        let table = self.structure().densities.table(name).filter(|table| table.words.windows.is_empty())?;
        Some(self.any.density(table.members.start))
    }

    /// The same for the density that a [word chooses](State::given).
    pub fn density_given(&self, name: &str, word: &str) -> Option<Density> {
        let table = self.structure().densities.table(name)?;
        Some(self.any.density(table.members.start + table.words.parse(word).ok()?))
    }

    /// The densities that have a variance at their floor, which is a sign of a state that has collapsed onto a few values.
    pub fn floored_densities(&self) -> Vec<String> {
        let densities = &self.structure().densities;
        let is_floored = |(_, member): &(usize, &Member)| {
            member
                .law
                .gaussian()
                .is_some_and(|law| law.is_at_floor(&self.probabilities()[member.parameters.clone()]))
        };
        densities
            .members
            .iter()
            .enumerate()
            .filter(is_floored)
            .map(|(index, _)| densities.name_of(index))
            .collect()
    }

    /// A parameter of a [`Duration`]: `stay`, `leave`, `tail`, or a table's length such as `3`.
    pub fn duration(&self, name: &str, key: &str) -> Option<f64> {
        self.structure().duration_index(name, key).map(|index| self.probabilities()[index])
    }

    /// Encodes one text a tape. The sequences are named by their tape's number, from 1.
    ///
    /// ```
    /// let model = nhmm::Model::<2>::open("examples/data/pair.toml")?;
    /// assert_eq!(model.record(["GATTACA", "GATACA"])?.lengths(), [7, 6]);
    /// # Ok::<(), nhmm::Error>(())
    /// ```
    pub fn record(&self, texts: [impl AsRef<[u8]>; N]) -> Result<Record<N>> {
        let encode =
            |tape: usize| Sequence::new(&(tape + 1).to_string(), &self.alphabets()[tape], &texts[tape]);
        try_array(encode).map(Record::new)
    }

    pub(crate) fn structure(&self) -> &Structure {
        &self.any.structure
    }

    pub(crate) fn probabilities(&self) -> &[f64] {
        &self.any.probabilities
    }

    /// See [`AnyModel::with_own_prior`].
    pub(crate) fn with_own_prior(&self, strength: f64) -> Self {
        self.typed.model(self.any.with_own_prior(strength))
    }

    /// A description with this model's states and present probabilities, but no training rules.
    pub(crate) fn to_builder(&self) -> ModelBuilder<N> {
        ModelBuilder(self.any.to_draft())
    }
}

impl AnyModel {
    /// The model with a prior centred on its present probabilities in place of any other, worth
    /// `strength` observations for each outcome of each distribution. It is for use in memory: the
    /// file does not hold this prior.
    pub fn with_own_prior(&self, strength: f64) -> Self {
        let mut structure = Structure::clone(&self.structure);
        let counts = |all: Range<usize>| {
            all.clone().map(move |index| strength * all.len() as f64 * self.probabilities[index])
        };
        structure.tying.priors = self.structure.distributions().flat_map(counts).collect();
        Self { structure: Arc::new(structure), probabilities: self.probabilities.clone() }
    }

    fn density(&self, member: usize) -> Density {
        let Member { law, parameters, .. } = &self.structure.densities.members[member];
        law.density(&self.probabilities[parameters.clone()])
    }

    pub fn evaluator(&self, member: &Member) -> Box<dyn Evaluator> {
        member.law.evaluator(&self.probabilities[member.parameters.clone()])
    }

    /// The parameters that are counted: all but those of densities.
    pub fn counted(&self) -> &[f64] {
        &self.probabilities[..self.structure.densities.parameters.start]
    }

    /// The length of a list of counts, which ends with the densities' statistics.
    pub fn count_len(&self) -> usize {
        self.structure.densities.statistics.end
    }

    pub fn with_probabilities(&self, probabilities: Vec<f64>) -> Self {
        Self { structure: Arc::clone(&self.structure), probabilities }
    }
}

impl Structure {
    pub fn state_index(&self, name: &str) -> Option<usize> {
        self.states.iter().position(|state| state.name == name)
    }

    pub fn transition_names(&self, index: usize) -> (&str, &str) {
        let name = |state: Option<usize>, terminal| state.map_or(terminal, |state| self.states[state].name());
        (name(self.transitions[index].from, START), name(self.transitions[index].to, END))
    }

    pub fn all_transition_names(&self) -> impl Iterator<Item = (&str, &str)> {
        (0..self.transitions.len()).map(|index| self.transition_names(index))
    }

    pub fn row(&self, from: &str) -> Option<Range<usize>> {
        let row = if from == START { 0 } else { self.state_index(from)? + 1 };
        Some(self.rows[row].clone())
    }

    pub fn transition_index(&self, from: &str, to: &str) -> Option<usize> {
        self.row(from)?.find(|&index| self.transition_names(index).1 == to)
    }

    pub fn table(&self, name: &str) -> Option<&Table> {
        self.tables.iter().find(|table| table.name == name)
    }

    pub fn word_index(&self, table: &str, word: &str) -> Option<usize> {
        let table = self.table(table)?;
        table.parse(word).ok().map(|index| table.offset + index)
    }

    pub fn ladder(&self, name: &str) -> Option<&Ladder> {
        self.ladders.iter().find(|ladder| ladder.name == name)
    }

    pub fn ladder_of(&self, state: usize) -> Option<&Ladder> {
        self.ladder_of_state[state].map(|ladder| &self.ladders[ladder])
    }

    pub fn cycle_of(&self, state: usize) -> Option<&Cycle> {
        self.cycles.iter().find(|cycle| cycle.states.contains(&state))
    }

    /// The nodes that a state's duration makes of it.
    pub fn rungs(&self, state: usize) -> usize {
        self.ladder_of(state).map_or(1, Ladder::rungs)
    }

    pub fn duration_index(&self, name: &str, key: &str) -> Option<usize> {
        self.ladder(name)?.parameter(key)
    }

    /// The parameters of each distribution: the rows, then each table for each context, then the durations.
    pub fn distributions(&self) -> impl Iterator<Item = Range<usize>> {
        let words = self.tables.iter().flat_map(Table::distributions);
        self.rows.iter().cloned().chain(words).chain(self.ladders.iter().flat_map(Ladder::distributions))
    }

    /// A parameter as the `[training]` table spells it.
    pub fn parameter_name(&self, index: usize) -> String {
        if let Some(ladder) = self.ladders.iter().rfind(|ladder| ladder.offset <= index) {
            return format!("{}[{}]", ladder.name, ladder.key(index));
        }
        match self.tables.iter().rfind(|table| table.offset <= index) {
            Some(table) => format!("{}[{}]", table.name, table.spell(index - table.offset)),
            None => {
                let (from, to) = self.transition_names(index);
                format!("{from} -> {to}")
            }
        }
    }

    /// The labels that the states give to a tape, in order of first use.
    pub fn labels(&self, tape: usize) -> Vec<&str> {
        let mut labels = Vec::new();
        for label in self.states.iter().filter_map(|state| state.label_on(tape)) {
            if !labels.contains(&label) {
                labels.push(label);
            }
        }
        labels
    }
}

/// Builds an array from a function that may fail.
pub(crate) fn try_array<T, E, const N: usize>(item: impl FnMut(usize) -> Result<T, E>) -> Result<[T; N], E> {
    let items: Vec<T> = (0..N).map(item).collect::<Result<_, _>>()?;
    Ok(items.try_into().unwrap_or_else(|_| unreachable!("there are N items")))
}

/// A fault in a model, with the keys that lead to it in the model file.
#[derive(Debug)]
struct Flaw {
    keys: Vec<String>,
    cause: String,
}

impl Flaw {
    fn new(keys: &[&str], cause: impl Into<String>) -> Self {
        Self { keys: keys.iter().map(|&key| key.to_owned()).collect(), cause: cause.into() }
    }
}

impl From<Flaw> for crate::Error {
    fn from(flaw: Flaw) -> Self {
        let error = Self::new(crate::ErrorKind::Model, flaw.cause);
        let keys: Vec<String> = flaw.keys.iter().map(|key| write::key(key)).collect();
        if keys.is_empty() { error } else { error.at(keys.join(".")) }
    }
}

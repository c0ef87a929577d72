//! A model as its author describes it, before validation.

use super::signal::Signal;
use super::{AnyModel, AnyState, Duration, Model, State};
use crate::alphabet::Alphabet;
use crate::density::Density;
use crate::error::Result;

pub(super) type Row = Vec<(String, f64)>;

pub(super) fn row<S: Into<String>>(
    entries: impl IntoIterator<Item = (S, f64)>,
) -> impl Iterator<Item = (String, f64)> {
    entries.into_iter().map(|(name, probability)| (name.into(), probability))
}

/// A symmetry that training keeps in an emission table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Symmetry {
    /// The tapes are interchangeable: `A/C` equals `C/A`.
    Swap,
    /// The strands are interchangeable: `AC` equals `GT`.
    ReverseComplement,
}

impl Symmetry {
    pub(super) const NAMES: [(Self, &str); 2] =
        [(Self::Swap, "swap"), (Self::ReverseComplement, "reverse-complement")];
}

/// An emission table's entries.
#[derive(Clone, Debug)]
pub(crate) enum Entries {
    Words(Row),
    Values(Vec<f64>),
}

/// A density for each word, or one without any.
pub(crate) type Members = Vec<(Option<String>, Density)>;

/// What the `[training]` table says.
#[derive(Clone, Debug, Default)]
pub(crate) struct Rules {
    pub(super) fixed: Vec<String>,
    pub(super) tied: Vec<Vec<String>>,
    pub(super) symmetric: Vec<(String, Symmetry)>,
    pub(super) priors: Row,
}

/// What a [`ModelBuilder`] of any number of tapes has collected.
#[derive(Clone, Debug)]
pub(crate) struct Draft {
    pub(super) alphabets: Vec<Alphabet>,
    pub start: Row,
    pub states: Vec<AnyState>,
    pub tables: Vec<(String, Entries)>,
    pub(super) densities: Vec<(String, Members)>,
    pub(super) durations: Vec<(String, Duration)>,
    pub signals: Vec<Signal>,
    pub constants: Vec<(String, Vec<f64>)>,
    pub(super) normalized: bool,
    pub(super) rules: Rules,
}

impl Draft {
    pub(super) fn new(alphabets: Vec<Alphabet>) -> Self {
        let (start, states, tables, densities, durations, signals, constants, rules) = Default::default();
        Self {
            alphabets,
            start,
            states,
            tables,
            densities,
            durations,
            signals,
            constants,
            normalized: true,
            rules,
        }
    }
}

/// Collects the parts of a [`Model`]; [`build`](Self::build) checks them.
///
/// A *selector* names parameters: `"match -> insert"`, `"match -> *"`, `"pair[A/C]"`, `"pair[*]"`, or for a
/// duration `"length[3]"`, `"length[stay]"`, `"length[*]"`, or for a density `"low[mean]"`, `"low[*]"`.
#[derive(Clone, Debug)]
#[must_use]
pub struct ModelBuilder<const N: usize>(pub(crate) Draft);

impl AnyModel {
    pub(super) fn to_draft(&self) -> Draft {
        let structure = &self.structure;
        let row = |row: &std::ops::Range<usize>| {
            row.clone()
                .map(|index| (structure.transition_names(index).1.to_owned(), self.probabilities[index]))
                .collect()
        };
        let state = |(state, next): (&AnyState, _)| {
            let mut state = state.clone();
            state.next = row(next);
            state
        };
        let values = |table: &super::Table| {
            (table.name.clone(), Entries::Values(self.probabilities[table.parameters()].to_vec()))
        };
        let duration = |ladder: &super::Ladder| {
            (
                ladder.name.clone(),
                Duration { shape: ladder.shape, values: self.probabilities[ladder.parameters()].to_vec() },
            )
        };
        Draft {
            durations: structure.ladders.iter().map(duration).collect(),
            start: row(&structure.rows[0]),
            states: structure.states.iter().zip(&structure.rows[1..]).map(state).collect(),
            tables: structure.tables.iter().map(values).collect(),
            densities: structure.densities.to_draft(&self.probabilities),
            signals: structure.signals.clone(),
            constants: structure.constants.clone(),
            normalized: structure.normalized,
            ..Draft::new(structure.alphabets.clone())
        }
    }
}

impl<const N: usize> ModelBuilder<N> {
    /// Adds the probabilities of the first state.
    pub fn start<S: Into<String>>(mut self, transitions: impl IntoIterator<Item = (S, f64)>) -> Self {
        self.0.start.extend(row(transitions));
        self
    }

    /// Adds a state.
    pub fn state(mut self, state: State<N>) -> Self {
        self.0.states.push(state.0);
        self
    }

    /// Adds an emission table, word by word. A word that is left out has probability zero.
    pub fn emissions<S: Into<String>>(
        mut self,
        table: &str,
        words: impl IntoIterator<Item = (S, f64)>,
    ) -> Self {
        self.0.tables.push((table.into(), Entries::Words(row(words).collect())));
        self
    }

    /// Adds an emission table from the probabilities of all its words in alphabet order: context
    /// by context, and within a context with the last letter of the last tape changing fastest.
    pub fn emission_values(mut self, table: &str, values: impl IntoIterator<Item = f64>) -> Self {
        self.0.tables.push((table.into(), Entries::Values(values.into_iter().collect())));
        self
    }

    /// Adds a density, for [states](State::emit) that read numbers to name. It replaces any of that name.
    pub fn density(self, name: &str, density: Density) -> Self {
        self.members(name, vec![(None, density)])
    }

    /// Adds a density for each word that a state may be [given](State::given), spelt as in a table.
    pub fn densities<S: Into<String>>(
        self,
        name: &str,
        words: impl IntoIterator<Item = (S, Density)>,
    ) -> Self {
        self.members(name, words.into_iter().map(|(word, density)| (Some(word.into()), density)).collect())
    }

    fn members(mut self, name: &str, members: Members) -> Self {
        match self.0.densities.iter_mut().find(|own| own.0 == name) {
            Some(own) => own.1 = members,
            None => self.0.densities.push((name.into(), members)),
        }
        self
    }

    /// Adds a duration, for [states](State::duration) to name.
    pub fn duration(mut self, name: &str, duration: Duration) -> Self {
        self.0.durations.push((name.into(), duration));
        self
    }

    /// Adds a signal: natural-log weights for a window of letters, which training leaves alone. Each
    /// row scores one position by its letter and the `order` letters before it, in alphabet order,
    /// and minus infinity forbids. Any other sum is raised to `floor`.
    pub fn signal(
        mut self,
        name: &str,
        order: usize,
        floor: f64,
        rows: impl IntoIterator<Item = Vec<f64>>,
    ) -> Self {
        self.0.signals.push(Signal { name: name.into(), order, floor, rows: rows.into_iter().collect() });
        self
    }

    /// Leaves out the marked states, the transitions to them, and the tables and durations that only they use.
    pub(crate) fn without(mut self, is_dropped: impl Fn(usize, &AnyState) -> bool) -> Self {
        let dropped: Vec<String> = self
            .0
            .states
            .iter()
            .enumerate()
            .filter(|(index, state)| is_dropped(*index, state))
            .map(|entry| entry.1.name.clone())
            .collect();
        self.0.states.retain(|state| !dropped.contains(&state.name));
        for row in self.0.states.iter_mut().map(|state| &mut state.next).chain([&mut self.0.start]) {
            row.retain(|(to, _)| !dropped.contains(to));
        }
        self.0.tables.retain(|(name, _)| self.0.states.iter().any(|state| state.emit.as_ref() == Some(name)));
        self.0
            .durations
            .retain(|(name, _)| self.0.states.iter().any(|state| state.duration.as_ref() == Some(name)));
        self.unnormalized()
    }

    /// The states, durations and signals of the first tape, as weights without any emission table.
    pub(crate) fn first_tape_alone(mut self) -> ModelBuilder<1> {
        self.0.alphabets.truncate(1);
        self.0.tables.clear();
        for state in &mut self.0.states {
            state.reads.truncate(1);
            state.context.truncate(1);
            state.given.truncate(1);
            state.signals.retain(|usage| usage.tape == 0);
            state.emit = None;
        }
        ModelBuilder(self.0).unnormalized()
    }

    /// Takes the numbers as weights that need not sum to one. Such a model scores, decodes and
    /// counts, but is not trained or sampled from.
    pub fn unnormalized(self) -> Self {
        Self(Draft { normalized: false, ..self.0 })
    }

    /// Keeps the selected parameters as they are in training.
    pub fn fix(mut self, selector: impl Into<String>) -> Self {
        self.0.rules.fixed.push(selector.into());
        self
    }

    /// Keeps the selected parameters equal in training. Selectors with `*` are tied entry by entry.
    pub fn tie<S: Into<String>>(mut self, selectors: impl IntoIterator<Item = S>) -> Self {
        self.0.rules.tied.push(selectors.into_iter().map(Into::into).collect());
        self
    }

    /// Keeps a table symmetric in training.
    pub fn symmetric(mut self, table: &str, symmetry: Symmetry) -> Self {
        self.0.rules.symmetric.push((table.into(), symmetry));
        self
    }

    /// Adds `count` to each selected parameter's count in training: a Dirichlet prior with
    /// parameter `count + 1`, of which training finds the posterior's mode.
    pub fn prior(mut self, selector: impl Into<String>, count: f64) -> Self {
        self.0.rules.priors.push((selector.into(), count));
        self
    }

    /// Validates the model. An error names the key of the model file that is at fault.
    pub fn build(self) -> Result<Model<N>> {
        Ok(Model::new(self.0.compile()?))
    }
}

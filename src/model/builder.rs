//! A model as its author describes it, before validation.

use super::Model;
use super::signal::{Signal, SignalUse};
use crate::alphabet::Alphabet;
use crate::error::Result;

pub(super) type Row = Vec<(String, f64)>;

fn row<S: Into<String>>(entries: impl IntoIterator<Item = (S, f64)>) -> impl Iterator<Item = (String, f64)> {
    entries.into_iter().map(|(name, probability)| (name.into(), probability))
}

/// A state: what it reads, what it emits and where it leads.
#[derive(Clone, Debug)]
pub struct State<const N: usize> {
    pub(crate) name: String,
    pub(crate) reads: [usize; N],
    pub(crate) context: [usize; N],
    pub(crate) reverse: bool,
    pub(crate) repeat: usize,
    pub(crate) signals: Vec<SignalUse>,
    pub(crate) emit: Option<String>,
    pub(super) labels: [Option<String>; N],
    pub(crate) next: Row,
}

impl<const N: usize> State<N> {
    /// A state that reads this many letters from each tape. All zeros make a silent state.
    pub fn new(name: impl Into<String>, reads: [usize; N]) -> Self {
        let labels = [const { None }; N];
        Self {
            name: name.into(),
            reads,
            context: [0; N],
            reverse: false,
            repeat: 1,
            signals: Vec::new(),
            emit: None,
            labels,
            next: Vec::new(),
        }
    }

    /// Names the emission table. States that name the same table share it, in training too.
    #[must_use]
    pub fn emit(self, table: impl Into<String>) -> Self {
        Self { emit: Some(table.into()), ..self }
    }

    /// Adds transitions to other states, or to `end`.
    #[must_use]
    pub fn next<S: Into<String>>(mut self, transitions: impl IntoIterator<Item = (S, f64)>) -> Self {
        self.next.extend(row(transitions));
        self
    }

    /// Conditions the emission on this many preceding letters of each tape that the state reads.
    #[must_use]
    pub fn context(self, letters: [usize; N]) -> Self {
        Self { context: letters, ..self }
    }

    /// Reads DNA on the other strand: the table is asked for the reverse complement, and the
    /// context is what follows.
    #[must_use]
    pub fn reverse(self) -> Self {
        Self { reverse: true, ..self }
    }

    /// Emits its letters as this many words in a row, each drawn from the table. That gives a
    /// stretch of fixed length for the cost of one state and a small table.
    #[must_use]
    pub fn repeat(self, words: usize) -> Self {
        Self { repeat: words, ..self }
    }

    /// Multiplies the emission by a [signal](ModelBuilder::signal) on `tape`. The signal's first
    /// row lies `at` letters after the first that the state reads; with `reverse`, both are counted
    /// on the other strand.
    #[must_use]
    pub fn signal(mut self, name: &str, tape: usize, at: isize, reverse: bool) -> Self {
        self.signals.push(SignalUse { name: name.into(), tape, at, reverse });
        self
    }

    /// Labels the letters that the state reads, on every tape.
    #[must_use]
    pub fn label(self, label: &str) -> Self {
        self.labels([label; N])
    }

    /// Labels the letters that the state reads, tape by tape. An empty label is none.
    #[must_use]
    pub fn labels(self, labels: [&str; N]) -> Self {
        let keep =
            |tape: usize| (self.reads[tape] > 0 && !labels[tape].is_empty()).then(|| labels[tape].into());
        Self { labels: std::array::from_fn(keep), ..self }
    }

    /// The state's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The letters that it reads from each tape.
    pub fn reads(&self) -> [usize; N] {
        self.reads
    }

    /// The label of the letters that it reads from `tape`.
    pub fn label_on(&self, tape: usize) -> Option<&str> {
        self.labels.get(tape)?.as_deref()
    }

    pub(crate) fn is_silent(&self) -> bool {
        self.reads == [0; N]
    }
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

/// What the `[training]` table says.
#[derive(Clone, Debug, Default)]
pub(crate) struct Rules {
    pub(super) fixed: Vec<String>,
    pub(super) tied: Vec<Vec<String>>,
    pub(super) symmetric: Vec<(String, Symmetry)>,
    pub(super) priors: Row,
}

/// Collects the parts of a [`Model`]; [`build`](Self::build) checks them.
///
/// A *selector* names parameters: `"match -> insert"`, `"match -> *"`, `"pair[A/C]"`, `"pair[*]"`.
#[derive(Clone, Debug)]
#[must_use]
pub struct ModelBuilder<const N: usize> {
    pub(super) alphabets: [Alphabet; N],
    pub(crate) start: Row,
    pub(crate) states: Vec<State<N>>,
    pub(crate) tables: Vec<(String, Entries)>,
    pub(super) signals: Vec<Signal>,
    pub(super) normalized: bool,
    pub(super) rules: Rules,
}

impl<const N: usize> Model<N> {
    /// A description with this model's states and present probabilities, but no training rules.
    pub(crate) fn to_builder(&self) -> ModelBuilder<N> {
        let structure = &self.structure;
        let row = |row: &std::ops::Range<usize>| {
            row.clone()
                .map(|index| (structure.transition_names(index).1.to_owned(), self.probabilities[index]))
                .collect()
        };
        let values = |table: &super::Table| {
            (table.name.clone(), Entries::Values(self.probabilities[table.parameters()].to_vec()))
        };
        ModelBuilder {
            start: row(&structure.rows[0]),
            states: structure
                .states
                .iter()
                .zip(&structure.rows[1..])
                .map(|(state, next)| State { next: row(next), ..state.clone() })
                .collect(),
            tables: structure.tables.iter().map(values).collect(),
            signals: structure.signals.clone(),
            normalized: structure.normalized,
            ..ModelBuilder::new(structure.alphabets.clone())
        }
    }
}

impl<const N: usize> ModelBuilder<N> {
    pub(super) fn new(alphabets: [Alphabet; N]) -> Self {
        let (start, states, tables) = Default::default();
        Self {
            alphabets,
            start,
            states,
            tables,
            signals: Vec::new(),
            normalized: true,
            rules: Rules::default(),
        }
    }

    /// Adds the probabilities of the first state.
    pub fn start<S: Into<String>>(mut self, transitions: impl IntoIterator<Item = (S, f64)>) -> Self {
        self.start.extend(row(transitions));
        self
    }

    /// Adds a state.
    pub fn state(mut self, state: State<N>) -> Self {
        self.states.push(state);
        self
    }

    /// Adds an emission table, word by word. A word that is left out has probability zero.
    pub fn emissions<S: Into<String>>(
        mut self,
        table: &str,
        words: impl IntoIterator<Item = (S, f64)>,
    ) -> Self {
        self.tables.push((table.into(), Entries::Words(row(words).collect())));
        self
    }

    /// Adds an emission table from the probabilities of all its words in alphabet order: context
    /// by context, and within a context with the last letter of the last tape changing fastest.
    pub fn emission_values(mut self, table: &str, values: impl IntoIterator<Item = f64>) -> Self {
        self.tables.push((table.into(), Entries::Values(values.into_iter().collect())));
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
        self.signals.push(Signal { name: name.into(), order, floor, rows: rows.into_iter().collect() });
        self
    }

    /// Leaves out the marked states, the transitions to them, and the tables that only they use.
    pub(crate) fn without(mut self, is_dropped: impl Fn(usize, &State<N>) -> bool) -> Self {
        let dropped: Vec<String> = self
            .states
            .iter()
            .enumerate()
            .filter(|(index, state)| is_dropped(*index, state))
            .map(|entry| entry.1.name.clone())
            .collect();
        self.states.retain(|state| !dropped.contains(&state.name));
        for row in self.states.iter_mut().map(|state| &mut state.next).chain([&mut self.start]) {
            row.retain(|(to, _)| !dropped.contains(to));
        }
        self.tables.retain(|(name, _)| self.states.iter().any(|state| state.emit.as_ref() == Some(name)));
        self.unnormalized()
    }

    /// Takes the numbers as weights that need not sum to one. Such a model scores, decodes and
    /// counts, but is not trained or sampled from.
    pub fn unnormalized(self) -> Self {
        Self { normalized: false, ..self }
    }

    /// Keeps the selected parameters as they are in training.
    pub fn fix(mut self, selector: impl Into<String>) -> Self {
        self.rules.fixed.push(selector.into());
        self
    }

    /// Keeps the selected parameters equal in training. Selectors with `*` are tied entry by entry.
    pub fn tie<S: Into<String>>(mut self, selectors: impl IntoIterator<Item = S>) -> Self {
        self.rules.tied.push(selectors.into_iter().map(Into::into).collect());
        self
    }

    /// Keeps a table symmetric in training.
    pub fn symmetric(mut self, table: &str, symmetry: Symmetry) -> Self {
        self.rules.symmetric.push((table.into(), symmetry));
        self
    }

    /// Adds `count` to each selected parameter's count in training: a Dirichlet prior with
    /// parameter `count + 1`, of which training finds the posterior's mode.
    pub fn prior(mut self, selector: impl Into<String>, count: f64) -> Self {
        self.rules.priors.push((selector.into(), count));
        self
    }

    /// Validates the model. An error names the key of the model file that is at fault.
    pub fn build(self) -> Result<Model<N>> {
        Ok(self.compile()?)
    }
}

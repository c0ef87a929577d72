//! States.

use smallvec::{SmallVec, smallvec};

use super::builder::{Row, row};
use super::signal::SignalUse;
use crate::lattice::{PerTape, per_tape};

/// A state of any number of tapes.
#[derive(Clone, Debug)]
pub(crate) struct AnyState {
    pub name: String,
    pub reads: PerTape,
    pub context: PerTape,
    pub reverse: bool,
    pub repeat: usize,
    pub signals: Vec<SignalUse>,
    pub emit: Option<String>,
    /// What its numbers are drawn from. Until a model is compiled, this and `emit` may have changed places.
    pub density: Option<String>,
    /// The last letters of each tape that choose among the density's members.
    pub given: PerTape,
    pub duration: Option<String>,
    labels: Vec<Option<String>>,
    pub next: Row,
}

impl AnyState {
    pub(super) fn new(name: String, reads: &[usize]) -> Self {
        Self {
            name,
            reads: SmallVec::from_slice(reads),
            context: smallvec![0; reads.len()],
            reverse: false,
            repeat: 1,
            signals: Vec::new(),
            emit: None,
            density: None,
            given: smallvec![0; reads.len()],
            duration: None,
            labels: Vec::new(),
            next: Vec::new(),
        }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub(super) fn set_labels(&mut self, labels: &[&str]) {
        let keep =
            |(&letters, &label): (&usize, &&str)| (letters > 0 && !label.is_empty()).then(|| label.into());
        self.labels = self.reads.iter().zip(labels).map(keep).collect();
    }

    pub fn label_on(&self, tape: usize) -> Option<&str> {
        self.labels.get(tape)?.as_deref()
    }

    pub fn is_silent(&self) -> bool {
        self.reads.iter().all(|&letters| letters == 0)
    }

    pub fn has_context(&self) -> bool {
        self.context.iter().any(|&letters| letters > 0)
    }
}

/// A state: what it reads, what it emits and where it leads.
#[derive(Clone, Debug)]
pub struct State<const N: usize>(pub(crate) AnyState);

impl<const N: usize> State<N> {
    /// A state that reads this many letters from each tape. All zeros make a silent state.
    pub fn new(name: impl Into<String>, reads: [usize; N]) -> Self {
        Self(AnyState::new(name.into(), &reads))
    }

    /// Names the emission table, or for numbers the density. States that name the same one share it, in training too.
    #[must_use]
    pub fn emit(self, table: impl Into<String>) -> Self {
        Self(AnyState { emit: Some(table.into()), ..self.0 })
    }

    /// For a state that reads both letters and numbers: names the table of the first and the density of the second.
    #[must_use]
    pub fn emit_both(self, table: impl Into<String>, density: impl Into<String>) -> Self {
        Self(AnyState { emit: Some(table.into()), density: Some(density.into()), ..self.0 })
    }

    /// Lets so many of the last letters of each tape, with any that the state reads itself, choose its density from
    /// [one for each word](crate::ModelBuilder::densities). It need not read those tapes.
    #[must_use]
    pub fn given(self, letters: [usize; N]) -> Self {
        Self(AnyState { given: SmallVec::from_slice(&letters), ..self.0 })
    }

    /// Names the [duration](crate::ModelBuilder::duration) that says how many steps a path stays, in place of a
    /// transition to itself. States that name the same one share it, in training too.
    #[must_use]
    pub fn duration(self, name: impl Into<String>) -> Self {
        Self(AnyState { duration: Some(name.into()), ..self.0 })
    }

    /// Adds transitions to other states, or to `end`.
    #[must_use]
    pub fn next<S: Into<String>>(mut self, transitions: impl IntoIterator<Item = (S, f64)>) -> Self {
        self.0.next.extend(row(transitions));
        self
    }

    /// Conditions the emission on this many preceding letters of each tape that the state reads.
    #[must_use]
    pub fn context(self, letters: [usize; N]) -> Self {
        Self(AnyState { context: SmallVec::from_slice(&letters), ..self.0 })
    }

    /// Reads DNA on the other strand: the table is asked for the reverse complement, and the
    /// context is what follows.
    #[must_use]
    pub fn reverse(self) -> Self {
        Self(AnyState { reverse: true, ..self.0 })
    }

    /// Emits its letters as this many words in a row, each drawn from the table. That gives a
    /// stretch of fixed length for the cost of one state and a small table.
    #[must_use]
    pub fn repeat(self, words: usize) -> Self {
        Self(AnyState { repeat: words, ..self.0 })
    }

    /// Multiplies the emission by a [signal](crate::ModelBuilder::signal) on `tape`. The signal's first
    /// row lies `at` letters after the first that the state reads; with `reverse`, both are counted
    /// on the other strand.
    #[must_use]
    pub fn signal(mut self, name: &str, tape: usize, at: isize, reverse: bool) -> Self {
        self.0.signals.push(SignalUse { name: name.into(), tape, at, reverse });
        self
    }

    /// Labels the letters that the state reads, on every tape.
    #[must_use]
    pub fn label(self, label: &str) -> Self {
        self.labels([label; N])
    }

    /// Labels the letters that the state reads, tape by tape. An empty label is none.
    #[must_use]
    pub fn labels(mut self, labels: [&str; N]) -> Self {
        self.0.set_labels(&labels);
        self
    }

    /// The state's name.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// The letters that it reads from each tape.
    #[inline]
    pub fn reads(&self) -> [usize; N] {
        per_tape(&self.0.reads)
    }

    /// The label of the letters that it reads from `tape`.
    pub fn label_on(&self, tape: usize) -> Option<&str> {
        self.0.label_on(tape)
    }
}

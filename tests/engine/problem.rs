//! Problems, described without the library so that paths can be enumerated over them.

use std::collections::BTreeMap;

use nhmm::{Alphabet, Band, Labels, Model, Record, State, Track};

pub struct Spec<const N: usize> {
    pub name: String,
    pub reads: [usize; N],
    pub context: [usize; N],
    pub reverse: bool,
    pub label: &'static str,
    pub words: BTreeMap<String, f64>,
}

pub struct Problem<const N: usize> {
    pub states: Vec<Spec<N>>,
    /// The rows of `start` and of each state.
    pub rows: BTreeMap<String, BTreeMap<String, f64>>,
    pub texts: [String; N],
    /// A label, or none, for each letter of the first tape.
    pub labels: Vec<Option<&'static str>>,
    /// A state, or a transition, with a tape and a weight for each of its positions.
    pub tracks: Vec<(String, Option<String>, usize, Vec<f64>)>,
    pub band: Option<usize>,
    pub is_normalized: bool,
}

pub fn words(letters: usize) -> Vec<String> {
    (0..letters).fold(vec![String::new()], |words, _| {
        words.iter().flat_map(|word| "ACGT".chars().map(move |letter| format!("{word}{letter}"))).collect()
    })
}

/// Every way to take one part for each tape.
pub fn product(parts: &[Vec<String>]) -> Vec<Vec<String>> {
    parts.iter().fold(vec![Vec::new()], |all, part| {
        all.iter()
            .flat_map(|some| part.iter().map(move |one| [&some[..], std::slice::from_ref(one)].concat()))
            .collect()
    })
}

pub fn spell(contexts: &[String], words: &[String]) -> String {
    let part = |(context, word): (&String, &String)| {
        if context.is_empty() { word.clone() } else { format!("{context}:{word}") }
    };
    contexts.iter().zip(words).map(part).collect::<Vec<_>>().join("/")
}

impl<const N: usize> Problem<N> {
    pub fn model(&self) -> Model<N> {
        let mut builder =
            Model::builder(std::array::from_fn(|_| Alphabet::dna())).start(self.rows["start"].clone());
        for spec in &self.states {
            let mut state = State::new(&spec.name, spec.reads)
                .context(spec.context)
                .label(spec.label)
                .next(self.rows[&spec.name].clone());
            if spec.reads != [0; N] {
                state = state.emit(&spec.name);
                builder = builder.emissions(&spec.name, spec.words.clone());
            }
            builder = builder.state(if spec.reverse { state.reverse() } else { state });
        }
        if self.is_normalized { builder } else { builder.unnormalized() }.build().unwrap()
    }

    pub fn record(&self, model: &Model<N>) -> Record<N> {
        let mut labels = Labels::new(self.labels.len());
        for (at, label) in self.labels.iter().enumerate() {
            labels.allow(at..at + 1, label.as_slice()).unwrap();
        }
        let mut record = model.record(self.texts.each_ref()).unwrap().labelled(0, labels);
        for (from, to, tape, weights) in &self.tracks {
            let track = Track::along(*tape, weights.iter().copied());
            record = match to {
                Some(to) => record.weigh_transition(from, to, track),
                None => record.weigh_state(from, track),
            };
        }
        self.band.map_or(record.clone(), |width| record.banded(Band::around_diagonal(width)))
    }

    /// Every count, in a fixed order.
    pub fn all_counts(&self, counts: &nhmm::Counts<N>) -> Vec<((String, String), f64)> {
        let transitions = self.rows.iter().flat_map(|(from, row)| {
            row.keys().map(move |to| ((from.clone(), to.clone()), counts.transition(from, to).unwrap()))
        });
        let emitting = self.states.iter().filter(|state| state.reads != [0; N]);
        let words = emitting.flat_map(|state| {
            state
                .words
                .keys()
                .map(|word| ((state.name.clone(), word.clone()), counts.emission(&state.name, word).unwrap()))
        });
        transitions.chain(words).collect()
    }
}

//! Random problems, described without the library so that paths can be enumerated over them.

use std::collections::BTreeMap;

use nhmm::{Alphabet, Band, Labels, Model, Record, State, Track};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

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

fn distribution(rng: &mut ChaCha8Rng, keys: Vec<String>, skew: i32) -> BTreeMap<String, f64> {
    let weights: Vec<f64> = keys.iter().map(|_| rng.random_range(0.05..1.0f64).powi(skew)).collect();
    let total: f64 = weights.iter().sum();
    keys.into_iter().zip(weights).map(|(key, weight)| (key, weight / total)).collect()
}

impl<const N: usize> Problem<N> {
    /// With `extras`, it may have labels, tracks and a band.
    pub fn new(seed: u64, longest: usize, extras: bool) -> Self {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let skew = [1, 1, 4, 30][rng.random_range(0..4)];
        let mut states = Vec::new();
        for index in 0..N + rng.random_range(1..4) {
            // One state for each tape alone makes most records possible.
            let mut reads: [usize; N] = std::array::from_fn(|tape| {
                if index < N {
                    usize::from(tape == index)
                } else {
                    rng.random_range(0..if N < 3 { 3 } else { 2 })
                }
            });
            if index >= N && rng.random_bool(0.25) {
                reads = [0; N];
            }
            let context = reads.map(|letters| usize::from(letters == 1 && rng.random_bool(0.25)));
            let parts = |sizes: [usize; N]| {
                product(
                    &(0..N)
                        .filter(|&tape| reads[tape] > 0)
                        .map(|tape| words(sizes[tape]))
                        .collect::<Vec<_>>(),
                )
            };
            let table = |given: &Vec<String>| {
                distribution(rng, parts(reads).iter().map(|word| spell(given, word)).collect(), skew)
            };
            let words = parts(context).iter().flat_map(table).collect();
            states.push(Spec {
                name: format!("s{index}"),
                reads,
                context,
                reverse: rng.random_bool(0.2),
                label: ["x", "y"][index % 2],
                words,
            });
        }
        let has_end = rng.random_bool(0.7);
        let mut rows = BTreeMap::new();
        for from in 0..=states.len() {
            let is_silent = |state: usize| states.get(state).is_some_and(|state| state.reads == [0; N]);
            let allowed = |&to: &usize| {
                !(is_silent(from) && is_silent(to) && to >= from) && (to < N || rng.random_bool(0.7))
            };
            let mut targets: Vec<String> =
                (0..states.len()).filter(allowed).map(|to| format!("s{to}")).collect();
            targets.extend(has_end.then(|| "end".into()));
            rows.insert(
                states.get(from).map_or("start".into(), |state| state.name.clone()),
                distribution(rng, targets, skew),
            );
        }
        let texts: [String; N] = std::array::from_fn(|_| {
            (0..rng.random_range(0..=longest))
                .map(|_| b"AAACCCGGGTTTNR"[rng.random_range(0..14)] as char)
                .collect()
        });
        let mut problem =
            Self { labels: vec![None; texts[0].len()], states, rows, texts, tracks: Vec::new(), band: None };
        if extras {
            problem.add_extras(rng);
        }
        problem
    }

    fn add_extras(&mut self, rng: &mut ChaCha8Rng) {
        let known: Vec<_> =
            self.states.iter().filter(|state| state.reads[0] > 0).map(|state| state.label).collect();
        if rng.random_bool(0.4) {
            let share = 2.0 / (2.0 + self.labels.len() as f64);
            self.labels.fill_with(|| rng.random_bool(share).then(|| known[rng.random_range(0..known.len())]));
        }
        for (from, row) in &self.rows {
            let targets = row.keys().cloned().map(Some).chain((from != "start").then_some(None));
            for to in targets.filter(|_| self.texts[0].len().is_multiple_of(2)) {
                let tape = rng.random_range(0..N);
                if rng.random_bool(0.2) {
                    let weights = (0..=self.texts[tape].len())
                        .map(|_| rng.random_range(-0.1..3.0f64).max(0.0))
                        .collect();
                    self.tracks.push((from.clone(), to, tape, weights));
                }
            }
        }
        self.band = rng.random_bool(0.3).then(|| rng.random_range(1..3 + self.texts[0].len() / 2));
    }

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
        builder.build().unwrap()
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

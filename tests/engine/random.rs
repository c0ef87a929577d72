//! Strategies for random problems. A failing one shrinks to fewer states, letters and extras, and to
//! weights nearer one.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use proptest::array::uniform;
use proptest::collection::vec;
use proptest::option::weighted;
use proptest::prelude::{Strategy, any};
use proptest::sample::{Index, select};
use proptest::strategy::ValueTree;

use crate::problem::{Problem, Spec, product, spell, words};

/// The powers of ten by which weights may differ from one. Each suits another kind of number.
pub const DECADES: [f64; 6] = [1.0, 4.0, 12.0, 30.0, 120.0, 300.0];

/// A weight's logarithm, as a share of the problem's decades.
type Weight = f64;

#[derive(Clone, Debug)]
struct StateRecipe<const N: usize> {
    reads: [usize; N],
    has_context: [bool; N],
    reverse: bool,
    /// Repeated as often as there are words.
    words: Vec<Weight>,
    row: Row,
}

/// For `end` and then each state, a weight and whether the transition exists if it need not.
type Row = Vec<(Weight, bool)>;

#[derive(Clone, Debug)]
pub struct Recipe<const N: usize> {
    decades: f64,
    is_normalized: bool,
    has_end: bool,
    start: Row,
    states: Vec<StateRecipe<N>>,
    texts: [String; N],
    /// A letter of the first tape, and one of the labels.
    labels: Vec<(Index, Index)>,
    /// A state or transition, a tape, and weights or zeros that are repeated along it.
    tracks: Vec<(Index, usize, Vec<Option<Weight>>)>,
    band: Option<Index>,
}

fn weight() -> impl Strategy<Value = Weight> {
    // Most are moderate, so that the extreme ones stand out as rare or overwhelming.
    (-1.3..=1.3f64, proptest::bool::weighted(0.3))
        .prop_map(|(share, is_far)| if is_far { share.clamp(-1.0, 1.0) } else { share / 300.0 })
}

fn row<const N: usize>() -> impl Strategy<Value = Row> {
    vec((weight(), proptest::bool::weighted(0.7)), N + 4)
}

fn state<const N: usize>() -> impl Strategy<Value = StateRecipe<N>> {
    let reads = weighted(0.75, uniform(0..if N < 3 { 3usize } else { 2 }));
    let has_context = uniform(proptest::bool::weighted(0.25));
    (reads, has_context, proptest::bool::weighted(0.2), vec(weight(), 1..24), row::<N>()).prop_map(
        |(reads, has_context, reverse, words, row)| StateRecipe {
            reads: reads.unwrap_or([0; N]),
            has_context,
            reverse,
            words,
            row,
        },
    )
}

/// Problems with sequences of these lengths, and with labels, tracks and bands.
pub fn recipes<const N: usize>(
    lengths: RangeInclusive<usize>,
    decades: &[f64],
) -> impl Strategy<Value = Recipe<N>> + use<N> {
    let text =
        vec(select(&b"AAACCCGGGTTTNR"[..]), lengths).prop_map(|letters| String::from_utf8(letters).unwrap());
    let model = (
        select(decades.to_vec()),
        any::<bool>(),
        proptest::bool::weighted(0.7),
        row::<N>(),
        vec(state(), N + 1..N + 4),
    );
    let tracks = vec((any::<Index>(), 0..N, vec(weighted(0.97, weight()), 1..40)), 1..5);
    let extras = (
        weighted(0.4, vec(any::<(Index, Index)>(), 1..3)),
        weighted(0.5, tracks),
        weighted(0.3, any::<Index>()),
    );
    (model, uniform(text), extras).prop_map(
        |((decades, is_normalized, has_end, start, states), texts, (labels, tracks, band))| Recipe {
            decades,
            is_normalized,
            has_end,
            start,
            states,
            texts,
            labels: labels.unwrap_or_default(),
            tracks: tracks.unwrap_or_default(),
            band,
        },
    )
}

pub fn plain_problem<const N: usize>(seed: u64, longest: usize, decades: f64) -> Problem<N> {
    let recipe = recipes(0..=longest, &[decades]).new_tree(&mut crate::runner(1, seed)).unwrap().current();
    recipe.plain().problem()
}

impl<const N: usize> Recipe<N> {
    /// With probabilities for weights, and nothing beside the letters.
    pub fn plain(self) -> Self {
        Self { is_normalized: true, labels: Vec::new(), tracks: Vec::new(), band: None, ..self }
    }

    /// With states that read one letter at most, and see no other.
    pub fn of_single_letters(mut self) -> Self {
        for state in &mut self.states {
            (state.reads, state.has_context, state.reverse) =
                (state.reads.map(|letters| letters.min(1)), [false; N], false);
        }
        self
    }

    /// With the first letters of its sequences only.
    pub fn cut(&self, lengths: [usize; N]) -> Self {
        Self { texts: std::array::from_fn(|tape| self.texts[tape][..lengths[tape]].into()), ..self.clone() }
    }

    fn value(&self, weight: Weight) -> f64 {
        10f64.powf(weight * self.decades)
    }

    fn distribution(&self, weights: impl Iterator<Item = (String, Weight)>) -> BTreeMap<String, f64> {
        let value = |weight: Weight| self.value(if self.is_normalized { -weight.abs() } else { weight });
        let values: Vec<_> = weights.map(|(key, weight)| (key, value(weight))).collect();
        let total = if self.is_normalized { values.iter().map(|value| value.1).sum() } else { 1.0 };
        values.into_iter().map(|(key, value)| (key, value / total)).collect()
    }

    fn spec(&self, index: usize, state: &StateRecipe<N>) -> Spec<N> {
        // One state for each tape alone makes most records possible.
        let reads =
            if index < N { std::array::from_fn(|tape| usize::from(tape == index)) } else { state.reads };
        let context = std::array::from_fn(|tape| usize::from(reads[tape] == 1 && state.has_context[tape]));
        let parts = |sizes: [usize; N]| {
            product(
                &(0..N).filter(|&tape| reads[tape] > 0).map(|tape| words(sizes[tape])).collect::<Vec<_>>(),
            )
        };
        let mut weights = if reads == [0; N] { &[0.0] } else { &state.words[..] }.iter().copied().cycle();
        let table = |given: &Vec<String>| {
            self.distribution(parts(reads).iter().map(|word| spell(given, word)).zip(&mut weights))
        };
        let words = parts(context).iter().flat_map(table).collect();
        Spec {
            name: format!("s{index}"),
            reads,
            context,
            reverse: state.reverse,
            label: ["x", "y"][index % 2],
            words,
        }
    }

    pub fn problem(&self) -> Problem<N> {
        let states: Vec<_> =
            self.states.iter().enumerate().map(|(index, state)| self.spec(index, state)).collect();
        let is_silent = |state: usize| states.get(state).is_some_and(|state| state.reads == [0; N]);
        let mut rows = BTreeMap::new();
        for (from, row) in self.states.iter().map(|state| &state.row).chain([&self.start]).enumerate() {
            let exists =
                |&to: &usize| !(is_silent(from) && is_silent(to) && to >= from) && (to < N || row[1 + to].1);
            let onward = (0..states.len()).filter(exists).map(|to| (format!("s{to}"), row[1 + to].0));
            let name = states.get(from).map_or("start".into(), |state| state.name.clone());
            rows.insert(
                name,
                self.distribution(onward.chain(self.has_end.then(|| ("end".into(), row[0].0)))),
            );
        }

        let known: Vec<_> =
            states.iter().filter(|state| state.reads[0] > 0).map(|state| state.label).collect();
        let mut labels = vec![None; self.texts[0].len()];
        for (letter, label) in self.labels.iter().filter(|_| !self.texts[0].is_empty()) {
            *letter.get_mut(&mut labels) = Some(*label.get(&known));
        }
        let transitions =
            rows.iter().flat_map(|(from, row)| row.keys().map(|to| (from.clone(), Some(to.clone()))));
        let mut targets: Vec<_> =
            states.iter().map(|state| (state.name.clone(), None)).chain(transitions).collect();
        let track = |(target, tape, weights): &(Index, usize, Vec<Option<Weight>>)| {
            let (from, to) = targets.remove(target.index(targets.len()));
            let weights = weights.iter().map(|weight| weight.map_or(0.0, |weight| self.value(weight)));
            (from, to, *tape, weights.cycle().take(self.texts[*tape].len() + 1).collect())
        };
        let tracks = self.tracks.iter().map(track).collect();
        let band = self.band.map(|width| 1 + width.index(2 + self.texts[0].len() / 2));
        Problem {
            states,
            rows,
            texts: self.texts.clone(),
            labels,
            tracks,
            band,
            is_normalized: self.is_normalized,
        }
    }
}

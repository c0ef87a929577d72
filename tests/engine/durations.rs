//! Durations, against a list of all ways to cut a record into runs.

use std::collections::HashMap;

use nhmm::{Alphabet, Counts, Duration, Engine, Kernel, Model, Precision, State, Strategy};
use proptest::array::uniform;
use proptest::collection::vec;
use proptest::sample::select;

use crate::{assert_close, assert_logs_close, assert_within, for_all};

const NAMES: [&str; 3] = ["table", "stages", "plain"];
const KEYS: [(&str, &str); 8] = [
    ("listed", "1"),
    ("listed", "2"),
    ("listed", "3"),
    ("listed", "tail"),
    ("listed", "stay"),
    ("listed", "leave"),
    ("staged", "stay"),
    ("staged", "leave"),
];

/// Three states that follow each other freely. The first reads all tapes, and the others the first and the last.
#[derive(Clone, Debug)]
struct Case<const N: usize> {
    lengths: [f64; 4],
    stays: [f64; 2],
    stages: usize,
    heads: [f64; 3],
    texts: [Vec<u8>; N],
}

/// Each run's state and length.
type Runs = Vec<(usize, usize)>;

impl<const N: usize> Case<N> {
    fn reads(state: usize) -> [usize; N] {
        std::array::from_fn(|tape| usize::from(state == 0 || tape == (state - 1) * (N - 1)))
    }

    fn model(&self) -> Model<N> {
        let [one, two, three, tail] = self.lengths.map(|share| share / self.lengths.iter().sum::<f64>());
        let mut builder = Model::builder(std::array::from_fn(|_| Alphabet::custom("HT").unwrap()))
            .start(NAMES.map(|name| (name, 1.0 / 3.0)))
            .fix("start -> *")
            .duration("listed", Duration::table_with_tail([one, two, three], tail, self.stays[0]))
            .duration("staged", Duration::negative_binomial(self.stages, self.stays[1]));
        for (index, name) in NAMES.into_iter().enumerate() {
            let next = NAMES.into_iter().filter(|&other| other != name).chain(["end"]);
            let state = State::new(name, Self::reads(index)).emit(name).next(next.map(|to| (to, 1.0 / 3.0)));
            let tapes = Self::reads(index).iter().sum::<usize>() as u32;
            let word = |tails: u32| {
                (1.0 - self.heads[index]).powi(tails as i32) * self.heads[index].powi((tapes - tails) as i32)
            };
            builder = builder
                .state(if index < 2 { state.duration(["listed", "staged"][index]) } else { state })
                .fix(format!("{name} -> *"))
                .fix(format!("{name}[*]"))
                .emission_values(name, (0..1u32 << tapes).map(|code| word(code.count_ones())));
        }
        builder.build().unwrap()
    }

    /// The textbook's formulas.
    fn length_probability(&self, state: usize, length: usize) -> f64 {
        let geometric = |stay: f64, stays: usize, leaves: usize| {
            stay.powi(stays as i32) * (1.0 - stay).powi(leaves as i32)
        };
        let total: f64 = self.lengths.iter().sum();
        match state {
            0 if length <= 3 => self.lengths[length - 1] / total,
            0 => self.lengths[3] / total * geometric(self.stays[0], length - 4, 1),
            1 if length >= self.stages => {
                let ways: f64 = (1..self.stages).map(|k| (length - k) as f64 / k as f64).product();
                ways * geometric(self.stays[1], length - self.stages, self.stages)
            }
            _ => f64::from(state == 2 && length == 1),
        }
    }

    fn extend(&self, cell: [usize; N], runs: &mut Runs, weight: f64, all: &mut Vec<(Runs, f64)>) {
        if !runs.is_empty() && cell == self.texts.each_ref().map(Vec::len) {
            all.push((runs.clone(), weight / 3.0));
        }
        let last = runs.last().map(|run| run.0);
        for state in (0..3).filter(|&state| last != Some(state)) {
            let (mut cell, mut weight) = (cell, weight / 3.0);
            let tapes = || (0..N).filter(move |&tape| Self::reads(state)[tape] == 1);
            for length in 1.. {
                if tapes().any(|tape| cell[tape] == self.texts[tape].len()) {
                    break;
                }
                for tape in tapes() {
                    weight *= if self.texts[tape][cell[tape]] == b'H' {
                        self.heads[state]
                    } else {
                        1.0 - self.heads[state]
                    };
                    cell[tape] += 1;
                }
                runs.push((state, length));
                self.extend(cell, runs, weight * self.length_probability(state, length), all);
                runs.pop();
            }
        }
    }

    fn expected_counts(&self, all: &[(Runs, f64)], total: f64) -> HashMap<(&str, String), f64> {
        let mut counts = HashMap::new();
        for (runs, weight) in all {
            let mut add = |name, key: &str, times: usize| {
                *counts.entry((name, key.to_owned())).or_default() += times as f64 * weight / total
            };
            for &(state, length) in runs {
                match state {
                    0 if length <= 3 => add("listed", &length.to_string(), 1),
                    0 => [("tail", 1), ("leave", 1), ("stay", length - 4)]
                        .into_iter()
                        .for_each(|(key, times)| add("listed", key, times)),
                    1 => [("leave", self.stages), ("stay", length.saturating_sub(self.stages))]
                        .into_iter()
                        .for_each(|(key, times)| add("staged", key, times)),
                    _ => {}
                }
            }
            runs.windows(2).for_each(|pair| add(NAMES[pair[0].0], NAMES[pair[1].0], 1));
        }
        counts
    }

    fn check(&self) {
        let (model, mut all) = (self.model(), Vec::new());
        self.extend([0; N], &mut Runs::new(), 1.0, &mut all);
        let (record, total) =
            (model.record(self.texts.clone()).unwrap(), all.iter().map(|runs| runs.1).sum::<f64>());
        let expected = self.expected_counts(&all, total);
        for kernel in [Kernel::Vector, Kernel::Reference] {
            let engine = Engine::new().precision(Precision::Double).kernel(kernel);
            assert_logs_close(engine.score(&model, &record).unwrap(), total.ln(), 1e-11, kernel);
            let Some(path) = engine.viterbi(&model, &record).unwrap() else { continue };
            if self.stages == 1 {
                let best = all.iter().map(|runs| runs.1).fold(0.0, f64::max);
                assert_logs_close(path.log_probability(), best.ln(), 1e-11, kernel);
                assert_close(
                    all.iter().find(|runs| path.runs().eq(runs.0.clone())).unwrap().1,
                    best,
                    1e-9,
                    kernel,
                );
            }
            for strategy in [Strategy::Full, Strategy::Checkpoint(2), Strategy::Linear(40)] {
                let counts = engine.clone().strategy(strategy).counts(&model, &record).unwrap();
                let counts = Counts::from_json(&model, &counts.to_json()).unwrap();
                let durations = KEYS.map(|(name, key)| (name, key, counts.duration(name, key)));
                let steps = [[0, 1], [1, 0], [1, 2]]
                    .map(|[from, to]| (NAMES[from], NAMES[to], counts.transition(NAMES[from], NAMES[to])));
                for (name, key, found) in durations.into_iter().chain(steps) {
                    let expected = expected.get(&(name, key.into())).copied().unwrap_or(0.0);
                    assert_close(found.unwrap(), expected, 1e-6, (kernel, strategy, name, key));
                }
            }
            let posteriors = engine.state_posteriors(&model, &record).unwrap();
            let likely = engine.likely_states(&model, &record, 0.1).unwrap();
            assert_eq!(likely.len(), posteriors.iter().filter(|&&mass| mass >= 0.1).count());
            let steps = |runs: &Runs| runs.iter().map(|run| run.1).sum::<usize>() as f64;
            assert_close(
                posteriors.sum(),
                all.iter().map(|(runs, weight)| steps(runs) * weight / total).sum(),
                1e-9,
                "steps",
            );
        }
        assert_eq!(Model::<N>::from_toml(&model.to_toml()).unwrap().to_toml(), model.to_toml());
    }
}

fn check_cases<const N: usize>(longest: usize) {
    let share = || 0.05..0.95f64;
    let parts = (
        uniform(share()),
        uniform(share()),
        1..4usize,
        uniform(share()),
        uniform(vec(select(&b"HT"[..]), 1..=longest)),
    );
    for_all(24, parts, |(lengths, stays, stages, heads, texts)| {
        Case::<N> { lengths, stays, stages, heads, texts }.check()
    });
}

#[test]
fn one_two_and_three_tapes_agree_with_all_runs() {
    check_cases::<1>(9);
    check_cases::<2>(5);
    check_cases::<3>(3);
}

#[test]
fn training_on_samples_finds_the_lengths() {
    let truth = Case::<1> {
        lengths: [0.1, 0.2, 0.5, 0.2],
        stays: [0.6, 0.7],
        stages: 3,
        heads: [0.99, 0.01, 0.5],
        texts: [Vec::new()],
    };
    let (source, engine) = (truth.model(), Engine::new());
    let records: Vec<_> = (0..6000).map(|index| source.sample(1, index, None).unwrap().0).collect();
    let start = Case { lengths: [1.0; 4], stays: [0.3; 2], ..truth }.model();
    let fitted = nhmm::Trainer::new(engine).iterations(30).train(&start, &records).unwrap();
    for (name, key) in KEYS {
        assert_within(
            fitted.duration(name, key).unwrap(),
            source.duration(name, key).unwrap(),
            0.04,
            (name, key),
        );
    }
}

#[test]
fn a_faulty_duration_is_named() {
    let cases = [
        ("d = { lengths = [0.5, 0.4] }", "durations.d: the probabilities sum to 0.9"),
        ("d = { lengths = [] }", "at least one length"),
        ("d = { lengths = [0.5], tail = 0.5 }", "`stay` is missing"),
        ("d = { stages = 0, stay = 0.5 }", "at least one stage"),
        ("d = { stages = 2, stay = 1 }", "must be below 1"),
        ("d = { stages = 99999999999, stay = 0.5 }", "at most 20000 states"),
        ("e = { stages = 2, stay = 0.5 }", "another duration or an emission table"),
        ("d = { stages = 2, stay = 0.5 }\ntraining.tied = [['d[stay]', 'e[H]']]", "tied only to"),
    ];
    for (duration, cause) in cases {
        let text = format!(
            "format = 2\ntapes = [{{ letters = 'HT' }}]\nstart.s = 1\nemissions.e.values = [0.5, 0.5]\n\
             states.s = {{ reads = [1], emit = 'e', duration = 'd', next.end = 1 }}\ndurations.{duration}"
        );
        let message = Model::<1>::from_toml(&text).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn long_tables_and_words_of_several_letters_agree_with_the_reference() {
    let lengths = (0..150).map(|length| f64::from(length % 7 + 1) / 1000.0);
    let tail = 1.0 - lengths.clone().sum::<f64>();
    let model = Model::builder([Alphabet::custom("HT").unwrap()])
        .start([("table", 1.0)])
        .state(State::new("table", [1]).emit("heads").duration("listed").next([("stages", 1.0)]))
        .state(State::new("stages", [3]).emit("tails").repeat(3).duration("staged").next([("table", 1.0)]))
        .emission_values("heads", [0.8, 0.2])
        .emission_values("tails", [0.3, 0.7])
        .duration("listed", Duration::table_with_tail(lengths, tail, 0.9))
        .duration("staged", Duration::negative_binomial(4, 0.8))
        .build()
        .unwrap();
    let record = model.sample(1, 0, Some(2000)).unwrap().0;
    let [ours, reference] = [Kernel::Vector, Kernel::Reference].map(|kernel| {
        let engine = Engine::new().precision(Precision::Double).kernel(kernel);
        let best = engine.viterbi(&model, &record).unwrap().unwrap().log_probability();
        (engine.counts(&model, &record).unwrap(), best, engine.state_posteriors(&model, &record).unwrap())
    });
    assert_logs_close(ours.0.log_likelihood(), reference.0.log_likelihood(), 1e-11, "the likelihood");
    assert_logs_close(ours.1, reference.1, 1e-11, "the best path");
    for (name, key) in KEYS {
        assert_close(
            ours.0.duration(name, key).unwrap(),
            reference.0.duration(name, key).unwrap(),
            1e-6,
            (name, key),
        );
    }
    ours.2
        .iter()
        .zip(&reference.2)
        .for_each(|(&found, &expected)| assert_within(found, expected, 1e-9, "a posterior"));
}

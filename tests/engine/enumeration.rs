//! Random models against a list of all their paths.

use std::collections::HashMap;

use nhmm::{Band, Engine, ErrorKind, Grouping, Kernel, Lattice, LogMax, LogSum, Order, Precision, Strategy};

use crate::problem::{Problem, Spec, product, spell};
use crate::random::{DECADES, plain_problem, recipes};
use crate::{assert_close, assert_logs_close, assert_within, for_all};

/// The logarithm of the sum of numbers, given theirs.
pub fn log_sum(logs: impl Iterator<Item = f64> + Clone) -> f64 {
    let top = logs.clone().fold(f64::NEG_INFINITY, f64::max);
    if top.is_finite() { top + logs.map(|log| (log - top).exp()).sum::<f64>().ln() } else { top }
}

/// Each step's state, and the cell after it.
type Steps<const N: usize> = Vec<(usize, [usize; N])>;

impl<const N: usize> Problem<N> {
    /// The words that a state may have emitted to reach `cell`, each with its probability.
    fn emissions(&self, state: &Spec<N>, cell: [usize; N]) -> Vec<(String, f64)> {
        let (mut contexts, mut words) = (Vec::new(), Vec::new());
        for tape in (0..N).filter(|&tape| state.reads[tape] > 0) {
            let (mut text, mut end) = (format!("N{}N", self.texts[tape]), cell[tape] + 1);
            if state.reverse {
                text = text
                    .chars()
                    .rev()
                    .map(|letter| b"TGCAYN"["ACGTRN".find(letter).unwrap()] as char)
                    .collect();
                end = text.len() - (end - state.reads[tape]);
            }
            let members = |letter| match letter {
                'N' => "ACGT".into(),
                'R' => "AG".into(),
                'Y' => "CT".into(),
                other => String::from(other),
            };
            let expand = |text: &str| {
                product(
                    &text
                        .chars()
                        .map(|letter| members(letter).chars().map(String::from).collect())
                        .collect::<Vec<_>>(),
                )
                .iter()
                .map(|letters| letters.concat())
                .collect::<Vec<_>>()
            };
            let start = end - state.reads[tape];
            contexts.push(expand(&text[start - state.context[tape]..start]));
            words.push(expand(&text[start..end]));
        }
        let (contexts, words) = (product(&contexts), product(&words));
        let keys = contexts.iter().flat_map(|context| words.iter().map(|word| spell(context, word)));
        keys.map(|key| (key.clone(), state.words[&key] / contexts.len() as f64)).collect()
    }

    /// Like all weights of steps and paths here, a logarithm.
    fn track(&self, from: &str, to: Option<&str>, cell: [usize; N]) -> f64 {
        self.tracks
            .iter()
            .filter(|track| track.0 == from && track.1.as_deref() == to)
            .map(|track| track.3[cell[track.2]].ln())
            .sum()
    }

    fn extend(
        &self,
        lattice: &Lattice<N>,
        steps: &mut Steps<N>,
        weight: f64,
        paths: &mut Vec<(Steps<N>, f64)>,
    ) {
        let (from, cell) =
            steps.last().map_or(("start", [0; N]), |&(state, cell)| (&self.states[state].name, cell));
        let transition =
            |to: &str| self.rows[from].get(to).unwrap_or(&0.0).ln() + self.track(from, Some(to), cell);
        if cell == self.texts.each_ref().map(String::len) {
            let may_stop = steps.last().is_some_and(|&(state, _)| self.states[state].reads != [0; N]);
            let ending = if self.rows["start"].contains_key("end") {
                transition("end")
            } else {
                f64::from(may_stop).ln()
            };
            paths.extend(ending.is_finite().then(|| (steps.clone(), weight + ending)));
        }
        for (index, state) in self.states.iter().enumerate() {
            let next: [usize; N] = std::array::from_fn(|tape| cell[tape] + state.reads[tape]);
            if lattice.contains(next)
                && self.labels[cell[0]..next[0]].iter().flatten().all(|label| *label == state.label)
            {
                let emission: f64 = self.emissions(state, next).iter().map(|word| word.1).sum();
                let step = transition(&state.name) + emission.ln() + self.track(&state.name, None, next);
                if step.is_finite() {
                    steps.push((index, next));
                    self.extend(lattice, steps, weight + step, paths);
                    steps.pop();
                }
            }
        }
    }

    fn paths(&self) -> Vec<(Steps<N>, f64)> {
        let lattice = Lattice::new(self.texts.each_ref().map(String::len), Order::Diagonals);
        let lattice = self.band.map_or(lattice.clone(), |width| lattice.banded(Band::around_diagonal(width)));
        let mut paths = Vec::new();
        self.extend(&lattice, &mut Vec::new(), 0.0, &mut paths);
        paths
    }

    fn expected_counts(&self, paths: &[(Steps<N>, f64)], total: f64) -> HashMap<(String, String), f64> {
        let (mut counts, mut visits) = (HashMap::new(), HashMap::new());
        for (steps, weight) in paths {
            let names: Vec<&str> = ["start"]
                .into_iter()
                .chain(steps.iter().map(|step| &*self.states[step.0].name))
                .chain(["end"])
                .collect();
            names.windows(2).for_each(|pair| {
                *counts.entry((pair[0].into(), pair[1].into())).or_default() += (weight - total).exp()
            });
            steps.iter().for_each(|step| *visits.entry(*step).or_insert(0.0) += (weight - total).exp());
        }
        for ((state, cell), mass) in visits {
            let words = self.emissions(&self.states[state], cell);
            let sum: f64 = words.iter().map(|word| word.1).sum();
            words.into_iter().for_each(|(word, part)| {
                *counts.entry((self.states[state].name.clone(), word)).or_default() += mass * (part / sum)
            });
        }
        counts
    }
}

fn check<const N: usize>(problem: Problem<N>) {
    let (model, paths) = (problem.model(), problem.paths());
    let (record, total) = (problem.record(&model), log_sum(paths.iter().map(|path| path.1)));
    let best = paths.iter().map(|path| path.1).fold(f64::NEG_INFINITY, f64::max);
    let expected = problem.expected_counts(&paths, total);
    for (kernel, order) in [
        (Kernel::Vector, Order::Diagonals),
        (Kernel::Reference, Order::Diagonals),
        (Kernel::Reference, Order::Rows),
    ] {
        let engine = Engine::new().precision(Precision::Double).kernel(kernel).order(order);
        assert_logs_close(engine.score(&model, &record).unwrap(), total, 1e-11, (kernel, order));
        let path = engine.viterbi(&model, &record).unwrap();
        assert_logs_close(
            path.as_ref().map_or(f64::NEG_INFINITY, |path| path.log_probability()),
            best,
            1e-11,
            (kernel, order),
        );
        let Some(path) = path else {
            assert_eq!(engine.counts(&model, &record).unwrap_err().kind(), ErrorKind::Impossible);
            continue;
        };
        let steps: Steps<N> = path.steps(&model).collect();
        assert_logs_close(paths.iter().find(|path| path.0 == steps).unwrap().1, best, 1e-11, "the path");
        for strategy in [Strategy::Full, Strategy::Checkpoint(2), Strategy::Linear(40)] {
            for (key, count) in
                problem.all_counts(&engine.clone().strategy(strategy).counts(&model, &record).unwrap())
            {
                assert_close(
                    count,
                    expected.get(&key).copied().unwrap_or(0.0),
                    1e-6,
                    (kernel, order, strategy, key),
                );
            }
        }
    }
    if total.is_finite() {
        check_tables(&problem, &paths, total, best);
    }
}

fn check_tables<const N: usize>(problem: &Problem<N>, paths: &[(Steps<N>, f64)], total: f64, best: f64) {
    let (engine, model) = (Engine::new().precision(Precision::Double), problem.model());
    let record = problem.record(&model);
    let (found_gamma, found_xi) = (
        engine.state_posteriors(&model, &record).unwrap(),
        engine.transition_posteriors(&model, &record).unwrap(),
    );
    let (mut gamma, mut xi) = (&found_gamma * 0.0, &found_xi * 0.0);
    let index = |cell: [usize; N], last: usize| [&cell[..], &[last]].concat();
    for (steps, weight) in paths {
        let mut from = ("start", [0; N]);
        for step in steps.iter().map(Some).chain([None]) {
            let to = step.map_or("end", |step| &problem.states[step.0].name);
            if let Some(column) =
                model.transitions().position(|transition| (transition.0, transition.1) == (from.0, to))
            {
                xi[&index(from.1, column)[..]] += (weight - total).exp();
            }
            if let Some(&(state, cell)) = step {
                gamma[&index(cell, state)[..]] += (weight - total).exp();
                from = (to, cell);
            }
        }
    }
    found_gamma
        .iter()
        .zip(&gamma)
        .chain(found_xi.iter().zip(&xi))
        .for_each(|(&found, &expected)| assert_within(found, expected, 1e-9, "posterior"));

    let (forward, backward) = (
        engine.forward_table::<LogSum, N>(&model, &record).unwrap(),
        engine.backward_table::<LogSum, N>(&model, &record).unwrap(),
    );
    for ((forward, backward), &expected) in forward.iter().zip(&backward).zip(&gamma) {
        assert_close((forward.0 + backward.0 - total).exp(), expected, 1e-9, "forward times backward");
    }
    let (forward, backward) = (
        engine.forward_table::<LogMax<f32>, N>(&model, &record).unwrap(),
        engine.backward_table::<LogMax<f32>, N>(&model, &record).unwrap(),
    );
    if paths.iter().any(|path| path.1 == best && !path.0.is_empty()) {
        let logs = forward.iter().chain(&backward).map(|log| log.0.abs()).filter(|log| log.is_finite());
        let greatest = logs.fold(1.0, f32::max);
        let through = forward
            .iter()
            .zip(&backward)
            .map(|(forward, backward)| forward.0 + backward.0)
            .fold(f32::MIN, f32::max);
        assert_within(through.into(), best, 1e-5 * f64::from(greatest), "the best path through any cell");
    }
    for tape in engine.letter_posteriors(&model, &record, Grouping::Label).unwrap().unwrap() {
        tape.probabilities()
            .outer_iter()
            .for_each(|row| assert_close(row.sum().into(), 1.0, 1e-5, "a letter's posteriors"));
    }
}

#[test]
fn one_tape() {
    for_all(96, recipes::<1>(0..=6, &DECADES), |recipe| check(recipe.problem()));
}

#[test]
fn two_tapes() {
    for_all(64, recipes::<2>(0..=3, &DECADES), |recipe| check(recipe.problem()));
}

#[test]
fn three_tapes() {
    for_all(48, recipes::<3>(0..=2, &DECADES), |recipe| check(recipe.problem()));
}

#[test]
fn five_tapes() {
    for_all(3, recipes::<5>(0..=1, &DECADES), |recipe| check(recipe.problem()));
}

#[test]
fn sampled_paths_follow_the_posterior() {
    let problem = (0..)
        .map(|seed| plain_problem::<2>(seed, 2, 1.0))
        .find(|problem| (20..200).contains(&problem.paths().len()))
        .unwrap();
    let (model, paths) = (problem.model(), problem.paths());
    let total = log_sum(paths.iter().map(|path| path.1));
    let samples = Engine::new()
        .strategy(Strategy::Checkpoint(2))
        .sample_paths(&model, &problem.record(&model), 20_000, 7)
        .unwrap();
    for (steps, weight) in paths {
        let drawn = samples.iter().filter(|sample| sample.steps(&model).eq(steps.iter().copied())).count();
        assert_within(drawn as f64 / 20_000.0, (weight - total).exp(), 0.015, steps);
    }
}

//! Small models with densities and silent cycles, against a list of all their paths.

use std::collections::HashMap;
use std::f64::consts::TAU;

use nhmm::{
    Alphabet, Density, Engine, Grouping, Kernel, Labels, LogSum, Model, Precision, Record, Sequence, State,
    Strategy,
};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::enumeration::log_sum;
use crate::{assert_logs_close, assert_within};

/// A family with its parameters, for rows of one or two columns.
#[derive(Clone, Debug)]
pub enum Law {
    /// Means, and the covariance matrix.
    Gaussian(Vec<f64>, Vec<f64>, bool),
    Mixture(Vec<(f64, Law)>),
    Poisson(Vec<f64>),
    NegativeBinomial(Vec<f64>, Vec<f64>),
    Bernoulli(Vec<f64>),
}

pub const FAMILIES: usize = 7;

impl Law {
    pub fn random(family: usize, columns: usize, rng: &mut ChaCha8Rng) -> Self {
        let mut some = |range: std::ops::Range<f64>| {
            (0..columns).map(|_| rng.random_range(range.clone())).collect::<Vec<_>>()
        };
        match family {
            0 | 1 => {
                let (mean, deviation, correlation) =
                    (some(-2.0..2.0), some(0.3..2.0), some(-0.8..0.8)[0] * family as f64);
                let entry = |at: usize| {
                    deviation[at / columns]
                        * deviation[at % columns]
                        * if at / columns == at % columns { 1.0 } else { correlation }
                };
                Self::Gaussian(mean, (0..columns * columns).map(entry).collect(), family == 1)
            }
            2 | 3 => Self::Mixture(
                [0.3, 0.7].map(|weight| (weight, Self::random(family - 2, columns, rng))).into(),
            ),
            4 => Self::Poisson(some(0.5..9.0)),
            5 => Self::NegativeBinomial(some(0.5..9.0), some(0.5..30.0)),
            _ => Self::Bernoulli(some(0.1..0.9)),
        }
    }

    pub fn density(&self) -> Density {
        match self.clone() {
            Self::Gaussian(mean, matrix, true) => Density::full_gaussian(mean, matrix),
            Self::Gaussian(mean, matrix, false) => {
                Density::gaussian(mean.clone(), matrix.into_iter().step_by(mean.len() + 1))
            }
            Self::Mixture(parts) => {
                Density::mixture(parts.iter().map(|(weight, law)| (*weight, law.density())))
            }
            Self::Poisson(rate) => Density::poisson(rate),
            Self::NegativeBinomial(mean, size) => Density::negative_binomial(mean, size),
            Self::Bernoulli(ones) => Density::bernoulli(ones),
        }
    }

    fn log_density(&self, row: &[f64]) -> f64 {
        let known = || row.iter().copied().enumerate().filter(|(_, value)| !value.is_nan());
        let rising =
            |first: f64, count: f64| (0..count as usize).map(|step| (first + step as f64).ln()).sum::<f64>();
        match self {
            Self::Gaussian(mean, matrix, _) if known().count() == 2 => {
                let (a, b, determinant) =
                    (row[0] - mean[0], row[1] - mean[1], matrix[0] * matrix[3] - matrix[1] * matrix[2]);
                -TAU.ln()
                    - 0.5
                        * (determinant.ln()
                            + (a * a * matrix[3] - 2.0 * a * b * matrix[1] + b * b * matrix[0]) / determinant)
            }
            Self::Gaussian(mean, matrix, _) => {
                let variance = |at: usize| matrix[at * (mean.len() + 1)];
                known()
                    .map(|(at, value)| {
                        -0.5 * ((TAU * variance(at)).ln() + (value - mean[at]).powi(2) / variance(at))
                    })
                    .sum()
            }
            Self::Mixture(parts) => {
                log_sum(parts.iter().map(|(weight, law)| weight.ln() + law.log_density(row)))
            }
            Self::Poisson(rate) => {
                known().map(|(at, count)| count * rate[at].ln() - rate[at] - rising(1.0, count)).sum()
            }
            Self::NegativeBinomial(mean, size) => known()
                .map(|(at, count)| {
                    let chance = mean[at] / (mean[at] + size[at]);
                    rising(size[at], count) - rising(1.0, count)
                        + count * chance.ln()
                        + size[at] * (1.0 - chance).ln()
                })
                .sum(),
            Self::Bernoulli(ones) => {
                known().map(|(at, value)| (value * ones[at] + (1.0 - value) * (1.0 - ones[at])).ln()).sum()
            }
        }
    }

    /// As `docs/numbers.md` lists them.
    fn statistics(&self, row: &[f64]) -> Vec<f64> {
        let by_column = |own: &dyn Fn(usize, f64) -> Vec<f64>| {
            let column = |(at, &value): (usize, &f64)| {
                if value.is_nan() { vec![0.0; own(at, 0.0).len()] } else { own(at, value) }
            };
            row.iter().enumerate().flat_map(column).collect()
        };
        match self {
            Self::Gaussian(mean, matrix, true) if row.len() == 2 => {
                let (mut off, mut open) = ([row[0] - mean[0], row[1] - mean[1]], [0.0; 2]);
                if let Some(gone) = off.iter().position(|off| off.is_nan()) {
                    let slope = matrix[1] / matrix[3 - 3 * gone];
                    (off[gone], open[gone]) = (slope * off[1 - gone], matrix[3 * gone] - slope * matrix[1]);
                }
                let all = vec![
                    1.0,
                    off[0],
                    off[1],
                    off[0] * off[0] + open[0],
                    off[0] * off[1],
                    off[1] * off[1] + open[1],
                ];
                if off[0].is_nan() { vec![0.0; 6] } else { all }
            }
            Self::Gaussian(mean, ..) => {
                by_column(&|at, value| vec![1.0, value - mean[at], (value - mean[at]).powi(2)])
            }
            Self::Mixture(parts) => {
                let part = |(weight, law): &(f64, Law)| {
                    let share = (weight.ln() + law.log_density(row) - self.log_density(row)).exp();
                    [1.0].into_iter().chain(law.statistics(row)).map(move |value| share * value)
                };
                parts.iter().flat_map(part).collect()
            }
            Self::NegativeBinomial(_, size) => by_column(&|at, count| {
                let powers =
                    |power| (0..count as usize).map(|step| (size[at] + step as f64).powi(power)).sum();
                vec![1.0, count, powers(-1), powers(-2)]
            }),
            _ => by_column(&|_, value| vec![1.0, value]),
        }
    }
}

/// A state: what it reads, and its law, or one for each letter that it is given.
#[derive(Debug)]
struct Spec<const N: usize> {
    reads: [usize; N],
    laws: Vec<Law>,
}

/// Each step's state and the cell after it, and the log weight.
type Walk<const N: usize> = (Vec<(usize, [usize; N])>, f64);

#[derive(Debug)]
struct Case<const N: usize> {
    states: Vec<Spec<N>>,
    /// From each state and then the start, to each state and then the end.
    next: Vec<Vec<f64>>,
    /// Rows of two numbers. If there is DNA, it is in place of the first tape.
    tapes: [Vec<Vec<f64>>; N],
    columns: usize,
    dna: Option<String>,
    /// A row of the last tape that only state 0 may read.
    labelled: Option<usize>,
}

/// A path that has gone round a silent cycle so often weighs under 1e-13 of one that has not.
const MOST_SILENT: usize = 5;
const AROUND: f64 = 1e-3;

impl<const N: usize> Case<N> {
    fn new(seed: u64, reads: &[[usize; N]], has_dna: bool) -> Self {
        let (mut rng, family) = (ChaCha8Rng::seed_from_u64(seed), seed as usize % FAMILIES);
        let columns = if N == 1 || has_dna { 2 } else { 1 };
        let mut spec = |&reads: &[usize; N]| {
            let read = reads[usize::from(has_dna)..].iter().sum::<usize>() * columns;
            Spec {
                reads,
                laws: (0..if read == 0 {
                    0
                } else if has_dna {
                    4
                } else {
                    1
                })
                    .map(|_| Law::random(family, read, &mut rng))
                    .collect(),
            }
        };
        let (states, len): (Vec<_>, _) = (reads.iter().map(&mut spec).collect(), reads.len());
        let is_silent = |state: usize| reads.get(state) == Some(&[0; N]);
        let mut row = |from: usize| {
            let mut weight = |to: usize| match (from == len || to == len, is_silent(from) && is_silent(to)) {
                (_, true) => AROUND * rng.random::<f64>(),
                (false, _) if from != to && rng.random_bool(0.25) => 0.0,
                (true, _) if from == len && to == 1 => 0.0,
                _ => rng.random_range(0.1..1.0),
            };
            let weights: Vec<f64> = (0..=len).map(&mut weight).collect();
            weights.iter().map(|weight| weight / weights.iter().sum::<f64>()).collect()
        };
        let next = (0..=len).map(&mut row).collect();
        let mut value = || match (rng.random_range(0..12), family) {
            (0, _) => f64::NAN,
            (_, 6) => rng.random_range(0..2).into(),
            (1, 4..) => rng.random_range(100..3000).into(),
            (_, 4..) => rng.random_range(0..12).into(),
            (1, _) => [15.0, -40.0, 300.0][rng.random_range(0..3)],
            _ => rng.random_range(-3.0..3.0),
        };
        let rows = if (0..len).any(is_silent) { 3 - N } else { [5, 3][N - 1] };
        let tapes =
            std::array::from_fn(|_| (0..rows).map(|_| (0..columns).map(|_| value()).collect()).collect());
        let dna = has_dna.then(|| ["ACG", "TNA", "GGT"][seed as usize % 3].into());
        Self { states, next, tapes, columns, dna, labelled: (seed.is_multiple_of(3) && N == 1).then_some(1) }
    }

    fn alphabet(&self, tape: usize) -> Alphabet {
        if tape == 0 && self.dna.is_some() { Alphabet::dna() } else { Alphabet::numbers(self.columns) }
    }

    fn name(&self, state: usize, otherwise: &str) -> String {
        if state < self.states.len() { format!("s{state}") } else { otherwise.into() }
    }

    fn model(&self) -> Model<N> {
        let row = |from: usize| {
            self.next[from].iter().enumerate().map(|(to, &weight)| (self.name(to, "end"), weight))
        };
        let mut builder =
            Model::builder(std::array::from_fn(|tape| self.alphabet(tape))).start(row(self.states.len()));
        for (index, Spec { reads, laws }) in self.states.iter().enumerate() {
            let name = self.name(index, "");
            let state = State::new(&name, *reads).label(&name).next(row(index));
            builder = match (&laws[..], self.dna.is_some() && reads[0] > 0) {
                ([], false) => builder.state(state),
                ([], true) => builder.state(state.emit("base")),
                ([law], _) => builder.state(state.emit(&name)).density(&name, law.density()),
                (_, reads_base) => {
                    let state = if reads_base { state.emit_both("base", &name) } else { state.emit(&name) };
                    let words = ["A", "C", "G", "T"].into_iter().zip(laws.iter().map(Law::density));
                    builder
                        .state(state.given(std::array::from_fn(|tape| usize::from(tape == 0))))
                        .densities(&name, words)
                }
            };
        }
        let model = if self.dna.is_some() { builder.emission_values("base", [0.25; 4]) } else { builder }
            .build()
            .unwrap();
        let read = Model::from_toml(&model.to_toml()).unwrap();
        assert_eq!(read.to_toml(), model.to_toml());
        read
    }

    fn record(&self) -> Record<N> {
        let record = Record::new(std::array::from_fn(|tape| match self.dna.as_ref().filter(|_| tape == 0) {
            Some(dna) => Sequence::new("dna", &Alphabet::dna(), dna).unwrap(),
            None => Sequence::from_numbers("rows", self.columns, self.tapes[tape].concat()).unwrap(),
        }));
        let mut labels = Labels::new(self.tapes[N - 1].len());
        self.labelled.into_iter().for_each(|row| labels.allow(row..row + 1, &["s0"]).unwrap());
        record.labelled(N - 1, labels)
    }

    /// The row that a step reads, and the laws that it may be from, each with its log weight.
    fn reading(&self, state: usize, cell: [usize; N]) -> (Vec<f64>, Vec<(usize, f64)>) {
        let (Spec { reads, laws }, first) = (&self.states[state], usize::from(self.dna.is_some()));
        let row: Vec<f64> = (first..N)
            .filter(|&tape| reads[tape] > 0)
            .flat_map(|tape| self.tapes[tape][cell[tape] - 1].clone())
            .collect();
        let given = self.dna.as_ref().and_then(|dna| "ACGT".find(dna[..cell[0]].chars().last()?));
        let possible: Vec<usize> =
            (0..laws.len()).filter(|&law| given.is_none_or(|given| given == law)).collect();
        let weights = possible
            .iter()
            .map(|&law| (law, laws[law].log_density(&row) - (possible.len() as f64).ln()))
            .collect();
        (row, weights)
    }

    fn extend(&self, (steps, weight): &Walk<N>, all: &mut Vec<Walk<N>>) {
        let ((from, cell), lengths) = (
            steps.last().copied().unwrap_or((self.states.len(), [0; N])),
            self.tapes.each_ref().map(Vec::len),
        );
        all.extend(
            (cell == lengths).then(|| (steps.clone(), weight + self.next[from][self.states.len()].ln())),
        );
        let rounds = steps
            .windows(2)
            .filter(|pair| pair.iter().all(|step| self.states[step.0].reads == [0; N]))
            .count();
        for (state, Spec { reads, laws }) in self.states.iter().enumerate() {
            let next: [usize; N] = std::array::from_fn(|tape| cell[tape] + reads[tape]);
            let is_barred = state > 0 && reads[N - 1] > 0 && self.labelled == Some(cell[N - 1]);
            if (0..N).any(|tape| next[tape] > lengths[tape])
                || is_barred
                || self.next[from][state] == 0.0
                || rounds > MOST_SILENT
            {
                continue;
            }
            let letter = self
                .dna
                .as_ref()
                .filter(|dna| reads[0] > 0 && &dna[cell[0]..next[0]] != "N")
                .map_or(0.0, |_| 0.25f64.ln());
            let numbers = if laws.is_empty() {
                0.0
            } else {
                log_sum(self.reading(state, next).1.iter().map(|law| law.1))
            };
            self.extend(
                &(
                    [&steps[..], &[(state, next)]].concat(),
                    weight + self.next[from][state].ln() + letter + numbers,
                ),
                all,
            );
        }
    }

    /// Each state's statistics, given the posterior of each step.
    fn statistics(&self, visits: &HashMap<(usize, [usize; N]), f64>) -> Vec<Vec<f64>> {
        let mut sums = vec![Vec::new(); self.states.len()];
        for (&(state, cell), mass) in visits {
            let ((row, weights), laws) = (self.reading(state, cell), &self.states[state].laws);
            for &(law, weight) in &weights {
                let (own, share) =
                    (laws[law].statistics(&row), (weight - log_sum(weights.iter().map(|law| law.1))).exp());
                sums[state].resize(own.len() * laws.len(), 0.0);
                sums[state][law * own.len()..]
                    .iter_mut()
                    .zip(own)
                    .for_each(|(sum, value)| *sum += mass * share * value);
            }
        }
        sums
    }

    fn check(&self) {
        let (model, record, mut walks) = (self.model(), self.record(), Vec::new());
        self.extend(&(Vec::new(), 0.0), &mut walks);
        walks.sort_by(|a, b| b.1.total_cmp(&a.1));
        let total = log_sum(walks.iter().map(|walk| walk.1));
        if walks.is_empty() {
            return assert_eq!(Engine::new().score(&model, &record).unwrap(), f64::NEG_INFINITY);
        }
        let (mut visits, mut taken, len) =
            (HashMap::new(), vec![vec![0.0; self.next.len()]; self.next.len()], self.states.len());
        for (steps, weight) in &walks {
            let states: Vec<usize> =
                [len].into_iter().chain(steps.iter().map(|step| step.0)).chain([len]).collect();
            states.windows(2).for_each(|pair| taken[pair[0]][pair[1]] += (weight - total).exp());
            steps.iter().for_each(|step| *visits.entry(*step).or_insert(0.0) += (weight - total).exp());
        }
        let statistics = self.statistics(&visits);
        let exact = Engine::new().precision(Precision::Double);
        for (engine, tolerance) in
            [(exact.clone(), 1e-7), (exact.clone().kernel(Kernel::Reference), 1e-7), (Engine::new(), 1e-3)]
        {
            assert_logs_close(engine.score(&model, &record).unwrap(), total, tolerance / 1e3, self);
            assert_logs_close(
                engine.viterbi(&model, &record).unwrap().unwrap().log_probability(),
                walks[0].1,
                tolerance / 1e3,
                self,
            );
            for strategy in [
                Strategy::Auto,
                Strategy::Full,
                Strategy::Checkpoint(2),
                Strategy::Linear(50),
                Strategy::LinearAll,
            ] {
                let counts = engine.clone().strategy(strategy).counts(&model, &record).unwrap();
                assert_logs_close(counts.log_likelihood(), total, tolerance / 1e3, (strategy, self));
                for (from, to) in (0..=len).flat_map(|from| (0..=len).map(move |to| (from, to))) {
                    let found = counts.transition(&self.name(from, "start"), &self.name(to, "end")).unwrap();
                    assert_logs_close(found, taken[from][to], tolerance, (strategy, from, to, self));
                }
                for (state, expected) in statistics.iter().enumerate() {
                    for (&found, &expected) in
                        counts.statistics(&self.name(state, "")).unwrap_or_default().iter().zip(expected)
                    {
                        assert_logs_close(found, expected, tolerance, (strategy, state, self));
                    }
                }
            }
        }
        self.check_decoding(&exact, (&model, &record), &walks, &visits);
    }

    fn check_decoding(
        &self,
        engine: &Engine,
        (model, record): (&Model<N>, &Record<N>),
        walks: &[Walk<N>],
        visits: &HashMap<(usize, [usize; N]), f64>,
    ) {
        let weight_of = |path: &nhmm::Path| {
            walks.iter().find(|walk| path.steps(model).eq(walk.0.iter().copied())).map(|walk| walk.1)
        };
        let ranked = engine.clone().strategy(Strategy::Checkpoint(2)).best_paths(model, record, 7).unwrap();
        assert_eq!(ranked.len(), walks.len().min(7));
        for (path, walk) in ranked.iter().zip(walks) {
            assert_logs_close(path.log_probability(), walk.1, 1e-10, self);
            assert_logs_close(weight_of(path).unwrap(), walk.1, 1e-10, self);
        }
        for path in engine.sample_paths(model, record, 20, 1).unwrap() {
            assert_logs_close(path.log_probability(), weight_of(&path).unwrap(), 1e-10, self);
        }
        let (gamma, total) =
            (engine.state_posteriors(model, record).unwrap(), log_sum(walks.iter().map(|walk| walk.1)));
        let tables = engine
            .forward_table::<LogSum, N>(model, record)
            .ok()
            .zip(engine.backward_table::<LogSum, N>(model, record).ok());
        for (&(state, cell), &mass) in visits {
            let index = &[&cell[..], &[state]].concat()[..];
            assert_within(gamma[index], mass, 1e-8, self);
            tables.iter().for_each(|(forward, backward)| {
                assert_within((forward[index].0 + backward[index].0 - total).exp(), mass, 1e-8, self)
            });
        }
        let letters = engine.letter_posteriors(model, record, Grouping::State).unwrap().unwrap();
        let read_by_first: f64 = visits.iter().filter(|(step, _)| step.0 == 0).map(|visit| visit.1).sum();
        assert_within(letters[N - 1].probabilities().column(0).sum().into(), read_by_first, 1e-5, self);
    }
}

#[test]
fn every_family_on_one_tape() {
    (0..42).for_each(|seed| Case::new(seed, &[[1]; 3], false).check());
    assert!(nhmm::Tier::Series.was_used());
}

#[test]
fn every_family_on_two_tapes() {
    (0..21).for_each(|seed| Case::new(seed, &[[1, 1], [1, 0], [0, 1]], false).check());
}

#[test]
fn letters_choose_the_density() {
    (0..7).for_each(|seed| Case::new(seed, &[[1, 1], [0, 1], [1, 0]], true).check());
}

#[test]
fn silent_cycles_are_summed_with_their_counts() {
    (0..7).for_each(|seed| Case::new(seed, &[[1], [0], [0], [1]], false).check());
    (0..7).for_each(|seed| Case::new(seed, &[[1, 1], [0, 0], [0, 0], [1, 0], [0, 1]], false).check());
}

#[test]
fn a_likely_silent_loop_is_gone_round_as_often_as_expected() {
    let model = Model::builder([Alphabet::custom("x").unwrap()])
        .start([("wait", 1.0)])
        .state(State::new("wait", [0]).next([("wait", 0.95), ("read", 0.05)]))
        .state(State::new("read", [1]).emit("x").next([("wait", 0.5), ("end", 0.5)]))
        .emissions("x", [("x", 1.0)])
        .build()
        .unwrap();
    let (engine, record) = (Engine::new(), model.record(["x".repeat(2000)]).unwrap());
    let counts = engine.counts(&model, &record).unwrap();
    assert_logs_close(counts.log_likelihood(), 2000.0 * 0.5f64.ln(), 1e-10, "likelihood");
    assert_logs_close(counts.transition("wait", "wait").unwrap(), 19.0 * 2000.0, 1e-9, "rounds");
    assert_eq!(engine.viterbi(&model, &record).unwrap().unwrap().states().len(), 4000);
    let steps = engine.sample_paths(&model, &record, 1, 0).unwrap()[0].states().len();
    assert_within(steps as f64, 21.0 * 2000.0, 3000.0, "a drawn path");
}

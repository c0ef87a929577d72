//! Learning a profile from unaligned sequences.

use super::build::MatchColumns;
use super::counter::{Counted, Counter};
use super::estimate::Prior;
use super::unit::repeated_unit;
use super::usage::Usage;
use super::{Mode, Profile};
use crate::align::{Aligner, Pairing};
use crate::alphabet::Alphabet;
use crate::engine::{Batch, Engine, Queue};
use crate::error::{Result, bail};
use crate::model::Model;
use crate::random::Random;
use crate::record::{Entry, Sequence};
use crate::sort::sort_by_key;
use crate::train::{Iteration, Method, Paths};

/// Nodes are added and removed after every so many iterations, except near the end.
const SURGERY_EVERY: usize = 3;
/// The power that annealing raises all weights to at first. It reaches one half-way.
const FIRST_SHARPNESS: f64 = 0.7;
/// Position-based weights undercorrect a large clan of close relatives; this power evens that out.
const WEIGHT_POWER: f64 = 1.4;

/// Options for training a profile.
#[derive(Clone, Debug)]
#[must_use]
pub struct ProfileTrainer {
    engine: Engine,
    alphabet: Option<Alphabet>,
    pair_model: Option<Model<2>>,
    mode: Mode,
    method: Method,
    iterations: usize,
    restarts: usize,
    seed: u64,
    trains_jumps: bool,
    weighs_sequences: bool,
    does_surgery: bool,
}

/// One start, as it goes along.
struct Run<'a> {
    trainer: &'a ProfileTrainer,
    sequences: &'a [Sequence],
    weights: Vec<f64>,
    /// The unweighted counts of the iteration before, if the nodes are still the same.
    previous: Option<Usage>,
    /// How many the last counts were of: one a sequence, except in multi-hit mode.
    domains: usize,
}

impl ProfileTrainer {
    /// Annealed Baum-Welch in glocal mode, with sequence weights and surgery.
    pub fn new(engine: Engine) -> Self {
        let (mode, method) = (Mode::Glocal, Method::Annealing);
        Self {
            engine,
            alphabet: None,
            pair_model: None,
            mode,
            method,
            iterations: 9,
            restarts: 0,
            seed: 0,
            trains_jumps: false,
            weighs_sequences: true,
            does_surgery: true,
        }
    }

    /// Sets the alphabet, which is otherwise detected.
    pub fn alphabet(self, alphabet: Alphabet) -> Self {
        Self { alphabet: Some(alphabet), ..self }
    }

    /// Sets the pair model that aligns each start and lends the pseudocounts, in place of a built-in one.
    pub fn pair_model(self, model: Model<2>) -> Self {
        Self { pair_model: Some(model), ..self }
    }

    /// Sets the mode.
    pub fn mode(self, mode: Mode) -> Self {
        Self { mode, ..self }
    }

    /// Sets the method. Annealing is Baum-Welch on weights that start out flattened.
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// Sets the iterations of each start.
    pub fn iterations(self, iterations: usize) -> Self {
        Self { iterations, ..self }
    }

    /// Sets how many more starts there are, each from another of the sequences.
    pub fn restarts(self, restarts: usize) -> Self {
        Self { restarts, ..self }
    }

    /// Sets the seed of every random choice.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Learns a weight for each jump into and out of the profile. Otherwise jumps are free.
    pub fn train_jumps(self, trains_jumps: bool) -> Self {
        Self { trains_jumps, ..self }
    }

    /// Whether sequences with close relatives among the others count less.
    pub fn sequence_weights(self, weighs_sequences: bool) -> Self {
        Self { weighs_sequences, ..self }
    }

    /// Whether nodes are added and removed as their use demands.
    pub fn surgery(self, does_surgery: bool) -> Self {
        Self { does_surgery, ..self }
    }

    /// Trains and calibrates, telling `report` of each iteration. Its log likelihood is the summed log-odds.
    pub fn train(
        &self,
        name: &str,
        entries: &[Entry],
        mut report: impl FnMut(&Iteration),
    ) -> Result<Profile> {
        if self.trains_jumps && !self.mode.has_jumps() {
            bail!(Option, "only the local and semi-local modes have jumps to train");
        }
        let prior = Prior::new(entries, self.alphabet.as_ref(), self.pair_model.as_ref())?;
        let entries: Vec<Entry> = entries.iter().filter(|entry| !entry.text().is_empty()).cloned().collect();
        let sequences: Vec<Sequence> =
            entries.iter().map(|entry| entry.encode(&prior.alphabet)).collect::<Result<_>>()?;
        let mut best: Option<(f64, Profile)> = None;
        for (start, first) in self.first_sequences(&sequences).into_iter().enumerate() {
            let (mut profile, mut log_odds) = (self.first_profile(name, first, &entries, &prior)?, 0.0);
            let mut run = Run {
                trainer: self,
                sequences: &sequences,
                weights: vec![1.0; sequences.len()],
                previous: None,
                domains: sequences.len(),
            };
            for number in 1..=self.iterations {
                let mut usage;
                (usage, log_odds) = run.count(&profile, start * self.iterations + number)?;
                report(&Iteration {
                    start,
                    number,
                    log_likelihood: log_odds,
                    objective: log_odds,
                    held_out: None,
                });
                if self.does_surgery
                    && number % SURGERY_EVERY == 0
                    && number + SURGERY_EVERY <= self.iterations
                {
                    (usage, run.previous) = (usage.after_surgery(&prior.alphabet, run.domains), None);
                }
                profile = Profile {
                    sequences: Some(sequences.len()),
                    ..prior.profile(name, &usage, run.domains, self.trains_jumps)
                };
            }
            best = best.filter(|best| best.0 >= log_odds).or(Some((log_odds, profile)));
        }
        best.map_or_else(
            || unreachable!("a sequence has letters, so there was a start"),
            |best| best.1.calibrated(),
        )
    }

    /// The profile with a node for each letter of `centre`, from every sequence's alignment with it.
    /// A pair model aligns distant relatives better than a profile of one sequence does, and
    /// training rarely undoes an early mistake. In multi-hit mode, one copy of what `centre` repeats stands for it.
    fn first_profile(
        &self,
        name: &str,
        centre: &Sequence,
        entries: &[Entry],
        prior: &Prior,
    ) -> Result<Profile> {
        let engine = self.engine.for_decoding();
        let aligner = Aligner::new().engine(engine).alphabet(prior.alphabet.clone()).forward_only();
        let (aligner, mut rows) = (self.pair_model.iter().cloned().fold(aligner, Aligner::model), Vec::new());
        let mut centre = Entry::new(name, centre.text());
        if self.mode == Mode::MultiHit {
            centre = centre.excerpt(repeated_unit(&self.engine.for_decoding(), &centre, prior)?);
        }
        aligner.align_all(Pairing::Across(&[centre], entries), |alignment| {
            let (top, row) = (alignment.row(0), alignment.row(1));
            let spell = |(top, letter): (char, char)| {
                if top == '-' { letter.to_ascii_lowercase() } else { letter.to_ascii_uppercase() }
            };
            rows.push(Entry::new(
                alignment.entries()[1].name(),
                top.chars().zip(row.chars()).map(spell).collect::<String>(),
            ));
            Ok(())
        })?;
        Profile::with_prior(name, &rows, &MatchColumns::Case, prior)
    }

    /// The sequences that the starts centre on: some of those that are neither fragments nor outliers in length.
    fn first_sequences<'a>(&self, sequences: &'a [Sequence]) -> Vec<&'a Sequence> {
        let mut by_length: Vec<&Sequence> = sequences.iter().collect();
        sort_by_key(&mut by_length, |sequence| sequence.len());
        let mut typical = by_length[sequences.len() * 2 / 5..(sequences.len() * 9).div_ceil(10)].to_vec();
        let mut random = Random::keyed(&[self.seed]);
        (0..=self.restarts)
            .map_while(|_| Some(typical.swap_remove(random.choose(&vec![1.0; typical.len()])?)))
            .collect()
    }
}

impl Run<'_> {
    /// The weighted counts of all sequences, and their summed log-odds. `draw` counts all iterations.
    fn count(&mut self, profile: &Profile, draw: usize) -> Result<(Usage, f64)> {
        let trainer = self.trainer;
        let progress = ((draw - 1) % trainer.iterations) as f64 / (trainer.iterations / 2).max(1) as f64;
        let sharpness = if trainer.method == Method::Annealing {
            (FIRST_SHARPNESS + (1.0 - FIRST_SHARPNESS) * progress).min(1.0)
        } else {
            1.0
        };
        let counter = Counter::new(profile, trainer.mode, sharpness)?;
        let paths = |index: usize| match trainer.method {
            Method::Viterbi => Paths::Best,
            Method::Stochastic => Paths::Drawn([trainer.seed, (draw * self.sequences.len() + index) as u64]),
            _ => Paths::LIKELY,
        };
        let empty = Usage::new(profile.node_count(), &profile.alphabet);
        let (mut sum, mut plain, mut log_odds) = (empty.clone(), empty.clone(), 0.0);
        let mut domains = 0.0;
        let mut add = |index: usize, Counted { usage, log_odds: own_odds, domains: own_domains }| {
            if let Some(previous) = self.previous.as_ref().filter(|_| trainer.weighs_sequences) {
                self.weights[index] = usage.weight_among(previous).powf(WEIGHT_POWER);
            }
            sum.add(&usage, self.weights[index]);
            plain.add(&usage, 1.0);
            (log_odds, domains) = (log_odds + own_odds, domains + own_domains);
            Ok(())
        };
        let engine = trainer.engine.holding(self.sequences.iter().map(|sequence| 2 * sequence.bytes()).sum());
        let batch = Batch::in_stages(&engine, |indexes: &[usize]| {
            let sequences: Vec<&Sequence> = indexes.iter().map(|&index| &self.sequences[index]).collect();
            counter.count(&engine, &sequences, &indexes.iter().map(|&index| paths(index)).collect::<Vec<_>>())
        });
        let mut produce = |queue: &mut Queue<_, _>| {
            let (nodes, mut sequences) = (profile.node_count(), self.sequences.iter().enumerate());
            sequences.try_for_each(|(index, sequence)| {
                queue.push_sized(index, &[nodes, sequence.len()], 400 * nodes)
            })
        };
        batch.run(&mut produce, &mut add)?;
        (self.previous, self.domains) = (Some(plain), (domains.round() as usize).max(1));
        let mut scaled = empty;
        scaled.add(&sum, self.sequences.len() as f64 / self.weights.iter().sum::<f64>());
        Ok((scaled, log_odds))
    }
}

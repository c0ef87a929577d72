//! Durations: how many steps a path stays in a state.
//!
//! A state with a duration becomes several nodes of the trellis, its *rungs*, so every kernel and strategy computes it.

use std::ops::Range;

use super::Flaw;
use super::compile::check_number;
use crate::random::Random;

/// A distribution for the number of steps that a path stays in a [state](super::State::duration).
///
/// ```
/// use nhmm::{Alphabet, Duration, Engine, Model, State};
///
/// let model = Model::builder([Alphabet::custom("x")?])
///     .start([("run", 1.0)])
///     .state(State::new("run", [1]).emit("letter").duration("length").next([("end", 1.0)]))
///     .emissions("letter", [("x", 1.0)])
///     .duration("length", Duration::table([0.0, 0.3, 0.7]))
///     .build()?;
/// let score = Engine::new().score(&model, &model.record(["xxx"])?)?;
/// assert!((score.exp() - 0.7).abs() < 1e-9);
/// # Ok::<(), nhmm::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Duration {
    pub(super) shape: Shape,
    /// A table's lengths and its tail, if it is one, and then `stay` and `leave`.
    pub(super) values: Vec<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Shape {
    /// So many lengths are listed.
    Table(usize),
    Stages(usize),
}

impl Duration {
    /// The probabilities of one step, two steps and so on.
    pub fn table(lengths: impl IntoIterator<Item = f64>) -> Self {
        Self::table_with_tail(lengths, 0.0, 0.0)
    }

    /// The same, with probability `tail` for all greater lengths. Each of those is `stay` times as probable as the one before.
    pub fn table_with_tail(lengths: impl IntoIterator<Item = f64>, tail: f64, stay: f64) -> Self {
        let values: Vec<f64> = lengths.into_iter().chain([tail, stay, 1.0 - stay]).collect();
        Self { shape: Shape::Table(values.len() - 3), values }
    }

    /// The sum of so many geometric lengths from one up. Its mean is `stages / (1 - stay)`.
    pub fn negative_binomial(stages: usize, stay: f64) -> Self {
        Self { shape: Shape::Stages(stages), values: vec![stay, 1.0 - stay] }
    }

    pub(super) fn check(&self, name: &str) -> Result<(), Flaw> {
        let flaw = |cause: String| Flaw::new(&["durations", name], cause);
        self.values.iter().try_for_each(|&value| check_number(value)).map_err(flaw)?;
        match self.shape {
            Shape::Stages(0) => Err(flaw("a negative binomial has at least one stage".into())),
            Shape::Table(0) => Err(flaw("a table lists at least one length".into())),
            _ if self.values.last() == Some(&0.0) => {
                Err(flaw("no path would ever leave: `stay` must be below 1".into()))
            }
            _ => Ok(()),
        }
    }
}

/// A model's duration, and where its parameters are.
#[derive(Clone, Debug)]
pub(crate) struct Ladder {
    pub name: String,
    pub shape: Shape,
    /// The index of its first parameter.
    pub offset: usize,
}

/// A rung, and the parameter that a path takes to enter or leave it.
pub(crate) type Door = (usize, Option<usize>);

impl Ladder {
    /// Paths go from the last rung towards rung 0. On a table, rung k has k more steps to go.
    pub fn rungs(&self) -> usize {
        match self.shape {
            Shape::Table(lengths) => lengths + 1,
            Shape::Stages(stages) => stages,
        }
    }

    /// The parameters of a table's lengths and of its tail.
    pub fn lengths(&self) -> Range<usize> {
        self.offset..self.offset + if let Shape::Table(_) = self.shape { self.rungs() } else { 0 }
    }

    pub fn stay(&self) -> usize {
        self.lengths().end
    }

    pub fn leave(&self) -> usize {
        self.stay() + 1
    }

    pub fn parameters(&self) -> Range<usize> {
        self.offset..self.leave() + 1
    }

    pub fn distributions(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        [self.lengths(), self.stay()..self.leave() + 1]
            .into_iter()
            .filter(|parameters| !parameters.is_empty())
    }

    pub fn entrances(&self) -> Vec<Door> {
        match self.shape {
            Shape::Table(_) => self.lengths().map(Some).enumerate().collect(),
            Shape::Stages(stages) => vec![(stages - 1, None)],
        }
    }

    pub fn exit(&self) -> Door {
        (0, matches!(self.shape, Shape::Stages(_)).then(|| self.leave()))
    }

    /// The rung that each step within the state leaves, and its way into the next.
    pub fn steps(&self) -> impl Iterator<Item = (usize, Door)> {
        (0..self.rungs()).flat_map(|rung| {
            let loops = matches!(self.shape, Shape::Stages(_)) || rung + 1 == self.rungs();
            let down = rung.checked_sub(1).map(|lower| (rung, (lower, loops.then(|| self.leave()))));
            down.into_iter().chain(loops.then(|| (rung, (rung, Some(self.stay())))))
        })
    }

    /// What selectors and the counts file call one of its parameters.
    pub fn key(&self, parameter: usize) -> String {
        match self.leave() - parameter {
            0 => "leave".into(),
            1 => "stay".into(),
            2 => "tail".into(),
            _ => (parameter - self.offset + 1).to_string(),
        }
    }

    pub fn parameter(&self, key: &str) -> Option<usize> {
        self.parameters().find(|&parameter| self.key(parameter) == key)
    }

    /// The mean number of steps.
    pub fn mean(&self, probabilities: &[f64]) -> f64 {
        let (lengths, stage) = (&probabilities[self.lengths()], 1.0 / probabilities[self.leave()]);
        match self.shape {
            Shape::Stages(stages) => stages as f64 * stage,
            Shape::Table(listed) => {
                let steps = |rung: usize| rung as f64 + if rung == listed { stage } else { 1.0 };
                lengths.iter().enumerate().map(|(rung, share)| share * steps(rung)).sum()
            }
        }
    }

    pub(super) fn draw(&self, probabilities: &[f64], random: &mut Random) -> usize {
        let rung = random.choose(&probabilities[self.lengths()]).unwrap_or(0);
        let mut stage = || 1.0 + (random.uniform().ln() / (-probabilities[self.leave()]).ln_1p()).floor();
        match self.shape {
            Shape::Stages(stages) => (0..stages).map(|_| stage()).sum::<f64>() as usize,
            Shape::Table(listed) if rung == listed => (rung as f64 + stage()) as usize,
            Shape::Table(_) => rung + 1,
        }
    }
}

//! Which strand of the second sequence is aligned, and at which place.

use super::locate::{Remarks, Window};
use super::log_sum;
use super::pair::Prepared;
use crate::engine::{Engine, for_some};
use crate::error::Result;
use crate::record::Record;

/// The log-odds by which the other strand must beat both the given one and the null model.
const MARGIN: f64 = 6.0;

/// Letters of a pair that may be aligned.
pub(super) struct Candidate<'a> {
    pub prepared: &'a Prepared,
    pub record: Record<2>,
    pub window: Window,
    /// The share of the shorter sequence that exact matches cover.
    pub covered: f64,
}

/// Those of one pair; at least one.
pub(super) enum Candidates<'a> {
    /// All letters on the given strand, and then on the other.
    Strands(Vec<Candidate<'a>>),
    /// Where the index has found anchors, and the odds of its further places against the best.
    Places(Vec<Candidate<'a>>, f64),
}

/// A pair with all choices made.
pub(super) struct Choice<'a> {
    pub prepared: &'a Prepared,
    pub record: Record<2>,
    pub window: Window,
    /// The log odds of the other candidates that were scored, summed over their starts.
    pub elsewhere: f64,
    pub remarks: Remarks,
}

impl<'a> Candidates<'a> {
    fn all(&self) -> &[Candidate<'a>] {
        let (Self::Strands(all) | Self::Places(all, _)) = self;
        all
    }

    /// Those after the first, if they are to be scored.
    fn rivals(&self) -> &[Candidate<'a>] {
        match self {
            Self::Strands(all) if all.len() == 2 && anchors_decide(&all[0], &all[1]) => &[],
            _ => &self.all()[1..],
        }
    }

    /// Whether the first is to be scored too, given the log odds of the rivals.
    fn is_contested(&self, rivals: &[f64]) -> bool {
        rivals.iter().any(|&odds| odds > MARGIN || matches!(self, Self::Places(..)))
    }

    fn choose(self, first: Option<f64>, rivals: &[f64], remarks: Remarks) -> Choice<'a> {
        let odds = [&[first.unwrap_or(f64::NEG_INFINITY)], rivals].concat();
        let summed =
            |at: usize| odds[at] + self.all()[at].prepared.mode.log_starts(self.all()[at].record.lengths());
        let chosen = match (&self, first) {
            (Self::Strands(all), _) if rivals.is_empty() => {
                usize::from(all.len() == 2 && all[1].covered > all[0].covered)
            }
            (Self::Strands(_), first) => usize::from(first.is_some_and(|first| rivals[0] > first + MARGIN)),
            // A rival must be better by more than rounding.
            (Self::Places(..), _) => {
                (0..odds.len()).fold(0, |best, at| if summed(at) > summed(best) + 0.01 { at } else { best })
            }
        };
        let further =
            if let Self::Places(_, odds) = self { summed(chosen) + odds.ln() } else { f64::NEG_INFINITY };
        let elsewhere = (0..odds.len()).filter(|&at| at != chosen).map(summed).fold(further, log_sum);
        let (Self::Strands(mut all) | Self::Places(mut all, _)) = self;
        let Candidate { prepared, record, window, .. } = all.swap_remove(chosen);
        Choice { prepared, record, window, elsewhere, remarks }
    }
}

pub(super) fn choose<'a>(engine: &Engine, pairs: Vec<(Candidates<'a>, Remarks)>) -> Result<Vec<Choice<'a>>> {
    let rivals: Vec<&Candidate> = pairs.iter().flat_map(|pair| pair.0.rivals()).collect();
    let mut scores = log_odds(engine, &rivals).into_iter();
    let rivals: Vec<Vec<f64>> = pairs
        .iter()
        .map(|pair| scores.by_ref().take(pair.0.rivals().len()).collect())
        .collect::<Result<_>>()?;
    let contested =
        pairs.iter().zip(&rivals).map(|(pair, rivals)| pair.0.is_contested(rivals).then(|| &pair.0.all()[0]));
    let firsts = for_some(contested, |candidates| log_odds(engine, candidates))?;
    let all = pairs.into_iter().zip(firsts).zip(&rivals);
    Ok(all
        .map(|(((candidates, remarks), first), rivals)| candidates.choose(first, rivals, remarks))
        .collect())
}

/// Clear anchors settle the strand, which saves two passes.
fn anchors_decide(one: &Candidate, other: &Candidate) -> bool {
    let (high, low) = (one.covered.max(other.covered), one.covered.min(other.covered));
    high > 3.0 * low && high * one.record.lengths().into_iter().fold(usize::MAX, usize::min) as f64 > 60.0
}

fn log_odds(engine: &Engine, candidates: &[&Candidate]) -> Vec<Result<f64>> {
    let scores =
        engine.scores(&candidates.iter().map(|own| own.prepared.query(&own.record)).collect::<Vec<_>>());
    engine.map(candidates.len(), &|engine, at| {
        candidates[at].prepared.log_odds(engine, &candidates[at].record, scores[at].clone()?)
    })
}

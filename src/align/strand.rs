//! Which strand of the second sequence is aligned.

use super::pair::Prepared;
use crate::engine::{Engine, for_some};
use crate::error::Result;
use crate::record::Record;

/// The log-odds by which the other strand must beat both the given one and the null model.
const MARGIN: f64 = 6.0;

/// A pair, with its second sequence on one strand.
pub(super) struct Strand<'a> {
    pub prepared: &'a Prepared,
    pub record: Record<2>,
    /// The share of the shorter sequence that anchors cover.
    pub covered: f64,
}

/// A pair with all choices made.
pub(super) struct Choice<'a> {
    pub prepared: &'a Prepared,
    pub record: Record<2>,
    pub is_reverse: bool,
    /// The log odds of the other strand; minus infinity if anchors ruled it out.
    pub other_strand: f64,
}

/// Each pair comes on the given strand, and on the other if that is to be tried.
pub(super) fn choose<'a>(
    engine: &Engine,
    pairs: Vec<(Strand<'a>, Option<Strand<'a>>)>,
) -> Result<Vec<Choice<'a>>> {
    let contested =
        pairs.iter().map(|(given, other)| other.as_ref().filter(|other| !anchors_decide(given, other)));
    let other_odds = for_some(contested, |strands| log_odds(engine, strands))?;
    let rivalled =
        pairs.iter().zip(&other_odds).map(|(pair, odds)| odds.filter(|&odds| odds > MARGIN).map(|_| &pair.0));
    let given_odds = for_some(rivalled, |strands| log_odds(engine, strands))?;
    let choices = pairs.into_iter().zip(given_odds).zip(other_odds).map(
        |(((given, other), given_odds), other_odds)| {
            let other = other.filter(|other| match other_odds {
                None => other.covered > given.covered,
                Some(odds) => given_odds.is_some_and(|given| odds > given + MARGIN),
            });
            let is_reverse = other.is_some();
            let Strand { prepared, record, .. } = other.unwrap_or(given);
            let other_strand = if is_reverse { given_odds } else { other_odds }.unwrap_or(f64::NEG_INFINITY);
            Choice { prepared, record, is_reverse, other_strand }
        },
    );
    Ok(choices.collect())
}

/// Clear anchors settle the strand, which saves two passes.
fn anchors_decide(one: &Strand, other: &Strand) -> bool {
    let (high, low) = (one.covered.max(other.covered), one.covered.min(other.covered));
    high > 3.0 * low && high * one.record.lengths().into_iter().fold(usize::MAX, usize::min) as f64 > 60.0
}

fn log_odds(engine: &Engine, strands: &[&Strand]) -> Vec<Result<f64>> {
    let scores = engine
        .scores(&strands.iter().map(|strand| strand.prepared.query(&strand.record)).collect::<Vec<_>>());
    engine.map(strands.len(), &|engine, at| {
        strands[at].prepared.log_odds(engine, &strands[at].record, scores[at].clone()?)
    })
}

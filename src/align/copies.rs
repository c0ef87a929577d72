//! Further copies of a sequence in a longer one, which a band around exact matches leaves out of the posterior.
//! DNA gets its copies from the [index](super::locate) instead.

use std::sync::Arc;

use super::pair::Prepared;
use super::{Alignment, Mode, log_sum};
use crate::engine::Engine;
use crate::error::Result;
use crate::lattice::{Band, chain_anchors};
use crate::record::Record;

/// With this many rivals, the mapping quality is as good as known.
const MOST_COPIES: usize = 3;
/// A copy is scored if it has this share of the first one's anchored letters.
const LEAST_SHARE: f64 = 0.3;

/// Their summed log odds. Each copy that has been found is masked, and anchors lead to the next.
pub(super) fn beyond_band(
    engine: &Engine,
    prepared: &Prepared,
    record: &Record<2>,
    found: &Alignment,
) -> Result<f64> {
    let (mut log_odds, alphabet) = (f64::NEG_INFINITY, record.sequences()[0].alphabet());
    let is_from_matches = record.0.band == Some(Band::anchored());
    let Some(unknown) = alphabet.unknown().filter(|_| prepared.mode != Mode::Global && is_from_matches)
    else {
        return Ok(log_odds);
    };
    let anchors = |record: &Record<2>| {
        let anchors = chain_anchors(
            record.sequences().each_ref().map(|sequence| &sequence.symbols[..]),
            alphabet.size(),
        );
        (anchors.iter().map(|anchor| anchor.len).sum::<usize>() as f64, anchors)
    };
    let (mut masked, longer) = (record.clone(), usize::from(record.lengths()[0] < record.lengths()[1]));
    let (mut letters, least) =
        (found.letters_in(longer, found.paired_span()), LEAST_SHARE * anchors(record).0);
    // Without anchors, the band was the whole lattice.
    for _ in (0..MOST_COPIES).filter(|_| least > 0.0) {
        Arc::make_mut(&mut masked.0.sequences[longer].symbols)[letters].fill(unknown);
        let (anchored, chain) = anchors(&masked);
        let Some((first, last)) = chain.first().zip(chain.last()).filter(|_| anchored >= least) else {
            break;
        };
        log_odds = log_sum(log_odds, prepared.score(engine, &masked)?);
        letters = first.start[longer]..last.start[longer] + last.len;
    }
    Ok(log_odds)
}

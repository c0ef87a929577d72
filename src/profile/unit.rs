//! The unit that a sequence repeats, with which multi-hit training starts.

use std::ops::Range;

use super::Profile;
use super::build::MatchColumns;
use super::copies::DomainCopy;
use super::estimate::Prior;
use crate::engine::Engine;
use crate::error::Result;
use crate::record::Entry;

/// The score from which a later part of a sequence is taken to repeat an earlier one.
const REPEAT_BITS: f64 = 10.0;
/// The sequence is cut at the ends of so many equal parts, to find two copies on either side of a cut.
const PARTS: usize = 8;
/// A shorter period is low complexity, and no domain.
const LEAST_UNIT: usize = 10;

/// The letters from the start of a sequence's first copy to that of its second, or all if it has no two.
pub(super) fn repeated_unit(engine: &Engine, entry: &Entry, prior: &Prior) -> Result<Range<usize>> {
    let symbols = entry.encode(&prior.alphabet)?.symbols;
    let copies = |of: Range<usize>, within: Range<usize>| -> Result<Vec<DomainCopy>> {
        let profile = Profile::with_prior("", &[entry.excerpt(of)], &MatchColumns::Half, prior)?;
        let found = profile.copies_in(engine, &[&symbols[within]], 0.0)?.remove(0);
        Ok(found.all.into_iter().filter(|copy| copy.bits >= REPEAT_BITS).collect())
    };
    let mut unit = 0..symbols.len();
    // A period that is found may span several copies, so the search goes on within it.
    while unit.len() >= 2 * LEAST_UNIT {
        let mut repeats = Vec::new();
        for cut in (1..PARTS).map(|part| unit.start + unit.len() * part / PARTS) {
            let found = copies(unit.start..cut, cut..unit.end)?.into_iter();
            repeats.extend(
                found.map(|copy| (copy.bits, unit.start + copy.nodes.start..cut + copy.letters.start)),
            );
        }
        let periods = repeats.into_iter().filter(|(_, period)| period.len() >= LEAST_UNIT);
        let Some((_, period)) = periods.max_by(|one, other| one.0.total_cmp(&other.0)) else { break };
        unit = period;
    }
    // It may begin in the middle of a copy, and then so does the first that it finds.
    let first = copies(unit.clone(), 0..symbols.len())?.first().map_or(unit.start, |copy| copy.letters.start);
    let start = if unit.len() < symbols.len() { first.min(unit.start) } else { 0 };
    Ok(start..start + unit.len())
}

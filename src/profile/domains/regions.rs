//! The stretches of a sequence that are likely to be within domains.

use std::ops::Range;

use crate::decode::Outline;

/// A region has a letter that is this likely to be in a domain, and goes on while letters are that likely.
const REGION_PEAK: f64 = 0.25;
const REGION_EDGE: f64 = 0.1;
/// It may hold several domains if one ends and then one begins, each with this probability.
const SECOND_DOMAIN: f64 = 0.2;

pub(super) fn regions(outline: &Outline) -> Vec<Range<usize>> {
    let (mut regions, mut start, mut has_peak) = (Vec::new(), 0, false);
    for (letter, inside) in outline.inside().enumerate() {
        if !has_peak {
            // A region reaches back to where domains that began earlier become unlikely.
            start = if inside - outline.begins[letter] < REGION_EDGE { letter } else { start };
            has_peak = inside >= REGION_PEAK;
        } else if inside - outline.ends[letter] < REGION_EDGE {
            regions.push(start..letter + 1);
            (start, has_peak) = (letter + 1, false);
        }
    }
    regions.extend(has_peak.then_some(start..outline.begins.len()));
    regions
}

pub(super) fn may_hold_several(outline: &Outline, region: &Range<usize>) -> bool {
    let (mut ended, mut to_begin) = (0.0, outline.begins[region.clone()].iter().sum::<f64>());
    region.clone().any(|letter| {
        ended += outline.ends[letter];
        let is_between = f64::min(ended, to_begin) >= SECOND_DOMAIN;
        to_begin -= outline.begins[letter];
        is_between
    })
}

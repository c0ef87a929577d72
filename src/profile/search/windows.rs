//! The windows in which DNA is searched. They overlap by the longest domain, so each lies whole in one.
//!
//! Their places depend only on the profile, and their sizes are powers of two, so that one cut of a record
//! into stretches suits all profiles.

use std::ops::Range;

use super::batches::Stretch;
use crate::profile::Profile;
use crate::profile::nodes::*;

/// The share of a profile's own domains that may be longer than its reach.
const LONGER: f64 = 1e-7;
/// Whatever a file or a runaway insert state says, the reach is at most so many letters a node.
const MOST_REACH: usize = 20;
const LEAST_OVERLAP: usize = 128;

pub(super) fn overlap_of(reach: usize) -> usize {
    reach.max(LEAST_OVERLAP).next_power_of_two()
}

/// From one window's start to the next one's.
pub(super) fn step_of(overlap: usize) -> usize {
    16 * overlap
}

impl Profile {
    /// The letters of the longest domain that is looked for: the file's MAXL, or Chernoff's bound for a path that deletes nothing.
    pub(super) fn reach(&self) -> usize {
        let nodes = self.node_count();
        let bound = |growth: f64| {
            let log_mean = |Node { transitions, .. }: &Node| {
                let (opened, extended) = (transitions[MATCH_INSERT], transitions[INSERT_INSERT]);
                (1.0 - opened + opened * (1.0 - extended) * growth / (1.0 - extended * growth).max(0.0)).ln()
            };
            (self.nodes[1..nodes].iter().map(log_mean).sum::<f64>() - LONGER.ln()) / growth.ln()
        };
        let inserted = || (0..20).map(|at| bound(1.0 + 0.7f64.powi(at))).fold(f64::INFINITY, f64::min);
        let reach =
            self.notes.longest_domain.unwrap_or_else(|| nodes.saturating_add(inserted().ceil() as usize));
        reach.clamp(nodes, MOST_REACH * nodes + LEAST_OVERLAP)
    }
}

/// What is scored as one sequence.
#[derive(Clone)]
pub(super) struct Window<'a> {
    pub stretch: &'a Stretch,
    /// Within the stretch, on its first strand.
    pub letters: Range<usize>,
    pub is_reverse: bool,
}

impl<'a> Window<'a> {
    /// Without an overlap, the whole stretch is one.
    pub fn add_all(stretch: &'a Stretch, overlap: Option<usize>, windows: &mut Vec<Self>) {
        let len = stretch.strands[0].len();
        let Some(overlap) = overlap else {
            return windows.extend((len > 0).then_some(Self { stretch, letters: 0..len, is_reverse: false }));
        };
        let is_new = |start: &usize| stretch.offset + start == 0 || start + overlap < len;
        for start in (0..stretch.owned).step_by(step_of(overlap)).filter(is_new) {
            let letters = start..len.min(start + step_of(overlap) + overlap);
            windows.extend([false, true].map(|is_reverse| Self {
                stretch,
                letters: letters.clone(),
                is_reverse,
            }));
        }
    }

    pub fn symbols(&self) -> &'a [u8] {
        let (strand, Range { start, end }) =
            (&self.stretch.strands[usize::from(self.is_reverse)], self.letters.clone());
        &strand[if self.is_reverse { strand.len() - end..strand.len() - start } else { start..end }]
    }

    /// Some of its symbols, as letters of the record's first strand.
    pub fn place(&self, own: &Range<usize>) -> Range<usize> {
        let start = if self.is_reverse { self.letters.end - own.end } else { self.letters.start + own.start };
        self.stretch.offset + start..self.stretch.offset + start + own.len()
    }
}

//! Odds against doubtful splice sites, for training without annotation.
//!
//! Left to itself, Baum-Welch makes introns stand for whatever fits no other state: repeats within a gene, or the DNA after
//! it. So splice signals are learned from sites that end a clearly coding stretch, and whose frame cannot be read on.

use super::evidence::Evidence;
use super::odds::GUESSED_SITE_COST;
use super::partner::Partnered;
use super::scheme::Role;
use crate::genes::labels::Part;

/// So many codons on the exon's side must have these log odds, and so many on the intron's side a stop among them.
const EXON_CODONS: usize = 20;
const LEAST_LOG_ODDS: f64 = 2.0;
const INTRON_CODONS: usize = 50;
/// The odds of any other site, and those of a GC donor, which false introns have far more often than true ones.
const DOUBT: f64 = 0.001;
const GC_DOUBT: f64 = 0.05;

pub(super) struct Caution<'a> {
    window: &'a Partnered,
    /// For each strand, the log odds of the codon that begins at each of its letters. A stop has minus infinity.
    codons: [Vec<f64>; 2],
}

impl<'a> Caution<'a> {
    pub fn new(window: &'a Partnered, evidence: &Evidence) -> Self {
        Self { window, codons: [false, true].map(|is_reverse| evidence.coding_log_odds(is_reverse)) }
    }

    /// Multiplies a role's weights.
    pub fn weigh(&self, role: &Role, weights: &mut [f64]) {
        let (is_reverse, is_donor) = match role.label.part {
            Part::Donor(_) => (role.label.is_reverse, true),
            Part::Acceptor(_) => (role.label.is_reverse, false),
            _ => return,
        };
        let (codons, own) =
            (&self.codons[usize::from(is_reverse)], &self.window.strands[usize::from(is_reverse)].own);
        // Of so many codons after a border, or before it.
        let log_odds = |border: usize, is_after: bool, count: usize| -> f64 {
            let first = |number: usize| {
                if is_after { Some(border + 3 * number) } else { border.checked_sub(3 * number + 3) }
            };
            (0..count)
                .map(|number| first(number).and_then(|first| codons.get(first)).unwrap_or(&f64::NEG_INFINITY))
                .sum()
        };
        for first in 0..(self.window.len() + 1).saturating_sub(role.reads) {
            let weight = &mut weights[self.window.reached(is_reverse, first..first + role.reads)];
            let border = if is_donor { first } else { first + role.reads };
            if *weight == 0.0 {
                continue;
            }
            // That cost is for prediction. Here it would shrink the count of introns anew in every iteration.
            *weight *= GUESSED_SITE_COST.exp();
            if log_odds(border, !is_donor, EXON_CODONS) < LEAST_LOG_ODDS
                || log_odds(border, is_donor, INTRON_CODONS).is_finite()
            {
                *weight *= DOUBT;
            }
            if matches!(role.label.part, Part::Donor(phase) if own.get(first + phase + 1) == Some(&1)) {
                *weight *= GC_DOUBT;
            }
        }
    }
}

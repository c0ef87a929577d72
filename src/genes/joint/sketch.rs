//! A first look for exons, with the simplified gene model.

use super::excerpt::Excerpt;
use super::guide::{Guide, Move, OVERSHOOT};
use super::simplify::simplified;
use crate::decode::Needs;
use crate::engine::Engine;
use crate::error::Result;
use crate::genes::labels::{Label, labels_by_state};
use crate::model::Model;
use crate::record::Record;

/// The cells on both sides of the guide in which exons are sought.
const MARGIN: usize = 11;
/// An exon is kept for the whole model if one of its steps has this posterior.
const PLAUSIBLE: f64 = 1e-3;
/// A strand is left out if only the other has a step with this posterior.
const CONVINCING: f64 = 0.8;
/// Posterior mass that the sketch need not follow.
const NEGLIGIBLE: f64 = 3e-5;
/// This many matches are kept at each end of the alignment, where an exon may be cut off.
const END: usize = 60;

#[derive(Clone, Debug)]
pub(super) struct Sketch {
    model: Model<2>,
    /// For each state of an exon or its sites, whether it is on the reverse strand.
    strands: Vec<Option<bool>>,
}

/// Where genes may be.
#[derive(Default)]
pub(super) struct Candidates {
    /// The steps that an exon or its sites may take.
    pub moves: Vec<Move>,
    /// Whether it is the reverse one, if only one strand has a convincing exon.
    pub only_strand: Option<bool>,
}

impl Sketch {
    pub fn new(model: &Model<2>) -> Result<Self> {
        let model = simplified(model)?;
        let strand = |labels: [Option<Label>; 2]| {
            labels.into_iter().flatten().find(|label| label.part.is_exonic()).map(|label| label.is_reverse)
        };
        Ok(Self { strands: labels_by_state(&model)?.into_iter().map(strand).collect(), model })
    }

    /// Looks near the guide; nothing if there is no path at all.
    pub fn candidates(
        &self,
        engine: &Engine,
        record: &Record<2>,
        guide: &Guide,
    ) -> Result<Option<Candidates>> {
        let matches = guide.matching_moves();
        let aligned = Excerpt::new(guide, matches.clone(), OVERSHOOT);
        if aligned.lengths().contains(&0) {
            return Ok(Some(Candidates::default()));
        }
        let record = aligned.of(record, guide.moves(), MARGIN);
        // For each strand, its moves and their greatest posterior.
        let add = |found: &mut [(Vec<Move>, f64); 2], state: usize, cell, mass: f64| {
            if let Some((moves, greatest)) = self.strands[state].map(|strand| &mut found[usize::from(strand)])
            {
                moves.push(aligned.restored((self.model.states()[state].reads(), cell)));
                *greatest = greatest.max(mass);
            }
        };
        let fold = Needs::new(PLAUSIBLE, 64 * record.letters()).rough(NEGLIGIBLE).fold(Default::default, add);
        let (found, log_likelihood) = engine.fold((&self.model.any, &record.0), &fold)?;
        let [forward, reverse] = found.each_ref().map(|strand| strand.1 >= CONVINCING);
        let only_strand = (forward != reverse).then_some(reverse);

        let mut moves: Vec<Move> = matches.clone().take(END).chain(matches.rev().take(END)).collect();
        for (is_reverse, (more, _)) in [false, true].into_iter().zip(found) {
            if only_strand != Some(!is_reverse) {
                moves.extend(more);
            }
        }
        Ok(log_likelihood.is_finite().then_some(Candidates { moves, only_strand }))
    }
}

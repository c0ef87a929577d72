//! A first look for exons, with a cheap and lenient version of the gene model.
//!
//! Most of a gene model's states remember, along an intron, which strand and phase it has. The sketch
//! lets the intergenic states stand in for them, so that any exon may follow any other.

use std::collections::BTreeMap;

use super::excerpt::Excerpt;
use super::guide::{Guide, Move, OVERSHOOT};
use super::labels::{Label, Part};
use super::parse::labels_by_state;
use crate::engine::Engine;
use crate::error::Result;
use crate::model::Model;
use crate::record::Record;

/// The cells on both sides of the guide in which exons are sought.
const MARGIN: usize = 11;
/// An exon is kept for the whole model if one of its steps has this posterior.
const PLAUSIBLE: f64 = 3e-3;
/// What entering an exon without a site weighs. It stands in for an intron in one sequence.
const WITHOUT_SITE: f64 = 1e-5;
/// This many matches are kept at each end of the alignment, where an exon may be cut off.
const END: usize = 90;

#[derive(Clone, Debug)]
pub(super) struct Sketch {
    model: Model<2>,
    is_exonic: Vec<bool>,
}

fn has_part(labels: &[Option<Label>; 2], test: impl Fn(Part) -> bool) -> bool {
    labels.iter().flatten().any(|label| test(label.part))
}

impl Sketch {
    pub fn new(model: &Model<2>) -> Result<Self> {
        let (labels, states) = (labels_by_state(model)?, model.states());
        let is_splice = |state: usize| {
            has_part(&labels[state], |part| matches!(part, Part::Donor(_) | Part::Acceptor(_)))
        };
        // Staggered ends of genes, and the sites of an intron in one sequence.
        let is_one_sided = |state: usize| match labels[state] {
            [Some(a), Some(b)] => a != b,
            _ => is_splice(state),
        };
        // The first of the splice sites, or of the codons in one sequence, that look alike serves for all.
        let home = |state: usize| {
            let is_merged = is_splice(state)
                || (labels[state].contains(&None) && has_part(&labels[state], |part| part == Part::Codon));
            let is_alike =
                |&other: &usize| labels[other] == labels[state] && states[other].reads == states[state].reads;
            (0..state).find(|other| is_merged && is_alike(other)).unwrap_or(state)
        };
        let is_edge = |state: usize| has_part(&labels[state], |part| part == Part::Edge);
        let is_dropped =
            |state: usize| is_one_sided(state) || has_part(&labels[state], |part| part == Part::Intron);
        let is_stand_in = |&state: &usize| {
            labels[state] != [None; 2] && !has_part(&labels[state], |part| part != Part::Intergenic)
        };
        let stand_ins: Vec<usize> = (0..states.len()).filter(is_stand_in).collect();

        let mut builder = model.to_builder();
        let mut added = BTreeMap::<(usize, usize), f64>::new();
        for (transition, &weight) in model.structure.transitions.iter().zip(&model.probabilities) {
            let (Some(from), Some(to)) = (transition.from, transition.to) else { continue };
            // A state is replaced by the intergenic ones that read as it does, or else by all.
            let like = |state: usize| {
                let is_alike = move |&other: &usize| states[other].reads == states[state].reads;
                let takes_all = !stand_ins.iter().any(is_alike);
                stand_ins.iter().copied().filter(move |other| takes_all || is_alike(other))
            };
            let weight = weight * if is_one_sided(from) { WITHOUT_SITE } else { 1.0 };
            let pairs: Vec<(usize, usize)> = match (is_dropped(from), is_dropped(to)) {
                _ if is_edge(from) || is_edge(to) => continue,
                (false, false) if (home(from), home(to)) != (from, to) => vec![(home(from), home(to))],
                (true, false) => like(from).map(|from| (from, to)).collect(),
                (false, true) => like(to).map(|to| (from, to)).collect(),
                _ => continue,
            };
            for pair in pairs {
                let known = added.entry(pair).or_default();
                *known = weight.max(*known);
            }
        }
        for ((from, to), weight) in added {
            let (row, to) = (&mut builder.states[from].next, states[to].name());
            match row.iter_mut().find(|entry| entry.0 == to) {
                Some(entry) => entry.1 = weight.max(entry.1),
                None => row.push((to.into(), weight)),
            }
        }
        for state in 0..states.len() {
            builder.states[home(state)].signals.retain(|signal| states[state].signals.contains(signal));
        }
        let model = builder
            .without(|state, _| is_dropped(state) || is_edge(state) || home(state) != state)
            .build()?;
        let is_exonic = |labels| has_part(labels, Part::is_exonic);
        Ok(Self { is_exonic: labels_by_state(&model)?.iter().map(is_exonic).collect(), model })
    }

    /// The steps that an exon or its sites may take near the guide; nothing if there is no path at all.
    pub fn exonic_moves(
        &self,
        engine: &Engine,
        record: &Record<2>,
        guide: &Guide,
    ) -> Result<Option<Vec<Move>>> {
        let matches = guide.columns.iter().filter(|column| column.is_match);
        let matches: Vec<Move> = matches.map(|column| (column.step, column.end)).collect();
        let aligned = Excerpt::new(guide, matches.iter().copied(), OVERSHOOT);
        if aligned.lengths().contains(&0) {
            return Ok(Some(Vec::new()));
        }
        let record = aligned.of(record, guide.moves(), MARGIN);
        let add = |moves: &mut Vec<Move>, state: usize, cell, _| {
            moves.extend(
                self.is_exonic[state].then(|| aligned.restored((self.model.states()[state].reads, cell))),
            );
        };
        let (moves, log_likelihood) = engine.fold_posteriors(
            &self.model,
            &record,
            (PLAUSIBLE, 64 * record.letters()),
            Vec::new,
            add,
        )?;
        let ends = matches.iter().take(END).chain(matches.iter().rev().take(END));
        Ok(log_likelihood.is_finite().then(|| moves.into_iter().chain(ends.copied()).collect()))
    }
}

//! A cheap and lenient version of the gene model, for a first look.
//!
//! Most of a gene model's states remember, along an intron, which strand and phase it has. Here the
//! intergenic states stand in for them, so that any exon may follow any other.

use crate::error::Result;
use crate::genes::labels::{Label, Part, labels_by_state};
use crate::model::{Model, State};
use crate::sort::sort_by_key;

/// What entering an exon without a site weighs. It stands in for an intron in one sequence.
const WITHOUT_SITE: f64 = 1e-5;

/// What becomes of a state.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Fate {
    /// It is merged into this one, which may be itself.
    Home(usize),
    /// Codons at an exon's end: paths go straight from the states before it to those after.
    Bypassed,
    /// The intergenic states stand in for it.
    Intron,
    /// The same for the staggered ends of genes and the sites of an intron in one sequence.
    OneSided,
    /// It only finds the frame of a gene that is cut off.
    Dropped,
}

/// A transition between two states, and its weight.
type Arrow = (usize, usize, f64);

fn has_part(labels: &[Option<Label>; 2], test: impl Fn(Part) -> bool) -> bool {
    labels.iter().flatten().any(|label| test(label.part))
}

fn fate(state: usize, states: &[State<2>], labels: &[[Option<Label>; 2]], arrows: &[Arrow]) -> Fate {
    let has = |part| has_part(&labels[state], |found| found == part);
    let is_splice = has_part(&labels[state], |part| matches!(part, Part::Donor(_) | Part::Acceptor(_)));
    let is_paired = !labels[state].contains(&None);
    let is_alike =
        |&other: &usize| labels[other] == labels[state] && states[other].reads() == states[state].reads();
    let is_one_sided = if is_paired { labels[state][0] != labels[state][1] } else { is_splice };
    if has(Part::Edge) {
        Fate::Dropped
    } else if is_one_sided {
        Fate::OneSided
    } else if has(Part::Intron) {
        Fate::Intron
    } else if is_splice || (has(Part::Codon) && !is_paired) {
        Fate::Home((0..state).find(is_alike).unwrap_or(state))
    } else if has(Part::Codon) && !arrows.iter().any(|arrow| (arrow.0, arrow.1) == (state, state)) {
        Fate::Bypassed
    } else {
        Fate::Home(state)
    }
}

/// Fails if too little is left of the model.
pub(super) fn simplified(model: &Model<2>) -> Result<Model<2>> {
    let (labels, states) = (labels_by_state(model)?, model.states());
    let transitions = model.structure().transitions.iter().zip(model.probabilities());
    let arrows: Vec<Arrow> = transitions
        .filter_map(|(transition, &weight)| Some((transition.from?, transition.to?, weight)))
        .collect();
    let fates: Vec<Fate> = (0..states.len()).map(|state| fate(state, states, &labels, &arrows)).collect();
    let bypasses = arrows.iter().filter(|first| fates[first.1] == Fate::Bypassed).flat_map(|first| {
        arrows
            .iter()
            .filter(|second| second.0 == first.1)
            .map(|second| (first.0, second.1, first.2 * second.2))
    });

    let is_intergenic = |&state: &usize| {
        labels[state] != [None; 2] && !has_part(&labels[state], |part| part != Part::Intergenic)
    };
    let intergenic: Vec<usize> = (0..states.len()).filter(is_intergenic).collect();
    // Those that read as the state does, or else all.
    let stand_ins = |state: usize| {
        let alike: Vec<usize> = intergenic
            .iter()
            .copied()
            .filter(|&other| states[other].reads() == states[state].reads())
            .collect();
        if alike.is_empty() { intergenic.clone() } else { alike }
    };
    let mut weights = Vec::new();
    for (from, to, weight) in arrows.iter().copied().chain(bypasses) {
        let (sources, targets, weight) = match (fates[from], fates[to]) {
            (Fate::Home(from), Fate::Home(to)) => (vec![from], vec![to], weight),
            (Fate::Home(from), Fate::Intron | Fate::OneSided) => (vec![from], stand_ins(to), weight),
            (Fate::Intron, Fate::Home(to)) => (stand_ins(from), vec![to], weight),
            (Fate::OneSided, Fate::Home(to)) => (stand_ins(from), vec![to], weight * WITHOUT_SITE),
            _ => continue,
        };
        for pair in sources.iter().flat_map(|&from| targets.iter().map(move |&to| (from, to))) {
            weights.push((pair, weight));
        }
    }

    let mut builder = model.to_builder();
    sort_by_key(&mut weights, |entry| entry.0);
    for same in weights.chunk_by(|a, b| a.0 == b.0) {
        let ((from, to), weight) = (same[0].0, same.iter().fold(0.0, |most, entry| entry.1.max(most)));
        let (row, to) = (&mut builder.0.states[from].next, states[to].name());
        row.retain(|entry| entry.0 != to);
        row.push((to.into(), weight));
    }
    for (state, fate) in states.iter().zip(&fates) {
        if let Fate::Home(home) = *fate {
            builder.0.states[home].signals.retain(|signal| state.0.signals.contains(signal));
        }
    }
    builder.without(|state, _| fates[state] != Fate::Home(state)).build()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_mammalian_model_shrinks_and_keeps_both_strands() {
        let model = Model::open("models/mammal-genes.toml").unwrap();
        let small = simplified(&model).unwrap();
        assert!(5 * small.states().len() < model.states().len(), "{}", small.states().len());
        for label in ["start+", "codon+", "donor1+", "acceptor2-", "codon-", "stop-"] {
            assert!(small.structure().labels(0).contains(&label), "{label}");
        }
    }
}

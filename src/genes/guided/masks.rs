//! The signals that only allow some letters: those of sites, and those that keep stop codons out of exons.

use super::odds::rounded;
use super::splicing::{Class, classes};
use crate::genes::GeneticCode;
use crate::model::ModelBuilder;

/// The row of a signal that only allows some words. It gives back what the others would have had by chance, if `is_fair`.
fn mask(allowed: &[bool], is_fair: bool) -> Vec<f64> {
    let share = allowed.iter().filter(|&&is_allowed| is_allowed).count() as f64 / allowed.len() as f64;
    let score = if is_fair { rounded(-share.ln()) } else { 0.0 };
    allowed.iter().map(|&is_allowed| if is_allowed { score } else { f64::NEG_INFINITY }).collect()
}

pub(super) fn add_masks(
    mut builder: ModelBuilder<2>,
    code: GeneticCode,
    classes: &[Class],
) -> ModelBuilder<2> {
    for (name, rows) in [("atg", &["A", "T", "G"][..]), ("gt", &["G", "CT"]), ("ag", &["A", "G"])] {
        let row = |allowed: &&str| mask(&['A', 'C', 'G', 'T'].map(|letter| allowed.contains(letter)), false);
        builder = builder.signal(name, 0, 0.0, rows.iter().map(row));
    }
    for (name, is_stop) in [("sense", false), ("nonsense", true)] {
        builder = builder.signal(
            name,
            2,
            0.0,
            [mask(&std::array::from_fn::<_, 64, _>(|codon| code.is_stop(codon) == is_stop), false)],
        );
    }
    for class in classes.iter().filter(|class| class.phase > 0) {
        builder = builder
            .signal(&format!("head{}", class.name), class.phase - 1, 0.0, [mask(&class.heads, true)])
            .signal(&format!("tail{}", class.name), 2 - class.phase, 0.0, [mask(&class.tails, true)]);
    }
    builder
}

/// A model that was made for one code, with the masks for another. Its classes of introns stay, so each forbids whatever
/// would be a stop after any of its first letters.
pub(super) fn with_stops_of(
    mut builder: ModelBuilder<2>,
    old: GeneticCode,
    code: GeneticCode,
) -> ModelBuilder<2> {
    let mut classes = classes(old);
    for Class { heads, tails, .. } in classes.iter_mut().filter(|class| class.phase > 0) {
        let is_sense = |tail: usize| {
            (0..heads.len()).all(|head| !heads[head] || !code.is_stop(head * tails.len() + tail))
        };
        *tails = (0..tails.len()).map(is_sense).collect();
    }
    let mut signals = std::mem::take(&mut builder.0.signals);
    builder = add_masks(builder, code, &classes);
    signals.retain(|signal| builder.0.signals.iter().all(|mask| mask.name != signal.name));
    builder.0.signals.extend(signals);
    builder
}

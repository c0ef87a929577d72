//! The emission tables that training starts from. They are also its prior.

use super::GeneticCode;
use crate::align::{Preset, pair_frequencies};
use crate::alphabet::Alphabet;
use crate::error::Result;
use crate::model::{ModelBuilder, Symmetry};

/// The identity of letters that are under no selection.
const NEUTRAL_IDENTITY: f64 = 0.65;

/// A class of codon pairs.
struct Divergence {
    /// What a change between two average amino acids weighs beside a silent one.
    change: f64,
    /// What each A or T weighs beside a C or G.
    weak: f64,
}

/// The probability of two aligned letters.
fn letter_pair(a: usize, b: usize, identity: f64) -> f64 {
    0.25 * if a == b { identity } else { (1.0 - identity) * if a % 2 == b % 2 { 0.6 } else { 0.2 } }
}

/// A change of amino acid is as much rarer than a silent change as the two are unlike in the built-in
/// protein model. A stop has no place.
fn codon_pairs(class: Divergence, amino_acid_pairs: &[f64]) -> Vec<f64> {
    let protein = Alphabet::protein();
    let size = protein.size();
    let share = |amino_acid: usize| amino_acid_pairs[amino_acid * size..][..size].iter().sum::<f64>();
    let amino_acid = |codon: usize| {
        protein
            .symbol(GeneticCode::STANDARD.amino_acid(codon))
            .map(usize::from)
            .filter(|&symbol| symbol < size)
    };
    let weight = |pair: usize| {
        let (a, b) = (pair / 64, pair % 64);
        let weak = |letter: usize| if letter.is_multiple_of(3) { class.weak } else { 1.0 };
        let letters = [16, 4, 1].map(|place| (a / place % 4, b / place % 4));
        let letters: f64 =
            letters.iter().map(|&(a, b)| letter_pair(a, b, NEUTRAL_IDENTITY) * weak(a) * weak(b)).product();
        match amino_acid(a).zip(amino_acid(b)) {
            None => 0.0,
            Some((a, b)) if a == b => letters,
            Some((a, b)) => letters * class.change * amino_acid_pairs[a * size + b] / (share(a) * share(b)),
        }
    };
    let total: f64 = (0..4096).map(weight).sum();
    (0..4096).map(|pair| weight(pair) / total).collect()
}

pub(super) fn add_tables(builder: ModelBuilder<2>) -> Result<ModelBuilder<2>> {
    let pairs = |identity: f64, contexts: usize| {
        (0..16 * contexts).map(move |word| letter_pair(word / 4 % 4, word % 4, identity))
    };
    let amino_acid_pairs = pair_frequencies(&Preset::Protein.model()?);
    let codons = |change, weak| codon_pairs(Divergence { change, weak }, &amino_acid_pairs);
    let mut builder = builder
        .emission_values("codons", codons(0.1, 1.0))
        .emission_values("codons_far", codons(0.5, 1.05))
        .emission_values(
            "codon",
            (0..64).map(|codon| f64::from(!GeneticCode::STANDARD.is_stop(codon)) / 61.0),
        )
        .emission_values("aligned", pairs(NEUTRAL_IDENTITY, 16))
        .emission_values("conserved", pairs(0.88, 16))
        .emission_values("near_site", pairs(0.7, 1))
        .emission_values("unaligned", [0.25; 64])
        .emission_values("letter", [0.25; 4])
        .symmetric("near_site", Symmetry::ReverseComplement)
        .fix("letter[*]");
    for table in ["codons", "codons_far", "aligned", "conserved", "near_site"] {
        builder = builder.symmetric(table, Symmetry::Swap);
    }
    Ok(builder)
}

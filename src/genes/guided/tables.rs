//! How the partner's letters differ from a genome's own, in each kind of DNA.

use super::composition::Trend;
use super::evidence::{by_letters, unaligned_share};
use super::scheme::Constants;
use super::statistics::{COVERAGES, Statistics};
use crate::error::{Result, bail};
use crate::genes::GeneticCode;
use crate::model::{Model, ModelBuilder};

pub(super) struct Table {
    pub name: &'static str,
    pub words: usize,
    /// Before anything is counted: its mismatches beside the genomes' mean, the share of changed amino acids that survive,
    /// and its gaps beside the mean, in frame and not.
    mismatches: f64,
    tolerance: f64,
    gaps: [f64; 2],
}

pub(super) const TABLES: [Table; 5] = [
    Table { name: "neutral", words: 4, mismatches: 1.2, tolerance: 1.0, gaps: [0.3, 1.2] },
    Table { name: "conserved", words: 4, mismatches: 0.45, tolerance: 1.0, gaps: [0.1, 0.4] },
    Table { name: "strong", words: 64, mismatches: 1.4, tolerance: 0.06, gaps: [0.05, 0.005] },
    Table { name: "weak", words: 64, mismatches: 1.4, tolerance: 0.35, gaps: [0.2, 0.02] },
    Table { name: "loose", words: 64, mismatches: 1.6, tolerance: 0.8, gaps: [1.5, 0.4] },
];
/// What a prior is worth for each own word, and for each pair of amino acids.
const WORD_STRENGTH: f64 = 30.0;
const AMINO_ACID_STRENGTH: f64 = 2.0;
/// The share of changes to a stop codon that survive.
const STOP_TOLERANCE: f64 = 0.003;

/// Fails unless training knows a model's tables.
pub(super) fn check_tables(model: &Model<2>) -> Result<()> {
    let own = model.structure().tables.iter().map(|table| (&*table.name, table.len()));
    if !own.eq(TABLES.iter().map(|table| (table.name, table.words.pow(2)))) {
        bail!(
            Model,
            "to be trained, a gene model needs the tables {}, in that order",
            TABLES.map(|table| table.name).join(", ")
        );
    }
    Ok(())
}

fn by_row(mut table: Vec<f64>) -> Vec<f64> {
    let words = table.len().isqrt();
    for row in table.chunks_mut(words) {
        let total: f64 = row.iter().sum();
        row.iter_mut().for_each(|share| *share /= total);
    }
    table
}

impl Table {
    /// The probability of the partner's word given the own one, by the genetic code alone.
    fn prior(&self, code: GeneticCode, divergence: f64) -> Vec<f64> {
        let rate = (self.mismatches * divergence).min(0.6);
        let letters: Vec<f64> = (0..16)
            .map(|pair| [1.0 - rate, 0.22 * rate, 0.56 * rate, 0.22 * rate][(pair / 4) ^ (pair % 4)])
            .collect();
        let survives = |pair: usize| match [pair / 64, pair % 64].map(|codon| code.amino_acid(codon)) {
            [own, other] if self.words == 4 || own == other => 1.0,
            [_, b'*'] => STOP_TOLERANCE,
            _ => self.tolerance,
        };
        by_row(
            (0..self.words.pow(2))
                .map(|pair| by_letters(&letters, self.words, pair) * survives(pair))
                .collect(),
        )
    }

    /// The same by counts. Codons lean on their amino acids, and letters on their complements.
    fn estimate(&self, counts: &[f64], code: GeneticCode, divergence: f64) -> Vec<f64> {
        let (mut prior, mut counts) = (self.prior(code, divergence), counts.to_vec());
        if self.words == 4 {
            counts =
                counts.iter().zip(counts.iter().rev()).map(|(one, other)| one.midpoint(*other)).collect();
        } else {
            let key = |pair: usize| {
                let [own, other] = [pair / 64, pair % 64].map(|codon| usize::from(code.amino_acid(codon)));
                if other == usize::from(b'*') { 0 } else { 128 * own.min(other) + own.max(other) }
            };
            let mut sums = vec![[AMINO_ACID_STRENGTH; 2]; 128 * 128];
            for (own, row) in counts.chunks(64).enumerate() {
                let total: f64 = row.iter().sum();
                for pair in 64 * own..64 * own + 64 {
                    sums[key(pair)] =
                        [sums[key(pair)][0] + counts[pair], sums[key(pair)][1] + total * prior[pair]];
                }
            }
            prior = by_row(
                prior
                    .iter()
                    .enumerate()
                    .map(|(pair, share)| share * sums[key(pair)][0] / sums[key(pair)][1])
                    .collect(),
            );
        }
        by_row(counts.iter().zip(prior).map(|(count, prior)| count + WORD_STRENGTH * prior).collect())
    }
}

/// The power of the unaligned share around letters that gives their own.
fn power(by_coverage: &[f64], unaligned: f64, usual: f64) -> f64 {
    let expected = |power: f64| -> f64 {
        let share = |step: usize| unaligned_share(1.0 - (step as f64 + 0.5) / COVERAGES as f64, power);
        by_coverage.iter().enumerate().map(|(step, letters)| letters * share(step)).sum()
    };
    let powers = (-30..=24).map(|step| (0.1 * f64::from(step)).exp());
    if by_coverage.iter().sum::<f64>() < 1e4 {
        usual
    } else {
        powers.clone().find(|&power| expected(power) <= unaligned).unwrap_or(11.0)
    }
}

/// The signals say how likely a genome's own letters are, so the tables take all words for equally frequent.
pub(super) fn add_tables(
    mut builder: ModelBuilder<2>,
    statistics: &Statistics,
    code: GeneticCode,
) -> ModelBuilder<2> {
    let rates = statistics.likeness.rates().map(|rate| rate.clamp(1e-4, 0.45));
    let mut gaps = Vec::new();
    for ((table, counts), found) in TABLES.iter().zip(&statistics.pairs).zip(&statistics.gaps) {
        let short = |share: f64| format!("{:.5e}", share / table.words as f64).parse().unwrap_or(share);
        builder = builder
            .emission_values(table.name, table.estimate(counts, code, rates[0]).into_iter().map(short));
        let letters: f64 = found.iter().sum();
        gaps.push([0, 1].map(|kind| (found[kind] + 1.0) / (letters + 1.0 / (table.gaps[kind] * rates[1]))));
    }
    let unaligned =
        [0, 1].map(|kind| power(&statistics.by_coverage[kind], statistics.unaligned[kind], [0.8, 2.0][kind]));
    let letters = [0, 1].map(|kind| statistics.by_coverage[kind].iter().sum::<f64>().max(1.0));
    let masked =
        ((statistics.masked[1] + 20.0) / (statistics.masked[0] / letters[0] * letters[1] + 1000.0)).min(1.0);
    let composition = std::array::from_fn(|kind| Trend::fitted(&statistics.composition[kind]));
    builder.0.constants = Constants { code, rates, gaps, unaligned, masked, composition }.stored();
    builder
}

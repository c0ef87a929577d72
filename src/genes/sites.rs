//! Signals for splice sites and start codons, estimated from annotated genes.
//!
//! Each is a log-odds score against the sequences' own dinucleotides. They are estimated once,
//! before Baum-Welch, because the annotation fixes every site.

use super::GeneticCode;
use super::labels::Forward;
use crate::model::ModelBuilder;

/// Where each signal's first row is, from the first letter of the intron, from the first letter
/// after it, and from the A of ATG.
pub(super) const DONOR_FROM: isize = -3;
pub(super) const ACCEPTOR_FROM: isize = -26;
pub(super) const START_FROM: isize = -6;

/// Both sequences score a site, and they are related, so each gets less than its full weight.
const SHARE: f64 = 0.95;
const STOP_SHARE: f64 = 0.8;
const CODING_SHARE: f64 = 0.6;
/// Conserved non-coding DNA adapts to each letter's context and codons do not; this evens the odds.
const CODING_BIAS: f64 = 0.06;
/// No single letter may count more than this against a site.
const LEAST_SCORE: f64 = -3.0;
/// Nor may a whole site, which keeps every weight within the range of single precision.
const FLOOR: f64 = -8.0;
/// The observations that a context borrows from its position's letter frequencies.
const BACKOFF: f64 = 40.0;

type Counts = [[f64; 4]; 4];

struct Site {
    name: &'static str,
    /// The letters that a row allows, where it does not allow all.
    required: &'static [(usize, &'static str)],
    /// Added to the first row. It takes back the reward for the fixed letters that the two sequences share.
    bias: f64,
    /// The first rows, in which neighbours pool their counts.
    pooled: usize,
    rows: Vec<Counts>,
}

/// Counts of the letters around annotated sites.
pub(super) struct Sites {
    sites: [Site; 3],
    background: Counts,
    /// For each codon, by the two letters before it.
    codons: [[f64; 64]; 16],
}

fn digit(letter: u8) -> Option<usize> {
    b"ACGT".iter().position(|&base| base == letter)
}

fn count(counts: &mut Counts, pair: &[u8]) {
    if let (Some(before), Some(letter)) = (digit(pair[0]), digit(pair[1])) {
        counts[before][letter] += 1.0;
    }
}

fn normalized(weights: [f64; 4]) -> [f64; 4] {
    weights.map(|weight| weight / weights.iter().sum::<f64>())
}

impl Site {
    fn add(&mut self, text: &[u8], first: isize) {
        let window =
            usize::try_from(first - 1).ok().and_then(|start| text.get(start..=start + self.rows.len()));
        let is_canonical = |window: &&[u8]| {
            self.required.iter().all(|(row, letters)| letters.as_bytes().contains(&window[row + 1]))
        };
        if let Some(window) = window.filter(is_canonical) {
            self.rows.iter_mut().zip(window.windows(2)).for_each(|(counts, pair)| count(counts, pair));
        }
    }

    fn scores(&self, row: usize, background: &Counts) -> Vec<f64> {
        let neighbours =
            if row < self.pooled { row.saturating_sub(1)..self.pooled.min(row + 2) } else { row..row + 1 };
        let count = |before: usize, letter: usize| {
            self.rows[neighbours.clone()].iter().map(|counts| counts[before][letter]).sum::<f64>()
        };
        let allowed =
            self.required.iter().find(|required| required.0 == row).map_or("ACGT", |required| required.1);
        let bias = if row == 0 { self.bias } else { 0.0 };
        let prior = |letter: usize| f64::from(allowed.as_bytes().contains(&b"ACGT"[letter]));
        let alone = normalized(
            [0, 1, 2, 3]
                .map(|letter| prior(letter) + (0..4).map(|before| count(before, letter)).sum::<f64>()),
        );
        let context = |before: usize| {
            let (found, usual) = (
                normalized([0, 1, 2, 3].map(|letter| count(before, letter) + BACKOFF * alone[letter])),
                normalized(background[before]),
            );
            [0, 1, 2, 3].map(|letter| {
                if found[letter] > 0.0 {
                    rounded((SHARE * (found[letter] / usual[letter]).ln()).max(LEAST_SCORE) + bias)
                } else {
                    f64::NEG_INFINITY
                }
            })
        };
        (0..4).flat_map(context).collect()
    }
}

fn rounded(score: f64) -> f64 {
    (score * 1000.0).round() / 1000.0
}

impl Sites {
    pub fn new() -> Self {
        let site = |name, bias, rows, pooled, required| Site {
            name,
            bias,
            required,
            pooled,
            rows: vec![[[0.0; 4]; 4]; rows],
        };
        let sites = [
            site("donor", -2.1, 10, 0, &[(3, "G"), (4, "CT")][..]),
            site("acceptor", -1.3, 28, 20, &[(24, "A"), (25, "G")][..]),
            site("start", -1.2, 11, 0, &[(6, "A"), (7, "T"), (8, "G")][..]),
        ];
        Self { sites, background: [[1.0; 4]; 4], codons: [[0.0; 64]; 16] }
    }

    pub fn add_background(&mut self, text: &[u8]) {
        text.windows(2).for_each(|pair| count(&mut self.background, pair));
    }

    pub fn add_gene(&mut self, gene: &Forward) {
        let [donor, acceptor, start] = &mut self.sites;
        start.add(gene.text, gene.gene.span().start as isize + START_FROM);
        let coding: Vec<u8> =
            gene.gene.exons.iter().flat_map(|exon| &gene.text[exon.letters.clone()]).copied().collect();
        for word in coding
            .windows(5)
            .skip(gene.gene.phase + 1)
            .step_by(3)
            .filter_map(|word| word.iter().try_fold(0, |code, &letter| Some(4 * code + digit(letter)?)))
        {
            self.codons[word / 64][word % 64] += 1.0;
        }
        for intron in gene.introns() {
            donor.add(gene.text, intron.start as isize + DONOR_FROM);
            acceptor.add(gene.text, intron.end as isize + ACCEPTOR_FROM);
        }
    }

    /// What the letters before a codon say about it, which the table of codon pairs does not know.
    fn coding_scores(&self) -> Vec<f64> {
        let total = self.codons.as_flattened().iter().sum::<f64>().max(1.0);
        let score = |(before, codon): (&[f64; 64], usize)| {
            let expected = before.iter().sum::<f64>()
                * self.codons.iter().map(|counts| counts[codon]).sum::<f64>()
                / total;
            rounded(CODING_SHARE * ((before[codon] + 10.0) / (expected + 10.0)).ln() + CODING_BIAS)
        };
        self.codons.iter().flat_map(|before| (0..64).map(move |codon| (before, codon))).map(score).collect()
    }

    /// Adds the sites' signals, and those that only forbid or require letters.
    pub fn add_signals(&self, mut builder: ModelBuilder<2>) -> ModelBuilder<2> {
        for site in &self.sites {
            builder = builder.signal(
                site.name,
                1,
                FLOOR,
                (0..site.rows.len()).map(|row| site.scores(row, &self.background)),
            );
        }
        let mask = |words: usize, score: f64, allows: &dyn Fn(usize) -> bool| {
            [(0..words).map(|word| if allows(word) { score } else { f64::NEG_INFINITY }).collect()]
        };
        let (a, g, t) = (0, 2, 3);
        builder
            .signal("coding", 4, FLOOR, [self.coding_scores()])
            .signal(
                "stop",
                2,
                0.0,
                mask(64, rounded(STOP_SHARE * (64.0f64 / 3.0).ln()), &|codon| {
                    GeneticCode::STANDARD.amino_acid(codon) == b'*'
                }),
            )
            .signal(
                "not-stop",
                2,
                0.0,
                mask(64, 0.0, &|codon| GeneticCode::STANDARD.amino_acid(codon) != b'*'),
            )
            .signal("not-T", 0, 0.0, mask(4, 0.0, &|letter| letter != t))
            .signal(
                "not-AA-AG-GA",
                1,
                0.0,
                mask(16, 0.0, &|pair| GeneticCode::STANDARD.amino_acid(16 * t + pair) != b'*'),
            )
            .signal("not-TA-TG", 1, 0.0, mask(16, 0.0, &|pair| pair != 4 * t + a && pair != 4 * t + g))
            .signal("not-TA", 1, 0.0, mask(16, 0.0, &|pair| pair != 4 * t + a))
            .signal("C-or-T", 0, 0.0, mask(4, 0.0, &|letter| letter % 2 == 1))
            .signal("G", 0, 0.0, mask(4, 0.0, &|letter| letter == g))
    }
}

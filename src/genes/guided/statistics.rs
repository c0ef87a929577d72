//! What training sums over its windows, each letter by its posterior.

use super::composition::{KINDS, NON_CODING, moments};
use super::odds::Chain;
use super::partner::{Gap, Likeness, Partnered, UNKNOWN, word};
use super::scheme::Scheme;
use super::survey::Survey;
use crate::genes::labels::Part;

/// Coding, intronic and intergenic DNA are chains of order five, and sites of order two.
pub(super) const LONG_WORD: usize = 6;
pub(super) const SITE_WORD: usize = 3;
/// The letters that are counted on both sides of a site.
pub(super) const SITE_REACH: usize = 44;
/// Coverage is counted in so many steps.
pub(super) const COVERAGES: usize = 20;
/// Without labels, a splice site counts by this power of its posterior: a false intron could as well end a few letters away.
const SURENESS: i32 = 6;
/// Less probable states are not counted.
const LEAST_MASS: f32 = 2e-3;

#[derive(Clone, Copy)]
pub(super) enum SiteKind {
    /// Counted around the first letter of the codon.
    Start,
    Stop,
    /// Around the first letter of the intron, and the first after it.
    Donor,
    Acceptor,
}

#[derive(Clone)]
pub(super) struct Statistics {
    pub intergenic: Chain,
    pub intron: Chain,
    /// By the letter's place in its codon.
    pub coding: Vec<Chain>,
    /// By kind and by place.
    pub sites: Vec<Vec<Chain>>,
    /// For each table, its pairs of words, and its aligned letters by what [gap](Gap) is before them.
    pub pairs: Vec<Vec<f64>>,
    pub gaps: Vec<Vec<f64>>,
    /// For non-coding and for coding letters: how many there are at each coverage, and how many are unaligned and masked.
    pub by_coverage: Vec<Vec<f64>>,
    pub unaligned: Vec<f64>,
    pub masked: Vec<f64>,
    /// For each place of a codon and for non-coding letters, the sums of their [`moments`].
    pub composition: Vec<Vec<f64>>,
    pub likeness: Likeness,
    /// Whether an annotation has fixed the sites.
    pub is_labelled: bool,
}

impl Statistics {
    /// For tables of these sizes.
    pub fn new(tables: impl Iterator<Item = usize> + Clone) -> Self {
        let chain = |letters: usize| vec![0.0; 1 << (2 * letters)];
        Self {
            intergenic: chain(LONG_WORD),
            intron: chain(LONG_WORD),
            coding: vec![chain(LONG_WORD); 3],
            sites: vec![vec![chain(SITE_WORD); 2 * SITE_REACH]; 4],
            pairs: tables.clone().map(|words| vec![0.0; words]).collect(),
            gaps: tables.map(|_| vec![0.0; 3]).collect(),
            by_coverage: vec![vec![0.0; COVERAGES]; 2],
            unaligned: vec![0.0; 2],
            masked: vec![0.0; 2],
            composition: vec![vec![0.0; 5]; KINDS],
            likeness: Likeness::default(),
            is_labelled: false,
        }
    }

    fn rows(&mut self) -> impl Iterator<Item = &mut Vec<f64>> {
        let groups =
            [&mut self.coding, &mut self.pairs, &mut self.gaps, &mut self.by_coverage, &mut self.composition]
                .into_iter()
                .chain(&mut self.sites);
        groups.flatten().chain([
            &mut self.intergenic,
            &mut self.intron,
            &mut self.unaligned,
            &mut self.masked,
        ])
    }

    pub fn add(&mut self, mut other: Self) {
        self.likeness = self.likeness.plus(&other.likeness);
        self.is_labelled |= other.is_labelled;
        for (sums, more) in self.rows().zip(other.rows()) {
            sums.iter_mut().zip(more).for_each(|(sum, more)| *sum += *more);
        }
    }

    /// Takes a whole window for intergenic.
    pub fn add_unsurveyed(&mut self, window: &Partnered) {
        self.likeness = self.likeness.plus(&window.likeness);
        for strand in &window.strands {
            (0..window.len()).for_each(|letter| count(&mut self.intergenic, &strand.own, letter, 0.5));
        }
    }

    pub fn add_survey(&mut self, scheme: &Scheme, window: &Partnered, survey: &Survey) {
        self.likeness = self.likeness.plus(&window.likeness);
        for (role, likely) in survey.likely(scheme, LEAST_MASS) {
            let is_reverse = role.label.is_reverse;
            let strand = &window.strands[usize::from(is_reverse)];
            for (end, mass) in likely {
                let first = if is_reverse { window.len() - end } else { end - role.reads };
                match role.label.part {
                    Part::Start => self.add_site(SiteKind::Start, &strand.own, first, mass),
                    Part::Stop => self.add_site(SiteKind::Stop, &strand.own, first, mass),
                    Part::Donor(phase) => self.add_site(SiteKind::Donor, &strand.own, first + phase, mass),
                    Part::Acceptor(phase) => self.add_site(
                        SiteKind::Acceptor,
                        &strand.own,
                        first + role.reads - (3 - phase) % 3,
                        mass,
                    ),
                    Part::Codon => (0..3)
                        .for_each(|place| count(&mut self.coding[place], &strand.own, first + place, mass)),
                    Part::Intron => count(&mut self.intron, &strand.own, first, mass),
                    Part::Intergenic => {
                        count(&mut self.intergenic, &strand.own, first, mass / 2.0);
                        count(&mut self.intergenic, &window.strands[1].own, window.len() - end, mass / 2.0);
                    }
                    Part::Edge => continue,
                }
                if role.is_site() {
                    continue;
                }
                let is_coding = role.label.part == Part::Codon;
                let pair = if is_coding { strand.codon_pair(first) } else { strand.letter_pair(first) };
                pair.into_iter().for_each(|pair| self.pairs[role.table][pair] += mass);
                let around = &window.surroundings[window.tile(is_reverse, first)];
                let (kind, coverage) = (usize::from(is_coding), around.coverage());
                for letter in first..first + role.reads {
                    let (gap, is_aligned) = (strand.gaps[letter], strand.is_aligned(letter));
                    self.gaps[role.table][gap as usize] += mass * f64::from(is_aligned || gap != Gap::None);
                    self.by_coverage[kind][((coverage * COVERAGES as f64) as usize).min(COVERAGES - 1)] +=
                        mass;
                    let sums = &mut self.composition[if is_coding { letter - first } else { NON_CODING }];
                    let mass_known = mass * f64::from(strand.own[letter] < UNKNOWN);
                    sums.iter_mut()
                        .zip(moments(around.composition(), strand.own[letter]))
                        .for_each(|(sum, own)| *sum += mass_known * own);
                    self.unaligned[kind] += mass * f64::from(!is_aligned);
                    self.masked[kind] += mass * f64::from(strand.is_masked[letter]);
                }
            }
        }
    }

    /// Whether it is a splice site that no labels have fixed.
    pub fn is_guessed(&self, kind: SiteKind) -> bool {
        !self.is_labelled && matches!(kind, SiteKind::Donor | SiteKind::Acceptor)
    }

    fn add_site(&mut self, kind: SiteKind, symbols: &[u8], centre: usize, mass: f64) {
        let mass = if self.is_guessed(kind) { mass.powi(SURENESS) } else { mass };
        for (place, counts) in self.sites[kind as usize].iter_mut().enumerate() {
            (centre + place)
                .checked_sub(SITE_REACH)
                .into_iter()
                .for_each(|letter| count(counts, symbols, letter, mass));
        }
    }
}

/// Counts the word that ends with a letter.
fn count(counts: &mut Chain, symbols: &[u8], letter: usize, mass: f64) {
    let first = (letter + 1).checked_sub(counts.len().ilog(4) as usize);
    first
        .and_then(|first| word(symbols, first..letter + 1))
        .into_iter()
        .for_each(|word| counts[word] += mass);
}

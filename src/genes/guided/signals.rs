//! The signals of a gene model: all that it knows of one sequence, as odds against intergenic DNA.

use std::ops::Range;

use super::odds::{
    CODING_WEIGHT, Chain, GUESSED_SITE_COST, LOOSE_WEIGHT, fitted, log_odds, plain, rounded, shortened,
};
use super::splicing::Introns;
use super::statistics::{LONG_WORD, SITE_REACH, SITE_WORD, SiteKind, Statistics};
use crate::genes::GeneticCode;
use crate::model::ModelBuilder;

/// No site scores less.
const FLOOR: f64 = -15.0;
/// The share of donors that are GC, until counts say otherwise.
const GC_DONORS: f64 = 0.01;
/// The expected letters by which a context leans on the shorter one.
const STRENGTH: f64 = 30.0;
const CODING_STRENGTH: f64 = 60.0;
const INTRON_STRENGTH: f64 = 100.0;
const SITE_STRENGTH: f64 = 15.0;
/// Other genes fit a chain less well than those that it was made from, so each coding letter gets this much more.
const CODING_BIAS: f64 = 0.017;
/// Smoothing flattens the signals of sites, so where labels vouch for them, the odds of their free letters are raised: for starts
/// and stops, and for splice sites.
const SITE_WEIGHTS: [f64; 2] = [1.35, 1.08];
/// The odds of intronic letters count half up to this mean length, and fall with its square beyond.
const SHORT_INTRON: f64 = 80.0;
/// The most letters before an intron's end that the acceptor scores.
const LONGEST_TRACT: isize = 40;
const SITE_WORDS: usize = 1 << (2 * SITE_WORD);

/// The letters that each site's signal scores, from the letter that it is [counted](SiteKind) around.
#[derive(Clone)]
pub(super) struct Reaches(pub [Range<isize>; 4]);

impl Reaches {
    /// The acceptor's stays clear of the donor in an intron of `typical` length.
    pub fn new(introns: Introns, typical: usize) -> Self {
        let [donor, acceptor] = introns.ends.map(|letters| letters as isize);
        let tract = (typical as isize - donor).min(LONGEST_TRACT).max(acceptor);
        Self([-20..6, 0..9, -3..donor.max(6), -tract..2])
    }

    pub fn first(&self, kind: SiteKind) -> isize {
        self.0[kind as usize].start
    }
}

/// How likely the last letter of a word is at a place of a site, before anything is counted.
fn allowed(code: GeneticCode, kind: SiteKind, place: isize, word: usize) -> f64 {
    let only = |letter: usize| f64::from(word % 4 == letter);
    match (kind, place) {
        (SiteKind::Start, 0) | (SiteKind::Acceptor, -2) => only(0),
        (SiteKind::Start, 1) => only(3),
        (SiteKind::Start, 2) | (SiteKind::Donor, 0) | (SiteKind::Acceptor, -1) => only(2),
        (SiteKind::Donor, 1) => only(3) + GC_DONORS * only(1),
        (SiteKind::Stop, 0..3) => {
            let begins = |codon: usize| codon >> (4 - 2 * place) == word % (4 << (2 * place));
            (0..64).filter(|&codon| code.is_stop(codon) && begins(codon)).count() as f64
        }
        _ => 1.0,
    }
}

pub(super) fn add_signals(
    mut builder: ModelBuilder<2>,
    statistics: &Statistics,
    code: GeneticCode,
    introns: Introns,
    reaches: &Reaches,
) -> ModelBuilder<2> {
    let Statistics { intergenic, intron, coding, sites, .. } = statistics;
    let background = plain(intergenic, STRENGTH);
    let codon = |(place, counts): (usize, &Chain)| {
        let is_sense = |word: usize| f64::from(place < 2 || !code.is_stop(word % 64));
        let odds =
            log_odds(&fitted(counts, &background, &is_sense, CODING_STRENGTH), &background, CODING_WEIGHT);
        odds.into_iter().map(|score| rounded(score + CODING_BIAS)).collect::<Vec<_>>()
    };
    let loose = coding
        .iter()
        .enumerate()
        .map(codon)
        .map(|row| row.iter().map(|score| rounded(score * LOOSE_WEIGHT)).collect());
    builder = builder.signal("loose", LONG_WORD - 1, FLOOR, loose);
    // Composition is alike over long stretches, so a long intron's letters say no more than a short one's.
    let introns_counted: f64 = sites[SiteKind::Donor as usize][SITE_REACH].iter().sum();
    let intron_weight =
        (SHORT_INTRON / 2.0 * introns_counted / intron.iter().sum::<f64>().max(1.0)).min(0.5).powi(2) * 2.0;
    let of_intron =
        log_odds(&fitted(intron, &background, &|_| 1.0, INTRON_STRENGTH), &background, intron_weight);
    builder = builder.signal("coding", LONG_WORD - 1, FLOOR, coding.iter().enumerate().map(codon)).signal(
        "intron",
        LONG_WORD - 1,
        FLOOR,
        [of_intron],
    );

    // A site's letters that another state scores too are set against that state's chain.
    let outside = plain(&shortened(intergenic, SITE_WORDS), STRENGTH);
    let short = |counts: &[f64]| fitted(&shortened(counts, SITE_WORDS), &outside, &|_| 1.0, STRENGTH);
    let (in_intron, in_exon) = (short(intron), short(&coding.concat()));
    let [donor, acceptor] = introns.ends.map(|letters| letters as isize);
    let kinds = [
        ("start", SiteKind::Start),
        ("stop", SiteKind::Stop),
        ("donor", SiteKind::Donor),
        ("acceptor", SiteKind::Acceptor),
    ];
    for (name, kind) in kinds {
        let row = |place: isize| {
            let (base, pooled) = match kind {
                SiteKind::Start if place >= 3 => (&short(&coding[place as usize % 3]), 0),
                SiteKind::Start => (&outside, if place < -6 { 2 } else { 0 }),
                SiteKind::Stop => (&outside, 0),
                SiteKind::Donor if place < 0 => (&in_exon, 0),
                SiteKind::Donor => {
                    (if place < donor { &outside } else { &in_intron }, if place > 8 { 2 } else { 0 })
                }
                SiteKind::Acceptor if place >= 0 => (&in_exon, 0),
                SiteKind::Acceptor => {
                    (if place >= -acceptor { &outside } else { &in_intron }, if place < -7 { 2 } else { 0 })
                }
            };
            let near = &sites[kind as usize][SITE_REACH.wrapping_add_signed(place - pooled)..]
                [..2 * pooled as usize + 1];
            let chain = fitted(
                &shortened(&near.concat(), SITE_WORDS),
                base,
                &|word| allowed(code, kind, place, word),
                SITE_STRENGTH,
            );
            let is_free = (0..SITE_WORDS).all(|word| allowed(code, kind, place, word) > 0.0);
            log_odds(
                &chain,
                base,
                if statistics.is_labelled && is_free { SITE_WEIGHTS[kind as usize / 2] } else { 1.0 },
            )
        };
        let mut rows: Vec<Vec<f64>> = reaches.0[kind as usize].clone().map(row).collect();
        if statistics.is_guessed(kind) {
            rows[0].iter_mut().for_each(|score| *score = rounded(*score - GUESSED_SITE_COST));
        }
        builder = builder.signal(name, SITE_WORD - 1, FLOOR, rows);
    }
    builder
}

//! From the posteriors of sites to genes.
//!
//! A site takes a path from one lane to another. Given how much of a lane's mass each site takes, the genes are the chain
//! of sites that is both probable as a whole and has many right sites. Unlike the best path, that sums over all that
//! the model keeps apart within a lane, and it joins windows however long a gene is.

use std::ops::Range;

use super::findings::Site;
use super::partner::{UNKNOWN, word};
use super::scheme::{FIRST_INTRON, INTERGENIC, Scheme, frame_lane};
use crate::alphabet::{Alphabet, complement};
use crate::genes::labels::Reading;
use crate::genes::{Exon, Gene};
use crate::sort::sort_by_key;

/// A chain scores the posterior of each site less this cost, and its own log probability with this weight. A sure site
/// must gain, or a chain would pass by whole genes in an intron that no path is in.
const SITE_COST: f64 = 0.85;
const LOG_WEIGHT: f64 = 0.3;

/// What a chain did last.
#[derive(Clone, Copy)]
enum Link {
    /// It began at this position.
    Beginning(usize),
    /// It took the site with this index.
    Site(usize),
}

/// The best chain so far that ends in a lane.
#[derive(Clone, Copy)]
struct Chain {
    score: f64,
    last: Link,
    /// Where it entered the lane, and the probability of the paths that did so with it and are still there.
    since: usize,
    mass: f64,
}

const EMPTY: Chain = Chain { score: 0.0, last: Link::Beginning(0), since: 0, mass: 1.0 };

/// The letters of a record that are assembled at once.
pub(super) struct Stretch<'a> {
    pub scheme: &'a Scheme,
    pub text: &'a [u8],
    pub sites: &'a [Site],
    /// Empty unless it begins the record.
    pub openings: &'a [(usize, usize, f64)],
    pub ends_record: bool,
}

impl Stretch<'_> {
    /// Whether a lane can hold these letters: a frame has no stop codon.
    fn is_open(&self, lane: usize, letters: Range<usize>) -> bool {
        let dna = Alphabet::dna();
        let is_stop = |codon: &[u8]| {
            let mut symbols = [0, 1, 2].map(|place| dna.symbol(codon[place]).unwrap_or(UNKNOWN));
            if lane >= frame_lane(true, 0) {
                symbols = [2, 1, 0].map(|place| complement(symbols[place]));
            }
            word(&symbols, 0..3).is_some_and(|codon| self.scheme.constants.code.is_stop(codon))
        };
        lane == INTERGENIC || lane >= FIRST_INTRON || !self.text[letters].chunks_exact(3).any(is_stop)
    }

    /// The sites of the best chain, each with the probability of what it ends, and that chain's first position and last link.
    fn best_chain(&self) -> (Vec<(&Site, f64)>, usize, (usize, Chain)) {
        let mut lanes: Vec<Option<Chain>> = vec![None; self.scheme.lanes];
        lanes[INTERGENIC] = Some(EMPTY);
        let opening = |&(lane, since, mass): &(usize, usize, f64)| {
            (lane, Chain { score: LOG_WEIGHT * mass.ln(), last: Link::Beginning(since), since, mass })
        };
        let mut arriving: Vec<(usize, Chain)> = self.openings.iter().map(opening).collect();
        lanes[INTERGENIC].take_if(|_| !arriving.is_empty());
        let mut before: Vec<Option<Chain>> = Vec::with_capacity(self.sites.len());
        for index in 0..=self.sites.len() {
            let position = self.sites.get(index).map_or(self.text.len(), |site| site.letters.start);
            sort_by_key(&mut arriving, |(_, chain)| chain.since);
            for (lane, chain) in arriving.extract_if(.., |(_, chain)| chain.since <= position) {
                let stays =
                    |old: &Chain| old.score >= chain.score && self.is_open(lane, old.since..chain.since);
                lanes[lane] = lanes[lane].filter(stays).or(Some(chain));
            }
            let Some(site) = self.sites.get(index) else { break };
            let lane = &mut lanes[site.lanes[0]];
            *lane = lane.filter(|chain| self.is_open(site.lanes[0], chain.since..position));
            before.push(*lane);
            if let Some(chain) = lane {
                let score = chain.score + LOG_WEIGHT * site.share.ln() + site.mass - SITE_COST;
                arriving.push((
                    site.lanes[1],
                    Chain { score, last: Link::Site(index), since: site.letters.end, mass: site.mass },
                ));
                (chain.score, chain.mass) =
                    (chain.score + LOG_WEIGHT * (1.0 - site.share).ln(), chain.mass * (1.0 - site.share));
            }
        }
        let may_end = |(lane, chain): &(usize, Chain)| {
            *lane == INTERGENIC || (self.ends_record && self.is_open(*lane, chain.since..self.text.len()))
        };
        let ends =
            lanes.into_iter().enumerate().filter_map(|(lane, chain)| Some((lane, chain?))).filter(may_end);
        let nothing = (INTERGENIC, EMPTY);
        let end = ends.max_by(|one, other| one.1.score.total_cmp(&other.1.score)).unwrap_or(nothing);
        let (mut chosen, mut last) = (Vec::new(), end.1.last);
        let first = loop {
            match last {
                Link::Beginning(first) => break first,
                Link::Site(index) => {
                    let (site, chain) = (&self.sites[index], before[index].unwrap_or(EMPTY));
                    chosen.push((site, chain.mass * site.share));
                    last = chain.last;
                }
            }
        };
        chosen.reverse();
        (chosen, first, end)
    }

    pub fn genes(&self) -> Vec<Gene> {
        let (chosen, first, (last_lane, last)) = self.best_chain();
        let (mut genes, mut exons) = (Vec::new(), Vec::new());
        // The open exon's first letter, and for the open gene its letters before the first whole codon and whether it is cut there.
        let (mut left, mut beginning) = (0, (first, true));
        let mut finish = |exons: &mut Vec<Exon>, is_reverse: bool, ends: [(usize, bool); 2]| {
            exons.retain(|exon| !exon.letters.is_empty());
            let [five, three] = if is_reverse { [ends[1], ends[0]] } else { ends };
            let gene = Gene::new(is_reverse, std::mem::take(exons));
            let gene =
                Gene { phase: five.0, is_cut: [five.1, three.1], code: self.scheme.constants.code, ..gene };
            genes.extend((!gene.exons.is_empty()).then_some(gene));
        };
        let exon = |letters, mass: f64| Exon {
            posterior: Some((1000.0 * mass.min(1.0)).round() / 1000.0),
            ..Exon::new(letters)
        };
        let mut split = 0;
        for (index, &(site, mass)) in chosen.iter().enumerate() {
            let Reading { coding: Some(coding), opens, .. } = Reading::new(site.label, site.letters.clone())
            else {
                continue;
            };
            let ends_gene = site.lanes.contains(&INTERGENIC);
            split = coding.len() % 3;
            if opens {
                left = coding.start;
                beginning = if ends_gene || index == 0 { (split, !ends_gene) } else { beginning };
            } else {
                exons.push(exon(left..coding.end, mass));
                if ends_gene {
                    finish(&mut exons, site.label.is_reverse, [beginning, (0, false)]);
                }
            }
        }
        if (1..FIRST_INTRON).contains(&last_lane) {
            exons.push(exon(left..self.text.len(), last.mass));
            split = (self.text.len() - last.since) % 3;
        }
        let is_reverse =
            chosen.last().map_or(last_lane >= frame_lane(true, 0), |(site, _)| site.label.is_reverse);
        finish(&mut exons, is_reverse, [beginning, (split, true)]);
        genes
    }
}

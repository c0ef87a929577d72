//! From the posteriors of sites to genes.
//!
//! A site takes a path from one lane to another. Given how much of a lane's mass each site takes, the genes are the chain
//! of sites that is both probable as a whole and has many right sites. Unlike the best path, that sums over all that
//! the model keeps apart within a lane, and it joins windows however long a gene is.

use std::ops::Range;

use super::scheme::{FIRST_INTRON, INTERGENIC, Role, Scheme, frame_lane};
use super::survey::Survey;
use crate::genes::labels::{Label, Part};
use crate::genes::parse::Reading;
use crate::genes::{Exon, Gene};
use crate::sort::sort_by_key;

/// Less probable sites are left out.
const LEAST_MASS: f32 = 1e-3;
/// A chain scores the posterior of each site less this cost, and its own log probability with this weight.
const SITE_COST: f64 = 0.3;
const LOG_WEIGHT: f64 = 0.3;
/// A place is sure to be between genes from this posterior up.
const SURELY_INTERGENIC: f32 = 0.95;

#[derive(Clone, Debug)]
pub(super) struct Site {
    label: Label,
    /// Those that its state reads, in the record.
    pub letters: Range<usize>,
    lanes: [usize; 2],
    mass: f64,
    /// Its share of the lane that it leaves.
    share: f64,
}

/// What a window says of its own letters.
#[derive(Default)]
pub(super) struct Findings {
    pub sites: Vec<Site>,
    /// The lanes that the record may begin in, each with its first position there and its probability.
    pub openings: Vec<(usize, usize, f64)>,
    /// A position that no gene spans.
    pub pause: Option<usize>,
}

fn lanes_of(role: &Role, end: usize) -> [usize; 2] {
    let letters = end - role.reads..end;
    let frame = |position| frame_lane(role.label.is_reverse, position);
    match role.label.part {
        Part::Codon => [frame(end); 2],
        _ if !role.is_site() => [role.lane; 2],
        _ if Reading::new(role.label, letters.clone()).opens => [role.lane, frame(end)],
        _ => [frame(letters.start), role.lane],
    }
}

impl Findings {
    /// For the `core` of a window that starts at `offset`, which is a multiple of three.
    pub fn new(scheme: &Scheme, survey: &Survey, offset: usize, core: Range<usize>) -> Self {
        let core = core.start - offset..core.end - offset;
        let occupancy = |lane: usize, position: usize| -> f32 {
            let is_there = |role: &Role| {
                role.label.part != Part::Edge && position >= role.reads && lanes_of(role, position)[1] == lane
            };
            scheme
                .roles
                .iter()
                .zip(&survey.masses)
                .filter(|own| is_there(own.0))
                .map(|own| own.1[position])
                .sum()
        };
        let mut findings = Self::default();
        if offset + core.start == 0 {
            for (role, masses) in scheme
                .roles
                .iter()
                .zip(&survey.masses)
                .filter(|own| matches!(own.0.label.part, Part::Codon | Part::Intron))
            {
                for (end, &mass) in
                    masses.iter().enumerate().take(2 * role.reads).filter(|own| *own.1 >= LEAST_MASS)
                {
                    let (lane, start) = (lanes_of(role, end)[1], end - role.reads);
                    match findings.openings.iter_mut().find(|opening| opening.0 == lane) {
                        Some(opening) => opening.2 += f64::from(mass),
                        None => findings.openings.push((lane, start, mass.into())),
                    }
                }
            }
        }
        let outside = 1.0 - findings.openings.iter().map(|opening| opening.2).sum::<f64>();
        findings.openings.extend((offset + core.start == 0).then_some((INTERGENIC, 0, outside.max(1e-6))));
        for (role, likely) in survey.likely(scheme, LEAST_MASS).filter(|own| own.0.is_site()) {
            for (end, mass) in likely.filter(|&(end, _)| core.contains(&(end - role.reads))) {
                let (start, lanes) = (end - role.reads, lanes_of(role, end));
                let there = if start == 0 { outside } else { occupancy(lanes[0], start).into() };
                let share = (mass / there.max(1e-9)).min(1.0 - 1e-4);
                findings.sites.push(Site {
                    label: role.label,
                    letters: offset + start..offset + end,
                    lanes,
                    mass,
                    share,
                });
            }
        }
        sort_by_key(&mut findings.sites, |site| site.letters.start);
        let is_clear = |position: usize| {
            let next = findings.sites.partition_point(|site| site.letters.start + 3 < position);
            findings.sites.get(next).is_none_or(|site| site.letters.start > position)
                && occupancy(INTERGENIC, position) >= SURELY_INTERGENIC
        };
        findings.pause =
            core.step_by(64).skip(1).find(|&position| is_clear(position)).map(|position| offset + position);
        findings
    }
}

/// The best chain so far that ends in a lane.
#[derive(Clone, Copy)]
struct Chain {
    score: f64,
    /// Its last site, or else where it begins.
    last: Result<usize, usize>,
    /// Where it entered the lane, and the probability of the paths that did so with it and are still there.
    since: usize,
    mass: f64,
}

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
        let is_stop = |codon: &[u8]| {
            let turned = |letter: u8| match letter.to_ascii_uppercase() {
                b'A' => b'T',
                b'C' => b'G',
                b'G' => b'C',
                b'T' | b'U' => b'A',
                other => other,
            };
            let other = [codon[2], codon[1], codon[0]].map(turned);
            self.scheme.constants.code.translate(if lane >= frame_lane(true, 0) { &other } else { codon })
                == b'*'
        };
        lane == INTERGENIC || lane >= FIRST_INTRON || !self.text[letters].chunks_exact(3).any(is_stop)
    }

    /// The sites of the best chain, each with the probability of what it ends, and that chain's first position and last link.
    fn best_chain(&self) -> (Vec<(&Site, f64)>, usize, (usize, Chain)) {
        let mut lanes: Vec<Option<Chain>> = vec![None; self.scheme.lanes];
        lanes[INTERGENIC] = Some(Chain { score: 0.0, last: Err(0), since: 0, mass: 1.0 });
        let opening = |&(lane, since, mass): &(usize, usize, f64)| {
            (lane, Chain { score: LOG_WEIGHT * mass.ln(), last: Err(since), since, mass })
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
                    Chain { score, last: Ok(index), since: site.letters.end, mass: site.mass },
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
        let nothing = (INTERGENIC, Chain { score: 0.0, last: Err(0), since: 0, mass: 1.0 });
        let end = ends.max_by(|one, other| one.1.score.total_cmp(&other.1.score)).unwrap_or(nothing);
        let (mut chosen, mut last) = (Vec::new(), end.1.last);
        while let Some((site, chain)) = last.ok().and_then(|index| Some((&self.sites[index], before[index]?)))
        {
            chosen.push((site, chain.mass * site.share));
            last = chain.last;
        }
        chosen.reverse();
        (chosen, last.err().unwrap_or(0), end)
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

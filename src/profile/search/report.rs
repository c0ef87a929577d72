//! A search's results, once all sequences have been counted.

use std::ops::Range;

use super::Threshold;
use super::batches::Seen;
use super::searcher::{Found, Searcher};
use crate::profile::domains::{Census, Score};
use crate::sort::sort_by_key;

/// What hmmsearch's table counts as included has at most this E-value, unless the profile's cutoffs decide.
const INCLUDED: f64 = 0.01;

/// What one profile has found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// The best first.
    pub hits: Vec<SearchHit>,
    /// The records that were searched.
    pub sequences: usize,
    /// Their letters.
    pub letters: usize,
}

/// A sequence that has reached the threshold. A record of DNA has the score of its best domain.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SearchHit {
    /// Its place among the records, counted from zero.
    pub index: usize,
    /// Its name.
    pub name: String,
    /// The rest of its header.
    pub description: String,
    /// Its letters.
    pub length: usize,
    /// The score, over all alignments and any number of domains.
    pub bits: f64,
    /// The bits that were taken off for biased composition.
    pub bias: f64,
    /// How many sequences are expected to score as much by chance.
    pub e_value: f64,
    /// Those that have reached their threshold, along the sequence.
    pub domains: Vec<Domain>,
    pub(crate) summary: Summary,
}

/// What hmmsearch's table says of all domains, whether they are reported or not.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Summary {
    pub census: Census,
    pub best: Score,
    pub best_e_value: f64,
    pub defined: usize,
    pub included: usize,
}

/// One copy of a profile's domain, or of a part of it. Ranges count from zero, and letters along the strand that was given.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Domain {
    /// The score of a sequence that had only this domain.
    pub bits: f64,
    /// The bits that were taken off for biased composition.
    pub bias: f64,
    /// How many such domains the whole search is expected to have by chance.
    pub e_value: f64,
    /// How many the proteins that are hits are expected to have. For DNA it is the E-value.
    pub conditional_e_value: f64,
    /// The letters that nearly all of its alignments lie within.
    pub envelope: Range<usize>,
    /// The letters of its most accurate alignment.
    pub letters: Range<usize>,
    /// The nodes of that.
    pub nodes: Range<usize>,
    /// Whether it is on the other strand.
    pub is_reverse: bool,
    /// The share of the envelope's letters that the alignment is expected to put right.
    pub accuracy: f64,
    /// The alignment in the profile's direction, as in A2M: upper case is matched, lower case inserted and `-` deleted.
    pub row: String,
    /// For each column of that, its probability in tenths, `*` from 0.95, or `.` for a deletion.
    pub confidence: String,
}

impl Searcher<'_> {
    pub fn report(&self, mut found: Vec<Found>, seen: Seen) -> Report {
        let comparisons = self.comparisons(seen);
        let least = self.least_bits(self.limit, comparisons);
        sort_by_key(&mut found, |own| (own.target.index, own.window));
        if self.reach.is_some() {
            found = join_windows(found, least.max(self.least_bits(self.domain_limit, comparisons)));
        }
        found.retain(|own| own.score.bits >= least);
        found.sort_by(|one, other| other.score.bits.total_cmp(&one.score.bits));
        let among_hits = self.search.domain_database_size.unwrap_or(found.len() as f64);
        let sizes = [comparisons, if self.reach.is_some() { comparisons } else { among_hits }];
        let hits = found.into_iter().map(|own| self.hit(own, sizes)).collect();
        Report { hits, sequences: seen.records, letters: seen.letters }
    }

    fn hit(
        &self,
        Found { target, score, census, mut domains, .. }: Found,
        [comparisons, among_hits]: [f64; 2],
    ) -> SearchHit {
        for domain in &mut domains {
            let chance = self.tail.chance_of(domain.bits);
            (domain.e_value, domain.conditional_e_value) = (chance * comparisons, chance * among_hits);
        }
        let (best, defined, e_value) =
            (best_of(&domains), domains.len(), self.tail.chance_of(score.bits) * comparisons);
        let least = self.least_bits(self.domain_limit, among_hits);
        domains.retain(|domain| domain.bits >= least);
        let has_cutoffs = !matches!(self.search.threshold, Threshold::EValue(_) | Threshold::Bits(_));
        let is_included =
            |domain: &&Domain| has_cutoffs || e_value.max(domain.conditional_e_value) <= INCLUDED;
        let (included, best_e_value) =
            (domains.iter().filter(is_included).count(), self.tail.chance_of(best.bits) * comparisons);
        SearchHit {
            index: target.index,
            name: target.name.clone(),
            description: target.description.clone(),
            length: target.length.get().copied().unwrap_or_default(),
            bits: score.bits,
            bias: score.bias,
            e_value,
            domains,
            summary: Summary { census, best, best_e_value, defined, included },
        }
    }
}

fn best_of(domains: &[Domain]) -> Score {
    let best = domains.iter().max_by(|one, other| one.bits.total_cmp(&other.bits));
    best.map_or_else(Score::default, |best| Score { bits: best.bits, bias: best.bias })
}

/// One for each record of DNA, with its domains of at least so many bits. They come in the order of their windows.
fn join_windows(found: Vec<Found>, least: f64) -> Vec<Found> {
    let mut records: Vec<(Found, Vec<(usize, Domain)>)> = Vec::new();
    for mut own in found {
        let (window, domains) = (own.window, std::mem::take(&mut own.domains));
        let domains =
            domains.into_iter().filter(|domain| domain.bits >= least).map(|domain| (window, domain));
        match records.last_mut().filter(|last| last.0.target.index == own.target.index) {
            Some(last) => last.1.extend(domains),
            None => records.push((own, domains.collect())),
        }
    }
    let join = |(first, domains): (Found, _)| {
        let domains = without_twins(domains);
        let count = domains.len();
        let census = Census { expected: count as f64, regions: count, envelopes: count, ..Census::default() };
        (count > 0).then(|| Found { score: best_of(&domains), census, domains, ..first })
    };
    records.into_iter().filter_map(join).collect()
}

/// Where two windows overlap, both may have a domain, and one of them perhaps only a part. The better stays.
fn without_twins(mut domains: Vec<(usize, Domain)>) -> Vec<Domain> {
    sort_by_key(&mut domains, |(_, domain)| (domain.letters.start, domain.letters.end, domain.is_reverse));
    let mut is_kept = vec![true; domains.len()];
    for (at, (window, own)) in domains.iter().enumerate() {
        let overlapping = (at + 1..)
            .zip(&domains[at + 1..])
            .take_while(|(_, other)| other.1.letters.start < own.letters.end);
        for (other_at, (other_window, other)) in overlapping {
            let shared = own.letters.end.min(other.letters.end) - other.letters.start;
            if other_window != window
                && other.is_reverse == own.is_reverse
                && 2 * shared > own.letters.len().min(other.letters.len())
            {
                is_kept[if other.bits > own.bits { at } else { other_at }] = false;
            }
        }
    }
    domains.into_iter().zip(is_kept).filter_map(|((_, domain), is_kept)| is_kept.then_some(domain)).collect()
}

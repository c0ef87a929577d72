//! One profile's part in a search: what it finds in a batch.

use std::cmp::Reverse;
use std::sync::Arc;

use super::batches::{Seen, Stretches, Target};
use super::windows::{Window, overlap_of};
use super::{Domain, Search, Threshold};
use crate::decode::confidence_code;
use crate::engine::Engine;
use crate::error::{Result, error};
use crate::model::Flanked;
use crate::profile::Profile;
use crate::profile::domains::{
    Census, DomainFinder, Domains, Envelope, Matches, Score, Surroundings, groups,
};
use crate::profile::local::Length;
use crate::profile::nodes::Tail;
use crate::sort::sort_by_key;

/// The flanks of a window cost it no more than this, in nats.
const MOST_FLANK_COST: f64 = 3.0;

/// A threshold, with a profile's cutoffs looked up.
#[derive(Clone, Copy)]
pub(super) enum Limit {
    EValue(f64),
    Bits(f64),
}

/// The domains of one window, before their E-values are known.
#[derive(Clone)]
pub(super) struct Found {
    pub target: Arc<Target>,
    /// Where the window starts in the target.
    pub window: usize,
    pub score: Score,
    pub census: Census,
    pub domains: Vec<Domain>,
}

pub(super) struct Searcher<'a> {
    pub search: &'a Search,
    pub profile: &'a Profile,
    pub tail: Tail,
    pub limit: Limit,
    pub domain_limit: Limit,
    /// For DNA: the longest domain, and the length of the sequence as whose part each is scored.
    pub reach: Option<usize>,
}

impl<'a> Searcher<'a> {
    pub fn new(search: &'a Search, profile: &'a Profile) -> Result<Self> {
        let reach = profile.alphabet.is_dna().then(|| profile.reach());
        let limit = |threshold: Threshold, is_for_domains: bool| {
            let (name, cutoffs) = match threshold {
                Threshold::EValue(most) => return Ok(Limit::EValue(most)),
                Threshold::Bits(least) => return Ok(Limit::Bits(least)),
                Threshold::Gathering => ("GA", profile.notes.gathering),
                Threshold::Trusted => ("TC", profile.notes.trusted),
                Threshold::Noise => ("NC", profile.notes.noise),
            };
            let missing = || error!(Option, "the profile {} has no {name} line", profile.name);
            cutoffs.map(|bits| Limit::Bits(bits[usize::from(is_for_domains)])).ok_or_else(missing)
        };
        let for_domains = search.domain_threshold.unwrap_or(match search.threshold {
            _ if reach.is_some() => Threshold::Bits(f64::NEG_INFINITY),
            Threshold::EValue(_) | Threshold::Bits(_) => Threshold::EValue(10.0),
            cutoffs => cutoffs,
        });
        let (limit, domain_limit) = (limit(search.threshold, false)?, limit(for_domains, true)?);
        Ok(Self { search, profile, tail: profile.statistics()?.forward, limit, domain_limit, reach })
    }

    pub fn overlap(&self) -> Option<usize> {
        self.reach.map(overlap_of)
    }

    /// How many chances a score has had.
    pub fn comparisons(&self, seen: Seen) -> f64 {
        match (self.reach, self.search.database_size) {
            (Some(reach), size) => (2.0 * size.unwrap_or(seen.letters as f64) / reach as f64).max(1.0),
            (None, size) => size.unwrap_or(seen.records as f64),
        }
    }

    pub fn least_bits(&self, limit: Limit, comparisons: f64) -> f64 {
        match limit {
            Limit::EValue(most) => self.tail.bits_at(most / comparisons),
            Limit::Bits(least) => least,
        }
    }

    /// What one of so many parts of a batch has above the threshold. That can only rise as more is read.
    pub fn scan(
        &self,
        engine: &Engine,
        stretches: &Stretches,
        (part, parts): (usize, usize),
    ) -> Result<Vec<Found>> {
        let model = self.profile.left_right(1.0);
        let mut finder = DomainFinder::new(engine, self.profile, &model, self.search.corrects_bias);
        let least = self.least_bits(self.limit, self.comparisons(stretches.seen));
        let (mut windows, overlap) = (Vec::new(), self.overlap());
        stretches
            .all
            .iter()
            .skip(part)
            .step_by(parts)
            .for_each(|stretch| Window::add_all(stretch, overlap, &mut windows));
        let logs = finder.decoder.log_weights(&flanked(&windows))?;
        let may_pass = |(window, log_weight): &(Window, f64)| self.most_bits(window, *log_weight) >= least;
        let mut candidates: Vec<Window> =
            windows.into_iter().zip(logs).filter(may_pass).map(|own| own.0).collect();
        sort_by_key(&mut candidates, |window| Reverse(window.letters.len()));

        let (mut found, records) = (Vec::new(), flanked(&candidates));
        for group in groups(engine, &records) {
            let outlines = finder.decoder.outlines(&records[group.clone()])?;
            for (at, outline) in group.zip(outlines) {
                let (window, record) = (&candidates[at], records[at]);
                let (length, least_whole) =
                    self.reach.map_or((record.0.len(), least), |reach| (reach, f64::NEG_INFINITY));
                let domains = finder.domains(record, &outline, length, least_whole);
                let domains = domains.map_err(|error| error.in_record(&window.stretch.target.name))?;
                found.extend(domains.and_then(|domains| self.spelled_out(window, domains, least)));
            }
        }
        Ok(found)
    }

    /// A bound on the score of a protein with this forward weight, or on that of any domain in such a window of DNA.
    fn most_bits(&self, window: &Window, log_weight: f64) -> f64 {
        match self.reach {
            None => Length::of(window.letters.len()).bits(log_weight) + 1e-6,
            Some(reach) => Length::of(reach).bits_of_domains(1, reach, log_weight + MOST_FLANK_COST),
        }
    }

    /// In DNA, only the domains of at least so many bits.
    fn spelled_out(&self, window: &Window, found: Domains, least: f64) -> Option<Found> {
        let score = found.score(window.letters.len());
        let surroundings =
            (self.reach.is_some() && self.search.corrects_bias).then(|| Surroundings::of(window.symbols()));
        let domain = |envelope: &Envelope| {
            let score = envelope
                .score(self.reach.map_or(window.letters.len(), |reach| reach.max(envelope.letters.len())));
            let score = surroundings.iter().fold(score, |score, around| around.correct(score, envelope));
            (self.reach.is_none() || score.bits >= least).then_some(())?;
            let matches = envelope.matches()?;
            let (row, confidence) = if self.search.keeps_alignments {
                self.spell(window, envelope, &matches)
            } else {
                Default::default()
            };
            Some(Domain {
                bits: score.bits,
                bias: score.bias,
                e_value: f64::INFINITY,
                conditional_e_value: f64::INFINITY,
                envelope: window.place(&envelope.letters),
                letters: window.place(&matches.letters),
                nodes: matches.nodes,
                is_reverse: window.is_reverse,
                accuracy: matches.accuracy,
                row,
                confidence,
            })
        };
        let domains: Vec<Domain> = found.envelopes.iter().filter_map(domain).collect();
        let (target, window) = (window.stretch.target.clone(), window.stretch.offset + window.letters.start);
        (!domains.is_empty()).then_some(Found { target, window, score, census: found.census, domains })
    }

    /// An alignment's row as in A2M, and the confidence codes under it.
    fn spell(&self, window: &Window, envelope: &Envelope, matches: &Matches) -> (String, String) {
        let (mut row, mut confidence) = (String::new(), String::new());
        let mut push = |letter: char, probability: Option<f64>| {
            row.push(letter);
            confidence.push(probability.map_or('.', |probability| confidence_code(probability as f32)));
        };
        let letter_at = |letter: usize| self.profile.letter(window.symbols()[letter].into());
        let inside: Vec<f64> = envelope.posteriors.outline.inside().collect();
        let mut next = (matches.letters.start, matches.nodes.start);
        for &(letter, node, probability) in &matches.pairs {
            for inserted in next.0..letter {
                let at = inserted - envelope.letters.start;
                push(
                    letter_at(inserted).to_ascii_lowercase(),
                    Some(inside[at] - envelope.posteriors.matched[at]),
                );
            }
            (next.1..node).for_each(|_| push('-', None));
            push(letter_at(letter), Some(probability.into()));
            next = (letter + 1, node + 1);
        }
        (row, confidence)
    }
}

fn flanked<'a>(windows: &[Window<'a>]) -> Vec<Flanked<'a>> {
    windows.iter().map(|window| (window.symbols(), Length::of(window.letters.len()).any_domains())).collect()
}

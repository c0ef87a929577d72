//! A profile as the multi-hit local model of HMMER3, and the null model that goes with it.
//!
//! Both expect as many letters as the sequence has. Chance scores then do not depend on its length.

use std::f64::consts::LN_2;

use super::Profile;
use super::nodes::*;
use crate::model::{Column, Flanks, LeftRight};

/// The weight of a second passage where only one is meant. The kernels' range needs some.
const NEVER: f64 = 1e-100;

impl Profile {
    /// For each node, the probability that a path through the whole profile matches it.
    pub(crate) fn occupancies(&self) -> impl Iterator<Item = f64> {
        self.nodes[..self.node_count()].iter().scan(1.0, |matched, Node { transitions, .. }| {
            let kept = transitions[MATCH_MATCH] + transitions[MATCH_INSERT];
            *matched = (*matched * kept + (1.0 - *matched) * transitions[DELETE_MATCH]).min(1.0);
            Some(*matched)
        })
    }

    /// The mean probability of each letter along such a path.
    pub(crate) fn composition(&self) -> Vec<f64> {
        let mut sums = vec![0.0; self.alphabet.size()];
        for (node, matched) in self.nodes[1..].iter().zip(self.occupancies()) {
            let inserted = node.transitions[MATCH_INSERT] / node.transitions[INSERT_MATCH].max(1e-6);
            for (letter, sum) in sums.iter_mut().enumerate() {
                *sum += matched * (node.matches[letter] + inserted * node.inserts[letter]);
            }
        }
        let total: f64 = sums.iter().sum();
        sums.iter().map(|sum| sum / total).collect()
    }

    /// Its nodes as columns, in odds against the null model, with every weight raised to the power `sharpness`.
    /// Every stretch of nodes is as likely as its first is to be matched. Trained jumps are not used.
    pub(super) fn left_right(&self, sharpness: f64) -> LeftRight {
        let mut columns = self.local_columns();
        // A passage may end after deleting any number of nodes, which is one weight of its last match.
        let mut deleting = 0.0;
        for column in columns.iter_mut().rev() {
            column.exit += column.steps[MATCH_DELETE] * deleting;
            deleting = 1.0 + column.steps[DELETE_DELETE] * deleting;
        }
        let mut odds = self.match_odds();
        if sharpness != 1.0 {
            let weights = columns
                .iter_mut()
                .flat_map(|own| own.steps.iter_mut().chain([&mut own.entry, &mut own.exit]));
            weights.chain(&mut odds).for_each(|weight| *weight = weight.powf(sharpness));
        }
        LeftRight::new(columns, odds)
    }

    /// With exits from match states only.
    pub(super) fn local_columns(&self) -> Vec<Column> {
        let stretches: f64 = self
            .occupancies()
            .zip((1..=self.node_count()).rev())
            .map(|(matched, ends)| matched * ends as f64)
            .sum();
        let column = |(node, matched): (&Node, f64)| Column {
            entry: matched / stretches.max(1.0),
            exit: 1.0,
            steps: node.transitions,
        };
        self.nodes[1..].iter().zip(self.occupancies()).map(column).collect()
    }

    /// For each node and symbol. An ambiguity code gets the mean log-odds of its letters, which is mostly
    /// below zero, so that domains do not spread into masked stretches.
    pub(super) fn match_odds(&self) -> Vec<f64> {
        let (alphabet, null) = (&self.alphabet, background(&self.alphabet));
        let mut odds = Vec::with_capacity(self.node_count() * alphabet.symbol_count());
        let mut logs = vec![0.0; null.len()];
        for node in &self.nodes[1..] {
            for ((emitted, by_chance), log) in node.matches.iter().zip(&null).zip(&mut logs) {
                odds.push(emitted / by_chance);
                *log = (emitted / by_chance).ln();
            }
            odds.extend((alphabet.size()..alphabet.symbol_count()).map(|code| {
                let members = || alphabet.members(code as u8).iter().map(|&member| usize::from(member));
                let sum: f64 = members().map(|letter| null[letter] * logs[letter]).sum();
                (sum / members().map(|letter| null[letter]).sum::<f64>()).exp()
            }));
        }
        odds
    }
}

/// The weights that depend on how many letters a sequence has.
#[derive(Clone, Copy)]
pub(super) struct Length(f64);

impl Length {
    pub fn of(letters: usize) -> Self {
        Self(letters as f64)
    }

    /// The probability of leaving a flank, if so many share the letters.
    fn leaving(self, flanks: f64) -> f64 {
        flanks / (self.0 + flanks)
    }

    /// Half of all domains are followed by another, so there are three flanks on average.
    pub fn any_domains(self) -> Flanks {
        Flanks { stay: 1.0 - self.leaving(3.0), again: 0.5 * self.leaving(3.0) }
    }

    pub fn one_domain(self) -> Flanks {
        Flanks { stay: 1.0 - self.leaving(2.0), again: NEVER }
    }

    /// The score of a sequence with this weight under [`any_domains`](Self::any_domains).
    pub fn bits(self, log_weight: f64) -> f64 {
        self.against_null(log_weight + (0.5 * self.leaving(3.0).powi(2)).ln())
    }

    /// The score of a sequence that had only these domains, which have so many `letters` and together this weight
    /// under [`one_domain`](Self::one_domain).
    pub fn bits_of_domains(self, domains: usize, letters: usize, log_weight: f64) -> f64 {
        let outside = (self.0 - letters as f64).max(0.0) * self.any_domains().stay.ln();
        self.against_null(log_weight + domains as f64 * self.log_of_domain() + outside)
    }

    /// What leaving both flanks adds to a weight under [`one_domain`](Self::one_domain).
    pub fn log_of_domain(self) -> f64 {
        2.0 * self.leaving(2.0).ln()
    }

    fn against_null(self, log_probability: f64) -> f64 {
        let null = self.leaving(1.0).ln() + self.0 * (-self.leaving(1.0)).ln_1p();
        if self.0 == 0.0 { f64::NEG_INFINITY } else { (log_probability - null) / LN_2 }
    }
}

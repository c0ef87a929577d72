//! From counts to probabilities, and to nodes added and removed.

use super::Profile;
use super::nodes::*;
use super::usage::Usage;
use crate::align::{Preset, pair_frequencies};
use crate::alphabet::Alphabet;
use crate::error::{Result, bail};
use crate::model::Model;
use crate::record::Entry;

/// Related sequences are not independent: `n` of them count as `n` to this power.
const INDEPENDENCE: f64 = 0.6;
/// The observations that similar letters lend to a node, for each letter of the alphabet.
const BORROWED: f64 = 0.5;
const TRANSITION_PRIOR: [f64; 7] = [9.0, 0.12, 0.12, 0.5, 0.6, 0.5, 0.6];
/// A given alignment's gaps are no guesses, and relatives have theirs in the same places.
const GIVEN_TRANSITION_PRIOR: [f64; 7] = [0.8, 0.02, 0.02, 0.15, 0.2, 0.15, 0.2];
/// The bits that a built profile's match states keep on average, and that a short one's keep in all beyond the choice
/// of its ends. Both are hmmbuild's.
const INFORMATION: f64 = 0.59;
const TOTAL_INFORMATION: f64 = 45.0;
const BISECTIONS: usize = 20;
/// A node stays while this share of the sequences match it, and an insertion that this share makes
/// becomes nodes.
const KEPT_SHARE: f64 = 0.4;
const ADDED_SHARE: f64 = 0.5;
/// Shifted bases still match by chance, which hides part of an insertion's use.
const ADDED_SHARE_OF_BASES: f64 = 0.2;
const MOST_ADDED: f64 = 10.0;

/// What is known before any sequence is seen.
#[derive(Clone, Debug)]
pub(super) struct Prior {
    pub alphabet: Alphabet,
    is_rna: bool,
    background: Vec<f64>,
    /// For each letter, the probability of each letter in its place in a relative.
    substitutions: Vec<Vec<f64>>,
    transitions: [f64; 7],
}

fn normalized(weights: impl Iterator<Item = f64> + Clone) -> Vec<f64> {
    let total: f64 = weights.clone().sum();
    weights.map(|weight| weight / total).collect()
}

impl Prior {
    /// The similarity of letters is that of a pair model, by default a built-in one.
    pub fn new(entries: &[Entry], alphabet: Option<&Alphabet>, pairs: Option<&Model<2>>) -> Result<Self> {
        let Some(detected) = Entry::detect_alphabet(entries) else {
            bail!(Input, "there are no letters to make a profile from")
        };
        let alphabet = alphabet.cloned().unwrap_or(detected);
        let preset = match alphabet.name() {
            Some("dna") => Preset::DnaDistant,
            Some(_) => Preset::Protein,
            None => bail!(Option, "a profile is of DNA, RNA or protein"),
        };
        let pairs = pairs.cloned().map_or_else(|| preset.model(), Ok)?;
        if pairs.alphabets().iter().any(|own| *own != alphabet) {
            bail!(Option, "the sequences are {alphabet}, so the pair model must read that on both tapes");
        }
        let substitutions = pair_frequencies(&pairs)
            .chunks(alphabet.size())
            .map(|row| normalized(row.iter().copied()))
            .collect();
        let has = |letters: [char; 2]| entries.iter().any(|entry| entry.text().contains(letters));
        Ok(Self {
            is_rna: alphabet.is_dna() && has(['U', 'u']) && !has(['T', 't']),
            background: background(&alphabet),
            alphabet,
            substitutions,
            transitions: TRANSITION_PRIOR,
        })
    }

    fn matches(&self, counts: &[f64], scale: f64) -> Vec<f64> {
        let total: f64 = counts.iter().sum();
        let similar = |letter: usize| {
            (0.05 * self.background[letter]
                + counts.iter().zip(&self.substitutions).map(|(count, row)| count * row[letter]).sum::<f64>())
                / (total + 0.05)
        };
        // The first observation is all in the borrowed ones already.
        let own = (scale * total - 1.0).max(0.0) / total.max(1e-9);
        normalized(
            (0..counts.len())
                .map(|letter| own * counts[letter] + BORROWED * counts.len() as f64 * similar(letter)),
        )
    }

    /// The profile for the counts of `sequences` sequences whose weights average one.
    pub fn profile(&self, name: &str, usage: &Usage, sequences: usize, has_jumps: bool) -> Profile {
        let (scale, last) = (weight_of_each(sequences), usage.nodes.len() - 1);
        let node = |(index, counts): (usize, &Node)| {
            let mut transitions: [f64; 7] =
                std::array::from_fn(|at| scale * counts.transitions[at] + self.transitions[at]);
            if index == 0 || index == last {
                transitions[DELETE_DELETE] = 0.0;
            }
            if index == last {
                transitions[MATCH_DELETE] = 0.0;
            }
            for row in [MATCH_MATCH..INSERT_MATCH, INSERT_MATCH..DELETE_MATCH, DELETE_MATCH..7] {
                let probabilities = normalized(transitions[row.clone()].iter().copied());
                transitions[row].copy_from_slice(&probabilities);
            }
            Node {
                matches: if index == 0 {
                    self.background.clone()
                } else {
                    self.matches(&counts.matches, scale)
                },
                inserts: self.background.clone(),
                transitions,
            }
        };
        let smoothed = |counts: &[f64]| {
            [vec![0.0], normalized(counts[1..].iter().map(|count| scale * count + 1.0 / last as f64))]
                .concat()
        };
        Profile {
            name: name.into(),
            alphabet: self.alphabet.clone(),
            is_rna: self.is_rna,
            nodes: usage.nodes.iter().enumerate().map(node).collect(),
            jumps: has_jumps.then(|| Jumps {
                entries: smoothed(&usage.jumps.entries),
                exits: smoothed(&usage.jumps.exits),
            }),
            sequences: Some(sequences),
            statistics: None,
            notes: Notes::default(),
        }
    }

    /// The same for a given alignment. Its counts get less weight in the match states, until those are no surer of
    /// themselves than distant relatives bear out.
    pub fn given_profile(self, name: &str, usage: &Usage, sequences: usize) -> Profile {
        let prior = Self { transitions: GIVEN_TRANSITION_PRIOR, ..self };
        let mut profile = prior.profile(name, usage, sequences, false);
        let nodes = profile.node_count() as f64;
        let most = INFORMATION.max((TOTAL_INFORMATION + (nodes * (nodes + 1.0) / 2.0).log2()) / nodes);
        let (mut low, mut high) = (0.0, weight_of_each(sequences));
        for _ in 0..if profile.information() > most { BISECTIONS } else { 0 } {
            let scale = f64::midpoint(low, high);
            let nodes = profile.nodes.iter_mut().zip(&usage.nodes).skip(1);
            nodes.for_each(|(node, counts)| node.matches = prior.matches(&counts.matches, scale));
            (low, high) = if profile.information() > most { (low, scale) } else { (scale, high) };
        }
        profile
    }
}

fn weight_of_each(sequences: usize) -> f64 {
    (sequences as f64).powf(INDEPENDENCE - 1.0)
}

impl Usage {
    /// The counts without the nodes that few sequences match, and with blank nodes where many insert.
    pub(super) fn after_surgery(&self, alphabet: &Alphabet, sequences: usize) -> Self {
        let (last, blank) = (self.nodes.len() - 1, Self::new(0, alphabet).nodes.remove(0));
        let mut result = Self::new(0, alphabet);
        result.nodes[0] = self.nodes[0].clone();
        let push = |result: &mut Self, node: &Node, jumps: [f64; 2]| {
            result.nodes.push(node.clone());
            result.jumps.entries.push(jumps[0]);
            result.jumps.exits.push(jumps[1]);
        };
        // Counts of steps that no longer exist would mislead, so the prior takes over there.
        let forget_steps = |result: &mut Self| {
            result.nodes.iter_mut().rev().take(1).for_each(|node| node.transitions = [0.0; 7])
        };
        for (index, node) in self.nodes.iter().enumerate() {
            if index > 0 && node.matches.iter().sum::<f64>() >= KEPT_SHARE * sequences as f64 {
                push(&mut result, node, [self.jumps.entries[index], self.jumps.exits[index]]);
            } else if index > 0 {
                forget_steps(&mut result);
            }
            let flank =
                if index == 0 || index == last { self.flanks[usize::from(index == last)] } else { [0.0; 2] };
            let (begun, extended) =
                (node.transitions[MATCH_INSERT] + flank[0], node.transitions[INSERT_INSERT] + flank[1]);
            if begun >= if alphabet.is_dna() { ADDED_SHARE_OF_BASES } else { ADDED_SHARE } * sequences as f64
            {
                forget_steps(&mut result);
                (0..(1.0 + extended / begun).min(MOST_ADDED).round() as usize)
                    .for_each(|_| push(&mut result, &blank, [0.0; 2]));
            }
        }
        if result.nodes.len() > 1 { result } else { self.clone() }
    }
}

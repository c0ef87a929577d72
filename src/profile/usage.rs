//! How often sequences use each part of a profile, and the weights that even out their redundancy.

use super::nodes::*;
use super::weights::{Role, Weighted};
use crate::alphabet::Alphabet;
use crate::train::ColumnCounts;

/// Counts in the shape of a profile.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Usage {
    /// The insert states' letters are not counted, and stay empty.
    pub nodes: Vec<Node>,
    pub jumps: Jumps,
    /// Before the first node and after the last: the flanks that begin, and their further letters.
    pub flanks: [[f64; 2]; 2],
}

impl Usage {
    pub fn new(node_count: usize, alphabet: &Alphabet) -> Self {
        let node = Node { matches: vec![0.0; alphabet.size()], inserts: Vec::new(), transitions: [0.0; 7] };
        let zeros = vec![0.0; node_count + 1];
        Self {
            nodes: vec![node; node_count + 1],
            jumps: Jumps { entries: zeros.clone(), exits: zeros },
            flanks: [[0.0; 2]; 2],
        }
    }

    /// From the counts of a sequence's tracks.
    pub fn of(weighted: &Weighted, alphabet: &Alphabet, tracks: &[Vec<f64>]) -> Self {
        let last = weighted.links[0].roles.len() - 1;
        let mut usage = Self::new(last, alphabet);
        for (link, counts) in weighted.links.iter().zip(tracks) {
            for (node, (&role, &count)) in
                link.roles.iter().zip(counts).enumerate().filter(|entry| *entry.1.1 > 0.0)
            {
                let flank = &mut usage.flanks[usize::from(node == last)];
                match role {
                    Role::Transition(index) => usage.nodes[node].transitions[index] += count,
                    Role::Entry => usage.jumps.entries[node + 1] += count,
                    Role::Exit | Role::ExitToFlank => usage.jumps.exits[node] += count,
                    Role::Free if link.ends == ("insert", "insert") => flank[1] += count,
                    _ => {}
                }
                flank[0] += if matches!(role, Role::ToFlank | Role::ExitToFlank) { count } else { 0.0 };
            }
        }
        for (node, counts) in tracks[weighted.links.len()].chunks(alphabet.symbol_count()).enumerate() {
            (0..).zip(counts).for_each(|(symbol, &count)| usage.add_match(alphabet, node, symbol, count));
        }
        usage
    }

    /// From a sequence's counts under the multi-hit model, in which neither jumps nor flanks are learned.
    pub fn of_columns(alphabet: &Alphabet, counts: &ColumnCounts) -> Self {
        let mut usage = Self::new(counts.steps.len(), alphabet);
        for ((node, steps), emissions) in
            (1..).zip(&counts.steps).zip(counts.emissions.chunks(alphabet.symbol_count()))
        {
            usage.nodes[node].transitions = *steps;
            (0..).zip(emissions).for_each(|(symbol, &count)| usage.add_match(alphabet, node, symbol, count));
        }
        usage
    }

    /// An ambiguity code is shared evenly among its letters.
    pub fn add_match(&mut self, alphabet: &Alphabet, node: usize, symbol: u8, count: f64) {
        let members = alphabet.members(symbol);
        members.iter().for_each(|&member| {
            self.nodes[node].matches[usize::from(member)] += count / members.len() as f64
        });
    }

    pub fn add(&mut self, other: &Self, weight: f64) {
        let add = |sums: &mut [f64], counts: &[f64]| {
            sums.iter_mut().zip(counts).for_each(|(sum, count)| *sum += weight * count)
        };
        for (node, theirs) in self.nodes.iter_mut().zip(&other.nodes) {
            add(&mut node.matches, &theirs.matches);
            add(&mut node.transitions, &theirs.transitions);
        }
        add(&mut self.jumps.entries, &other.jumps.entries);
        add(&mut self.jumps.exits, &other.jumps.exits);
        add(self.flanks.as_flattened_mut(), other.flanks.as_flattened());
    }

    /// Henikoff and Henikoff's position-based weight of a sequence with these counts, among
    /// sequences with the `total`: each node shares one unit among its letters, and each letter its
    /// share among the sequences that have it. It is averaged over the sequence's nodes.
    pub fn weight_among(&self, total: &Self) -> f64 {
        let (mut weight, mut matched) = (0.0, 0.0);
        for (own, all) in self.nodes.iter().zip(&total.nodes) {
            let kinds = all.matches.iter().map(|count| count.min(1.0)).sum::<f64>().max(1.0);
            let depth: f64 = all.matches.iter().sum();
            weight += own
                .matches
                .iter()
                .zip(&all.matches)
                .map(|(own, all)| own * depth / (kinds * all.max(1.0)))
                .sum::<f64>();
            matched += own.matches.iter().sum::<f64>();
        }
        if matched > 0.5 { weight / matched } else { 1.0 }
    }
}

//! A profile's probabilities.

use crate::alphabet::Alphabet;

/// Indexes into a node's transitions, in the order of HMMER's files. Each leads from this node's
/// state to its own insert state, or to the next node's match or delete state.
pub(super) const MATCH_MATCH: usize = 0;
pub(super) const MATCH_INSERT: usize = 1;
pub(super) const MATCH_DELETE: usize = 2;
pub(super) const INSERT_MATCH: usize = 3;
pub(super) const INSERT_INSERT: usize = 4;
pub(super) const DELETE_MATCH: usize = 5;
pub(super) const DELETE_DELETE: usize = 6;

/// The amino acids' frequencies in Swiss-Prot 50.8, which HMMER's files take as the null model.
const PROTEIN_BACKGROUND: [f64; 20] = [
    0.0787945, 0.0151600, 0.0535222, 0.0668298, 0.0397062, 0.0695071, 0.0229198, 0.0590092, 0.0594422,
    0.0963728, 0.0237718, 0.0414386, 0.0482904, 0.0395639, 0.0540978, 0.0683364, 0.0540687, 0.0673417,
    0.0114135, 0.0304133,
];

/// The probabilities at one node, or how often each was used.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Node {
    pub matches: Vec<f64>,
    pub inserts: Vec<f64>,
    pub transitions: [f64; 7],
}

/// For each node, the weight of a jump into its match state, and of one out of it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Jumps {
    pub entries: Vec<f64>,
    pub exits: Vec<f64>,
}

/// A profile HMM of DNA, RNA or protein.
#[derive(Clone, Debug, PartialEq)]
pub struct Profile {
    pub(crate) name: String,
    pub(crate) alphabet: Alphabet,
    pub(crate) is_rna: bool,
    /// Node zero stands before the first: its match state is the start, and it has no delete state.
    /// The last node's transitions to a match state lead to the end.
    pub(crate) nodes: Vec<Node>,
    /// Absent if jumps are free.
    pub(crate) jumps: Option<Jumps>,
    /// The number of sequences that it was made from, if that is known.
    pub(crate) sequences: Option<usize>,
}

impl Profile {
    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its alphabet.
    pub fn alphabet(&self) -> &Alphabet {
        &self.alphabet
    }

    /// The number of match states.
    pub fn node_count(&self) -> usize {
        self.nodes.len() - 1
    }

    /// Each node's most probable letter.
    pub fn consensus(&self) -> String {
        let best = |node: &Node| {
            (0..node.matches.len())
                .rev()
                .max_by(|&a, &b| node.matches[a].total_cmp(&node.matches[b]))
                .unwrap_or(0)
        };
        self.nodes[1..].iter().map(|node| self.letter(best(node))).collect()
    }

    pub(crate) fn letter(&self, index: usize) -> char {
        if self.is_rna && index == 3 { 'U' } else { self.alphabet.spell(index as u8).into() }
    }
}

/// The null model.
pub(super) fn background(alphabet: &Alphabet) -> Vec<f64> {
    if alphabet.name() == Some("protein") {
        PROTEIN_BACKGROUND.to_vec()
    } else {
        vec![1.0 / alphabet.size() as f64; alphabet.size()]
    }
}

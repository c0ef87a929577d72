//! A profile's probabilities.

use crate::alphabet::Alphabet;
pub(super) use crate::model::step::*;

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
    /// In the order of [`step`](crate::model::step), which is that of HMMER's files.
    pub transitions: [f64; 7],
}

/// For each node, the weight of a jump into its match state, and of one out of it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Jumps {
    pub entries: Vec<f64>,
    pub exits: Vec<f64>,
}

/// A distribution of chance scores, in bits.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Tail {
    pub location: f64,
    pub slope: f64,
}

/// The first two serve only HMMER's filters.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Statistics {
    pub ungapped: Tail,
    pub best_path: Tail,
    pub forward: Tail,
}

/// What a file says of a profile.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Notes {
    pub accession: Option<String>,
    pub description: Option<String>,
    /// The cutoffs, each in bits for a sequence and for a domain.
    pub gathering: Option<[f64; 2]>,
    pub trusted: Option<[f64; 2]>,
    pub noise: Option<[f64; 2]>,
    /// In letters.
    pub longest_domain: Option<usize>,
}

impl Notes {
    /// Whether `wanted` is the `name` of their profile, or its accession with or without the version.
    pub fn names(&self, name: &str, wanted: &str) -> bool {
        let is_accession =
            |own: &String| own == wanted || own.rsplit_once('.').is_some_and(|(stem, _)| stem == wanted);
        name == wanted || self.accession.as_ref().is_some_and(is_accession)
    }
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
    /// Absent until it is calibrated.
    pub(crate) statistics: Option<Statistics>,
    pub(crate) notes: Notes,
}

impl Profile {
    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its accession, if its file gave one.
    pub fn accession(&self) -> Option<&str> {
        self.notes.accession.as_deref()
    }

    /// Its description, likewise.
    pub fn description(&self) -> Option<&str> {
        self.notes.description.as_deref()
    }

    /// Whether this is its name, or its accession with or without the version.
    pub fn is_named(&self, name: &str) -> bool {
        self.notes.names(&self.name, name)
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

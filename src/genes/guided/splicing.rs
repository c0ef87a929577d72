//! The classes and the shape of introns.

use crate::genes::GeneticCode;

/// An intron's class remembers enough of the codon that it splits to keep it from being a stop.
#[derive(Clone)]
pub(super) struct Class {
    pub name: String,
    /// The codon's letters before the intron.
    pub phase: usize,
    /// Which words those may be, and which the letters after it.
    pub heads: Vec<bool>,
    pub tails: Vec<bool>,
}

pub(super) fn classes(code: GeneticCode) -> Vec<Class> {
    let mut classes = vec![Class { name: "0".into(), phase: 0, heads: vec![true], tails: vec![true] }];
    for (phase, heads, tails) in [(1, 4, 16), (2, 16, 4)] {
        let first = classes.len();
        for head in 0..heads {
            let allowed: Vec<bool> = (0..tails).map(|tail| !code.is_stop(head * tails + tail)).collect();
            let known = classes[first..].iter().take_while(|class| class.tails != allowed).count();
            if first + known == classes.len() {
                let name = format!("{phase}{}", char::from(b'a' + known as u8));
                classes.push(Class { name, phase, heads: vec![false; heads], tails: allowed });
            }
            classes[first + known].heads[head] = true;
        }
    }
    classes
}

impl Class {
    /// Its share of the introns, were all phases and letters equally frequent.
    pub fn share(&self) -> f64 {
        self.heads.iter().filter(|&&is_allowed| is_allowed).count() as f64 / self.heads.len() as f64 / 3.0
    }
}

const MOST_LISTED: usize = 48;

/// What of a model's introns is settled before training.
#[derive(Clone, Copy, Debug)]
pub(super) struct Introns {
    /// The letters that the donor's and the acceptor's state read.
    pub ends: [usize; 2],
    /// The lengths from the shortest up that get a table; none unless most introns are that short.
    pub listed: usize,
}

impl Introns {
    /// Where no gene is known.
    pub const UNKNOWN: Self = Self { ends: [6, 13], listed: 0 };

    pub fn with_table(self) -> Self {
        Self { listed: MOST_LISTED, ..self }
    }

    pub fn of_lengths(mut lengths: Vec<usize>) -> Self {
        // Annotations bridge frameshifts with introns of a few letters.
        lengths.retain(|&length| length >= 15);
        lengths.sort_unstable();
        if lengths.len() < 20 {
            return Self::UNKNOWN;
        }
        let shortest =
            (lengths[lengths.len() / 1000] - lengths[0] * 20 / lengths.len().max(100)).clamp(12, 61);
        let acceptor = (shortest - 7).min(30);
        let listed = (lengths[lengths.len() / 2] < shortest + 40)
            .then(|| (lengths[lengths.len() * 4 / 5] + 4 - shortest).min(MOST_LISTED));
        Self { ends: [shortest - 1 - acceptor, acceptor], listed: listed.unwrap_or(0) }
    }

    pub fn shortest(&self) -> usize {
        self.ends[0] + self.ends[1] + 1
    }
}

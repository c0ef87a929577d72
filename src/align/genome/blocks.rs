//! Turning what has been aligned of a section into alignments of whole records.

use super::pieces::Part;
use super::sections::Section;
use crate::align::locate::Window;
use crate::align::{Alignment, Evidence, Role};
use crate::alphabet::Alphabet;
use crate::homology::{Chain, Reference, on_strand};
use crate::record::Entry;

/// No block is shorter, and none overlap. So a block's start gives it an id that no other shard uses.
const LETTERS_AN_ID: usize = 4;

pub(super) struct Maker<'a> {
    pub genomes: [&'a [Entry]; 2],
    pub reference: &'a Reference,
    pub model: &'a str,
    pub section: &'a Section,
}

impl Maker<'_> {
    /// The blocks of a chain's parts, in the order of the second genome. The best of them gets `role`.
    pub fn of(&self, chain: &Chain, mut parts: Vec<Part>, role: Role) -> Vec<Alignment> {
        if chain.is_reverse {
            parts.reverse();
        }
        let best = (0..parts.len()).max_by_key(|&at| parts[at].log_odds as i64);
        let block =
            |(at, part)| self.block(chain, part, if best == Some(at) { role } else { Role::FurtherBlock });
        parts.into_iter().enumerate().map(block).collect()
    }

    /// What stands for a record without any block.
    pub fn none(&self) -> Alignment {
        let mut nothing = Alignment::blank(vec![Entry::new("", ""); 2], &Alphabet::dna(), self.model);
        nothing.locate([&self.genomes[0][0], &self.genomes[1][self.section.record]], [0, 0], false);
        nothing.role = Role::PrimaryBlock;
        nothing
    }

    fn block(&self, chain: &Chain, part: Part, role: Role) -> Alignment {
        let Self { genomes, section, .. } = self;
        let given = [&genomes[0][chain.record], &genomes[1][section.record]];
        let first = part.from[0] - self.reference.record(chain.record).start;
        let within = on_strand(chain.is_reverse, section.letters.len(), part.letters(1));
        let letters = section.letters.start + within.start..section.letters.start + within.end;
        let second = on_strand(chain.is_reverse, given[1].text().len(), letters);
        let skipped = [first, second.start];
        let window =
            Window { is_reverse: chain.is_reverse, letters: [first..first + part.letters(0).len(), second] };
        let mut block = Alignment::blank(window.entries(given).into(), &Alphabet::dna(), self.model);
        block.locate(given, skipped, chain.is_reverse);
        (block.role, block.id) = (role, (section.offset + within.start) / LETTERS_AN_ID + 1);
        (block.core, block.columns, block.confidence) =
            (0..part.columns.len(), part.columns, part.confidence);
        (block.log_odds, block.evidence, block.is_banded) =
            (part.log_odds, Evidence::doubted(chain.doubt), true);
        block
    }
}

//! Blocks that another program has found.

use std::ops::Range;

use super::sections::Section;
use crate::engine::Engine;
use crate::homology::{self, Anchor, Chain, Strands, on_strand};
use crate::sort::sort_by_key;

/// Where two genomes are homologous, according to another program. [`read_blocks`](crate::io::read_blocks) makes it.
#[derive(Clone, Debug)]
pub struct GivenBlocks {
    /// By their record of the second genome.
    blocks: Vec<GivenBlock>,
    /// The lengths of both genomes' records.
    pub(super) lengths: [Vec<usize>; 2],
}

#[derive(Clone, Debug)]
pub(crate) struct GivenBlock {
    pub records: [usize; 2],
    pub is_reverse: bool,
    /// The second record's are counted on the strand that is aligned.
    pub letters: [Range<usize>; 2],
    /// The start and the length of each gapless run; none if only the ends are known.
    pub runs: Vec<([usize; 2], usize)>,
    /// The odds that it belongs elsewhere.
    pub doubt: f64,
}

impl GivenBlocks {
    pub(crate) fn new(mut blocks: Vec<GivenBlock>, lengths: [Vec<usize>; 2]) -> Self {
        sort_by_key(&mut blocks, |block| block.records[1]);
        Self { blocks, lengths }
    }

    pub(super) fn bytes(&self) -> usize {
        self.blocks.iter().map(|block| size_of::<GivenBlock>() + size_of_val(&block.runs[..])).sum()
    }

    /// The best of them for each stretch of a section, in its order.
    pub(super) fn chains(&self, engine: &Engine, strands: Strands, section: &Section) -> Vec<Chain> {
        let first = self.blocks.partition_point(|block| block.records[1] < section.record);
        let own = self.blocks[first..].iter().take_while(|block| block.records[1] == section.record);
        let window = |block: &GivenBlock| {
            on_strand(block.is_reverse, self.lengths[1][section.record], section.letters.clone())
        };
        let touching: Vec<&GivenBlock> =
            own.filter(|block| !common(&block.letters[1], &window(block)).is_empty()).collect();
        let chains = engine.map(touching.len(), &|_, at| touching[at].chain(strands, window(touching[at])));
        homology::best_of(strands, chains.into_iter().flatten().collect())
    }
}

fn common(one: &Range<usize>, other: &Range<usize>) -> Range<usize> {
    one.start.max(other.start)..one.end.min(other.end)
}

impl GivenBlock {
    /// Its anchors within the letters that the query has, which are counted on the block's strand.
    fn chain(&self, strands: Strands, window: Range<usize>) -> Option<Chain> {
        let (comparison, origin) =
            (strands.on(self.is_reverse), strands.reference.record(self.records[0]).start);
        let anchor = |&(start, len): &([usize; 2], usize)| -> Option<Anchor> {
            let letters =
                Some(common(&(start[1]..start[1] + len), &window)).filter(|letters| !letters.is_empty())?;
            Some(comparison.anchor(
                [origin + start[0] + letters.start - start[1], letters.start - window.start],
                letters.len(),
            ))
        };
        let mut anchors: Vec<Anchor> =
            self.runs.iter().filter_map(anchor).filter(|anchor| anchor.score > 0.0).collect();
        if self.runs.is_empty() {
            // What is outside the window has its share of the reference, give or take a quarter.
            let ([first, second], letters) = (&self.letters, common(&self.letters[1], &window));
            let share =
                |outside: usize| (0.75 * outside as f64 * first.len() as f64 / second.len() as f64) as usize;
            let from =
                [origin + first.start + share(letters.start - second.start), letters.start - window.start];
            let to = [origin + first.end - share(second.end - letters.end), letters.end - window.start];
            anchors = homology::anchors_between(comparison, from, to);
        }
        let anchors = homology::filled(comparison, &anchors, &|_| 0.0);
        (!anchors.is_empty()).then_some(Chain {
            record: self.records[0],
            is_reverse: self.is_reverse,
            anchors,
            doubt: self.doubt,
        })
    }
}

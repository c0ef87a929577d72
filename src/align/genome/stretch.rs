//! Aligning the stretches of some sections: between their cuts, and outwards until homology ends.

use super::cuts::{self, Cut};
use super::model::Models;
use super::pieces::{self, Part, Piece, Pinned};
use crate::engine::Engine;
use crate::error::Result;
use crate::homology::{Chain, Strands};

/// The letters of each sequence that an end is extended into at a time.
const EXTENSION: usize = 127;
/// It goes on if it comes within so many letters of the far edge.
const NEAR_EDGE: usize = 40;

/// A chain without large gaps, and what has been aligned of it.
pub(super) struct Stretch<'a> {
    strands: Strands<'a>,
    pub chain: Chain,
    /// At least one.
    cuts: Vec<Cut>,
    /// The parts before the first cut and after the last.
    ends: [Vec<Part>; 2],
    before: Before,
}

/// What comes before a stretch, on the query's given strand.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Before {
    SectionStart,
    Other,
    /// A stretch of its own chain, and a long gap that may be in only one sequence.
    Gap,
}

/// Whether two stretches of a chain have few letters of one sequence between them.
fn is_gap_between(one: &Chain, next: &Chain) -> bool {
    let (from, to) = if one.is_reverse { (next.end(), one.start()) } else { (one.end(), next.start()) };
    (0..2).any(|side| to[side] - from[side] <= 2 * EXTENSION)
}

impl<'a> Stretch<'a> {
    /// Those of a section's chains, in the order of the query.
    pub fn all_of(engine: &Engine, strands: Strands<'a>, chains: &[Chain]) -> Vec<Self> {
        let mut all: Vec<(usize, Chain)> = Vec::new();
        for (index, chain) in chains.iter().enumerate() {
            let first = all.len();
            all.extend(cuts::stretches(chain).map(|stretch| (index, stretch)));
            if chain.is_reverse {
                all[first..].reverse();
            }
        }
        let cuts =
            engine.map(all.len(), &|_, at| cuts::cuts(strands.on(all[at].1.is_reverse), &all[at].1.anchors));
        let (mut stretches, mut last_index) = (Vec::<Self>::new(), 0);
        for ((index, chain), cuts) in all.into_iter().zip(cuts).filter(|(_, cuts)| !cuts.is_empty()) {
            let before = match stretches.last() {
                None => Before::SectionStart,
                Some(last) if last_index == index && is_gap_between(&last.chain, &chain) => Before::Gap,
                Some(_) => Before::Other,
            };
            stretches.push(Self { strands, chain, cuts, ends: Default::default(), before });
            last_index = index;
        }
        stretches
    }

    /// Whether it may be in one block with the stretch before it.
    pub fn continues(&self) -> bool {
        self.before == Before::Gap
    }

    /// The pieces between its cuts.
    pub fn pieces(&self) -> impl Iterator<Item = Piece<'a>> {
        let comparison = self.strands.on(self.chain.is_reverse);
        self.cuts.windows(2).map(move |pair| Piece {
            comparison,
            from: pair[0],
            to: pair[1],
            pinned: Pinned::Both,
        })
    }

    /// Which of its ends is the later on the query's given strand, if `is_later`, or else the earlier.
    fn end(&self, is_later: bool) -> usize {
        usize::from(is_later != self.chain.is_reverse)
    }

    /// The last cut at an end.
    fn outermost(&self, end: usize) -> Cut {
        self.cuts[end * (self.cuts.len() - 1)]
    }

    /// How far an end has got: as it is aligned, or else as it is anchored.
    fn reached(&self, end: usize) -> Cut {
        match end {
            0 => self.ends[0].first().map_or(self.chain.start(), |part| part.from),
            _ => self.ends[1].last().map_or(self.chain.end(), |part| part.to),
        }
    }

    /// The cell up to which an end may be extended, given the stretch on that side and what lies between them.
    fn limit(&self, is_later: bool, neighbour: Option<(&Self, Before)>) -> Cut {
        let (record, length) = (self.strands.reference.record(self.chain.record), self.strands.query_len());
        let edge = [[record.start, 0], [record.end, length]][self.end(is_later)];
        let Some((other, between)) = neighbour.filter(|neighbour| neighbour.1 != Before::SectionStart) else {
            return edge;
        };
        let reached = other.reached(other.end(!is_later));
        let letter =
            if other.chain.is_reverse == self.chain.is_reverse { reached[1] } else { length - reached[1] };
        [if between == Before::Gap { reached[0] } else { edge[0] }, letter]
    }

    /// Where it starts on the query's given strand, before it is aligned.
    pub fn start(&self) -> usize {
        self.chain.span(self.strands.query_len()).start
    }

    /// The piece beyond an end.
    fn beyond(&self, end: usize, limit: Cut) -> Option<Piece<'a>> {
        let cut = self.outermost(end);
        let (from, to, pinned) = match end {
            0 => ([0, 1].map(|side| cut[side].saturating_sub(EXTENSION).max(limit[side])), cut, Pinned::End),
            _ => (cut, [0, 1].map(|side| (cut[side] + EXTENSION).min(limit[side])), Pinned::Start),
        };
        let comparison = self.strands.on(self.chain.is_reverse);
        (0..2).all(|side| from[side] < to[side]).then_some(Piece { comparison, from, to, pinned })
    }

    /// Takes the parts of a piece beyond an end. Returns whether it has a further cut, and is to go on from there.
    fn extend(&mut self, end: usize, piece: &Piece, parts: Vec<Part>) -> bool {
        let origin = self.outermost(end);
        let distance = |cell: Cut| cell[0].abs_diff(origin[0]).max(cell[1].abs_diff(origin[1]));
        let furthest = parts.iter().flat_map(|part| [part.from, part.to]).map(distance).fold(0, usize::max);
        let has_room = distance(if end == 0 { piece.from } else { piece.to }) == EXTENSION;
        let far_cuts = parts.iter().flat_map(sure_cuts).filter(|&(cut, _)| distance(cut) >= EXTENSION / 2);
        let next = far_cuts
            .max_by(|one, other| one.1.total_cmp(&other.1))
            .filter(|_| has_room && furthest + NEAR_EDGE >= EXTENSION);
        match next {
            Some((cut, _)) => self.cuts.insert(end * self.cuts.len(), cut),
            None => self.ends[end] = parts,
        }
        next.is_some()
    }
}

/// The cells between two pairs that are both very probable, each with the lesser probability.
fn sure_cuts(part: &Part) -> impl Iterator<Item = (Cut, f32)> {
    let mut cell = part.from;
    part.columns.windows(2).zip(part.confidence.windows(2)).filter_map(move |(columns, confidence)| {
        cell = [0, 1].map(|side| cell[side] + usize::from(columns[0] >> side & 1));
        let least = confidence[0].min(confidence[1]);
        (columns == [0b11; 2] && least >= 0.8).then_some((cell, least))
    })
}

/// Extends one end of each stretch that `is_wanted`, up to its neighbour, so that no letter of the query is in two blocks.
fn extend_all(
    engine: &Engine,
    models: &Models,
    stretches: &mut [Stretch],
    is_later: bool,
    is_wanted: &dyn Fn(usize) -> bool,
) -> Result<()> {
    let limit = |at: usize| {
        let neighbour = match is_later {
            true => stretches.get(at + 1).map(|next| (next, next.before)),
            false => stretches[..at].last().map(|previous| (previous, stretches[at].before)),
        };
        stretches[at].limit(is_later, neighbour)
    };
    let mut open: Vec<(usize, Cut)> =
        (0..stretches.len()).filter(|&at| is_wanted(at)).map(|at| (at, limit(at))).collect();
    while !open.is_empty() {
        let beyond = |&(at, limit): &(usize, Cut)| {
            Some(((at, limit), stretches[at].beyond(stretches[at].end(is_later), limit)?))
        };
        let (owners, pieces): (Vec<_>, Vec<Piece>) =
            std::mem::take(&mut open).iter().filter_map(beyond).unzip();
        pieces::align(engine, models, &pieces, &mut |index, parts| {
            let stretch = &mut stretches[owners[index].0];
            open.extend(
                stretch.extend(stretch.end(is_later), &pieces[index], parts).then_some(owners[index]),
            );
        })?;
    }
    Ok(())
}

/// The parts of each stretch that is `wanted`, in the order of its own strand. What one gets does not depend on
/// which others are. Those that continue each other must be wanted together, and the first gets all their parts.
pub(super) fn align(
    engine: &Engine,
    models: &Models,
    stretches: &mut [Stretch],
    wanted: &[bool],
) -> Result<Vec<Vec<Part>>> {
    extend_all(engine, models, stretches, true, &|at| wanted[at] || wanted.get(at + 1) == Some(&true))?;
    extend_all(engine, models, stretches, false, &|at| wanted[at])?;
    let chosen = || stretches.iter().enumerate().filter(|(at, _)| wanted[*at]);
    let (owners, pieces): (Vec<usize>, Vec<Piece>) =
        chosen().flat_map(|(at, stretch)| stretch.pieces().map(move |piece| (at, piece))).unzip();
    let mut parts: Vec<Vec<Part>> =
        stretches.iter_mut().map(|stretch| std::mem::take(&mut stretch.ends[0])).collect();
    pieces::align(engine, models, &pieces, &mut |index, found| {
        found.into_iter().for_each(|part| part.join(&mut parts[owners[index]]));
    })?;
    for ((stretch, parts), &is_wanted) in stretches.iter_mut().zip(&mut parts).zip(wanted) {
        stretch.ends[1].drain(..).for_each(|part| part.join(parts));
        parts.retain(|_| is_wanted);
    }
    for at in (1..stretches.len()).rev().filter(|&at| stretches[at].continues()) {
        let mut both = [at - 1, at].map(|at| std::mem::take(&mut parts[at]));
        if stretches[at].chain.is_reverse {
            both.reverse();
        }
        let [earlier, later] = both;
        let mut later = later.into_iter();
        parts[at - 1] = earlier;
        later.next().into_iter().for_each(|part| part.join_across_gap(&mut parts[at - 1]));
        parts[at - 1].extend(later);
    }
    Ok(parts)
}

//! Aligning rectangles of a section with posteriors, and keeping the parts of each that are homologous.

use std::ops::Range;

use super::cuts::Cut;
use super::model::Models;
use crate::align::chain::Link;
use crate::decode::PairPosteriors;
use crate::engine::{Engine, Query};
use crate::error::{Result, error};
use crate::homology::Comparison;
use crate::record::Record;

/// A part begins and ends with a pair that is at least this probable.
const CONFIDENT: f32 = 0.4;
/// Less probable pairs than this are left unaligned.
const LEAST_PROBABLE: f32 = 0.15;
/// Homology ends where so many letters of both sequences have no confident pair.
const UNRELATED: usize = 150;
/// Where pairs in a row lose this many nats, two gaps around them might pay. One or two mismatches lose less.
const DOUBTFUL_FALL: f64 = 2.5;
/// The letters of the pieces that a thread is given at a time.
const AT_ONCE: usize = 1 << 18;
/// What each of them takes, with its posteriors.
const BYTES_WITH_POSTERIORS: usize = 64;

/// Which corners of a piece its paths pass through.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Pinned {
    Both,
    Start,
    End,
}

/// A rectangle with letters on both sides.
#[derive(Clone, Copy)]
pub(super) struct Piece<'a> {
    pub comparison: Comparison<'a>,
    pub from: Cut,
    pub to: Cut,
    pub pinned: Pinned,
}

impl Piece<'_> {
    /// One that is pinned only at its end is read backwards, on the other strand.
    pub fn record(&self) -> Record<2> {
        Record::new([0, 1].map(|side| {
            let sequence = self.comparison.letters[side].sequence(self.from[side]..self.to[side]);
            let turned = (self.pinned == Pinned::End).then(|| sequence.reverse_complement()).flatten();
            turned.unwrap_or(sequence)
        }))
    }

    /// Whether its diagonal is so good throughout that nothing else need be computed.
    fn is_gapless(&self) -> bool {
        let [first, second] = [0, 1].map(|side| self.to[side] - self.from[side]);
        self.pinned == Pinned::Both
            && first == second
            && self.comparison.worst_fall(self.from, first) < DOUBTFUL_FALL
    }

    /// Turns two letters of its record into those of the piece, and back.
    fn turn(&self, link: Link) -> Link {
        let mirrored = |side: usize| self.to[side] - self.from[side] - 1 - link[side];
        if self.pinned == Pinned::End { [mirrored(0), mirrored(1)] } else { link }
    }
}

/// Columns that begin and end with a pair.
#[derive(Clone, Default)]
pub(super) struct Part {
    pub from: Cut,
    pub to: Cut,
    pub columns: Vec<u8>,
    pub confidence: Vec<f32>,
    pub log_odds: f64,
}

impl Part {
    pub fn letters(&self, side: usize) -> Range<usize> {
        self.from[side]..self.to[side]
    }

    /// As [`join`](Self::join), also if a gap lies between it and the last part.
    pub fn join_across_gap(mut self, parts: &mut Vec<Self>) {
        let is_near = |last: &&mut Self| {
            let gaps = [0, 1].map(|side| self.from[side].checked_sub(last.to[side]));
            gaps[0].zip(gaps[1]).is_some_and(|(one, other)| one.min(other) < UNRELATED)
        };
        if let Some(last) = parts.last_mut().filter(is_near) {
            (0..2).for_each(|side| {
                last.columns.extend(std::iter::repeat_n(1 << side, self.from[side] - last.to[side]))
            });
            last.confidence.resize(last.columns.len(), 1.0);
            self.from = last.to;
        }
        self.join(parts);
    }

    /// Appends a part, to the last one if it goes on from that.
    pub fn join(self, parts: &mut Vec<Self>) {
        let Some(last) = parts.last_mut().filter(|last| last.to == self.from) else {
            return parts.push(self);
        };
        (last.to, last.log_odds) = (self.to, last.log_odds + self.log_odds);
        last.columns.extend(self.columns);
        last.confidence.extend(self.confidence);
    }
}

/// Hands each piece's index and parts to `take`, in order.
pub(super) fn align(
    engine: &Engine,
    models: &Models,
    pieces: &[Piece],
    take: &mut dyn FnMut(usize, Vec<Part>),
) -> Result<()> {
    let mut first = 0;
    while first < pieces.len() {
        let (mut is_gapless, mut doubtful, mut letters) = (Vec::new(), Vec::new(), 0);
        for piece in &pieces[first..] {
            is_gapless.push(piece.is_gapless());
            if is_gapless.last() == Some(&false) {
                letters += (0..2).map(|side| piece.to[side] - piece.from[side]).sum::<usize>();
                doubtful.push(*piece);
            }
            if letters
                >= (AT_ONCE * engine.threads).min(engine.budget.batch() as usize / BYTES_WITH_POSTERIORS)
            {
                break;
            }
        }
        let mut parts = align_by_posteriors(engine, models, &doubtful)?.into_iter();
        for is_gapless in is_gapless {
            take(
                first,
                if is_gapless {
                    vec![gapless(models, &pieces[first])]
                } else {
                    parts.next().unwrap_or_default()
                },
            );
            first += 1;
        }
    }
    Ok(())
}

fn gapless(models: &Models, piece @ &Piece { from, to, .. }: &Piece) -> Part {
    let (columns, confidence) = (vec![0b11; to[0] - from[0]], vec![1.0; to[0] - from[0]]);
    Part { from, to, columns, confidence, log_odds: models.gapless_score(&piece.record()) }
}

fn align_by_posteriors(engine: &Engine, models: &Models, pieces: &[Piece]) -> Result<Vec<Vec<Part>>> {
    let records: Vec<Record<2>> = pieces.iter().map(Piece::record).collect();
    let queries = pieces.iter().zip(&records).map(|(piece, record)| {
        let (model, pairs) = if piece.pinned == Pinned::Both { &models.closed } else { &models.open };
        ((&model.any, &record.0), pairs)
    });
    let posteriors =
        engine.pair_posteriors(&queries.collect::<Vec<_>>()).into_iter().collect::<Result<Vec<_>>>()?;
    if posteriors.iter().any(|found| !found.log_likelihood.is_finite()) {
        return Err(error!(Impossible, "the model has no path between two anchors of a block"));
    }
    let mut parts =
        engine.map(pieces.len(), &|_, at| parts_of(models, &pieces[at], &records[at], &posteriors[at]));
    score_parts(engine, models, pieces, &mut parts)?;
    Ok(parts)
}

/// Scores those that are less than their whole piece.
fn score_parts(engine: &Engine, models: &Models, pieces: &[Piece], parts: &mut [Vec<Part>]) -> Result<()> {
    let mut unscored: Vec<(Record<2>, &mut f64)> = Vec::new();
    for (piece, parts) in pieces.iter().zip(parts) {
        for part in parts
            .iter_mut()
            .filter(|part| piece.pinned != Pinned::Both || [part.from, part.to] != [piece.from, piece.to])
        {
            unscored.push((
                Piece { from: part.from, to: part.to, pinned: Pinned::Both, ..*piece }.record(),
                &mut part.log_odds,
            ));
        }
    }
    let queries: Vec<Query> = unscored.iter().map(|(record, _)| (&models.closed.0.any, &record.0)).collect();
    for (score, (record, log_odds)) in engine.scores(&queries).into_iter().zip(unscored) {
        *log_odds = score? - models.null_score(&record);
    }
    Ok(())
}

/// The alignment with the most right pairs in expectation, broken where the posterior finds no homology.
fn parts_of(models: &Models, piece: &Piece, record: &Record<2>, posteriors: &PairPosteriors) -> Vec<Part> {
    let mut links = posteriors.heaviest_chain(|pair| pair.probability >= LEAST_PROBABLE);
    // An N fits any letter, so the model alone would follow a diagonal through a run of them.
    let is_known = |link: Link| (0..2).all(|side| record.sequences()[side].symbols[link[side]] < 4);
    let confident: Vec<usize> = (0..links.len())
        .filter(|&at| is_known(links[at]) && posteriors.probability(links[at]) >= CONFIDENT)
        .collect();
    let is_near =
        |&one: &usize, &next: &usize| (0..2).any(|side| links[next][side] - links[one][side] <= UNRELATED);
    let mut runs: Vec<Range<usize>> =
        confident.chunk_by(is_near).map(|run| run[0]..run[run.len() - 1] + 1).collect();
    let forwards = (piece.pinned == Pinned::End).then(|| Piece { pinned: Pinned::Both, ..*piece }.record());
    if piece.pinned == Pinned::End {
        links = links.iter().rev().map(|&link| piece.turn(link)).collect();
        runs = runs.iter().rev().map(|run| links.len() - run.end..links.len() - run.start).collect();
    }
    let log_odds = posteriors.log_likelihood - models.null_score(record);
    let part = |run: Range<usize>| {
        if let Some(ties) = &models.ties {
            ties.shift_gaps_left(&mut links[run.clone()], forwards.as_ref().unwrap_or(record).sequences());
        }
        Part { log_odds, ..lay_out(piece, &links[run], posteriors) }
    };
    runs.into_iter().map(part).collect()
}

fn lay_out(piece: &Piece, links: &[Link], posteriors: &PairPosteriors) -> Part {
    let (mut part, mut next) = (Part::default(), links[0]);
    for &link in links {
        for side in 0..2 {
            for letter in next[side]..link[side] {
                let mut lone = link;
                lone[side] = letter;
                part.columns.push(1 << side);
                part.confidence.push((1.0 - posteriors.paired[side][piece.turn(lone)[side]]).max(0.0));
            }
        }
        part.columns.push(0b11);
        part.confidence.push(posteriors.probability(piece.turn(link)).min(1.0));
        next = link.map(|letter| letter + 1);
    }
    [part.from, part.to] = [links[0], next].map(|cell| [0, 1].map(|side| piece.from[side] + cell[side]));
    part
}

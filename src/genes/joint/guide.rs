//! A plain alignment of a pair, for the gene model to keep near.

use std::sync::LazyLock;

use crate::alphabet::Alphabet;
use crate::decode::Envelope;
use crate::engine::Engine;
use crate::error::Result;
use crate::lattice::{Cell, after};
use crate::model::{Model, State};
use crate::record::Record;

/// The cells around the anchors in which the alignment is sought.
const SCOUT_MARGIN: u32 = 40;
/// The alignment often ends with an exon, but the gene model reads on into the intron. So aligned
/// stretches are prolonged by this many letters.
pub(super) const OVERSHOOT: usize = 60;

/// A small model with short gaps and unaligned stretches.
static SCOUT: LazyLock<Result<Model<2>>> = LazyLock::new(|| {
    let mut builder = Model::builder([Alphabet::dna(), Alphabet::dna()])
        .start([("match", 0.2), ("long_a", 0.4), ("long_b", 0.4)])
        .state(State::new("match", [1, 1]).emit("pair").next([
            ("match", 0.958),
            ("short_a", 0.02),
            ("short_b", 0.02),
            ("long_a", 0.001),
            ("long_b", 0.001),
        ]))
        .emission_values(
            "pair",
            (0..16).map(|pair| [0.175, 0.016, 0.043, 0.016][(pair / 4 + 4 - pair % 4) % 4]),
        )
        .emission_values("letter", [0.25; 4]);
    for (side, reads, after) in
        [("a", [1, 0], vec![("match", 0.002), ("long_b", 0.001)]), ("b", [0, 1], vec![("match", 0.003)])]
    {
        let (short, long) = (format!("short_{side}"), format!("long_{side}"));
        builder =
            builder.state(State::new(&short, reads).emit("letter").next([(&*short, 0.72), ("match", 0.28)]));
        builder = builder.state(State::new(&long, reads).emit("letter").next([(&long, 0.997)]).next(after));
    }
    builder.build()
});

/// Letters read from each tape, and the cell after them.
pub(super) type Move = (Cell<2>, Cell<2>);

#[derive(Clone, Copy)]
pub(super) struct Column {
    pub step: Cell<2>,
    pub end: Cell<2>,
    /// Whether it pairs two letters, and is not just an overshoot.
    pub is_match: bool,
}

#[derive(Clone)]
pub(super) struct Guide {
    pub columns: Vec<Column>,
}

impl Guide {
    /// The best plain alignment within a band around anchors.
    pub fn new(engine: &Engine, record: &Record<2>) -> Result<Self> {
        let scout = SCOUT.as_ref().map_err(Clone::clone)?;
        let band = record.0.corridor()?.with_margin(SCOUT_MARGIN).band();
        let path = engine.viterbi(scout, &record.clone().banded(band))?;
        let (mut guide, mut unaligned) = (Self { columns: Vec::new() }, [0, 0]);
        for state in path.iter().flat_map(|path| path.states()).map(|state| &scout.states()[state]) {
            if state.name().starts_with("long") {
                unaligned = after(unaligned, state.reads());
            } else {
                guide.skip(std::mem::take(&mut unaligned));
                guide.push(state.reads(), state.reads() == [1, 1]);
            }
        }
        guide.skip(unaligned);
        Ok(guide)
    }

    /// Along runs of matches, each with its first letters and its length, which are in order on both tapes.
    pub fn along(runs: impl Iterator<Item = (Cell<2>, usize)>, lengths: Cell<2>) -> Self {
        let (mut guide, mut next) = (Self { columns: Vec::new() }, [0, 0]);
        for (first, count) in runs.chain([(lengths, 0)]) {
            guide.skip([0, 1].map(|tape| first[tape] - next[tape]));
            (0..count).for_each(|_| guide.push([1, 1], true));
            next = after(first, [count; 2]);
        }
        guide
    }

    fn push(&mut self, step: Cell<2>, is_match: bool) {
        let end = after(self.columns.last().map_or([0, 0], |last| last.end), step);
        self.columns.push(Column { step, end, is_match });
    }

    /// Adds an unaligned stretch, with an overshoot at each end.
    fn skip(&mut self, letters: Cell<2>) {
        let both = letters[0].min(letters[1]).min(2 * OVERSHOOT);
        let runs = [
            ([1, 1], both / 2),
            ([1, 0], letters[0] - both),
            ([0, 1], letters[1] - both),
            ([1, 1], both - both / 2),
        ];
        for (step, count) in runs {
            (0..count).for_each(|_| self.push(step, false));
        }
    }

    pub fn moves(&self) -> impl Iterator<Item = Move> + '_ {
        self.columns.iter().map(|column| (column.step, column.end))
    }

    /// The two letters of each match, counted from zero.
    pub fn matches(&self) -> impl Iterator<Item = Cell<2>> + '_ {
        self.matching_moves().map(|(_, end)| end.map(|end| end - 1))
    }

    pub fn matching_moves(&self) -> impl DoubleEndedIterator<Item = Move> + Clone + '_ {
        self.columns.iter().filter(|column| column.is_match).map(|column| (column.step, column.end))
    }

    pub fn envelope(&self) -> Envelope {
        let mut envelope = Envelope::new(self.columns.last().map_or([0, 0], |last| last.end));
        self.moves().for_each(|(step, end)| envelope.add(step, end));
        envelope
    }
}

//! Counts in linear memory on one tape, for a sequence that is never held.
//!
//! As in Miklós and Meyer's recursion, each value of the front carries the expected counts of the
//! paths that end in it. They are carried a block at a time: a backward pass from each value gives
//! the counts within the block, and the shares of the front before it. That costs a pass a state
//! and not a pass a parameter, and much less once the passes have forgotten where they began.

mod chunks;
mod public;
mod series;

use std::collections::BTreeMap;

pub use self::public::CountStream;
use super::expect::RecordCounts;
use crate::engine::{Engine, SeriesPlan};
use crate::error::{Result, error};
use crate::kernel::Wide;
use crate::kernel::series::{Crosser, Layout, TOLERANCE};
use crate::model::AnyModel;
use crate::record::AnyRecord;
use crate::strategy::STREAM_BYTES;

/// The letters that are bound at once.
pub(super) const PIECE: usize = 1 << 16;
/// The same for rows of numbers, each of which has a factor for each density.
const NUMERIC_PIECE: usize = 1 << 12;
/// The letters that are kept on both sides of the front: more than any state can see.
const MARGIN: usize = 128;
/// With more nodes, a series costs too much to carry in the lanes.
const MOST_QUICK_NODES: usize = 64;

/// Something for each value of a front, by its distance from the front's end and its node.
type ByValue<T> = BTreeMap<(usize, usize), T>;

/// A record that arrives in pieces.
pub(super) struct Stream<'a> {
    engine: &'a Engine,
    model: &'a AnyModel,
    /// If it is a series.
    crosser: Option<Crosser<'a>>,
    pub state: State,
}

/// All that a stream remembers.
#[derive(Default)]
pub(super) struct State {
    is_counting: bool,
    /// The letters near the front and those beyond it, in parts, and how many they are.
    window: Vec<AnyRecord>,
    held: usize,
    /// The front advances when the window has so many.
    window_len: usize,
    /// Row by row, up to just before position `next` of the window. It is empty at the start.
    front: Vec<Wide>,
    /// The logarithm of what its values stand for.
    log_scale: f64,
    next: usize,
    /// The counts, and after them the share of the paths that are in doubt.
    carried: ByValue<Vec<f64>>,
}

impl<'a> Stream<'a> {
    /// Unless it `is_counting`, it finds only the likelihood.
    pub fn new(
        engine: &'a Engine,
        model: &'a AnyModel,
        plan: Option<&'a SeriesPlan<'a>>,
        is_counting: bool,
    ) -> Self {
        let plan = plan.filter(|plan| Self::is_quick(plan));
        let window_len = plan.map_or(piece_len(model), |plan| plan.layout.block_rows() + 2 * MARGIN);
        let crosser = plan.map(|plan| Crosser::new(&plan.series, plan.layout, is_counting));
        Self { engine, model, crosser, state: State { is_counting, window_len, ..State::default() } }
    }

    /// Whether a series streams on its own kernel.
    pub fn is_quick(plan: &SeriesPlan) -> bool {
        plan.series.nodes() <= MOST_QUICK_NODES && plan.series.is_connected()
    }

    /// The most memory that a stream takes.
    pub fn bytes(model: &AnyModel, plan: Option<&SeriesPlan>, is_counting: bool) -> usize {
        let values = model.structure.states.len()
            * model.structure.states.iter().map(|state| state.reads[0]).fold(1, usize::max);
        let signals: usize = model.structure.states.iter().map(|state| state.signals.len()).sum();
        let counts = if is_counting { 16 * (values + 2) * model.count_len() } else { 0 };
        let row = model.structure.alphabets[0].bytes_a_position();
        let own = |layout: Layout| layout.bytes(usize::MAX) + 2 * row * layout.block_rows();
        let in_lanes = plan.filter(|plan| Self::is_quick(plan)).map_or(0, |plan| own(plan.layout));
        let densities = model.structure.densities.members.len();
        let numbers = if densities > 0 { (32 * densities + 2 * row) * NUMERIC_PIECE } else { 0 };
        STREAM_BYTES
            + 16 * 2 * chunks::TAIL * model.structure.states.len()
            + 48 * PIECE * signals
            + counts
            + in_lanes
            + numbers
    }

    /// Windows are the same however the record is cut into pieces, and so is the result.
    pub fn push(&mut self, piece: &AnyRecord) -> Result<()> {
        let (watch, mut taken) = (self.engine.watch(|| piece.letters() as f64, 1.0), 0);
        while taken < piece.letters() || self.state.window.is_empty() {
            let len = (self.state.window_len - self.state.held).min(piece.letters() - taken);
            self.state.window.push(piece.excerpt(taken..taken + len));
            (taken, self.state.held) = (taken + len, self.state.held + len);
            if self.state.held == self.state.window_len {
                let window = AnyRecord::joined(&std::mem::take(&mut self.state.window))?;
                self.advance(&window, window.letters() - MARGIN)?;
                self.state.window.push(window.excerpt(self.state.next - MARGIN..window.letters()));
                (self.state.next, self.state.held) = (MARGIN, 2 * MARGIN);
            }
            if !watch.advance(len as f64) {
                break;
            }
        }
        watch.finish()
    }

    pub fn finish(mut self) -> Result<RecordCounts> {
        let window = AnyRecord::joined(&self.state.window)?;
        self.advance(&window, window.letters() + 1)?;
        let (mut counts, log_likelihood) =
            self.end(&window.excerpt(window.letters().saturating_sub(MARGIN)..window.letters()))?;
        if counts.pop().is_some_and(|doubt| doubt > 10.0 * TOLERANCE) {
            let cause = "a state that had fallen out of range came back, which a stream cannot follow; a checkpoint strategy holds the record and can";
            return Err(error!(Limit, "{cause}").in_record(&window.name()));
        }
        Ok(RecordCounts::exact((0..).zip(counts).collect(), log_likelihood))
    }

    /// Moves the front to just before position `end`.
    fn advance(&mut self, window: &AnyRecord, end: usize) -> Result<()> {
        if self.advance_in_lanes(window, end).is_some() {
            return Ok(());
        }
        while self.state.next < end {
            let (first, stop) =
                (self.state.next.saturating_sub(MARGIN), end.min(self.state.next + piece_len(self.model)));
            self.state.next -= first;
            self.advance_in_chunks(
                &window.excerpt(first..window.letters().min(stop + MARGIN)),
                stop - first,
            )?;
            self.state.next = stop;
        }
        Ok(())
    }

    /// Adds what the paths had counted before the front, given their shares of its values.
    fn add_carried(&self, shares: &ByValue<f64>, counts: &mut [f64]) {
        // Shares that rounding has taken off a sum of one would compound from block to block.
        let total: f64 = shares.values().sum();
        let scale = if (total - 1.0).abs() < 1e-9 { total } else { 1.0 };
        for (share, carried) in
            shares.iter().filter_map(|(value, share)| Some((share / scale, self.state.carried.get(value)?)))
        {
            counts.iter_mut().zip(carried).for_each(|(count, carried)| *count += share * carried);
        }
    }

    fn no_counts(&self) -> Vec<f64> {
        vec![0.0; self.model.count_len() + 1]
    }
}

fn piece_len(model: &AnyModel) -> usize {
    if model.structure.alphabets[0].columns().is_some() { NUMERIC_PIECE } else { PIECE }
}

//! Counts in linear memory on one tape, for a sequence that is never held.
//!
//! As in Miklós and Meyer's recursion, each value of the front carries the expected counts of the
//! paths that end in it. They are carried a block at a time: a backward pass from each value gives
//! the counts within the block, and the shares of the front before it. That costs a pass a state
//! and not a pass a parameter, and much less once the passes have forgotten where they began.

use std::collections::BTreeMap;

use super::expect::RecordCounts;
use super::tally::Tally;
use super::{AnyCounts, Counts};
use crate::error::Result;
use crate::kernel::{Chain, Chunks, Combine, Flow, Keep, Kernel, Mass, Slices};
use crate::lattice::Order;
use crate::model::{AnyModel, Model, Typed};
use crate::record::{AnyRecord, Sequence};
use crate::strategy::{Outputs, STREAM_BYTES};
use crate::trellis::Bound;
use crate::vector::check_level;

/// The letters that are bound at once.
pub(super) const PIECE: usize = 1 << 16;
/// The letters that are kept on both sides of the front: more than any state can see.
const MARGIN: usize = 128;
/// The forward values in a block.
const BLOCK_VALUES: usize = 1 << 16;
/// The positions at the end of a block that each pass crosses on its own.
const TAIL: usize = 1024;
/// Passes go on as one if each mass differs by less than this share of itself.
const SAME: f64 = 1e-12;

/// Something for each value of a front, by its distance from the front's end and its node.
type ByValue<T> = BTreeMap<(usize, usize), T>;

/// A record that arrives in pieces.
pub(super) struct Stream<'a> {
    model: &'a AnyModel,
    is_counting: bool,
    /// The letters near the front, and those beyond it.
    window: Option<AnyRecord>,
    /// It ends just before position `next` of the window.
    front: Option<Slices>,
    next: usize,
    carried: ByValue<Vec<f64>>,
}

impl<'a> Stream<'a> {
    /// Unless it `is_counting`, it finds only the likelihood.
    pub fn new(model: &'a AnyModel, is_counting: bool) -> Self {
        Self { model, is_counting, window: None, front: None, next: 0, carried: ByValue::new() }
    }

    /// The most memory that a stream takes.
    pub fn bytes(model: &AnyModel, is_counting: bool) -> usize {
        let values = model.structure.states.len()
            * model.structure.states.iter().map(|state| state.reads[0]).fold(1, usize::max);
        let signals: usize = model.structure.states.iter().map(|state| state.signals.len()).sum();
        let counts = if is_counting { 16 * (values + 2) * model.probabilities.len() } else { 0 };
        STREAM_BYTES + 16 * 2 * TAIL * model.structure.states.len() + 48 * PIECE * signals + counts
    }

    pub fn push(&mut self, piece: &AnyRecord) -> Result<()> {
        for start in (0..piece.letters().max(1)).step_by(PIECE) {
            let part = piece.excerpt(start..piece.letters().min(start + PIECE));
            let mut window = match self.window.take() {
                Some(window) => window.joined(&part)?,
                None => part,
            };
            if window.letters() >= PIECE {
                self.advance(&self.bind(&window)?, window.letters() - MARGIN);
                let dropped = self.next - MARGIN;
                window = window.excerpt(dropped..window.letters());
                self.front.iter_mut().for_each(|front| front.get_mut::<Chunks>().shift_back(dropped));
                self.next = MARGIN;
            }
            self.window = Some(window);
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<RecordCounts> {
        let window = self.window.take().expect("a piece has been pushed");
        let bound = self.bind(&window)?;
        let (trellis, last) = (&bound.trellis, window.lengths());
        let kernel = self.advance(&bound, window.letters() + 1);
        let front =
            self.front.as_ref().unwrap_or_else(|| unreachable!("the first position has been computed"));
        let mut counts = vec![0.0; self.model.probabilities.len()];
        let mut ending = |flow: &mut Flow<1>| {
            flow.split(trellis, trellis.outputs[0].clone(), last, 1.0, &|node| {
                kernel.value(front, node, last)
            })
        };
        let shares = cross(&bound, &ByValue::new(), self.next, self.next, &mut counts, &mut ending);
        self.add_carried(&shares, &mut counts);
        let log_likelihood = Outputs::read(&kernel, front).likelihood().ln();
        Ok(RecordCounts::exact((0..).zip(counts).collect(), log_likelihood))
    }

    fn bind(&self, window: &AnyRecord) -> Result<Bound<'a, 1>> {
        check_level()?;
        Bound::new(self.model, window, Order::Diagonals)
    }

    /// Moves the front to just before `end`.
    fn advance<'b>(&mut self, bound: &'b Bound<1>, end: usize) -> Chain<'b, 1> {
        let mut kernel = Chain::new(&bound.trellis, Combine::Sum);
        let block = (BLOCK_VALUES / bound.trellis.nodes.len()).max(2 * TAIL);
        while self.next < end {
            let stop = if self.is_counting { end.min(self.next + block) } else { end };
            let tail = self.is_counting.then(|| self.carry(&mut kernel, bound, stop));
            let rest = if tail.is_some() { stop } else { self.next }..stop;
            self.front = Some(kernel.sweep(tail.as_ref().or(self.front.as_ref()), rest, [0], Keep::Front));
            self.next = stop;
        }
        kernel
    }

    /// Carries the counts over the block that ends before `stop`, and returns the block's tail.
    fn carry(&mut self, kernel: &mut Chain<1>, bound: &Bound<1>, stop: usize) -> Slices {
        let (start, middle) = (self.next, self.next.max(stop.saturating_sub(TAIL)));
        let head = kernel.sweep(self.front.as_ref(), start..middle, [0], Keep::All);
        let tail = kernel.sweep(
            if middle > start { Some(&head) } else { self.front.as_ref() },
            middle..stop,
            [0],
            Keep::All,
        );
        let (mut carried, zeros) = (ByValue::new(), vec![0.0; self.model.probabilities.len()]);
        // The last masses that entered the head, and the counts that they came to.
        let mut shared: Option<(ByValue<f64>, Vec<f64>)> = None;
        for back in 1..=bound.trellis.depth().min(stop) {
            for node in 0..bound.trellis.nodes.len() {
                if kernel.value(&tail, node, [stop - back]).is_zero() {
                    continue;
                }
                let (mut counts, own) = (zeros.clone(), ByValue::from([((back, node), 1.0)]));
                let entering = cross(bound, &own, stop, middle, &mut counts, &mut |flow| {
                    kernel.flow(&tail, middle..stop, flow)
                });
                let (_, earlier) = match shared.take().filter(|(masses, _)| is_same(masses, &entering)) {
                    Some(same) => shared.insert(same),
                    None => {
                        let mut earlier = zeros.clone();
                        let shares = cross(bound, &entering, middle, start, &mut earlier, &mut |flow| {
                            kernel.flow(&head, start..middle, flow)
                        });
                        self.add_carried(&shares, &mut earlier);
                        shared.insert((entering, earlier))
                    }
                };
                counts.iter_mut().zip(earlier).for_each(|(count, earlier)| *count += *earlier);
                carried.insert((back, node), counts);
            }
        }
        self.carried = carried;
        tail
    }

    fn add_carried(&self, shares: &ByValue<f64>, counts: &mut [f64]) {
        // Shares that rounding has taken off a sum of one would compound from block to block.
        let total: f64 = shares.values().sum();
        let scale = if (total - 1.0).abs() < 1e-9 { total } else { 1.0 };
        for (share, carried) in
            shares.iter().filter_map(|(value, share)| Some((share / scale, self.carried.get(value)?)))
        {
            counts.iter_mut().zip(carried).for_each(|(count, carried)| *count += share * carried);
        }
    }
}

/// Lets `pass` move the masses of the front before `from`, and adds what it counts to `counts`.
/// Returns the masses of the front before `to`.
fn cross(
    bound: &Bound<1>,
    masses: &ByValue<f64>,
    from: usize,
    to: usize,
    counts: &mut [f64],
    pass: &mut dyn FnMut(&mut Flow<1>),
) -> ByValue<f64> {
    let mut tally = Tally::of_parameters(&bound.binding);
    let pending =
        masses.iter().map(|(&(back, node), &mass)| Mass { cell: [from - back], node, mass }).collect();
    let mut flow = Flow { pending, ..Flow::new(0.0, &mut tally) };
    pass(&mut flow);
    let mut left = ByValue::new();
    flow.pending
        .iter()
        .for_each(|mass| *left.entry((to - mass.cell[0], mass.node)).or_default() += mass.mass);
    tally
        .into_counts(0.0)
        .counts
        .into_iter()
        .for_each(|(parameter, count)| counts[parameter as usize] += count);
    left
}

fn is_same(one: &ByValue<f64>, other: &ByValue<f64>) -> bool {
    let is_within = |one: &ByValue<f64>, other: &ByValue<f64>| {
        one.iter().all(|(value, mass)| (mass - other.get(value).unwrap_or(&0.0)).abs() <= SAME * mass)
    };
    is_within(one, other) && is_within(other, one)
}

/// Expected counts of one sequence that is fed in piece by piece. Memory does not depend on its length.
///
/// ```
/// let model = nhmm::Model::<1>::open("examples/data/casino.toml")?;
/// let mut stream = nhmm::CountStream::new(&model);
/// stream.push("3151")?;
/// stream.push("6666")?;
/// let counts = stream.finish()?;
/// let sixes = counts.emission("fair", "6").unwrap() + counts.emission("loaded", "6").unwrap();
/// assert!((sixes - 4.0).abs() < 1e-9);
/// # Ok::<(), nhmm::Error>(())
/// ```
pub struct CountStream<'a> {
    stream: Stream<'a>,
    typed: Typed<1>,
    waiting: Vec<u8>,
    letters: usize,
}

impl<'a> CountStream<'a> {
    /// Starts a sequence.
    pub fn new(model: &'a Model<1>) -> Self {
        Self {
            stream: Stream::new(&model.any, true),
            typed: model.typed.clone(),
            waiting: Vec::new(),
            letters: 0,
        }
    }

    /// Adds letters. If one is not in the alphabet, none is added.
    pub fn push(&mut self, text: impl AsRef<[u8]>) -> Result<()> {
        let piece = Sequence::new("stream", &self.stream.model.structure.alphabets[0], text);
        let piece = piece.map_err(|error| error.at(format_args!("after {} letters", self.letters)))?;
        self.letters += piece.len();
        self.waiting.extend_from_slice(&piece.symbols);
        if self.waiting.len() >= PIECE { self.flush() } else { Ok(()) }
    }

    /// Ends the sequence. One of probability zero is an error.
    pub fn finish(mut self) -> Result<Counts<1>> {
        self.flush()?;
        let mut any = AnyCounts::new(self.stream.model);
        any.add_record("stream", self.stream.finish()?, false)?;
        Ok(Counts { any, typed: self.typed })
    }

    fn flush(&mut self) -> Result<()> {
        let piece = Sequence::from_symbols(
            "stream",
            &self.stream.model.structure.alphabets[0],
            std::mem::take(&mut self.waiting),
        );
        self.stream.push(&AnyRecord::new(vec![piece]))
    }
}

//! The linear-memory recursion on one tape, for a sequence that is never held.

use super::Counts;
use super::expect::{RecordCounts, all_counters, passes};
use crate::error::Result;
use crate::kernel::{Chain, Chunks, Keep, Kernel};
use crate::lattice::Order;
use crate::model::{Class, Model};
use crate::record::{Record, Sequence};
use crate::strategy::Outputs;
use crate::trellis::Binding;

/// The letters that are computed at once.
pub(super) const PIECE: usize = 1 << 16;
/// The letters that are kept on both sides of the front: more than any state can see.
const MARGIN: usize = 128;

/// A record that arrives in pieces. `N` is one.
pub(super) struct Stream<'a, const N: usize> {
    model: &'a Model<N>,
    counters: Vec<Class>,
    per_pass: usize,
    /// The letters near the front, and those beyond it.
    window: Option<Record<N>>,
    /// Each pass's front, which ends just before position `next` of the window.
    fronts: Vec<Chunks>,
    next: usize,
}

impl<'a, const N: usize> Stream<'a, N> {
    pub fn new(model: &'a Model<N>, counters: Vec<Class>, per_pass: usize) -> Self {
        Self { model, counters, per_pass, window: None, fronts: Vec::new(), next: 0 }
    }

    pub fn push(&mut self, piece: &Record<N>) -> Result<()> {
        for start in (0..piece.letters().max(1)).step_by(PIECE) {
            let part = piece.excerpt(start..piece.letters().min(start + PIECE));
            let mut window = match self.window.take() {
                Some(window) => window.joined(&part)?,
                None => part,
            };
            if window.letters() >= PIECE {
                self.advance(&window, window.letters() - MARGIN)?;
                let dropped = self.next - MARGIN;
                window = window.excerpt(dropped..window.letters());
                self.fronts.iter_mut().for_each(|front| front.shift_back(dropped));
                self.next = MARGIN;
            }
            self.window = Some(window);
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<RecordCounts> {
        let window = self.window.take().map_or_else(|| self.model.record([""; N]), Ok)?;
        let outputs = self.advance(&window, window.letters() + 1)?;
        Ok(RecordCounts::from_passes(&self.counters, &outputs))
    }

    /// Moves every front to just before `end`. The outputs have meaning once that is past the window.
    fn advance(&mut self, window: &Record<N>, end: usize) -> Result<Vec<Outputs>> {
        let binding =
            Binding::new(self.model, window, Order::Diagonals).map_err(|error| error.at(window.place()))?;
        let mut seeds = std::mem::take(&mut self.fronts).into_iter();
        let mut outputs = Vec::new();
        for counters in passes(&self.counters, self.per_pass) {
            let trellis = binding.with_counters(counters);
            let mut kernel = Chain::<false, N>::new(&trellis);
            let front = kernel.sweep(seeds.next().as_ref(), self.next..end, window.lengths(), Keep::Front);
            outputs.push(Outputs::read(&kernel, &front));
            self.fronts.push(front);
        }
        self.next = end;
        Ok(outputs)
    }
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
    stream: Stream<'a, 1>,
    waiting: Vec<u8>,
    letters: usize,
}

impl<'a> CountStream<'a> {
    /// Starts a sequence.
    pub fn new(model: &'a Model<1>) -> Self {
        Self { stream: Stream::new(model, all_counters(model), usize::MAX), waiting: Vec::new(), letters: 0 }
    }

    /// Adds letters. If one is not in the alphabet, none is added.
    pub fn push(&mut self, text: impl AsRef<[u8]>) -> Result<()> {
        let piece = Sequence::new("stream", &self.stream.model.alphabets()[0], text);
        let piece = piece.map_err(|error| error.at(format_args!("after {} letters", self.letters)))?;
        self.letters += piece.len();
        self.waiting.extend_from_slice(&piece.symbols);
        if self.waiting.len() >= PIECE { self.flush() } else { Ok(()) }
    }

    /// Ends the sequence. One of probability zero is an error.
    pub fn finish(mut self) -> Result<Counts<1>> {
        self.flush()?;
        let mut counts = Counts::new(self.stream.model);
        counts.add_record("the stream", self.stream.finish()?, false)?;
        Ok(counts)
    }

    fn flush(&mut self) -> Result<()> {
        let piece = Sequence::from_symbols(
            "stream",
            &self.stream.model.alphabets()[0],
            std::mem::take(&mut self.waiting),
        );
        self.stream.push(&Record::new([piece]))
    }
}

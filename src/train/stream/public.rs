//! A stream that a program feeds.

use super::{PIECE, State, Stream};
use crate::engine::Engine;
use crate::error::{Result, bail};
use crate::model::Model;
use crate::record::{AnyRecord, Sequence};
use crate::train::{AnyCounts, Counts};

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
    model: &'a Model<1>,
    /// Absent until the first letters have been passed on.
    state: Option<State>,
    symbols: Vec<u8>,
    values: Vec<f64>,
    letters: usize,
}

impl<'a> CountStream<'a> {
    /// Starts a sequence.
    pub fn new(model: &'a Model<1>) -> Self {
        Self { model, state: None, symbols: Vec::new(), values: Vec::new(), letters: 0 }
    }

    /// Adds letters. If one is not in the alphabet, none is added.
    pub fn push(&mut self, text: impl AsRef<[u8]>) -> Result<()> {
        let piece = Sequence::new("stream", &self.model.alphabets()[0], text);
        self.push_sequence(&piece.map_err(|error| error.at(format_args!("after {} letters", self.letters)))?)
    }

    /// Adds letters, words or rows of numbers. If the model does not read one of them, none is added.
    ///
    /// ```
    /// use nhmm::{CountStream, Model, Sequence};
    ///
    /// let model = Model::<1>::open("examples/data/levels.toml")?;
    /// let mut stream = CountStream::new(&model);
    /// for level in [0.2, 3.4] {
    ///     stream.push_sequence(&Sequence::from_numbers("piece", 1, vec![level; 1000])?)?;
    /// }
    /// assert!(stream.finish()?.transition("high", "high") > Some(990.0));
    /// # Ok::<(), nhmm::Error>(())
    /// ```
    pub fn push_sequence(&mut self, piece: &Sequence) -> Result<()> {
        let (alphabet, domain) = (&self.model.alphabets()[0], self.model.structure().densities.domains[0]);
        if piece.alphabet() != alphabet || piece.qualities.is_some() {
            bail!(Input, "a stream takes pieces without qualities in the model's alphabet {alphabet}");
        }
        if let Some(at) = piece.values().iter().position(|&value| !domain.holds(value)) {
            bail!(
                Input,
                "row {}: {}",
                self.letters + at / alphabet.width() + 1,
                domain.objection(piece.values()[at])
            );
        }
        self.letters += piece.len();
        self.symbols.extend_from_slice(&piece.symbols);
        self.values.extend_from_slice(piece.values());
        if self.symbols.len() >= PIECE || self.values.len() >= 4 * PIECE {
            self.state = Some(self.pass_on(|stream| Ok(stream.state))?);
        }
        Ok(())
    }

    /// Ends the sequence. One of probability zero is an error.
    pub fn finish(mut self) -> Result<Counts<1>> {
        let mut any = AnyCounts::new(&self.model.any);
        any.add_record("stream", self.pass_on(|stream| stream.finish())?, false)?;
        Ok(Counts { any, typed: self.model.typed.clone() })
    }

    /// Takes what is waiting through a stream.
    fn pass_on<T>(&mut self, then: impl FnOnce(Stream) -> Result<T>) -> Result<T> {
        let (engine, alphabet) = (Engine::new(), &self.model.alphabets()[0]);
        let piece = match alphabet.fits_bytes() {
            true => Sequence::from_symbols("stream", alphabet, std::mem::take(&mut self.symbols)),
            false => Sequence::from_rows("stream", alphabet, std::mem::take(&mut self.values))?,
        };
        if self.state.is_none() && self.letters > piece.len() {
            bail!(Input, "the stream has failed before");
        }
        let plan = engine.series_plan(&self.model.any);
        let mut stream = Stream::new(&engine, &self.model.any, plan.as_ref(), true);
        stream.state = self.state.take().unwrap_or(stream.state);
        stream.push(&AnyRecord::new(vec![piece]))?;
        then(stream)
    }
}

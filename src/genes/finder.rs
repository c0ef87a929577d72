//! Predicting the genes of sequences that come in pairs.

use super::annotated::genes_on;
use super::model::{GeneModel, JOINT_MODEL, mammalian_model};
use super::progress::Listener;
use super::run::{Run, check_known};
use super::side::Banding;
use super::windows::{LONGEST_WINDOW, Room};
use super::{Gene, GeneticCode, Prediction};
use crate::alphabet::Alphabet;
use crate::engine::{Batch, Engine, Queue};
use crate::error::{Result, bail};
use crate::lattice::Band;
use crate::model::Model;
use crate::record::Entry;

/// A pair with a longer sequence gets all threads, and is read in windows even by a joint model.
const LONGEST_LOCUS: usize = 300_000;
/// From this identity up, a joint model takes any open frame for an exon.
const MOST_JOINT_IDENTITY: f64 = 0.92;

/// Predicts genes with a gene model.
#[derive(Clone, Debug)]
#[must_use]
pub struct GeneFinder {
    model: GeneModel,
    engine: Engine,
    banding: Banding,
    listener: Listener,
}

fn lengths(pair: [&Entry; 2]) -> [usize; 2] {
    pair.map(|entry| entry.text().len())
}

fn is_long(pair: [&Entry; 2]) -> bool {
    lengths(pair).iter().any(|&length| length > LONGEST_LOCUS)
}

impl GeneFinder {
    /// With the built-in model, which was trained on human and mouse.
    pub fn mammalian() -> Result<Self> {
        Self::new(mammalian_model()?)
    }

    /// With a model that training made, or one with the same labels.
    pub fn new(model: Model<2>) -> Result<Self> {
        Ok(Self {
            model: GeneModel::new(model)?,
            engine: Engine::new(),
            banding: Banding::Anchored,
            listener: Listener::default(),
        })
    }

    /// Gives the model the stop codons of another genetic code than it was trained in.
    pub fn genetic_code(self, code: GeneticCode) -> Result<Self> {
        Ok(Self { model: self.model.recoded(code)?, ..self })
    }

    /// Sets the engine, and with it memory and threads.
    pub fn engine(self, engine: Engine) -> Self {
        Self { engine, ..self }
    }

    /// Aligns each pair from end to end, in this band or in none. The default, [`Band::anchored`], aligns around anchors,
    /// in any order and on both strands.
    pub fn band(self, band: Option<Band>) -> Self {
        Self { banding: band.into(), ..self }
    }

    /// Calls `listener` now and then with the letters that are done, and those that there are to do.
    pub fn on_progress(self, listener: impl Fn(usize, usize) + Send + Sync + 'static) -> Self {
        Self { listener: Listener::new(listener), ..self }
    }

    /// The genes of a pair. `known` gives one side, 0 or 1, and all its genes, which the prediction
    /// then keeps and projects onto the other side.
    pub fn predict(&self, pair: [&Entry; 2], known: Option<(usize, &[Gene])>) -> Result<Prediction> {
        check_known(known)?;
        self.predict_on(&self.engine, pair, known, &self.listener.counter(lengths(pair).iter().sum()))
    }

    /// Predicts record by record in parallel, and hands the results to `deliver` in order. Known
    /// genes go to the sequences that they name.
    pub fn predict_all(
        &self,
        sides: [&[Entry]; 2],
        known: Option<(usize, &[Gene])>,
        mut deliver: impl FnMut(Prediction) -> Result<()>,
    ) -> Result<()> {
        check_known(known)?;
        if sides[0].len() != sides[1].len() {
            bail!(Input, "{} records cannot be paired with {}", sides[0].len(), sides[1].len());
        }
        let letters = sides.iter().copied().flatten().map(|entry| entry.text().len()).sum();
        let (engine, count) = (self.engine.holding(letters), self.listener.counter(letters));
        let batch = Batch::new(&engine, |engine: &Engine, pair: &[&Entry; 2]| {
            self.predict_on(engine, *pair, known, &count)
        });
        let mut produce = |queue: &mut Queue<_, _>| {
            for pair in sides[0].iter().zip(sides[1]).map(<[&Entry; 2]>::from) {
                let alone = |queue: &mut Queue<_, _>| if is_long(pair) { queue.flush() } else { Ok(()) };
                alone(queue)?;
                queue.push(pair, 3 * lengths(pair).iter().sum::<usize>())?;
                alone(queue)?;
            }
            Ok(())
        };
        batch.run(&mut produce, &mut |_, prediction| deliver(prediction))
    }

    fn predict_on(
        &self,
        engine: &Engine,
        pair: [&Entry; 2],
        known: Option<(usize, &[Gene])>,
        count: &dyn Fn(usize),
    ) -> Result<Prediction> {
        let known =
            known.map(|(side, genes)| genes_on(pair[side], genes).map(|genes| (side, genes))).transpose()?;
        let mut prediction = match &self.model {
            GeneModel::Joint(finder) if !is_long(pair) || matches!(self.banding, Banding::Fixed(_)) => {
                let on =
                    |side: usize| known.as_ref().filter(|known| known.0 == side).map(|known| &known.1[..]);
                finder
                    .predict(engine, &self.banding, pair, [on(0), on(1)])
                    .inspect(|_| count(lengths(pair).iter().sum()))?
            }
            _ => self.in_windows(engine, pair, known, count)?,
        };
        prediction.warnings.extend(self.doubt(&prediction));
        Ok(prediction)
    }

    /// Of a sequence and its reverse complement the same one is always computed, so that predictions mirror exactly.
    fn in_windows(
        &self,
        engine: &Engine,
        pair: [&Entry; 2],
        known: Option<(usize, Vec<Gene>)>,
        count: &dyn Fn(usize),
    ) -> Result<Prediction> {
        let is_flipped = [is_later_strand(pair[0])?, is_later_strand(pair[1])?];
        let entries = [0, 1]
            .map(|side| if is_flipped[side] { pair[side].reverse_complement() } else { pair[side].clone() });
        let known = known.map(|(side, genes)| {
            let turn = |gene: Gene| if is_flipped[side] { gene.mirrored(lengths(pair)[side]) } else { gene };
            (side, genes.into_iter().map(turn).collect::<Vec<_>>())
        });
        let (genomes, known) = (
            entries.each_ref().map(std::slice::from_ref),
            known.as_ref().map(|(side, genes)| (*side, &genes[..])),
        );
        let _permit = engine.budget.reserve(Room::new(genomes, engine).bytes(LONGEST_WINDOW) as u64);
        let engine = engine.apart();
        let (run, mut spans) = (Run::new(&self.model, &engine, genomes, known, (1, 1))?, Vec::new());
        let first_predicted = usize::from(matches!(known, Some((0, _))));
        count(lengths(pair).iter().sum::<usize>() - run.letters());
        let annotations = run.annotations(&self.banding, &mut |side, window, own| {
            spans.extend(own.iter().filter(|_| side == first_predicted).cloned());
            count(window.core.len());
        })?;
        let mut prediction =
            Prediction::of_annotations(entries.clone(), &annotations, first_predicted, &spans);
        prediction.warnings.extend(matches!(self.model, GeneModel::Joint(_)).then(|| JOINT_MODEL.into()));
        Ok(prediction.turned_back(pair, is_flipped))
    }

    /// A warning if the pair is not as the model expects.
    fn doubt(&self, prediction: &Prediction) -> Option<String> {
        let ([aligned, identical], [first, second]) =
            (prediction.likeness(), prediction.entries().each_ref().map(Entry::name));
        let cause = match self.model {
            GeneModel::Guided(_) if aligned == 0 => {
                "no homology is found, so the genes of each rest on its own letters"
            }
            GeneModel::Joint(_) if prediction.genes().is_empty() => {
                "no gene is found; a joint model needs homology, and a newly trained one does not"
            }
            GeneModel::Joint(_) if identical as f64 > MOST_JOINT_IDENTITY * aligned as f64 => {
                "they are too alike for a joint model, and the genes may be wrong; a newly trained model adapts"
            }
            _ => return None,
        };
        Some(format!("record {first} / {second}: {cause}"))
    }
}

/// Whether a sequence comes after its reverse complement in the alphabet's order.
fn is_later_strand(entry: &Entry) -> Result<bool> {
    let sequence = entry.encode(&Alphabet::dna())?;
    Ok(sequence.reverse_complement().is_some_and(|other| other.symbols < sequence.symbols))
}

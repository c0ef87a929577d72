//! Options, and the choices that are made for the user: alphabet, model, strand and band.

use std::sync::OnceLock;

use super::pair::Prepared;
use super::strand::{self, Choice, Strand};
use super::{Alignment, Mode, adapt, copies, log_sum, triple};
use crate::alphabet::Alphabet;
use crate::decode::Pairs;
use crate::engine::{Batch, Engine, Queue, for_some};
use crate::error::{Result, bail};
use crate::lattice::{Band, chain_anchors};
use crate::model::Model;
use crate::record::{Entry, Record, Sequence};

/// Unless told otherwise, a pair with more cells than this gets an anchored band.
const LONG_PAIR: f64 = 16e6;
/// DNA counts as close if anchors cover this share of the shorter sequence.
const CLOSE_COVERAGE: f64 = 0.3;
/// The most pairs that a model is adapted to.
const ADAPTED_PAIRS: usize = 500;

/// The built-in models.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Preset {
    /// DNA from about 80% identity up.
    DnaClose,
    /// DNA as far apart as that of human and mouse.
    DnaDistant,
    /// Protein.
    Protein,
}

impl Preset {
    /// All of them.
    pub const ALL: &[Self] = &[Self::DnaClose, Self::DnaDistant, Self::Protein];

    /// The name by which the command line knows it.
    pub fn name(self) -> &'static str {
        ["dna-close", "dna-distant", "protein"][self as usize]
    }

    /// The model.
    pub fn model(self) -> Result<Model<2>> {
        let files = [
            include_str!("../../models/dna-close.toml"),
            include_str!("../../models/dna-distant.toml"),
            include_str!("../../models/protein.toml"),
        ];
        Model::from_toml(files[self as usize])
    }
}

/// Which alignment is reported.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Decoding {
    /// The one with the most right pairs in expectation. Three sequences get `Viterbi` instead.
    #[default]
    Accuracy,
    /// The most probable path's.
    Viterbi,
    /// Some that are drawn from the posterior.
    Samples {
        /// How many.
        count: usize,
        /// The seed.
        seed: u64,
    },
}

/// Which sequences are aligned with which.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Pairing<'a> {
    /// Record by record; a single record on either side goes with every one on the other.
    Records(&'a [Entry], &'a [Entry]),
    /// Each of the first with each of the second.
    Across(&'a [Entry], &'a [Entry]),
    /// Each with each later one.
    Within(&'a [Entry]),
}

impl<'a> Pairing<'a> {
    fn groups(self) -> Vec<&'a [Entry]> {
        match self {
            Self::Records(first, second) | Self::Across(first, second) => vec![first, second],
            Self::Within(all) => vec![all],
        }
    }

    fn pairs(self) -> Result<Box<dyn Iterator<Item = [&'a Entry; 2]> + 'a>> {
        Ok(match self {
            Self::Records(first, second) if first.len() == second.len() => {
                Box::new(first.iter().zip(second).map(Into::into))
            }
            Self::Records(first, second) if first.len() != 1 && second.len() != 1 => {
                bail!(
                    Input,
                    "{} records cannot be paired with {}: the numbers must be equal, or one of them 1",
                    first.len(),
                    second.len()
                )
            }
            Self::Records(first, second) | Self::Across(first, second) => {
                Box::new(first.iter().flat_map(move |a| second.iter().map(move |b| [a, b])))
            }
            Self::Within(all) if all.len() < 2 => bail!(Input, "all against all needs at least two records"),
            Self::Within(all) => Box::new(
                all.iter()
                    .enumerate()
                    .flat_map(move |(index, a)| all[index + 1..].iter().map(move |b| [a, b])),
            ),
        })
    }
}

/// Aligns sequences. Whatever is not set is chosen from the input.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Aligner {
    engine: Engine,
    alphabet: Option<Alphabet>,
    model: Option<(&'static str, Model<2>)>,
    mode: Mode,
    decoding: Decoding,
    /// Absent if the length decides.
    band: Option<Option<Band>>,
    is_forward_only: bool,
    adapts: bool,
    keeps_pairs: bool,
    /// The model that is set, and then each preset, once it has been needed.
    prepared: [OnceLock<Result<Prepared>>; 4],
}

impl Aligner {
    /// Global alignment by expected accuracy, on both strands, with a built-in model.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the engine, and with it memory and threads.
    pub fn engine(self, engine: Engine) -> Self {
        Self { engine, ..self }
    }

    /// Sets the alphabet, which is otherwise detected.
    pub fn alphabet(self, alphabet: Alphabet) -> Self {
        Self { alphabet: Some(alphabet), ..self }
    }

    /// Sets a built-in model.
    pub fn preset(self, preset: Preset) -> Result<Self> {
        Ok(Self { model: Some((preset.name(), preset.model()?)), prepared: Default::default(), ..self })
    }

    /// Sets a model of the caller's. Its states that read both tapes align letters, and those
    /// with the label `overhang` are for end gaps, which only global mode uses.
    pub fn model(self, model: Model<2>) -> Self {
        Self { model: Some(("custom", model)), prepared: Default::default(), ..self }
    }

    /// Sets the mode.
    pub fn mode(self, mode: Mode) -> Self {
        Self { mode, prepared: Default::default(), ..self }
    }

    /// Sets which alignment is reported.
    pub fn decoding(self, decoding: Decoding) -> Self {
        Self { decoding, ..self }
    }

    /// Sets a band, or none. Otherwise pairs of over 16 million cells get [`Band::anchored`].
    pub fn band(self, band: Option<Band>) -> Self {
        Self { band: Some(band), ..self }
    }

    /// Does not try the reverse complement of the second sequence.
    pub fn forward_only(self) -> Self {
        Self { is_forward_only: true, ..self }
    }

    /// First fits the model to the input by EM.
    pub fn adapt(self) -> Self {
        Self { adapts: true, ..self }
    }

    /// Keeps [`Alignment::likely_pairs`].
    pub fn keep_pairs(self) -> Self {
        Self { keeps_pairs: true, ..self }
    }

    /// One alignment of two sequences, or as many as there are samples.
    pub fn align(&self, first: &Entry, second: &Entry) -> Result<Vec<Alignment>> {
        let mut alignments = Vec::new();
        self.align_all(
            Pairing::Records(std::slice::from_ref(first), std::slice::from_ref(second)),
            |alignment| {
                alignments.push(alignment);
                Ok(())
            },
        )?;
        Ok(alignments)
    }

    /// Aligns many pairs in parallel, and hands the alignments to `deliver` in the input's order.
    pub fn align_all(
        &self,
        pairing: Pairing,
        mut deliver: impl FnMut(Alignment) -> Result<()>,
    ) -> Result<()> {
        let alphabet = self.alphabet_of(&pairing.groups())?;
        let held = pairing.groups().into_iter().flatten().map(|entry| 2 * entry.text().len() + 160).sum();
        let engine = self.engine.holding(held);
        let adapted = self.adapts.then(|| self.adapted(&engine, &alphabet, pairing)).transpose()?;
        let mut deliver = |_, alignments: Vec<Alignment>| alignments.into_iter().try_for_each(&mut deliver);
        let batch = Batch::in_stages(&engine, |pairs| {
            self.align_chosen(&engine, pairs, &self.choose(&engine, &alphabet, pairs, adapted.as_ref())?)
        });
        let mut produce = |queue: &mut Queue<_, _>| {
            pairing.pairs()?.try_for_each(|pair| {
                let lengths = pair.map(|entry| entry.text().len());
                let bytes = (8 * (lengths[0] + lengths[1]) + 512).saturating_mul(self.decoding.count());
                queue.push_sized(pair, &lengths, bytes.saturating_add(Pairs::usual_bytes(lengths)))
            })
        };
        batch.run(&mut produce, &mut deliver)
    }

    /// Each step takes all pairs, so that short ones share the vector lanes.
    fn align_chosen(
        &self,
        engine: &Engine,
        pairs: &[[&Entry; 2]],
        choices: &[Choice],
    ) -> Result<Vec<Vec<Alignment>>> {
        let queries = choices.iter().map(|choice| choice.prepared.posterior_query(&choice.record));
        let posteriors = for_some(queries, |queries| engine.pair_posteriors(queries))?;
        let drafts = engine.try_map(pairs.len(), &|engine, at| {
            let Choice { prepared, record, .. } = &choices[at];
            posteriors[at]
                .as_ref()
                .map(|found| prepared.draft(engine, record, found, self.decoding))
                .transpose()
        })?;
        let queries = choices.iter().zip(&drafts).map(|(choice, draft)| {
            Some(choice.prepared.query(&draft.as_ref().filter(|draft| draft.needs_paths())?.record))
        });
        let paths = for_some(queries, |queries| engine.paths_of(queries, self.decoding.picking()))?;
        engine.try_map(pairs.len(), &|engine, at| {
            let (&Choice { prepared, ref record, is_reverse, other_strand }, [first, second]) =
                (&choices[at], pairs[at]);
            let entries =
                [first.clone(), if is_reverse { second.reverse_complement() } else { second.clone() }];
            let (posteriors, paths) = (posteriors[at].as_ref(), paths[at].as_deref().unwrap_or_default());
            let found =
                posteriors.zip(drafts[at].as_ref()).map(|(posteriors, draft)| (posteriors, draft, paths));
            let mut alignments = prepared.finish(record, entries, found, self.decoding);
            let beyond_band =
                alignments.first().map(|found| copies::beyond_band(engine, prepared, record, found));
            let elsewhere = beyond_band.transpose()?.into_iter().fold(other_strand, log_sum);
            for alignment in &mut alignments {
                alignment.is_reverse = is_reverse;
                alignment
                    .pairs
                    .extend(posteriors.iter().filter(|_| self.keeps_pairs).flat_map(|found| &found.pairs));
                let total = &mut alignment.evidence.total;
                *total = log_sum(*total, elsewhere + self.mode.log_starts(record.lengths()));
            }
            Ok(alignments)
        })
    }

    /// The exact global alignment of three sequences on their given strands, or some samples.
    pub fn align_three(&self, entries: [&Entry; 3]) -> Result<Vec<Alignment>> {
        if self.mode != Mode::Global || self.adapts {
            bail!(Option, "three sequences are aligned globally, with the model as it is");
        }
        let alphabet = self.alphabet_of(&entries.map(std::slice::from_ref))?;
        let [first, second] = [entries[0].encode(&alphabet)?, entries[1].encode(&alphabet)?];
        let prepared = self.prepared(&alphabet, coverage(&first, &second))?;
        triple::align(&self.engine, prepared, entries, self.band.clone().flatten(), self.decoding)
    }

    fn alphabet_of(&self, groups: &[&[Entry]]) -> Result<Alphabet> {
        match (&self.alphabet, self.model.as_ref().map(|(_, model)| &model.alphabets()[0])) {
            (Some(stated), Some(modelled)) if stated != modelled => {
                bail!(Option, "the model is for {modelled}, not for {stated}")
            }
            (Some(alphabet), _) | (_, Some(alphabet)) => Ok(alphabet.clone()),
            (None, None) => Entry::common_alphabet(groups),
        }
    }

    fn prepared(&self, alphabet: &Alphabet, coverage: f64) -> Result<&Prepared> {
        let preset = match alphabet.name() {
            _ if self.model.is_some() => None,
            Some("dna") => {
                Some(if coverage >= CLOSE_COVERAGE { Preset::DnaClose } else { Preset::DnaDistant })
            }
            Some(_) => Some(Preset::Protein),
            None => bail!(Option, "there is no built-in model for the alphabet {alphabet}"),
        };
        let prepare = || match (&self.model, preset) {
            (Some((name, model)), _) => Prepared::new((*name).into(), model.clone(), self.mode),
            (None, preset) => preset.map_or_else(
                || unreachable!("a preset was chosen above"),
                |preset| Prepared::new(preset.name().into(), preset.model()?, self.mode),
            ),
        };
        self.prepared[preset.map_or(0, |preset| preset as usize + 1)]
            .get_or_init(prepare)
            .as_ref()
            .map_err(Clone::clone)
    }

    fn choose<'a>(
        &'a self,
        engine: &Engine,
        alphabet: &Alphabet,
        pairs: &[[&Entry; 2]],
        adapted: Option<&'a Prepared>,
    ) -> Result<Vec<Choice<'a>>> {
        let candidates = |_: &Engine, at: usize| {
            let (first, second) = (pairs[at][0].encode(alphabet)?, pairs[at][1].encode(alphabet)?);
            let is_long = first.len() as f64 * second.len() as f64 > LONG_PAIR;
            let on_strand = |second: Sequence| -> Result<Strand> {
                let covered = if alphabet.is_dna() { coverage(&first, &second) } else { 0.0 };
                let mut record = Record::new([first.clone(), second]);
                record.0.band = self.band.clone().unwrap_or_else(|| is_long.then(Band::anchored));
                Ok(Strand {
                    prepared: adapted.map_or_else(|| self.prepared(alphabet, covered), Ok)?,
                    record,
                    covered,
                })
            };
            let other = second
                .reverse_complement()
                .filter(|_| !self.is_forward_only && !first.is_empty() && !second.is_empty());
            Ok((on_strand(second)?, other.map(on_strand).transpose()?))
        };
        strand::choose(engine, engine.try_map(pairs.len(), &candidates)?)
    }

    /// The model that the first pairs would get, fitted to them.
    fn adapted(&self, engine: &Engine, alphabet: &Alphabet, pairing: Pairing) -> Result<Prepared> {
        let pairs: Vec<_> = pairing.pairs()?.take(ADAPTED_PAIRS).collect();
        let choices = self.choose(engine, alphabet, &pairs, None)?;
        let Some(longest) = choices.iter().max_by_key(|choice| choice.record.letters()) else {
            return self.prepared(alphabet, 0.0).cloned();
        };
        adapt::adapt(
            engine,
            longest.prepared,
            &choices.iter().map(|choice| choice.record.clone()).collect::<Vec<_>>(),
        )
    }
}

/// The share of the shorter sequence that lies in chained exact matches.
fn coverage(first: &Sequence, second: &Sequence) -> f64 {
    let anchors = chain_anchors([&first.symbols, &second.symbols], first.alphabet().size());
    anchors.iter().map(|anchor| anchor.len).sum::<usize>() as f64
        / first.len().min(second.len()).max(1) as f64
}

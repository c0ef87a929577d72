//! The pair model that is fitted to two genomes.

use crate::align::chain::Ties;
use crate::align::modes::{Mode, background, flanked, pair_odds, pairs_with_flanks};
use crate::alphabet::Alphabet;
use crate::decode::Pairs;
use crate::error::Result;
use crate::homology::odds;
use crate::model::{Model, State, Symmetry};
use crate::record::Record;

/// The least posterior that is looked at. Where there is no homology, smaller ones are very many.
const FLOOR: f64 = 2e-3;

/// The share of gaps that the conserved state follows at first, by the identity of the pieces that have none. EM is slow
/// to move it, and pairs beside gaps are too unsure while it is wrong.
fn conserved_share(pieces: &[Record<2>]) -> f64 {
    let (mut same, mut all) = (1.0, 1.0);
    for [first, second] in
        pieces.iter().map(Record::sequences).filter(|[first, second]| first.len() == second.len())
    {
        same += first.symbols.iter().zip(second.symbols.iter()).filter(|(one, other)| one == other).count()
            as f64;
        all += first.len() as f64;
    }
    (same / all).clamp(0.5, 0.97)
}

/// Where fitting starts: conserved and diverged stretches, short gaps, and long ones that may follow each other.
pub(super) fn first_model(composition: [f64; 4], pieces: &[Record<2>]) -> Result<Model<2>> {
    let share = conserved_share(pieces);
    let mut builder = Model::builder([Alphabet::dna(), Alphabet::dna()]).start([("conserved", 1.0)]);
    let matches = [
        ("conserved", "diverged", [0.85, 0.07, 0.08], 0.004),
        ("diverged", "conserved", [0.5, 0.15, 0.35], 0.015),
    ];
    for (name, other, fates, gap) in matches {
        let gaps = [("short_a", gap), ("short_b", gap), ("long_a", 0.1 * gap), ("long_b", 0.1 * gap)];
        let pair = |pair: usize| {
            composition[pair / 4] * composition[pair % 4] * odds(composition, fates, [pair / 4, pair % 4])
        };
        builder = builder
            .state(
                State::new(name, [1, 1])
                    .emit(name)
                    .next([(name, 0.996 - 2.2 * gap), (other, 0.004)])
                    .next(gaps),
            )
            .emission_values(name, (0..16).map(pair))
            .symmetric(name, Symmetry::ReverseComplement);
    }
    let gaps = [
        ("short_a", [1, 0], 0.6, 0.0),
        ("short_b", [0, 1], 0.6, 0.0),
        ("long_a", [1, 0], 0.98, 0.008),
        ("long_b", [0, 1], 0.98, 0.0),
    ];
    for (name, reads, stay, onward) in gaps {
        let back = 1.0 - stay - onward;
        let next = [
            (name, stay),
            ("long_b", onward),
            ("conserved", share * back),
            ("diverged", (1.0 - share) * back),
        ];
        builder = builder
            .state(State::new(name, reads).emit("base").next(next.into_iter().filter(|next| next.1 > 0.0)));
    }
    builder.emission_values("base", composition).fix("base[*]").fix("start -> *").build()
}

/// The model for paths that begin and end with a pair.
pub(super) fn closed(core: &Model<2>) -> Result<Model<2>> {
    flanked(core, &background(core)?, Mode::Local, [false; 2])
}

/// A pair model, ready for the pieces of a block.
pub(super) struct Models {
    pub name: String,
    pub closed: (Model<2>, Pairs),
    /// For paths that begin with a pair, and leave the rest of both sequences unaligned anywhere after it.
    pub open: (Model<2>, Pairs),
    pub ties: Option<Ties>,
    log_background: [f64; 5],
    /// What each pair of symbols adds to a run without gaps.
    pair_log_odds: [[f64; 5]; 5],
}

impl Models {
    pub fn new(name: String, core: &Model<2>) -> Result<Self> {
        let background = background(core)?;
        let with_pairs = |model: Model<2>| {
            let pairs = pairs_with_flanks(&model).with_floor(FLOOR);
            (model, pairs)
        };
        let local = flanked(core, &background, Mode::Local, [true; 2])?;
        let open = local.to_builder().without(|_, state| state.name.starts_with("(before ")).build()?;
        let odds = pair_odds(core, &background);
        let log_odds =
            |one: usize, other: usize| if one.max(other) < 4 { odds[4 * one + other].ln() } else { 0.0 };
        Ok(Self {
            name,
            pair_log_odds: std::array::from_fn(|one| std::array::from_fn(|other| log_odds(one, other))),
            closed: with_pairs(closed(core)?),
            open: with_pairs(open),
            ties: Ties::new(core, &background),
            log_background: std::array::from_fn(|symbol| {
                background.get(symbol).map_or(0.0, |share| share.ln())
            }),
        })
    }

    /// The log odds of a piece's letters as pairs.
    pub fn gapless_score(&self, record: &Record<2>) -> f64 {
        let [first, second] = record.sequences().each_ref().map(|sequence| sequence.symbols.iter());
        first.zip(second).map(|(&one, &other)| self.pair_log_odds[usize::from(one)][usize::from(other)]).sum()
    }

    /// The log probability of a piece as unrelated letters.
    pub fn null_score(&self, record: &Record<2>) -> f64 {
        let symbols = record.sequences().iter().flat_map(|sequence| sequence.symbols.iter());
        symbols.map(|&symbol| self.log_background[usize::from(symbol)]).sum()
    }
}

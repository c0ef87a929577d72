//! Modes of alignment, as flanking states around a pair model, and the null model.

use crate::alphabet::Alphabet;
use crate::decode::Pairs;
use crate::error::{Result, bail};
use crate::model::{AnyState, END, Model, State};

/// The label of a model's own states for end gaps. Flanks take their place outside global mode.
const OVERHANG: &str = "overhang";
/// The label of the flanks, and the name of their table.
pub(super) const FLANK: &str = "(flank)";

/// Which parts of the sequences must be aligned.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// Both, from end to end.
    #[default]
    Global,
    /// The whole of the shorter sequence, against part of the longer.
    SemiGlobal,
    /// The end of one against the start of the other, or one within the other.
    Overlap,
    /// Any part of one against any part of the other.
    Local,
}

impl Mode {
    /// The tapes that have flanks.
    pub(super) fn free_tapes(self, lengths: [usize; 2]) -> [bool; 2] {
        match self {
            Self::Global => [false; 2],
            Self::SemiGlobal => [lengths[0] >= lengths[1], lengths[0] < lengths[1]],
            Self::Overlap | Self::Local => [true; 2],
        }
    }

    /// The logarithm of the number of places where an alignment may start. Flanks cost nothing,
    /// so the score is charged for this choice.
    pub(super) fn log_starts(self, lengths: [usize; 2]) -> f64 {
        let [first, second] = lengths.map(|length| length.max(1) as f64);
        match self {
            Self::Global => 0.0,
            Self::SemiGlobal => first.max(second).ln(),
            Self::Overlap => (first + second - 1.0).ln(),
            Self::Local => (first * second).ln(),
        }
    }
}

/// The probability of each pair of letters in a column of two,
/// with each state weighted by how often long paths use it.
pub(crate) fn pair_frequencies(core: &Model<2>) -> Vec<f64> {
    let size = core.alphabets()[0].size();
    let mut frequencies = vec![1e-12; size * size];
    for (index, share) in occupancy(core).into_iter().enumerate() {
        let (state, Some(table)) = (&core.structure().states[index], core.structure().table_of_state[index])
        else {
            continue;
        };
        let table = &core.structure().tables[table];
        for word in (0..table.len()).filter(|_| state.reads[0].min(state.reads[1]) > 0) {
            let letters = table.letters(word);
            let [first, second] = [0, 1].map(|tape| letters[tape][state.context[tape]] as usize);
            frequencies[first * size + second] +=
                share * core.probabilities()[table.offset + word] * table.words() as f64 / table.len() as f64;
        }
    }
    let total: f64 = frequencies.iter().sum();
    frequencies.iter().map(|frequency| frequency / total).collect()
}

/// How often a long path is in each state, end gaps aside.
pub(super) fn occupancy(core: &Model<2>) -> Vec<f64> {
    let is_inner = |state: usize| !is_overhang(&core.structure().states[state]);
    let mut shares = vec![1.0; core.structure().states.len()];
    for _ in 0..200 {
        let mut next: Vec<f64> = shares.iter().map(|share| 0.1 * share).collect();
        for (transition, probability) in core.structure().transitions.iter().zip(core.probabilities()) {
            if let Some((from, to)) =
                transition.from.zip(transition.to).filter(|&(from, to)| is_inner(from) && is_inner(to))
            {
                next[to] += shares[from] * probability;
            }
        }
        let total: f64 = next.iter().sum();
        shares = next.iter().map(|share| share / total).collect();
    }
    shares
}

fn is_overhang(state: &AnyState) -> bool {
    (0..2).any(|tape| state.label_on(tape) == Some(OVERHANG))
}

/// The probability of each letter in a column of two.
pub(super) fn background(core: &Model<2>) -> Result<Vec<f64>> {
    let [alphabet, other] = core.alphabets();
    if alphabet != other
        || !core
            .structure()
            .states
            .iter()
            .any(|state| state.reads[0].min(state.reads[1]) > 0 && state.emit.is_some())
    {
        bail!(Model, "a model for aligning needs one alphabet on both tapes, and a state that emits on both");
    }
    let (size, pairs) = (alphabet.size(), pair_frequencies(core));
    Ok((0..size)
        .map(|letter| {
            (0..size).map(|other| pairs[letter * size + other] + pairs[other * size + letter]).sum::<f64>()
                / 2.0
        })
        .collect())
}

/// Unrelated letters, of any number at no cost.
pub(super) fn null_model(alphabet: &Alphabet, background: &[f64]) -> Result<Model<1>> {
    let next = [("letter", 1.0), (END, 1.0)];
    let builder = Model::builder([alphabet.clone()])
        .unnormalized()
        .start(next)
        .state(State::new("letter", [1]).emit("letter").next(next));
    builder.emission_values("letter", background.iter().copied()).build()
}

/// The core with flanks on the `free` tapes that emit the background and cost nothing else. The
/// first tape's flanks come first, so that each alignment has one path.
pub(super) fn flanked(core: &Model<2>, background: &[f64], mode: Mode, free: [bool; 2]) -> Result<Model<2>> {
    let mut builder = core.to_builder().without(|_, state| is_overhang(state));
    // An alignment starts and ends with a pair, or with a letter of a tape that has no flank.
    let is_edge = |state: &AnyState| {
        !is_overhang(state) && (0..2).all(|tape| state.reads[tape] > 0 || (free[tape] && !free[1 - tape]))
    };
    let shares = occupancy(core).into_iter().zip(&core.structure().states);
    let entries: Vec<(String, f64)> = shares
        .filter(|(_, state)| is_edge(state))
        .map(|(share, state)| (state.name.clone(), share))
        .collect();
    let flanks = |side: &str, first: usize| {
        (first..2)
            .filter(|&tape| free[tape])
            .map(|tape| (format!("({side} {tape})"), 1.0))
            .collect::<Vec<_>>()
    };
    let exits = [flanks("after", 0), vec![(END.to_owned(), 1.0)]].concat();

    for state in &mut builder.0.states {
        state.next.retain(|(to, _)| to != END);
        if is_edge(state) {
            state.next.extend(exits.clone());
        }
    }
    builder.0.start = [flanks("before", 0), entries.clone()].concat();
    for (side, onward) in [("before", entries), ("after", vec![(END.to_owned(), 1.0)])] {
        for tape in (0..2).filter(|&tape| free[tape]) {
            // In an overlap, only one sequence sticks out at each end.
            let later = flanks(side, tape).into_iter().take(if mode == Mode::Local { 2 } else { 1 });
            let state = State::new(format!("({side} {tape})"), [1 - tape, tape]).emit(FLANK).label(FLANK);
            builder = builder.state(state.next(later).next(onward.clone()));
        }
    }
    if free.contains(&true) {
        builder = builder.emission_values(FLANK, background.iter().copied());
    }
    builder.build()
}

/// What to ask of a flanked model's posteriors: its pairs, with the letters of its flanks marked.
pub(super) fn pairs_with_flanks(model: &Model<2>) -> Pairs {
    Pairs::new(model, |state| (0..2).any(|tape| state.label_on(tape) == Some(FLANK)))
}

/// The odds of each pair of letters against the background.
pub(super) fn pair_odds(core: &Model<2>, background: &[f64]) -> Vec<f64> {
    let size = background.len();
    let odds =
        |(pair, frequency): (usize, f64)| frequency / (background[pair / size] * background[pair % size]);
    pair_frequencies(core).into_iter().enumerate().map(odds).collect()
}

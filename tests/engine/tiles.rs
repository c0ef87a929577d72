//! Lattices of many tiles and fronts many slices deep, against the reference kernel.

use nhmm::{
    Alphabet, Band, Engine, Grouping, Kernel, Labels, Model, Precision, Record, State, Strategy, Tier, Track,
};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::{assert_close, assert_transitions_close};

const STATES: [&str; 6] = ["pair", "a", "b", "block", "run", "late"];

/// A pair HMM with two states that read `long` letters at once, and one that only they lead to.
fn model(long: usize) -> Model<2> {
    let onward = [("pair", 0.7), ("a", 0.1), ("b", 0.1), ("block", 0.06), ("run", 0.04)];
    let to_late = [("late", 0.6), ("pair", 0.4)];
    Model::builder([Alphabet::dna(), Alphabet::dna()])
        .start(onward)
        .state(State::new("pair", [1, 1]).emit("pair").label("x").next(onward))
        .state(State::new("a", [1, 0]).emit("letter").label("x").next(onward))
        .state(State::new("b", [0, 1]).emit("letter").label("x").next(onward))
        .state(State::new("block", [long; 2]).emit("pair").repeat(long).label("y").next(to_late))
        .state(State::new("run", [0, long]).emit("letter").repeat(long).label("y").next(to_late))
        .state(State::new("late", [1, 1]).emit("pair").label("y").next(to_late))
        .emission_values("pair", (0..16).map(|pair| if pair / 4 == pair % 4 { 0.16 } else { 0.03 }))
        .emission_values("letter", [0.25; 4])
        .build()
        .unwrap()
}

/// Unrelated letters, whose posterior spreads far. The long steps are open at a few positions only.
fn record(model: &Model<2>, seed: u64, lengths: [usize; 2]) -> Record<2> {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let texts: [String; 2] =
        lengths.map(|length| (0..length).map(|_| b"ACGT"[rng.random_range(0..4)] as char).collect());
    let mut sparse = |tape: usize, share: f64| {
        Track::along(tape, (0..=lengths[tape]).map(|_| if rng.random_bool(share) { 30.0 } else { 0.0 }))
    };
    let mut labels = Labels::new(lengths[0]);
    labels.allow(lengths[0] / 8..lengths[0] * 3 / 4, &["x"]).unwrap();
    let record = model.record(texts).unwrap().weigh_state("block", sparse(0, 0.05));
    record.weigh_state("block", sparse(1, 0.1)).weigh_state("run", sparse(1, 0.004)).labelled(0, labels)
}

fn check(model: &Model<2>, record: &Record<2>) {
    let reference = Engine::new().kernel(Kernel::Reference).strategy(Strategy::Checkpoint(2));
    let expected = reference.counts(model, record).unwrap();
    let best = reference.viterbi(model, record).unwrap().unwrap().log_probability();
    assert!(STATES.iter().all(|state| expected.transition(state, "pair").unwrap() > 0.01));
    for (engine, log_error, count_error) in [
        (Engine::new().strategy(Strategy::Checkpoint(2)).threads(1), 1e-6, 1e-3),
        (Engine::new().strategy(Strategy::Checkpoint(3)).threads(2), 1e-6, 1e-3),
        (Engine::new().strategy(Strategy::CheckpointLog).precision(Precision::Double), 1e-10, 1e-6),
    ] {
        assert_close(engine.score(model, record).unwrap(), expected.log_likelihood(), log_error, &engine);
        let path = engine.viterbi(model, record).unwrap().unwrap();
        assert_close(path.log_probability(), best, log_error, &engine);
        let counts = engine.counts(model, record).unwrap();
        assert_transitions_close(model, &counts, &expected, count_error, &engine);
    }
}

#[test]
fn shallow_fronts_of_several_tiles() {
    let model = model(3);
    check(&model, &record(&model, 1, [1300, 1200]));
}

#[test]
fn deep_fronts_of_several_tiles() {
    let model = model(14);
    check(&model, &record(&model, 2, [1200, 1300]));
}

#[test]
fn narrow_and_wide_bands() {
    for (long, width) in [(2, 9), (2, 200), (14, 25)] {
        let model = model(long);
        check(&model, &record(&model, 3, [2500, 2700]).banded(Band::around_diagonal(width)));
    }
}

/// Values leap beyond the range of plain floats within a tile, and some of them then meet a zero.
#[test]
fn overflow_within_a_tile() {
    let (model, lengths) = (model(2), [700, 650]);
    for (leap, positions) in [(1e9, 300..306), (1e30, 300..316)] {
        let weights =
            (0..=lengths[0]).map(|at| if positions.contains(&at) { leap } else { f64::from(at % 7 != 0) });
        let record = record(&model, 4, lengths).weigh_state("pair", Track::along(0, weights));
        let (vector, reference) = (Engine::new(), Engine::new().kernel(Kernel::Reference));
        let both = |engine: &Engine| {
            let path = engine.viterbi(&model, &record).unwrap().unwrap();
            [engine.score(&model, &record).unwrap(), path.log_probability()]
        };
        for (found, expected) in both(&vector).into_iter().zip(both(&reference)) {
            assert_close(found, expected, 1e-6, leap);
        }
    }
}

#[test]
fn counters_cross_many_tiles_on_any_number_of_threads() {
    let (stars, others) = (Model::<2>::open("examples/data/pair.toml").unwrap(), model(2));
    let plain = record(&others, 5, [600, 1600]).sequences().clone();
    let banded = record(&others, 6, [560, 500]).banded(Band::around_diagonal(70));
    for (model, record) in [(&stars, Record::new(plain)), (&others, banded)] {
        let expected = Engine::new().kernel(Kernel::Reference).counts(model, &record).unwrap();
        let linear = |threads| {
            Engine::new().strategy(Strategy::LinearAll).threads(threads).counts(model, &record).unwrap()
        };
        let counts = linear(1);
        assert_eq!(counts.to_json(), linear(2).to_json());
        assert_transitions_close(model, &counts, &expected, 1e-3, "linear:all");
        assert_close(
            counts.emission("pair", "A/C").unwrap(),
            expected.emission("pair", "A/C").unwrap(),
            1e-3,
            "a word",
        );
    }
    assert!(Tier::SingleLanes.was_used() && !Tier::SingleStrips.was_used() && !Tier::DoubleStrips.was_used());
}

/// Each step back rounds a little, mostly one way, and the masses must not drift with it.
#[test]
fn posteriors_of_a_long_banded_pair_stay_in_single_floats_and_sum_to_one() {
    let model = Model::<2>::open("models/dna-close.toml").unwrap();
    let rng = &mut ChaCha8Rng::seed_from_u64(7);
    let text: String = (0..40_000).map(|_| b"ACGT"[rng.random_range(0..4)] as char).collect();
    let record = model.record([&text, &text]).unwrap().banded(Band::around_diagonal(110));
    let [first, _] = Engine::new().letter_posteriors(&model, &record, Grouping::State).unwrap().unwrap();
    first
        .probabilities()
        .outer_iter()
        .for_each(|letter| assert_close(letter.sum().into(), 1.0, 1e-5, "a letter"));
    assert!(Tier::SingleLanes.was_used() && !Tier::DoubleLanes.was_used());
}

/// On the first row and column, the less likely gap state falls thousands of bits behind the other.
#[test]
fn two_gap_states_that_both_begin_paths_stay_in_single_floats() {
    let gaps = [("x", [1, 0], 0.6), ("y", [0, 1], 0.6), ("u", [1, 0], 0.95), ("v", [0, 1], 0.95)];
    let all = [("m", 0.9), ("x", 0.04), ("y", 0.04), ("u", 0.01), ("v", 0.01)];
    let builder = Model::builder([Alphabet::dna(), Alphabet::dna()])
        .start(all)
        .state(State::new("m", [1, 1]).emit("pair").next(all))
        .emission_values("pair", (0..16).map(|pair| if pair % 5 == 0 { 0.19 } else { 0.02 }))
        .emission_values("letter", [0.25; 4]);
    let gap =
        |(name, reads, stay)| State::new(name, reads).emit("letter").next([(name, stay), ("m", 1.0 - stay)]);
    let five =
        gaps.into_iter().map(gap).fold(builder, |builder, state| builder.state(state)).build().unwrap();
    let record = Record::new(record(&model(2), 8, [900, 800]).sequences().clone());
    let (engine, reference) = (Engine::new(), Engine::new().kernel(Kernel::Reference));
    let [found, expected] =
        [&engine, &reference].map(|engine| engine.viterbi(&five, &record).unwrap().unwrap());
    assert_close(found.log_probability(), expected.log_probability(), 1e-6, "the path");
    assert_close(
        engine.score(&five, &record).unwrap(),
        reference.score(&five, &record).unwrap(),
        1e-6,
        "the score",
    );
    assert!(Tier::SingleLanes.was_used() && !Tier::DoubleLanes.was_used() && !Tier::SingleStrips.was_used());
    let [found, expected] = [engine, reference].map(|engine| engine.counts(&five, &record).unwrap());
    assert_transitions_close(&five, &found, &expected, 1e-3, "five states");
}

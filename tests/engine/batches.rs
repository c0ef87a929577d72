//! Records that share the vector lanes: each gets, bit for bit, what it gets alone, and that is right.

use nhmm::{
    Alphabet, Band, Counting, Engine, Grouping, Kernel, Model, Precision, Record, State, Strategy, Tier,
    Track,
};
use proptest::collection::vec;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::random::{DECADES, recipes};
use crate::{
    assert_close, assert_logs_close, assert_reached, assert_transitions_close, assert_within, for_all,
};

/// All that the engine says of a record.
#[derive(Debug, PartialEq)]
struct Results {
    score: f64,
    best: Option<nhmm::Path>,
    posteriors: Vec<f32>,
}

fn flat(tapes: Option<[nhmm::LetterPosteriors; 2]>) -> Vec<f32> {
    tapes.iter().flatten().flat_map(|tape| tape.probabilities().iter().copied().collect::<Vec<_>>()).collect()
}

fn alone(engine: &Engine, model: &Model<2>, record: &Record<2>) -> Results {
    Results {
        score: engine.score(model, record).unwrap(),
        best: engine.viterbi(model, record).unwrap(),
        posteriors: flat(engine.letter_posteriors(model, record, Grouping::State).unwrap()),
    }
}

fn together(engine: &Engine, model: &Model<2>, records: &[Record<2>]) -> Vec<Results> {
    let (mut scores, mut paths, mut posteriors) = (Vec::new(), Vec::new(), Vec::new());
    fn add<T>(all: &mut Vec<T>, one: T) -> nhmm::Result<()> {
        all.push(one);
        Ok(())
    }
    engine.score_corpus(model, records, |_, score| add(&mut scores, score)).unwrap();
    engine.viterbi_corpus(model, records, |_, path| add(&mut paths, path)).unwrap();
    engine
        .letter_posteriors_corpus(model, records, Grouping::State, |_, tapes| {
            add(&mut posteriors, flat(tapes))
        })
        .unwrap();
    let all = scores.into_iter().zip(paths).zip(posteriors);
    all.map(|((score, best), posteriors)| Results { score, best, posteriors }).collect()
}

fn check(model: &Model<2>, records: &[Record<2>]) {
    let (engine, reference) = (Engine::new().threads(1), Engine::new().kernel(Kernel::Reference));
    let found = together(&engine, model, records);
    assert_eq!(found.len(), records.len());
    for (index, (record, found)) in records.iter().zip(&found).enumerate() {
        assert_eq!(*found, alone(&engine, model, record), "record {index}");
        let expected = alone(&reference, model, record);
        assert_logs_close(found.score, expected.score, 1e-6, index);
        let [best, expected_best] = [found, &expected]
            .map(|own| own.best.as_ref().map_or(f64::NEG_INFINITY, |path| path.log_probability()));
        assert_logs_close(best, expected_best, 1e-6, index);
        assert_eq!(found.posteriors.len(), expected.posteriors.len());
        for (&found, &expected) in found.posteriors.iter().zip(&expected.posteriors) {
            assert_within(found.into(), expected.into(), 1e-4, index);
        }
    }
    let others: Vec<Record<2>> = records.iter().rev().step_by(2).cloned().collect();
    let again = together(&engine.clone().threads(2), model, &others);
    assert!(again.iter().eq(found.iter().rev().step_by(2)), "other neighbours and threads");
    let sparing = engine.clone().strategy(Strategy::Checkpoint(2));
    let each = others.iter().map(|record| alone(&sparing, model, record));
    assert!(together(&sparing, model, &others).into_iter().eq(each), "checkpoints");

    let count =
        |engine: &Engine| engine.count_corpus(model, records, Counting::new().skip_impossible(true)).unwrap();
    let expected = count(&reference);
    assert_eq!(count(&engine).to_json(), count(&engine.clone().threads(2)).to_json());
    for (engine, error) in [(engine.clone(), 1e-3), (engine.precision(Precision::Double), 1e-6)] {
        let counts = count(&engine);
        assert_eq!(counts.skipped(), expected.skipped());
        assert_transitions_close(model, &counts, &expected, error, &engine);
    }
}

#[test]
fn records_of_unequal_lengths() {
    let cuts = vec((0..=70usize, 0..=45usize), 2..20);
    for_all(16, (recipes::<2>(70..=70, &DECADES[..4]), cuts), |(recipe, cuts)| {
        let model = recipe.problem().model();
        let records: Vec<_> =
            cuts.iter().map(|&cut| recipe.cut(cut.into()).problem().record(&model)).collect();
        check(&model, &records);
    });
    assert_reached(&[Tier::SingleLanes, Tier::DoubleLanes]);
}

#[test]
fn records_on_either_side_of_the_width_where_tiles_widen() {
    let cuts = vec((0..=36usize, 250..=290usize), 2..6);
    for_all(24, (recipes::<2>(290..=290, &DECADES[..1]), cuts), |(recipe, cuts)| {
        let model = recipe.problem().model();
        let records: Vec<_> =
            cuts.iter().map(|&cut| recipe.cut(cut.into()).problem().record(&model)).collect();
        check(&model, &records);
    });
    let (model, rng) = (Model::<2>::open("models/protein.toml").unwrap(), &mut ChaCha8Rng::seed_from_u64(3));
    check(
        &model,
        &[[70, 300], [33, 256], [64, 255], [5, 287]].map(|lengths| record_of(&model, lengths, rng)),
    );
    assert_reached(&[Tier::WideTiles]);
}

/// Along the first rows and columns, values rise by more than one scale holds.
#[test]
fn steep_borders_stay_in_single_floats() {
    let rng = &mut ChaCha8Rng::seed_from_u64(4);
    // The second step makes the edges several values thick.
    for step in [[1, 1], [3, 2]] {
        let model = Model::builder([Alphabet::dna(), Alphabet::dna()])
            .unnormalized()
            .start([("m", 0.4), ("x", 0.3), ("y", 0.3)])
            .state(State::new("m", [1, 1]).next([("m", 0.5), ("x", 0.2), ("y", 0.2), ("other", 0.1)]))
            .state(State::new("other", step).next([("m", 1.0)]))
            .state(State::new("x", [1, 0]).next([("m", 0.6), ("x", 0.4)]))
            .state(State::new("y", [0, 1]).next([("m", 0.6), ("y", 0.4)]))
            .build()
            .unwrap();
        check(&model, &[[40, 2500], [1100, 256], [70, 1500]].map(|lengths| record_of(&model, lengths, rng)));
        let record = record_of(&model, [40, 2500], rng);
        let [found, expected] = [Strategy::LinearAll, Strategy::Full].map(|strategy| {
            Engine::new().strategy(strategy).counts(&model, &record).unwrap().transition("m", "y").unwrap()
        });
        assert_close(found, expected, 1e-3, step);
        let stays_single = std::thread::spawn(move || {
            Engine::new().threads(1).score(&model, &record).unwrap();
            Tier::SlopedTiles.was_used() && !Tier::DoubleLanes.was_used()
        });
        assert!(stays_single.join().unwrap());
    }
}

/// A model of so many diagonal, down and across states, in a shuffled order. The others feed only the
/// diagonal ones and themselves, but for a down state and an across one that feed each other.
fn star(sizes: [usize; 3], alphabet: &Alphabet, rng: &mut ChaCha8Rng) -> Model<2> {
    let kinds = [("m", [1, 1]), ("x", [1, 0]), ("y", [0, 1])].into_iter().zip(sizes);
    let mut states: Vec<_> = kinds
        .flat_map(|((kind, reads), count)| (0..count).map(move |at| (format!("{kind}{at}"), reads)))
        .collect();
    (1..states.len()).for_each(|at| states.swap(at, rng.random_range(0..=at)));
    let mut builder = Model::builder([alphabet.clone(), alphabet.clone()])
        .unnormalized()
        .start(states.iter().map(|state| (&state.0, 0.3)));
    for (from, reads) in &states {
        let feeds = |to: &&String| {
            *reads == [1, 1]
                || to.starts_with('m')
                || *to == from
                || [(from, *to), (*to, from)].iter().any(|pair| pair.0 == "x0" && pair.1 == "y0")
        };
        let next: Vec<_> = states
            .iter()
            .map(|state| &state.0)
            .filter(feeds)
            .map(|to| (to, rng.random_range(0.02..0.6)))
            .collect();
        let words = alphabet.letters().len().pow((reads[0] + reads[1]) as u32);
        let values: Vec<f64> = (0..words).map(|_| rng.random_range(0.2..2.0) / words as f64).collect();
        builder = builder.state(State::new(from, *reads).emit(from).next(next)).emission_values(from, values);
    }
    builder.build().unwrap()
}

fn record_of(model: &Model<2>, lengths: [usize; 2], rng: &mut ChaCha8Rng) -> Record<2> {
    let letters = model.alphabets()[0].letters().as_bytes();
    let text = |length| {
        (0..length).map(|_| char::from(letters[rng.random_range(0..letters.len())])).collect::<String>()
    };
    model.record(lengths.map(text)).unwrap()
}

fn random_record(model: &Model<2>, rng: &mut ChaCha8Rng) -> Record<2> {
    record_of(model, [(); 2].map(|_| rng.random_range(1..110)), rng)
}

/// The stray transitions are open on one row of each record, so its neighbours decide which rows are fused.
#[test]
fn every_fused_shape_agrees_with_the_interpreter() {
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    for sizes in
        [[1, 1, 1], [1, 2, 1], [1, 2, 2], [1, 3, 1], [1, 3, 3], [1, 4, 3], [3, 2, 2], [2, 3, 3], [4, 1, 1]]
    {
        let model = star(sizes, &[Alphabet::dna(), Alphabet::protein()][sizes[1] % 2], rng);
        let mut record = |_| {
            let record = random_record(&model, rng);
            let (rows, open) = (record.lengths()[0], rng.random_range(0..110));
            let varying = Track::along(
                0,
                (0..=rows).map(|_| rng.random_range(0.0..1.5f64).floor().max(0.5 * f64::from(rows > 50))),
            );
            let stray = Track::along(0, (0..=rows).map(|row| f64::from(row == open)));
            record
                .weigh_transition("x0", "y0", stray.clone())
                .weigh_transition("y0", "x0", stray)
                .weigh_transition("m0", ["x0", "y0"][sizes[2] % 2], varying)
        };
        check(&model, &(0..19).map(&mut record).collect::<Vec<_>>());
    }
    let rimmed = star([1, 1, 1], &Alphabet::dna(), rng);
    check(&rimmed, &(0..19).map(|_| random_record(&rimmed, rng)).collect::<Vec<_>>());
    assert!(Tier::Star.was_used() || std::env::var("NHMM_VECTORS").is_ok_and(|level| level == "baseline"));
}

#[test]
fn a_lane_that_leaves_its_range_or_is_impossible_leaves_the_others_alone() {
    let (model, rng) =
        (Model::<2>::open("examples/data/pair.toml").unwrap(), &mut ChaCha8Rng::seed_from_u64(2));
    let weights = [1.0, 1e-9, 1.0, 0.0, 1e12, 1.0, 1e-60, 1.0, 1e-250, 1e100];
    let mut record = |&weight: &f64| {
        let record = random_record(&model, rng);
        let track = Track::along(
            0,
            (0..=record.lengths()[0]).map(|row| if row > 0 && row < 9 { weight } else { 1.0 }),
        );
        record.weigh_state("match", track.clone()).weigh_state("insert", track)
    };
    let records: Vec<_> = weights.iter().cycle().take(20).map(&mut record).collect();
    check(&model, &records);
    assert_eq!(Engine::new().score(&model, &records[3]).unwrap(), f64::NEG_INFINITY);
    assert_reached(&[Tier::SingleLanes, Tier::DoubleLanes, Tier::DoubleStrips]);
}

#[test]
fn a_band_leaves_a_record_what_it_gets_alone() {
    let (model, rng) =
        (Model::<2>::open("examples/data/pair.toml").unwrap(), &mut ChaCha8Rng::seed_from_u64(5));
    let mut record = |length| record_of(&model, [length; 2], rng).banded(Band::around_diagonal(12));
    check(&model, &(60..70).map(&mut record).collect::<Vec<_>>());
}

/// Infinity times the track's zero is NaN, which a maximum must not drop.
#[test]
fn overflow_in_double_floats_loses_no_best_path() {
    let next = [("down", 1e60), ("across", 1.0)];
    let model = Model::builder([Alphabet::dna(), Alphabet::dna()])
        .unnormalized()
        .start(next)
        .state(State::new("down", [1, 0]).next(next))
        .state(State::new("across", [0, 1]).next(next))
        .build()
        .unwrap();
    let gate = Track::along(0, (0..=20).map(|row| f64::from(row % 6 != 0)));
    let record = model.record(["A".repeat(20), "AAA".into()]).unwrap();
    let shut = [("down", "across"), ("across", "down"), ("across", "across")];
    check(&model, &shut.map(|(from, to)| record.clone().weigh_transition(from, to, gate.clone())));
}

/// No weight here lets values grow, and the count is far below the range of a backward value beside those.
#[test]
fn a_tiny_count_of_values_that_only_fall() {
    let next = [("down", 0.5), ("across", 0.5), ("rare", 1e-120)];
    let state = |name, reads| State::new(name, reads).next(next);
    let builder = Model::builder([Alphabet::dna(), Alphabet::dna()]).unnormalized().start(next[..2].to_vec());
    let model = builder
        .state(state("down", [1, 0]))
        .state(state("across", [0, 1]))
        .state(state("rare", [1, 0]))
        .build()
        .unwrap();
    check(&model, &[model.record(["A", "A"]).unwrap()]);
}

/// Columns past a record's end are computed too, and there the values may overflow.
#[test]
fn overflow_beyond_the_last_column_loses_no_count() {
    let next = |stay: f64| [("down", stay), ("across", 1.0)];
    let model = Model::builder([Alphabet::dna(), Alphabet::dna()])
        .unnormalized()
        .start(next(1.0))
        .state(State::new("down", [1, 0]).next(next(4e5)))
        .state(State::new("across", [0, 1]).next(next(1.0)))
        .build()
        .unwrap();
    let steep = Track::along(0, (0..=16).map(|row| if [2, 3, 15].contains(&row) { 1e11 } else { 1.0 }));
    let record = model.record(["A".repeat(16), "A".into()]).unwrap();
    check(
        &model,
        &[record
            .weigh_state("across", Track::along(0, [1e12; 17]))
            .weigh_transition("across", "across", steep)],
    );
}

#[test]
fn samples_depend_on_a_record_s_place_and_not_on_its_neighbours() {
    let (model, rng) =
        (Model::<2>::open("examples/data/pair.toml").unwrap(), &mut ChaCha8Rng::seed_from_u64(3));
    let records: Vec<_> = (0..20).map(|_| random_record(&model, rng)).collect();
    let sample = |records: &[Record<2>]| {
        let mut all = Vec::new();
        let add = |_: &Record<2>, paths| {
            all.push(paths);
            Ok(())
        };
        Engine::new().sample_paths_corpus(&model, records, 3, 7, add).unwrap();
        all
    };
    let all = sample(&records);
    assert_eq!(all[..5], sample(&records[..5]));
    assert_eq!(all[0], Engine::new().sample_paths(&model, &records[0], 3, 7).unwrap());
    assert!(all.iter().any(|paths| paths[0] != paths[1]));
}

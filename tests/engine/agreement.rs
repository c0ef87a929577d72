//! On records too long to enumerate, every strategy, order and kernel against the reference.

use nhmm::{Band, CountStream, Engine, ErrorKind, Kernel, Model, Order, Precision, Strategy, Task, Tier};

use crate::problem::Problem;
use crate::random::{DECADES, plain_problem, recipes};
use crate::{assert_close, assert_logs_close, assert_reached, assert_transitions_close, for_all};

fn check<const N: usize>(problem: Problem<N>, with_linear: bool) {
    let model = problem.model();
    let record = problem.record(&model);
    let reference =
        Engine::new().kernel(Kernel::Reference).precision(Precision::Double).strategy(Strategy::Full);
    let Some(best) = reference.viterbi(&model, &record).unwrap() else {
        return assert_eq!(Engine::new().score(&model, &record).unwrap(), f64::NEG_INFINITY);
    };
    let expected = reference.counts(&model, &record).unwrap();
    let mut strategies =
        vec![Strategy::Full, Strategy::Checkpoint(2), Strategy::Checkpoint(3), Strategy::CheckpointLog];
    let mut engines = Vec::new();
    if with_linear {
        engines.push((reference.clone().order(Order::Rows).strategy(Strategy::Linear(500)), 1e-10, 1e-6));
        strategies.extend([Strategy::Linear(7), Strategy::LinearAll]);
    }
    engines.push((reference.clone().order(Order::Rows).strategy(Strategy::Checkpoint(3)), 1e-10, 1e-6));
    engines.push((reference.strategy(Strategy::Checkpoint(2)), 1e-10, 1e-6));
    for strategy in strategies {
        engines.push((Engine::new().threads(1).strategy(strategy), 1e-6, 1e-3));
        engines.push((Engine::new().threads(1).strategy(strategy).precision(Precision::Double), 1e-10, 1e-6));
    }
    for (engine, log_error, count_error) in engines {
        assert_logs_close(
            engine.score(&model, &record).unwrap(),
            expected.log_likelihood(),
            log_error,
            &engine,
        );
        let counts = engine.counts(&model, &record).unwrap();
        for ((key, found), (_, expected)) in
            problem.all_counts(&counts).into_iter().zip(problem.all_counts(&expected))
        {
            assert_close(found, expected, count_error, (&engine, key));
        }
        match engine.viterbi(&model, &record) {
            Ok(path) => {
                assert_logs_close(path.unwrap().log_probability(), best.log_probability(), log_error, &engine)
            }
            Err(error) => assert!(error.to_string().contains("yields counts only"), "{error}"),
        }
    }
}

#[test]
fn one_tape() {
    for_all(30, recipes::<1>(0..=1500, &DECADES), |recipe| check(recipe.problem(), true));
    assert_reached(&[Tier::ScaledChunk, Tier::ExactChunk, Tier::Fallback]);
}

#[test]
fn two_short_tapes() {
    for_all(24, recipes::<2>(0..=20, &DECADES), |recipe| check(recipe.problem(), true));
    assert_reached(&[Tier::SingleStrips, Tier::DoubleStrips, Tier::Fallback]);
}

#[test]
fn two_long_tapes() {
    for_all(20, recipes::<2>(100..=220, &DECADES), |recipe| check(recipe.problem(), false));
    assert_reached(&[
        Tier::SingleLanes,
        Tier::DoubleLanes,
        Tier::SingleStrips,
        Tier::DoubleStrips,
        Tier::Fallback,
    ]);
}

#[test]
fn three_tapes() {
    for_all(16, recipes::<3>(0..=20, &DECADES), |recipe| check(recipe.problem(), false));
    assert_reached(&[Tier::SingleStrips, Tier::DoubleStrips, Tier::Fallback]);
}

fn pair_model() -> Model<2> {
    Model::open("examples/data/pair.toml").unwrap()
}

fn mitochondrion(name: &str) -> String {
    std::fs::read_to_string(format!("examples/data/{name}-mito.fa")).unwrap().lines().skip(1).collect()
}

#[test]
fn several_tiles_on_any_number_of_threads_agree_with_the_reference() {
    let (model, human) = (pair_model(), mitochondrion("human"));
    // The best path opens with a long gap, and trails by far more than a float can hold.
    let record = model.record([&human[..2400], &format!("{}{}", &human[..300], &human[1400..2400])]).unwrap();
    let expected = Engine::new()
        .kernel(Kernel::Reference)
        .strategy(Strategy::Checkpoint(2))
        .counts(&model, &record)
        .unwrap();
    let [one, two] = [1, 2].map(|threads| {
        Engine::new().threads(threads).strategy(Strategy::Checkpoint(2)).counts(&model, &record).unwrap()
    });
    assert_eq!(one.to_json(), two.to_json());
    assert_close(one.log_likelihood(), expected.log_likelihood(), 1e-6, "likelihood");
    assert_transitions_close(&model, &one, &expected, 1e-3, "checkpoint:2");
}

#[test]
fn a_state_that_trails_by_thousands_of_nats_can_still_win() {
    let model = Model::<1>::from_toml(
        r#"format = 1
        tapes = ["dna"]
        start = { a = 0.5, c = 0.5 }
        states.a = { reads = [1], emit = "a", next = { a = 1 } }
        states.c = { reads = [1], emit = "c", next = { c = 1 } }
        emissions = { a = { A = 0.9, C = 0.1 }, c = { A = 0.1, C = 0.9 } }"#,
    );
    let model = model.unwrap();
    let counts =
        Engine::new().counts(&model, &model.record(["A".repeat(3000) + &"C".repeat(4000)]).unwrap()).unwrap();
    assert_close(
        counts.log_likelihood(),
        0.5f64.ln() + 3000.0 * 0.1f64.ln() + 4000.0 * 0.9f64.ln(),
        1e-12,
        "likelihood",
    );
    assert_close(counts.emission("c", "A").unwrap(), 3000.0, 1e-9, "count");
}

#[test]
fn a_nearly_certain_pair_keeps_its_relative_precision() {
    let model = Model::<2>::from_toml(
        r#"format = 1
        tapes = ["dna", "dna"]
        start = { m = 1 }
        states.m = { reads = [1, 1], emit = "m", next = { m = 1 } }
        emissions.m = { "A/A" = 0.9999, "C/C" = 0.0001 }"#,
    );
    let (model, text) = (model.unwrap(), "A".repeat(2000));
    assert_close(
        Engine::new().score(&model, &model.record([&text, &text]).unwrap()).unwrap(),
        2000.0 * 0.9999f64.ln(),
        1e-6,
        "likelihood",
    );
}

#[test]
fn a_stream_counts_what_the_whole_sequence_does() {
    for (seed, decades) in [(0, 1.0), (1, 30.0), (2, 300.0)] {
        let problem = plain_problem::<1>(seed, 0, decades);
        let (model, text) = (problem.model(), mitochondrion("human").repeat(9));
        let mut stream = CountStream::new(&model);
        text.as_bytes().chunks(7001).for_each(|piece| stream.push(piece).unwrap());
        let (found, expected) =
            (stream.finish().unwrap(), Engine::new().counts(&model, &model.record([text]).unwrap()).unwrap());
        assert_close(found.log_likelihood(), expected.log_likelihood(), 1e-12, seed);
        for ((key, found), (_, expected)) in
            problem.all_counts(&found).into_iter().zip(problem.all_counts(&expected))
        {
            assert_close(found, expected, 1e-8, key);
        }
    }
}

#[test]
fn an_anchored_band_keeps_the_likelihood() {
    let model = pair_model();
    let record =
        model.record([&mitochondrion("human")[..4000], &mitochondrion("orangutan")[..3500]]).unwrap();
    let [whole, banded] = [record.clone(), record.banded(Band::anchored())]
        .map(|record| Engine::new().score(&model, &record).unwrap());
    assert_close(banded, whole, 1e-6, "likelihood");
}

#[test]
fn a_job_that_cannot_fit_is_refused_with_a_budget_that_does() {
    let (model, human) = (pair_model(), mitochondrion("human"));
    let record = model.record([&human[..1500], &human[..1500]]).unwrap();
    let engine = Engine::new().strategy(Strategy::Full).memory(14 << 20);
    let (error, needed) = (
        engine.counts(&model, &record).unwrap_err(),
        engine.plan(&model, &record, Task::Counts).unwrap()[0].memory,
    );
    assert_eq!(error.kind(), ErrorKind::Limit);
    assert!(error.to_string().contains(&format!("at least {}M", needed >> 20)), "{error}");
    assert!(engine.clone().memory(needed).counts(&model, &record).is_ok());
    assert!(engine.clone().memory(needed - (1 << 20)).counts(&model, &record).is_err());
    assert!(engine.strategy(Strategy::Auto).counts(&model, &record).is_ok());
}

//! Long records of one tape, whose stretches share the vector lanes, against the reference kernel.

use nhmm::{Alphabet, Engine, Grouping, Kernel, Model, State, Strategy, Tier};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::random::{DECADES, recipes};
use crate::{
    assert_close, assert_logs_close, assert_reached, assert_transitions_close, assert_within, for_all,
};

fn text(letters: &str, len: usize, seed: u64) -> String {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    (0..len).map(|_| char::from(letters.as_bytes()[rng.random_range(0..letters.len())])).collect()
}

/// Each state leaves for each other with the weight `leaving`.
fn dense(states: usize, context: usize, leaving: f64) -> Model<1> {
    let (rng, names) =
        (&mut ChaCha8Rng::seed_from_u64(1), (0..states).map(|at| format!("s{at}")).collect::<Vec<_>>());
    let mut builder =
        Model::builder([Alphabet::dna()]).unnormalized().start(names.iter().map(|name| (name, 1.0)));
    for name in &names {
        let next: Vec<_> = names
            .iter()
            .map(|to| (to, if to == name { 1.0 } else { leaving * rng.random_range(0.5..1.5) }))
            .collect();
        let values: Vec<f64> = (0..4 << (2 * context)).map(|_| rng.random_range(0.2..0.3)).collect();
        builder = builder
            .state(State::new(name, [1]).context([context]).emit(name).next(next))
            .emission_values(name, values);
    }
    builder.build().unwrap()
}

fn check(model: &Model<1>, text: &str) {
    let (record, reference) = (model.record([text]).unwrap(), Engine::new().kernel(Kernel::Reference));
    let expected = reference.counts(model, &record).unwrap();
    for strategy in [Strategy::Full, Strategy::CheckpointLog] {
        let counts = Engine::new().strategy(strategy).counts(model, &record).unwrap();
        assert_logs_close(counts.log_likelihood(), expected.log_likelihood(), 1e-12, strategy);
        assert_transitions_close(model, &counts, &expected, 1e-8, strategy);
        for word in ["A", "T", "C:G"] {
            let [found, expected] =
                [&counts, &expected].map(|counts| counts.emission("s1", word).unwrap_or(0.0));
            assert_close(found, expected, 1e-8, word);
        }
    }
    assert_logs_close(
        Engine::new().score(model, &record).unwrap(),
        expected.log_likelihood(),
        1e-12,
        "the score",
    );
}

#[test]
fn models_of_every_size_of_loop() {
    for (states, context, letters) in
        [(2, 0, "ACGT"), (3, 0, "ACGTN"), (7, 0, "ACGTNR"), (2, 0, "ACGTV"), (3, 1, "ACGT"), (13, 0, "ACGT")]
    {
        check(&dense(states, context, 0.05), &text(letters, 9001, 2));
    }
    check(&dense(2, 0, 0.02), &text("ACGT", 70_003, 3));
    assert_reached(&[Tier::Braid]);
}

#[test]
fn a_model_that_does_not_forget_is_not_braided() {
    check(&dense(3, 0, 1e-9), &text("ACGT", 40_000, 4));
    assert!(!Tier::Braid.was_used());
}

#[test]
fn posteriors_and_samples_come_through_a_braid() {
    let model = dense(3, 0, 0.1);
    let record = model.record([text("ACGT", 5000, 5)]).unwrap();
    let engines = [Engine::new(), Engine::new().kernel(Kernel::Reference)];
    let [[found], [expected]] = engines
        .each_ref()
        .map(|engine| engine.letter_posteriors(&model, &record, Grouping::State).unwrap().unwrap());
    for (&found, &expected) in found.probabilities().iter().zip(expected.probabilities()) {
        assert_within(found.into(), expected.into(), 1e-6, "a posterior");
    }
    let [found, expected] = engines.map(|engine| engine.sample_paths(&model, &record, 2, 1).unwrap());
    assert_eq!(found, expected);
    assert_reached(&[Tier::Braid]);
}

#[test]
fn random_models_with_silent_states_and_extreme_weights() {
    for_all(30, recipes::<1>(3000..=5000, &DECADES), |recipe| {
        let problem = recipe.plain().of_single_letters().problem();
        let model = problem.model();
        let record = model.record(problem.texts.each_ref()).unwrap();
        let Ok(expected) = Engine::new().kernel(Kernel::Reference).counts(&model, &record) else { return };
        let counts = Engine::new().counts(&model, &record).unwrap();
        assert_logs_close(counts.log_likelihood(), expected.log_likelihood(), 1e-12, "the likelihood");
        for ((key, found), (_, expected)) in
            problem.all_counts(&counts).into_iter().zip(problem.all_counts(&expected))
        {
            assert_close(found, expected, 1e-8, key);
        }
    });
    assert_reached(&[Tier::Braid, Tier::ScaledChunk, Tier::ExactChunk]);
}

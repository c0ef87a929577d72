//! The library against independent truth.

mod agreement;
mod batches;
mod braids;
mod durations;
mod enumeration;
mod extremes;
mod models;
mod numbers;
mod problem;
mod random;
mod reads;
mod series;
mod tiles;
mod training;

use std::fmt::Debug;

use nhmm::{Counts, Model};
use proptest::strategy::Strategy;
use proptest::test_runner::{Config, RngSeed, TestRunner};

/// The least count whose precision is promised.
const LEAST_COUNT: f64 = 1e-290;

#[track_caller]
fn assert_within(found: f64, expected: f64, error: f64, what: impl Debug) {
    let agree = found == expected || (expected.is_finite() && (found - expected).abs() <= error);
    assert!(agree, "{what:?}: found {found:e}, expected {expected:e}");
}

/// Asserts agreement to a relative tolerance, however small the numbers are.
#[track_caller]
fn assert_close(found: f64, expected: f64, tolerance: f64, what: impl Debug) {
    assert_within(found, expected, tolerance * expected.abs().max(LEAST_COUNT), what);
}

/// The same for the count of every transition of a model.
#[track_caller]
fn assert_transitions_close<const N: usize>(
    model: &Model<N>,
    found: &Counts<N>,
    expected: &Counts<N>,
    tolerance: f64,
    what: impl Debug,
) {
    for (from, to, _) in model.transitions() {
        let [found, expected] = [found, expected].map(|counts| counts.transition(from, to).unwrap());
        assert_close(found, expected, tolerance, (&what, from, to));
    }
}

/// [`assert_close`] for logarithms. Near zero, it is the numbers themselves that agree to the tolerance.
#[track_caller]
fn assert_logs_close(found: f64, expected: f64, tolerance: f64, what: impl Debug) {
    assert_within(found, expected, tolerance * expected.abs().max(1.0), what);
}

/// Other seeds and fewer cases need not reach them all.
#[track_caller]
fn assert_reached(tiers: &[nhmm::Tier]) {
    if ["NHMM_TEST_SEED", "NHMM_TEST_THINNING"].iter().any(|name| std::env::var_os(name).is_some()) {
        return;
    }
    tiers.iter().for_each(|tier| assert!(tier.was_used(), "no case reached {tier:?}"));
}

/// The same cases in every run, unless `NHMM_TEST_SEED` asks for others.
fn runner(cases: u32, seed: u64) -> TestRunner {
    let seed = seed + std::env::var("NHMM_TEST_SEED").map_or(0, |seed| seed.parse::<u64>().unwrap() << 32);
    let rng_seed = RngSeed::Fixed(seed);
    TestRunner::new(Config {
        cases,
        rng_seed,
        failure_persistence: None,
        max_shrink_iters: 400,
        ..Config::default()
    })
}

/// Fails with the simplest value that it can shrink a failing one to.
fn for_all<S: Strategy>(cases: u32, values: S, check: impl Fn(S::Value)) {
    let thinning = std::env::var("NHMM_TEST_THINNING").map_or(1, |thinning| thinning.parse().unwrap());
    let outcome = runner(cases.div_ceil(thinning), 1).run(&values, |value| {
        check(value);
        Ok(())
    });
    outcome.unwrap_or_else(|failure| panic!("{failure}"));
}

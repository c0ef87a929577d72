//! The library against independent truth.

mod agreement;
mod enumeration;
mod models;
mod random;
mod tiles;
mod training;

/// Asserts agreement to a relative tolerance, or an absolute one below 1.
#[track_caller]
fn assert_close(found: f64, expected: f64, tolerance: f64, what: impl std::fmt::Debug) {
    let agree = found == expected || (found - expected).abs() <= tolerance * expected.abs().max(1.0);
    assert!(
        agree && found.is_finite() == expected.is_finite(),
        "{what:?}: found {found}, expected {expected}"
    );
}

/// The same cases in every run.
fn cases(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config {
        cases,
        rng_seed,
        failure_persistence: None,
        max_shrink_iters: 0,
        ..Default::default()
    }
}

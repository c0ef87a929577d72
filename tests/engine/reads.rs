//! Reads that may lie anywhere on a haplotype. Their last row dwarfs the others.

use nhmm::{Alphabet, Engine, Kernel, Model, Record, State, Tier, Track};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::assert_logs_close;

fn model() -> Model<2> {
    Model::builder([Alphabet::dna(), Alphabet::dna()])
        .unnormalized()
        .start([("match", 1.0 / 200.0), ("delete", 1.0 / 200.0)])
        .state(State::new("match", [1, 1]).next([
            ("match", 1.0),
            ("insert", 1e-4),
            ("delete", 1.0),
            ("end", 1.0),
        ]))
        .state(State::new("insert", [1, 0]).next([("match", 0.9), ("insert", 0.1)]))
        .state(State::new("delete", [0, 1]).next([("match", 0.9), ("delete", 1.0), ("end", 1.0)]))
        .build()
        .unwrap()
}

/// A read of `length` letters from near the start of a haplotype of 200.
fn read(model: &Model<2>, length: usize, rng: &mut ChaCha8Rng) -> Record<2> {
    let haplotype: Vec<u8> = (0..200).map(|_| b"ACGT"[rng.random_range(0..4)]).collect();
    let read = &haplotype[rng.random_range(0..20)..][..length];
    let deleting =
        |weight| Track::along(0, (0..=length).map(|done| if done % length == 0 { 1.0 } else { weight }));
    let emission = Track::by_letter((0, length), (1, &Alphabet::dna()), |done, letter| {
        if done > 0 && read[done - 1] == letter { 0.999 } else { 3e-4 }
    });
    let record = model.record([read, &haplotype].map(|letters| str::from_utf8(letters).unwrap())).unwrap();
    record
        .weigh_state("match", emission)
        .weigh_transition("match", "delete", deleting(1e-4))
        .weigh_transition("delete", "delete", deleting(0.1))
}

fn check(model: &Model<2>, records: &[Record<2>]) {
    let (engine, reference) = (Engine::new().threads(1), Engine::new().kernel(Kernel::Reference));
    let mut each = records.iter().enumerate();
    let mut compare = |_: [&str; 2], score| {
        let (index, record) = each.next().unwrap();
        assert_eq!(score, engine.score(model, record)?);
        assert_logs_close(score, reference.score(model, record)?, 1e-6, index);
        Ok(())
    };
    engine.score_corpus(model, records, &mut compare).unwrap();
    assert!(each.next().is_none());
}

#[test]
fn they_are_scored_in_single_floats() {
    let (model, rng) = (model(), &mut ChaCha8Rng::seed_from_u64(1));
    check(&model, &(70..110).map(|length| read(&model, length, rng)).collect::<Vec<_>>());
    assert!(Tier::SingleLanes.was_used() && !Tier::DoubleLanes.was_used());
}

/// The free flank is shut before the last column, so the values that it dwarfed are all that is left.
#[test]
fn what_the_last_row_dwarfs_counts_if_that_row_leads_nowhere() {
    let (model, rng) = (model(), &mut ChaCha8Rng::seed_from_u64(2));
    let shut = |record: Record<2>| {
        record.weigh_state("delete", Track::along(1, (0..=200).map(|done| f64::from(done < 200))))
    };
    check(&model, &(70..110).map(|length| shut(read(&model, length, rng))).collect::<Vec<_>>());
    assert!(Tier::DoubleLanes.was_used());
}

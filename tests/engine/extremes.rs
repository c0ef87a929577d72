//! Weights and counts at the ends of the range of floats.

use nhmm::{CountStream, Counting, Engine, Kernel, Model, Precision, Strategy, Trainer};

use crate::assert_close;

/// Each C is read by a state that has `uses` signals of `score` on each tape. No other path exists.
fn with_signals<const N: usize>(score: f64, uses: usize) -> Model<N> {
    let signals: Vec<_> = (0..N * uses)
        .map(|number| format!(r#"{{ name = "c", tape = {}, at = 0 }}"#, 1 + number % N))
        .collect();
    let (tapes, reads, signals) = (["dna"; N], [1; N], signals.join(", "));
    Model::from_toml(&format!(
        r#"format = 1
        tapes = {tapes:?}
        normalized = false
        start = {{ a = 1 }}
        states.a = {{ reads = {reads:?}, next = {{ a = 1, c = 1 }}, signals = [{{ name = "a", tape = 1, at = 0 }}] }}
        states.c = {{ reads = {reads:?}, next = {{ a = 1 }}, signals = [{signals}] }}
        signals.a = {{ order = 0, floor = 0, scores = [[0, -inf, -inf, -inf]] }}
        signals.c = {{ order = 0, floor = -inf, scores = [[-inf, {score:?}, -inf, -inf]] }}"#
    ))
    .unwrap()
}

fn check_signals<const N: usize>(flank: usize) {
    let text = format!("{0}C{0}", "A".repeat(flank));
    for score in [-3000.0, -800.0, -400.0, -365.0, -70.0, 70.0, 400.0, 800.0] {
        for uses in [1, 3] {
            let (model, expected) = (with_signals::<N>(score, uses), score * (N * uses) as f64);
            let (records, engine) = (vec![model.record([&text; N]).unwrap()], Engine::new());
            assert_close(engine.score(&model, &records[0]).unwrap(), expected, 1e-6, "the score");
            let path = engine.viterbi(&model, &records[0]).unwrap().unwrap();
            assert_close(path.log_probability(), expected, 1e-6, "the path");
            let counts = engine.count_corpus(&model, &records, Counting::new()).unwrap();
            assert_close(counts.transition("a", "c").unwrap(), 1.0, 1e-6, "the count");
        }
    }
}

#[test]
fn factors_whose_product_no_float_holds() {
    check_signals::<1>(50);
    check_signals::<2>(50);
    check_signals::<3>(6);
    let (model, flank) = (with_signals::<1>(-400.0, 2), "A".repeat(40_000));
    let mut stream = CountStream::new(&model);
    stream.push(format!("{flank}C{flank}")).unwrap();
    assert_close(stream.finish().unwrap().log_likelihood(), -800.0, 1e-10, "the stream");
}

/// The common state may leave for one that reads the same words, with probability `rare`.
fn with_detour<const N: usize>(rare: f64, words: [&str; 2]) -> Model<N> {
    let (tapes, reads, [same, other]) = (["dna"; N], [1; N], words);
    Model::from_toml(&format!(
        r#"format = 1
        tapes = {tapes:?}
        start = {{ m = 1 }}
        states.m = {{ reads = {reads:?}, emit = "m", next = {{ m = {:?}, x = {rare:?} }} }}
        states.x = {{ reads = {reads:?}, emit = "x", next = {{ m = 1 }} }}
        emissions.m = {{ "{same}" = 0.999, "{other}" = 0.001 }}
        emissions.x = {{ "{same}" = 0.5, "{other}" = 0.5 }}
        training.fixed = ["m[*]"]"#,
        1.0 - rare
    ))
    .unwrap()
}

fn check_rare_counts<const N: usize>(words: [&str; 2], texts: [&str; N]) {
    for rare in [1e-15, 1e-40, 1e-150, 1e-290] {
        let model = with_detour::<N>(rare, words);
        let records = vec![model.record(texts).unwrap(); 3];
        // The detour can be taken at 50 other words, and at 149 of the same.
        let expected = rare * (50.0 * 0.5 / 0.001 + 149.0 * 0.5 / 0.999);
        for strategy in [Strategy::Auto, Strategy::Checkpoint(2), Strategy::LinearAll] {
            for (kernel, precision) in [
                (Kernel::Vector, Precision::Single),
                (Kernel::Vector, Precision::Double),
                (Kernel::Reference, Precision::Single),
            ] {
                let engine = Engine::new().strategy(strategy).precision(precision).kernel(kernel);
                let count = engine.counts(&model, &records[0]).unwrap().transition("m", "x").unwrap();
                assert_close(count, expected, 1e-4, &engine);
                let counts = engine.count_corpus(&model, &records, Counting::new()).unwrap();
                assert_close(counts.transition("m", "x").unwrap(), 3.0 * expected, 1e-4, &engine);
            }
        }
    }
}

#[test]
fn a_rare_parameter_keeps_its_count() {
    let (a, b) = ("A".repeat(200), "AAAC".repeat(50));
    check_rare_counts(["A", "C"], [&b]);
    check_rare_counts(["A/A", "A/C"], [&a, &b]);
}

#[test]
fn training_brings_a_rare_parameter_back() {
    let model = with_detour::<2>(1e-15, ["A/A", "A/C"]);
    let records = vec![model.record(["A".repeat(200), "AAAC".repeat(50)]).unwrap()];
    let trained = Trainer::new(Engine::new()).tolerance(0.0).iterations(40).train(&model, &records).unwrap();
    assert!(trained.transition("m", "x").unwrap() > 0.3);
}

/// No parameter is small here, so only the bound on the dropped mass shows that a count is lost.
#[test]
fn a_count_that_only_unlikely_paths_have_is_found_by_a_second_pass() {
    let model = Model::<2>::open("examples/data/pair.toml").unwrap();
    let middle = "ACCACAACCCAAACACCAACCCCAAAACACACCCAACAAACCACCCCAACACAAACCCAC".repeat(2);
    let record = model.record([format!("G{middle}A"), format!("A{middle}T")]).unwrap();
    let exact = Engine::new().strategy(Strategy::LinearAll).precision(Precision::Double);
    let expected = exact.counts(&model, &record).unwrap().emission("pair", "G/T").unwrap();
    assert!(expected > 0.0 && expected < 1e-40);
    assert_close(
        Engine::new().counts(&model, &record).unwrap().emission("pair", "G/T").unwrap(),
        expected,
        1e-3,
        "one",
    );
    let [one, two] = [1, 2].map(|threads| {
        Engine::new()
            .threads(threads)
            .count_corpus(&model, &vec![record.clone(); 5], Counting::new())
            .unwrap()
    });
    assert_close(one.emission("pair", "G/T").unwrap(), 5.0 * expected, 1e-3, "five");
    assert_eq!(one.to_json(), two.to_json());
}

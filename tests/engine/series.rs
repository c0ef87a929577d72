//! Long tapes of numbers and words: the kernel for series against the reference, and training.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use nhmm::ndarray::{Array2, array};
use nhmm::{
    Alphabet, Corpus, CountStream, Counting, Counts, Density, Duration, Emissions, Engine, ErrorKind, Kernel,
    Labels, Method, Model, ModelBuilder, Precision, Record, Sequence, State, Strategy, Trainer,
};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use crate::numbers::{FAMILIES, Law};
use crate::{assert_logs_close, assert_within};

fn builder(
    transitions: &Array2<f64>,
    densities: impl IntoIterator<Item = Density>,
    columns: usize,
) -> ModelBuilder<1> {
    let names: Vec<String> = (0..transitions.nrows()).map(|state| format!("s{state}")).collect();
    let mut builder = Model::builder([Alphabet::numbers(columns)])
        .start(names.iter().map(|name| (name, 1.0 / names.len() as f64)));
    for ((name, next), density) in names.iter().zip(transitions.rows()).zip(densities) {
        builder = builder
            .state(State::new(name, [1]).emit(name).label(name).next(names.iter().zip(next.iter().copied())))
            .density(name, density);
    }
    builder
}

fn sticky(states: usize, leave: f64) -> Array2<f64> {
    Array2::eye(states) * (1.0 - leave) + leave / states as f64
}

fn levels(transitions: &Array2<f64>, step: f64) -> Model<1> {
    builder(transitions, (0..).map(|state| Density::gaussian([step * f64::from(state)], [1.0])), 1)
        .build()
        .unwrap()
}

fn of_family(family: usize, seed: u64) -> ModelBuilder<1> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    builder(&sticky(2, 0.1), std::iter::repeat_with(|| Law::random(family, 2, &mut rng).density()), 2)
}

fn drawn(model: &Model<1>, seed: u64, rows: usize) -> Array2<f64> {
    model.sample(seed, 0, Some(rows)).unwrap().0.sequences()[0].numbers().unwrap().to_owned()
}

/// A record in pieces of so many rows.
struct Pieces<'a>(&'a Record<1>, usize);

impl Corpus<1> for Pieces<'_> {
    fn read(&self, _: usize, visit: &mut dyn FnMut(Record<1>, bool) -> nhmm::Result<()>) -> nhmm::Result<()> {
        let whole = &self.0.sequences()[0];
        let piece = |first: usize| Record::new([whole.excerpt(first..whole.len().min(first + self.1))]);
        (0..whole.len())
            .step_by(self.1)
            .try_for_each(|first| visit(piece(first), first + self.1 < whole.len()))
    }
}

#[track_caller]
fn assert_same_counts(model: &Model<1>, found: &Counts<1>, expected: &Counts<1>, what: &str) {
    assert_logs_close(found.log_likelihood(), expected.log_likelihood(), 1e-10, what);
    for (from, to, _) in model.transitions() {
        assert_logs_close(
            found.transition(from, to).unwrap(),
            expected.transition(from, to).unwrap(),
            1e-6,
            (what, from, to),
        );
    }
    for name in model.states().iter().map(State::name) {
        let pairs = found
            .statistics(name)
            .unwrap_or_default()
            .iter()
            .zip(expected.statistics(name).unwrap_or_default());
        pairs.for_each(|(&found, &expected)| {
            assert_within(found, expected, 1e-4 + 1e-6 * expected.abs(), (what, name))
        });
    }
}

/// The small budget makes blocks of about a thousand rows.
fn check(what: &str, model: &Model<1>, record: &Record<1>, may_stream: bool) {
    let reference = Engine::new().precision(Precision::Double).kernel(Kernel::Reference);
    let (counts, best) =
        (reference.counts(model, record).unwrap(), reference.viterbi(model, record).unwrap().unwrap());
    let gamma = reference.state_posteriors(model, record).unwrap();
    for engine in [Engine::new(), Engine::new().memory(17 << 20)] {
        assert_same_counts(model, &engine.counts(model, record).unwrap(), &counts, what);
        assert_logs_close(engine.score(model, record).unwrap(), counts.log_likelihood(), 1e-10, what);
        assert_logs_close(
            engine.viterbi(model, record).unwrap().unwrap().log_probability(),
            best.log_probability(),
            1e-10,
            what,
        );
        let found = engine.state_posteriors(model, record).unwrap();
        found.iter().zip(&gamma).for_each(|(&found, &expected)| assert_within(found, expected, 1e-7, what));
    }
    if may_stream {
        let [one, other] = [777, 3000]
            .map(|rows| Engine::new().count_corpus(model, &Pieces(record, rows), Counting::new()).unwrap());
        assert_same_counts(model, &one, &counts, what);
        assert_eq!(one.to_json(), other.to_json(), "{what}");
        let mut stream = CountStream::new(model);
        stream.push_sequence(&record.sequences()[0]).unwrap();
        assert_same_counts(model, &stream.finish().unwrap(), &counts, what);
    }
}

#[test]
fn models_that_forget_and_models_that_do_not() {
    let ring = array![[0.99, 0.01, 0.0], [0.0, 0.99, 0.01], [0.01, 0.0, 0.99]];
    for (what, transitions, step, rows) in [
        ("quick", sticky(3, 0.1), 2.0, 70_000),
        ("nine states", sticky(9, 0.1), 0.5, 5000),
        ("slow", sticky(2, 1e-4), 0.03, 70_000),
        ("far apart", ring, 60.0, 70_000),
        ("left to right", array![[0.999, 0.001, 0.0], [0.0, 0.999, 0.001], [0.0, 0.0, 1.0]], 1.0, 9000),
    ] {
        let model = levels(&transitions, step);
        check(what, &model, &Record::from_array(drawn(&model, 1, rows).view()), true);
    }
}

#[test]
fn gaps_outliers_and_labels() {
    let model = levels(&array![[0.99, 0.01, 0.0], [0.005, 0.99, 0.005], [0.0, 0.01, 0.99]], 40.0);
    let mut rows = drawn(&model, 2, 70_000);
    rows.slice_mut(nhmm::ndarray::s![25_000..34_000, ..]).fill(f64::NAN);
    // The last two need a state whose density is thousands of nats below the best.
    (rows[[500, 0]], rows[[40_000, 0]], rows[[40_001, 0]]) = (1e4, -200.0, 300.0);
    let record = Record::from_array(rows.view());
    check("gaps and outliers", &model, &record, true);
    let (model, mut labels) = (levels(&sticky(3, 0.1), 1.5), Labels::new(5000));
    labels.allow(1000..1400, &["s2"]).unwrap();
    labels.allow(3000..4900, &["s0", "s1"]).unwrap();
    check("labels", &model, &Record::from_array(drawn(&model, 3, 5000).view()).labelled(0, labels), false);
}

#[test]
fn a_state_comes_back_from_far_behind() {
    let model = levels(&array![[0.99, 0.01], [0.0, 1.0]], 3.0);
    check("comeback", &model, &Record::from_slice(&[vec![3.0; 2000], vec![0.0; 9000]].concat()), true);
}

#[test]
fn durations_and_an_end() {
    let model = Model::builder([Alphabet::numbers(1)])
        .start([("low", 1.0)])
        .state(State::new("low", [1]).emit("low").duration("short").next([("high", 0.9999), ("end", 1e-4)]))
        .state(State::new("high", [1]).emit("high").duration("long").next([("low", 1.0)]))
        .density("low", Density::poisson([1.0]))
        .density("high", Density::negative_binomial([6.0], [3.0]))
        .duration("short", Duration::table_with_tail([0.0, 0.2, 0.5], 0.3, 0.5))
        .duration("long", Duration::negative_binomial(3, 0.8))
        .build()
        .unwrap();
    check("durations", &model, &model.sample(5, 0, Some(6000)).unwrap().0, true);
}

#[test]
fn short_records_do_not_depend_on_each_other() {
    for family in 0..FAMILIES {
        let model = of_family(family, 1).build().unwrap();
        let record = |index: usize| {
            let mut rows = drawn(&model, index as u64, 1 + index * 37 % 150);
            rows[[0, index % 2]] = if index.is_multiple_of(5) { f64::NAN } else { rows[[0, 0]] };
            Record::from_array(rows.view())
        };
        let (records, engine): (Vec<_>, _) = ((0..21).map(record).collect(), Engine::new());
        let together = engine.count_corpus(&model, &records, Counting::new()).unwrap();
        let shards = (1..=21).map(|shard| {
            let json =
                engine.count_corpus(&model, &records, Counting::new().shard(shard, 21)).unwrap().to_json();
            Counts::from_json(&model, &json).unwrap()
        });
        assert_eq!(Counts::merge(shards).unwrap().to_json(), together.to_json());
    }
}

/// The model with one parameter of `s0` changed by a share of itself.
fn nudged(model: &Model<1>, key: &str, share: f64) -> Model<1> {
    let (text, old) = (model.to_toml(), model.density("s0").unwrap().get(key).unwrap()[0]);
    Model::from_toml(&text.replacen(&format!("[{old:?}"), &format!("[{:?}", old * (1.0 + share)), 1)).unwrap()
}

#[test]
fn training_ends_at_a_peak_though_values_are_missing() {
    let engine = Engine::new().precision(Precision::Double);
    for family in 0..FAMILIES {
        let model = of_family(family, 4).build().unwrap();
        let mut rows = drawn(&model, 1, 1000);
        rows.iter_mut().step_by(7).for_each(|value| *value = f64::NAN);
        let records = vec![Record::from_array(rows.view())];
        let trained =
            Trainer::new(engine.clone()).tolerance(1e-7).iterations(2000).train(&model, &records).unwrap();
        let (density, peak) = (trained.density("s0").unwrap(), engine.score(&trained, &records[0]).unwrap());
        for key in ["mean", "variance", "covariance", "rate", "size", "probability"]
            .into_iter()
            .filter(|key| density.get(key).is_some())
        {
            let scores =
                [-0.01, 0.01].map(|share| engine.score(&nudged(&trained, key, share), &records[0]).unwrap());
            assert!(
                scores.iter().all(|&score| score < peak + 1e-5 && score != peak),
                "{family} {key}: {scores:?} {peak}"
            );
        }
    }
}

#[test]
fn priors_ties_and_every_method_keep_the_objective_rising() {
    for family in 0..FAMILIES {
        let mut rng = ChaCha8Rng::seed_from_u64(9);
        let density = match Law::random(family, 2, &mut rng).density() {
            own if family < 4 => {
                own.prior("mean", [1.0]).prior("weight", [3.0]).prior("scatter", [2.0]).prior("count", [4.0])
            }
            own => own.prior("sum", [2.0]).prior("count", [5.0]),
        };
        let spread = ["variance", "covariance"][family % 2];
        let tied =
            if family < 2 { vec![format!("s0[{spread}]"), format!("s1[{spread}]")] } else { Vec::new() };
        let model = builder(&array![[0.8, 0.2], [0.4, 0.6]], [density.clone(), density], 2)
            .tie(tied)
            .build()
            .unwrap();
        let records = vec![Record::from_array(drawn(&of_family(family, 2).build().unwrap(), 1, 60).view())];
        for method in [Method::BaumWelch, Method::Viterbi, Method::Stochastic, Method::Annealing] {
            let trainer = Trainer::new(Engine::new().precision(Precision::Double))
                .method(method)
                .iterations(25)
                .restarts(1)
                .pseudocount(0.5);
            let mut training = trainer.start(&model).unwrap();
            training.step(&records).unwrap();
            let mut resumed = trainer.resume(&model, &training.to_json()).unwrap();
            while resumed.step(&records).unwrap().is_some() {}
            let [first, second] = ["s0", "s1"].map(|name| resumed.model().density(name).unwrap());
            assert!(
                family >= 2
                    || first.get(spread) == second.get(spread) && first.get("mean") != second.get("mean")
            );
        }
    }
}

#[test]
fn a_floor_holds_a_state_up_and_fixed_parameters_stay() {
    let rows =
        Array2::from_shape_fn(
            (200, 2),
            |(row, column)| if row < 100 { 5.0 } else { ((row * (column + 2)) as f64).sin() },
        );
    let densities = [
        Density::gaussian([0.1, 0.2], [1.0, 1.0]).spherical(),
        Density::full_gaussian([4.0, 4.0], [1.0, 0.0, 0.0, 1.0]).floor([0.01]),
    ];
    let model = builder(&sticky(2, 0.1), densities, 2).fix("s0[mean]").build().unwrap();
    let trained = Trainer::new(Engine::new()).train(&model, &vec![Record::from_array(rows.view())]).unwrap();
    let (first, second) = (trained.density("s0").unwrap(), trained.density("s1").unwrap());
    assert_eq!(
        (first.get("mean"), first.get("variance").unwrap()[0]),
        (Some(&[0.1, 0.2][..]), first.get("variance").unwrap()[1])
    );
    assert_within(second.get("covariance").unwrap()[3], 0.01, 1e-9, "the floor");
    assert_eq!(trained.floored_densities(), ["s1"]);
}

#[test]
fn matrices_go_in_and_come_out() {
    let (start, transitions) = (array![0.4, 0.6], sticky(2, 0.2));
    for family in 0..FAMILIES {
        let arrays = of_family(family, 3).build().unwrap().to_arrays().unwrap();
        let model =
            Model::from_arrays(arrays.start.view(), arrays.transitions.view(), &arrays.emissions).unwrap();
        assert_eq!(model.to_arrays().unwrap(), arrays);
    }
    let table = array![[0.5, 0.5, 0.0], [0.1, 0.2, 0.7]];
    let [categorical, given] = [Emissions::Categorical(table.clone()), Emissions::LogDensities]
        .map(|emissions| Model::from_arrays(start.view(), transitions.view(), &emissions).unwrap());
    let symbols = [0, 2, 2, 1, 0];
    let logs = Array2::from_shape_fn((5, 2), |(row, state)| table[[state, symbols[row]]].ln());
    let record = Record::new([Sequence::from_indices("x", &categorical.alphabets()[0], symbols).unwrap()]);
    let expected = Engine::new().score(&categorical, &record).unwrap();
    assert_logs_close(
        Engine::new().score(&given, &Record::from_array(logs.view())).unwrap(),
        expected,
        1e-10,
        "log densities",
    );
    let fault =
        Model::from_arrays(start.view(), transitions.view(), &Emissions::Poisson(array![[1.0]])).unwrap_err();
    assert!(fault.to_string().contains("the shape [1, 1]"), "{fault}");
}

#[test]
fn words_are_letters_by_another_name() {
    let letters = Model::<1>::open("examples/data/casino.toml").unwrap();
    let (rolls, arrays) = (letters.sample(1, 0, Some(3000)).unwrap().0, letters.to_arrays().unwrap());
    let (expected, Emissions::Categorical(faces)) =
        (Engine::new().counts(&letters, &rolls).unwrap(), &arrays.emissions)
    else {
        panic!()
    };
    for (size, step) in [(6, 1), (65_536, 13_107)] {
        let table = Array2::from_shape_fn((2, size), |(state, word)| {
            if word % step == 0 { faces[[state, word / step]] } else { 0.0 }
        });
        let model = Model::from_arrays(
            arrays.start.view(),
            arrays.transitions.view(),
            &Emissions::Categorical(table),
        )
        .unwrap();
        let words = (0..3000).map(|at| rolls.sequences()[0].index(at).unwrap() * step).chain([size]);
        let record = Record::new([Sequence::from_indices("x", &model.alphabets()[0], words).unwrap()]);
        let counts = Engine::new().count_corpus(&model, &Pieces(&record, 1000), Counting::new()).unwrap();
        assert_logs_close(
            counts.log_likelihood(),
            expected.log_likelihood(),
            1e-10,
            "a missing last word changes nothing",
        );
        assert_within(
            counts.emission("s1", &(5 * step).to_string()).unwrap(),
            expected.emission("loaded", "6").unwrap(),
            0.5,
            size,
        );
    }
}

#[test]
fn a_number_that_the_model_cannot_read_is_named() {
    let model = builder(&sticky(2, 0.1), [1.0, 5.0].map(|rate| Density::poisson([rate])), 1).build().unwrap();
    for (value, cause) in [(-1.0, "negative count"), (0.5, "no whole number"), (f64::INFINITY, "too large")] {
        let mut counts = vec![2.0; 90_000];
        counts[80_000] = value;
        let record = Record::from_slice(&counts);
        let streamed =
            Engine::new().count_corpus(&model, &Pieces(&record, 9000), Counting::new()).unwrap_err();
        for error in [streamed, Engine::new().viterbi(&model, &record).unwrap_err()] {
            assert!(
                error.to_string().contains("row 80001, column 1") && error.to_string().contains(cause),
                "{error}"
            );
        }
    }
}

#[test]
fn every_kind_of_job_reports_and_stops() {
    fn check<const N: usize>(model: &Model<N>, record: &Record<N>, strategy: Strategy) {
        let calls = Arc::new(AtomicUsize::new(0));
        let listening = |most: usize| {
            let calls = Arc::clone(&calls);
            Engine::new().strategy(strategy).on_progress(move |progress| {
                assert!(progress.done <= progress.begun);
                if calls.fetch_add(1, Ordering::Relaxed) < most {
                    ControlFlow::Continue(())
                } else {
                    ControlFlow::Break(())
                }
            })
        };
        let expected = Engine::new().score(model, record).unwrap();
        assert_logs_close(
            listening(usize::MAX).counts(model, record).unwrap().log_likelihood(),
            expected,
            1e-6,
            N,
        );
        assert!(calls.swap(0, Ordering::Relaxed) > 2);
        assert_eq!(listening(1).counts(model, record).unwrap_err().kind(), ErrorKind::Cancelled);
        assert!(calls.load(Ordering::Relaxed) <= 4);
        assert_eq!(
            listening(1).viterbi_corpus(model, &vec![record.clone(); 3], |_, _| Ok(())).unwrap_err().kind(),
            ErrorKind::Cancelled
        );
    }
    check(&levels(&sticky(2, 0.1), 1.0), &Record::from_slice(&[0.5; 200_000]), Strategy::Auto);
    let (casino, pair) =
        (Model::open("examples/data/casino.toml").unwrap(), Model::open("examples/data/pair.toml").unwrap());
    check(&casino, &casino.record(["1626".repeat(50_000)]).unwrap(), Strategy::Checkpoint(2));
    check(&pair, &pair.record(["GATTACA".repeat(300), "GATACA".repeat(300)]).unwrap(), Strategy::Auto);
}

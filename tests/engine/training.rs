//! Estimators, ties, labels, shards and saved runs.

use nhmm::{
    Band, Counting, Counts, Engine, ErrorKind, Labels, Method, Model, Precision, Record, Sequence, Strategy,
    Track, Trainer,
};

use crate::random::{Recipe, recipes};
use crate::{assert_close, assert_within, for_all};

const CASINO: &str = include_str!("../../examples/data/casino.toml");
const PAIR: &str = include_str!("../../examples/data/pair.toml");

fn samples<const N: usize>(model: &Model<N>, count: u64, length: usize) -> Vec<Record<N>> {
    (0..count).map(|index| model.sample(5, index, Some(length)).unwrap().0).collect()
}

fn never_falls<const N: usize>(recipe: Recipe<N>) {
    let problem = recipe.plain().problem();
    let model = problem.model();
    let record =
        |fifths: usize| model.record(problem.texts.each_ref().map(|text| &text[text.len() * fifths / 5..]));
    let records: Vec<_> = (0..5).map(|fifths| record(fifths).unwrap()).collect();
    for (method, pseudocount) in [(Method::BaumWelch, 0.0), (Method::BaumWelch, 0.5), (Method::Viterbi, 0.1)]
    {
        let trainer =
            Trainer::new(Engine::new().precision(Precision::Double)).method(method).pseudocount(pseudocount);
        let mut training = trainer.iterations(8).tolerance(0.0).skip_impossible(true).start(&model).unwrap();
        while training.step(&records).unwrap().is_some() {}
        assert!(training.history().windows(2).all(|pair| pair[1].objective >= pair[0].objective - 1e-8));
        assert!(training.history()[7].objective > training.history()[0].objective);
        assert!(Model::<N>::from_toml(&training.model().to_toml()).is_ok());
    }
}

#[test]
fn the_objective_never_falls() {
    for_all(8, recipes::<1>(100..=200, &[1.0, 30.0]), never_falls);
    for_all(8, recipes::<2>(10..=20, &[1.0, 30.0]), never_falls);
    for_all(8, recipes::<3>(3..=6, &[1.0, 30.0]), never_falls);
}

#[test]
fn the_casino_is_recovered_from_its_rolls() {
    let truth = Model::<1>::from_toml(CASINO).unwrap();
    let guess = CASINO
        .replace("0.95, loaded = 0.05", "0.8, loaded = 0.2")
        .replace("0.1, 0.1, 0.1, 0.1, 0.1, 0.5", "0.14, 0.14, 0.14, 0.14, 0.14, 0.3");
    let (guess, rolls) = (Model::from_toml(&guess).unwrap(), samples(&truth, 10, 10_000));
    for method in [Method::BaumWelch, Method::Stochastic] {
        let trained = Trainer::new(Engine::new())
            .method(method)
            .iterations(250)
            .tolerance(0.01)
            .train(&guess, &rolls)
            .unwrap();
        assert_within(trained.emission("loaded", "6").unwrap(), 0.5, 0.03, method);
        assert_within(trained.transition("fair", "loaded").unwrap(), 0.05, 0.02, method);
    }
}

#[test]
fn a_pair_model_is_recovered_from_its_samples() {
    let truth = Model::<2>::from_toml(
        &PAIR.replace("0.959", "0.95").replace("0.199", "0.19").replace("end = 0.001", "end = 0.01"),
    )
    .unwrap();
    let guess = Model::from_toml(&PAIR.replace("0.199", "0.599").replace("= 0.8", "= 0.4")).unwrap();
    let trained =
        Trainer::new(Engine::new()).tolerance(0.1).train(&guess, &samples(&truth, 200, 10_000)).unwrap();
    for (from, to, expected) in truth.transitions().filter(|transition| transition.0 != "start") {
        assert_within(trained.transition(from, to).unwrap(), expected, 0.04, (from, to));
    }
}

#[test]
fn full_labels_make_training_plain_counting() {
    let model = Model::<1>::from_toml(CASINO).unwrap();
    let mut labels = Labels::new(8);
    labels.allow(0..8, &["fair"]).unwrap();
    labels.allow(2..6, &["loaded"]).unwrap();
    let records = vec![model.record(["12666134"]).unwrap().labelled(0, labels)];
    let trained = Trainer::new(Engine::new()).iterations(1).train(&model, &records).unwrap();
    assert_close(trained.emission("loaded", "6").unwrap(), 0.75, 1e-12, "emission");
    assert_close(trained.transition("fair", "loaded").unwrap(), 1.0 / 3.0, 1e-12, "transition");
}

#[test]
fn ties_pool_counts_and_fixed_parameters_stay() {
    let rules = r#"
        [training]
        fixed = ["start -> *", "base[A]"]
        tied = [["match -> insert", "match -> delete"], ["insert -> end", "delete -> end"]]
        symmetric.pair = ["swap", "reverse-complement"]
        priors = { "base[C]" = 3 }"#;
    let model = Model::<2>::from_toml(&format!("{PAIR}{rules}")).unwrap();
    let records = vec![model.record(["ACGGTCATTTGACCA", "ACGTCAGTGACTTTCA"]).unwrap()];
    let engine = Engine::new().precision(Precision::Double);
    let counts = engine.counts(&model, &records[0]).unwrap();
    let row = |from: &str| {
        model
            .transitions()
            .filter(|step| step.0 == from)
            .map(|step| counts.transition(from, step.1).unwrap())
            .sum::<f64>()
    };
    let (step, word) = (
        |from, to| counts.transition(from, to).unwrap(),
        |table, word| counts.emission(table, word).unwrap(),
    );
    for strategy in [Strategy::Full, Strategy::Linear(3)] {
        let trained =
            Trainer::new(engine.clone().strategy(strategy)).iterations(1).train(&model, &records).unwrap();
        let expected = [
            (trained.transition("start", "match"), 0.9),
            (
                trained.transition("match", "delete"),
                (step("match", "insert") + step("match", "delete")) / 2.0 / row("match"),
            ),
            (
                trained.transition("insert", "end"),
                (step("insert", "end") + step("delete", "end")) / (row("insert") + row("delete")),
            ),
            (
                trained.emission("pair", "T/G"),
                ["A/C", "C/A", "T/G", "G/T"].map(|key| word("pair", key)).iter().sum::<f64>()
                    / 4.0
                    / row("match"),
            ),
            (trained.emission("base", "A"), 0.25),
            (
                trained.emission("base", "C"),
                0.75 * (word("base", "C") + 3.0)
                    / (word("base", "C") + word("base", "G") + word("base", "T") + 3.0),
            ),
        ];
        expected.into_iter().enumerate().for_each(|(index, (found, expected))| {
            assert_close(found.unwrap(), expected, 1e-9, (strategy, index))
        });
        assert_eq!(Model::<2>::from_toml(&trained.to_toml()).unwrap().to_toml(), trained.to_toml());
    }
}

#[test]
fn threads_and_interruptions_change_no_bit() {
    let model = Model::<2>::from_toml(PAIR).unwrap();
    let records = samples(&model, 9, 60);
    for method in [Method::BaumWelch, Method::Viterbi, Method::Stochastic, Method::Annealing] {
        let trainer = |threads| {
            Trainer::new(Engine::new().threads(threads)).method(method).iterations(8).restarts(1).seed(3)
        };
        let mut training = trainer(2).start(&model).unwrap();
        while training.step(&records).unwrap().is_some() {
            training = trainer(2).resume(&model, &training.to_json()).unwrap();
        }
        assert_eq!(
            training.model().to_toml(),
            trainer(1).train(&model, &records).unwrap().to_toml(),
            "{method:?}"
        );
        assert!(trainer(1).seed(4).resume(&model, &training.to_json()).is_err());
    }
}

#[test]
fn held_out_records_are_scored_before_a_restart_replaces_the_model() {
    let model = Model::<1>::from_toml(CASINO).unwrap();
    let records = samples(&model, 2, 200);
    let mut training = Trainer::new(Engine::new()).iterations(2).restarts(2).start(&model).unwrap();
    while let Some(before) = training.step(&records).unwrap().map(|iteration| iteration.log_likelihood) {
        assert!(training.evaluate(&records).unwrap() >= before);
    }
}

#[test]
fn a_falling_objective_and_changed_data_are_errors() {
    let model = Model::<1>::from_toml(CASINO).unwrap();
    let (records, trainer) = (samples(&model, 2, 200), Trainer::new(Engine::new()));
    let mut training = trainer.start(&model).unwrap();
    training.step(&records).unwrap();
    let mut state: serde_json::Value = serde_json::from_str(&training.to_json()).unwrap();
    state["previous"] = 0.0.into();
    assert_eq!(
        trainer.resume(&model, &state.to_string()).unwrap().step(&records).unwrap_err().kind(),
        ErrorKind::ObjectiveFell
    );
    assert!(training.step(&records[..1]).unwrap_err().to_string().contains("not those"));
}

#[test]
fn shards_add_up_and_wrong_ones_are_refused() {
    let model = Model::<1>::from_toml(CASINO).unwrap();
    let (engine, records) = (Engine::new(), samples(&model, 7, 100));
    let shard = |records: &[Record<1>], number, of| {
        Counts::from_json(
            &model,
            &engine.count_corpus(&model, records, Counting::new().shard(number, of)).unwrap().to_json(),
        )
        .unwrap()
    };
    let (merged, whole) =
        (Counts::merge([3, 1, 2].map(|number| shard(&records, number, 3))).unwrap(), shard(&records, 1, 1));
    assert_eq!(merged.records(), 7);
    assert_close(merged.emission("fair", "3").unwrap(), whole.emission("fair", "3").unwrap(), 1e-12, "count");
    for (other, cause) in [
        (None, "2/2 is missing"),
        (Some(shard(&records, 1, 2)), "twice"),
        (Some(shard(&records, 2, 3)), "another job"),
        (Some(shard(&records[1..], 2, 2)), "other sequences"),
    ] {
        let error = Counts::merge([shard(&records, 1, 2)].into_iter().chain(other)).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
    assert!(
        Counts::from_json(&whole.update(0.0).unwrap(), &whole.to_json())
            .unwrap_err()
            .to_string()
            .contains("another model")
    );
}

#[test]
fn shards_and_resumed_runs_refuse_other_conditions() {
    let model =
        Model::<2>::from_toml(&PAIR.replace("[states.match]", "[states.match]\nlabel = \"m\"")).unwrap();
    let plain = model.record(["GATTACA", "GATACA"]).unwrap();
    let labelled = |letter: usize| {
        let mut labels = Labels::new(7);
        labels.allow(letter..letter + 1, &["m"]).unwrap();
        plain.clone().labelled(0, labels)
    };
    let with_quality = |phred: u8| {
        let [a, b] = plain.sequences().clone();
        Record::new([a, Sequence::with_qualities(b, vec![phred; 6]).unwrap()])
    };
    let banded = |width| plain.clone().banded(Band::around_diagonal(width));
    let weighted = |weight| plain.clone().weigh_state("match", Track::along(0, [weight; 8]));
    for (kind, one, other) in [
        ("labels", labelled(1), labelled(2)),
        ("qualities", with_quality(20), with_quality(21)),
        ("bands", banded(3), banded(4)),
        ("tracks", weighted(1.0), weighted(2.0)),
    ] {
        let shard = |record: &Record<2>, number| {
            let counts = Engine::new().count_corpus(
                &model,
                &vec![record.clone(); 2],
                Counting::new().shard(number, 2),
            );
            Counts::from_json(&model, &counts.unwrap().to_json()).unwrap()
        };
        let trainer = Trainer::new(Engine::new()).iterations(1);
        let mut training = trainer.start(&model).unwrap();
        training.step(&vec![one.clone()]).unwrap();
        let resume = |record: &Record<2>| {
            trainer.resume(&model, &training.to_json())?.step(&vec![record.clone()]).map(drop)
        };
        assert!(Counts::merge([shard(&one, 1), shard(&one, 2)]).is_ok() && resume(&one).is_ok());
        for other in [&other, &plain] {
            for error in
                [Counts::merge([shard(&one, 1), shard(other, 2)]).unwrap_err(), resume(other).unwrap_err()]
            {
                assert!(error.to_string().contains(kind), "{error}");
            }
        }
    }
}

#[test]
fn what_is_never_seen_keeps_its_values_and_nothing_is_dropped_silently() {
    let model = Model::<1>::from_toml(
        r#"format = 1
        tapes = ["dna"]
        start = { used = 0.5, unused = 0.5 }
        states.used = { reads = [1], emit = "used", next = { used = 1 } }
        states.unused = { reads = [1], emit = "unused", next = { unused = 0.3, used = 0.7 } }
        emissions = { used = { A = 0.5, C = 0.25, G = 0.25 }, unused = { G = 0.4, T = 0.6 } }"#,
    );
    let model = model.unwrap();
    let records = ["AAC", "AT"].map(|text| model.record([text]).unwrap()).to_vec();
    assert_eq!(
        Trainer::new(Engine::new()).train(&model, &records).unwrap_err().kind(),
        ErrorKind::Impossible
    );
    let mut training = Trainer::new(Engine::new()).skip_impossible(true).start(&model).unwrap();
    while training.step(&records).unwrap().is_some() {}
    let trained = training.model();
    assert_eq!((training.skipped().len(), training.converged()), (1, true));
    assert_eq!(
        [
            trained.emission("used", "G"),
            trained.emission("unused", "T"),
            trained.transition("unused", "used")
        ],
        [0.0, 0.6, 0.7].map(Some)
    );
}

//! The model file: what is accepted, and what each fault is called.

use nhmm::{Engine, LogSum, Model, Precision, Sequence};

use crate::assert_close;
use crate::problem::words;
use crate::random::plain_problem;

const PAIR: &str = include_str!("../../examples/data/pair.toml");

#[test]
fn each_fault_is_named_with_its_line() {
    let silent = "[states.p]\nreads = [0, 0]\nnext = { q = 1 }\n[states.q]\nreads = [0, 0]\nnext = { p = 1 }\n[emissions.pair]";
    let faults = [
        (
            "match = 0.959",
            "match = 0.9",
            "line 9: states.match.next: the probabilities sum to 0.941, not to 1",
        ),
        (
            "insert = 0.8",
            "insrt = 0.8",
            "line 14: states.insert.next.insrt: there is no state `insrt`; did you mean `insert`?",
        ),
        (
            "emit = \"pair\"",
            "emit = \"pairs\"",
            "line 8: states.match.emit: there is no emission table `pairs`; did you mean `pair`?",
        ),
        ("\nG = ", "\nGG = ", "line 33: emissions.base.GG: the word has the wrong length"),
        ("\nG = ", "\nJ = ", "line 33: emissions.base.J: `J` is not in the alphabet dna"),
        ("\nG = ", "\na = ", "listed twice"),
        ("\nG = 0.25", "\nG = nan", "line 33: emissions.base.G: NaN is negative or not finite"),
        (
            "match = 0.199, insert = 0.8, end = 0.001",
            "insert = 1",
            "line 14: states.insert.next: no way to the end",
        ),
        (
            "[emissions.pair]",
            silent,
            "form a cycle that no path leaves, or whose weight is one or more: p, q",
        ),
        (
            "reads = [1, 1]",
            "raeds = [1, 1]",
            "line 7: states.match.raeds: unknown key `raeds`; did you mean `reads`?",
        ),
        (
            "reads = [1, 1]",
            "reads = [1]",
            "line 7: states.match.reads: expected one entry for each of 2 tape(s)",
        ),
        ("reads = [1, 1]", "reads = [40, 40]", "at most 32 letters"),
        ("reads = [1, 1]", "reads = [20, 20]", "the table is too large"),
        ("reads = [1, 0]", "reads = [2, 0]", "reads words of another shape"),
        ("format = 1", "format = 3\nnew = 1", "line 2: format: this release reads formats 1 to 2, not 3"),
        ("format = 1", "format = ", "line 2: not valid TOML"),
        ("T = 0.25", "T = 0.25\n[training]\nfixed = [\"match -> ennd\"]", "did you mean `match -> end`?"),
        ("T = 0.25", "T = 0.25\n[training]\ntied = [[\"pair[A/A]\", \"pair[A/C]\"]]", "must be equal"),
    ];
    for (old, new, message) in faults {
        let error = Model::<2>::from_toml(&PAIR.replace(old, new)).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn what_editors_do_changes_nothing() {
    let clean = Model::<2>::from_toml(PAIR).unwrap().to_toml();
    for text in [
        format!("\u{feff}{PAIR}"),
        PAIR.replace('\n', "\r\n"),
        PAIR.replace("\nA = ", "\na = ").replace("\nT = ", "\nu = "),
    ] {
        assert_eq!(Model::<2>::from_toml(&text).unwrap().to_toml(), clean);
    }
    let rounded =
        Model::<2>::from_toml(&PAIR.replace("\nT = 0.25", "\nT = 0").replace("= 0.25", "= 0.333")).unwrap();
    assert_close(rounded.emission("base", "C").unwrap(), 1.0 / 3.0, 1e-15, "a rounded row");
}

#[test]
fn writing_and_reading_change_no_bit() {
    for seed in 0..20 {
        let text = plain_problem::<2>(seed, 0, 4.0).model().to_toml();
        assert_eq!(Model::<2>::from_toml(&text).unwrap().to_toml(), text);
    }
    let odd = PAIR
        .replace("states.insert", r#"states."a \"b\".\n\u007F""#)
        .replace("insert =", r#""a \"b\".\n\u007F" ="#);
    let model = Model::<2>::from_toml(&Model::<2>::from_toml(&odd).unwrap().to_toml()).unwrap();
    assert_eq!(model.states()[1].name(), "a \"b\".\n\u{7f}");
}

#[test]
fn all_sequences_of_one_length_sum_to_one_with_context_and_qualities() {
    let model = Model::<1>::from_toml(
        r#"format = 1
        tapes = ["dna"]
        start = { s = 1 }
        states.s = { reads = [1], context = [1], emit = "s", next = { s = 1 } }
        emissions.s.values = [0.1, 0.2, 0.3, 0.4, 0.4, 0.4, 0, 0.2, 0.25, 0.25, 0.25, 0.25, 0.7, 0.1, 0.1, 0.1]"#,
    );
    let (model, engine) = (model.unwrap(), Engine::new().precision(Precision::Double));
    for phred in [None, Some(vec![3, 10, 30, 0])] {
        let probability = |text: &String| {
            let plain = Sequence::new("s", &model.alphabets()[0], text).unwrap();
            let sequence = phred.clone().map_or(plain.clone(), |phred| plain.with_qualities(phred).unwrap());
            engine.score(&model, &nhmm::Record::new([sequence])).unwrap().exp()
        };
        assert_close(words(4).iter().map(probability).sum(), 1.0, 1e-12, &phred);
    }
    let table = engine.forward_table::<LogSum, 1>(&model, &model.record(["AT"]).unwrap()).unwrap();
    assert_close(
        table[[2, 0]].0.exp(),
        (0.1 + 0.4 + 0.25 + 0.7) / 4.0 * 0.4,
        1e-12,
        "an unknown context is averaged",
    );
}

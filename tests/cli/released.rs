//! A file of each released format, which every later release must open whole. They never change.

use nhmm::io::{hmmer_text, read_profiles, read_text};
use nhmm::{Counts, Engine, Model, Trainer};

fn stored(name: &str) -> String {
    read_text(format!("tests/formats/{name}")).unwrap()
}

#[test]
fn files_of_format_1_open_whole() {
    assert_eq!(Model::<2>::from_toml(&stored("model-1.toml")).unwrap().to_toml(), stored("model-1.toml"));
    let casino = Model::<1>::from_toml(&stored("casino-1.toml")).unwrap();
    assert_eq!(
        Counts::from_json(&casino, &stored("counts-1.json")).unwrap().to_json(),
        stored("counts-1.json")
    );
    let training =
        Trainer::new(Engine::new()).iterations(3).resume(&casino, &stored("state-1.json")).unwrap();
    assert_eq!(training.to_json(), stored("state-1.json"));
    let written = hmmer_text(&read_profiles("tests/formats/profile-1.hmm").unwrap()[0]);
    assert!(written.lines().skip(1).eq(stored("profile-1.hmm").lines().skip(1)));
}

//! Aligns simulated nanopore signals with their DNA, and learns the current's level for each word of three letters.
//!
//! One tape holds the letters, and the other the samples. A sample's Gaussian is chosen by the letters in the pore.

use nhmm::{Alphabet, Density, Engine, Model, State, Trainer};

/// The current that each letter lets through, by its place in the pore.
const CURRENTS: [[f64; 4]; 3] =
    [[20.0, 26.0, 17.0, 30.0], [35.0, 52.0, 25.0, 63.0], [22.0, 27.0, 19.0, 24.0]];

fn words() -> impl Iterator<Item = (String, [usize; 3])> {
    let letters = (0..64).map(|word| [word / 16, word / 4 % 4, word % 4]);
    letters.map(|letters| (letters.iter().map(|&letter| ['A', 'C', 'G', 'T'][letter]).collect(), letters))
}

fn true_level(letters: [usize; 3]) -> f64 {
    letters.iter().zip(CURRENTS).map(|(&letter, currents)| currents[letter]).sum()
}

fn pore(level: impl Fn([usize; 3]) -> f64, variance: f64) -> nhmm::Result<Model<2>> {
    let next = [("step", 0.18), ("stay", 0.8), ("skip", 0.02)];
    Model::builder([Alphabet::dna(), Alphabet::numbers(1)])
        .start([("step", 1.0)])
        .state(State::new("step", [1, 1]).given([3, 0]).emit_both("base", "level").next(next))
        .state(State::new("stay", [0, 1]).given([3, 0]).emit("level").next(next))
        .state(State::new("skip", [1, 0]).emit("base").next([("step", 1.0)]))
        .emission_values("base", [0.25; 4])
        .densities(
            "level",
            words().map(|(word, letters)| (word, Density::gaussian([level(letters)], [variance]))),
        )
        .tie(["level[variance]"])
        .build()
}

/// The root of the mean squared error of a model's levels.
fn error(model: &Model<2>) -> f64 {
    let level =
        |word: &str| model.density_given("level", word).and_then(|density| Some(density.get("mean")?[0]));
    let squares = words().filter_map(|(word, letters)| Some((level(&word)? - true_level(letters)).powi(2)));
    (squares.sum::<f64>() / 64.0).sqrt()
}

fn main() -> nhmm::Result<()> {
    let (truth, engine) = (pore(true_level, 4.0)?, Engine::new());
    let reads = (0..8).map(|read| truth.sample(1, read, Some(1000))).collect::<nhmm::Result<Vec<_>>>()?;
    let (records, paths): (Vec<_>, Vec<_>) = reads.into_iter().unzip();

    // The first guess knows only what the middle letter does.
    let guess = pore(|letters| 46.0 + CURRENTS[1][letters[1]], 40.0)?;
    let trained = Trainer::new(engine.clone()).iterations(8).train(&guess, &records)?;
    println!("levels are off by {:.2} at first, and by {:.2} after training", error(&guess), error(&trained));

    let found = engine.viterbi(&trained, &records[0])?.expect("a simulated read has a path");
    let letter_of_samples = |states: Vec<usize>| {
        let cells = states.into_iter().scan(0, |letters, state| {
            *letters += trained.states()[state].reads()[0];
            Some((*letters, trained.states()[state].reads()[1]))
        });
        cells.filter(|cell| cell.1 > 0).map(|cell| cell.0).collect::<Vec<_>>()
    };
    let (found, expected) =
        (letter_of_samples(found.states().collect()), letter_of_samples(paths[0].clone()));
    let right = found.iter().zip(&expected).filter(|(found, expected)| found == expected).count();
    println!("{right} of {} samples are aligned with their own letter", expected.len());
    Ok(())
}

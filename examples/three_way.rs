//! An exact alignment of three sequences (three tapes), from a model with a state for each kind of column.

use nhmm::{Alphabet, Engine, Model, Result, State};

/// The probability of a column whose letters each differ from a common ancestor one time in ten.
fn column_probability(column: usize, letters: u32) -> f64 {
    let from = |ancestor| {
        (0..letters)
            .map(|row| if column / 4usize.pow(row) % 4 == ancestor { 0.9 } else { 0.1 / 3.0 })
            .product::<f64>()
    };
    (0..4).map(from).sum::<f64>() / 4.0
}

fn main() -> Result<()> {
    // A state's bits say which sequences have a letter in its columns; 7 has all three.
    let name = |kind: usize| format!("{kind:03b}");
    let next = |from: usize| {
        let weight = move |to: usize| {
            if to == 7 {
                30.0
            } else if to == from {
                20.0
            } else {
                0.3
            }
        };
        let total: f64 = (1..8).map(weight).sum();
        (1..8).map(move |to| (name(to), weight(to) / total))
    };
    let mut builder = Model::builder([Alphabet::dna(), Alphabet::dna(), Alphabet::dna()]).start(next(7));
    for kind in 1..8usize {
        let state = State::new(name(kind), [kind >> 2, kind >> 1 & 1, kind & 1]);
        builder = builder.state(state.emit(format!("of{}", kind.count_ones())).next(next(kind)));
    }
    for letters in 1..=3 {
        let columns = (0..4usize.pow(letters)).map(|column| column_probability(column, letters));
        builder = builder.emission_values(&format!("of{letters}"), columns);
    }
    let model = builder.build()?;

    let texts = ["GATTACAGGCTTAACGTCCA", "GATTACATTAACGTGCA", "GATCACAGGCTTACGTCCA"];
    let path = Engine::new().viterbi(&model, &model.record(texts)?)?.expect("any three sequences align");
    for (tape, text) in texts.iter().enumerate() {
        let letter = |(state, cell): (usize, [usize; 3])| {
            if model.states()[state].reads()[tape] > 0 { &text[cell[tape] - 1..cell[tape]] } else { "-" }
        };
        println!("{}", path.steps(&model).map(letter).collect::<String>());
    }
    println!("log probability {:.2}", path.log_probability());
    Ok(())
}

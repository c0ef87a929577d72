//! Baum-Welch on the human and orangutan mitochondria (two tapes), without a band, in 64 MB.

use nhmm::io::SequenceFiles;
use nhmm::{Engine, Model, Result, Trainer};

const DATA: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/data");

fn main() -> Result<()> {
    let model = Model::<2>::open(format!("{DATA}/pair.toml"))?;
    let files = SequenceFiles::new(
        ["human", "orangutan"].map(|name| format!("{DATA}/{name}-mito.fa")),
        model.alphabets(),
    )?;

    let mut training = Trainer::new(Engine::new().memory(64 << 20)).tolerance(1.0).start(&model)?;
    while let Some(iteration) = training.step(&files)? {
        println!("iteration {}: log likelihood {:.2}", iteration.number, iteration.log_likelihood);
    }
    let trained = training.model();
    for word in ["A/A", "A/G", "A/T"] {
        println!("{word}: {:.4}", trained.emission("pair", word).unwrap_or(0.0));
    }
    Ok(())
}

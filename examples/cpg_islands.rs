//! CpG islands in human DNA: train without annotation, then decode by posterior probability.

use nhmm::io::SequenceFiles;
use nhmm::{Engine, Grouping, Model, Result, Trainer};

const DATA: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/data");

/// The share of C and G, and how common CG is against what that share predicts.
fn composition(text: &str) -> (f64, f64) {
    let [c, g, cg] = ["C", "G", "CG"].map(|word| text.matches(word).count() as f64);
    ((c + g) / text.len() as f64, cg * text.len() as f64 / (c * g))
}

fn main() -> Result<()> {
    let (engine, guess) = (Engine::new(), Model::<1>::open(format!("{DATA}/cpg.toml"))?);
    let records = SequenceFiles::new([format!("{DATA}/human-promoters.fa")], guess.alphabets())?.load()?;
    let model = Trainer::new(engine.clone()).iterations(5).pseudocount(1.0).train(&guess, &records)?;

    println!("sequence\tstart\tend\tG+C\tCpG observed/expected");
    for record in &records {
        let ([sequence], Some([posteriors])) =
            (record.sequences(), engine.letter_posteriors(&model, record, Grouping::Label)?)
        else {
            continue;
        };
        let text = sequence.text();
        for island in posteriors.segments().filter(|segment| segment.name == "island") {
            let (share, ratio) = composition(&text[island.letters.clone()]);
            println!(
                "{}\t{}\t{}\t{share:.2}\t{ratio:.2}",
                sequence.name(),
                island.letters.start,
                island.letters.end
            );
        }
        let (share, ratio) = composition(&text);
        println!("{}\t(whole)\t{}\t{share:.2}\t{ratio:.2}", sequence.name(), text.len());
    }
    Ok(())
}

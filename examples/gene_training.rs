//! Training a small gene model on a real pair, in linear memory and with checkpoints.
//!
//! The model knows only non-coding DNA and codons whose third letters change more freely. Labels
//! say where the human exons are, and Baum-Welch works out the alignment and the frames.

use nhmm::io::{Annotation, read_entries};
use nhmm::{
    Alphabet, Band, Engine, Error, ErrorKind, Labels, Model, Precision, Record, Result, State, Strategy,
    Symmetry,
};

const DATA: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/data");
const TABLES: [&str; 3] = ["plain", "first_two", "third"];

fn small_gene_model() -> Result<Model<2>> {
    let pair = |name: &str, table: &str, label: &str| State::new(name, [1, 1]).emit(table).label(label);
    let gap = |name: &str, reads| {
        State::new(name, reads).emit("letter").label("other").next([(name, 0.9), ("plain", 0.1)])
    };
    let mut builder = Model::builder([Alphabet::dna(), Alphabet::dna()])
        .start([("plain", 0.4), ("gap_a", 0.3), ("gap_b", 0.3)])
        .state(pair("plain", "plain", "other").next([
            ("plain", 0.93),
            ("gap_a", 0.02),
            ("gap_b", 0.02),
            ("1", 0.01),
            ("2", 0.01),
            ("3", 0.01),
        ]))
        .state(gap("gap_a", [1, 0]))
        .state(gap("gap_b", [0, 1]))
        .emission_values("letter", [0.25; 4]);
    for (name, table, next) in [("1", "first_two", "2"), ("2", "first_two", "3"), ("3", "third", "1")] {
        builder = builder.state(pair(name, table, "coding").next([(next, 0.99), ("plain", 0.01)]));
    }
    for (table, identity) in TABLES.into_iter().zip([0.65, 0.9, 0.7]) {
        let words = (0..16).map(|word| if word % 5 == 0 { identity / 4.0 } else { (1.0 - identity) / 12.0 });
        builder = builder.emission_values(table, words).symmetric(table, Symmetry::Swap);
    }
    builder.build()
}

fn labelled_pair() -> Result<Record<2>> {
    let (human, mouse) =
        (read_entries(format!("{DATA}/human-loci.fa"))?, read_entries(format!("{DATA}/mouse-loci.fa"))?);
    let (genes, _) = Annotation::open(format!("{DATA}/human-loci.gff3"))?.genes_on(&human[..1])?;
    let mut labels = Labels::new(human[0].text().len());
    labels.allow(0..human[0].text().len(), &["other"])?;
    genes[0].exons.iter().try_for_each(|exon| labels.allow(exon.letters.clone(), &["coding"]))?;
    let sequences = [human[0].encode(&Alphabet::dna())?, mouse[0].encode(&Alphabet::dna())?];
    Ok(Record::new(sequences).labelled(0, labels).banded(Band::anchored()))
}

fn main() -> Result<()> {
    let (mut model, record, engine) =
        (small_gene_model()?, labelled_pair()?, Engine::new().precision(Precision::Double));
    for iteration in 1..=2 {
        let checkpointed = engine.clone().strategy(Strategy::Checkpoint(2)).counts(&model, &record)?;
        let linear = engine.clone().strategy(Strategy::Linear(8)).counts(&model, &record)?;
        let steps = model
            .transitions()
            .map(|(from, to, _)| [&linear, &checkpointed].map(|counts| counts.transition(from, to)));
        let words = TABLES.into_iter().flat_map(|table| {
            ["A/A", "C/T", "G/C"]
                .map(|word| [&linear, &checkpointed].map(|counts| counts.emission(table, word)))
        });
        let difference = steps.chain(words).filter_map(|[a, b]| Some((a? - b?).abs())).fold(0.0, f64::max);
        println!(
            "iteration {iteration}: log likelihood {:.2}; the counts differ by at most {difference:.0e}",
            linear.log_likelihood()
        );
        if difference > 1e-6 {
            return Err(Error::new(ErrorKind::Input, "the two strategies disagree"));
        }
        model = linear.update(0.1)?;
    }
    for table in TABLES {
        let identity: f64 =
            ["A/A", "C/C", "G/G", "T/T"].into_iter().filter_map(|word| model.emission(table, word)).sum();
        println!("identity in {table}: {identity:.2}");
    }
    Ok(())
}

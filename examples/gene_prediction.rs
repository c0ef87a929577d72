//! Predicting the genes of real human and mouse loci, and comparing them with RefSeq's.

use nhmm::Result;
use nhmm::genes::{Accuracy, GeneFinder};
use nhmm::io::{Annotation, read_entries};

const DATA: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/data");

fn main() -> Result<()> {
    let (human, mouse) =
        (read_entries(format!("{DATA}/human-loci.fa"))?, read_entries(format!("{DATA}/mouse-loci.fa"))?);
    let mut in_human = Vec::new();
    GeneFinder::mammalian()?.predict_all([&human, &mouse], None, |prediction| {
        for pair in prediction.genes() {
            for (gene, entry) in pair.iter().zip(prediction.entries()) {
                println!(
                    "{:20} {:?}, {} exons, {:.40}...",
                    gene.sequence,
                    gene.span(),
                    gene.exons.len(),
                    gene.protein(entry)
                );
            }
            in_human.push(pair[0].clone());
        }
        Ok(())
    })?;
    let (annotated, _) = Annotation::open(format!("{DATA}/human-loci.gff3"))?.genes_on(&human)?;
    let exons = Accuracy::new(&annotated, &in_human).exons;
    println!(
        "{} of {} annotated human exons found exactly, among {} predicted",
        exons.right, exons.annotated, exons.predicted
    );
    Ok(())
}

//! Writing genes as GFF3.

use std::collections::HashMap;
use std::ops::Range;

use super::fasta;
use super::names::escape;
use crate::genes::{Exon, Gene, Prediction};
use crate::sort::sort_by_key;

/// Writes predictions as GFF3, and numbers their genes: `g1a` and `g1b` correspond.
#[derive(Clone, Debug, Default)]
pub struct GeneWriter {
    genes: usize,
    /// How often each sequence name has come.
    names: HashMap<String, usize>,
}

impl GeneWriter {
    /// The first line of the file.
    pub const HEADER: &str = "##gff-version 3\n";

    /// Starts at gene one.
    pub fn new() -> Self {
        Self::default()
    }

    /// The GFF3 rows of a prediction, and its proteins as FASTA. A sequence whose name has come
    /// before gets a number after it.
    pub fn encode(&mut self, prediction: &Prediction) -> (String, String) {
        let (mut rows, mut proteins) = (String::new(), String::new());
        for (side, entry) in prediction.entries().iter().enumerate() {
            let sequence = self.sequence_id(entry.name());
            if !entry.text().is_empty() {
                rows += &format!("##sequence-region {sequence} 1 {}\n", entry.text().len());
            }
            let mut numbered: Vec<_> = (self.genes + 1..).zip(prediction.genes()).collect();
            sort_by_key(&mut numbered, |(_, pair)| pair[side].span().start);
            for (number, pair) in numbered {
                let [id, other] = [side, 1 - side].map(|side| format!("g{number}{}", ['a', 'b'][side]));
                rows += &gene_rows(&sequence, (&id, &pair[side]), &other);
                proteins += &fasta(&format!("{id}.t1 {sequence}"), &pair[side].protein(entry));
            }
        }
        self.genes += prediction.genes().len();
        (rows, proteins)
    }

    fn sequence_id(&mut self, name: &str) -> String {
        let id = escape(name, |_, byte| byte.is_ascii_alphanumeric() || b".:^*$@!+_?-|".contains(&byte));
        let times = *self.names.entry(id.clone()).and_modify(|times| *times += 1).or_insert(1);
        if times == 1 { id } else { self.sequence_id(&format!("{name}_{times}")) }
    }
}

fn gene_rows(sequence: &str, (id, gene): (&str, &Gene), other: &str) -> String {
    let strand = if gene.is_reverse { '-' } else { '+' };
    let row = |kind: &str, letters: &Range<usize>, score: f64, phase: &str, attributes: String| {
        format!(
            "{sequence}\tnhmm\t{kind}\t{}\t{}\t{score:.3}\t{strand}\t{phase}\t{attributes}\n",
            letters.start + 1,
            letters.end
        )
    };
    let posterior = |exon: &Exon| exon.posterior.unwrap_or(0.0);
    let mean = gene.exons.iter().map(posterior).sum::<f64>() / gene.exons.len() as f64;
    let partial = ["", ";partial=5prime", ";partial=3prime", ";partial=5prime,3prime"]
        [usize::from(gene.is_cut[0]) + 2 * usize::from(gene.is_cut[1])];
    let mut rows = row("gene", &gene.span(), mean, ".", format!("ID={id};ortholog={other}{partial}"));
    rows += &row("mRNA", &gene.span(), mean, ".", format!("ID={id}.t1;Parent={id}{partial}"));
    for (index, (exon, phase)) in gene.exons.iter().zip(gene.phases()).enumerate() {
        let partner =
            exon.partner.map_or_else(String::new, |partner| format!(";ortholog={other}.e{}", partner + 1));
        rows += &row(
            "exon",
            &exon.letters,
            posterior(exon),
            ".",
            format!("ID={id}.e{};Parent={id}.t1{partner}", index + 1),
        );
        rows += &row(
            "CDS",
            &exon.letters,
            posterior(exon),
            &phase.to_string(),
            format!("ID={id}.cds;Parent={id}.t1"),
        );
    }
    rows
}

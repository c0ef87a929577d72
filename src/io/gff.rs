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
        // The last number that is taken: genes without a partner come after the pairs.
        let mut lone = self.genes + prediction.genes().len();
        for (side, entry) in prediction.entries().iter().enumerate() {
            let sequence = self.sequence_id(entry.name());
            if !entry.text().is_empty() {
                rows += &format!("##sequence-region {sequence} 1 {}\n", entry.text().len());
            }
            let paired = prediction.genes().iter().map(|pair| (&pair[side], true));
            let mut numbered: Vec<_> = (self.genes + 1..).zip(paired).collect();
            numbered.extend((lone + 1..).zip(prediction.lone_genes()[side].iter().map(|gene| (gene, false))));
            lone += prediction.lone_genes()[side].len();
            sort_by_key(&mut numbered, |(_, (gene, _))| gene.span().start);
            for (number, (gene, is_paired)) in numbered {
                let [id, other] = [side, 1 - side].map(|side| format!("g{number}{}", ['a', 'b'][side]));
                let attributes = if is_paired { format!(";ortholog={other}") } else { String::new() };
                rows += &gene_rows(&sequence, (&id, gene), &attributes, &|exon| exon_partner(exon, &other));
                proteins += &fasta(&format!("{id}.t1 {sequence}"), &gene.protein(entry));
            }
        }
        self.genes = lone;
        (rows, proteins)
    }

    pub(super) fn sequence_id(&mut self, name: &str) -> String {
        let id = escape(name, |_, byte| byte.is_ascii_alphanumeric() || b".:^*$@!+_?-|".contains(&byte));
        let times = *self.names.entry(id.clone()).and_modify(|times| *times += 1).or_insert(1);
        if times == 1 { id } else { self.sequence_id(&format!("{name}_{times}")) }
    }
}

/// The attribute of an exon that has a partner in the gene `other`.
pub(super) fn exon_partner(exon: &Exon, other: &str) -> String {
    exon.partner.map_or_else(String::new, |partner| format!(";ortholog={other}.e{}", partner + 1))
}

pub(super) const PARTIAL: [&str; 4] = ["", ";partial=5prime", ";partial=3prime", ";partial=5prime,3prime"];

/// `attributes` are the gene row's beside its ID, and `of_exon` gives an exon row's.
pub(super) fn gene_rows(
    sequence: &str,
    (id, gene): (&str, &Gene),
    attributes: &str,
    of_exon: &dyn Fn(&Exon) -> String,
) -> String {
    let strand = if gene.is_reverse { '-' } else { '+' };
    let row = |kind: &str, letters: &Range<usize>, score: Option<f64>, phase: &str, attributes: String| {
        let (start, end, score) =
            (letters.start + 1, letters.end, score.map_or(".".into(), |score| format!("{score:.3}")));
        format!("{sequence}\tnhmm\t{kind}\t{start}\t{end}\t{score}\t{strand}\t{phase}\t{attributes}\n")
    };
    let posterior = |exon: &Exon| exon.posterior;
    let mean = gene.exons.iter().map(posterior).sum::<Option<f64>>().map(|sum| sum / gene.exons.len() as f64);
    let partial = PARTIAL[usize::from(gene.is_cut[0]) + 2 * usize::from(gene.is_cut[1])];
    let mut rows = row("gene", &gene.span(), mean, ".", format!("ID={id}{attributes}{partial}"));
    rows += &row("mRNA", &gene.span(), mean, ".", format!("ID={id}.t1;Parent={id}{partial}"));
    for (index, (exon, phase)) in gene.exons.iter().zip(gene.phases()).enumerate() {
        let partner = of_exon(exon);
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

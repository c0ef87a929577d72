//! Annotated genes: whether they fit their sequence and a model, and the labels that they give it.

use std::collections::HashMap;
use std::ops::Range;

use super::labels::{Label, Part};
use super::{Gene, GeneticCode};
use crate::error::{Result, bail};
use crate::model::SIGNAL_REACH;
use crate::record::{Entry, Labels};
use crate::sort::sort_by_key;

/// Two related sequences, with the genes of those that are annotated.
#[derive(Clone, Debug)]
pub struct Locus {
    pub(super) entries: [Entry; 2],
    pub(super) genes: [Option<Vec<Gene>>; 2],
}

impl Locus {
    /// A side without annotation is free. On a side with one, the genes that name its sequence
    /// count, and all else is intergenic.
    pub fn new(entries: [Entry; 2], annotations: [Option<&[Gene]>; 2]) -> Result<Self> {
        let on = |side: usize| annotations[side].map(|genes| genes_on(&entries[side], genes)).transpose();
        Ok(Self { genes: [on(0)?, on(1)?], entries })
    }
}

/// The genes that name a sequence, checked against it.
pub(super) fn genes_on(entry: &Entry, genes: &[Gene]) -> Result<Vec<Gene>> {
    let genes: Vec<Gene> = genes.iter().filter(|gene| gene.sequence == entry.name()).cloned().collect();
    for gene in &genes {
        let is_ordered = gene.exons.windows(2).all(|pair| pair[0].letters.end <= pair[1].letters.start);
        if !is_ordered
            || gene.phase > 2
            || gene.exons.iter().any(|exon| exon.letters.is_empty())
            || !(1..=entry.text().len()).contains(&gene.span().end)
        {
            bail!(
                Input,
                "gene {}: its exons overlap, or do not lie within the {} letters of {}",
                gene.name,
                entry.text().len(),
                entry.name()
            );
        }
    }
    Ok(genes)
}

/// Each record's genes from left to right, checked against it and in a genetic code.
pub(super) fn by_record(genome: &[Entry], genes: &[Gene], code: GeneticCode) -> Result<Vec<Vec<Gene>>> {
    let mut named: HashMap<&str, Vec<Gene>> = HashMap::new();
    genes.iter().for_each(|gene| named.entry(&gene.sequence).or_default().push(gene.clone()));
    let of_record = |entry: &Entry| {
        let mut own = genes_on(entry, named.get(entry.name()).map_or(&[], Vec::as_slice))?;
        own.iter_mut().filter(|gene| gene.code != code).for_each(|gene| recode(gene, entry, code));
        sort_by_key(&mut own, |gene| gene.span().start);
        Ok(own)
    };
    genome.iter().map(of_record).collect()
}

/// An annotation may leave out stop codons, and is read before the code is known.
fn recode(gene: &mut Gene, entry: &Entry, code: GeneticCode) {
    gene.code = code;
    let (mut longer, last) = (gene.clone(), gene.exons.len() - 1);
    match gene.is_reverse {
        true => longer.exons[0].letters.start = gene.span().start.saturating_sub(3),
        false => longer.exons[last].letters.end = entry.text().len().min(gene.span().end + 3),
    }
    if longer.coding_length() % 3 == gene.phase && !gene.ends_in_stop(entry) && longer.ends_in_stop(entry) {
        *gene = longer;
    }
}

/// A gene and its sequence, turned so that the gene is on the forward strand.
pub(super) struct Forward<'a> {
    pub gene: Gene,
    pub text: &'a [u8],
    pub was_reverse: bool,
}

/// Both strands of a sequence, in upper case and with T for U.
pub(super) struct Strands([String; 2]);

impl Strands {
    pub fn new(entry: &Entry) -> Self {
        Self(
            [entry.text(), entry.reverse_complement().text()]
                .map(|text| text.to_ascii_uppercase().replace('U', "T")),
        )
    }

    pub fn forward(&self, gene: &Gene) -> Forward<'_> {
        let text = self.0[usize::from(gene.is_reverse)].as_bytes();
        Forward {
            gene: if gene.is_reverse { gene.mirrored(text.len()) } else { gene.clone() },
            text,
            was_reverse: gene.is_reverse,
        }
    }
}

impl Forward<'_> {
    pub fn introns(&self) -> impl Iterator<Item = Range<usize>> + '_ {
        self.gene.exons.windows(2).map(|pair| pair[0].letters.end..pair[1].letters.start)
    }

    /// The places that the model cannot produce, each with the cause.
    pub fn faults(&self, shortest_intron: usize) -> Vec<(Range<usize>, String)> {
        let (text, span) = (self.text, self.gene.span());
        let show = |letters: &[u8]| String::from_utf8_lossy(letters).into_owned();
        let mut faults = Vec::new();
        for (number, intron) in (1..).zip(self.introns()) {
            if intron.len() < shortest_intron {
                faults.push((
                    intron.clone(),
                    format!("intron {number} has {} letters, fewer than {shortest_intron}", intron.len()),
                ));
                continue;
            }
            let (donor, acceptor) = (&text[intron.start..][..2], &text[intron.end - 2..][..2]);
            let cause =
                || format!("intron {number} is {}-{}, not GT-AG or GC-AG", show(donor), show(acceptor));
            faults.extend((donor != b"GT" && donor != b"GC").then(|| (intron.start..intron.start, cause())));
            faults.extend((acceptor != b"AG").then(|| (intron.end..intron.end, cause())));
        }
        let positions: Vec<usize> =
            self.gene.exons.iter().flat_map(|exon| exon.letters.clone()).skip(self.gene.phase).collect();
        let codons: Vec<(&[usize], Vec<u8>)> =
            positions.chunks(3).map(|codon| (codon, codon.iter().map(|&at| text[at]).collect())).collect();
        let is_split = |codon: &[usize]| codon[codon.len() - 1] - codon[0] > 2;
        // What lies beyond an end that is no start or stop is unknown, all the way.
        match codons.first() {
            Some((at, codon)) if codon == b"ATG" && self.gene.phase == 0 => {
                faults.extend(is_split(at).then(|| (at[0]..at[2], "an intron splits its start codon".into())))
            }
            _ => faults.push((0..span.start, "it does not start with ATG".into())),
        }
        match codons.last() {
            Some((at, codon)) if self.gene.code.translate(codon) == b'*' => {
                faults.extend(is_split(at).then(|| (at[0]..at[2], "an intron splits its stop codon".into())))
            }
            _ => faults.push((span.end..text.len(), "it does not end with a stop codon in frame".into())),
        }
        if let Some(number) = codons
            .iter()
            .take(codons.len().saturating_sub(1))
            .position(|(_, codon)| self.gene.code.translate(codon) == b'*')
        {
            faults.push((span, format!("codon {} is a stop", number + 1)));
        }
        faults
    }

    pub fn allow(&self, labels: &mut Labels, letters: Range<usize>, parts: &[Part]) -> Result<()> {
        let length = self.text.len();
        let (start, end) = (letters.start.min(length), letters.end.clamp(letters.start.min(length), length));
        let names: Vec<String> =
            parts.iter().map(|&part| Label { part, is_reverse: self.was_reverse }.to_string()).collect();
        labels.allow(
            if self.was_reverse { length - end..length - start } else { start..end },
            &names.iter().map(String::as_str).collect::<Vec<_>>(),
        )
    }

    pub fn label(&self, labels: &mut Labels) -> Result<()> {
        let span = self.gene.span();
        self.allow(labels, span.clone(), &[Part::Codon])?;
        for (intron, rest) in self.introns().zip(self.gene.phases().into_iter().skip(1)) {
            let phase = (3 - rest) % 3;
            let (first, end) = (intron.start.saturating_sub(phase), intron.end + rest);
            self.allow(labels, first..end, &[Part::Donor(phase), Part::Intron, Part::Acceptor(phase)])?;
            // No state reads further, and the engine stores less where the sites are ruled out.
            self.allow(
                labels,
                end.min(first + SIGNAL_REACH)..end.saturating_sub(SIGNAL_REACH),
                &[Part::Intron],
            )?;
            self.allow(labels, first..first + 1, &[Part::Donor(phase)])?;
            self.allow(labels, end - 1..end, &[Part::Acceptor(phase)])?;
        }
        self.allow(labels, span.start..span.start + 3, &[Part::Start])?;
        self.allow(labels, span.end.saturating_sub(3)..span.end, &[Part::Stop])
    }
}

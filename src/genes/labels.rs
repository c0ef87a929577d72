//! The labels of a gene model, and those that an annotation gives to a sequence.

use std::fmt;
use std::ops::Range;
use std::sync::LazyLock;

use super::Gene;
use crate::error::Result;
use crate::model::SIGNAL_REACH;
use crate::record::{Entry, Labels};
use crate::sort::sort_by_key;

/// The letters around a fault in an annotation that are left free.
const FREED: usize = 90;

/// What a state reads on one tape. A donor state begins with the letters of the codon that the
/// intron splits, and an acceptor state ends with the rest of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Part {
    Intergenic,
    /// Next to the end of a sequence, before or after a gene that is cut off.
    Edge,
    Start,
    Codon,
    Stop,
    /// With the letters of the split codon that come before the intron.
    Donor(usize),
    Intron,
    Acceptor(usize),
}

impl Part {
    /// Whether it belongs to an exon or to one of its sites.
    pub fn is_exonic(self) -> bool {
        !matches!(self, Self::Intergenic | Self::Edge | Self::Intron)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Label {
    pub part: Part,
    pub is_reverse: bool,
}

impl Label {
    /// Whether it may lie on a sequence whose genes are all on one strand.
    pub fn suits_strand(self, is_reverse: bool) -> bool {
        matches!(self.part, Part::Intergenic | Part::Edge) || self.is_reverse == is_reverse
    }

    pub fn parse(text: &str) -> Option<Self> {
        static SPELT: LazyLock<Vec<(String, Label)>> = LazyLock::new(|| {
            let plain = [Part::Intergenic, Part::Edge, Part::Start, Part::Codon, Part::Stop, Part::Intron];
            let parts =
                plain.into_iter().chain((0..3).flat_map(|phase| [Part::Donor(phase), Part::Acceptor(phase)]));
            let labels = parts.flat_map(|part| [false, true].map(|is_reverse| Label { part, is_reverse }));
            labels.map(|label| (label.to_string(), label)).collect()
        });
        SPELT.iter().find(|(spelling, _)| spelling == text).map(|&(_, label)| label)
    }
}

impl fmt::Display for Label {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let strand = if self.is_reverse { '-' } else { '+' };
        match self.part {
            Part::Intergenic => write!(formatter, "intergenic"),
            Part::Edge => write!(formatter, "edge"),
            Part::Start => write!(formatter, "start{strand}"),
            Part::Codon => write!(formatter, "codon{strand}"),
            Part::Stop => write!(formatter, "stop{strand}"),
            Part::Donor(phase) => write!(formatter, "donor{phase}{strand}"),
            Part::Intron => write!(formatter, "intron{strand}"),
            Part::Acceptor(phase) => write!(formatter, "acceptor{phase}{strand}"),
        }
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

    pub fn texts(&self) -> [&[u8]; 2] {
        self.0.each_ref().map(String::as_bytes)
    }

    pub fn forward(&self, gene: &Gene) -> Forward<'_> {
        let text = self.texts()[usize::from(gene.is_reverse)];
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

    fn allow(&self, labels: &mut Labels, letters: Range<usize>, parts: &[Part]) -> Result<()> {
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

/// The genes that one path can hold: of those that overlap, the one with the longest coding
/// sequence, preferring one that the model can produce.
pub(super) fn without_overlaps<'a>(
    genes: &'a [Gene],
    strands: &Strands,
    shortest_intron: usize,
) -> Vec<&'a Gene> {
    let mut ranked: Vec<(bool, &Gene)> =
        genes.iter().map(|gene| (!strands.forward(gene).faults(shortest_intron).is_empty(), gene)).collect();
    sort_by_key(&mut ranked, |&(is_faulty, gene)| {
        (is_faulty, std::cmp::Reverse(gene.coding_length()), &gene.name)
    });
    let mut kept: Vec<&Gene> = Vec::new();
    for (_, gene) in ranked {
        if kept
            .iter()
            .all(|other| other.span().end <= gene.span().start || gene.span().end <= other.span().start)
        {
            kept.push(gene);
        }
    }
    kept
}

/// The labels of an annotated sequence. Where the model cannot produce a gene, the letters
/// nearby are left free, and `warnings` gets the gene and the cause.
pub(super) fn labels_of(
    entry: &Entry,
    genes: &[Gene],
    shortest_intron: usize,
    warnings: &mut Vec<String>,
) -> Result<Labels> {
    let (strands, mut labels) = (Strands::new(entry), Labels::new(entry.text().len()));
    labels.allow(0..entry.text().len(), &["intergenic"])?;
    let genes: Vec<Forward> = without_overlaps(genes, &strands, shortest_intron)
        .into_iter()
        .map(|gene| strands.forward(gene))
        .collect();
    for gene in &genes {
        for (letters, cause) in gene.faults(shortest_intron) {
            warnings.push(format!(
                "gene {} on {}: {cause}; that part is left free",
                gene.gene.name,
                entry.name()
            ));
            gene.allow(&mut labels, letters, &[])?;
        }
    }
    genes.iter().try_for_each(|gene| gene.label(&mut labels))?;
    for gene in &genes {
        let span = gene.gene.span();
        let near = |letters: Range<usize>| {
            letters.start.max(span.start).saturating_sub(FREED)..letters.end.min(span.end) + FREED
        };
        gene.faults(shortest_intron)
            .into_iter()
            .try_for_each(|(letters, _)| gene.allow(&mut labels, near(letters), &[]))?;
    }
    Ok(labels)
}

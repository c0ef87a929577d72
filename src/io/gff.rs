//! Genes from GFF3 and GTF, and to GFF3.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use super::annotation::{Feature, GffColumns, Roster, unescape};
use super::names::escape;
use super::{Annotation, fasta};
use crate::error::{Result, bail, error};
use crate::genes::{Exon, Gene, Prediction, translate};
use crate::record::Entry;
use crate::sort::sort_by_key;

impl GffColumns {
    /// The transcripts that a row belongs to: its parents in GFF3, or its `transcript_id` in GTF.
    fn transcripts(&self) -> Vec<String> {
        let value = |key: &str| {
            let mut pairs = self.attributes.split(';').filter_map(|pair| pair.trim().split_once(['=', ' ']));
            pairs.find(|pair| pair.0 == key).map(|pair| pair.1.trim().trim_matches('"'))
        };
        match (value("Parent"), value("transcript_id").or(value("ID")).or(value("gene_id"))) {
            (Some(parents), _) => parents.split(',').map(unescape).collect(),
            (None, name) => vec![unescape(name.unwrap_or(&self.attributes))],
        }
    }
}

/// The rows of one transcript.
#[derive(Default)]
struct Transcript<'a> {
    coding: Vec<(&'a Feature, &'a GffColumns)>,
    stops: Vec<Range<usize>>,
    exons: Vec<Range<usize>>,
}

impl Transcript<'_> {
    fn gene(&mut self, name: &str, sequence: &str) -> Result<Gene> {
        sort_by_key(&mut self.coding, |(feature, _)| feature.letters.start);
        let (first, columns) = self.coding[0];
        if let Some((feature, _)) = self
            .coding
            .iter()
            .find(|row| row.1.strand != columns.strand || !["+", "-"].contains(&row.1.strand.as_str()))
        {
            bail!(Input, "line {}: the CDS rows of {name} need one strand, + or -", feature.line);
        }
        if let Some(pair) = self.coding.windows(2).find(|pair| {
            pair[0].0.letters.end > pair[1].0.letters.start && pair[0].0.letters != pair[1].0.letters
        }) {
            bail!(Input, "lines {} and {}: CDS rows of {name} overlap", pair[0].0.line, pair[1].0.line);
        }
        let is_reverse = columns.strand == "-";
        let (feature, upstream) =
            if is_reverse { self.coding[self.coding.len() - 1] } else { (first, columns) };
        let phase = [".", "1", "2", "0"].iter().position(|phase| *phase == upstream.phase);
        let phase = phase.ok_or_else(|| {
            error!(Input, "line {}: the phase is `{}`, not 0, 1 or 2", feature.line, upstream.phase)
        })? % 3;
        let exons =
            merged(self.coding.iter().map(|row| row.0.letters.clone()).chain(self.stops.iter().cloned()));
        Ok(Gene {
            name: name.into(),
            sequence: sequence.into(),
            is_reverse,
            exons,
            phase,
            is_cut: [false; 2],
        })
    }

    /// Adds the three letters after the coding sequence if they are the stop codon that it lacks.
    fn add_stop(&mut self, gene: &mut Gene, entry: &Entry) {
        let ends_in_stop = |gene: &Gene| {
            gene.coding_text(entry).as_bytes().last_chunk::<3>().is_some_and(|codon| translate(codon) == b'*')
        };
        if gene.coding_length() % 3 != gene.phase || ends_in_stop(gene) {
            return;
        }
        // Exon rows, where there are any, say where the transcript goes on.
        sort_by_key(&mut self.exons, |exon| exon.start);
        let span = gene.span();
        for exons in [&self.exons[..], std::slice::from_ref(&(0..entry.text().len()))] {
            let next: Vec<usize> = match gene.is_reverse {
                false => exons.iter().flat_map(|exon| exon.start.max(span.end)..exon.end).take(3).collect(),
                true => {
                    exons.iter().flat_map(|exon| exon.start..exon.end.min(span.start)).rev().take(3).collect()
                }
            };
            let longer = Gene {
                exons: merged(
                    gene.exons
                        .iter()
                        .map(|exon| exon.letters.clone())
                        .chain(next.iter().map(|&at| at..at + 1)),
                ),
                ..gene.clone()
            };
            if next.len() == 3 && ends_in_stop(&longer) {
                return *gene = longer;
            }
        }
    }
}

/// Exons from stretches that may touch or repeat each other.
fn merged(stretches: impl Iterator<Item = Range<usize>>) -> Vec<Exon> {
    let mut exons: Vec<Exon> = stretches.map(Exon::new).collect();
    sort_by_key(&mut exons, |exon| exon.letters.start);
    exons.dedup_by(|next, kept| {
        let touches = next.letters.start <= kept.letters.end;
        kept.letters.end = if touches { kept.letters.end.max(next.letters.end) } else { kept.letters.end };
        touches
    });
    exons
}

impl Annotation {
    /// The coding sequence of every transcript, each isoform on its own, with any `stop_codon` rows.
    pub fn genes(&self) -> Result<Vec<Gene>> {
        self.genes_with(None)
    }

    /// The same for these sequences alone, whose letters also show where a stop codon has been left
    /// out. The second result warns of annotated names that match none; if all do so, that is an error.
    pub fn genes_on(&self, sequences: &[Entry]) -> Result<(Vec<Gene>, Option<String>)> {
        let mut roster = Roster::new(self);
        sequences.iter().try_for_each(|entry| roster.meet(entry.name()))?;
        let warning = roster.finish()?;
        let genes = self.genes_with(Some(&sequences.iter().map(|entry| (entry.name(), entry)).collect()))?;
        if genes.is_empty() {
            bail!(Input, "{}: it has no CDS rows for these sequences", self.file);
        }
        Ok((genes, warning))
    }

    /// How many of these sequences it has rows for.
    pub fn sequences_covered(&self, sequences: &[Entry]) -> usize {
        sequences.iter().filter(|entry| self.features.contains_key(entry.name())).count()
    }

    fn genes_with(&self, entries: Option<&HashMap<&str, &Entry>>) -> Result<Vec<Gene>> {
        let mut genes = Vec::new();
        for (sequence, features) in self
            .features
            .iter()
            .filter(|(name, _)| entries.is_none_or(|entries| entries.contains_key(name.as_str())))
        {
            let entry = entries.map(|entries| entries[sequence.as_str()]);
            let mut transcripts: BTreeMap<String, Transcript> = BTreeMap::new();
            for feature in features {
                let columns = feature.gff.as_ref().ok_or_else(|| {
                    error!(Input, "{}, line {}: genes need GFF3 or GTF, not BED", self.file, feature.line)
                })?;
                let kind = feature.kind.to_ascii_lowercase();
                if let Some(entry) = entry.filter(|_| kind == "cds" || kind == "stop_codon") {
                    self.check_within(feature, sequence, entry.text().len())?;
                }
                for name in columns.transcripts() {
                    let transcript = transcripts.entry(name).or_default();
                    match kind.as_str() {
                        "cds" => transcript.coding.push((feature, columns)),
                        "stop_codon" => transcript.stops.push(feature.letters.clone()),
                        "exon" => transcript.exons.push(feature.letters.clone()),
                        _ => {}
                    }
                }
            }
            for (name, transcript) in
                transcripts.iter_mut().filter(|(_, transcript)| !transcript.coding.is_empty())
            {
                let mut gene = transcript.gene(name, sequence).map_err(|error| error.at(&self.file))?;
                entry.into_iter().for_each(|entry| transcript.add_stop(&mut gene, entry));
                genes.push(gene);
            }
        }
        Ok(genes)
    }
}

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

//! The genes of two whole genomes as GFF3, and reading that back to merge shards.

use std::collections::HashMap;
use std::path::Path;

use super::annotation::unescape;
use super::gff::{PARTIAL, exon_partner, gene_rows};
use super::names::escape;
use super::{GeneWriter, fasta, read_text};
use crate::error::{Result, error};
use crate::genes::{Annotations, Exon, Fate, Gene, Homolog, Scope};
use crate::record::Entry;

/// GFF3's mark that all features are complete. A file without it has been cut short.
const END: &str = "###";
const SIDES: [&str; 2] = ["a", "b"];

/// Partners have one number. A shard's IDs begin with its own, so that no other has them.
fn ids(annotations: &Annotations) -> [Vec<String>; 2] {
    let ([first, second], (number, of)) = (annotations.genes().map(<[Gene]>::len), annotations.scope.shard);
    let id = |side: usize, index: usize| {
        format!("{}g{}{}", if of > 1 { format!("s{number}") } else { String::new() }, index + 1, SIDES[side])
    };
    let mut unused = first..;
    let of_second =
        |gene: usize| annotations.partner(1, gene).or_else(|| unused.next()).map(|index| id(1, index));
    [(0..first).map(|gene| id(0, gene)).collect(), (0..second).filter_map(of_second).collect()]
}

/// The GFF3 of both genomes' genes. A sequence whose name has come before gets a number after it.
pub fn annotations_gff(annotations: &Annotations) -> String {
    let (Scope { sequences, shard: (number, of), window, known }, ids) =
        (&annotations.scope, ids(annotations));
    let (mut text, mut writer) =
        (format!("{}#!shard {number}/{of}\n#!window {window}\n", GeneWriter::HEADER), GeneWriter::new());
    let mut names = [HashMap::new(), HashMap::new()];
    for (side, sequences) in sequences.iter().enumerate() {
        text += &format!("#!genome {}{}\n", SIDES[side], if *known == Some(side) { " known" } else { "" });
        for (name, length) in sequences.iter().filter(|sequence| sequence.1 > 0) {
            let id = names[side].entry(name).or_insert_with(|| writer.sequence_id(name));
            text += &format!("##sequence-region {id} 1 {length}\n");
        }
    }
    for (side, genes) in annotations.genes().into_iter().enumerate() {
        for (index, gene) in genes.iter().enumerate() {
            let other = annotations.partner(side, index).map(|other| &ids[1 - side][other]);
            let fate = annotations.fate(side, index).map(|fate| match fate {
                Fate::CarriedOver => "carried_over",
                Fate::Changed => "changed",
                Fate::Lost => "lost",
            });
            let name = Some(escape(&gene.name, |_, byte| byte >= b' ' && !b";=%&,\x7f".contains(&byte)))
                .filter(|name| !name.is_empty());
            let values =
                [("Name", name.as_deref()), ("ortholog", other.map(String::as_str)), ("projection", fate)];
            let attributes: String =
                values.into_iter().filter_map(|(key, value)| Some(format!(";{key}={}", value?))).collect();
            let of_exon = |exon: &Exon| {
                let target = exon.homolog.as_ref().map(|Homolog { sequence, letters, is_reverse }| {
                    format!(
                        ";Target={} {} {} {}",
                        names[1 - side][sequence],
                        letters.start + 1,
                        letters.end,
                        if *is_reverse { '-' } else { '+' }
                    )
                });
                other.map(|other| exon_partner(exon, other)).into_iter().chain(target).collect()
            };
            text +=
                &gene_rows(&names[side][&gene.sequence], (&ids[side][index], gene), &attributes, &of_exon);
        }
    }
    text + END + "\n"
}

/// Their proteins as FASTA, given the genomes.
pub fn annotations_proteins(annotations: &Annotations, genomes: [&[Entry]; 2]) -> String {
    let mut text = String::new();
    for ((genes, ids), genome) in annotations.genes().into_iter().zip(ids(annotations)).zip(genomes) {
        let entries: HashMap<&str, &Entry> = genome.iter().map(|entry| (entry.name(), entry)).collect();
        let protein = |(gene, id): (&Gene, String)| {
            Some(fasta(&format!("{id}.t1 {}", gene.sequence), &gene.protein(entries.get(&*gene.sequence)?)))
        };
        text.extend(genes.iter().zip(ids).filter_map(protein));
    }
    text
}

struct Reader {
    scope: Scope,
    genes: [Vec<Gene>; 2],
    /// That of the last `#!genome` line, and then of the last gene.
    side: usize,
    lengths: [HashMap<String, usize>; 2],
}

fn strand(text: &str) -> Option<bool> {
    ["+", "-"].contains(&text).then_some(text == "-")
}

impl Reader {
    /// The name and the letters of a place on one side, if it has them.
    fn place(&self, side: usize, [name, start, end]: [&str; 3]) -> Option<(String, std::ops::Range<usize>)> {
        let (name, letters) =
            (unescape(name), start.parse::<usize>().ok()?.checked_sub(1)?..end.parse().ok()?);
        (!letters.is_empty() && letters.end <= *self.lengths[side].get(&name)?).then_some((name, letters))
    }

    fn line(&mut self, line: &str) -> Option<()> {
        match line.split(if line.starts_with('#') { ' ' } else { '\t' }).collect::<Vec<_>>()[..] {
            ["#!shard", shard] => {
                let (number, of) = shard.split_once('/')?;
                self.scope.shard = Some((number.parse().ok()?, of.parse().ok()?))
                    .filter(|&(number, of)| (1..=of).contains(&number))?;
            }
            ["#!window", letters] => self.scope.window = letters.parse().ok()?,
            ["#!genome", side, ref rest @ ..] => {
                self.side = SIDES.iter().position(|&known| known == side)?;
                self.scope.known = self.scope.known.or((rest == ["known"]).then_some(self.side));
            }
            ["##sequence-region", name, "1", length] => {
                self.lengths[self.side].insert(unescape(name), length.parse().ok()?);
                self.scope.sequences[self.side].push((unescape(name), length.parse().ok()?));
            }
            [name, "nhmm", kind, start, end, score, direction, phase, attributes] => {
                let value = |key: &str| {
                    attributes.split(';').find_map(|pair| pair.strip_prefix(key)?.strip_prefix('='))
                };
                if kind == "gene" {
                    self.side =
                        SIDES.iter().position(|side| value("ID").is_some_and(|id| id.ends_with(side)))?;
                }
                let (sequence, letters) = self.place(self.side, [name, start, end])?;
                match kind {
                    "gene" => {
                        let cut = PARTIAL.iter().rposition(|partial| attributes.ends_with(partial))?;
                        let (name, is_cut) =
                            (value("Name").map(unescape).unwrap_or_default(), [cut & 1 == 1, cut >= 2]);
                        self.genes[self.side].push(Gene {
                            name,
                            sequence,
                            is_cut,
                            ..Gene::new(strand(direction)?, Vec::new())
                        });
                    }
                    "exon" => {
                        let homolog = |target: &str| {
                            let [name, start, end, direction] = target.split(' ').collect::<Vec<_>>()[..]
                            else {
                                return None;
                            };
                            let (sequence, letters) = self.place(1 - self.side, [name, start, end])?;
                            Some(Some(Homolog { sequence, letters, is_reverse: strand(direction)? }))
                        };
                        let homolog = value("Target").map_or(Some(None), homolog)?;
                        let posterior = if score == "." {
                            None
                        } else {
                            Some(score.parse().ok().filter(|score| (0.0..=1.0).contains(score))?)
                        };
                        let gene = self.genes[self.side]
                            .last_mut()
                            .filter(|gene| gene.sequence == sequence && gene.span().end <= letters.start)?;
                        gene.exons.push(Exon { posterior, homolog, ..Exon::new(letters) });
                    }
                    "CDS" => {
                        let (gene, phase) = (
                            self.genes[self.side].last_mut()?,
                            phase.parse().ok().filter(|&phase| phase < 3)?,
                        );
                        gene.phase =
                            if gene.is_reverse || gene.exons.len() == 1 { phase } else { gene.phase };
                    }
                    _ => return (kind == "mRNA").then_some(()),
                }
            }
            _ => return (line.is_empty() || line.starts_with('#')).then_some(()),
        }
        Some(())
    }
}

/// Reads what [`annotations_gff`] wrote.
pub fn read_annotations(path: impl AsRef<Path>) -> Result<Annotations> {
    let (path, scope) =
        (path.as_ref(), Scope { sequences: Default::default(), shard: (0, 0), window: 0, known: None });
    let (text, mut reader) =
        (read_text(path)?, Reader { scope, genes: Default::default(), side: 0, lengths: Default::default() });
    for (number, line) in (1..).zip(text.lines().map(str::trim_end)) {
        reader.line(line).ok_or_else(|| {
            error!(Input, "`genes predict --genomes` writes no such line").on_line(path, number)
        })?;
    }
    if reader.scope.shard.1 == 0
        || !text.trim_end().ends_with(END)
        || reader.genes.iter().flatten().any(|gene| gene.exons.is_empty())
    {
        return Err(error!(Input, "it is not the whole output of `genes predict --genomes`").in_file(path));
    }
    Ok(Annotations::new(reader.genes, reader.scope))
}

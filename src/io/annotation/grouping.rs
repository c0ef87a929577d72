//! Which rows make one coding sequence.

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;

use super::attributes::Attributes;
use super::transcript::{Coding, Transcript};
use super::{Feature, GffColumns};
use crate::record::Entry;
use crate::sort::sort_by_key;

/// What a row is to a transcript.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Coding,
    /// WormBase's, whose `CDS` rows then span the introns too.
    CodingExon,
    Exon,
    Start,
    Stop,
    Transcript,
}

fn role(kind: &str) -> Option<Role> {
    Some(match kind.to_ascii_lowercase().as_str() {
        "cds" | "so:0000316" | "first" | "initial" | "internal" | "terminal" | "single" => Role::Coding,
        "coding_exon" => Role::CodingExon,
        "exon" | "so:0000147" => Role::Exon,
        "start_codon" | "so:0000318" => Role::Start,
        "stop_codon" | "so:0000319" => Role::Stop,
        "mrna" | "transcript" | "so:0000234" | "so:0000673" => Role::Transcript,
        _ => return None,
    })
}

/// The rows that name one transcript. They may make several coding sequences.
#[derive(Default)]
pub(super) struct Family<'a> {
    all: Transcript<'a>,
    coding_exons: Vec<Coding<'a>>,
    /// Whether no known attribute named it.
    pub is_unnamed: bool,
}

/// What CDS rows of one parent are that have an ID each. GFF3 makes them different coding sequences,
/// but many files number the parts of one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Reading {
    Parts,
    Wholes,
}

/// The families of one sequence's rows, all of which are GFF.
pub(super) fn families(features: &[Feature]) -> Vec<Family<'_>> {
    let mut families: BTreeMap<String, Family> = BTreeMap::new();
    for (feature, columns, role) in
        features.iter().filter_map(|feature| Some((feature, feature.gff.as_ref()?, role(&feature.kind)?)))
    {
        let attributes = Attributes::parse(&columns.attributes);
        let mut names = match role {
            Role::Transcript => {
                attributes.get("ID").or_else(|| attributes.get("transcript_id")).into_iter().collect()
            }
            _ => attributes.transcripts(),
        };
        let is_unnamed = names.is_empty() && role != Role::Transcript;
        names.extend(is_unnamed.then(|| fallback_name(feature, columns)));
        for name in names {
            let family = families.entry(name).or_default();
            family.is_unnamed |= is_unnamed;
            let coding = || Coding {
                feature,
                columns,
                id: attributes.get("ID").filter(|_| attributes.get("Parent").is_some()),
                product: ["proteinId", "protein_id", "gene_id"].iter().find_map(|key| attributes.get(key)),
            };
            match role {
                Role::Coding => family.all.coding.push(coding()),
                Role::CodingExon => family.coding_exons.push(coding()),
                Role::Exon => {
                    family.all.exons.extend(feature.fault.is_none().then(|| feature.letters.clone()))
                }
                Role::Start => family.all.starts.push(feature),
                Role::Stop => family.all.stops.push(feature),
                Role::Transcript => family.all.own_rows.push(feature),
            }
        }
    }
    let mut coding = Vec::new();
    for (name, mut family) in families {
        if !family.coding_exons.is_empty() {
            family.all.coding = std::mem::take(&mut family.coding_exons);
        }
        let rows = &mut family.all.coding;
        sort_by_key(rows, |row| (row.feature.letters.start, row.feature.letters.end));
        rows.dedup_by(|a, b| {
            (&a.feature.letters, &a.id, &a.product) == (&b.feature.letters, &b.id, &b.product)
        });
        family.all.name = name;
        coding.extend((!family.all.coding.is_empty()).then_some(family));
    }
    coding
}

fn fallback_name(feature: &Feature, columns: &GffColumns) -> String {
    if ["", "."].contains(&columns.attributes.as_str()) {
        format!("line{}", feature.line)
    } else {
        columns.attributes.clone()
    }
}

impl<'a> Family<'a> {
    pub fn line(&self) -> usize {
        self.all.coding[0].feature.line
    }

    pub fn name(&self) -> &str {
        &self.all.name
    }

    /// Whether it has several CDS rows, and no two share an ID.
    pub fn has_id_per_row(&self) -> bool {
        let rows = &self.all.coding;
        let ids: HashSet<&str> = rows.iter().filter_map(|row| row.id.as_deref()).collect();
        rows.len() > 1 && ids.len() == rows.len()
    }

    /// What such rows are, if they or their sequence show it.
    pub fn reading(&self, entry: Option<&Entry>) -> Option<Reading> {
        let Transcript { coding, exons, .. } = &self.all;
        let letters: Vec<&Range<usize>> = coding.iter().map(|row| &row.feature.letters).collect();
        let is_fragment = |row: &Coding| {
            !row.feature.letters.len().is_multiple_of(3) || ["1", "2"].contains(&row.columns.phase.as_str())
        };
        let overlap = letters.windows(2).any(|pair| pair[0].end > pair[1].start);
        let share_an_exon = |pair: &[&Range<usize>]| {
            exons.iter().any(|exon| exon.start < pair[0].end && exon.end > pair[1].start)
        };
        let has_two_strands = coding.iter().any(|row| row.columns.strand != coding[0].columns.strand);
        if coding.iter().any(is_fragment) {
            Some(Reading::Parts)
        } else if overlap || has_two_strands || letters.windows(2).any(share_an_exon) {
            Some(Reading::Wholes)
        } else if !exons.is_empty() {
            Some(Reading::Parts)
        } else {
            let entry = entry?;
            let stops = coding.iter().filter(|row| row.ends_in_stop(entry)).count();
            Some(if stops > 1 { Reading::Wholes } else { Reading::Parts })
        }
    }

    /// Its coding sequences.
    pub fn transcripts(mut self, reading: Reading) -> Vec<Transcript<'a>> {
        let by_id = reading == Reading::Wholes || !self.has_id_per_row();
        let rows = std::mem::take(&mut self.all.coding);
        // A key that some rows lack tells none apart.
        let (by_id, by_product) =
            (by_id && rows.iter().all(|row| row.id.is_some()), rows.iter().all(|row| row.product.is_some()));
        let mut groups: BTreeMap<String, Vec<Coding>> = BTreeMap::new();
        for row in rows {
            let key = row.id.as_ref().filter(|_| by_id).or(row.product.as_ref().filter(|_| by_product));
            groups.entry(key.cloned().unwrap_or_default()).or_default().push(row);
        }
        if groups.len() == 1 {
            return vec![Transcript { coding: groups.into_values().flatten().collect(), ..self.all }];
        }
        let transcript = |(name, coding): (String, Vec<Coding<'a>>)| {
            let adjoins = |stop: &&&Feature| {
                coding.iter().any(|row| match row.is_reverse() {
                    true => stop.letters.end == row.feature.letters.start,
                    false => stop.letters.start == row.feature.letters.end,
                })
            };
            let stops = self.all.stops.iter().filter(adjoins).copied().collect();
            Transcript { name, coding, stops, exons: self.all.exons.clone(), ..Transcript::default() }
        };
        groups.into_iter().map(transcript).collect()
    }
}

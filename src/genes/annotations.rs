//! Which genes of two genomes correspond.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use crate::align::Span;
use crate::error::{Result, bail, error};
use crate::genes::{Exon, Gene, Homolog};
use crate::record::Entry;
use crate::sort::sort_by_key;

/// Notes what each exon is aligned with, by the block that has most of it.
pub(super) fn add_homologs(gene: &mut Gene, spans: &[Span], others: &[Entry]) {
    for exon in &mut gene.exons {
        let first = spans.partition_point(|span| span.letters.end <= exon.letters.start);
        let own: Vec<Span> = spans[first..].iter().map_while(|span| span.within(&exon.letters)).collect();
        let is_near = |one: &Span, next: &Span| {
            (one.record, one.is_reverse) == (next.record, next.is_reverse)
                && one.start.abs_diff(next.start) <= 2 * exon.letters.len()
        };
        let best =
            own.chunk_by(is_near).max_by_key(|run| run.iter().map(|span| span.letters.len()).sum::<usize>());
        exon.homolog = best.map(|run| Homolog {
            sequence: others[run[0].record].name().into(),
            letters: run.iter().map(|span| span.start).fold(usize::MAX, usize::min)
                ..run.iter().map(|span| span.start + span.letters.len()).fold(0, usize::max),
            is_reverse: run[0].is_reverse,
        });
    }
}

/// The exons of one genome in order, by sequence and strand, each with the indexes of its gene and of itself.
struct Exons<'a>(HashMap<(&'a str, bool), Vec<Placed>>);

type Placed = (Range<usize>, [usize; 2]);

impl<'a> Exons<'a> {
    fn new(genes: &'a [Gene]) -> Self {
        let mut all: HashMap<_, Vec<_>> = HashMap::new();
        for (index, gene) in genes.iter().enumerate() {
            let exons = gene.exons.iter().enumerate().map(|(at, exon)| (exon.letters.clone(), [index, at]));
            all.entry((gene.sequence.as_str(), gene.is_reverse)).or_default().extend(exons);
        }
        all.values_mut().for_each(|exons| sort_by_key(exons, |exon| exon.0.start));
        Self(all)
    }

    /// Those that an exon of the other genome is aligned with, and by how many letters.
    fn opposite<'b>(&'b self, gene: &'b Gene, exon: usize) -> impl Iterator<Item = ([usize; 2], usize)> + 'b {
        gene.exons[exon].homolog.iter().flat_map(|Homolog { sequence, letters, is_reverse }| {
            let all: &HashMap<(&str, bool), _> = &self.0;
            let exons =
                all.get(&(sequence.as_str(), *is_reverse != gene.is_reverse)).map_or(&[][..], Vec::as_slice);
            let near = exons[exons.partition_point(|exon| exon.0.end <= letters.start)..].iter();
            near.take_while(|exon| exon.0.start < letters.end).map(|(own, indexes)| {
                (*indexes, own.end.min(letters.end).saturating_sub(own.start.max(letters.start)))
            })
        })
    }
}

/// What a run was about.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Scope {
    /// Each genome's names and lengths.
    pub sequences: [Vec<(String, usize)>; 2],
    pub shard: (usize, usize),
    /// The most letters that a window speaks for. Shares end with windows.
    pub window: usize,
    /// The side whose genes were given.
    pub known: Option<usize>,
}

/// What has become of a known gene in the other genome.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fate {
    /// Its partner is whole, and has the same exons in the same frames.
    CarriedOver,
    /// Its partner has another structure.
    Changed,
    /// It has no partner.
    Lost,
}

/// The genes of two genomes, and which of them correspond.
#[derive(Clone, Debug)]
pub struct Annotations {
    genes: [Vec<Gene>; 2],
    partners: [Vec<Option<usize>>; 2],
    pub(crate) scope: Scope,
}

impl Annotations {
    /// Pairs genes by the letters that their exons' [homologs](crate::genes::Exon::homolog) share, from the most down.
    pub(crate) fn new(mut genes: [Vec<Gene>; 2], scope: Scope) -> Self {
        let (exons, mut shared) =
            (genes.each_ref().map(|genes| Exons::new(genes)), BTreeMap::<[usize; 2], usize>::new());
        for side in 0..2 {
            for (index, gene) in genes[side].iter().enumerate() {
                for ([other, _], letters) in
                    (0..gene.exons.len()).flat_map(|exon| exons[1 - side].opposite(gene, exon))
                {
                    *shared.entry(if side == 0 { [index, other] } else { [other, index] }).or_default() +=
                        letters;
                }
            }
        }
        let mut pairs: Vec<([usize; 2], usize)> = shared.into_iter().collect();
        sort_by_key(&mut pairs, |&(pair, letters)| (usize::MAX - letters, pair));
        let (mut partners, mut links) = (genes.each_ref().map(|genes| vec![None; genes.len()]), Vec::new());
        for (pair, _) in pairs {
            if (0..2).any(|side| partners[side][pair[side]].is_some()) {
                continue;
            }
            for side in 0..2 {
                partners[side][pair[side]] = Some(pair[1 - side]);
                let gene = &genes[side][pair[side]];
                for exon in 0..gene.exons.len() {
                    let opposite =
                        exons[1 - side].opposite(gene, exon).filter(|(other, _)| other[0] == pair[1 - side]);
                    links.push((
                        side,
                        pair[side],
                        exon,
                        opposite.max_by_key(|other| other.1).map(|other| other.0[1]),
                    ));
                }
            }
        }
        genes.iter_mut().flatten().flat_map(|gene| &mut gene.exons).for_each(|exon| exon.partner = None);
        for (side, gene, exon, partner) in links {
            let Some((other, partner)) = partners[side][gene].zip(partner) else { continue };
            genes[side][gene].exons[exon].partner = Some(partner);
            // A known exon has no homolog of its own.
            genes[1 - side][other].exons[partner].partner.get_or_insert(exon);
        }
        Self { genes, partners, scope }
    }

    /// Those of the first genome and of the second, each in its genome's order.
    pub fn genes(&self) -> [&[Gene]; 2] {
        self.genes.each_ref().map(Vec::as_slice)
    }

    /// Nothing unless the gene was given as known, or if these are only a shard's genes.
    pub fn fate(&self, side: usize, gene: usize) -> Option<Fate> {
        let own = self
            .genes
            .get(side)?
            .get(gene)
            .filter(|_| self.scope.known == Some(side) && self.scope.shard.1 == 1)?;
        let Some(other) = self.partner(side, gene).map(|other| &self.genes[1 - side][other]) else {
            return Some(Fate::Lost);
        };
        let is_kept = |exon: &Exon| {
            exon.partner
                .is_some_and(|partner| other.exons[partner].letters.len() % 3 == exon.letters.len() % 3)
        };
        let is_same = other.is_cut == [false; 2]
            && own.exons.len() == other.exons.len()
            && own.exons.iter().all(is_kept);
        Some(if is_same { Fate::CarriedOver } else { Fate::Changed })
    }

    /// Joins all the shards of one run, given in any order, and pairs their genes.
    pub fn merge(mut shards: Vec<Self>) -> Result<Self> {
        sort_by_key(&mut shards, |shard| shard.scope.shard);
        let scope = shards.first().ok_or_else(|| error!(Input, "there are no genes to merge"))?.scope.clone();
        let (of, mut genes) = (scope.shard.1, [Vec::new(), Vec::new()]);
        for (number, shard) in (1..).zip(&shards) {
            let own = shard.scope.shard.0;
            if shard.scope != (Scope { shard: (own, of), ..scope.clone() }) {
                bail!(
                    Input,
                    "shard {own}/{} is of another run than shard {}/{of}",
                    shard.scope.shard.1,
                    scope.shard.0
                );
            } else if own != number {
                bail!(
                    Input,
                    "shard {}/{of} is {}",
                    own.min(number),
                    if own < number { "given twice" } else { "missing" }
                );
            }
            genes.iter_mut().zip(&shard.genes).for_each(|(all, own)| all.extend_from_slice(own));
        }
        if shards.len() < of {
            bail!(Input, "shard {}/{of} is missing", shards.len() + 1);
        }
        Ok(Self::new(genes, Scope { shard: (1, 1), ..scope }))
    }

    /// The index of the other genome's gene that corresponds to a gene of side 0 or 1.
    pub fn partner(&self, side: usize, gene: usize) -> Option<usize> {
        *self.partners.get(side)?.get(gene)?
    }
}

//! From states to genes.

use std::collections::HashMap;
use std::ops::Range;

use crate::genes::labels::{Label, Part, Reading};
use crate::genes::{Exon, Gene};
use crate::lattice::Cell;

/// The posterior probability of each end of an exon, by tape, label and boundary.
pub(super) type Boundaries = HashMap<(usize, Label, (bool, usize)), f64>;

/// A gene that is being read on one tape.
struct Open {
    gene: Gene,
    /// The steps of the path that each exon spans.
    steps: Vec<Range<usize>>,
    /// The coding letters before the first whole codon, and after the last.
    ragged: [usize; 2],
    has_ends: [bool; 2],
}

impl Open {
    fn add(&mut self, step: usize, label: Label, reading: &Reading, posterior: f64) {
        let Some(coding) = reading.coding.clone() else { return };
        let is_split = matches!(label.part, Part::Donor(_) | Part::Acceptor(_));
        if self.gene.exons.is_empty() {
            (self.ragged[0], self.has_ends[0]) =
                (if is_split { coding.len() } else { 0 }, reading.opens && !is_split);
        }
        (self.ragged[1], self.has_ends[1]) =
            (if is_split { coding.len() } else { 0 }, reading.closes && !is_split);
        match self.gene.exons.last_mut().zip(self.steps.last_mut()).filter(|_| !reading.opens) {
            Some((exon, steps)) => {
                (exon.letters.end, exon.posterior, steps.end) =
                    (coding.end, exon.posterior.map(|other| other.min(posterior)), step + 1)
            }
            None => {
                self.gene.exons.push(Exon { posterior: Some(posterior), ..Exon::new(coding) });
                self.steps.push(step..step + 1);
            }
        }
    }

    /// Gives an exon that the sequence's end cuts off the odd letters there, and sets the phase.
    fn finish(mut self, length: usize) -> Option<(Gene, Vec<Range<usize>>)> {
        let first = &mut self.gene.exons.first_mut()?.letters;
        if !self.has_ends[0] && first.start < 3 && self.ragged[0] == 0 {
            self.ragged[0] = std::mem::take(&mut first.start);
        }
        let last = &mut self.gene.exons.last_mut()?.letters;
        if !self.has_ends[1] && length - last.end < 3 && self.ragged[1] == 0 {
            self.ragged[1] = length - std::mem::replace(&mut last.end, length);
        }
        let five_prime = usize::from(self.gene.is_reverse);
        (self.gene.phase, self.gene.is_cut) =
            (self.ragged[five_prime], [!self.has_ends[five_prime], !self.has_ends[1 - five_prime]]);
        self.gene.exons.iter().all(|exon| !exon.letters.is_empty()).then_some((self.gene, self.steps))
    }
}

/// The genes on one tape, each with the steps of its exons.
fn genes_on(
    tape: usize,
    steps: &[(Option<Label>, Range<usize>)],
    boundaries: &Boundaries,
    length: usize,
) -> Vec<(Gene, Vec<Range<usize>>)> {
    let (mut genes, mut open) = (Vec::new(), None::<Open>);
    for (step, (label, letters)) in steps.iter().enumerate() {
        let Some(label) = *label else { continue };
        if matches!(label.part, Part::Intergenic | Part::Edge) {
            genes.extend(open.take().and_then(|open| open.finish(length)));
            continue;
        }
        let reading = Reading::new(label, letters.clone());
        let posterior = reading.boundary().map_or(1.0, |boundary| {
            boundaries.get(&(tape, label, boundary)).map_or(0.0, |posterior| posterior.min(1.0))
        });
        let current = open.get_or_insert_with(|| Open {
            gene: Gene::new(label.is_reverse, Vec::new()),
            steps: Vec::new(),
            ragged: [0; 2],
            has_ends: [false; 2],
        });
        current.add(step, label, &reading, posterior);
        if current.has_ends[1] {
            genes.extend(open.take().and_then(|open| open.finish(length)));
        }
    }
    genes.extend(open.and_then(|open| open.finish(length)));
    genes
}

/// A state's labels, its reads and the cell after it.
pub(super) type Step = ([Option<Label>; 2], Cell<2>, Cell<2>);

/// The pairs of genes along a path.
pub(super) fn gene_pairs(path: &[Step], boundaries: &Boundaries, lengths: Cell<2>) -> Vec<[Gene; 2]> {
    let [first, mut second] = [0, 1].map(|tape| {
        let steps: Vec<_> = path
            .iter()
            .map(|(labels, reads, cell)| (labels[tape], cell[tape] - reads[tape]..cell[tape]))
            .collect();
        genes_on(tape, &steps, boundaries, lengths[tape])
    });
    let overlap = |a: &Range<usize>, b: &Range<usize>| a.end.min(b.end).saturating_sub(a.start.max(b.start));
    let link = |gene: &mut Gene, own: &[Range<usize>], other: &[Range<usize>]| {
        for (exon, steps) in gene.exons.iter_mut().zip(own) {
            exon.partner = (0..other.len())
                .filter(|&index| overlap(steps, &other[index]) > 0)
                .max_by_key(|&index| overlap(steps, &other[index]));
        }
    };
    let pair = |(mut gene, steps): (Gene, Vec<Range<usize>>)| {
        let index = second.iter().position(|other| {
            other.1.iter().any(|theirs| steps.iter().any(|ours| overlap(ours, theirs) > 0))
        })?;
        let (mut other, other_steps) = second.remove(index);
        link(&mut gene, &steps, &other_steps);
        link(&mut other, &other_steps, &steps);
        Some([gene, other])
    };
    first.into_iter().filter_map(pair).collect()
}

//! Where a node can be above zero, and how far back it is read.

use std::ops::Range;

use super::Graph;
use crate::sort::sort_by_key;

/// A tile judges how fast values fall from two slices.
pub(crate) const LEAST_REACH: usize = 2;
/// A node's factors along a tape are a gate if less than this share of its positions is open.
pub(crate) const GATE_SHARE: f64 = 0.5;
/// Two gates with more pairs of stretches than this are bounded one by one.
const MOST_PAIRS: usize = 4096;

impl Graph {
    /// For each node and then the start, the most anti-diagonals that a step from it crosses.
    pub fn reaches(&self) -> Vec<usize> {
        let mut reaches = vec![LEAST_REACH; self.nodes.len() + 1];
        for node in &self.nodes {
            for edge in &self.edges[node.inputs.clone()] {
                let reach = &mut reaches[edge.from.unwrap_or(self.nodes.len())];
                *reach = node.span().max(*reach);
            }
        }
        reaches
    }

    /// Whether the start leads to each node through nodes that are open.
    pub fn reached(&self, is_open: impl Fn(usize) -> bool) -> Vec<bool> {
        let (mut is_reached, mut has_grown) = (vec![false; self.nodes.len()], true);
        while std::mem::take(&mut has_grown) {
            for (index, node) in self.nodes.iter().enumerate() {
                let is_fed = || {
                    self.edges[node.inputs.clone()]
                        .iter()
                        .any(|edge| edge.from.is_none_or(|from| is_reached[from]))
                };
                if !is_reached[index] && is_open(index) && is_fed() {
                    (is_reached[index], has_grown) = (true, true);
                }
            }
        }
        is_reached
    }

    /// For each distance, the most cells of a slice that lie within it of an open position of each of
    /// the node's gates. No two cells of a slice share a position.
    pub fn open_cells(&self, node: usize, distances: [usize; 2]) -> [usize; 2] {
        let gates: Vec<Vec<usize>> =
            (0..self.tapes()).filter_map(|tape| self.open_positions(node, tape)).collect();
        distances.map(|distance| {
            let near: Vec<Vec<Range<usize>>> =
                gates.iter().map(|open| surroundings(open, distance)).collect();
            match &near[..] {
                [one, other] if self.tapes() == 2 && one.len() * other.len() <= MOST_PAIRS => {
                    most_crossings(one, other)
                }
                _ => near.iter().map(|near| near.iter().map(Range::len).sum()).fold(usize::MAX, usize::min),
            }
        })
    }

    /// Nothing if the node has no gate on this tape.
    fn open_positions(&self, node: usize, tape: usize) -> Option<Vec<usize>> {
        let mut is_open = vec![true; self.lengths[tape] + 1];
        for factor in self.nodes[node].factors.iter().map(|&factor| &self.factors[factor]) {
            if let ([axis], true) = (&factor.axes[..], factor.weights.has_zero && factor.axes[0].tape == tape)
            {
                axis.zip(0, is_open.iter_mut(), |is_open, code| {
                    *is_open &= factor.weights.values[code] > 0.0
                });
            }
        }
        let open: Vec<usize> = (0..is_open.len()).filter(|&position| is_open[position]).collect();
        ((open.len() as f64) < GATE_SHARE * is_open.len() as f64).then_some(open)
    }
}

/// The stretches within `distance` of some rising positions, all moved up by that distance.
fn surroundings(positions: &[usize], distance: usize) -> Vec<Range<usize>> {
    let groups = positions.chunk_by(|one, next| next - one <= 2 * distance + 1);
    groups.map(|group| group[0]..group[group.len() - 1] + 2 * distance + 1).collect()
}

/// The most cells of an anti-diagonal that lie in a stretch on both tapes.
fn most_crossings(one: &[Range<usize>], other: &[Range<usize>]) -> usize {
    // From one anti-diagonal to the next, a rectangle's part grows, stays and shrinks.
    let corners = |a: &Range<usize>, b: &Range<usize>| {
        [(a.start + b.start, 1), (a.start + b.end, -1), (a.end + b.start, -1), (a.end + b.end, 1)]
    };
    let mut bends: Vec<(usize, isize)> =
        one.iter().flat_map(|a| other.iter().flat_map(move |b| corners(a, b))).collect();
    sort_by_key(&mut bends, |&bend| bend);
    let (mut most, mut cells, mut slope, mut last) = (0, 0, 0, 0);
    for (slice, bend) in bends {
        cells += slope * (slice - last) as isize;
        (most, slope, last) = (most.max(cells), slope + bend, slice);
    }
    most as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn crossings_equal_those_counted_cell_by_cell() {
        for distance in [0, 1, 4] {
            let [one, other] =
                [&[2, 3, 20, 31, 50][..], &[0, 11, 12, 29, 30, 44]].map(|open| surroundings(open, distance));
            let holds =
                |stretches: &[Range<usize>], at: usize| stretches.iter().any(|stretch| stretch.contains(&at));
            let on_slice =
                |slice: usize| (0..=slice).filter(|&at| holds(&one, at) && holds(&other, slice - at)).count();
            assert_eq!(Some(most_crossings(&one, &other)), (0..130).map(on_slice).max());
        }
    }
}

//! Where a node can be above zero, and how far back it is read.

use super::Trellis;

/// A tile judges how fast values fall from two slices.
pub(crate) const LEAST_REACH: usize = 2;
/// A node's factors along a tape are a gate if less than this share of its positions is open.
pub(crate) const GATE_SHARE: f64 = 0.5;

impl<const N: usize> Trellis<N> {
    /// For each node and then the start, the most anti-diagonals that a step from it crosses.
    pub fn reaches(&self) -> Vec<usize> {
        let mut reaches = vec![LEAST_REACH; self.nodes.len() + 1];
        for node in &self.nodes {
            for edge in &self.edges[node.inputs.clone()] {
                let reach = &mut reaches[edge.from.unwrap_or(self.nodes.len())];
                *reach = node.step.iter().sum::<usize>().max(*reach);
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

    /// For each distance, the positions that are within it of an open one, on the tape whose gate
    /// leaves the fewest. A slice has no more such cells, as none of them share a position.
    pub fn open_positions<const K: usize>(&self, node: usize, distances: [usize; K]) -> [usize; K] {
        let mut fewest = [usize::MAX; K];
        for (tape, length) in self.lattice.last().into_iter().enumerate() {
            let mut is_open = vec![true; length + 1];
            for factor in self.nodes[node].factors.iter().map(|&factor| &self.factors[factor]) {
                if let ([axis], true) =
                    (&factor.axes[..], factor.weights.has_zero && factor.axes[0].tape == tape)
                {
                    axis.zip(0, is_open.iter_mut(), |is_open, code| {
                        *is_open &= factor.weights.values[code] > 0.0
                    });
                }
            }
            let open: Vec<usize> = (0..=length).filter(|&position| is_open[position]).collect();
            if (open.len() as f64) < GATE_SHARE * is_open.len() as f64 {
                for (fewest, distance) in fewest.iter_mut().zip(distances) {
                    let gaps =
                        open.windows(2).map(|pair| pair[1] - pair[0]).chain(open.first().map(|_| usize::MAX));
                    *fewest = gaps.map(|gap| gap.min(2 * distance + 1)).sum::<usize>().min(*fewest);
                }
            }
        }
        fewest
    }
}

//! The floats and the width of tiles.

use super::grid::Grid;
use super::program;
use super::scale::Limits;
use crate::kernel::real::lanes;
use crate::lattice::Rails;
use crate::trellis::Graph;
use crate::vector;

/// The columns of a row that the interpreter keeps in registers, for vectors of so many bytes. A row's
/// set-up outweighs a few spilled sums.
#[inline(always)]
pub(super) const fn span(bytes: usize) -> usize {
    if bytes >= 32 { 16 } else { 8 }
}

/// Fewer columns would waste more in a wide last tile than wide tiles save.
pub(crate) const WIDE_FROM: usize = 256;
/// Wide tiles seldom hold a gap that costs more bits a letter.
const STEEPEST_GAP: f64 = 1.6;

/// From the quickest to that with the most range. A record that fails in one tries the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Tiling {
    /// `f32` in tiles of two spans, which halves the set-up and widens what one scale must hold.
    WideSingle,
    Single,
    Double,
}

impl Tiling {
    pub fn next(self) -> Option<Self> {
        match self {
            Self::WideSingle => Some(Self::Single),
            Self::Single => Some(Self::Double),
            Self::Double => None,
        }
    }

    pub fn is_single(self) -> bool {
        self != Self::Double
    }

    /// Those of a float.
    pub fn bytes(self) -> usize {
        if self.is_single() { size_of::<f32>() } else { size_of::<f64>() }
    }

    /// The records that can be computed at once.
    pub fn lanes(self) -> usize {
        lanes::<f32>(vector::level()) * size_of::<f32>() / self.bytes()
    }

    pub(super) fn grid(self, graphs: &[&Graph]) -> Grid {
        let spans = if self == Self::WideSingle { 2 } else { 1 };
        Grid::new(self.lanes(), spans * span(self.lanes() * self.bytes()), graphs)
    }

    /// Whether the kernel can compute a graph of two tapes in it.
    pub fn suits(self, graph: &Graph) -> bool {
        self.suits_lattice(graph) && self.suits_weights(graph)
    }

    pub fn suits_lattice(self, graph: &Graph) -> bool {
        match graph.rails {
            Rails::Narrow => false,
            _ => self != Self::WideSingle || (graph.lengths[1] >= WIDE_FROM && graph.rails.laid().is_none()),
        }
    }

    pub fn suits_weights(self, graph: &Graph) -> bool {
        (self != Self::WideSingle || has_gentle_gaps(graph))
            && program::suits(graph)
            && if self.is_single() { Limits::of::<f32>() } else { Limits::of::<f64>() }.hold(graph)
    }

    /// The least mass that a backward pass can be relied on to follow.
    pub(super) fn least_mass(self) -> f64 {
        if self.is_single() { 1e-31 } else { 0.0 }
    }
}

/// The cheapest gap on each tape sets how fast values fall away from a likely path.
fn has_gentle_gaps(graph: &Graph) -> bool {
    let has_gentle_gap = |tape: usize| {
        let mut gaps = graph.nodes.iter().enumerate().filter(|(_, node)| node.step[tape] == node.span());
        gaps.any(|(index, node)| {
            graph.edges[node.inputs.clone()].iter().filter(|edge| edge.from == Some(index)).any(|edge| {
                let track = edge.factor.map_or(0.0, |track| graph.factors[track].weights.typical);
                edge.weight.log2() + track >= -STEEPEST_GAP * node.span() as f64
            })
        })
    };
    (0..2).all(has_gentle_gap)
}

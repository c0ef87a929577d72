//! Values below their floors that cannot matter to a likelihood.
//!
//! If a read may end anywhere on its haplotype, the last row carries the likelihood past columns where
//! all other rows are hundreds of bits lower. So little of the lattice is left in a last stripe that a
//! crude bound on the backward values shows this to be harmless.

use fearless_simd::prelude::*;

use super::grid::HEIGHT;
use super::scale::{Limits, NONE};
use super::tile::Tile;
use super::words::LaneSet;
use crate::kernel::Wide;
use crate::kernel::real::Real;
use crate::trellis::Graph;

/// With more columns, their tilt would overflow an exponent.
pub(super) const MOST_PARDONED: usize = 1 << 24;

impl<F: Real> Tile<'_, F> {
    /// Fails the lanes that have a value below its floor, or notes what they may have lost.
    #[inline(always)]
    pub fn judge<S: Simd>(&mut self, simd: S, is_low: S::mask32s) {
        if LaneSet::of::<F, S>(is_low).is_empty() {
            return;
        }
        let (lattices, none) = (self.lattices, S::i32s::splat(simd, NONE));
        let most = S::i32s::splat(simd, if lattices.may_pardon { i32::MAX } else { NONE });
        let is_pardoned = is_low & self.has_last_row.get(simd).min(most).simd_gt(none);
        self.failed |= LaneSet::of::<F, S>(is_low & !is_pardoned);
        let mut floor = none;
        for node in self.scale.nodes.iter().filter(|node| node.is_alive) {
            floor = floor.max(node.exponent.get(simd) + node.floor.get(simd));
        }
        let (tilt, width) = (lattices.weights.column_tilt.get(simd), lattices.grid.width as i32);
        let first = self.first_column(simd);
        let slope = self.scale.slopes.after(simd, [HEIGHT as i32, width]);
        let error = floor + self.scale.gain.get(simd) - slope - (tilt * first).min(tilt * (first + width));
        self.pardoned.set::<S>(self.pardoned.get(simd).max(is_pardoned.select(error, none)));
    }

    /// Whether all that was pardoned in a record's last stripe is lost in the rounding of its `total`.
    pub fn is_harmless(&self, record: usize, total: Wide) -> bool {
        let (lattices, end) = (self.lattices, self.lattices.ends[record]);
        let (graph, error) = (lattices.graphs[record], self.pardoned.lane::<F>(end.lane));
        if error == NONE {
            return true;
        }
        let ([last_row, columns], rows) = (lattices.grid.ends[record], end.row + lattices.program.reach[0]);
        let tilt = f64::from(lattices.weights.tilts[end.lane][0]);
        let least_tilted = tilt * last_row as f64 - tilt.max(0.0) * rows as f64;
        let values = (HEIGHT + rows) * (columns + lattices.grid.width) * lattices.program.links.len();
        let lost =
            f64::from(error) - least_tilted + (values as f64).log2() + most_backward(graph, [rows, columns]);
        lost + f64::from(Limits::of::<F>().margin) <= total.exponent as f64
    }
}

/// The binary logarithm of a bound on all backward values with at most so many letters `left`.
///
/// If no node's steps down weigh more than `d` together, and none's across more than `a`, then for any
/// share `p` induction gives `end * (d / p)^rows * (a / (1 - p))^columns`.
fn most_backward(graph: &Graph, left: [usize; 2]) -> f64 {
    if graph.nodes.iter().any(|node| node.span() == 0) {
        return f64::INFINITY;
    }
    let (mut steps, mut end) = (vec![[0.0; 2]; graph.nodes.len() + 1], 1.0);
    let greatest = |factor: &usize| graph.factors[*factor].weights.greatest;
    for node in &graph.nodes {
        for edge in &graph.edges[node.inputs.clone()] {
            let bits: f64 = node.factors.iter().chain(&edge.factor).map(greatest).sum();
            steps[edge.from.unwrap_or(graph.nodes.len())][usize::from(node.step[0] == 0)] +=
                edge.weight * bits.exp2();
        }
    }
    for edge in &graph.edges[graph.outputs[0].clone()] {
        end += edge.weight * edge.factor.as_ref().map_or(0.0, greatest).exp2();
    }
    let left = left.map(|letters| letters as f64 + 1.0);
    let along = |tape: usize| {
        let most = steps.iter().map(|sums| sums[tape]).fold(0.0, f64::max);
        left[tape] * (most * (left[0] + left[1]) / left[tape]).max(1.0).log2()
    };
    f64::log2(end) + along(0) + along(1)
}

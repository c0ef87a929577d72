//! What one step hands to the next: the edges of its tiles.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::grid::{Grid, HEIGHT};
use super::scale::NONE;
use crate::kernel::aligned::Aligned;
use crate::kernel::real::{Real, Vector, load, store};
use crate::vector::{self, dispatch};

/// One of a tile's two inputs. Backwards they come from the right and from below.
#[derive(Clone, Copy)]
pub(super) enum Edge {
    /// The last columns of the tile to the left, with the halo above them.
    Side,
    /// The last rows of the tile above.
    Top,
}

/// Where things are in a front, in floats. It holds each edge's values, node by node, then its two
/// [slopes](super::slopes), and then the nodes' exponents. The start is zero at every edge, so it has a place only beyond both.
#[derive(Clone, Copy)]
pub(crate) struct FrontLayout {
    lanes: usize,
    nodes: usize,
    /// The floats that a node has in each edge.
    sizes: [usize; 2],
    is_wave: bool,
}

impl FrontLayout {
    pub(super) fn new(grid: &Grid, nodes: usize, reach: [usize; 2]) -> Self {
        let sizes =
            [(reach[0] + HEIGHT) * reach[1], reach[0] * grid.width].map(|vectors| vectors * grid.lanes);
        Self { lanes: grid.lanes, nodes, sizes, is_wave: grid.is_wave() }
    }

    #[inline(always)]
    pub(super) fn all_of(&self, edge: Edge) -> Range<usize> {
        let [side, top] = self.sizes.map(|size| self.nodes * (size + self.lanes) + 2 * self.lanes);
        match edge {
            Edge::Side => 0..side,
            Edge::Top => side..side + top,
        }
    }

    /// The floats that it takes to go on from a step, beside the border above. That has the whole top
    /// edge, unless the lanes are a wave.
    pub fn saved(&self) -> usize {
        self.all_of(if self.is_wave { Edge::Top } else { Edge::Side }).end
    }

    /// The floats that a pass hands down for each tile.
    pub fn handed_down(&self) -> usize {
        self.all_of(Edge::Top).len() / if self.is_wave { self.lanes } else { 1 }
    }

    #[inline(always)]
    pub(super) fn values(&self, edge: Edge, node: usize) -> Range<usize> {
        let size = self.sizes[edge as usize];
        let start = if node < self.nodes {
            self.all_of(edge).start + node * size
        } else {
            self.all_of(Edge::Top).end
        };
        start..start + size
    }

    #[inline(always)]
    pub(super) fn slopes(&self, edge: Edge) -> Range<usize> {
        let end = self.exponents(edge, 0).start;
        end - 2 * self.lanes..end
    }

    #[inline(always)]
    pub(super) fn exponents(&self, edge: Edge, node: usize) -> Range<usize> {
        let start = self.all_of(edge).end - (self.nodes - node) * self.lanes;
        start..start + self.lanes
    }
}

pub(super) struct Front<F> {
    pub layout: FrontLayout,
    pub floats: Aligned<F>,
    /// A top edge of zeros, as it is handed down.
    blank: Vec<F>,
}

/// Which way a wave's stripes hand their edges on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Heading {
    Down,
    Up,
}

impl<F: Real> Front<F> {
    pub fn new(layout: FrontLayout) -> Self {
        let mut blank = vec![F::zero(); layout.handed_down()];
        let exponents = blank.len() - layout.nodes * if layout.is_wave { 1 } else { layout.lanes };
        blank[exponents..].fill(F::from_high(NONE));
        let floats = Aligned::zeroed(layout.all_of(Edge::Top).end + layout.sizes[0].max(layout.sizes[1]));
        Self { layout, floats, blank }
    }

    #[inline(never)]
    pub fn clear(&mut self) {
        self.floats.fill(F::zero());
        for edge in [Edge::Side, Edge::Top] {
            let end = self.layout.all_of(edge).end;
            self.floats[end - self.layout.nodes * self.layout.lanes..end].fill(F::from_high(NONE));
        }
    }

    pub fn saved(&self) -> &[F] {
        &self.floats[..self.layout.saved()]
    }

    pub fn restore(&mut self, saved: &[F], handed: Option<&[F]>) {
        self.floats[..saved.len()].copy_from_slice(saved);
        if !self.layout.is_wave {
            self.receive(Heading::Down, handed);
        }
    }

    /// Appends the edge that leaves the lanes after a step.
    #[inline(never)]
    pub fn hand_on(&self, heading: Heading, out: &mut Vec<F>) {
        let (top, lanes) = (&self.floats[self.layout.all_of(Edge::Top)], self.layout.lanes);
        if self.layout.is_wave {
            let last = if heading == Heading::Down { lanes - 1 } else { 0 };
            out.extend(top.chunks_exact(lanes).map(|vector| vector[last]));
        } else {
            out.extend_from_slice(top);
        }
    }

    /// Whether an edge that was handed on has a value above zero.
    pub fn is_above_zero(&self, handed: &[F]) -> bool {
        let lanes = if self.layout.is_wave { 1 } else { self.layout.lanes };
        let (values, exponents) = handed.split_at(handed.len() - self.layout.nodes * lanes);
        let nodes = values
            .chunks_exact((values.len() - 2 * lanes) / self.layout.nodes)
            .zip(exponents.chunks_exact(lanes));
        let mut alive = nodes.filter(|(_, exponents)| exponents.iter().any(|slot| slot.high() != NONE));
        alive.any(|(values, _)| values.iter().any(|value| value.high() != 0))
    }

    /// Gives each lane the top edge of its next tile: that which the pass before handed on, or in a wave
    /// that of its neighbour.
    pub fn receive(&mut self, heading: Heading, handed: Option<&[F]>) {
        let handed = handed.unwrap_or(&self.blank);
        let top = &mut self.floats[self.layout.all_of(Edge::Top)];
        if !self.layout.is_wave {
            return top.copy_from_slice(handed);
        }
        dispatch!(vector::level(), simd => shift(simd, top, heading, handed));
    }
}

/// Moves each vector's values to the next lane, and fills the lane that is left.
#[inline(always)]
pub(super) fn shift<F: Real, S: Simd>(simd: S, vectors: &mut [F], heading: Heading, handed: &[F]) {
    let vectors = vectors.chunks_exact_mut(Vector::<F, S>::LEN).zip(handed);
    if heading == Heading::Down {
        for (vector, &value) in vectors {
            store::<F, S>(load::<F, S>(simd, vector, 0).shift_elements_right::<1>(value), vector, 0);
        }
    } else {
        for (vector, &value) in vectors {
            store::<F, S>(load::<F, S>(simd, vector, 0).slide::<1>(value), vector, 0);
        }
    }
}

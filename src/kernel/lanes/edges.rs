//! Moving a tile's edges between the front and the table, and from one scale to another.

use fearless_simd::prelude::*;

use super::Lattices;
use super::front::{Edge, Front};
use super::grid::HEIGHT;
use super::memory::NodeVector;
use super::ops::Direction;
use super::scale::{NONE, Scale};
use super::slopes::{Slopes, extent};
use super::words::{LaneSet, power};
use crate::kernel::real::{Real, Vector, load, splat, splat_high, store};
use crate::vector::dispatch;

pub(super) struct Edges<'a, F> {
    pub lattices: &'a Lattices<'a, F>,
    pub scale: &'a Scale,
    pub height: usize,
    pub row_mask: usize,
    pub direction: Direction,
}

impl<F: Real> Edges<'_, F> {
    /// Fills the halo's rows, and readies each node's vectors for the rest.
    #[inline(never)]
    pub fn import(&self, front: &mut Front<F>, table: &mut [F], nodes: &mut [F]) {
        dispatch!(self.lattices.level, simd => self.import_on(simd, front, table, nodes));
    }

    /// The power of two that brings an edge into the tile's scale. If one is not enough, the edge is
    /// brought there at once. `change` is the tile's slopes less the edge's.
    #[inline(always)]
    fn rescaling<S: Simd>(
        &self,
        simd: S,
        front: &mut Front<F>,
        (edge, change): (Edge, &Slopes),
        node: usize,
    ) -> Vector<F, S> {
        if node == self.lattices.program.start() {
            return splat::<F, S>(simd, F::zero());
        }
        let old: S::i32s =
            load::<F, S>(simd, &front.floats, front.layout.exponents(edge, node).start).bitcast();
        let (new, zero) = (self.scale.nodes[node].exponent.get(simd), S::i32s::splat(simd, 0));
        let is_alive = old.min(new).simd_gt(NONE);
        let mut difference = is_alive.select(self.signed::<S>(old - new), zero);
        let is_far = difference.max(-difference).simd_ge(F::FIELD_BIAS);
        if !LaneSet::of::<F, S>(is_far).is_empty() || !change.are_zero::<F, S>(simd) {
            let [rows, columns] = extent(&self.lattices.layout, edge, self.direction);
            let (values, mut place) = (front.layout.values(edge, node), [rows[0], columns[0]]);
            for vector in front.floats[values].chunks_exact_mut(Vector::<F, S>::LEN) {
                let exponent =
                    is_alive.select(difference + self.signed::<S>(change.after(simd, place)), zero);
                let held = exponent.max(1 - F::FIELD_BIAS).min(F::FIELD_BIAS);
                let value = load::<F, S>(simd, vector, 0) * power::<F, S>(simd, exponent - held);
                store::<F, S>(value * power::<F, S>(simd, held), vector, 0);
                place =
                    if place[1] < columns[1] { [place[0], place[1] + 1] } else { [place[0] + 1, columns[0]] };
            }
            difference = zero;
        }
        power::<F, S>(simd, is_alive.select(difference, S::i32s::splat(simd, NONE)))
    }

    /// Backward values are in the inverse units of forward ones.
    #[inline(always)]
    fn signed<S: Simd>(&self, exponent: S::i32s) -> S::i32s {
        if self.direction == Direction::Forward { exponent } else { -exponent }
    }

    #[inline(always)]
    fn import_on<S: Simd>(&self, simd: S, front: &mut Front<F>, table: &mut [F], nodes: &mut [F]) {
        let (lanes, layout, is_forward) =
            (Vector::<F, S>::LEN, &self.lattices.layout, self.direction == Direction::Forward);
        let width = layout.own;
        let (own, halo, far) = if is_forward { (layout.halo, 0, width) } else { (0, width, 0) };
        let side_change = self.scale.slopes.minus(simd, &Slopes::of(simd, front, Edge::Side));
        let top_change = self.scale.slopes.minus(simd, &Slopes::of(simd, front, Edge::Top));
        for (node, scale) in self.scale.nodes.iter().enumerate().filter(|(_, scale)| scale.is_alive) {
            let (of_side, of_top) = (
                self.rescaling(simd, front, (Edge::Side, &side_change), node),
                self.rescaling(simd, front, (Edge::Top, &top_change), node),
            );
            let state = &mut nodes[NodeVector::Rescale.at(node, lanes)..][..NodeVector::COUNT * lanes];
            let (trust, least) = (scale.trusts_zero.get(simd).bitcast(), S::i32s::splat(simd, -1).bitcast());
            let alive = scale
                .exponent
                .get(simd)
                .simd_gt(NONE)
                .select(splat_high::<F, S>(simd, 1), S::i32s::splat(simd, 0));
            for (at, vector) in [of_side, trust, least, alive.bitcast()].into_iter().enumerate() {
                store::<F, S>(vector, state, at * lanes);
            }
            let (side, top) =
                (front.layout.values(Edge::Side, node).start, front.layout.values(Edge::Top, node).start);
            for number in 0..layout.halo_rows {
                let row = if is_forward { number } else { self.height + number };
                let line =
                    &mut table[(row & self.row_mask) * layout.row + node * layout.line..][..layout.line];
                rescale::<F, S>(
                    simd,
                    &front.floats[top + number * width..][..width],
                    &mut line[own..][..width],
                    of_top,
                );
                let corner = &mut front.floats[side + row * layout.halo..][..layout.halo];
                for at in (0..layout.halo).step_by(lanes) {
                    rescale::<F, S>(simd, &corner[at..][..lanes], &mut line[halo + at..][..lanes], of_side);
                    corner[at..][..lanes].copy_from_slice(&line[far + at..][..lanes]);
                }
            }
        }
    }

    /// Leaves the tile's last rows in the front, and the exponents of both edges.
    #[inline(never)]
    pub fn export(&self, front: &mut Front<F>, table: &[F]) {
        dispatch!(self.lattices.level, simd => self.export_on(simd, front, table));
    }

    #[inline(always)]
    fn export_on<S: Simd>(&self, simd: S, front: &mut Front<F>, table: &[F]) {
        let slopes = &self.scale.slopes;
        slopes.give(simd, front, Edge::Side);
        slopes.give(simd, front, Edge::Top);
        // The next tile counts its slopes from its own first cell.
        let offsets = [
            slopes.after(simd, [0, self.lattices.grid.width as i32]),
            slopes.after(simd, [HEIGHT as i32, 0]),
        ];
        let (lanes, layout, floats) = (Vector::<F, S>::LEN, &self.lattices.layout, &mut *front.floats);
        let width = layout.own;
        let (first_row, own) =
            if self.direction == Direction::Forward { (self.height, layout.halo) } else { (0, 0) };
        for (node, scale) in self.scale.nodes[..self.lattices.program.start()].iter().enumerate() {
            for edge in [Edge::Side, Edge::Top] {
                let exponent = scale.exponent.get(simd);
                store::<F, S>(
                    exponent
                        .simd_gt(NONE)
                        .select(exponent - self.signed::<S>(offsets[edge as usize]), exponent)
                        .bitcast(),
                    floats,
                    front.layout.exponents(edge, node).start,
                );
            }
            let top = front.layout.values(Edge::Top, node).start;
            for number in 0..layout.halo_rows * usize::from(scale.is_alive) {
                let line = ((first_row + number) & self.row_mask) * layout.row + node * layout.line + own;
                let (from, to) = (&table[line..][..width], &mut floats[top + number * width..][..width]);
                for at in (0..width).step_by(lanes) {
                    store::<F, S>(load::<F, S>(simd, from, at), to, at);
                }
            }
        }
    }
}

#[inline(always)]
fn rescale<F: Real, S: Simd>(simd: S, from: &[F], to: &mut [F], factor: Vector<F, S>) {
    let lanes = Vector::<F, S>::LEN;
    for (from, to) in from.chunks_exact(lanes).zip(to.chunks_exact_mut(lanes)) {
        store::<F, S>(load::<F, S>(simd, from, 0) * factor, to, 0);
    }
}

//! What a tile's scale is fitted to: the range of its inputs.

use fearless_simd::prelude::*;

use super::front::Edge;
use super::ops::Direction;
use super::scale::NONE;
use super::slopes::{Slopes, Trend, extent};
use super::tile::Tile;
use super::words::{LaneSet, Words, field};
use crate::kernel::Tier;
use crate::kernel::real::{Real, Vector, load, splat_high, store};

impl<F: Real> Tile<'_, F> {
    /// Sets the slopes, and under those each node's `high` and `low`. A lane that is not busy loses its edges.
    #[inline(always)]
    pub fn survey<S: Simd>(&mut self, simd: S, is_busy: S::mask32s) {
        let (nodes, zero) = (self.lattices.program.start(), S::i32s::splat(simd, 0));
        let mut given = [Slopes::default(); 2];
        for edge in [Edge::Side, Edge::Top] {
            let (mut trend, own) = (Trend::level(simd), &mut given[edge as usize]);
            for node in 0..nodes {
                let found @ [high, low, _] = self.measure(simd, edge, node, is_busy);
                self.ranges[node][edge as usize] = [Words::new::<S>(high), Words::new::<S>(low)];
                trend.see(found);
            }
            if size_of::<F>() == 4 {
                // The side runs along the rows, and the top along the columns.
                *own = Slopes::of(simd, &self.front, edge);
                let slope = trend.follow(own.0[edge as usize].get(simd));
                self.scale.slopes.0[edge as usize].set::<S>(is_busy.select(slope, zero));
            }
        }
        for edge in [Edge::Side, Edge::Top] {
            let change = self.scale.slopes.minus(simd, &given[edge as usize]);
            if change.are_zero::<F, S>(simd) {
                continue;
            }
            Tier::SlopedTiles.note();
            let [most, least] = change.bounds(simd, extent(&self.lattices.layout, edge, Direction::Forward));
            for ranges in &mut self.ranges {
                let [high, low] = &mut ranges[edge as usize];
                let is_alive = high.get(simd).simd_gt(NONE);
                high.set::<S>(high.get(simd) + is_alive.select(most, zero));
                low.set::<S>(low.get(simd) + is_alive.select(least, zero));
            }
        }
        for (scale, [side, top]) in self.scale.nodes.iter_mut().zip(&self.ranges) {
            scale.high.set::<S>(side[0].get(simd).max(top[0].get(simd)));
            scale.low.set::<S>(side[1].get(simd).min(top[1].get(simd)));
        }
    }

    /// The exponents of the greatest value in a node's edge, of its least above zero, and of its last.
    #[inline(always)]
    fn measure<S: Simd>(&mut self, simd: S, edge: Edge, node: usize, is_busy: S::mask32s) -> [S::i32s; 3] {
        let (lanes, layout, floats) = (Vector::<F, S>::LEN, &self.front.layout, &mut *self.front.floats);
        let (slots, none) = (&mut floats[layout.exponents(edge, node)], S::i32s::splat(simd, NONE));
        let exponent = is_busy.select(load::<F, S>(simd, slots, 0).bitcast::<S::i32s>(), none);
        store::<F, S>(exponent.bitcast(), slots, 0);
        if LaneSet::of::<F, S>(exponent.simd_gt(none)).is_empty() {
            return [none, -none, none];
        }
        let (values, tile) = (&floats[layout.values(edge, node)], &self.lattices.layout);
        let used =
            if let Edge::Side = edge { (tile.halo_rows + self.height) * tile.halo } else { values.len() };
        let one: S::u32s = splat_high::<F, S>(simd, 1).bitcast();
        let (mut least, mut greatest) = (S::u32s::splat(simd, u32::MAX), S::u32s::splat(simd, 0));
        for vector in values[..used].chunks_exact(lanes) {
            let bits: S::u32s = load::<F, S>(simd, vector, 0).bitcast();
            (least, greatest) = (least.min(bits - one), greatest.max(bits));
        }
        let last = field::<F, S>(load::<F, S>(simd, values, values.len() - lanes).bitcast());
        let (least, greatest, unit) =
            (field::<F, S>(least), field::<F, S>(greatest), exponent - F::FIELD_BIAS);
        let is_alive = exponent.simd_gt(none) & greatest.simd_gt(0);
        // An overflow reaches an edge, or nothing that matters.
        self.failed |= LaneSet::of::<F, S>(is_alive & greatest.simd_gt(2 * F::FIELD_BIAS));
        [is_alive.select(greatest + unit, none), is_alive.select(least + unit, -none), last + unit]
    }
}

//! The recurrence on a few rows of a braid, with a strand in each vector lane.

use fearless_simd::prelude::*;
use fearless_simd::{Level, f64x4, f64x8, u32x16};

use super::program::{LANES, Panel, Program};
use super::small::Packed;
use crate::vector::{STRANDS, Strands, dispatch, is_wide};

/// Consecutive positions of each strand. Its table has a row before them, and backwards one after.
pub(super) struct Leg<'a> {
    pub level: Level,
    pub program: &'a Program,
    pub width: usize,
    pub len: usize,
    /// A row of factors for each code, in groups of four slots.
    pub factors: &'a [[f64; LANES]],
    pub codes: LegCodes<'a>,
}

pub(super) enum LegCodes<'a> {
    /// For a [small](super::small) graph.
    Packed(&'a [Packed]),
    /// For each strand and position, the first group of its row of factors.
    Starts([&'a [u32]; STRANDS]),
}

/// The bits of the least value above zero, less one, and those of the greatest, by their high words.
pub(super) struct Extremes<S: Simd>([u32x16<S>; 2]);

impl<S: Simd> Extremes<S> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        Self([u32x16::splat(simd, u32::MAX), u32x16::splat(simd, 0)])
    }

    #[inline(always)]
    pub fn note(&mut self, values: f64x8<S>) {
        let bits: u32x16<S> = values.bitcast();
        self.0 = [self.0[0].min(bits - 1), self.0[1].max(bits)];
    }

    #[inline(always)]
    pub fn are_within(&self, floor: f64) -> bool {
        let [least, greatest] = self.0.map(|words| words.bitcast::<f64x8<S>>().to_array());
        let high = |value: f64| value.to_bits() >> 32;
        least.iter().all(|&least| high(least) >= high(floor))
            && greatest.iter().all(|&greatest| high(greatest) < high(f64::INFINITY))
    }
}

impl Leg<'_> {
    /// Fills the positions' rows. Backwards, the last one's sums start from `seeds`. Returns whether every
    /// value is zero, or finite and at least `floor`.
    pub fn compute(&self, table: &mut [Strands], seeds: Option<&[Strands]>, floor: f64) -> bool {
        let seeds = seeds.unwrap_or_default();
        match self.codes {
            LegCodes::Packed(codes) => self.compute_small(codes, table, seeds, floor),
            LegCodes::Starts(starts) => {
                dispatch!(self.level, simd => self.by_panels(simd, starts, table, seeds).are_within(floor))
            }
        }
    }

    /// Four slots' factors on a row.
    #[inline(always)]
    fn factors_of<S: Simd>(
        &self,
        simd: S,
        starts: &[&[u32]; STRANDS],
        row: usize,
        group: usize,
    ) -> [f64x8<S>; LANES] {
        let mut pairs = [f64x8::splat(simd, 0.0); LANES];
        for (at, pair) in pairs.iter_mut().enumerate() {
            let [one, other] = [starts[2 * at][row] as usize, starts[2 * at + 1][row] as usize];
            *pair = f64x4::from_slice(simd, &self.factors[one + group])
                .combine(f64x4::from_slice(simd, &self.factors[other + group]));
        }
        let ((a, c), (b, d)) = (pairs[0].deinterleave(pairs[1]), pairs[2].deinterleave(pairs[3]));
        let ((first, third), (second, fourth)) = (a.deinterleave(b), c.deinterleave(d));
        [first, second, third, fourth]
    }

    #[inline(always)]
    fn by_panels<S: Simd>(
        &self,
        simd: S,
        starts: [&[u32]; STRANDS],
        table: &mut [Strands],
        seeds: &[Strands],
    ) -> Extremes<S> {
        let (len, mut extremes) = (self.len, Extremes::new(simd));
        let starts = starts.map(|starts| &starts[..len]);
        for step in 0..len {
            let row = if seeds.is_empty() { step } else { len - 1 - step };
            let place = Place { row, seeds: if step == 0 { seeds } else { &[] }, starts: &starts };
            for panel in &self.program.panels {
                // Narrower levels have the registers for only one group of slots.
                let pairs = if is_wide(simd) { panel.vectors / 2 } else { 0 };
                for pair in 0..pairs {
                    self.groups::<S, 2>(simd, (panel, 2 * pair), &place, table, &mut extremes);
                }
                for group in 2 * pairs..panel.vectors {
                    self.groups::<S, 1>(simd, (panel, group), &place, table, &mut extremes);
                }
            }
        }
        extremes
    }

    /// Computes `G` groups of a panel's slots, from group `first` on.
    #[inline(always)]
    fn groups<S: Simd, const G: usize>(
        &self,
        simd: S,
        (panel, first): (&Panel, usize),
        place: &Place,
        table: &mut [Strands],
        extremes: &mut Extremes<S>,
    ) {
        let (start, slot) = ((place.row + 1) * self.width, panel.first_slot + first * LANES);
        let mut sums = [[f64x8::splat(simd, 0.0); LANES]; G];
        if !place.seeds.is_empty() {
            for (sum, seed) in sums.as_flattened_mut().iter_mut().zip(&place.seeds[slot..][..G * LANES]) {
                *sum = seed.get(simd);
            }
        }
        for (source, weights) in panel.sources.iter().zip(panel.weights.chunks_exact(panel.vectors * LANES)) {
            let value = table[start.wrapping_add_signed(source.offset)].get(simd);
            for (sum, &weight) in
                sums.as_flattened_mut().iter_mut().zip(&weights[first * LANES..][..G * LANES])
            {
                *sum = value.mul_add(f64x8::splat(simd, weight), *sum);
            }
        }
        let out = &mut table[start + slot..][..G * LANES];
        for group in 0..G {
            let factors = self.factors_of(simd, place.starts, place.row, slot / LANES + group);
            for at in 0..LANES {
                let value = sums[group][at] * factors[at];
                out[group * LANES + at].set(value);
                extremes.note(value);
            }
        }
    }

    /// Adds each position's forward times backward values to the row of `sums` that its code has.
    pub fn sum_by_code(&self, [forward, backward]: [&[Strands]; 2], sums: &mut [[f64; LANES]]) {
        let (len, groups) = (self.len, self.width / LANES);
        let starts = match self.codes {
            LegCodes::Packed(codes) => return self.sum_by_few_codes(codes, [forward, backward], sums),
            LegCodes::Starts(starts) => starts.map(|starts| &starts[..len]),
        };
        let [forward, backward] =
            [forward, backward].map(|table| &table.as_chunks::<LANES>().0[groups..][..len * groups]);
        dispatch!(self.level, simd => for (row, (forward, backward)) in (0..len).zip(forward.chunks_exact(groups).zip(backward.chunks_exact(groups))) {
            for (group, (forward, backward)) in forward.iter().zip(backward).enumerate() {
                let mut masses = [f64x8::splat(simd, 0.0); LANES];
                for (at, mass) in masses.iter_mut().enumerate() {
                    *mass = forward[at].get(simd) * backward[at].get(simd);
                }
                let ((a, b), (c, d)) = (masses[0].interleave(masses[2]), masses[1].interleave(masses[3]));
                let ((first, second), (third, fourth)) = (a.interleave(c), b.interleave(d));
                for (pair, masses) in [first, second, third, fourth].into_iter().enumerate() {
                    let halves = masses.split();
                    for (strand, masses) in [(2 * pair, halves.0), (2 * pair + 1, halves.1)] {
                        // Each strand has sums of its own, so that none waits for another's store.
                        let sum = &mut sums[(starts[strand][row] as usize + group) * STRANDS + strand];
                        (f64x4::from_slice(simd, sum) + masses).store_slice(sum);
                    }
                }
            }
        });
    }

    /// For each weight of a backward panel, adds the products of the forward values that it leaves and
    /// the backward values that it enters.
    pub fn edge_products(&self, panel: &Panel, tables: [&[Strands]; 2], sums: &mut [Strands]) {
        dispatch!(self.level, simd => if self.width == LANES && panel.is_for_two() {
            self.products::<_, 2, 2>(simd, panel, tables, sums)
        } else if is_wide(simd) {
            self.products::<_, LANES, 4>(simd, panel, tables, sums)
        } else {
            self.products::<_, LANES, 1>(simd, panel, tables, sums)
        });
    }

    /// Works on `K` slots of a group and on `G` sources at a time, whose sums stay in registers.
    #[inline(always)]
    fn products<S: Simd, const K: usize, const G: usize>(
        &self,
        simd: S,
        panel: &Panel,
        [forward, backward]: [&[Strands]; 2],
        sums: &mut [Strands],
    ) {
        let (slots, len) = (panel.vectors * LANES, self.len * self.width + 1);
        for (sources, sums) in panel.sources.chunks(G).zip(sums.chunks_mut(G * slots)) {
            let others: [&[Strands]; G] =
                std::array::from_fn(|at| &backward[sources[at % sources.len()].offset as usize..][..len]);
            for first in (0..slots).step_by(LANES) {
                let (own, mut products) =
                    (&forward[panel.first_slot + first..][..len - 1 + K], [[f64x8::splat(simd, 0.0); K]; G]);
                let mut start = 0;
                while start < len {
                    let own = &own[start..start + K];
                    for (products, other) in products.iter_mut().zip(&others) {
                        for (product, own) in products.iter_mut().zip(own) {
                            *product = own.get(simd).mul_add(other[start].get(simd), *product);
                        }
                    }
                    start += self.width;
                }
                for (source, products) in products.iter().enumerate() {
                    let Some(sums) = sums.get_mut(source * slots + first..source * slots + first + K) else {
                        break;
                    };
                    for slot in 0..K {
                        let sum = sums[slot].get(simd) + products[slot];
                        sums[slot].set(sum);
                    }
                }
            }
        }
    }
}

/// A row of a leg, and what its sums start from if not from zero.
struct Place<'a> {
    row: usize,
    seeds: &'a [Strands],
    starts: &'a [&'a [u32]; STRANDS],
}

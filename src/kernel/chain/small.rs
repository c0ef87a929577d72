//! Legs of a graph with up to eight nodes and eight codes, whose rows stay in registers.
//!
//! A code's bits choose among the factors, which is quicker than loading each strand's row of them.

use fearless_simd::prelude::*;
use fearless_simd::{f64x8, mask64x8, u64x8};

use super::legs::{Extremes, Leg};
use super::program::{LANES, Program};
use crate::vector::{STRANDS, Strands, dispatch};

pub(super) const MOST_CODES: usize = 8;

/// For each strand, the codes of eight positions in a byte each.
pub(super) type Packed = [u64; STRANDS];

impl Program {
    /// Whether all nodes read just each other's values of the row before, and fit the registers.
    pub fn is_small(&self, width: usize) -> bool {
        matches!(&self.panels[..], [only] if only.vectors * LANES == width && only.is_whole(width, self.direction))
    }
}

#[inline(always)]
fn codes_at<S: Simd>(simd: S, codes: &[Packed], row: usize) -> u64x8<S> {
    u64x8::from_slice(simd, &codes[row / 8]) >> (8 * (row % 8)) as u32
}

#[inline(always)]
fn choose_of_four<S: Simd>(simd: S, bits: &[mask64x8<S>; 3], factors: &[f64]) -> f64x8<S> {
    let low = bits[0].select(f64x8::splat(simd, factors[1]), f64x8::splat(simd, factors[0]));
    let high = bits[0].select(f64x8::splat(simd, factors[3]), f64x8::splat(simd, factors[2]));
    bits[1].select(high, low)
}

impl Leg<'_> {
    fn code_count(&self) -> usize {
        self.factors.len() * LANES / self.width
    }

    pub(super) fn compute_small(
        &self,
        codes: &[Packed],
        table: &mut [Strands],
        seeds: &[Strands],
        floor: f64,
    ) -> bool {
        if self.program.panels[0].is_for_two() {
            dispatch!(self.level, simd => self.in_registers::<_, 2, 4>(simd, codes, table, seeds).are_within(floor))
        } else if self.width == LANES {
            dispatch!(self.level, simd => self.in_registers::<_, 4, 4>(simd, codes, table, seeds).are_within(floor))
        } else {
            dispatch!(self.level, simd => self.in_registers::<_, 8, 8>(simd, codes, table, seeds).are_within(floor))
        }
    }

    /// For the first `K` slots of rows that have `WIDTH`.
    #[inline(always)]
    fn in_registers<S: Simd, const K: usize, const WIDTH: usize>(
        &self,
        simd: S,
        codes: &[Packed],
        table: &mut [Strands],
        seeds: &[Strands],
    ) -> Extremes<S> {
        let (mut weights, mut factors) = ([[0.0; K]; K], [[0.0; MOST_CODES]; K]);
        for (weights, given) in weights.iter_mut().zip(self.program.panels[0].weights.chunks_exact(WIDTH)) {
            weights.copy_from_slice(&given[..K]);
        }
        for (code, row) in self.factors.as_flattened().chunks_exact(WIDTH).enumerate() {
            factors.iter_mut().zip(row).for_each(|(factors, &factor)| factors[code] = factor);
        }
        let (rows, has_eight) = (&mut table.as_chunks_mut::<WIDTH>().0[..=self.len], self.code_count() > 4);
        let (mut values, mut extremes) = ([f64x8::splat(simd, 0.0); K], Extremes::new(simd));
        for (slot, value) in values.iter_mut().enumerate() {
            *value = seeds.get(slot).unwrap_or(&rows[0][slot]).get(simd);
        }
        for step in 0..self.len {
            let (row, mut sums) = (if seeds.is_empty() { step } else { self.len - 1 - step }, values);
            if step > 0 || seeds.is_empty() {
                for slot in 0..K {
                    sums[slot] = values[0] * weights[0][slot];
                }
                for from in 1..K {
                    for slot in 0..K {
                        sums[slot] =
                            values[from].mul_add(f64x8::splat(simd, weights[from][slot]), sums[slot]);
                    }
                }
            }
            let own = codes_at(simd, codes, row);
            let bits = [(own & 1).simd_ne(0), (own & 2).simd_ne(0), (own & 4).simd_ne(0)];
            for slot in 0..K {
                let mut factor = choose_of_four(simd, &bits, &factors[slot]);
                if has_eight {
                    factor = bits[2].select(choose_of_four(simd, &bits, &factors[slot][4..]), factor);
                }
                values[slot] = sums[slot] * factor;
                rows[row + 1][slot].set(values[slot]);
                extremes.note(values[slot]);
            }
        }
        extremes
    }

    /// [`sum_by_code`](Self::sum_by_code), for two slots and four codes at a time.
    pub(super) fn sum_by_few_codes(
        &self,
        codes: &[Packed],
        tables: [&[Strands]; 2],
        sums: &mut [[f64; LANES]],
    ) {
        let (width, groups) = (self.width, self.width / LANES);
        for first in (0..if self.program.panels[0].is_for_two() { 2 } else { width }).step_by(2) {
            for least in (0..self.code_count()).step_by(4) {
                let rows = tables.map(|table| table[width..][..self.len * width].chunks_exact(width));
                let mut found = [[Strands::default(); 2]; 4];
                dispatch!(self.level, simd => sum_two_slots(simd, codes, rows, (first, least as u64), &mut found));
                for (code, found) in (least..self.code_count()).zip(found) {
                    let strands = &mut sums[(code * groups + first / LANES) * STRANDS..][..STRANDS];
                    for (strand, sums) in strands.iter_mut().enumerate() {
                        (0..2).for_each(|slot| sums[first % LANES + slot] += found[slot].0[strand]);
                    }
                }
            }
        }
    }
}

/// For the slots from `first` on, and the codes from `least` on.
#[inline(always)]
fn sum_two_slots<S: Simd>(
    simd: S,
    codes: &[Packed],
    [forward, backward]: [std::slice::ChunksExact<Strands>; 2],
    (first, least): (usize, u64),
    found: &mut [[Strands; 2]; 4],
) {
    let mut sums = [[f64x8::splat(simd, 0.0); 2]; 4];
    for (row, (forward, backward)) in forward.zip(backward).enumerate() {
        let (own, forward, backward) =
            (codes_at(simd, codes, row) & 0xff, &forward[first..first + 2], &backward[first..first + 2]);
        let masses =
            [forward[0].get(simd) * backward[0].get(simd), forward[1].get(simd) * backward[1].get(simd)];
        for (code, sums) in (least..).zip(&mut sums) {
            let is_own = own.simd_eq(code);
            *sums =
                [is_own.select(sums[0] + masses[0], sums[0]), is_own.select(sums[1] + masses[1], sums[1])];
        }
    }
    for (found, &sum) in found.as_flattened_mut().iter_mut().zip(sums.as_flattened()) {
        found.set(sum);
    }
}

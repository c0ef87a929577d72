//! The fast way through two tapes: tiles of plain floats.
//!
//! A tile computes part of a later front from the cone of cells that can reach it, so tiles
//! overlap a little and do not depend on each other. Within a tile a value is stored as
//! `value / 2^(level[node] + slope * position + drift * slice)`, with the three fitted to the
//! seed. A tile that leaves the range of its floats all the same is redone with exponents.

use std::ops::Range;

use fearless_simd::dispatch;

use super::dispatch::Loops;
use super::operands::STRIP;
use super::real::Real;
use super::storage::{Format, Overlap, Slices};
use super::sweep::{Sweep, Sweeper};
use crate::lattice::Cell;

/// The slices that a tile spans.
pub(super) const HEIGHT: usize = 64;
/// The most cells of a front that one tile computes.
pub(super) const WIDTH: usize = STRIP - 2 * HEIGHT;
/// Slope and drift are multiples of one over this.
const FRACTION: usize = 32;

/// Memory that one thread reuses from tile to tile.
pub(super) struct Workspace<F> {
    pub scratch: Vec<F>,
    /// Whether the last tile was tried in plain floats, in vain.
    pub has_failed: bool,
    ring: Vec<F>,
    weights: Vec<[F; 2]>,
    tilt: Tilt<F>,
}

/// The part of the scale that depends on the cell, for one run: `mantissa * 2^exponent`.
struct Tilt<F> {
    mantissas: Vec<F>,
    exponents: Vec<i32>,
    roots_of_two: [f64; FRACTION],
}

struct Scale {
    levels: Vec<i32>,
    slope: i32,
    drift: i32,
    /// The position on the first tape and the slice at which the tilt is zero.
    origin: (usize, usize),
}

impl<F: Real> Workspace<F> {
    pub fn new(scratch: Vec<F>) -> Self {
        let roots_of_two = std::array::from_fn(|step| (step as f64 / FRACTION as f64).exp2());
        let tilt = Tilt { mantissas: Vec::new(), exponents: Vec::new(), roots_of_two };
        Self { scratch, has_failed: false, ring: Vec::new(), weights: Vec::new(), tilt }
    }
}

impl<F: Real> Tilt<F> {
    /// Sets the tilt of a run, or with `sign` -1 its reciprocal.
    #[inline(always)]
    fn set<const N: usize>(&mut self, scale: &Scale, run: &Overlap<N>, sign: i32) {
        let (position, slice) = (
            run.first[0] as i32 - scale.origin.0 as i32,
            run.first.iter().sum::<usize>() as i32 - scale.origin.1 as i32,
        );
        let (first, slope) = (sign * (scale.slope * position + scale.drift * slice), sign * scale.slope);
        let period: [F; FRACTION] = std::array::from_fn(|at| {
            F::narrow(self.roots_of_two[(first + slope * at as i32) as usize % FRACTION])
        });
        self.mantissas.clear();
        (0..run.len.div_ceil(FRACTION)).for_each(|_| self.mantissas.extend_from_slice(&period));
        self.exponents.resize(run.len, 0);
        for (at, exponent) in self.exponents.iter_mut().enumerate() {
            *exponent = (first + slope * at as i32) >> FRACTION.ilog2();
        }
    }
}

impl<F: Loops, const N: usize> Sweeper<'_, F, N> {
    /// The front after `slices`, as far as it can reach `corner`.
    pub fn tile(
        &self,
        seed: &Slices<F, N>,
        slices: Range<usize>,
        corner: Cell<N>,
        tries_plain: bool,
        workspace: &mut Workspace<F>,
    ) -> Slices<F, N> {
        let mut front = self.allocate(slices.end - self.depth..slices.end, corner, Vec::new());
        let is_plain =
            tries_plain && self.try_plain(seed, slices.clone(), corner, workspace, &mut front).is_some();
        workspace.has_failed = tries_plain && !is_plain;
        if !is_plain {
            front.copy_from(&self.exact_ring(seed, slices, corner, &mut workspace.scratch));
        }
        front
    }

    pub fn exact_ring(
        &self,
        seed: &Slices<F, N>,
        slices: Range<usize>,
        corner: Cell<N>,
        scratch: &mut [F],
    ) -> Slices<F, N> {
        let (mut ring, spare) = self.ring(slices.clone(), corner, self.format, Vec::new());
        ring.copy_from(seed);
        self.run(
            &mut ring,
            Sweep { slices, corner, weights: &self.program.weights, spare: Some(spare), floor: None },
            scratch,
        );
        ring
    }

    fn try_plain(
        &self,
        seed: &Slices<F, N>,
        slices: Range<usize>,
        corner: Cell<N>,
        workspace: &mut Workspace<F>,
        front: &mut Slices<F, N>,
    ) -> Option<()> {
        let format = Format { planes: self.trellis.nodes.len(), ..self.format };
        let (mut ring, spare) =
            self.ring(slices.clone(), corner, format, std::mem::take(&mut workspace.ring));
        let Workspace { scratch, weights, tilt, .. } = workspace;
        let runs: Vec<Overlap<N>> = ring.overlaps(seed).collect();
        let attempt = (|| {
            let (scale, spread) = dispatch!(self.level, _simd => self.fit(&seed.data, &runs, tilt))?;
            let floor =
                self.scale_weights(&scale, weights, &tilt.roots_of_two).filter(|floor| *floor < -spread)?;
            dispatch!(self.level, _simd => to_plain(&seed.data, &runs, &scale, tilt, &mut ring.data));
            self.run(
                &mut ring,
                Sweep { slices, corner, weights, spare: Some(spare), floor: Some(floor) },
                scratch,
            )
            .then_some(())?;
            let runs: Vec<Overlap<N>> = front.overlaps(&ring).collect();
            dispatch!(self.level, _simd => to_exact(&ring.data, &runs, &scale, tilt, &mut front.data));
            Some(())
        })();
        workspace.ring = ring.data;
        attempt
    }

    /// The scale that brings the seed nearest to one, and by how many powers of two it then
    /// differs from one at most. Any scale gives the right answer or a detected failure.
    #[inline(always)]
    fn fit(&self, seed: &[F], runs: &[Overlap<N>], tilt: &mut Tilt<F>) -> Option<(Scale, i32)> {
        let [.., older, newer] = runs else { return None };
        let exponents = |run: &Overlap<N>, node: usize| &seed[run.theirs.plane(2 * node + 1)..][..run.len];
        let nodes = 0..self.trellis.nodes.len();
        let leader = nodes.clone().max_by_key(|&node| exponents(newer, node)[newer.len / 2].high())?;
        let (new, old) = (exponents(newer, leader), exponents(older, leader));
        let is_live = |exponent: &F| exponent.high() > 0;
        let (first, last) = (new.iter().position(is_live)?, new.iter().rposition(is_live)?);
        let slope =
            i64::from(new[last].high() - new[first].high()) * FRACTION as i64 / (last - first).max(1) as i64;
        let (mut fall, mut pairs) = (0i32, 0);
        for (new, old) in new.iter().zip(old.get(newer.first[0].checked_sub(older.first[0])?..)?) {
            let both = is_live(new) && is_live(old);
            fall += if both { (new.high() - old.high()).clamp(-999, 999) } else { 0 };
            pairs += i32::from(both);
        }
        let origin = (newer.first[0], newer.first.iter().sum());
        let (slope, drift) = (slope.clamp(-99_999, 99_999) as i32, fall * FRACTION as i32 / pairs.max(1));
        let mut scale = Scale { levels: Vec::new(), slope, drift, origin };

        let mut ranges = vec![(i32::MAX, i32::MIN); nodes.len()];
        for run in runs {
            tilt.set(&scale, run, -1);
            for (node, range) in ranges.iter_mut().enumerate() {
                let (mut low, mut high) = *range;
                for (exponent, tilt) in exponents(run, node).iter().zip(&tilt.exponents) {
                    let level = exponent.high() + tilt;
                    low = low.min(if is_live(exponent) { level } else { i32::MAX });
                    high = high.max(if is_live(exponent) { level } else { i32::MIN });
                }
                *range = (low, high);
            }
        }
        // A node that the seed does not reach yet borrows the leader's level.
        let level = |&(low, high): &(i32, i32)| {
            if low <= high { low.midpoint(high) } else { ranges[leader].0.midpoint(ranges[leader].1) }
        };
        scale.levels = ranges.iter().map(level).collect();
        let spread =
            ranges.iter().filter(|(low, high)| low <= high).map(|(low, high)| (high - low) / 2 + 3).max()?;
        Some((scale, spread))
    }

    /// Folds the scale into the weights. Returns the exponent of the least value of which no
    /// product can vanish or lose digits; nothing if a weight is itself out of range.
    fn scale_weights(
        &self,
        scale: &Scale,
        weights: &mut Vec<[F; 2]>,
        roots_of_two: &[f64; FRACTION],
    ) -> Option<i32> {
        let least_normal = 1 - F::FIELD_BIAS;
        let mut floor = least_normal;
        weights.clear();
        for (index, (instruction, node)) in self.program.nodes.iter().zip(&self.trellis.nodes).enumerate() {
            let tilt =
                -(scale.slope * node.step[0] as i32 + scale.drift * node.step.iter().sum::<usize>() as i32);
            for input in instruction.inputs.clone() {
                let (parts, [mantissa, exponent]) =
                    (&self.program.inputs[input], self.program.weights[input]);
                let exponent = exponent.high()
                    + (scale.levels[parts.from] - scale.levels[index])
                    + (tilt >> FRACTION.ilog2());
                if exponent.abs() > F::FIELD_BIAS - 4 {
                    return None;
                }
                let mantissa = F::narrow(mantissa.widen() * roots_of_two[tilt as usize % FRACTION]);
                weights.push([mantissa * F::power_of_two(exponent), F::zero()]);
                // A product may become subnormal: the sum then either dwarfs it or is caught itself.
                let (least, greatest) = parts.factor_range;
                let unflushed = least_normal - (F::MANTISSA_BITS.min(20) - 1) - exponent.min(0) - least;
                let precise =
                    least_normal + 2 + greatest + if instruction.is_tracked { exponent.max(0) } else { 0 };
                floor = floor.max(unflushed).max(precise);
            }
        }
        (floor < 0).then_some(floor)
    }
}

#[inline(always)]
fn to_plain<F: Real, const N: usize>(
    exact: &[F],
    runs: &[Overlap<N>],
    scale: &Scale,
    tilt: &mut Tilt<F>,
    plain: &mut [F],
) {
    for run in runs {
        tilt.set(scale, run, -1);
        for (node, level) in scale.levels.iter().enumerate() {
            let (mantissas, exponents) = (
                &exact[run.theirs.plane(2 * node)..][..run.len],
                &exact[run.theirs.plane(2 * node + 1)..][..run.len],
            );
            let (plain, roots, shifts) = (
                &mut plain[run.mine.plane(node)..][..run.len],
                &tilt.mantissas[..run.len],
                &tilt.exponents[..run.len],
            );
            for at in 0..run.len {
                let exponent = (exponents[at].high() + shifts[at] - level).max(1 - F::FIELD_BIAS);
                plain[at] = mantissas[at] * roots[at] * F::power_of_two(exponent);
            }
        }
    }
}

#[inline(always)]
fn to_exact<F: Real, const N: usize>(
    plain: &[F],
    runs: &[Overlap<N>],
    scale: &Scale,
    tilt: &mut Tilt<F>,
    exact: &mut [F],
) {
    for run in runs {
        tilt.set(scale, run, 1);
        for (node, level) in scale.levels.iter().enumerate() {
            let (mantissas, exponents) = exact[run.mine.plane(2 * node)..].split_at_mut(run.mine.stride);
            let (mantissas, exponents) = (&mut mantissas[..run.len], &mut exponents[..run.len]);
            let (plain, roots, shifts) = (
                &plain[run.theirs.plane(node)..][..run.len],
                &tilt.mantissas[..run.len],
                &tilt.exponents[..run.len],
            );
            for at in 0..run.len {
                // A quarter keeps the value and the reciprocal of its power of two in range.
                let value = plain[at] * (roots[at] * F::power_of_two(-2));
                let exponent = (value.high() >> F::FIELD_SHIFT) - F::FIELD_BIAS;
                mantissas[at] = value * F::power_of_two(-exponent);
                exponents[at] =
                    F::from_high((exponent + 2 + shifts[at] + level).max(0) & (-value.high() >> 31));
            }
        }
    }
}

//! Scaling a two-tape tile into the range of plain floats.
//!
//! A value is stored as `value / 2^(level[node] + slope * position + drift * slice)`, with the three
//! fitted to the seed. Any scale gives the right answer or a detected failure.

use std::ops::Range;
use std::sync::LazyLock;

use super::dispatch::Loops;
use super::plain::{Outline, Plain};
use super::storage::Table;
use super::sweep::Sweeper;
use crate::kernel::real::Real;

/// Slope and drift are multiples of one over this.
const FRACTION: usize = 32;

static ROOTS_OF_TWO: LazyLock<[f64; FRACTION]> =
    LazyLock::new(|| std::array::from_fn(|step| (step as f64 / FRACTION as f64).exp2()));

/// The pieces that a tile starts from.
#[derive(Clone, Copy)]
pub(super) struct Seed<'a, F, const N: usize> {
    pub pieces: &'a [Table<F, N>],
    pub outline: &'a Outline,
}

/// A node's values on consecutive positions of a slice.
struct Stretch<'a, F> {
    positions: Range<usize>,
    mantissas: &'a [F],
    exponents: &'a [F],
}

impl<'a, F: Real, const N: usize> Seed<'a, F, N> {
    /// What a piece has of a node on the tile's part of a slice.
    #[inline(always)]
    fn stretch(&self, piece: &'a Table<F, N>, slice: usize, node: usize) -> Option<Stretch<'a, F>> {
        let (own, run) = (self.outline.run(slice), piece.layout(slice).shape.runs[0]);
        let positions = own.start.max(run.first[0])..own.end.min(run.first[0] + run.len);
        let plane = piece.plane(slice, node).filter(|_| !positions.is_empty())?;
        let (mantissas, exponents) = plane.split_at(plane.len() / 2);
        let cells = positions.start - run.first[0]..positions.end - run.first[0];
        Some(Stretch { positions, mantissas: &mantissas[cells.clone()], exponents: &exponents[cells] })
    }

    pub fn is_alive(&self, node: usize) -> bool {
        self.pieces.iter().any(|piece| self.stretch(piece, self.outline.seed.end - 1, node).is_some())
    }
}

#[derive(Default)]
pub(super) struct Scale {
    levels: Vec<i32>,
    slope: i32,
    drift: i32,
    /// The position on the first tape and the slice at which the tilt is zero.
    origin: (usize, usize),
    /// By how many powers of two the scaled seed differs from one at most.
    spread: i32,
    /// For each input, exponents below and above every product of its factors, zero aside.
    factor_ranges: Vec<(i32, i32)>,
}

/// The part of the scale that depends on the cell, for one run: `mantissa * 2^exponent`.
#[derive(Default)]
pub(super) struct Tilt<G> {
    mantissas: Vec<G>,
    exponents: Vec<i32>,
}

#[inline(always)]
fn is_live<F: Real>(exponent: &F) -> bool {
    exponent.high() > 0
}

impl Scale {
    /// The tilt at a cell, in fractions.
    #[inline(always)]
    fn tilt_at(&self, slice: usize, position: usize) -> i32 {
        self.slope * (position as i32 - self.origin.0 as i32)
            + self.drift * (slice as i32 - self.origin.1 as i32)
    }

    /// Sets the tilt of some positions of a slice, or with `sign` -1 its reciprocal.
    #[inline(always)]
    fn set_tilt<G: Real>(&self, tilt: &mut Tilt<G>, slice: usize, run: &Range<usize>, sign: i32) {
        let (first, slope, roots) =
            (sign * self.tilt_at(slice, run.start), sign * self.slope, &*ROOTS_OF_TWO);
        let mut period = [G::zero(); FRACTION];
        for (at, root) in period.iter_mut().enumerate() {
            *root = G::narrow(roots[(first + slope * at as i32) as usize % FRACTION]);
        }
        tilt.mantissas.resize(tilt.mantissas.len().max(run.len() + FRACTION), G::zero());
        tilt.mantissas.as_chunks_mut().0[..run.len().div_ceil(FRACTION)].fill(period);
        tilt.exponents.resize(tilt.exponents.len().max(run.len()), 0);
        let mut fractions = first;
        for exponent in &mut tilt.exponents[..run.len()] {
            (*exponent, fractions) = (fractions >> FRACTION.ilog2(), fractions + slope);
        }
    }

    /// Becomes the scale that brings the seed nearest to one; nothing if the seed says too little.
    #[inline(always)]
    pub fn fit<F: Real, const N: usize>(&mut self, seed: Seed<F, N>, nodes: usize) -> Option<()> {
        let last = seed.outline.seed.end - 1;
        let middle = |node: usize| {
            let stretches = seed.pieces.iter().filter_map(|piece| seed.stretch(piece, last, node));
            let longest = stretches.max_by_key(|stretch| stretch.positions.len());
            longest.map(|stretch| stretch.exponents[stretch.exponents.len() / 2].high())
        };
        let leader = (0..nodes).max_by_key(|&node| middle(node))?;
        self.fit_tilt(seed, leader)?;
        // A node that the seed does not reach yet borrows the leader's level.
        let leading = self.range_of(seed, leader)?;
        self.levels.clear();
        self.spread = 0;
        for node in 0..nodes {
            let (low, high) =
                if node == leader { leading } else { self.range_of(seed, node).unwrap_or(leading) };
            self.levels.push(low.midpoint(high));
            self.spread = self.spread.max((high - low) / 2 + 3);
        }
        Some(())
    }

    /// The least and the greatest exponent of a node's values without the tilt.
    #[inline(always)]
    fn range_of<F: Real, const N: usize>(&self, seed: Seed<F, N>, node: usize) -> Option<(i32, i32)> {
        let (mut low, mut high) = (i32::MAX, i32::MIN);
        for slice in seed.outline.seed.clone() {
            for piece in seed.pieces {
                let Some(stretch) = seed.stretch(piece, slice, node) else { continue };
                let mut fractions = -self.tilt_at(slice, stretch.positions.start);
                for exponent in stretch.exponents {
                    let level = exponent.high() + (fractions >> FRACTION.ilog2());
                    low = low.min(if is_live(exponent) { level } else { i32::MAX });
                    high = high.max(if is_live(exponent) { level } else { i32::MIN });
                    fractions -= self.slope;
                }
            }
        }
        (low <= high).then_some((low, high))
    }

    /// Slope and drift, from the last two slices of one node.
    #[inline(always)]
    fn fit_tilt<F: Real, const N: usize>(&mut self, seed: Seed<F, N>, node: usize) -> Option<()> {
        let slice = seed.outline.seed.end - 1;
        let (mut ends, mut fall, mut pairs) = (None::<[(usize, i32); 2]>, 0i32, 0);
        for piece in seed.pieces {
            let Some(new) = seed.stretch(piece, slice, node) else { continue };
            let point = |at: usize| (new.positions.start + at, new.exponents[at].high());
            if let Some((first, last)) =
                new.exponents.iter().position(is_live).zip(new.exponents.iter().rposition(is_live))
            {
                ends = Some([ends.map_or(point(first), |ends| ends[0]), point(last)]);
            }
            let Some(old) = seed.stretch(piece, slice - 1, node) else { continue };
            let old = old
                .exponents
                .get(new.positions.start.wrapping_sub(old.positions.start)..)
                .unwrap_or_default();
            for (new, old) in new.exponents.iter().zip(old) {
                let both = is_live(new) && is_live(old);
                fall += if both { (new.high() - old.high()).clamp(-999, 999) } else { 0 };
                pairs += i32::from(both);
            }
        }
        let [first, last] = ends?;
        let slope =
            i64::from(last.1 - first.1) * FRACTION as i64 / last.0.saturating_sub(first.0).max(1) as i64;
        (self.slope, self.drift) =
            (slope.clamp(-99_999, 99_999) as i32, fall * FRACTION as i32 / pairs.max(1));
        self.origin = (first.0, slice);
        Some(())
    }

    /// Folds the scale into the weights. Returns the exponent of the least value of which no
    /// product can vanish or lose digits; nothing if the seed or a weight is already out of range.
    pub fn weigh<F: Loops, G: Real, const N: usize>(
        &mut self,
        sweeper: &Sweeper<F, N>,
        weights: &mut Vec<G>,
    ) -> Option<i32> {
        let (program, trellis) = (&sweeper.program, sweeper.trellis);
        if self.factor_ranges.is_empty() {
            for (instruction, node) in program.nodes.iter().zip(&trellis.nodes) {
                self.factor_ranges.extend(program.inputs[instruction.inputs.clone()].iter().map(|input| {
                    trellis.factor_range(node.factors.iter().copied().chain(trellis.edges[input.edge].factor))
                }));
            }
        }
        let least_normal = 1 - G::FIELD_BIAS;
        let mut floor = least_normal;
        weights.clear();
        for (index, (instruction, node)) in program.nodes.iter().zip(&trellis.nodes).enumerate() {
            let tilt =
                -(self.slope * node.step[0] as i32 + self.drift * node.step.iter().sum::<usize>() as i32);
            for input in instruction.inputs_from(false) {
                let (parts, [mantissa, exponent]) = (&program.inputs[input], program.inputs[input].weight);
                let exponent = exponent.high()
                    + (self.levels[parts.from] - self.levels[index])
                    + (tilt >> FRACTION.ilog2());
                if exponent.abs() > G::FIELD_BIAS - 4 {
                    return None;
                }
                weights.push(
                    G::narrow(mantissa.widen() * ROOTS_OF_TWO[tilt as usize % FRACTION])
                        * G::power_of_two(exponent),
                );
                // A product may become subnormal: the sum then either dwarfs it or is caught itself.
                let (least, greatest) = self.factor_ranges[input];
                let unflushed = least_normal - (G::MANTISSA_BITS.min(20) - 1) - exponent.min(0) - least;
                let precise =
                    least_normal + 2 + greatest + if parts.track.is_some() { exponent.max(0) } else { 0 };
                floor = floor.max(unflushed).max(precise);
            }
            // The start is out of reach.
            weights.resize(instruction.inputs.end, G::zero());
        }
        (floor < -self.spread).then_some(floor)
    }

    #[inline(always)]
    pub fn to_plain<F: Real, G: Real, const N: usize>(
        &self,
        seed: Seed<F, N>,
        tilt: &mut Tilt<G>,
        plain: &mut Plain<G>,
    ) {
        for slice in seed.outline.seed.clone() {
            let run = seed.outline.run(slice);
            self.set_tilt(tilt, slice, &run, -1);
            for (node, level) in self.levels.iter().enumerate() {
                for piece in seed.pieces {
                    let Some(Stretch { positions, mantissas, exponents }) = seed.stretch(piece, slice, node)
                    else {
                        continue;
                    };
                    let (skipped, len) = (positions.start - run.start, positions.len());
                    let (roots, shifts) =
                        (&tilt.mantissas[skipped..][..len], &tilt.exponents[skipped..][..len]);
                    let (mantissas, exponents) = (&mantissas[..len], &exponents[..len]);
                    let values = &mut plain.values(slice, node, positions)[..len];
                    for at in 0..len {
                        let exponent = (exponents[at].high() + shifts[at] - level).max(1 - G::FIELD_BIAS);
                        values[at] = G::narrow(mantissas[at].widen()) * roots[at] * G::power_of_two(exponent);
                    }
                }
            }
        }
    }

    /// Fills the planes of a piece.
    #[inline(always)]
    pub fn to_exact<F: Real, G: Real, const N: usize>(
        &self,
        (plain, outline): (&mut Plain<G>, &Outline),
        tilt: &mut Tilt<G>,
        piece: &mut Table<F, N>,
    ) {
        for slice in piece.slices.clone() {
            let (run, len) = (outline.run(slice), outline.run(slice).len());
            self.set_tilt(tilt, slice, &run, 1);
            let (roots, shifts) = (&tilt.mantissas[..len], &tilt.exponents[..len]);
            for (node, level) in self.levels.iter().enumerate() {
                let Some(plane) = piece.plane_mut(slice, node) else { continue };
                let (mantissas, exponents) = plane.split_at_mut(plane.len() / 2);
                let (mantissas, exponents) = (&mut mantissas[..len], &mut exponents[..len]);
                let values = &plain.values(slice, node, run.clone())[..len];
                for at in 0..len {
                    // A quarter keeps the value and the reciprocal of its power of two in range.
                    let value = values[at] * (roots[at] * G::power_of_two(-2));
                    let exponent = (value.high() >> G::FIELD_SHIFT) - G::FIELD_BIAS;
                    // Rounding may reach two, which is as good a mantissa as any just below.
                    mantissas[at] = F::narrow((value * G::power_of_two(-exponent)).widen());
                    exponents[at] =
                        F::from_high((exponent + 2 + shifts[at] + level).max(0) & (-value.high() >> 31));
                }
            }
        }
    }
}

//! Scaling a two-tape tile into the range of plain floats.
//!
//! A value is stored as `value / 2^(level[node] + slope * position + drift * slice)`, with the three
//! fitted to the seed. Any scale gives the right answer or a detected failure.

use std::sync::LazyLock;

use super::dispatch::Loops;
use super::real::Real;
use super::storage::Table;
use super::sweep::Sweeper;
use crate::lattice::Run;

/// Slope and drift are multiples of one over this.
const FRACTION: usize = 32;

static ROOTS_OF_TWO: LazyLock<[f64; FRACTION]> =
    LazyLock::new(|| std::array::from_fn(|step| (step as f64 / FRACTION as f64).exp2()));

#[derive(Default)]
pub(super) struct Scaler<F> {
    levels: Vec<i32>,
    slope: i32,
    drift: i32,
    /// The position on the first tape and the slice at which the tilt is zero.
    origin: (usize, usize),
    tilt: Tilt<F>,
    /// For each input, exponents below and above every product of its factors, zero aside.
    factor_ranges: Vec<(i32, i32)>,
    /// The program's weights, with the scale folded in.
    pub weights: Vec<[F; 2]>,
}

/// The part of the scale that depends on the cell, for one run: `mantissa * 2^exponent`.
#[derive(Default)]
struct Tilt<F> {
    /// The first exponent and the slope, in fractions, and the length.
    key: (i32, i32, usize),
    mantissas: Vec<F>,
    exponents: Vec<i32>,
}

#[inline(always)]
fn is_live<F: Real>(exponent: &F) -> bool {
    exponent.high() > 0
}

/// A node's exponents on a slice; none if it is zero there.
#[inline(always)]
fn exponents<F: Real, const N: usize>(table: &Table<F, N>, slice: usize, node: usize) -> &[F] {
    let layout = table.layout(slice);
    table.plane(slice, node).map_or(&[], |plane| &plane[layout.stride..][..layout.shape.runs[0].len])
}

impl<F: Loops> Scaler<F> {
    /// Sets the tilt to that of a run, or with `sign` -1 to its reciprocal.
    #[inline(always)]
    fn tilt_for<const N: usize>(&mut self, run: Run<N>, sign: i32) {
        let position = run.first[0] as i32 - self.origin.0 as i32;
        let slice = run.first.iter().sum::<usize>() as i32 - self.origin.1 as i32;
        let (first, slope) = (sign * (self.slope * position + self.drift * slice), sign * self.slope);
        let tilt = &mut self.tilt;
        if std::mem::replace(&mut tilt.key, (first, slope, run.len)) == tilt.key {
            return;
        }
        let roots = &*ROOTS_OF_TWO;
        let period: [F; FRACTION] =
            std::array::from_fn(|at| F::narrow(roots[(first + slope * at as i32) as usize % FRACTION]));
        tilt.mantissas.clear();
        (0..run.len.div_ceil(FRACTION)).for_each(|_| tilt.mantissas.extend_from_slice(&period));
        tilt.exponents.resize(run.len, 0);
        for (at, exponent) in tilt.exponents.iter_mut().enumerate() {
            *exponent = (first + slope * at as i32) >> FRACTION.ilog2();
        }
    }

    /// Chooses the scale that brings the seed nearest to one. Returns the exponent of the least
    /// value that is safe; nothing if the seed or a weight is already out of range.
    #[inline(always)]
    pub fn fit<const N: usize>(&mut self, sweeper: &Sweeper<F, N>, seed: &Table<F, N>) -> Option<i32> {
        let (last, nodes) = (seed.slices.end - 1, sweeper.program.nodes.len());
        let middle = |node| exponents(seed, last, node).get(seed.layout(last).shape.runs[0].len / 2).map(|at| at.high());
        let leader = (0..nodes).max_by_key(|&node| middle(node))?;
        self.fit_tilt(seed, leader)?;

        let mut ranges = vec![(i32::MAX, i32::MIN); nodes];
        for slice in seed.slices.clone() {
            self.tilt_for(seed.layout(slice).shape.runs[0], -1);
            for (node, range) in ranges.iter_mut().enumerate() {
                let (mut low, mut high) = *range;
                for (exponent, tilt) in exponents(seed, slice, node).iter().zip(&self.tilt.exponents) {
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
        self.levels.clear();
        self.levels.extend(ranges.iter().map(level));
        let spread = ranges.iter().filter(|(low, high)| low <= high).map(|(low, high)| (high - low) / 2 + 3).max()?;
        self.scale_weights(sweeper).filter(|floor| *floor < -spread)
    }

    /// Slope and drift, from the last two slices of one node.
    #[inline(always)]
    fn fit_tilt<const N: usize>(&mut self, seed: &Table<F, N>, node: usize) -> Option<()> {
        let slice = seed.slices.end - 1;
        let [new, old] = [slice, slice - 1].map(|slice| exponents(seed, slice, node));
        let [position, old_position] = [slice, slice - 1].map(|slice| seed.layout(slice).shape.runs[0].first[0]);
        let (first, last) = (new.iter().position(is_live)?, new.iter().rposition(is_live)?);
        let slope = i64::from(new[last].high() - new[first].high()) * FRACTION as i64 / (last - first).max(1) as i64;
        let (mut fall, mut pairs) = (0i32, 0);
        for (new, old) in new.iter().zip(old.get(position.checked_sub(old_position)?..)?) {
            let both = is_live(new) && is_live(old);
            fall += if both { (new.high() - old.high()).clamp(-999, 999) } else { 0 };
            pairs += i32::from(both);
        }
        (self.slope, self.drift) = (slope.clamp(-99_999, 99_999) as i32, fall * FRACTION as i32 / pairs.max(1));
        self.origin = (position, slice);
        Some(())
    }

    /// Folds the scale into the weights. Returns the exponent of the least value of which no
    /// product can vanish or lose digits; nothing if a weight is itself out of range.
    fn scale_weights<const N: usize>(&mut self, sweeper: &Sweeper<F, N>) -> Option<i32> {
        let (program, trellis) = (&sweeper.program, sweeper.trellis);
        if self.factor_ranges.is_empty() {
            for (instruction, node) in program.nodes.iter().zip(&trellis.nodes) {
                self.factor_ranges.extend(program.inputs[instruction.inputs.clone()].iter().map(|input| {
                    trellis.factor_range(node.factors.iter().copied().chain(trellis.edges[input.edge].factor))
                }));
            }
        }
        let least_normal = 1 - F::FIELD_BIAS;
        let mut floor = least_normal;
        self.weights.clear();
        for (index, (instruction, node)) in program.nodes.iter().zip(&trellis.nodes).enumerate() {
            let tilt = -(self.slope * node.step[0] as i32 + self.drift * node.step.iter().sum::<usize>() as i32);
            for input in instruction.inputs.start..instruction.inner_end {
                let (parts, [mantissa, exponent]) = (&program.inputs[input], program.weights[input]);
                let exponent = exponent.high() + (self.levels[parts.from] - self.levels[index]) + (tilt >> FRACTION.ilog2());
                if exponent.abs() > F::FIELD_BIAS - 4 {
                    return None;
                }
                let mantissa = F::narrow(mantissa.widen() * ROOTS_OF_TWO[tilt as usize % FRACTION]);
                self.weights.push([mantissa * F::power_of_two(exponent), F::zero()]);
                // A product may become subnormal: the sum then either dwarfs it or is caught itself.
                let (least, greatest) = self.factor_ranges[input];
                let unflushed = least_normal - (F::MANTISSA_BITS.min(20) - 1) - exponent.min(0) - least;
                let precise = least_normal + 2 + greatest + if parts.track.is_some() { exponent.max(0) } else { 0 };
                floor = floor.max(unflushed).max(precise);
            }
            // The start is out of reach.
            self.weights.resize(instruction.inputs.end, [F::zero(); 2]);
        }
        (floor < 0).then_some(floor)
    }

    #[inline(always)]
    pub fn to_plain<const N: usize>(&mut self, sweeper: &Sweeper<F, N>, seed: &Table<F, N>, ring: &mut Table<F, N>) {
        for slice in seed.slices.clone() {
            let run = seed.layout(slice).shape.runs[0];
            self.tilt_for(run, -1);
            let (roots, shifts) = (&self.tilt.mantissas[..run.len], &self.tilt.exponents[..run.len]);
            for (node, level) in self.levels.iter().enumerate() {
                let Some(plane) = seed.plane(slice, node) else { continue };
                let (mantissas, exponents) = (&plane[..run.len], &plane[plane.len() / 2..][..run.len]);
                let plain = &mut ring.plane_mut(slice, node, sweeper.program.pool_of(node)).0[..run.len];
                for at in 0..run.len {
                    let exponent = (exponents[at].high() + shifts[at] - level).max(1 - F::FIELD_BIAS);
                    plain[at] = mantissas[at] * roots[at] * F::power_of_two(exponent);
                }
            }
        }
    }

    /// Fills a node's plane from its plain values on a run.
    #[inline(always)]
    pub fn to_exact<const N: usize>(&mut self, run: Run<N>, node: usize, plain: &[F], plane: &mut [F]) {
        self.tilt_for(run, 1);
        let (roots, shifts) = (&self.tilt.mantissas[..run.len], &self.tilt.exponents[..run.len]);
        let (mantissas, exponents) = plane.split_at_mut(plain.len());
        let (mantissas, exponents) = (&mut mantissas[..run.len], &mut exponents[..run.len]);
        let (plain, level) = (&plain[..run.len], self.levels[node]);
        for at in 0..run.len {
            // A quarter keeps the value and the reciprocal of its power of two in range.
            let value = plain[at] * (roots[at] * F::power_of_two(-2));
            let exponent = (value.high() >> F::FIELD_SHIFT) - F::FIELD_BIAS;
            mantissas[at] = value * F::power_of_two(-exponent);
            exponents[at] = F::from_high((exponent + 2 + shifts[at] + level).max(0) & (-value.high() >> 31));
        }
    }
}

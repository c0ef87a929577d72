//! The forward recurrence on a strip of an anti-diagonal.
//!
//! With `EXACT`, each value has its own exponent. Without it values are plain floats, and a
//! [`Monitor`] notes their range so that the caller can tell whether any was lost.

use fearless_simd::prelude::*;
use smallvec::SmallVec;

use super::operands::Strip;
use super::program::{Instruction, Program};
use super::real::{Numbers, Real, Vector, load, splat, splat_high, store};
use super::storage::{Format, Place};

/// The least value above zero and the greatest value seen, as the high words of their bits.
#[derive(Clone, Copy)]
pub(super) struct Monitor<S: Simd> {
    /// Less one, so that zero wraps to the top.
    least: S::u32s,
    greatest: S::u32s,
}

impl<S: Simd> Monitor<S> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        Self { least: S::u32s::splat(simd, u32::MAX), greatest: S::u32s::splat(simd, 0) }
    }

    #[inline(always)]
    fn note<F: Real>(&mut self, simd: S, values: Vector<F, S>) {
        let bits: S::u32s = values.bitcast();
        self.least = self.least.min(bits - splat_high::<F, S>(simd, 1).bitcast::<S::u32s>());
        self.greatest = self.greatest.max(bits);
    }

    /// Whether every value was zero, or finite and at least `2^floor`.
    #[inline(always)]
    pub fn stayed_above<F: Real>(&self, simd: S, floor: i32) -> bool {
        let high = splat_high::<F, S>(simd, -1).bitcast::<S::u32s>();
        let (least, greatest) = ((self.least | !high).reduce_min(), (self.greatest & high).reduce_max());
        least >= F::power_of_two(floor).high() as u32 && greatest < F::infinity().high() as u32
    }
}

/// One input of a node, on one strip.
#[derive(Clone, Copy)]
pub(super) struct Term<'a, F: Real, S: Simd> {
    pub mantissas: &'a [F],
    pub exponents: &'a [F],
    pub track: &'a [F],
    pub weight: Numbers<F, S>,
}

impl<F: Real, S: Simd> Term<'_, F, S> {
    /// The input's mantissas, and its weight with the exponents of the whole product.
    #[inline(always)]
    pub fn at<const EXACT: bool, const TRACKED: bool>(
        &self,
        simd: S,
        at: usize,
    ) -> (Vector<F, S>, Numbers<F, S>) {
        let mantissa = load(simd, self.mantissas, at);
        if !EXACT {
            return (if TRACKED { mantissa * load(simd, self.track, at) } else { mantissa }, self.weight);
        }
        let mut value = Numbers::<F, S> { mantissa, exponent: load(simd, self.exponents, at).bitcast() };
        if TRACKED {
            value = value.times(simd, load(simd, self.track, at));
        }
        (
            value.mantissa,
            Numbers { mantissa: self.weight.mantissa, exponent: self.weight.exponent + value.exponent },
        )
    }
}

/// The greatest exponent among the terms.
#[inline(always)]
pub(super) fn top_exponent<F: Real, S: Simd, const TRACKED: bool>(
    simd: S,
    terms: &[Term<F, S>],
    at: usize,
) -> S::i32s {
    let mut top = terms[0].at::<true, TRACKED>(simd, at).1.exponent;
    for term in &terms[1..] {
        top = top.max(term.at::<true, TRACKED>(simd, at).1.exponent);
    }
    top
}

/// The recurrence, for the vector of cells at `at`.
#[inline(always)]
fn node_value<F: Real, S: Simd, const EXACT: bool, const BEST: bool, const TRACKED: bool>(
    simd: S,
    terms: &[Term<F, S>],
    factor: &[F],
    at: usize,
) -> Numbers<F, S> {
    let top = if EXACT { top_exponent::<F, S, TRACKED>(simd, terms, at) } else { S::i32s::splat(simd, 0) };
    let mut sum = splat(simd, F::zero());
    for (index, term) in terms.iter().enumerate() {
        let (value, weight) = term.at::<EXACT, TRACKED>(simd, at);
        let weight = if EXACT { weight.in_units_of(simd, top) } else { weight.mantissa };
        sum = match (index, BEST) {
            (0, _) => value * weight,
            (_, true) => sum.max(value * weight),
            (_, false) => value.mul_add(weight, sum),
        };
    }
    let factor = load(simd, factor, at);
    if EXACT {
        Numbers { mantissa: sum, exponent: top }.times(simd, factor)
    } else {
        Numbers { mantissa: sum * factor, exponent: top }
    }
}

/// What a strip is computed from.
#[derive(Clone, Copy)]
pub(super) struct Job<'a, F> {
    pub program: &'a Program<F>,
    pub weights: &'a [[F; 2]],
    pub format: Format,
    pub strip: Strip<'a>,
    pub len: usize,
    /// Whether the run ends with this strip, so that its gap has to be cleared.
    pub is_last: bool,
    pub target: Place,
    /// For each step, where it comes from; nothing if that is outside the lattice.
    pub sources: &'a [Option<Place>],
}

/// The memory on both sides of the node that is being written.
#[derive(Clone, Copy)]
pub(super) struct Around<'a, F> {
    pub before: &'a [F],
    pub after: &'a [F],
    pub after_start: usize,
}

impl<'a, F> Around<'a, F> {
    #[inline(always)]
    fn get(&self, offset: usize, len: usize) -> &'a [F] {
        match offset.checked_sub(self.after_start) {
            Some(offset) => &self.after[offset..][..len],
            None => &self.before[offset..][..len],
        }
    }
}

impl<'a, F: Real> Job<'a, F> {
    #[inline(always)]
    pub fn term<S: Simd, const EXACT: bool, const TRACKED: bool>(
        &self,
        simd: S,
        input: usize,
        source: Place,
        values: Around<'a, F>,
        scratch: &'a [F],
    ) -> Term<'a, F, S> {
        let (parts, [mantissa, exponent]) = (&self.program.inputs[input], self.weights[input]);
        let plane = source.plane(if EXACT { 2 * parts.from } else { parts.from });
        let mantissas = values.get(plane, self.strip.padded);
        Term {
            mantissas,
            exponents: if EXACT { values.get(plane + source.stride, self.strip.padded) } else { mantissas },
            track: if TRACKED {
                self.program.operands.get(parts.track, self.strip, scratch)
            } else {
                mantissas
            },
            weight: Numbers { mantissa: splat(simd, mantissa), exponent: splat(simd, exponent).bitcast() },
        }
    }

    /// Computes every node on the strip.
    #[inline(always)]
    pub fn forward<S: Simd, const EXACT: bool, const BEST: bool>(
        &self,
        simd: S,
        data: &mut [F],
        scratch: &mut [F],
        monitor: &mut Monitor<S>,
    ) {
        self.program.operands.prepare(simd, &self.program.computed, self.strip, scratch);
        let span = self.strip.padded + if self.is_last { self.format.gap } else { 0 };
        for (index, node) in self.program.nodes.iter().enumerate() {
            let first = self.target.plane(if EXACT { 2 * index } else { index });
            let (before, rest) = data.split_at_mut(first);
            let (out, after) = rest.split_at_mut(if EXACT { self.target.stride + span } else { span });
            let values = Around { before, after, after_start: first + out.len() };
            let (mantissas, exponents) = out.split_at_mut(if EXACT { self.target.stride } else { span });
            let mut out = Output { mantissas, exponents };
            let written = match self.sources[node.step].filter(|_| !node.inputs.is_empty()) {
                None => 0,
                Some(source) if node.is_tracked => self.node::<S, EXACT, BEST, true>(
                    simd,
                    node,
                    (source, values, scratch),
                    &mut out,
                    monitor,
                ),
                Some(source) => self.node::<S, EXACT, BEST, false>(
                    simd,
                    node,
                    (source, values, scratch),
                    &mut out,
                    monitor,
                ),
            };
            let zero = Numbers { mantissa: splat(simd, F::zero()), exponent: S::i32s::splat(simd, 0) };
            for at in (written..span).step_by(Vector::<F, S>::LEN) {
                out.put::<S, EXACT>(zero, at);
            }
        }
    }

    /// Computes one node and returns the cells written. Few inputs get an unrolled loop each.
    #[inline(always)]
    fn node<S: Simd, const EXACT: bool, const BEST: bool, const TRACKED: bool>(
        &self,
        simd: S,
        node: &Instruction,
        (source, values, scratch): (Place, Around<F>, &[F]),
        out: &mut Output<F>,
        monitor: &mut Monitor<S>,
    ) -> usize {
        let factor = self.program.operands.get(node.factor, self.strip, scratch);
        macro_rules! unrolled {
            ($($input:literal)+) => {{
                let terms = [$(self.term::<S, EXACT, TRACKED>(simd, node.inputs.start + $input, source, values, scratch)),+];
                self.cells::<S, EXACT, BEST, TRACKED>(simd, &terms, factor, out, monitor)
            }};
        }
        match node.inputs.len() {
            1 => unrolled!(0),
            2 => unrolled!(0 1),
            3 => unrolled!(0 1 2),
            4 => unrolled!(0 1 2 3),
            5 => unrolled!(0 1 2 3 4),
            _ => {
                let mut terms = SmallVec::<[_; 16]>::new();
                for input in node.inputs.clone() {
                    terms.push(self.term::<S, EXACT, TRACKED>(simd, input, source, values, scratch));
                }
                self.cells::<S, EXACT, BEST, TRACKED>(simd, &terms, factor, out, monitor)
            }
        }
    }

    #[inline(always)]
    fn cells<S: Simd, const EXACT: bool, const BEST: bool, const TRACKED: bool>(
        &self,
        simd: S,
        terms: &[Term<F, S>],
        factor: &[F],
        out: &mut Output<F>,
        monitor: &mut Monitor<S>,
    ) -> usize {
        let (lanes, padded) = (Vector::<F, S>::LEN, self.strip.padded);
        let mut out = Output {
            mantissas: &mut out.mantissas[..padded],
            exponents: &mut out.exponents[..if EXACT { padded } else { 0 }],
        };
        let mut at = 0;
        while at + lanes < padded {
            let value = node_value::<F, S, EXACT, BEST, TRACKED>(simd, terms, factor, at);
            if !EXACT {
                monitor.note::<F>(simd, value.mantissa);
            }
            out.put::<S, EXACT>(value, at);
            at += lanes;
        }
        let value = node_value::<F, S, EXACT, BEST, TRACKED>(simd, terms, factor, at);
        let (inside, zero) = (first_lanes::<F, S>(simd, self.len - at), splat(simd, F::zero()));
        let exponent = inside.select(value.exponent.bitcast(), zero).bitcast();
        let value = Numbers { mantissa: inside.select(value.mantissa, zero), exponent };
        if !EXACT {
            monitor.note::<F>(simd, value.mantissa);
        }
        out.put::<S, EXACT>(value, at);
        padded
    }
}

/// The mask of the first `count` lanes.
#[inline(always)]
fn first_lanes<F: Real, S: Simd>(simd: S, count: usize) -> <Vector<F, S> as SimdBase<S>>::Mask {
    let lanes = Vector::<F, S>::from_fn(simd, |lane| F::narrow(lane as f64));
    lanes.simd_lt(splat(simd, F::narrow(f64::from(count as i32))))
}

struct Output<'a, F> {
    mantissas: &'a mut [F],
    exponents: &'a mut [F],
}

impl<F: Real> Output<'_, F> {
    #[inline(always)]
    fn put<S: Simd, const EXACT: bool>(&mut self, value: Numbers<F, S>, at: usize) {
        store::<F, S>(value.mantissa, self.mantissas, at);
        if EXACT {
            store::<F, S>(value.exponent.bitcast(), self.exponents, at);
        }
    }
}

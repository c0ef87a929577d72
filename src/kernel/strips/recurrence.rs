//! The recurrence on vectors of cells, and its adjoint.
//!
//! With `EXACT`, each value has its own exponent. Without it values are plain floats, whose range
//! is noted so that the caller can tell whether any was lost.
//!
//! The loops use raw pointers, which [`Strip`] checks once for all nodes. Checked slices leave no
//! registers for the loop's own values; docs/benchmarks.md has the cost.
#![allow(unsafe_code)]

use fearless_simd::prelude::*;

use super::operands::{Cells, STRIP};
use super::program::{Instruction, Program};
use super::real::{Numbers, Real, Vector, load, splat, splat_high, store};
use super::storage::Place;

/// The least value above zero and the greatest value seen, lane by lane, as bits.
pub(crate) struct Monitor {
    /// Less one in the high word, so that zero wraps to the top.
    least: [u32; 16],
    greatest: [u32; 16],
}

impl Monitor {
    pub(super) fn new() -> Self {
        Self { least: [u32::MAX; 16], greatest: [0; 16] }
    }

    /// Whether every value was zero, or finite and at least `2^floor`.
    pub(super) fn stayed_above<F: Real>(&self, floor: i32) -> bool {
        let words = size_of::<F>() / 4;
        let high = if cfg!(target_endian = "little") { words - 1 } else { 0 };
        let (least, greatest) = (F::power_of_two(floor).high() as u32, F::infinity().high() as u32);
        (high..16)
            .step_by(words)
            .fold(true, |all, lane| all & (self.least[lane] >= least) & (self.greatest[lane] < greatest))
    }
}

/// What is noted from strip to strip.
pub(crate) struct Notes {
    pub(super) monitor: Monitor,
    /// For each open slice and each node, whether any value may be above zero.
    pub(super) is_alive: Vec<bool>,
    is_ready: Vec<bool>,
    chosen: Vec<u32>,
}

impl Notes {
    pub(super) fn new<F: Real>(program: &Program<F>, slices: usize) -> Self {
        let some = |count: usize| if program.is_sparse { count } else { 0 };
        let (is_alive, is_ready) =
            (vec![true; some(slices * program.nodes.len())], vec![false; some(program.operands.len())]);
        Self { monitor: Monitor::new(), is_alive, is_ready, chosen: vec![0; some(program.inputs.len())] }
    }
}

/// Up to [`STRIP`] consecutive cells of a run.
pub(crate) struct Strip<'a, F> {
    pub(super) program: &'a Program<F>,
    pub(super) weights: &'a [[F; 2]],
    pub(super) cells: Cells<'a>,
    pub(super) len: usize,
}

/// Where a strip's values go, and where they come from.
pub(crate) struct Places<'a> {
    pub(super) target: Place,
    /// The zeros to write after the strip, in whole vectors.
    pub(super) gap: usize,
    /// For each step; nothing if it comes from outside the lattice.
    pub(super) sources: &'a [Option<Place>],
    /// For a sparse program: where the flags of the target's slice and of each step's are in `Notes::is_alive`.
    pub(super) flags: (usize, &'a [usize]),
}

/// One node's masses on a strip, and where their parts go.
pub(crate) struct Split<'a, F> {
    pub(super) node: usize,
    pub(super) values: &'a [F],
    pub(super) source: Place,
    pub(super) masses: &'a mut [F],
    /// Where the node's masses are, and those of the first node at the source.
    pub(super) own: usize,
    pub(super) targets: Place,
    pub(super) negligible: F,
    /// For each input of the program, a vector of partial sums.
    pub(super) totals: &'a mut [F],
    /// Gets the node's masses and, if there is room, [`STRIP`] further on each input's.
    pub(super) report: &'a mut [f64],
}

/// The inputs of one node on one strip. Every plane of the source is readable for the strip's
/// padded length, and so is `factor`.
struct Inputs<'a, F> {
    strip: &'a Strip<'a, F>,
    node: &'a Instruction,
    /// Not empty.
    chosen: &'a [u32],
    source: *const F,
    stride: usize,
    scratch: &'a [F],
}

/// One input. Its pointers are readable for the strip's padded length.
#[derive(Clone, Copy)]
struct Term<F: Real, S: Simd> {
    mantissas: *const F,
    exponents: *const F,
    track: *const F,
    weight: Numbers<F, S>,
}

/// Unless `K` is zero, a node has `K` inputs, and they stay in registers.
struct Terms<'a, F: Real, S: Simd, const K: usize, const EXACT: bool, const TRACKED: bool> {
    simd: S,
    inputs: &'a Inputs<'a, F>,
    fixed: [Term<F, S>; K],
}

/// # Safety
/// A whole vector must be readable at `values + at`.
#[inline(always)]
unsafe fn read<F: Real, S: Simd>(simd: S, values: *const F, at: usize) -> Vector<F, S> {
    // SAFETY: the caller's promise; the slice is gone before anything is written.
    load(simd, unsafe { std::slice::from_raw_parts(values.add(at), Vector::<F, S>::LEN) }, 0)
}

/// # Safety
/// A whole vector must be writable at `values + at`.
#[inline(always)]
unsafe fn write<F: Real, S: Simd>(vector: Vector<F, S>, values: *mut F, at: usize) {
    // SAFETY: the caller's promise; no other reference to this memory is alive.
    store::<F, S>(vector, unsafe { std::slice::from_raw_parts_mut(values.add(at), Vector::<F, S>::LEN) }, 0);
}

impl<F: Real> Inputs<'_, F> {
    #[inline(always)]
    fn term<S: Simd, const EXACT: bool, const TRACKED: bool>(&self, simd: S, index: usize) -> Term<F, S> {
        let (program, index) = (self.strip.program, self.chosen[index] as usize);
        let (input, [mantissa, exponent]) = (&program.inputs[index], self.strip.weights[index]);
        // A program's inputs name only its own nodes, so this is a plane of the source.
        let mantissas = self.source.wrapping_add(input.from * (1 + usize::from(EXACT)) * self.stride);
        Term {
            mantissas,
            exponents: if EXACT { mantissas.wrapping_add(self.stride) } else { mantissas },
            track: if TRACKED {
                program.operands.get(input.track, self.strip.cells, self.scratch).as_ptr()
            } else {
                mantissas
            },
            weight: Numbers { mantissa: splat(simd, mantissa), exponent: splat(simd, exponent).bitcast() },
        }
    }
}

impl<'a, F: Real, S: Simd, const K: usize, const EXACT: bool, const TRACKED: bool>
    Terms<'a, F, S, K, EXACT, TRACKED>
{
    #[inline(always)]
    fn new(simd: S, inputs: &'a Inputs<'a, F>) -> Self {
        let mut fixed = [inputs.term::<S, EXACT, TRACKED>(simd, 0); K];
        for (index, term) in fixed.iter_mut().enumerate().skip(1) {
            *term = inputs.term::<S, EXACT, TRACKED>(simd, index);
        }
        Self { simd, inputs, fixed }
    }

    #[inline(always)]
    fn count(&self) -> usize {
        if K > 0 { K } else { self.inputs.chosen.len() }
    }

    /// An input's mantissas, and its weight with the exponents of the whole product.
    ///
    /// # Safety
    /// The vector at `at` must lie within the strip's padded length.
    #[inline(always)]
    unsafe fn get(&self, index: usize, at: usize) -> (Vector<F, S>, Numbers<F, S>) {
        let simd = self.simd;
        let term = if K > 0 { self.fixed[index] } else { self.inputs.term::<S, EXACT, TRACKED>(simd, index) };
        // SAFETY: the caller's promise and the invariant of `Term`.
        let (mantissa, exponent, track) = unsafe {
            (read(simd, term.mantissas, at), read(simd, term.exponents, at), read(simd, term.track, at))
        };
        if !EXACT {
            return (if TRACKED { mantissa * track } else { mantissa }, term.weight);
        }
        let value = Numbers::<F, S> { mantissa, exponent: exponent.bitcast() };
        let value = if TRACKED { value.times(simd, track) } else { value };
        (
            value.mantissa,
            Numbers { mantissa: term.weight.mantissa, exponent: term.weight.exponent + value.exponent },
        )
    }

    /// The greatest exponent among the inputs.
    ///
    /// # Safety
    /// As for [`get`](Self::get).
    #[inline(always)]
    unsafe fn top(&self, at: usize) -> S::i32s {
        // SAFETY: the caller's promise.
        let mut top = unsafe { self.get(0, at) }.1.exponent;
        for index in 1..self.count() {
            // SAFETY: the caller's promise.
            top = top.max(unsafe { self.get(index, at) }.1.exponent);
        }
        top
    }

    /// The forward recurrence.
    ///
    /// # Safety
    /// As for [`get`](Self::get).
    #[inline(always)]
    unsafe fn value<const BEST: bool>(&self, factor: Vector<F, S>, at: usize) -> Numbers<F, S> {
        let simd = self.simd;
        // SAFETY: the caller's promise.
        let top = if EXACT { unsafe { self.top(at) } } else { S::i32s::splat(simd, 0) };
        let mut sum = splat(simd, F::zero());
        for index in 0..self.count() {
            // SAFETY: the caller's promise.
            let (value, weight) = unsafe { self.get(index, at) };
            let weight = if EXACT { weight.in_units_of(simd, top) } else { weight.mantissa };
            sum = match BEST {
                _ if K > 0 && index == 0 => value * weight,
                true => sum.max(value * weight),
                false => value.mul_add(weight, sum),
            };
        }
        if EXACT {
            Numbers { mantissa: sum, exponent: top }.times(simd, factor)
        } else {
            Numbers { mantissa: sum * factor, exponent: top }
        }
    }

    /// What an input adds to its sum, in units of `2^top`.
    ///
    /// # Safety
    /// As for [`get`](Self::get).
    #[inline(always)]
    unsafe fn share(&self, index: usize, top: S::i32s, at: usize) -> Vector<F, S> {
        // SAFETY: the caller's promise.
        let (value, weight) = unsafe { self.get(index, at) };
        value * weight.flushed_in_units_of(self.simd, top)
    }
}

/// Runs `$body` with `$terms` bound to the inputs, unrolled if their number is listed.
macro_rules! with_terms {
    ($terms:ident = $simd:ident, $inputs:ident, $exact:expr, [$($count:literal)+], $body:expr) => {
        match ($inputs.chosen.len(), $inputs.node.is_tracked) {
            $(($count, false) => { let $terms = Terms::<F, S, $count, { $exact }, false>::new($simd, &$inputs); $body })+
            (2, true) => { let $terms = Terms::<F, S, 2, { $exact }, true>::new($simd, &$inputs); $body }
            (3, true) => { let $terms = Terms::<F, S, 3, { $exact }, true>::new($simd, &$inputs); $body }
            (4, true) => { let $terms = Terms::<F, S, 4, { $exact }, true>::new($simd, &$inputs); $body }
            (_, true) => { let $terms = Terms::<F, S, 0, { $exact }, true>::new($simd, &$inputs); $body }
            (_, false) => { let $terms = Terms::<F, S, 0, { $exact }, false>::new($simd, &$inputs); $body }
        }
    };
}

/// Where one node's values go. Both pointers are writable for the strip's padded length and gap.
struct Sink<F: Real, S: Simd> {
    mantissas: *mut F,
    exponents: *mut F,
    /// The lanes of the last vector that are cells of the strip.
    inside: <Vector<F, S> as SimdBase<S>>::Mask,
    least: S::u32s,
    greatest: S::u32s,
}

impl<F: Real, S: Simd> Sink<F, S> {
    /// # Safety
    /// The vector at `at` must lie within the padded length and gap.
    #[inline(always)]
    unsafe fn put<const EXACT: bool>(&self, value: Numbers<F, S>, at: usize) {
        // SAFETY: the caller's promise and the invariant of `Sink`.
        unsafe {
            write::<F, S>(value.mantissa, self.mantissas, at);
            if EXACT {
                write::<F, S>(value.exponent.bitcast(), self.exponents, at);
            }
        }
    }

    #[inline(always)]
    fn note(&mut self, simd: S, values: Vector<F, S>) {
        let bits: S::u32s = values.bitcast();
        self.least = self.least.min(bits - splat_high::<F, S>(simd, 1).bitcast::<S::u32s>());
        self.greatest = self.greatest.max(bits);
    }

    /// Computes a node for as many cells as `factor` has, which is the padded length.
    #[inline(always)]
    fn fill<const K: usize, const EXACT: bool, const TRACKED: bool, const BEST: bool>(
        &mut self,
        terms: &Terms<F, S, K, EXACT, TRACKED>,
        factor: &[F],
    ) {
        let (simd, last) = (terms.simd, factor.len() - Vector::<F, S>::LEN);
        let mut at = 0;
        // SAFETY: `at` is at most `last`, the start of the last vector within the padded length.
        unsafe {
            while at < last {
                let value = terms.value::<BEST>(read(simd, factor.as_ptr(), at), at);
                if !EXACT {
                    self.note(simd, value.mantissa);
                }
                self.put::<EXACT>(value, at);
                at += Vector::<F, S>::LEN;
            }
            let (value, zero) =
                (terms.value::<BEST>(read(simd, factor.as_ptr(), last), last), splat(simd, F::zero()));
            let value = Numbers {
                mantissa: self.inside.select(value.mantissa, zero),
                exponent: self.inside.select(value.exponent.bitcast(), zero).bitcast(),
            };
            if !EXACT {
                self.note(simd, value.mantissa);
            }
            self.put::<EXACT>(value, last);
        }
    }
}

impl<F: Real> Strip<'_, F> {
    /// Panics unless `planes` planes at `place` hold `len` values each, within `available`.
    #[inline(always)]
    fn check(place: Place, planes: usize, len: usize, available: usize) {
        let last = place.stride.saturating_mul(planes - 1).saturating_add(place.offset);
        assert!(last.saturating_add(len) <= available, "a strip lies outside its slices");
    }

    /// The padded length, after checking that it is whole vectors.
    #[inline(always)]
    fn padded<S: Simd>(&self) -> usize {
        assert!(self.len > 0 && self.cells.padded == self.len.next_multiple_of(Vector::<F, S>::LEN));
        self.cells.padded
    }

    /// Computes every node.
    #[inline(always)]
    pub(super) fn forward<S: Simd, const EXACT: bool, const BEST: bool>(
        &self,
        simd: S,
        places: &Places,
        data: &mut [F],
        scratch: &mut [F],
        notes: &mut Notes,
    ) {
        let (program, lanes, padded) = (self.program, Vector::<F, S>::LEN, self.padded::<S>());
        let (per_node, end) = (1 + usize::from(EXACT), padded + places.gap / lanes * lanes);
        Self::check(places.target, per_node * program.nodes.len(), end, data.len());
        for &source in places.sources.iter().flatten() {
            Self::check(source, per_node * program.nodes.len(), padded, data.len());
        }
        let is_sparse = EXACT && program.is_sparse;
        program.operands.prepare(
            simd,
            if is_sparse { &program.computed_tracks } else { &program.computed },
            self.cells,
            scratch,
        );
        if is_sparse {
            notes.is_ready.fill(false);
        }

        let (data, words) = (data.as_mut_ptr(), S::u32s::LEN);
        let lane_numbers = Vector::<F, S>::from_fn(simd, |lane| F::narrow(lane as f64));
        let mut sink = Sink::<F, S> {
            mantissas: data,
            exponents: data,
            inside: lane_numbers
                .simd_lt(splat(simd, F::narrow(f64::from((self.len + lanes - padded) as i32)))),
            least: S::u32s::from_slice(simd, &notes.monitor.least[..words]),
            greatest: S::u32s::from_slice(simd, &notes.monitor.greatest[..words]),
        };
        for (index, node) in program.nodes.iter().enumerate() {
            sink.mantissas = data.wrapping_add(places.target.plane(per_node * index));
            sink.exponents = sink.mantissas.wrapping_add(places.target.stride);
            let mut written = 0;
            let mut chosen = &program.all_inputs[node.inputs.clone()];
            if is_sparse {
                let count = self.choose_inputs(simd, node, places.flags.1[node.step], scratch, notes);
                chosen = &notes.chosen[..count];
            }
            if let Some(source) = places.sources[node.step].filter(|_| !chosen.is_empty()) {
                let inputs = Inputs {
                    strip: self,
                    node,
                    chosen,
                    source: data.wrapping_add(source.offset),
                    stride: source.stride,
                    scratch,
                };
                let factor = program.operands.get(node.factor, self.cells, scratch);
                with_terms!(terms = simd, inputs, EXACT, [1 2 3 4 5], sink.fill::<_, EXACT, _, BEST>(&terms, factor));
                written = padded;
                if is_sparse {
                    // SAFETY: the node's values have just been written, and nothing else refers to them.
                    let values = unsafe { std::slice::from_raw_parts(sink.mantissas, padded) };
                    notes.is_alive[places.flags.0 + index] |= any_positive::<F, S, _>(simd, padded, [values]);
                }
            }
            // Hidden from the optimiser, which would call `memset` for what is mostly two stores.
            let zero = splat(simd, program.zero);
            while written < end {
                // SAFETY: `written` and `end` are whole vectors, and `end` was checked above.
                unsafe { sink.put::<EXACT>(Numbers { mantissa: zero, exponent: zero.bitcast() }, written) };
                written += lanes;
            }
        }
        sink.least.store_slice(&mut notes.monitor.least[..words]);
        sink.greatest.store_slice(&mut notes.monitor.greatest[..words]);
    }

    /// Lists the inputs that may be above zero, and computes the node's factor if there are any.
    #[inline(always)]
    fn choose_inputs<S: Simd>(
        &self,
        simd: S,
        node: &Instruction,
        flags: usize,
        scratch: &mut [F],
        notes: &mut Notes,
    ) -> usize {
        let (program, operands, padded) = (self.program, &self.program.operands, self.cells.padded);
        let mut count = 0;
        for (index, input) in node.inputs.clone().zip(&program.inputs[node.inputs.clone()]) {
            notes.chosen[count] = index as u32;
            count += usize::from(notes.is_alive[flags + input.from]);
        }
        if count == 0 {
            return 0;
        }
        for gates in node.gates.chunks(2) {
            let gates = [
                operands.get(gates[0], self.cells, scratch),
                operands.get(gates[gates.len() - 1], self.cells, scratch),
            ];
            if !any_positive::<F, S, _>(simd, padded, gates) {
                return 0;
            }
        }
        if !notes.is_ready[node.factor] {
            for &id in &node.needs {
                if !std::mem::replace(&mut notes.is_ready[id], true) {
                    operands.prepare(simd, &[id], self.cells, scratch);
                }
            }
        }
        count
    }

    /// Moves one node's masses to its inputs, in proportion to what each gave to its value.
    #[inline(always)]
    pub(super) fn split<S: Simd>(&self, simd: S, split: &mut Split<F>, scratch: &mut [F]) {
        let (program, padded) = (self.program, self.padded::<S>());
        let node = &program.nodes[split.node];
        Self::check(split.source, 2 * program.nodes.len(), padded, split.values.len());
        Self::check(split.targets, program.nodes.len(), padded, split.masses.len());
        Self::check(Place { offset: split.own, stride: 0 }, 1, padded, split.masses.len());
        if node.is_tracked {
            program.operands.prepare(simd, &program.computed_tracks, self.cells, scratch);
        }
        let source = split.values.as_ptr().wrapping_add(split.source.offset);
        let inputs = Inputs {
            strip: self,
            node,
            chosen: &program.all_inputs[node.inputs.clone()],
            source,
            stride: split.source.stride,
            scratch,
        };
        with_terms!(terms = simd, inputs, true, [1 2 3 4 5], split.apply(&terms, padded));
    }
}

impl<F: Real> Split<'_, F> {
    /// The planes of the source and the masses have been checked for `padded` cells.
    #[inline(always)]
    fn apply<S: Simd, const K: usize, const TRACKED: bool>(
        &mut self,
        terms: &Terms<F, S, K, true, TRACKED>,
        padded: usize,
    ) {
        let (simd, lanes, first) = (terms.simd, Vector::<F, S>::LEN, terms.inputs.node.inputs.start);
        let (zero, negligible) = (splat(simd, F::zero()), splat(simd, self.negligible));
        let inputs = &terms.inputs.strip.program.inputs[first..][..terms.count()];
        let totals = &mut self.totals[first * lanes..][..terms.count() * lanes];
        let (masses, own, targets, is_followed) =
            (self.masses.as_mut_ptr(), self.own, self.targets, self.report.len() > STRIP);
        for at in (0..padded).step_by(lanes) {
            // SAFETY: the vector at `at` is within the padded length, and `from` is one of the nodes.
            unsafe {
                let mass = read(simd, masses, own + at);
                write::<F, S>(zero, masses, own + at);
                let is_negligible = mass.simd_lt(negligible);
                let mass = is_negligible.select(zero, mass);
                widen::<F, S>(mass, &mut self.report[at..]);
                if is_negligible.all_true() && !is_followed {
                    continue;
                }
                let top = terms.top(at);
                let mut sum = zero;
                for index in 0..terms.count() {
                    sum += terms.share(index, top, at);
                }
                // A sum that is not zero is at least one, and a cell whose sum is zero has no mass.
                let scale = mass / sum.max(splat(simd, F::one()));
                let mut shares = [zero; K];
                for (index, share) in shares.iter_mut().enumerate() {
                    *share = terms.share(index, top, at);
                }
                for (index, input) in inputs.iter().enumerate() {
                    let part = scale * if K > 0 { shares[index] } else { terms.share(index, top, at) };
                    let target = targets.plane(input.from) + at;
                    write::<F, S>(read(simd, masses, target) + part, masses, target);
                    store::<F, S>(load(simd, totals, index * lanes) + part, totals, index * lanes);
                    if is_followed {
                        widen::<F, S>(part, &mut self.report[(1 + index) * STRIP + at..]);
                    }
                }
            }
        }
    }
}

/// Whether one or two `lines` are above zero in some one of their first `padded` places.
#[inline(always)]
fn any_positive<F: Real, S: Simd, const LINES: usize>(simd: S, padded: usize, lines: [&[F]; LINES]) -> bool {
    let mut greatest = splat(simd, F::zero());
    for at in (0..padded).step_by(Vector::<F, S>::LEN) {
        greatest = greatest.max(load(simd, lines[0], at).min(load(simd, lines[LINES - 1], at)));
    }
    greatest.simd_gt(splat(simd, F::zero())).any_true()
}

#[inline(always)]
fn widen<F: Real, S: Simd>(vector: Vector<F, S>, out: &mut [f64]) {
    for (out, value) in out[..Vector::<F, S>::LEN].iter_mut().zip(vector.as_slice()) {
        *out = value.widen();
    }
}

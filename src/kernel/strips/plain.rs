//! A two-tape tile of plain floats.
//!
//! Every node has a plane on every slice, indexed by the position on the first tape. So each address
//! is a constant plus one of a few bases, and a slice costs little more than its arithmetic.

use std::cell::Cell;
use std::ops::Range;

use fearless_simd::prelude::*;

use super::block::{Block, for_each_block};
use super::monitor::Monitor;
use super::operands::Line;
use super::program::Program;
use super::storage::{MARGIN, padded};
use super::terms::{Address, Aim, Term, Terms};
use crate::kernel::real::{Real, Vector};
use crate::trellis::Kind;

/// The range is checked after this many slices, so that little is wasted when it fails.
const CHECK_EVERY: usize = 16;
/// The bases of lines that stay in place from slice to slice, and of those that fall.
const STILL: usize = 0;
const FALLING: usize = 1;

/// Where a tile is.
#[derive(Default)]
pub(crate) struct Outline {
    /// The slices of its seed, and those that it computes.
    pub(super) seed: Range<usize>,
    pub(super) slices: Range<usize>,
    /// For each of both, the positions on the first tape. Neither end ever falls.
    pub(super) runs: Vec<Range<usize>>,
    pub(super) last_length: usize,
    /// Whether paths could come from before a run, where older values lie.
    pub(super) is_banded: bool,
}

impl Outline {
    #[inline(always)]
    pub(super) fn run(&self, slice: usize) -> Range<usize> {
        self.runs[slice - self.seed.start].clone()
    }
}

/// One node: its terms, and after them its factors.
struct Op {
    terms: Range<usize>,
    factors_end: usize,
    target: Address,
    is_tracked: bool,
}

/// The planes of the nodes that are read equally far back.
#[derive(Clone, Copy)]
struct Shelf {
    start: usize,
    slots: usize,
    slot_size: usize,
}

#[derive(Default)]
pub(crate) struct Plain<G> {
    /// The mixed lines, the other lines as far as the tile needs them, and the shelves.
    arena: Vec<G>,
    mixed_start: usize,
    mixed_count: usize,
    stride: usize,
    /// The position that is at the start of each line and plane.
    origin: usize,
    shelves: Vec<Shelf>,
    /// For each node, its shelf and its plane's place in a slot.
    homes: Vec<(usize, usize)>,
    /// For each base after the first two, its shelf and how many slices it lies back.
    reads: Vec<(usize, usize)>,
    bases: Vec<usize>,
    ops: Vec<Op>,
    aims: Vec<Aim>,
    terms: Vec<Term<G>>,
}

impl<G: Real> Plain<G> {
    /// Lays out a tile that is zero. `weights` has one for each of the program's inputs.
    pub(super) fn reset<F: Real>(
        &mut self,
        program: &Program<F>,
        steps: &[[usize; 2]],
        outline: &Outline,
        weights: &[G],
    ) {
        let (operands, height) = (&program.operands, outline.slices.len());
        let lead = padded(steps.iter().fold(1, |lead, step| lead.max(step[0])), MARGIN);
        self.origin = outline.runs[0].start / MARGIN * MARGIN;
        let width = padded(outline.run(outline.slices.end - 1).end - self.origin, MARGIN);
        self.stride = lead + width;
        let window = width + padded(height, MARGIN);
        let fixed_start = operands.mixed_count() * self.stride;
        let mut end = fixed_start + operands.fixed_lines().len() * window;
        self.shelves.clear();
        for pool in &program.pools {
            let shelf =
                Shelf { start: end + lead, slots: pool.reach + 1, slot_size: pool.nodes * self.stride };
            end += shelf.slots * shelf.slot_size;
            self.shelves.push(shelf);
        }
        self.arena.clear();
        self.arena.resize(end + lead + 2 * MARGIN, G::zero());
        let aligned = self.arena.as_ptr().align_offset(MARGIN * size_of::<f32>()).min(MARGIN);
        self.shelves.iter_mut().for_each(|shelf| shelf.start += aligned);
        (self.mixed_start, self.mixed_count) = (aligned, operands.mixed_count());

        let falling = (outline.last_length + self.origin).wrapping_sub(outline.slices.end - 1);
        for (line, values) in
            operands.fixed_lines().iter().zip(self.arena[aligned + fixed_start..].chunks_exact_mut(window))
        {
            operands.copy(
                line,
                if line.kind == Kind::Rising { self.origin } else { falling } as isize,
                values,
            );
        }
        let stride = self.stride;
        let address = |line: &Line| match line.kind {
            Kind::Mixed => Address { base: STILL, offset: aligned + line.index() * stride },
            kind => Address {
                base: usize::from(kind == Kind::Falling),
                offset: aligned + fixed_start + line.index() * window,
            },
        };
        self.compile(program, steps, weights, address);
    }

    fn compile<F: Real>(
        &mut self,
        program: &Program<F>,
        steps: &[[usize; 2]],
        weights: &[G],
        address: impl Fn(&Line) -> Address,
    ) {
        let Self { homes, reads, ops, aims, terms, .. } = self;
        let mut taken: smallvec::SmallVec<[usize; 4]> = smallvec::smallvec![0; program.pools.len()];
        homes.clear();
        for node in &program.nodes {
            homes.push((node.pool, taken[node.pool] * self.stride));
            taken[node.pool] += usize::from(!node.inputs.is_empty());
        }
        reads.clear();
        let mut plane = |node: usize, step: [usize; 2]| {
            let (read, offset) = ((homes[node].0, step[0] + step[1]), homes[node].1.wrapping_sub(step[0]));
            let index = reads.iter().position(|&known| known == read).unwrap_or(reads.len());
            reads.extend((index == reads.len()).then_some(read));
            Address { base: FALLING + 1 + index, offset }
        };
        ops.clear();
        aims.clear();
        terms.clear();
        for (index, node) in program.nodes.iter().enumerate().filter(|(_, node)| !node.inputs.is_empty()) {
            let (first, inputs) = (terms.len(), node.inputs_from(false));
            for (input, &weight) in program.inputs[inputs.clone()].iter().zip(&weights[inputs]) {
                if !program.nodes[input.from].inputs.is_empty() {
                    aims.push(Aim {
                        values: plane(input.from, steps[node.step]),
                        line: input.track.as_ref().map(&address),
                    });
                    terms.push(Term::weighing(weight));
                }
            }
            let inputs_end = terms.len();
            for factor in &program.factors[node.factors.clone()] {
                aims.push(Aim { values: address(factor), line: Some(address(factor)) });
                terms.push(Term::default());
            }
            ops.push(Op {
                terms: first..inputs_end,
                factors_end: terms.len(),
                target: plane(index, [0, 0]),
                is_tracked: node.is_tracked,
            });
        }
        self.bases.resize(FALLING + 1 + self.reads.len(), 0);
    }

    /// A node's values at some positions of a slice, which must be among the last that are read.
    #[inline(always)]
    pub(super) fn values(&mut self, slice: usize, node: usize, positions: Range<usize>) -> &mut [G] {
        let (shelf, place) = (self.shelves[self.homes[node].0], self.homes[node].1);
        let start =
            shelf.start + slice % shelf.slots * shelf.slot_size + place + positions.start - self.origin;
        &mut self.arena[start..][..positions.len()]
    }

    /// Computes the tile. Returns whether every value was zero, or finite and at least `2^floor`.
    #[inline(always)]
    pub(super) fn run<S: Simd, const BEST: bool>(&mut self, simd: S, mut task: Task<G>) -> bool {
        let (lanes, outline, mut monitor) = (Vector::<G, S>::LEN, task.outline, Monitor::new(simd));

        for slice in outline.slices.clone() {
            let run = outline.run(slice);
            self.look_up(&mut task, slice);
            let cells = run.start & !(lanes - 1)..padded(run.end, lanes);
            let (at, len) = (cells.start - self.origin, cells.end - cells.start);
            if outline.is_banded {
                self.clear_behind(outline, slice, cells.start);
            }
            (self.bases[STILL], self.bases[FALLING]) = (at, at + outline.slices.end - 1 - slice);
            for (base, &(shelf, back)) in self.bases[FALLING + 1..].iter_mut().zip(&self.reads) {
                let shelf = &self.shelves[shelf];
                *base = shelf.start
                    + ((slice - back) as u32 % shelf.slots as u32) as usize * shelf.slot_size
                    + at;
            }
            let arena = Cell::from_mut(&mut self.arena[..]).as_slice_of_cells();
            let terms = Terms::aimed(simd, arena, (&self.aims, &self.bases), len, &mut self.terms);
            for op in &self.ops {
                let block = Block {
                    terms: terms.part(op.terms.clone(), op.factors_end),
                    is_wide: false,
                    blanks: [run.start - cells.start, cells.end - run.end],
                    mantissas: &arena[op.target.given(&self.bases)..][..len],
                    exponents: &[],
                };
                if op.is_tracked {
                    for_each_block!(at in len, lanes, [1 2 3] 8 4, monitor.note::<G, V, BEST>(block.fill::<V, false, BEST, true>(at)));
                } else {
                    for_each_block!(at in len, lanes, [1 2 3 4 5 6 7] 12 8, monitor.note::<G, V, BEST>(block.fill::<V, false, BEST, false>(at)));
                }
            }
            if slice % CHECK_EVERY == 0 && !monitor.stayed_above::<G>(task.floor) {
                return false;
            }
        }
        monitor.note_overflow(&self.arena[self.shelves[0].start..]);
        monitor.stayed_above::<G>(task.floor)
    }

    /// Computes the mixed lines of a slice.
    #[inline(always)]
    fn look_up(&mut self, task: &mut Task<G>, slice: usize) {
        let run = task.outline.run(slice);
        let cells = run.start & !(task.grain - 1)..padded(run.end, task.grain);
        let starts = [cells.start, (task.outline.last_length + cells.start).wrapping_sub(slice)];
        for mixed in 0..self.mixed_count {
            let start = self.mixed_start + mixed * self.stride + cells.start - self.origin;
            (task.look_up)(mixed, starts, &mut self.arena[start..][..cells.len()]);
        }
    }

    /// Clears what the slots of a slice held before position `end`, which the band has passed.
    #[inline(always)]
    fn clear_behind(&mut self, outline: &Outline, slice: usize, end: usize) {
        for shelf in &self.shelves {
            let Some(before) = slice.checked_sub(shelf.slots + outline.seed.start) else { continue };
            let start = outline.runs[before].start;
            if start < end {
                let slot =
                    &mut self.arena[shelf.start + slice % shelf.slots * shelf.slot_size..][..shelf.slot_size];
                for plane in slot.chunks_exact_mut(self.stride) {
                    plane[start - self.origin..end - self.origin].fill(G::zero());
                }
            }
        }
    }
}

/// Computes a mixed line, given where it starts in rising lines and in falling ones.
type LookUp<'a, G> = dyn FnMut(usize, [usize; 2], &mut [G]) + 'a;

/// What a tile is run with.
pub(crate) struct Task<'a, G> {
    pub(super) outline: &'a Outline,
    pub(super) look_up: &'a mut LookUp<'a, G>,
    /// The cells that lookups take at a time.
    pub(super) grain: usize,
    pub(super) floor: i32,
}

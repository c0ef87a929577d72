//! Miklós and Meyer's counters, for one record.
//!
//! A counter obeys the forward recurrence, and *gains* a share of the forward value wherever its
//! parameter is used. It is never more than the forward value times a path's length, so it borrows that
//! one's scale, ops and factors, and costs only a sweep. It has no floor: what it may lose to underflow
//! is bounded instead, and a count that is too small beside that bound fails the record.

use std::sync::atomic::Ordering;

use fearless_simd::prelude::*;

use super::edges::Edges;
use super::front::Front;
use super::lookup::Lookups;
use super::memory::Sweep;
use super::operands::{Columns, arrange};
use super::ops::{Direction, Op, Ops, PLAIN, Role, Term};
use super::program::Program;
use super::scale::Limits;
use super::tile::{Kept, Tile};
use super::words::Words;
use super::{Lattices, runs};
use crate::kernel::Wide;
use crate::kernel::aligned::Aligned;
use crate::kernel::permute::{PERMUTED, pick};
use crate::kernel::real::{Real, Vector, load, splat, store};
use crate::kernel::reference::edge_term;
use crate::kernel::wide::power_of_two;
use crate::semiring::Semiring;
use crate::trellis::{Counter, Graph};
use crate::vector::dispatch;

/// Counts below this need not be exact.
const LEAST_COUNT: f64 = 1e-290;

/// Where a counter gains, in the kernel's terms.
pub(super) struct Sources<F> {
    /// Which of the task's counters it is.
    index: usize,
    links: Vec<usize>,
    /// Nodes, each with a table and the shares of that table's entries.
    shares: Vec<(usize, usize, Vec<F>)>,
}

impl<F: Real> Sources<F> {
    /// Those of the counters that gain anywhere before the end.
    pub fn of(counters: &[Counter], graph: &Graph, program: &Program, columns: &Columns<F>) -> Vec<Self> {
        let sources = counters.iter().enumerate().map(|(index, counter)| {
            let links =
                (0..program.links.len()).filter(|&link| counter.edges.contains(&program.links[link].edge));
            let mut shares = Vec::new();
            for (factor, weights) in
                counter.shares.iter().filter(|share| share.1.iter().any(|&weight| weight > 0.0))
            {
                let mut values = Vec::new();
                let table = columns.table_of(*factor);
                arrange(&graph.factors[*factor], weights, columns.tables[table].row_len, &mut values);
                values.resize(values.len() + PERMUTED, F::zero());
                let nodes = (0..program.start())
                    .filter(|&node| graph.nodes[program.origin(node)].factors.contains(factor));
                shares.extend(nodes.map(|node| (node, table, values.clone())));
            }
            Self { index, links: links.collect(), shares }
        });
        sources.filter(|own| !own.links.is_empty() || !own.shares.is_empty()).collect()
    }
}

/// What a thread needs for the counters.
pub(super) struct Carried<F> {
    pub fronts: Vec<Front<F>>,
    ring: Aligned<F>,
    /// The forward table without the lines that a sum is multiplied by, since a gain is added before that.
    bare: Aligned<F>,
    /// For each counter, the nodes' values at the last cell.
    last_values: Vec<F>,
    /// The powers of two by which all forward values have cleared their floors.
    pub slack: Words,
}

impl<F: Real> Carried<F> {
    pub fn new(Lattices { counters, grid, layout, front_layout, program, .. }: &Lattices<F>) -> Self {
        let table = |rows: usize| Aligned::zeroed(if counters.is_empty() { 0 } else { rows * layout.row });
        Self {
            fronts: counters.iter().map(|_| Front::new(*front_layout)).collect(),
            ring: table(layout.ring_rows()),
            bare: table(grid.height(0)),
            last_values: vec![F::zero(); counters.len() * program.start()],
            slack: Words::splat(i32::MAX),
        }
    }
}

/// What the last cell holds.
pub(super) struct Counted {
    carried: Vec<Option<Wide>>,
    /// The edges to the end, and what each adds to the likelihood.
    ending: Vec<(usize, Wide)>,
}

enum Origin<'a, F> {
    Link(Term),
    Share(usize, &'a [F]),
}

/// One counter's gains in one tile.
pub(super) struct Gains<'a, F> {
    /// By node.
    list: &'a [(&'a Op, Origin<'a, F>)],
    forward: &'a [F],
    bare: &'a [F],
    weights: &'a [F],
}

impl<F: Real> Gains<'_, F> {
    /// Sets the gaining nodes' lines for a row.
    #[inline(never)]
    pub fn fill<S: Simd>(&self, simd: S, lookups: &Lookups<F>, row: usize, lines: &mut [F]) {
        simd.vectorize(
            #[inline(always)]
            || self.fill_lines(simd, lookups, row, lines),
        )
    }

    #[inline(always)]
    fn fill_lines<S: Simd>(&self, simd: S, lookups: &Lookups<F>, row: usize, lines: &mut [F]) {
        let (lanes, layout, row_lines) =
            (Vector::<F, S>::LEN, &lookups.lattices.layout, &*lookups.rows.lines);
        for (index, (op, origin)) in self.list.iter().enumerate() {
            let is_first = index == 0 || self.list[index - 1].0.node != op.node;
            let (fixed, out) =
                lines.split_at_mut(if is_first { layout.gain_on(op.node, row) } else { layout.spare });
            let out = &mut out[..layout.own];
            match origin {
                Origin::Link(term) => {
                    let on_row =
                        |line: usize| if line == PLAIN { layout.rows(0) } else { line } + row * lanes;
                    let weight = load::<F, S>(simd, self.weights, term.weight)
                        * load::<F, S>(simd, row_lines, on_row(term.row_line))
                        * load::<F, S>(simd, row_lines, on_row(op.row_line));
                    let from =
                        &self.forward[(row + layout.halo_rows - term.rows) * layout.row + term.source..];
                    for (out, from) in out.chunks_exact_mut(lanes).zip(from.chunks_exact(lanes)) {
                        store::<F, S>(load::<F, S>(simd, from, 0) * weight, out, 0);
                    }
                    if term.line != PLAIN {
                        multiply(simd, out, &fixed[term.line..]);
                    }
                    if op.folds_line {
                        multiply(simd, out, &fixed[op.line..]);
                    }
                }
                Origin::Share(table, shares) => {
                    let bare = &self.bare[row * layout.row + op.values..];
                    if let Some(picked) = lookups.in_registers::<S>(*table, shares) {
                        let (shares, offsets) = picked.on_row(simd, row);
                        let columns = fixed[picked.codes..].chunks_exact(lanes).zip(bare.chunks_exact(lanes));
                        for (out, (code, bare)) in out.chunks_exact_mut(lanes).zip(columns) {
                            let code = load::<F, S>(simd, code, 0).bitcast::<S::u32s>();
                            let share = pick::<F, S>(simd, &shares, code + offsets);
                            store::<F, S>(share * load::<F, S>(simd, bare, 0), out, 0);
                        }
                    } else {
                        lookups.look_up(simd, (*table, shares), row, fixed, out);
                        multiply(simd, out, bare);
                    }
                }
            }
            for at in (0..if is_first { 0 } else { layout.own }).step_by(lanes) {
                let sum = load::<F, S>(simd, lines, layout.gain_on(op.node, row) + at)
                    + load::<F, S>(simd, lines, layout.spare + at);
                store::<F, S>(sum, lines, layout.gain_on(op.node, row) + at);
            }
        }
    }
}

#[inline(always)]
fn multiply<F: Real, S: Simd>(simd: S, line: &mut [F], factors: &[F]) {
    let lanes = Vector::<F, S>::LEN;
    for (own, factor) in line.chunks_exact_mut(lanes).zip(factors.chunks_exact(lanes)) {
        store::<F, S>(load::<F, S>(simd, own, 0) * load::<F, S>(simd, factor, 0), own, 0);
    }
}

/// Fills [`Carried::bare`].
#[inline(always)]
fn lay_bare<F: Real, S: Simd>(
    simd: S,
    (lookups, ops): (&Lookups<F>, &Ops),
    height: usize,
    [lines, bare]: [&mut [F]; 2],
    forward: &[F],
) {
    let (lanes, Lattices { layout, grid, .. }) = (Vector::<F, S>::LEN, lookups.lattices);
    for row in 0..height {
        lookups.fill(simd, row, &ops.mixed, lines);
        for op in ops.ops.iter().filter(|op| op.role != Role::Close) {
            let (own, line) = (
                row * layout.row + op.values,
                if op.line == PLAIN || op.folds_line { layout.ones() } else { op.line },
            );
            for at in (0..grid.width).map(|column| column * lanes) {
                let factor =
                    load::<F, S>(simd, lines, line + at).max(splat::<F, S>(simd, F::min_positive_value()));
                store::<F, S>(
                    load::<F, S>(simd, forward, layout.halo_rows * layout.row + own + at) / factor,
                    bare,
                    own + at,
                );
            }
        }
    }
}

impl<F: Real> Tile<'_, F> {
    /// Computes a step of the forward values, and then of each counter.
    pub fn count(&mut self, step: usize) {
        self.forward(step, Kept::All);
        let (lattices, Carried { fronts, ring, bare, last_values, slack }) =
            (self.lattices, &mut self.carried);
        let Lattices { program, grid, layout, level, counters, .. } = lattices;
        lattices.slack.fetch_min(
            (0..grid.lanes).map(|lane| slack.lane::<F>(lane)).fold(i32::MAX, i32::min),
            Ordering::Relaxed,
        );
        let ops =
            self.repertoire.ops_for(program, &self.scale, (layout, &self.front.layout), Direction::Forward);
        let lookups = Lookups {
            lattices,
            rows: &self.rows,
            transposed_codes: &self.transposed_codes,
            cut: self.cut.as_ref(),
            gains: None,
        };
        if counters.iter().any(|counter| !counter.shares.is_empty()) {
            dispatch!(*level, simd => lay_bare(simd, (&lookups, ops), self.height, [&mut self.lines, bare], &self.table));
        }
        let (row_mask, mut list) = (layout.ring_rows() - 1, Vec::new());
        let edges = Edges {
            lattices,
            scale: &self.scale,
            height: self.height,
            row_mask,
            direction: Direction::Forward,
        };
        for ((sources, front), last_values) in
            counters.iter().zip(fronts).zip(last_values.chunks_mut(program.start()))
        {
            list.clear();
            for op in ops.ops.iter().filter(|op| op.role != Role::Close) {
                let terms = ops.terms[op.terms.clone()]
                    .iter()
                    .filter(|term| sources.links.iter().any(|link| link * layout.lanes == term.weight));
                list.extend(terms.map(|&term| (op, Origin::Link(term))));
                let shares = sources.shares.iter().filter(|share| share.0 == op.node);
                list.extend(shares.map(|(_, table, shares)| (op, Origin::Share(*table, shares))));
            }
            let gains = Gains { list: &list, forward: &self.table, bare, weights: &self.weights };
            edges.import(front, ring, &mut self.nodes);
            let sweep = Sweep {
                ops,
                layout: *layout,
                height: self.height,
                row_mask,
                table: (&mut **ring).into(),
                lines: (&mut *self.lines).into(),
                row_lines: (&*self.rows.lines).into(),
                weights: (&*self.weights).into(),
                nodes: (&mut *self.nodes).into(),
                front: (&mut *front.floats).into(),
                seeds: &[],
                borders: None,
            };
            runs::forward(sweep, Lookups { gains: Some(&gains), ..lookups }, self.moment, last_values);
            edges.export(front, ring);
            list.iter()
                .for_each(|(op, _)| self.lines[layout.gain(op.node)..][..2 * layout.line].fill(F::zero()));
        }
    }

    /// What each counter comes to, given the tile of the last cell; nothing for one that has overflowed.
    pub fn counted(&self) -> Counted {
        let (Lattices { graphs, grid, program, .. }, graph) = (self.lattices, self.lattices.graphs[0]);
        let total = |values: &[F]| {
            let values: Vec<Wide> =
                (0..graph.nodes.len()).map(|node| self.last_among(values, 0, node)).collect::<Option<_>>()?;
            let edges = graphs[0].outputs[0].clone().filter(|&edge| graph.edges[edge].from.is_some());
            Some(
                edges
                    .map(|edge| edge_term(graph, edge, grid.ends[0], |node| values[node]))
                    .fold(Wide::ZERO, Wide::plus),
            )
        };
        let carried = self.carried.last_values.chunks(program.start()).map(total).collect();
        Counted { carried, ending: self.lattices.ending(self, 0).collect() }
    }
}

impl<F: Real> Lattices<'_, F> {
    /// Each counter's sum over all paths; nothing if any cannot be trusted.
    pub(super) fn counter_sums(&self, counters: &[Counter]) -> Option<Vec<Wide>> {
        let (graph, total) = (self.graphs[0], *self.totals[0].get()?);
        let Counted { carried, ending } = self.counted.get()?;
        // Each node of a path may lose this share of the forward value, for each earlier use too.
        let steps = (graph.lengths.iter().sum::<usize>() + 1) as f64;
        let slack = i64::from(Limits::of::<F>().margin) + i64::from(self.slack.load(Ordering::Relaxed));
        let lost = steps
            * graph.nodes.len() as f64
            * (steps * power_of_two(-slack) + F::min_positive_value().widen());
        let mut sums = vec![Wide::ZERO; counters.len()];
        for (sources, &sum) in self.counters.iter().zip(carried) {
            sums[sources.index] =
                sum.filter(|sum| total.is_zero() || 1e7 * lost <= sum.over(total).max(LEAST_COUNT))?;
        }
        for (counter, sum) in counters.iter().zip(&mut sums) {
            *sum = ending
                .iter()
                .filter(|(edge, _)| counter.edges.contains(edge))
                .fold(*sum, |sum, term| sum.plus(term.1));
        }
        Some(sums)
    }
}

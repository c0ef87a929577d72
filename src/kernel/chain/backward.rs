//! Posterior mass flowing back through a scaled chunk.
//!
//! Within the chunk the mass of a node is its forward value times a backward value, which the
//! forward loop computes from the reversed program. Backward values are lifted by a power of two, so
//! that they have the range below them, and like forward values must stay above the floor.

use std::ops::Range;

use super::program::{Program, WIDE_ROW};
use super::rows::{Direction, Rows, edge_products, for_each_above, sum_by_row};
use super::{Chain, Chunk, SHORT_CHUNK, Values};
use crate::kernel::wide::power_of_two;
use crate::kernel::{Flow, Interest, Mass, Wide};
use crate::trellis::Edge;
use crate::vector::Strands;

/// The exponent that the greatest backward value is lifted to, and the most that it is lifted by. The
/// rest of the range is for their sums over a chunk.
pub(super) const TOP: i64 = 960;

/// Memory that is reused from chunk to chunk.
#[derive(Default)]
pub(super) struct Backward {
    pub program: Option<Program>,
    /// The values of a braid's leg.
    pub strands: Vec<Strands>,
    /// Backward values times the factors, with rows of zeros before and after the chunk.
    values: Vec<f64>,
    products: Vec<f64>,
    /// The mass on each edge without a track.
    totals: Vec<(usize, f64)>,
    masses: Vec<f64>,
}

impl<const N: usize> Chain<'_, N> {
    /// Moves all pending mass out of the last `positions` of a chunk that still have any.
    pub(super) fn flow_back(&mut self, chunk: &Chunk, positions: Range<usize>, flow: &mut Flow<N>) {
        if let Values::Scaled { values, .. } = &chunk.values {
            let start = (positions.start - chunk.positions.start) * self.slots.width;
            let forward = &values[start..][..(self.depth + positions.len()) * self.slots.width];
            if self.flow_scaled(positions.start, forward, flow) {
                return;
            }
            if positions.len() > SHORT_CHUNK {
                let middle = positions.start.midpoint(positions.end);
                self.flow_back(chunk, middle..positions.end, flow);
                return self.flow_back(chunk, positions.start..middle, flow);
            }
        }
        flow.drain(self.trellis, positions.start, &|node, cell| self.read(chunk, node, cell[0]));
    }

    /// The same for the positions from `first` on, given their forward values behind those of their
    /// seed. Returns false, having done nothing, if a value leaves the range.
    fn flow_scaled(&mut self, first: usize, forward: &[f64], flow: &mut Flow<N>) -> bool {
        let (trellis, slots, depth, width) = (self.trellis, &self.slots, self.depth, self.slots.width);
        let count = forward.len() / width - depth;
        let Backward { program, values, products, totals, masses, .. } = &mut self.backward;
        let program = &*program.get_or_insert_with(|| Program::new(trellis, slots, Direction::Backward));
        let index = |position: usize, node: usize| (position + depth - first) * width + slots.of_node[node];
        values.clear();
        values.resize(forward.len() + depth * width, 0.0);
        let seeds =
            flow.pending.iter().filter(|mass| mass.cell[0] >= first).map(|&Mass { cell, node, mass }| {
                let (at, mass) = (index(cell[0], node), <Wide>::new(mass, 0));
                let forward = <Wide>::new(forward[at], 0);
                (at, <Wide>::new(mass.mantissa / forward.mantissa, mass.exponent - forward.exponent))
            });
        let greatest = seeds.clone().map(|(_, seed)| seed.exponent).fold(self.greatest_factor, i64::max);
        let lift = (TOP - greatest).max(0);
        for (at, seed) in seeds {
            let seed = seed.mantissa * power_of_two(seed.exponent + lift);
            if seed < self.floor {
                return false;
            }
            values[at] += seed;
        }
        let lower = power_of_two(-lift);
        let has_few_rows = self.factors.has_few_rows();
        let (factors, factor_starts) = self.factors.rows(trellis, first..first + count);
        let rows = Rows {
            program,
            width,
            depth,
            first_position: first,
            factors,
            factor_starts,
            tracks: &trellis.factors,
        };
        if !rows.compute(self.level, values, Direction::Backward, self.floor) {
            return false;
        }
        totals.clear();
        let mut links = program.links.iter().peekable();
        for (number, panel) in program.panels.iter().enumerate().filter(|_| flow.observer.counts_edges()) {
            edge_products(self.level, panel, width, forward, values, products);
            while let Some(&(edge, _, place)) = links.next_if(|link| link.1 == number) {
                if trellis.edges[edge].factor.is_none() {
                    totals.push((edge, products[place] * trellis.edges[edge].weight * lower));
                }
            }
        }
        if totals.iter().any(|(_, total)| !total.is_finite()) {
            return false;
        }
        totals.iter().for_each(|&(edge, total)| flow.observer.edge_total(edge, total));
        flow.pending.retain(|mass| mass.cell[0] < first);

        masses.resize(count, 0.0);
        let chunk = depth * width..forward.len();
        let own = |product: f64, factor: f64| product / factor.max(f64::MIN_POSITIVE) * lower;
        if has_few_rows && matches!(flow.observer.interest(), Interest::Sums { .. }) {
            sum_by_row(
                self.level,
                [&forward[chunk.clone()], &values[chunk]],
                factor_starts,
                factors.len(),
                products,
            );
            for start in (0..factors.len())
                .step_by(width)
                .filter(|&start| products[start..][..width].iter().any(|&sum| sum > 0.0))
            {
                let position = first + factor_starts.iter().take_while(|&&other| other != start).count();
                for (node, slot) in slots.of_node.iter().enumerate() {
                    flow.observer.node(
                        node,
                        [position; N],
                        &[own(products[start + slot], factors[start + slot])],
                    );
                }
            }
        } else if let (Interest::NodesFrom(floor), true) = (flow.observer.interest(), width > WIDE_ROW) {
            // Few of many nodes have any mass.
            let rows =
                forward[chunk.clone()].chunks(width).zip(values[chunk].chunks(width)).zip(factor_starts);
            for (row, ((forward, backward), &start)) in rows.enumerate() {
                let factors = &factors[start..][..width];
                for_each_above(self.level, [forward, backward, factors], floor / lower, &mut |slot| {
                    flow.observer.node(
                        slots.node_of[slot],
                        [first + row; N],
                        &[own(forward[slot] * backward[slot], factors[slot])],
                    );
                });
            }
        } else {
            for (node, slot) in slots.of_node.iter().enumerate() {
                for (row, (mass, start)) in masses.iter_mut().zip(factor_starts).enumerate() {
                    let at = chunk.start + row * width + slot;
                    *mass = own(forward[at] * values[at], factors[start + slot]);
                }
                flow.observer.node(node, [first; N], masses);
            }
        }

        // Edges from the seed carry the mass on; edges that vary or are followed go row by row.
        let mut carried = vec![0.0; depth * slots.of_node.len()];
        for (to, node) in trellis.nodes.iter().enumerate() {
            let lag = node.step[0];
            let edges = || node.inputs.clone().zip(&trellis.edges[node.inputs.clone()]);
            let mass_at = |edge: &Edge, from: usize, source: usize| {
                let track = edge.factor.map_or(1.0, |factor| trellis.factors[factor].at(&[source]));
                forward[index(source, from)] * (values[index(source + lag, to)] * track * edge.weight) * lower
            };
            for source in first - lag..first.min(first + count - lag) {
                let carried = &mut carried[(first - 1 - source) * slots.of_node.len()..];
                for (edge, from) in edges().filter_map(|(_, edge)| Some((edge, edge.from?))) {
                    carried[from] += mass_at(edge, from, source);
                }
            }
            for (number, edge) in edges() {
                let Some(from) = edge.from else { continue };
                let is_followed = flow.observer.follows(number);
                if is_followed || edge.factor.is_some() {
                    masses
                        .iter_mut()
                        .zip(first - lag..)
                        .for_each(|(mass, source)| *mass = mass_at(edge, from, source));
                }
                if is_followed {
                    flow.observer.edge(number, [first - lag; N], masses);
                }
                if edge.factor.is_some() {
                    flow.observer.edge_total(number, masses.iter().sum());
                }
            }
        }
        for (at, &mass) in carried.iter().enumerate() {
            if mass < flow.negligible {
                flow.dropped += mass;
            } else {
                let (back, node) = (at / slots.of_node.len(), at % slots.of_node.len());
                flow.pending.push(Mass { cell: [first - 1 - back; N], node, mass });
            }
        }
        true
    }
}

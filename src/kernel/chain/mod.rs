//! The vector kernel for one tape, with the nodes in the lanes.
//!
//! Positions are computed in chunks of plain `f64` under one exponent. A chunk in which any value
//! leaves the range, as when one state trails another by thousands of nats, is redone with an
//! exponent for each value. Long runs of positions are first tried as a [braid](braid).

mod backward;
mod braid;
mod legs;
mod program;
mod rows;
mod small;
mod unbraid;

use std::ops::Range;

use fearless_simd::Level;

use self::backward::Backward;
use self::braid::{Braid, Braiding};
use self::program::{FactorRows, Program, Slots};
use self::rows::{Direction, Rows};
use super::reference::{edge_term, forward_value};
use super::wide::power_of_two;
use super::{Combine, DOUBLE_REACH, Flow, KEEP_BEST, Keep, Kernel, Slices, Tier, Wide};
use crate::lattice::Cell;
use crate::trellis::{Node, Trellis};
use crate::vector;

/// The exponent that a chunk's greatest seed value gets. Values mostly fall from there.
const TOP: i64 = 900;
const SHORT_CHUNK: usize = 32;
const LONG_CHUNK: usize = 256;
/// Four letters of equal weight fall by most of the range over this many positions.
const LONGEST_CHUNK: usize = 768;
/// Wide rows make shorter chunks, so that a chunk stays in the cache.
const CHUNK_VALUES: usize = 1 << 15;

/// `N` is one; it is a parameter only so that callers that are generic over it can name the type.
pub(crate) struct Chain<'a, const N: usize> {
    trellis: &'a Trellis<N>,
    combine: Combine,
    level: Level,
    depth: usize,
    slots: Slots,
    program: Program,
    factors: FactorRows,
    /// The least value that no weight and factor can make vanish.
    floor: f64,
    /// The exponent of the greatest product of a node's factors, from zero up.
    greatest_factor: i64,
    backward: Backward,
    braiding: Braiding,
    /// The positions that a chunk is first tried with.
    chunk_len: usize,
}

/// Consecutive positions, behind the `depth` positions before them.
#[derive(Clone)]
struct Chunk {
    positions: Range<usize>,
    values: Values,
}

#[derive(Clone)]
enum Values {
    /// Rows of slots, in units of `2^exponent`.
    Scaled {
        values: Vec<f64>,
        exponent: i64,
    },
    /// Rows of nodes.
    Exact(Vec<Wide>),
    Braided(Braid),
}

/// Consecutive chunks. A front is one chunk that has a seed and no positions of its own.
pub(crate) struct Chunks(Vec<Chunk>);

/// The values in a row, padding included.
pub(crate) fn row_width<const N: usize>(trellis: &Trellis<N>) -> usize {
    Slots::new(trellis).width
}

impl Chunks {
    /// The chunk that has a position, as its own or among the `depth` of its seed.
    #[inline]
    fn holding(&self, position: usize, depth: usize) -> Option<&Chunk> {
        let chunk = self.0.get(self.0.partition_point(|chunk| chunk.positions.end <= position));
        chunk.filter(|chunk| position + depth >= chunk.positions.start)
    }

    /// The front that ends before a position, from its values row by row.
    pub fn front(end: usize, values: Vec<Wide>) -> Slices {
        Slices::new(Self(vec![Chunk { positions: end..end, values: Values::Exact(values) }]))
    }

    /// The values of such a front.
    pub fn values_of(front: &Slices) -> &[Wide] {
        match &front.get::<Self>().0[..] {
            [Chunk { values: Values::Exact(values), .. }] => values,
            _ => unreachable!("a front is one exact chunk"),
        }
    }
}

impl<'a, const N: usize> Chain<'a, N> {
    pub fn new(trellis: &'a Trellis<N>, combine: Combine) -> Self {
        let slots = Slots::new(trellis);
        // Beyond their reach, factors could leave the range before they meet a value.
        let mut floor = if trellis.factor_reach() > DOUBLE_REACH { f64::INFINITY } else { -1000.0 };
        for node in &trellis.nodes {
            for edge in trellis.edges[node.inputs.clone()].iter().filter(|edge| edge.from.is_some()) {
                let (least, greatest) = trellis.factor_range(node.factors.iter().copied().chain(edge.factor));
                floor = floor.max(f64::from(greatest - least - 1000) + edge.weight.log2().abs());
            }
        }
        let greatest_factor = |node: &Node| trellis.factor_range(node.factors.iter().copied()).1;
        Self {
            trellis,
            combine,
            level: vector::level(),
            depth: trellis.depth(),
            program: Program::new(trellis, &slots, Direction::Forward),
            factors: FactorRows::new(trellis, &slots),
            chunk_len: (CHUNK_VALUES / slots.width).clamp(SHORT_CHUNK, LONGEST_CHUNK),
            slots,
            floor: floor.exp2(),
            greatest_factor: trellis.nodes.iter().map(greatest_factor).fold(0, i32::max).into(),
            backward: Backward::default(),
            braiding: Braiding::default(),
        }
    }

    #[inline]
    fn read(&self, chunk: &Chunk, node: usize, position: usize) -> Wide {
        self.read_row(chunk, node, position + self.depth - chunk.positions.start)
    }

    #[inline]
    fn read_row(&self, chunk: &Chunk, node: usize, row: usize) -> Wide {
        match &chunk.values {
            Values::Scaled { values, exponent } => {
                Wide::new(values[row * self.slots.width + self.slots.of_node[node]], *exponent)
            }
            Values::Exact(values) => values[row * self.trellis.nodes.len() + node],
            Values::Braided(braid) => braid.value(row, self.slots.of_node[node], self.slots.width),
        }
    }

    /// The last rows of a chunk, node by node.
    fn seed_from(&self, chunk: &Chunk) -> Vec<Wide> {
        self.values_before(chunk, chunk.positions.end)
    }

    fn values_before(&self, chunk: &Chunk, end: usize) -> Vec<Wide> {
        let (nodes, first) = (self.trellis.nodes.len(), end - chunk.positions.start);
        (0..self.depth * nodes).map(|at| self.read_row(chunk, at % nodes, first + at / nodes)).collect()
    }

    /// The chunks of some positions, and the values of the last.
    fn chunks(
        &mut self,
        mut seed: Vec<Wide>,
        mut positions: Range<usize>,
        keep: Keep,
    ) -> (Vec<Chunk>, Vec<Wide>) {
        let mut chunks = Vec::new();
        while !positions.is_empty() {
            let first = positions.start;
            if let Some((len, braid, last)) = self.braid(&seed, positions.clone(), keep) {
                chunks.extend(
                    braid
                        .map(|braid| Chunk { positions: first..first + len, values: Values::Braided(braid) }),
                );
                (seed, positions.start) = (last, first + len);
                continue;
            }
            let mut chunk = self.chunk(&seed, positions.clone());
            // A deep seed is most of a chunk, and would cost more to convert than the chunk to compute.
            while let Some(next) = self.next_chunk(&chunk, positions.end) {
                chunks.extend(Some(std::mem::replace(&mut chunk, next)).filter(|_| keep == Keep::All));
            }
            (seed, positions.start) = (self.seed_from(&chunk), chunk.positions.end);
            self.braiding.waiting = self.braiding.waiting.saturating_sub(positions.start - first);
            chunks.extend((keep == Keep::All).then_some(chunk));
        }
        (chunks, seed)
    }

    /// The next chunk, which starts at the first of `positions` and may end before the last.
    fn chunk(&mut self, seed: &[Wide], positions: Range<usize>) -> Chunk {
        let first = positions.start;
        let up_to = |len: usize| first..positions.end.min(first + len);
        if first <= self.depth {
            return self.exact_chunk(seed, up_to(self.depth + 1 - first));
        }
        if let Some(chunk) = self.scaled_chunk(seed, up_to(self.chunk_len)) {
            return chunk;
        }
        self.chunk_len = self.chunk_len.min(LONG_CHUNK);
        self.scaled_chunk(seed, up_to(SHORT_CHUNK)).unwrap_or_else(|| {
            Tier::ExactChunk.note();
            self.exact_chunk(seed, up_to(LONG_CHUNK / 2))
        })
    }

    /// The chunk after a scaled one, if steps have several letters, which no braid takes, and all stays in range.
    fn next_chunk(&mut self, last: &Chunk, end: usize) -> Option<Chunk> {
        let (first, seed_len) = (last.positions.end, self.depth * self.slots.width);
        let (Values::Scaled { values, exponent }, true) = (&last.values, self.depth > 1 && first < end)
        else {
            return None;
        };
        let (seed, positions) = (&values[values.len() - seed_len..], first..end.min(first + self.chunk_len));
        let greatest =
            <Wide>::new(f64::from_bits(seed.iter().map(|value| value.to_bits()).fold(0, u64::max)), 0);
        let shift = Some(TOP - greatest.exponent).filter(|shift| shift.abs() < 1000)?;
        let (factor, len) = (power_of_two(shift), seed_len + positions.len() * self.slots.width);
        let mut values = Vec::with_capacity(len);
        // What would vanish stays just above zero, where the range check finds it.
        values.extend(seed.iter().map(|&value| (value * factor).max(value.min(f64::MIN_POSITIVE))));
        values.resize(len, 0.0);
        self.fill(values, positions, exponent - shift)
    }

    fn scaled_chunk(&mut self, seed: &[Wide], positions: Range<usize>) -> Option<Chunk> {
        let (width, depth) = (self.slots.width, self.depth);
        let exponent =
            seed.iter().filter(|value| !value.is_zero()).map(|value| value.exponent).max().unwrap_or(0) - TOP;
        let mut values = vec![0.0; (depth + positions.len()) * width];
        for (row, seed) in values.chunks_mut(width).zip(seed.chunks(self.trellis.nodes.len())) {
            for (value, &slot) in seed.iter().zip(&self.slots.of_node).filter(|(value, _)| !value.is_zero()) {
                row[slot] = Some(value.mantissa * power_of_two(value.exponent - exponent))
                    .filter(|&plain| plain >= self.floor)?;
            }
        }
        self.fill(values, positions, exponent)
    }

    /// Computes the rows behind a seed.
    fn fill(&mut self, mut values: Vec<f64>, positions: Range<usize>, exponent: i64) -> Option<Chunk> {
        let (width, depth) = (self.slots.width, self.depth);
        let (factors, factor_starts) = self.factors.rows(self.trellis, positions.clone());
        let rows = Rows {
            program: &self.program,
            width,
            depth,
            first_position: positions.start,
            factors,
            factor_starts,
            tracks: &self.trellis.factors,
        };
        rows.compute(
            self.level,
            &mut values,
            if self.combine == Combine::Best { Direction::Best } else { Direction::Forward },
            self.floor,
        )
        .then(|| {
            Tier::ScaledChunk.note();
            Chunk { positions, values: Values::Scaled { values, exponent } }
        })
    }

    fn exact_chunk(&self, seed: &[Wide], positions: Range<usize>) -> Chunk {
        let nodes = self.trellis.nodes.len();
        let mut values = Vec::with_capacity(seed.len() + positions.len() * nodes);
        values.extend_from_slice(seed);
        for position in positions.clone() {
            for node in 0..nodes {
                let earlier = |from: usize, source: Cell<N>| -> Wide {
                    values[(source[0] + self.depth - positions.start) * nodes + from]
                };
                let best = |from, source| earlier(from, source).cast::<KEEP_BEST>();
                values.push(match self.combine {
                    Combine::Sum => forward_value(self.trellis, node, [position; N], earlier),
                    Combine::Best => forward_value(self.trellis, node, [position; N], best).cast(),
                });
            }
        }
        Chunk { positions, values: Values::Exact(values) }
    }
}

impl<const N: usize> Kernel<N> for Chain<'_, N> {
    fn trellis(&self) -> &Trellis<N> {
        self.trellis
    }

    fn sweep(&mut self, seed: Option<&Slices>, slices: Range<usize>, _: Cell<N>, keep: Keep) -> Slices {
        let last = seed.and_then(|seed| seed.get::<Chunks>().0.last());
        let seed = last.map_or_else(
            || vec![Wide::ZERO; self.depth * self.trellis.nodes.len()],
            |last| self.seed_from(last),
        );
        let (chunks, seed) = self.chunks(seed, slices.clone(), keep);
        if keep == Keep::All { Slices::new(Chunks(chunks)) } else { Chunks::front(slices.end, seed) }
    }

    fn value(&self, slices: &Slices, node: usize, cell: Cell<N>) -> Wide {
        let chunk = slices.get::<Chunks>().holding(cell[0], self.depth);
        chunk.map_or(Wide::ZERO, |chunk| self.read(chunk, node, cell[0]))
    }

    fn edge_terms(&self, slices: &Slices, edges: Range<usize>, source: Cell<N>, terms: &mut Vec<Wide>) {
        let chunk = slices.get::<Chunks>().holding(source[0], self.depth);
        let value = |node| chunk.map_or(Wide::ZERO, |chunk| self.read(chunk, node, source[0]));
        terms.extend(edges.map(|edge| edge_term(self.trellis, edge, source, value)));
    }

    fn flow(&mut self, table: &Slices, _: Range<usize>, flow: &mut Flow<N>) {
        for chunk in table.get::<Chunks>().0.iter().rev() {
            let Values::Braided(braid) = &chunk.values else {
                self.flow_back(chunk, chunk.positions.clone(), flow);
                continue;
            };
            if !self.flow_braided(braid, chunk.positions.start, flow) {
                let has_tables = std::mem::replace(&mut self.braiding.has_tables, false);
                let (plain, _) = self.chunks(
                    self.values_before(chunk, chunk.positions.start),
                    chunk.positions.clone(),
                    Keep::All,
                );
                self.braiding.has_tables = has_tables;
                plain.iter().rev().for_each(|chunk| self.flow_back(chunk, chunk.positions.clone(), flow));
            }
        }
    }

    fn recycle(&mut self, mut table: Slices) {
        for chunk in table.get_mut::<Chunks>().0.drain(..) {
            if let Values::Braided(braid) = chunk.values {
                self.braiding.spare = braid.values;
            }
        }
    }
}

//! A trellis in the form that the strip loops interpret.
//!
//! The start is one more node, after the others, which is one at the origin.

use std::ops::Range;

use fearless_simd::Simd;
use smallvec::SmallVec;

use super::operands::{Cells, Line, OperandBuilder, Operands, Scratch};
use crate::kernel::Wide;
use crate::kernel::real::Real;
use crate::lattice::PerTape;
use crate::trellis::{GATE_SHARE, Graph, Kind};

pub(super) struct Program<F> {
    pub nodes: Vec<Instruction>,
    pub inputs: Vec<Input<F>>,
    pub operands: Operands<F>,
    /// The factors of all nodes, for them to take their ranges from.
    pub factors: Vec<Line>,
    /// The nodes that are read equally far back share a pool of a ring's memory.
    pub pools: SmallVec<[Share; 4]>,
    pub pool_of_start: usize,
}

/// The nodes of one pool.
pub(super) struct Share {
    pub reach: usize,
    pub nodes: usize,
}

pub(super) struct Instruction {
    /// Which of the distinct steps the node takes.
    pub step: usize,
    /// Empty if the node is zero everywhere.
    pub inputs: Range<usize>,
    /// Where the inputs end that do not come from the start.
    pub inner_end: usize,
    /// At most one of each kind, and the mixed one last.
    pub factors: Range<usize>,
    /// Whether their product may be beyond the range of `F`, though none of them is.
    pub is_wide: bool,
    /// Factors that are mostly zero, and so worth testing first. The two may be the same.
    pub gate: Option<[Line; 2]>,
    pub has_mixed_track: bool,
    pub pool: usize,
}

pub(super) struct Input<F> {
    pub from: usize,
    /// A mantissa, and an exponent without offset.
    pub weight: [F; 2],
    pub track: Option<Line>,
    pub edge: usize,
}

impl Instruction {
    #[inline(always)]
    pub fn inputs_from(&self, is_origin: bool) -> Range<usize> {
        self.inputs.start..if is_origin { self.inputs.end } else { self.inner_end }
    }
}

/// A node's rising and falling factor, each with the share of its positions that is above zero.
type Sides = SmallVec<[(Line, f64); 2]>;

impl<F: Real> Program<F> {
    /// Also returns the distinct steps.
    pub fn new(graph: &Graph, longest_run: usize) -> (Self, Vec<PerTape>) {
        let (lengths, start) = (&graph.lengths, graph.nodes.len());
        let mut builder = OperandBuilder::new(&graph.factors, lengths, longest_run);
        let sides: Vec<Sides> =
            graph.nodes.iter().map(|node| sides_of(&mut builder, &node.factors, lengths)).collect();
        let is_reached = graph.reached(|node| sides[node].iter().all(|side| side.1 > 0.0));
        let is_possible = |node: usize| is_reached[node];

        let (reaches, mut pools) = (graph.reaches(), SmallVec::<[Share; 4]>::new());
        let mut pool_of = |node: usize, planes: usize| {
            let pool = pools.iter().take_while(|pool| pool.reach != reaches[node]).count();
            if pool == pools.len() {
                pools.push(Share { reach: reaches[node], nodes: 0 });
            }
            pools[pool].nodes += planes;
            pool
        };
        let (mut steps, mut factors, mut nodes) = (Vec::new(), Vec::new(), Vec::with_capacity(start));
        let mut inputs = Vec::<Input<F>>::with_capacity(graph.edges.len());
        for (index, node) in graph.nodes.iter().enumerate() {
            let (first, first_factor) = (inputs.len(), factors.len());
            for edge in node
                .inputs
                .clone()
                .filter(|&edge| is_possible(index) && graph.edges[edge].from.is_none_or(is_possible))
            {
                // A track of ones changes nothing.
                let factor =
                    graph.edges[edge].factor.filter(|&factor| !graph.factors[factor].weights.is_all_ones());
                let track =
                    factor.and_then(|factor| builder.line(&[factor], builder.kind_of(factor), &node.step));
                let weight = <Wide>::new(graph.edges[edge].weight, 0);
                let weight = [F::narrow(weight.mantissa), F::from_high(weight.exponent as i32)];
                inputs.push(Input { from: graph.edges[edge].from.unwrap_or(start), weight, track, edge });
            }
            // A node has at most a few edges from the start, and they go last.
            let from_start: SmallVec<[_; 2]> =
                inputs.extract_if(first.., |input| input.from == start).collect();
            inputs.extend(from_start);
            let mixed =
                (inputs.len() > first).then(|| builder.line(&node.factors, Kind::Mixed, &[])).flatten();
            factors.extend(sides[index].iter().map(|side| side.0).chain(mixed));
            if !steps.contains(&node.step) {
                steps.push(node.step.clone());
            }
            let (least, greatest) = graph.factor_range(node.factors.iter().copied());
            let mut gates = sides[index].iter().filter(|side| side.1 < GATE_SHARE).map(|side| side.0);
            nodes.push(Instruction {
                step: steps.iter().take_while(|&step| *step != node.step).count(),
                inputs: first..inputs.len(),
                inner_end: first + inputs[first..].partition_point(|input| input.from < start),
                factors: first_factor..factors.len(),
                is_wide: greatest.max(-least) > F::REACH,
                gate: gates.next().map(|one| [one, gates.next().unwrap_or(one)]),
                has_mixed_track: inputs[first..]
                    .iter()
                    .any(|input| input.track.is_some_and(|track| track.kind == Kind::Mixed)),
                pool: pool_of(index, usize::from(inputs.len() > first)),
            });
        }
        if nodes.iter().any(|node| node.gate.is_some()) {
            builder.operands.index_gates();
        }
        let pool_of_start = pool_of(start, 1);
        (Self { nodes, inputs, operands: builder.operands, factors, pools, pool_of_start }, steps)
    }

    pub fn most_inputs(&self) -> usize {
        self.nodes.iter().map(|node| node.inputs.len()).max().unwrap_or(0)
    }

    /// Computes the mixed tracks of a node's inputs.
    #[inline(always)]
    pub fn prepare_tracks<S: Simd>(
        &self,
        simd: S,
        node: &Instruction,
        cells: Cells,
        scratch: &mut Scratch<F>,
    ) {
        if node.has_mixed_track {
            for input in &self.inputs[node.inputs.clone()] {
                if let Some(track) = input.track {
                    self.operands.prepare(simd, track, cells, scratch);
                }
            }
        }
    }

    /// The pool of a node or of the start.
    pub fn pool_of(&self, node: usize) -> usize {
        self.nodes.get(node).map_or(self.pool_of_start, |node| node.pool)
    }
}

fn sides_of<F: Real>(builder: &mut OperandBuilder<F>, factors: &[usize], lengths: &[usize]) -> Sides {
    let side = |(kind, length): (Kind, usize)| {
        let line = builder.line(factors, kind, &[])?;
        let open = builder.operands.whole(line)[..=length]
            .iter()
            .map(|&value| u32::from(value > F::zero()))
            .sum::<u32>();
        Some((line, f64::from(open) / (length + 1) as f64))
    };
    [(Kind::Rising, lengths[lengths.len() - 2]), (Kind::Falling, lengths[lengths.len() - 1])]
        .into_iter()
        .filter_map(side)
        .collect()
}

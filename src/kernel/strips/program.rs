//! A trellis in the form that the strip loops interpret.
//!
//! The start is one more node, after the others, which is one at the origin.

use std::ops::Range;

use smallvec::SmallVec;

use super::operands::{Line, OperandBuilder, Operands};
use super::real::Real;
use crate::kernel::Wide;
use crate::lattice::Cell;
use crate::trellis::{GATE_SHARE, Kind, Trellis};

pub(super) struct Program<F> {
    pub nodes: Vec<Instruction>,
    pub inputs: Vec<Input>,
    /// Each input's weight, as a mantissa and an exponent without offset.
    pub weights: Vec<[F; 2]>,
    pub operands: Operands<F>,
    /// The recipes of computed lines, for nodes to take their ranges from.
    pub needs: Vec<usize>,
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
    pub factors: SmallVec<[Line; 3]>,
    /// Whether their product may be beyond the range of `F`, though none of them is.
    pub is_wide: bool,
    /// Factors that are mostly zero, and so worth testing first. The two may be the same.
    pub gate: Option<[Line; 2]>,
    /// What must be computed for the inputs' tracks, and for those and the factors.
    pub track_needs: Range<usize>,
    pub needs: Range<usize>,
    pub pool: usize,
}

pub(super) struct Input {
    pub from: usize,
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
    pub fn new<const N: usize>(trellis: &Trellis<N>) -> (Self, Vec<Cell<N>>) {
        let (lengths, start) = (trellis.lattice.last(), trellis.nodes.len());
        let mut builder = OperandBuilder::new(&trellis.factors, lengths, trellis.lattice.extent().slice_cells as usize);
        let sides: Vec<Sides> = trellis.nodes.iter().map(|node| sides_of(&mut builder, &node.factors, lengths)).collect();
        let is_possible = |node: usize| sides[node].iter().all(|side| side.1 > 0.0);

        let (reaches, mut pools) = (trellis.reaches(), SmallVec::<[Share; 4]>::new());
        let mut pool_of = |node: usize, is_stored: bool| {
            let pool = pools.iter().take_while(|pool| pool.reach != reaches[node]).count();
            if pool == pools.len() {
                pools.push(Share { reach: reaches[node], nodes: 0 });
            }
            pools[pool].nodes += usize::from(is_stored);
            pool
        };
        let (mut steps, mut needs, mut nodes) = (Vec::new(), Vec::new(), Vec::with_capacity(start));
        let mut inputs = Vec::with_capacity(trellis.edges.len());
        for (index, node) in trellis.nodes.iter().enumerate() {
            let (first, first_need) = (inputs.len(), needs.len());
            for edge in node.inputs.clone().filter(|&edge| is_possible(index) && trellis.edges[edge].from.is_none_or(is_possible)) {
                let track = trellis.edges[edge].factor.and_then(|factor| builder.line(&[factor], builder.kind_of(factor), node.step));
                track.into_iter().for_each(|track| builder.operands.list_needs(track, &mut needs));
                inputs.push(Input { from: trellis.edges[edge].from.unwrap_or(start), track, edge });
            }
            inputs[first..].sort_by_key(|input| input.from == start);
            let track_needs = first_need..needs.len();
            let computed = (inputs.len() > first).then(|| builder.line(&node.factors, Kind::Mixed, [0; N])).flatten();
            computed.into_iter().for_each(|line| builder.operands.list_needs(line, &mut needs));
            if !steps.contains(&node.step) {
                steps.push(node.step);
            }
            let (least, greatest) = trellis.factor_range(node.factors.iter().copied());
            let mut gates = sides[index].iter().filter(|side| side.1 < GATE_SHARE).map(|side| side.0);
            nodes.push(Instruction {
                step: steps.iter().take_while(|&&step| step != node.step).count(),
                inputs: first..inputs.len(),
                inner_end: first + inputs[first..].partition_point(|input| input.from < start),
                factors: sides[index].iter().map(|side| side.0).chain(computed).collect(),
                is_wide: greatest.max(-least) > F::REACH,
                gate: gates.next().map(|one| [one, gates.next().unwrap_or(one)]),
                track_needs,
                needs: first_need..needs.len(),
                pool: pool_of(index, inputs.len() > first),
            });
        }
        let weight = |input: &Input| {
            let weight = <Wide>::new(trellis.edges[input.edge].weight, 0);
            [F::narrow(weight.mantissa), F::from_high(weight.exponent as i32)]
        };
        let (weights, pool_of_start) = (inputs.iter().map(weight).collect(), pool_of(start, true));
        (Self { nodes, inputs, weights, operands: builder.operands, needs, pools, pool_of_start }, steps)
    }

    /// The pool of a node or of the start.
    pub fn pool_of(&self, node: usize) -> usize {
        self.nodes.get(node).map_or(self.pool_of_start, |node| node.pool)
    }
}

fn sides_of<F: Real, const N: usize>(builder: &mut OperandBuilder<F, N>, factors: &[usize], lengths: Cell<N>) -> Sides {
    let side = |(kind, length): (Kind, usize)| {
        let line = builder.line(factors, kind, [0; N])?;
        let open = builder.operands.whole(line)[..=length].iter().map(|&value| u32::from(value > F::zero())).sum::<u32>();
        Some((line, f64::from(open) / (length + 1) as f64))
    };
    [(Kind::Rising, lengths[N - 2]), (Kind::Falling, lengths[N - 1])].into_iter().filter_map(side).collect()
}

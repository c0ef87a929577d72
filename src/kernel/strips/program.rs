//! A trellis in the form that the strip loops interpret.

use std::ops::Range;

use smallvec::SmallVec;

use super::operands::{ONES, OperandBuilder, Operands};
use super::real::Real;
use crate::kernel::Wide;
use crate::lattice::Cell;
use crate::trellis::{Factor, Trellis};

const LEAST_SPARSE_NODES: usize = 24;

pub(super) struct Program<F> {
    pub nodes: Vec<Instruction>,
    pub inputs: Vec<Input>,
    /// Each input's weight, as a mantissa and an exponent without offset.
    pub weights: Vec<[F; 2]>,
    pub operands: Operands<F>,
    /// The operands that are computed for each strip, and those among them that edges use.
    pub computed: Vec<usize>,
    pub computed_tracks: Vec<usize>,
    pub zero: F,
    /// Every input's index, for nodes to take their ranges from.
    pub all_inputs: Vec<u32>,
    /// Whether it pays to look for nodes that are zero on a whole strip, and to skip them.
    pub is_sparse: bool,
}

pub(super) struct Instruction {
    /// Which of the distinct steps the node takes.
    pub step: usize,
    pub inputs: Range<usize>,
    pub factor: usize,
    /// The factors along one tape that are zero somewhere, which are cheap to test.
    pub gates: SmallVec<[usize; 4]>,
    /// What must be computed for `factor`, in order.
    pub needs: Vec<usize>,
    /// Whether any input has a track.
    pub is_tracked: bool,
}

pub(super) struct Input {
    pub from: usize,
    pub edge: usize,
    pub track: usize,
    /// Exponents below and above every product of the track and the node's factors, zero aside.
    pub factor_range: (i32, i32),
}

impl<F: Real> Program<F> {
    /// Also returns the distinct steps. Edges from the start are left to the reference kernel.
    pub fn new<const N: usize>(trellis: &Trellis<N>) -> (Self, Vec<Cell<N>>) {
        let mut builder = OperandBuilder::new(
            &trellis.factors,
            trellis.lattice.last(),
            trellis.lattice.extent().slice_cells as usize,
        );
        let (mut steps, mut nodes, mut inputs, mut weights) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for node in &trellis.nodes {
            let first = inputs.len();
            for (index, edge) in node.inputs.clone().zip(&trellis.edges[node.inputs.clone()]) {
                let Some(from) = edge.from else { continue };
                let track = edge.factor.map_or(ONES, |factor| builder.single(factor, node.step));
                let weight = <Wide>::new(edge.weight, 0);
                let (least, greatest) = trellis.factor_range(node.factors.iter().copied().chain(edge.factor));
                inputs.push(Input {
                    from,
                    edge: index,
                    track,
                    factor_range: (least.floor() as i32, greatest.ceil() as i32),
                });
                weights.push([F::narrow(weight.mantissa), F::from_high(weight.exponent as i32)]);
            }
            if !steps.contains(&node.step) {
                steps.push(node.step);
            }
            nodes.push(Instruction {
                step: steps.iter().take_while(|&&step| step != node.step).count(),
                inputs: first..inputs.len(),
                factor: ONES,
                gates: SmallVec::new(),
                needs: Vec::new(),
                is_tracked: inputs[first..].iter().any(|input| input.track != ONES),
            });
        }
        let is_gate = |factor: &Factor| {
            matches!(&factor.axes[..], [axis] if axis.tape + 2 >= N) && factor.weights.has_zero
        };
        let (nodes_count, is_gate) = (nodes.len(), trellis.factors.iter().map(is_gate).collect::<Vec<_>>());
        let tracks = builder.operands.len();
        for (instruction, node) in nodes.iter_mut().zip(&trellis.nodes) {
            instruction.factor = builder.product(&node.factors);
            if nodes_count >= LEAST_SPARSE_NODES {
                instruction.gates = node
                    .factors
                    .iter()
                    .filter(|&&factor| is_gate[factor])
                    .map(|&factor| builder.single(factor, [0; N]))
                    .collect();
                builder.operands.list_needs(instruction.factor, &mut instruction.needs);
            }
        }
        let operands = builder.operands;
        let (computed, computed_tracks) = (operands.computed(operands.len()), operands.computed(tracks));
        let is_sparse = 4 * nodes.iter().filter(|node| !node.gates.is_empty()).count() > nodes.len();
        let all_inputs = (0..inputs.len() as u32).collect();
        (
            Self {
                all_inputs,
                is_sparse,
                nodes,
                inputs,
                weights,
                operands,
                computed,
                computed_tracks,
                zero: F::zero(),
            },
            steps,
        )
    }
}

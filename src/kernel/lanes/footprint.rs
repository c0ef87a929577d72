//! What a group takes, for the planner.

use super::front::FrontLayout;
use super::grid::HEIGHT;
use super::ledger::MOST_VISITS;
use super::operands::column_codes;
use super::star::MOST_FOLDED;
use super::variants::Variants;
use super::{Tiling, program};
use crate::kernel::Visit;
use crate::trellis::{Graph, Kind};

/// Upper bounds, in bytes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Footprint {
    pub lanes: usize,
    pub passes: usize,
    /// The steps of the longest pass.
    pub steps: usize,
    /// The vectors of cells in all steps.
    pub vectors: f64,
    pub front: f64,
    pub border: f64,
    /// What a thread needs for its tiles.
    pub tile: f64,
    /// The factors, as they are laid out.
    pub operands: f64,
    /// The shares that one counter may have.
    pub tables: f64,
    /// What a backward pass needs beside those.
    pub ledger: f64,
    /// The likely cells of a pass.
    pub visits: f64,
}

impl Footprint {
    /// For records whose factors are all like the first one's.
    pub fn new(tiling: Tiling, graphs: &[&Graph]) -> Self {
        let (grid, graph) = (&tiling.grid(graphs), graphs[0]);
        let (reach, size, vector) = (program::reach(graph), tiling.bytes(), tiling.bytes() * grid.lanes);
        let nodes = Variants::new(graph).list.len();
        let (layout, links) = (
            FrontLayout::new(grid, nodes, reach),
            graph.edges.len() * nodes.div_ceil(graph.nodes.len()).pow(2).min(4),
        );
        let (line, rows) = ((reach[1] + grid.width) * vector, 2 * reach[0] + HEIGHT + 1);
        let lines = 3 * nodes + 2 + links + graph.factors.len();
        let by_columns = || graph.factors.iter().filter(|factor| factor.kind(2) != Kind::Rising);
        let tables: usize = by_columns()
            .filter(|factor| factor.axes.len() > 1)
            .map(|factor| factor.weights.values.len())
            .sum();
        let codes: usize = by_columns().map(|factor| column_codes(factor).min(256)).sum();
        let column_lines = (by_columns().count() + graph.nodes.len().min(by_columns().count()) + 2)
            * (grid.tiles + 2 * grid.lanes)
            * line;
        let (mut steps, mut handing, mut rows_and_steps) = (1, 0, 0);
        for pass in 0..grid.passes {
            let own = grid.steps(pass, grid.tiles).len();
            (steps, handing) = (steps.max(own), handing.max(grid.handing_steps(pass, grid.tiles).len()));
            rows_and_steps += own * grid.height(pass);
        }
        Self {
            lanes: grid.lanes,
            passes: grid.passes,
            steps,
            vectors: rows_and_steps as f64 * grid.width as f64,
            front: (layout.saved() * size) as f64,
            border: ((handing + 8) * (layout.handed_down() * size + 32)) as f64,
            tile: (2 * (nodes + 1) * rows * line
                + (2 * nodes * reach[0] + MOST_FOLDED) * line
                + lines * (line + rows * vector + 600)
                + graph.factors.len() * 8 * HEIGHT * vector) as f64,
            operands: (2 * tables * size * grid.ends.len()
                + column_lines / if grid.is_wave() { grid.lanes } else { 1 }) as f64,
            tables: graph
                .nodes
                .iter()
                .flat_map(|node| &node.factors)
                .map(|&factor| 24 * graph.factors[factor].weights.values.len() + 512)
                .sum::<usize>() as f64,
            ledger: ((codes + 2 * graph.factors.len()) * HEIGHT * vector) as f64,
            visits: (grid.lanes * size_of::<Visit>() * 5 / 4) as f64
                * (MOST_VISITS.min(HEIGHT * grid.tiles * grid.width * graph.nodes.len()) as f64),
        }
    }
}

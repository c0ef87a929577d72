//! What a group takes, for the planner.

use super::front::FrontLayout;
use super::grid::HEIGHT;
use super::ledger::MOST_VISITS;
use super::operands::column_codes;
use super::{Float, Grid, program};
use crate::kernel::Visit;
use crate::trellis::{Graph, Kind};

/// Upper bounds, in bytes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Footprint {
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
    /// What a backward pass needs beside those.
    pub ledger: f64,
    /// The likely cells of a pass.
    pub visits: f64,
}

impl Footprint {
    /// For a grid whose records are all like this one.
    pub fn new(float: Float, grid: &Grid, graph: &Graph) -> Self {
        let (reach, size, vector) = (program::reach(graph), float.bytes(), float.bytes() * grid.lanes);
        let layout = FrontLayout::new(grid, graph.nodes.len(), reach);
        let (line, rows) = ((reach[1] + grid.width) * vector, 2 * reach[0] + HEIGHT + 1);
        let lines = graph.nodes.len() + graph.edges.len() + graph.factors.len();
        let by_columns = || graph.factors.iter().filter(|factor| factor.kind(2) != Kind::Rising);
        let tables: usize = by_columns()
            .filter(|factor| factor.axes.len() > 1)
            .map(|factor| factor.weights.values.len())
            .sum();
        let codes: usize = by_columns().map(|factor| column_codes(factor).min(256)).sum();
        let column_lines = (by_columns().count() + graph.nodes.len().min(by_columns().count()))
            * (grid.tiles + 2 * grid.lanes)
            * line;
        let (steps, last) = (grid.steps(0, grid.tiles), grid.passes - 1);
        let rows_and_steps = last * HEIGHT * steps + grid.height(last) * grid.steps(last, grid.tiles);
        Self {
            passes: grid.passes,
            steps,
            vectors: rows_and_steps as f64 * grid.width as f64,
            front: (layout.saved() * size) as f64,
            border: (grid.tiles * (layout.handed_down(grid) * size + 32)) as f64,
            tile: (2 * (graph.nodes.len() + 1) * rows * line + lines * (line + rows * vector + 600)) as f64,
            operands: (2 * tables * size * grid.ends.len()
                + column_lines / if grid.is_wave() { grid.lanes } else { 1 }) as f64,
            ledger: ((codes + graph.factors.len()) * HEIGHT * vector) as f64,
            visits: (grid.lanes * size_of::<Visit>() * 5 / 4) as f64
                * (MOST_VISITS.min(HEIGHT * grid.tiles * grid.width * graph.nodes.len()) as f64),
        }
    }
}

//! Upper bounds on what the kernel stores, for the planner.

use super::sweep::level_for;
use super::tile::TileSize;
use crate::kernel::real::lanes;
use crate::trellis::{LEAST_REACH, Trellis};

/// Sizes in planes: one node on the widest slice.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Footprint {
    pub lanes: usize,
    pub tile_size: TileSize,
    /// What a table holds of each slice.
    pub slice: f64,
    pub front: f64,
    pub ring: f64,
    /// The cells of a front that can hold posterior mass.
    pub masses: f64,
}

impl Footprint {
    pub fn new<const N: usize>(trellis: &Trellis<N>, is_double: bool) -> Self {
        let (depth, nodes, cells) =
            (trellis.depth(), trellis.nodes.len(), trellis.lattice.extent().slice_cells);
        let lanes =
            if is_double { lanes::<f64>(level_for(trellis)) } else { lanes::<f32>(level_for(trellis)) };
        let tile_size = TileSize::new(nodes, depth);
        let is_tiled = N == 2 && cells > tile_size.width as f64;
        // A piece keeps a whole plane for one cell, so what counts there is the cells near an open one.
        let shares = |node: usize| match is_tiled && depth > LEAST_REACH {
            true => trellis
                .open_cells(node, [0, tile_size.width + 2 * depth])
                .map(|open| (open as f64 / cells).min(1.0)),
            false => [1.0; 2],
        };
        let shares: Vec<[f64; 2]> = (0..nodes).map(shares).collect();
        // For each node and each distance from the front, the shares of the nodes that read it there.
        let mut wanted = vec![[0.0; 2]; nodes * depth];
        for (node, share) in trellis.nodes.iter().zip(&shares) {
            let span = trellis.lattice.slice_of(node.step());
            for from in trellis.edges[node.inputs.clone()].iter().filter_map(|edge| edge.from) {
                for wanted in &mut wanted[from * depth..][..span] {
                    *wanted = [wanted[0] + share[0], wanted[1] + share[1]];
                }
            }
        }
        let (mut front, mut masses) = (0.0, 0.0);
        for (share, wanted) in shares.iter().zip(wanted.chunks(depth)) {
            for (back, wanted) in wanted.iter().enumerate() {
                let overlap =
                    if is_tiled { 2.0 * (back + lanes) as f64 / tile_size.width as f64 } else { 0.0 };
                front +=
                    (1.0 + overlap) * if back < LEAST_REACH { share[1] } else { share[1].min(wanted[1]) };
                masses += share[0].min(wanted[0]);
            }
        }
        let possible = || trellis.reaches().into_iter().zip(&shares).filter(|(_, share)| share[0] > 0.0);
        let ring = possible().map(|(reach, _)| reach + 1).sum::<usize>() + 2 * depth + 2;
        Self { lanes, tile_size, slice: possible().count() as f64, front, ring: ring as f64, masses }
    }

    /// For a trellis that has `times` as many nodes of the same kinds.
    pub fn scaled(self, times: f64, nodes: usize, depth: usize) -> Self {
        let [slice, front, ring, masses] =
            [self.slice, self.front, self.ring, self.masses].map(|planes| planes * times);
        Self { tile_size: TileSize::new(nodes, depth), slice, front, ring, masses, ..self }
    }
}

//! The n best paths.
//!
//! Viterbi's table gives the best way to finish any path's end, so a search from the end knows each candidate's
//! exact weight, and needs to keep only n of them. A candidate is a better one up to some step, then one detour, and
//! from there on the best edges again. It is one backward pass, so it works under checkpoints.

use std::collections::HashMap;
use std::ops::Range;

use super::Path;
use super::recorder::Recorder;
use crate::engine::{DEEPEST, Demand, Engine, Precision};
use crate::error::Result;
use crate::kernel::{Combine, Kernel, Observer, Slices, Wide};
use crate::lattice::{Cell, before, corner_of, per_tape};
use crate::model::Model;
use crate::record::Record;
use crate::semiring::Semiring;
use crate::strategy::{Retreat, Work};
use crate::trellis::{Binding, Cut, Graph};

/// An edge, and which of its routes if it is a shortcut.
type Move = (u32, u32);

/// At a node or at the end; nothing once a path has reached the start.
type Place<const N: usize> = Option<(Option<usize>, Cell<N>)>;

struct Candidate<const N: usize> {
    id: usize,
    /// Its weight over the best path's.
    share: Wide,
    /// The candidate that it parts from, and how many of that one's own moves it shares.
    parent: Option<(usize, usize)>,
    moves: Vec<Move>,
    place: Place<N>,
}

struct Ranking<'a, const N: usize> {
    binding: &'a Binding<'a>,
    count: usize,
    /// From the best down.
    candidates: Vec<Candidate<N>>,
    ids: usize,
}

/// The edges into a place, and the cell that they leave.
fn inputs<const N: usize>(graph: &Graph, (node, cell): (Option<usize>, Cell<N>)) -> (Range<usize>, Cell<N>) {
    node.map_or((graph.outputs[0].clone(), cell), |node| {
        (
            graph.nodes[node].inputs.clone(),
            before(cell, graph.nodes[node].step()).expect("a node with a value has a source"),
        )
    })
}

impl<const N: usize> Ranking<'_, N> {
    /// Takes a candidate along its best edge, and considers each other way.
    fn advance(&mut self, rank: usize, (edges, source): (Range<usize>, Cell<N>), terms: &[Wide]) {
        let binding = self.binding;
        let place = |edge: usize| binding.graph.edges[edge].from.map(|from| (Some(from), source));
        let best = (0..terms.len()).fold(0, |best, at| if terms[at] > terms[best] { at } else { best });
        let Some(&top) = terms.get(best).filter(|top| !top.is_zero()) else {
            return self.candidates[rank].place = None;
        };
        let Candidate { id, share, ref moves, .. } = self.candidates[rank];
        let (parent, unit) = (
            Some((id, moves.len())),
            Wide::new(share.mantissa / top.mantissa, share.exponent - top.exponent),
        );
        for (edge, &term) in edges.clone().zip(terms).filter(|(_, term)| !term.is_zero()) {
            let routes = binding.shortcut(edge).map_or(&[][..], |shortcut| &shortcut.routes);
            for route in usize::from(edge == edges.start + best)..routes.len().max(1) {
                let loss = routes.get(route).map_or(1.0, |own| own.weight / routes[0].weight);
                let share = unit.times(term).times(Wide::from_probability(loss));
                // Rounding must not put it before its parent.
                let own_rank = self.candidates.partition_point(|other| other.share >= share).max(rank + 1);
                if own_rank < self.count {
                    self.ids += 1;
                    let moves = vec![(edge as u32, route as u32)];
                    self.candidates.insert(
                        own_rank,
                        Candidate { id: self.ids, share, parent, moves, place: place(edge) },
                    );
                    self.candidates.truncate(self.count);
                }
            }
        }
        self.candidates[rank].moves.push(((edges.start + best) as u32, 0));
        self.candidates[rank].place = place(edges.start + best);
    }

    fn into_paths(self, total: Wide) -> Vec<Path> {
        let by_id: HashMap<usize, &Candidate<N>> =
            self.candidates.iter().map(|candidate| (candidate.id, candidate)).collect();
        let (graph, mut recorders) =
            (&*self.binding.graph, Recorder::some(self.binding, self.candidates.len(), 0));
        for (candidate, recorder) in self.candidates.iter().zip(&mut recorders).filter(|_| !total.is_zero()) {
            let lineage = std::iter::successors(Some((candidate.id, candidate.moves.len())), |(id, _)| {
                by_id[id].parent
            });
            let stretches: Vec<&[Move]> = lineage.map(|(id, len)| &by_id[&id].moves[..len]).collect();
            let mut place = (None, per_tape(&graph.lengths));
            for &(edge, route) in stretches.into_iter().rev().flatten() {
                let (edge, source): (usize, Cell<N>) = (edge as usize, inputs(graph, place).1);
                place.0.into_iter().for_each(|node| recorder.node(node, place.1, &[1.0]));
                recorder.rank = route as usize;
                Observer::<N>::edge_total(recorder, edge, 1.0);
                recorder.edge(edge, source, &[1.0]);
                place = (graph.edges[edge].from, source);
            }
        }
        Recorder::into_paths(recorders, total)
    }
}

impl<const N: usize> Retreat<N> for Ranking<'_, N> {
    fn begin(&mut self, _: &dyn Kernel<N>, _: &Slices) {}

    fn cross(&mut self, kernel: &mut dyn Kernel<N>, table: &Slices, slices: Range<usize>) -> bool {
        let (lattice, mut terms, mut rank) = (&kernel.trellis().lattice, Vec::new(), 0);
        while let Some(candidate) = self.candidates.get(rank) {
            let Some(place) = candidate.place.filter(|place| lattice.slice_of(place.1) >= slices.start)
            else {
                rank += 1;
                continue;
            };
            let (edges, source) = inputs(&self.binding.graph, place);
            terms.clear();
            kernel.edge_terms(table, edges.clone(), source, &mut terms);
            self.advance(rank, (edges, source), &terms);
        }
        true
    }

    fn corner(&self) -> Option<Cell<N>> {
        corner_of(self.candidates.iter().filter_map(|candidate| Some(candidate.place?.1)))
    }
}

impl Engine {
    /// The `count` most probable paths, the best first, or all if there are fewer. Where a duration can make one run
    /// of a state in several ways, these take several places and are reported once.
    ///
    /// ```
    /// let model = nhmm::Model::<2>::open("examples/data/pair.toml")?;
    /// let paths = nhmm::Engine::new().best_paths(&model, &model.record(["GATTACA", "GATACA"])?, 3)?;
    /// assert!(paths[1].log_probability() > paths[2].log_probability());
    /// # Ok::<(), nhmm::Error>(())
    /// ```
    #[inline(never)]
    pub fn best_paths<const N: usize>(
        &self,
        model: &Model<N>,
        record: &Record<N>,
        count: usize,
    ) -> Result<Vec<Path>> {
        let (engine, wanted) = (self.clone().precision(Precision::Double), count.max(1));
        let bytes = wanted.saturating_mul(24 * record.letters() + 512);
        let demand = Demand::new(Work::Paths, bytes).without_lanes();
        // A count that cannot fit is refused below, and must not be searched for first.
        let routes = if bytes as u64 <= self.budget.total { wanted } else { 1 };
        let mut bound = engine.bind_exactly::<N>(&model.any, &record.0)?.with_best_routes(routes);
        if bound.binding.densities.as_ref().is_some_and(|densities| densities.is_within(DEEPEST)) {
            bound = bound.with_plain_densities(DEEPEST, Cut::Zeroed);
        }
        let (mut paths, _) = engine.run(&record.0, &bound, demand, |job| {
            let best = Candidate {
                id: 0,
                share: Wide::ONE,
                parent: None,
                moves: Vec::new(),
                place: Some((None, record.lengths())),
            };
            let mut ranking =
                Ranking { binding: &bound.binding, count: wanted, candidates: vec![best], ids: 0 };
            let total = job.replay(&bound.trellis, Combine::Best, &mut ranking);
            Ok((ranking.into_paths(total), total))
        })?;
        paths.sort_by(|a, b| b.log_probability().total_cmp(&a.log_probability()));
        let mut known = std::collections::HashSet::new();
        paths.retain(|path| {
            model.structure().ladders.is_empty() || known.insert(path.runs().collect::<Vec<_>>())
        });
        paths.truncate(count);
        Ok(paths)
    }
}

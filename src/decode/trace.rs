//! The backward pass along single paths: the best one, or some drawn from the posterior.

use std::ops::Range;

use crate::engine::{Job, Together};
use crate::kernel::lanes::{Outcome, Task, Walk};
use crate::kernel::{Combine, Kernel, Observer, Slices, Wide, edge_term};
use crate::lattice::{Cell, before, corner_of, per_tape};
use crate::random::Random;
use crate::strategy::Retreat;
use crate::trellis::{Graph, Trellis};

/// How a path picks among the edges into a node.
pub(crate) enum Choice {
    Best,
    Drawn(Box<Random>),
}

/// Walks one path for each observer, telling it each node and edge with mass one, from the last to
/// the first. The choices are all `Best` or all `Drawn`. Returns the forward pass's result.
#[inline(never)]
pub(crate) fn trace<const N: usize>(
    job: &Job,
    trellis: &Trellis<N>,
    walkers: Vec<(Choice, &mut dyn Observer<N>)>,
) -> Wide {
    let mut all = Walkers(
        walkers.into_iter().map(|(choice, observer)| Walker::new(trellis, choice, observer)).collect(),
    );
    let combine = all.combine();
    if N == 2 && job.lanes.is_some() {
        let mut walks: Vec<_> = all.0.iter_mut().map(|walker| (0, walker as &mut dyn Walk)).collect();
        return job.in_lanes(trellis, Task::Trace { combine, walks: &mut walks }).total;
    }
    job.replay(trellis, combine, &mut all)
}

/// The same for a group. Each path comes with its record's place there.
pub(crate) fn trace_together(
    records: &Together,
    walkers: Vec<(usize, (Choice, &mut dyn Observer<2>))>,
) -> Vec<Option<Outcome>> {
    let (places, walkers): (Vec<usize>, _) = walkers
        .into_iter()
        .map(|(place, (choice, observer))| {
            (place, Walker::new(&records.bindings[place].graph, choice, observer))
        })
        .unzip();
    let mut all = Walkers(walkers);
    let combine = all.combine();
    let mut walks: Vec<_> =
        places.into_iter().zip(all.0.iter_mut().map(|walker| walker as &mut dyn Walk)).collect();
    records.run(Task::Trace { combine, walks: &mut walks })
}

struct Walkers<'a, 'b, const N: usize>(Vec<Walker<'a, 'b, N>>);

impl<const N: usize> Walkers<'_, '_, N> {
    fn combine(&self) -> Combine {
        if matches!(self.0.first(), Some(Walker { choice: Choice::Best, .. })) {
            Combine::Best
        } else {
            Combine::Sum
        }
    }
}

/// Appends what each of some edges that leave a cell adds to its sum.
type Terms<'a, const N: usize> = dyn Fn(Range<usize>, Cell<N>, &mut Vec<Wide>) + 'a;

struct Walker<'a, 'b, const N: usize> {
    graph: &'a Graph,
    choice: Choice,
    observer: &'b mut dyn Observer<N>,
    /// Where the path stands, at a node or at the end; nothing once it has reached the start.
    place: Option<(Option<usize>, Cell<N>)>,
    terms: Vec<Wide>,
}

impl<'a, 'b, const N: usize> Walker<'a, 'b, N> {
    fn new(graph: &'a Graph, choice: Choice, observer: &'b mut dyn Observer<N>) -> Self {
        Self { graph, choice, observer, place: Some((None, per_tape(&graph.lengths))), terms: Vec::new() }
    }

    /// Takes one of the edges into its place.
    fn advance(&mut self, terms: &Terms<N>) {
        let (edges, source) = match self.place.take() {
            None => return,
            Some((None, last)) => (self.graph.outputs[0].clone(), last),
            Some((Some(node), cell)) => {
                self.observer.node(node, cell, &[1.0]);
                let Some(source) = before(cell, self.graph.nodes[node].step()) else { return };
                (self.graph.nodes[node].inputs.clone(), source)
            }
        };
        self.terms.clear();
        terms(edges.clone(), source, &mut self.terms);
        let best =
            self.terms.iter().copied().fold(Wide::ZERO, |best, term| if term > best { term } else { best });
        let chosen = match &mut self.choice {
            _ if best.is_zero() => None,
            Choice::Best => self.terms.iter().position(|&term| term == best),
            Choice::Drawn(random) => random.choose(
                &self.terms.iter().map(|term| term.over(best)).collect::<smallvec::SmallVec<[f64; 16]>>(),
            ),
        };
        self.place = chosen.and_then(|chosen| {
            let edge = edges.start + chosen;
            self.observer.edge_total(edge, 1.0);
            if self.observer.follows(edge) {
                self.observer.edge(edge, source, &[1.0]);
            }
            Some((Some(self.graph.edges[edge].from?), source))
        });
    }
}

impl<const N: usize> Walk for Walker<'_, '_, N> {
    fn cell(&self) -> Option<Cell<2>> {
        self.place.map(|(_, cell)| per_tape(&cell))
    }

    fn step(&mut self, value: &dyn Fn(usize, Cell<2>) -> Wide) {
        let graph = self.graph;
        self.advance(&|edges, source, terms| {
            terms.extend(
                edges.map(|edge| edge_term(graph, edge, source, |node| value(node, per_tape(&source)))),
            );
        });
    }
}

impl<const N: usize> Retreat<N> for Walkers<'_, '_, N> {
    fn begin(&mut self, _: &dyn Kernel<N>, _: &Slices) {}

    fn cross(&mut self, kernel: &mut dyn Kernel<N>, table: &Slices, slices: Range<usize>) -> bool {
        let lattice = &kernel.trellis().lattice;
        for walker in &mut self.0 {
            while walker.place.is_some_and(|(_, cell)| lattice.slice_of(cell) >= slices.start) {
                walker.advance(&|edges, source, terms| kernel.edge_terms(table, edges, source, terms));
            }
        }
        true
    }

    fn corner(&self) -> Option<Cell<N>> {
        corner_of(self.0.iter().filter_map(|walker| Some(walker.place?.1)))
    }
}

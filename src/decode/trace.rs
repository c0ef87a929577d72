//! The backward pass along single paths: the best one, or some drawn from the posterior.

use std::ops::Range;

use crate::engine::Job;
use crate::kernel::{Kernel, Observer, Wide, edge_term};
use crate::lattice::{Cell, before, corner_of};
use crate::random::Random;
use crate::strategy::Retreat;
use crate::trellis::Trellis;

/// How a path picks among the edges into a node.
pub(crate) enum Choice {
    Best,
    Drawn(Box<Random>),
}

/// Walks one path for each observer, telling it each node and edge with mass one, from the last to
/// the first. The choices are all `Best` or all `Drawn`. Returns the forward pass's result.
pub(crate) fn trace<O: Observer<N>, const N: usize>(
    job: &Job,
    trellis: &Trellis<N>,
    walkers: Vec<(Choice, &mut O)>,
) -> Wide {
    let walker = |(choice, observer)| Walker {
        choice,
        observer: observer as &mut dyn Observer<N>,
        place: None,
        terms: Vec::new(),
    };
    walk(job, trellis, Walkers(walkers.into_iter().map(|entry: (Choice, &mut O)| walker(entry)).collect()))
}

#[inline(never)]
fn walk<const N: usize>(job: &Job, trellis: &Trellis<N>, mut walkers: Walkers<N>) -> Wide {
    if matches!(walkers.0.first(), Some(Walker { choice: Choice::Best, .. })) {
        job.replay::<true, N>(trellis, &mut walkers)
    } else {
        job.replay::<false, N>(trellis, &mut walkers)
    }
}

struct Walkers<'a, const N: usize>(Vec<Walker<'a, N>>);

struct Walker<'a, const N: usize> {
    choice: Choice,
    observer: &'a mut dyn Observer<N>,
    /// The node and cell where the path stands; nothing once it has reached the start.
    place: Option<(usize, Cell<N>)>,
    terms: Vec<Wide>,
}

impl<const N: usize> Walker<'_, N> {
    /// Takes one of the edges that leave `source`.
    fn step<K: Kernel<N>>(&mut self, kernel: &K, table: &K::Slices, edges: Range<usize>, source: Cell<N>) {
        let trellis = kernel.trellis();
        self.terms.clear();
        self.terms.extend(
            edges
                .clone()
                .map(|edge| edge_term(trellis, edge, source, |node| kernel.value(table, node, source))),
        );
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
            Some((trellis.edges[edge].from?, source))
        });
    }
}

impl<const N: usize> Retreat<N> for Walkers<'_, N> {
    fn begin<K: Kernel<N>>(&mut self, kernel: &K, table: &K::Slices) {
        let trellis = kernel.trellis();
        self.0.iter_mut().for_each(|walker| {
            walker.step(kernel, table, trellis.outputs[0].clone(), trellis.lattice.last())
        });
    }

    fn cross<K: Kernel<N>>(&mut self, kernel: &mut K, table: &K::Slices, slices: Range<usize>) -> bool {
        let trellis = kernel.trellis();
        for walker in &mut self.0 {
            while let Some((node, cell)) =
                walker.place.take_if(|(_, cell)| trellis.lattice.slice_of(*cell) >= slices.start)
            {
                walker.observer.node(node, cell, &[1.0]);
                if let Some(source) = before(cell, trellis.nodes[node].step) {
                    walker.step(kernel, table, trellis.nodes[node].inputs.clone(), source);
                }
            }
        }
        true
    }

    fn corner(&self) -> Option<Cell<N>> {
        corner_of(self.0.iter().filter_map(|walker| Some(walker.place?.1)))
    }
}

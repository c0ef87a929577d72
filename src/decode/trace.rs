//! The backward pass along single paths: the best one, or some drawn from the posterior.

use std::ops::Range;

use crate::engine::Job;
use crate::kernel::{Combine, Kernel, Observer, Slices, Wide};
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
#[inline(never)]
pub(crate) fn trace<const N: usize>(
    job: &Job,
    trellis: &Trellis<N>,
    walkers: Vec<(Choice, &mut dyn Observer<N>)>,
) -> Wide {
    let combine =
        if matches!(walkers.first(), Some((Choice::Best, _))) { Combine::Best } else { Combine::Sum };
    let mut all = Walkers(Vec::new());
    for (choice, observer) in walkers {
        all.0.push(Walker { choice, observer, place: None, terms: Vec::new() });
    }
    job.replay(trellis, combine, &mut all)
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
    fn step(&mut self, kernel: &dyn Kernel<N>, table: &Slices, edges: Range<usize>, source: Cell<N>) {
        let trellis = kernel.trellis();
        self.terms.clear();
        kernel.edge_terms(table, edges.clone(), source, &mut self.terms);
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
    fn begin(&mut self, kernel: &dyn Kernel<N>, table: &Slices) {
        let trellis = kernel.trellis();
        self.0.iter_mut().for_each(|walker| {
            walker.step(kernel, table, trellis.outputs[0].clone(), trellis.lattice.last())
        });
    }

    fn cross(&mut self, kernel: &mut dyn Kernel<N>, table: &Slices, slices: Range<usize>) -> bool {
        let trellis = kernel.trellis();
        for walker in &mut self.0 {
            while let Some((node, cell)) =
                walker.place.take_if(|(_, cell)| trellis.lattice.slice_of(*cell) >= slices.start)
            {
                walker.observer.node(node, cell, &[1.0]);
                if let Some(source) = before(cell, trellis.nodes[node].step()) {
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

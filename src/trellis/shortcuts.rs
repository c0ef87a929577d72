//! The edges that stand for all ways through a silent [cycle](Cycle), or for the best.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::Binding;
use crate::error::{Result, error};
use crate::model::{AnyModel, Cycle, Route};
use crate::random::Random;

#[derive(Clone, Default)]
pub(crate) struct Shortcuts {
    /// Those of each cycle.
    pub(super) sums: Vec<Vec<f64>>,
    pub(super) of_edge: BTreeMap<usize, Shortcut>,
}

#[derive(Clone)]
pub(crate) struct Shortcut {
    cycle: usize,
    /// Places among the cycle's states.
    ends: [usize; 2],
    /// The best routes, if the edge has the weight of the first. Otherwise there are none.
    pub routes: Vec<Route>,
}

impl Shortcuts {
    /// Without any edges yet.
    pub(super) fn new(model: &AnyModel) -> Result<Self> {
        let sums = model
            .structure
            .cycles
            .iter()
            .map(|cycle| cycle.sums(&model.probabilities))
            .collect::<Option<_>>();
        let sums = sums.ok_or_else(|| error!(Model, "paths no longer leave a cycle of silent states"))?;
        Ok(Self { sums, of_edge: BTreeMap::new() })
    }

    /// Each shortcut that has any weight: the states at its ends, and that weight.
    pub(super) fn all<'a>(
        &'a self,
        cycles: &'a [Cycle],
    ) -> impl Iterator<Item = (Shortcut, [usize; 2], f64)> + 'a {
        cycles.iter().zip(&self.sums).enumerate().flat_map(|(cycle, (Cycle { states, .. }, sums))| {
            sums.iter().enumerate().filter(|(_, sum)| **sum > 0.0).map(move |(at, &sum)| {
                let ends = [at / states.len(), at % states.len()];
                (Shortcut { cycle, ends, routes: Vec::new() }, ends.map(|end| states[end]), sum)
            })
        })
    }
}

impl Binding<'_> {
    pub fn shortcut(&self, edge: usize) -> Option<&Shortcut> {
        self.shortcuts.of_edge.get(&edge)
    }

    pub fn shortcut_edges(&self) -> impl Iterator<Item = usize> {
        self.shortcuts.of_edge.keys().copied()
    }

    fn parts(&self, shortcut: &Shortcut) -> (&Cycle, &[f64]) {
        (&self.model.structure.cycles[shortcut.cycle], &self.shortcuts.sums[shortcut.cycle])
    }

    /// Gives each shortcut its `count` best routes, and the weight of the first.
    pub(super) fn take_best_routes(&mut self, count: usize) {
        let (model, mut found) = (self.model, BTreeMap::new());
        for (&edge, Shortcut { cycle, ends: [from, to], routes }) in
            &mut Arc::make_mut(&mut self.shortcuts).of_edge
        {
            let all = found.entry((*cycle, *from)).or_insert_with(|| {
                model.structure.cycles[*cycle].best_routes(&model.probabilities, *from, count)
            });
            *routes = std::mem::take(&mut all[*to]);
            if let Some(best) = routes.first() {
                Arc::make_mut(&mut Arc::make_mut(&mut self.graph).wiring).edges[edge].weight = best.weight;
            }
        }
    }

    /// One of an edge's best routes, or else one that is drawn, and the states that its steps leave.
    pub fn route(&self, shortcut: &Shortcut, rank: usize, random: &mut Random) -> (f64, Vec<usize>) {
        let (cycle, sums) = self.parts(shortcut);
        let route = shortcut
            .routes
            .get(rank)
            .cloned()
            .unwrap_or_else(|| cycle.draw_route(&self.model.probabilities, sums, shortcut.ends, random));
        (route.weight, route.steps.iter().map(|step| cycle.states[step.from]).collect())
    }

    /// How often a path on an edge is expected to take each transition within a cycle.
    pub fn inner_uses(&self, edge: usize) -> Vec<(usize, f64)> {
        let Some(shortcut @ Shortcut { ends: [from, to], .. }) = self.shortcut(edge) else {
            return Vec::new();
        };
        if let Some(best) = shortcut.routes.first() {
            return best.steps.iter().map(|step| (step.parameter, 1.0)).collect();
        }
        let ((cycle, sums), probabilities) = (self.parts(shortcut), &self.model.probabilities);
        let sum = |from: usize, to: usize| sums[from * cycle.states.len() + to];
        let uses = cycle.steps.iter().map(|step| {
            (
                step.parameter,
                sum(*from, step.from) * probabilities[step.parameter] * sum(step.to, *to) / sum(*from, *to),
            )
        });
        uses.filter(|uses| uses.1 > 0.0).collect()
    }

    /// The same for how often it is in each state.
    pub fn inner_visits(&self, edge: usize) -> Vec<(usize, f64)> {
        let Some(shortcut @ Shortcut { ends: [from, to], .. }) = self.shortcut(edge) else {
            return Vec::new();
        };
        let (Cycle { states, .. }, sums) = self.parts(shortcut);
        let sum = |from: usize, to: usize| sums[from * states.len() + to];
        states
            .iter()
            .enumerate()
            .map(|(via, &state)| (state, sum(*from, via) * sum(via, *to) / sum(*from, *to)))
            .collect()
    }
}

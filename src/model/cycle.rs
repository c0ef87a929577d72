//! Silent states that lead to each other.
//!
//! A path may go round them any number of times without reading. All its ways from the state where it comes in to
//! the one where it goes out are summed beforehand, so that kernels see no cycle.

use super::{AnyState, Flaw, Transition};
use crate::random::Random;

/// The kernels get an edge for each two states of a cycle.
const MOST_STATES: usize = 128;

#[derive(Clone, Debug)]
pub(crate) struct Cycle {
    pub states: Vec<usize>,
    pub steps: Vec<Step>,
}

/// A transition within a cycle, between places among its states.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Step {
    pub parameter: usize,
    pub from: usize,
    pub to: usize,
}

/// One way through a cycle.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Route {
    pub weight: f64,
    pub steps: Vec<Step>,
}

impl Cycle {
    pub(super) fn new(
        states: Vec<usize>,
        all: &[AnyState],
        transitions: &[Transition],
    ) -> Result<Self, Flaw> {
        let flaw =
            |state: usize, key, cause: String| Err(Flaw::new(&["states", all[state].name(), key], cause));
        if states.len() > MOST_STATES {
            return flaw(
                states[0],
                "next",
                format!("at most {MOST_STATES} silent states may lead to each other, not {}", states.len()),
            );
        }
        if let Some(&state) = states.iter().find(|&&state| !all[state].signals.is_empty()) {
            return flaw(state, "signals", "a silent state in a cycle takes no signal".into());
        }
        let place = |state: Option<usize>| states.iter().position(|&own| Some(own) == state);
        let step = |(parameter, own): (usize, &Transition)| {
            Some(Step { parameter, from: place(own.from)?, to: place(own.to)? })
        };
        Ok(Self { steps: transitions.iter().enumerate().filter_map(step).collect(), states })
    }

    /// The summed weight of all ways from each state to each, the empty one included, row by row. Nothing if a sum
    /// has no end.
    pub fn sums(&self, probabilities: &[f64]) -> Option<Vec<f64>> {
        let (len, mut sums) = (self.states.len(), vec![0.0; self.states.len().pow(2)]);
        self.steps.iter().for_each(|step| sums[step.from * len + step.to] = probabilities[step.parameter]);
        for via in 0..len {
            let leave = Some(1.0 - sums[via * len + via]).filter(|&leave| leave > 1e-14)?;
            let onward: Vec<f64> = sums[via * len..][..len].iter().map(|sum| sum / leave).collect();
            for row in sums.chunks_mut(len) {
                let before = row[via];
                row.iter_mut().zip(&onward).for_each(|(sum, onward)| *sum += before * onward);
            }
        }
        sums.iter_mut().step_by(len + 1).for_each(|sum| *sum += 1.0);
        sums.iter().all(|sum| sum.is_finite()).then_some(sums)
    }

    /// The `count` heaviest routes from one state to each, the heaviest first.
    pub fn best_routes(&self, probabilities: &[f64], from: usize, count: usize) -> Vec<Vec<Route>> {
        let mut best = vec![Vec::new(); self.states.len()];
        // Each route that has been found is tried with each further step.
        let mut untried =
            std::collections::VecDeque::from([(from, Route { weight: 1.0, steps: Vec::new() })]);
        while let Some((end, route)) = untried.pop_front() {
            let rank = best[end].partition_point(|known: &Route| known.weight >= route.weight);
            if rank < count && route.weight > 0.0 {
                for &step in self.steps.iter().filter(|step| step.from == end) {
                    let weight = route.weight * probabilities[step.parameter];
                    untried
                        .push_back((step.to, Route { weight, steps: [&route.steps[..], &[step]].concat() }));
                }
                best[end].insert(rank, route);
                best[end].truncate(count);
            }
        }
        best
    }

    /// A route between two states, drawn in proportion to its weight.
    pub fn draw_route(
        &self,
        probabilities: &[f64],
        sums: &[f64],
        [from, to]: [usize; 2],
        random: &mut Random,
    ) -> Route {
        let (mut route, mut place) = (Route { weight: 1.0, steps: Vec::new() }, from);
        loop {
            let onward = |step: &Step| {
                f64::from(step.from == place)
                    * probabilities[step.parameter]
                    * sums[step.to * self.states.len() + to]
            };
            let weights: Vec<f64> = self.steps.iter().map(onward).chain([f64::from(place == to)]).collect();
            let Some(&step) = random.choose(&weights).and_then(|choice| self.steps.get(choice)) else {
                return route;
            };
            (route.weight, place) = (route.weight * probabilities[step.parameter], step.to);
            route.steps.push(step);
        }
    }
}

//! Checks on the state graph.

use super::{AnyState, Flaw, START, Structure, Transition};

/// The emitting states, then the silent ones, each after every silent state that leads to it.
pub(super) fn evaluation_order(states: &[AnyState], transitions: &[Transition]) -> Result<Vec<usize>, Flaw> {
    let mut successors = vec![Vec::new(); states.len()];
    let mut waiting = vec![0; states.len()];
    for transition in transitions {
        if let (Some(from), Some(to)) = (transition.from, transition.to)
            && states[from].is_silent()
            && states[to].is_silent()
        {
            successors[from].push(to);
            waiting[to] += 1;
        }
    }
    let ready = (0..states.len()).filter(|&state| waiting[state] == 0);
    let (silent, mut order): (Vec<usize>, Vec<usize>) = ready.partition(|&state| states[state].is_silent());
    order.extend(silent);
    let mut done = 0;
    while let Some(&state) = order.get(done) {
        for &next in &successors[state] {
            waiting[next] -= 1;
            if waiting[next] == 0 {
                order.push(next);
            }
        }
        done += 1;
    }
    let Some(mut state) = waiting.iter().position(|&count| count > 0) else { return Ok(order) };

    // Every state still waiting has a predecessor that waits too, so walking back must repeat.
    let mut walk = Vec::new();
    while !walk.contains(&state) {
        walk.push(state);
        state = (0..states.len())
            .find(|&from| waiting[from] > 0 && successors[from].contains(&state))
            .unwrap_or(state);
    }
    let cycle = walk.iter().skip_while(|&&step| step != state).chain([&state]);
    let mut names: Vec<&str> = cycle.map(|&step| states[step].name()).collect();
    names.reverse();
    let cause = format!("these silent states form a cycle: {}", names.join(" -> "));
    Err(Flaw::new(&["states", states[state].name(), "next"], cause))
}

/// Marks the states that `start` leads to or, walking backwards, those that lead to `end`.
pub(super) fn reachable(structure: &Structure, probabilities: &[f64], backwards: bool) -> Vec<bool> {
    let terminal = structure.states.len();
    let mut neighbours = vec![Vec::new(); terminal + 1];
    for (transition, _) in structure.transitions.iter().zip(probabilities).filter(|entry| *entry.1 > 0.0) {
        let (from, to) =
            if backwards { (transition.to, transition.from) } else { (transition.from, transition.to) };
        neighbours[from.unwrap_or(terminal)].extend(to);
    }
    let (mut reached, mut stack) = (vec![false; terminal], vec![terminal]);
    while let Some(state) = stack.pop() {
        stack.extend(neighbours[state].iter().filter(|&&next| !std::mem::replace(&mut reached[next], true)));
    }
    reached
}

pub(super) fn check_way_to_end(structure: &Structure, probabilities: &[f64]) -> Result<(), Flaw> {
    let entered = reachable(structure, probabilities, false);
    if !structure.has_end {
        let emits =
            structure.states.iter().zip(&entered).any(|(state, &entered)| entered && !state.is_silent());
        return if emits {
            Ok(())
        } else {
            Err(Flaw::new(&[START], "no way to the end: no path reaches an emitting state"))
        };
    }
    let ends = reachable(structure, probabilities, true);
    match (0..structure.states.len()).find(|&state| entered[state] && !ends[state]) {
        None => Ok(()),
        Some(state) => {
            let name = structure.states[state].name();
            Err(Flaw::new(
                &["states", name, "next"],
                format!("no way to the end: no path leads from `{name}` to `end`"),
            ))
        }
    }
}

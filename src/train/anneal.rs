//! Random starts, and the proposals of simulated annealing.
//!
//! Following Miklós and Meyer's discussion, a proposal moves a random subset of the distributions
//! to near their EM update, so only their counters are computed.

use std::collections::HashMap;

use super::update::adjustable;
use super::{AnyCounts, densities};
use crate::error::Result;
use crate::model::{AnyModel, Class, Component, class_sum};
use crate::random::Random;

/// The spread of a proposal's log probabilities around the update, at the start and at the end.
const FIRST_SPREAD: f64 = 1.5;
const LAST_SPREAD: f64 = 0.1;

/// A number for each class, drawn in a fixed order.
fn draws(component: &Component, mut draw: impl FnMut(&Class) -> f64) -> impl Fn(&Class) -> f64 + 'static {
    let drawn: HashMap<u32, f64> = component.classes().map(|class| (class[0], draw(class))).collect();
    move |class| drawn[&class[0]]
}

/// The model with each free distribution drawn uniformly.
pub(super) fn random_start(model: &AnyModel, random: &mut Random) -> AnyModel {
    let mut probabilities = model.probabilities.clone();
    for component in adjustable(model) {
        component.maximize(
            &mut probabilities,
            draws(component, |class| (1e-9 - random.uniform().ln()) * class.len() as f64),
        );
    }
    densities::scatter(model, &mut probabilities, random);
    model.with_probabilities(probabilities)
}

/// About half of the free distributions, and at least one if there is any.
pub(super) fn random_subset<'a>(model: &'a AnyModel, random: &mut Random) -> Vec<&'a Component> {
    let all = adjustable(model);
    let certain = random.choose(&vec![1.0; all.len()]);
    all.into_iter()
        .enumerate()
        .filter(|(index, _)| Some(*index) == certain || random.uniform() < 0.5)
        .map(|entry| entry.1)
        .collect()
}

/// A model near the update of `subset`, and the temperature at which it is to be judged.
/// `progress` runs from zero to one over the annealing.
pub(super) fn propose(
    counts: &AnyCounts,
    subset: &[&Component],
    pseudocount: f64,
    progress: f64,
    random: &mut Random,
) -> Result<(AnyModel, f64)> {
    let spread = FIRST_SPREAD * (LAST_SPREAD / FIRST_SPREAD).powf(progress);
    let mut probabilities = counts.model.probabilities.clone();
    let mut observations = 0.0;
    for component in subset {
        let total: f64 = component.classes().map(|class| class_sum(class, &counts.values)).sum();
        // A floor lets a parameter that has nearly died out come back.
        let floor = 0.02 * spread.powi(2) * total / component.classes().map(Class::len).sum::<usize>() as f64;
        counts.maximize(
            component,
            &mut probabilities,
            pseudocount + floor,
            draws(component, |_| (spread * random.normal()).exp()),
        );
        observations += total;
    }
    counts.update_densities(&mut probabilities, pseudocount)?;
    // The noise alone costs about half of this, so at this temperature many proposals pass.
    Ok((counts.model.with_probabilities(probabilities), 0.5 * spread.powi(2) * observations))
}

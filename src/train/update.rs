//! The M-step, and the objective that it raises.

use super::{AnyCounts, densities};
use crate::error::{Result, bail};
use crate::model::{AnyModel, Class, Component, class_sum};

impl AnyCounts {
    pub fn update(&self, pseudocount: f64) -> Result<AnyModel> {
        check_trainable(&self.model, pseudocount)?;
        let mut probabilities = self.model.probabilities.clone();
        for component in &self.model.structure.tying.components {
            self.maximize(component, &mut probabilities, pseudocount, |_| 1.0);
        }
        self.update_densities(&mut probabilities, pseudocount)?;
        Ok(self.model.with_probabilities(probabilities))
    }

    /// Updates one component, with each class's weight multiplied by `noise`.
    pub(super) fn maximize(
        &self,
        component: &Component,
        probabilities: &mut [f64],
        pseudocount: f64,
        noise: impl Fn(&Class) -> f64,
    ) {
        let evidence =
            |class: &Class| class_sum(class, &self.values) + self.model.structure.tying.prior(class);
        if component.is_adjustable() && component.classes().any(|class| evidence(class) > 0.0) {
            component.maximize(probabilities, |class| {
                (evidence(class) + pseudocount * class.len() as f64) * noise(class)
            });
        }
    }
}

pub(super) fn check_trainable(model: &AnyModel, pseudocount: f64) -> Result<()> {
    if !model.structure.normalized {
        bail!(
            Model,
            "the model holds weights, not probabilities (`normalized = false`), so it cannot be trained"
        );
    }
    if !(0.0..1e100).contains(&pseudocount) {
        bail!(Option, "the pseudocount must be a finite number from zero up, not {pseudocount}");
    }
    Ok(())
}

/// The log density of the priors and pseudocounts, up to a constant.
pub(super) fn log_prior(model: &AnyModel, pseudocount: f64) -> f64 {
    let tying = &model.structure.tying;
    let term = |class: &Class| {
        let count = tying.prior(class) + pseudocount * class.len() as f64;
        if count > 0.0 {
            count * model.probabilities[class[0] as usize].max(f64::MIN_POSITIVE).ln()
        } else {
            0.0
        }
    };
    tying.components.iter().flat_map(Component::classes).map(term).sum::<f64>()
        + densities::log_prior(model, pseudocount)
}

/// The components that have something to estimate.
pub(super) fn adjustable(model: &AnyModel) -> Vec<&Component> {
    model.structure.tying.components.iter().filter(|component| component.is_adjustable()).collect()
}

/// A counter for each free parameter of these components, one for each tie, and those of the densities that are not fixed.
pub(super) fn counters_of(model: &AnyModel, components: &[&Component]) -> Vec<Class> {
    let members = model.structure.densities.members.iter().filter(|member| member.is_free());
    components
        .iter()
        .flat_map(|component| component.classes())
        .cloned()
        .chain(densities::counters(model, members))
        .collect()
}

//! The M-step of densities, and their random starts.

use super::AnyCounts;
use crate::density::Scatter;
use crate::error::{Result, bail};
use crate::model::{AnyModel, Class, Member};
use crate::random::Random;

impl AnyCounts {
    pub(super) fn update_densities(&self, parameters: &mut [f64], pseudocount: f64) -> Result<()> {
        let densities = &self.model.structure.densities;
        let update = |member: &Member| {
            let (own, sums) =
                (&mut parameters[member.parameters.clone()], &self.values[member.statistics.clone()]);
            member.law.update(own, sums, &member.fixed, pseudocount)
        };
        let mut scatters: Vec<Vec<Scatter>> = densities.members.iter().map(update).collect();
        for tie in &densities.ties {
            let own: Vec<Vec<Scatter>> =
                tie.iter().map(|&member| std::mem::take(&mut scatters[member])).collect();
            // What is tied to a fixed variance is fixed too.
            if own.iter().all(|scatters| !scatters.is_empty()) {
                let pooled = own.into_iter().flatten().reduce(|all, own| all.pooled(&own));
                set_tied(
                    &tie.iter().map(|&member| &densities.members[member]).collect::<Vec<_>>(),
                    pooled,
                    parameters,
                );
            }
        }
        for (index, (member, scatters)) in densities.members.iter().zip(scatters).enumerate() {
            for (place, scatter) in member.spreads().zip(scatters) {
                member
                    .law
                    .gaussian()
                    .iter()
                    .for_each(|law| law.set_spread(&mut parameters[place.clone()], &scatter));
            }
            if let Err((key, cause)) = member.law.accepts(&parameters[member.parameters.clone()]) {
                bail!(
                    Model,
                    "the update of the density `{}` went wrong: {key}: {cause}",
                    densities.name_of(index)
                );
            }
        }
        Ok(())
    }
}

fn set_tied(members: &[&Member], scatter: Option<Scatter>, parameters: &mut [f64]) {
    let mut laws = members.iter().filter_map(|member| member.law.gaussian());
    let places: Vec<_> = members.iter().flat_map(|member| member.spreads()).collect();
    let (Some(mut strictest), Some(scatter)) = (laws.next().cloned(), scatter) else { return };
    laws.for_each(|law| strictest.conform_to(law));
    strictest.set_spread(&mut parameters[places[0].clone()], &scatter);
    places.iter().for_each(|place| parameters.copy_within(places[0].clone(), place.start));
}

pub(super) fn log_prior(model: &AnyModel, pseudocount: f64) -> f64 {
    let own =
        |member: &Member| member.law.log_prior(&model.probabilities[member.parameters.clone()], pseudocount);
    model.structure.densities.members.iter().filter(|member| member.is_free()).map(own).sum()
}

/// A counter only grows, so each statistic has two: the second, which lies beyond all counts, for what it loses.
pub(super) fn counters<'a>(
    model: &AnyModel,
    members: impl Iterator<Item = &'a Member>,
) -> impl Iterator<Item = Class> {
    let beyond = model.structure.densities.statistics.len();
    let statistics = members.flat_map(|member| member.statistics.clone());
    statistics
        .flat_map(move |statistic| [statistic, statistic + beyond])
        .map(|counter| smallvec::smallvec![counter as u32])
}

/// Moves each density to a row drawn from any that reads the same columns, since the model is all that is known of the data.
pub(super) fn scatter(model: &AnyModel, parameters: &mut [f64], random: &mut Random) {
    let members = &model.structure.densities.members;
    for Member { law, parameters: place, fixed, .. } in members {
        let is_alike =
            |other: &Member| other.law.columns() == law.columns() && other.law.domain() == law.domain();
        let chances: Vec<f64> = members.iter().map(|other| is_alike(other).into()).collect();
        law.move_to(&mut parameters[place.clone()], fixed, || {
            let other = &members[random.choose(&chances)?];
            other.law.draw(&model.probabilities[other.parameters.clone()], random)
        });
    }
}

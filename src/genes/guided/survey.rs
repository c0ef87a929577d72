//! The posteriors of one window.

use std::collections::HashMap;

use super::caution::Caution;
use super::evidence::Evidence;
use super::known::Projection;
use super::partner::Partnered;
use super::scheme::{Role, Scheme};
use crate::alphabet::Alphabet;
use crate::engine::Engine;
use crate::error::Result;
use crate::genes::labels::Part;
use crate::record::{Labels, Record, Sequence, Track};
use crate::train::AnyCounts;

pub(super) struct Survey {
    /// For each role and position, the probability that a state of that role reaches it.
    pub masses: Vec<Vec<f32>>,
    pub counts: AnyCounts,
}

/// What is known beside the letters.
#[derive(Clone, Copy)]
pub(super) enum Task<'a> {
    /// Transitions and durations are counted, along the paths that agree with any labels.
    Training(Option<&'a Labels>),
    /// The same without labels, and with [`Caution`].
    CautiousTraining,
    Prediction(Option<&'a Projection>),
}

impl Survey {
    /// Nothing if the labels allow no path.
    pub fn new(engine: &Engine, scheme: &Scheme, window: &Partnered, task: Task) -> Result<Option<Self>> {
        let mut record =
            Record::new([Sequence::from_symbols("", &Alphabet::dna(), window.strands[0].own.clone())]);
        if let Task::Training(Some(labels)) = task {
            record = record.labelled(0, labels.clone());
        }
        let (evidence, mut tracks) = (Evidence::new(scheme, window), HashMap::new());
        let caution = matches!(task, Task::CautiousTraining).then(|| Caution::new(window, &evidence));
        for (state, role) in scheme.single.states().iter().zip(&scheme.role_of_state) {
            let Some(role) =
                role.map(|role| &scheme.roles[role]).filter(|role| role.label.part != Part::Edge)
            else {
                continue;
            };
            let track = tracks.entry((role.label, role.reads, role.table)).or_insert_with(|| {
                let mut weights = evidence.weights(role);
                if let (Task::Prediction(Some(known)), Some(weights)) = (task, &mut weights) {
                    known.weigh(role, weights);
                } else if let Some((caution, weights)) = caution.as_ref().zip(weights.as_mut()) {
                    caution.weigh(role, weights);
                }
                weights.map(|weights| Track::along(0, weights))
            });
            record =
                track.iter().fold(record, |record, track| record.weigh_state(state.name(), track.clone()));
        }
        let mut masses = vec![vec![0.0f32; window.len() + 1]; scheme.roles.len()];
        let bytes = masses.iter().map(|own| size_of_val(&own[..])).sum();
        let mut visit = |state: usize, first: usize, own: &[f64]| {
            if let Some(role) = scheme.role_of_state[state] {
                masses[role][first..].iter_mut().zip(own).for_each(|(sum, &mass)| *sum += mass as f32);
            }
        };
        let counts = engine.for_decoding().visit_and_count(
            (&scheme.single.any, &record.0),
            !matches!(task, Task::Prediction(_)),
            bytes,
            &mut visit,
        )?;
        Ok(counts.map(|counts| Self { masses, counts }))
    }

    /// Each role, with the positions that it reaches with at least this probability.
    pub fn likely<'a>(
        &'a self,
        scheme: &'a Scheme,
        least: f32,
    ) -> impl Iterator<Item = (&'a Role, impl Iterator<Item = (usize, f64)>)> {
        let likely = move |own: &'a Vec<f32>| {
            own.iter()
                .enumerate()
                .filter(move |entry| *entry.1 >= least)
                .map(|(position, &mass)| (position, f64::from(mass)))
        };
        scheme.roles.iter().zip(self.masses.iter().map(likely))
    }
}

//! How often a model's transitions and durations were taken.

use super::splicing::{Class, Introns, classes};
use crate::genes::GeneticCode;
use crate::genes::labels::mirror;
use crate::train::AnyCounts;

/// The most letters between the sites' states that a short intron has on average.
const SHORT_BODY: f64 = 60.0;

/// The counts of the model before, for both strands together.
#[derive(Clone, Copy)]
pub(super) struct Usage<'a>(pub Option<&'a AnyCounts>);

impl Usage<'_> {
    pub fn of(self, from: &str, to: &str) -> f64 {
        let count = |from: &str, to: &str| {
            self.0.and_then(|counts| Some(counts.values[counts.model.structure.transition_index(from, to)?]))
        };
        count(from, to).unwrap_or(0.0).midpoint(count(&mirror(to), &mirror(from)).unwrap_or(0.0))
    }

    /// Those of a duration's lengths, and of `stay` and `leave`.
    pub fn of_duration(self, name: &str) -> (Vec<f64>, [f64; 2]) {
        let found = self.0.and_then(|counts| Some((&counts.values, counts.model.structure.ladder(name)?)));
        found.map_or_else(Default::default, |(counts, ladder)| {
            (counts[ladder.lengths()].to_vec(), [counts[ladder.stay()], counts[ladder.leave()]])
        })
    }

    /// Whether most introns take the part of medium lengths, and are short there.
    pub fn has_short_introns(self, code: GeneticCode) -> bool {
        let flow = |from: &str, to: &str| -> f64 {
            classes(code)
                .iter()
                .map(|class| self.of(&from.replace('#', &class.name), &to.replace('#', &class.name)))
                .sum()
        };
        let (all, medium) = (flow("splice+", "donor#+"), flow("donor#+", "intron#_medium+"));
        // Durations are counted for both strands together.
        let letters = self.of_duration("intron_medium").1.iter().sum::<f64>() / 2.0;
        2.0 * medium > all && letters < SHORT_BODY * medium
    }

    /// The length that half of the introns stay within, if that is in the table.
    pub fn median_intron(self, introns: Introns, classes: &[Class]) -> Option<usize> {
        let all: f64 =
            classes.iter().map(|class| 2.0 * self.of("splice+", &format!("donor{}+", class.name))).sum();
        let mut sums = self
            .of_duration("intron_short")
            .0
            .into_iter()
            .take(introns.listed)
            .scan(0.0, |sum, count| Some(*sum + count).inspect(|next| *sum = *next));
        sums.position(|sum| sum >= all / 2.0).map(|steps| introns.shortest() + steps)
    }
}

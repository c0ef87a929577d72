//! The learning curve.

use nhmm::Iteration;

use super::axes::Scale;
use super::{BLUE, Figure, ORANGE};

const PANEL: f64 = 290.0;

/// The log likelihood by iteration, with a line for each start, and below it that of held-out records.
pub fn learning_curve(history: &[Iteration]) -> Figure {
    let training: fn(&Iteration) -> Option<f64> = |iteration| Some(iteration.log_likelihood);
    let mut panels = vec![("log likelihood, training", BLUE, training)];
    if history.iter().any(|iteration| iteration.held_out.is_some()) {
        panels.push(("log likelihood, held out", ORANGE, |iteration| iteration.held_out));
    }
    let mut figure = Figure::new(720.0, PANEL * panels.len() as f64);
    let last = history.iter().map(|iteration| iteration.number).max().unwrap_or(1);
    let x = Scale { values: (0.0, last as f64 + 0.5), page: (110.0, 700.0) };
    for (index, (title, colour, value)) in panels.into_iter().enumerate() {
        let values = history.iter().filter_map(value);
        let (low, high) =
            (values.clone().reduce(f64::min).unwrap_or(0.0), values.reduce(f64::max).unwrap_or(0.0));
        let (margin, top) = (0.05 * (high - low) + 1e-3, PANEL * index as f64 + 15.0);
        let y = Scale { values: (low - margin, high + margin), page: (top + PANEL - 65.0, top) };
        figure.frame((x, 1.0, "iteration"), (y, 1e-4, title));
        for start in history.chunk_by(|a, b| a.start == b.start) {
            let points: Vec<_> = start
                .iter()
                .filter_map(|step| Some((x.at(step.number as f64), y.at(value(step)?))))
                .collect();
            points
                .iter()
                .for_each(|&(x, y)| figure.rectangle((x - 2.0, y - 2.0), (x + 2.0, y + 2.0), colour));
            figure.line(points, colour, 1.5);
        }
    }
    figure
}

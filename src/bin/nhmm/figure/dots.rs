//! The posterior dot plot.

use std::collections::BTreeMap;

use nhmm::align::Alignment;

use super::axes::Scale;
use super::{Anchor, BLUE, Colour, Figure, INK};

const SIDE: f64 = 600.0;
/// Letters share a dot where a dot of their own would be narrower than this.
const LEAST_DOT: f64 = 2.0;

/// Low probabilities stay visible on a square-root scale.
fn shade(probability: f64) -> Colour {
    let depth = 0.08 + 0.92 * probability.min(1.0).sqrt();
    BLUE.map(|channel| (255.0 - depth * f64::from(255 - channel / 4 * 3)) as u8)
}

pub fn dot_plot(alignment: &Alignment) -> Figure {
    let entries = alignment.entries();
    let lengths = [0, 1].map(|row| entries[row].text().len().max(1));
    let x = Scale { values: (0.0, lengths[0] as f64), page: (90.0, 90.0 + SIDE) };
    let y = Scale { values: (0.0, lengths[1] as f64), page: (40.0 + SIDE, 40.0) };
    let mut figure = Figure::new(SIDE + 190.0, SIDE + 95.0);
    let second =
        format!("{}{}", entries[1].name(), if alignment.is_reverse() { ", reverse strand" } else { "" });
    figure.frame((x, 1.0, entries[0].name()), (y, 1.0, &second));
    let band = if alignment.is_banded() { ", within a band" } else { "" };
    figure.text((90.0, 26.0), &format!("Probability that two letters are aligned{band}"), Anchor::Start, INK);

    // A shared dot shows the mean probability that its letters are aligned within it.
    let sizes = lengths.map(|length| (length as f64 * LEAST_DOT / SIDE).ceil() as usize);
    let mut dots = BTreeMap::new();
    for (letters, probability) in alignment.likely_pairs() {
        *dots.entry([0, 1].map(|row| letters[row] / sizes[row])).or_insert(0.0) +=
            f64::from(probability) / sizes[0].min(sizes[1]) as f64;
    }
    for (dot, probability) in dots.into_iter().filter(|dot| dot.1 >= 0.002) {
        let corner =
            |step: usize| [0, 1].map(|row| ((dot[row] + step) * sizes[row]).min(lengths[row]) as f64);
        let ([left, bottom], [right, top]) = (corner(0), corner(1));
        figure.rectangle((x.at(left), y.at(top)), (x.at(right), y.at(bottom)), shade(probability));
    }
    for (index, probability) in [1.0, 0.5, 0.2, 0.05, 0.01].into_iter().enumerate() {
        let top = 40.0 + 24.0 * index as f64;
        figure.rectangle((SIDE + 112.0, top), (SIDE + 130.0, top + 18.0), shade(probability));
        figure.text((SIDE + 138.0, top + 14.0), &probability.to_string(), Anchor::Start, INK);
    }
    figure
}

//! Scales, ticks and frames.

use super::{Anchor, Colour, Figure, GRID, INK};

/// A linear map from values to the page.
#[derive(Clone, Copy)]
pub struct Scale {
    pub values: (f64, f64),
    pub page: (f64, f64),
}

impl Scale {
    pub fn at(self, value: f64) -> f64 {
        let span = self.values.1 - self.values.0;
        self.page.0
            + (self.page.1 - self.page.0) * if span > 0.0 { (value - self.values.0) / span } else { 0.5 }
    }

    /// A handful of round values, at least `least_step` apart, each with its label.
    pub fn ticks(self, least_step: f64) -> Vec<(f64, String)> {
        let rough = ((self.values.1 - self.values.0) / 7.0).max(least_step);
        let unit = 10f64.powf(rough.log10().floor());
        let step = [1.0, 2.0, 5.0]
            .into_iter()
            .map(|multiple| multiple * unit)
            .find(|&step| step >= rough)
            .unwrap_or(10.0 * unit);
        let decimals = (-step.log10().floor()).max(0.0) as usize;
        let values = (0..9).map(|tick| ((self.values.0 / step).ceil() + f64::from(tick)) * step + 0.0);
        values
            .filter(|&value| value <= self.values.1)
            .map(|value| (value, format!("{value:.decimals$}")))
            .collect()
    }
}

impl Figure {
    /// A frame with a grid, tick labels and titles. Each axis comes with its least step and title.
    pub(super) fn frame(&mut self, x: (Scale, f64, &str), y: (Scale, f64, &str)) {
        self.axes(x, y, Some(GRID));
    }

    /// The same with any grid, or none.
    pub(super) fn axes(
        &mut self,
        (x, x_step, x_title): (Scale, f64, &str),
        (y, y_step, y_title): (Scale, f64, &str),
        grid: Option<Colour>,
    ) {
        let ((left, right), (bottom, top)) = (x.page, y.page);
        for (value, label) in x.ticks(x_step) {
            self.line(
                [(x.at(value), if grid.is_some() { top } else { bottom + 4.0 }), (x.at(value), bottom)],
                grid.unwrap_or(INK),
                1.0,
            );
            self.text((x.at(value), bottom + 18.0), &label, Anchor::Middle, INK);
        }
        for (value, label) in y.ticks(y_step) {
            self.line(
                [(left, y.at(value)), (if grid.is_some() { right } else { left - 4.0 }, y.at(value))],
                grid.unwrap_or(INK),
                1.0,
            );
            self.text((left - 6.0, y.at(value) + 4.0), &label, Anchor::End, INK);
        }
        self.line([(left, top), (right, top), (right, bottom), (left, bottom), (left, top)], INK, 1.0);
        self.text((left.midpoint(right), bottom + 40.0), x_title, Anchor::Middle, INK);
        self.text((18.0, top.midpoint(bottom)), y_title, Anchor::Upwards, INK);
    }
}

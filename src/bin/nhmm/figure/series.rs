//! A tape of numbers on the colours of its states.

use nhmm::ndarray::ArrayView1;
use nhmm::{Segment, Sequence};

use super::axes::Scale;
use super::{Anchor, Colour, Figure, INK};

const WIDTH: f64 = 1000.0;
const LEFT: f64 = 90.0;
const RIGHT: f64 = WIDTH - 30.0;
const PIXELS: usize = (RIGHT - LEFT) as usize;
const MOST_PANELS: usize = 12;
const LEGEND_COLUMNS: usize = 8;

/// Pale, and each far from the one before in hue.
fn colour(index: usize) -> Colour {
    let (hue, depth) = (0.58 + index as f64 * 0.381_966, [50.0, 75.0][index / 5 % 2]);
    [0.0, 1.0, 2.0]
        .map(|third: f64| (255.0 - depth * (1.0 - (std::f64::consts::TAU * (hue - third / 3.0)).cos())) as u8)
}

/// A panel for each column of each record, as far as there is room.
pub struct SeriesPlot {
    names: Vec<String>,
    figure: Figure,
    panels: usize,
    /// The panels that there was no room for.
    pub left_out: usize,
}

impl SeriesPlot {
    /// For segments with these names.
    pub fn new(names: Vec<String>) -> Self {
        let mut figure = Figure::new(WIDTH, 20.0 * names.len().div_ceil(LEGEND_COLUMNS) as f64 + 15.0);
        for (index, name) in names.iter().enumerate() {
            let (x, y) = (
                LEFT + 110.0 * (index % LEGEND_COLUMNS) as f64,
                10.0 + 20.0 * (index / LEGEND_COLUMNS) as f64,
            );
            figure.rectangle((x, y), (x + 18.0, y + 14.0), colour(index));
            figure.text((x + 24.0, y + 12.0), &name.chars().take(11).collect::<String>(), Anchor::Start, INK);
        }
        Self { names, figure, panels: 0, left_out: 0 }
    }

    pub fn figure(&self) -> &Figure {
        &self.figure
    }

    pub fn add(&mut self, sequence: &Sequence, segments: impl Iterator<Item = Segment>) {
        let Some(numbers) = sequence.numbers().filter(|numbers| !numbers.is_empty()) else { return };
        let shown = numbers.ncols().min(MOST_PANELS - self.panels);
        (self.panels, self.left_out) = (self.panels + shown, self.left_out + numbers.ncols() - shown);
        let whole = sequence.coordinates(0..sequence.len());
        let x = Scale { values: (whole.start as f64, whole.end as f64), page: (LEFT, RIGHT) };
        let stripes = if shown > 0 { self.stripes(sequence, segments, x) } else { Vec::new() };
        for (index, column) in numbers.columns().into_iter().enumerate().take(shown) {
            let (top, height) = (self.figure.size.1, if shown > 3 { 110.0 } else { 210.0 });
            self.figure.size.1 += height + if index + 1 == shown { 55.0 } else { 30.0 };
            for &(left, right, state) in &stripes {
                self.figure.rectangle((left, top), (right, top + height), colour(state));
            }
            let finite = column.iter().copied().filter(|value| value.is_finite());
            let (low, high) =
                (finite.clone().reduce(f64::min).unwrap_or(0.0), finite.reduce(f64::max).unwrap_or(0.0));
            let margin = 0.05 * if high > low { high - low } else { low.abs().max(1.0) };
            let y = Scale { values: (low - margin, high + margin), page: (top + height, top) };
            let title = sequence
                .alphabet()
                .column_names()
                .get(index)
                .cloned()
                .unwrap_or_else(|| format!("column {}", index + 1));
            let y_step = (high - low + 2.0 * margin) * 22.0 / height;
            self.figure.axes(
                (x, 1.0, if index + 1 == shown { sequence.name() } else { "" }),
                (y, y_step, &title),
                None,
            );
            self.trace(sequence, column, (x, y));
        }
    }

    /// Runs of pixels, each in the state that covers most of it.
    fn stripes(
        &self,
        sequence: &Sequence,
        segments: impl Iterator<Item = Segment>,
        x: Scale,
    ) -> Vec<(f64, f64, usize)> {
        let mut shares = vec![vec![0.0; self.names.len()]; PIXELS];
        for segment in segments {
            let (place, state) = (
                sequence.coordinates(segment.letters),
                self.names.iter().position(|name| *name == segment.name),
            );
            let [left, right] = [place.start, place.end].map(|end| x.at(end as f64) - LEFT);
            for (pixel, shares) in
                shares.iter_mut().enumerate().take(right.ceil() as usize).skip(left as usize)
            {
                shares[state.unwrap_or(0)] += right.min(pixel as f64 + 1.0) - left.max(pixel as f64);
            }
        }
        let most = |shares: &Vec<f64>| {
            (0..shares.len())
                .filter(|&state| shares[state] > 0.0)
                .max_by(|&a, &b| shares[a].total_cmp(&shares[b]))
        };
        let (states, mut left): (Vec<Option<usize>>, _) = (shares.iter().map(most).collect(), LEFT);
        let stripe = |run: &[Option<usize>]| {
            left += run.len() as f64;
            Some((left - run.len() as f64, left, run[0]?))
        };
        states.chunk_by(|a, b| a == b).filter_map(stripe).collect()
    }

    /// A line through the least and the greatest value of each pixel, which breaks where a whole pixel's are missing.
    fn trace(&mut self, sequence: &Sequence, values: ArrayView1<f64>, (x, y): (Scale, Scale)) {
        // Each pixel's place, and the top and the bottom of its values.
        let mut pixels: Vec<[f64; 3]> = Vec::new();
        for (row, &value) in values.iter().enumerate() {
            let place = sequence.coordinates(row..row + 1);
            let (at, level) = (
                x.at((place.start + place.end) as f64 / 2.0),
                if value.is_finite() { y.at(value) } else { f64::NAN },
            );
            match pixels.last_mut().filter(|last| last[0].floor() == at.floor()) {
                Some([_, top, bottom]) => (*top, *bottom) = (top.min(level), bottom.max(level)),
                None => pixels.push([at, level, level]),
            }
        }
        for run in pixels.split(|pixel| pixel[1].is_nan()).filter(|run| !run.is_empty()) {
            let points = run.iter().flat_map(|&[at, top, bottom]| [(at - 0.25, top), (at + 0.25, bottom)]);
            self.figure.line(points, INK, 0.8);
        }
    }
}

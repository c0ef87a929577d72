//! The dot plot of two whole genomes.

use std::collections::{BTreeSet, HashMap};

use nhmm::Entry;
use nhmm::align::Alignment;

use super::axes::Scale;
use super::{Anchor, BLUE, Figure, GRID, INK, ORANGE};

const SIDE: f64 = 800.0;
const LEFT: f64 = 190.0;
const TOP: f64 = 50.0;
/// A record has a line and its name if it is this wide on the page.
const NAMED: f64 = 14.0;

/// The records of a genome, one after another along an axis.
struct Axis<'a> {
    entries: &'a [Entry],
    offsets: HashMap<&'a str, usize>,
    scale: Scale,
}

impl<'a> Axis<'a> {
    fn new(entries: &'a [Entry], page: (f64, f64)) -> Self {
        let (mut offsets, mut total) = (HashMap::new(), 0);
        for entry in entries {
            offsets.insert(entry.name(), total);
            total += entry.text().len();
        }
        Self { entries, offsets, scale: Scale { values: (0.0, total as f64), page } }
    }

    fn at(&self, name: &str, position: usize) -> f64 {
        self.scale.at((self.offsets[name] + position) as f64)
    }

    /// The records that have room for a name, with their ends on the page.
    fn named(&self) -> impl Iterator<Item = (String, [f64; 2])> {
        let ends = |entry: &Entry| [0, entry.text().len()].map(|position| self.at(entry.name(), position));
        let all =
            self.entries.iter().map(move |entry| (entry.name().chars().take(20).collect(), ends(entry)));
        all.filter(|(_, [start, end])| (end - start).abs() >= NAMED)
    }
}

/// Blocks are kept as whole pixels, so that their number does not count.
pub struct BlockPlot<'a> {
    axes: [Axis<'a>; 2],
    lines: BTreeSet<(bool, [[u16; 2]; 2])>,
}

impl<'a> BlockPlot<'a> {
    pub fn new([first, second]: [&'a [Entry]; 2]) -> Self {
        Self {
            axes: [Axis::new(first, (LEFT, LEFT + SIDE)), Axis::new(second, (TOP + SIDE, TOP))],
            lines: BTreeSet::new(),
        }
    }

    pub fn add(&mut self, block: &Alignment) {
        let ends = |row: usize| {
            let (name, letters) = block.span(row);
            [letters.start, letters.end].map(|position| self.axes[row].at(name, position).round() as u16)
        };
        self.lines.extend((!block.core().is_empty()).then(|| (block.is_reverse(), [ends(0), ends(1)])));
    }

    pub fn finish(self, titles: [String; 2]) -> Figure {
        let (mut figure, right, bottom) =
            (Figure::new(LEFT + SIDE + 30.0, TOP + SIDE + 190.0), LEFT + SIDE, TOP + SIDE);
        for (name, ends) in self.axes[0].named() {
            ends.into_iter().for_each(|x| figure.line([(x, TOP), (x, bottom)], GRID, 1.0));
            figure.text(
                (ends[0].midpoint(ends[1]) + 4.0, bottom + 10.0 + 3.5 * name.len() as f64),
                &name,
                Anchor::Upwards,
                INK,
            );
        }
        for (name, ends) in self.axes[1].named() {
            ends.into_iter().for_each(|y| figure.line([(LEFT, y), (right, y)], GRID, 1.0));
            figure.text((LEFT - 6.0, ends[0].midpoint(ends[1]) + 4.0), &name, Anchor::End, INK);
        }
        figure.line([(LEFT, TOP), (right, TOP), (right, bottom), (LEFT, bottom), (LEFT, TOP)], INK, 1.0);
        let title = |side: usize| format!("{}, {} letters", titles[side], self.axes[side].scale.values.1);
        figure.text((LEFT.midpoint(right), bottom + 175.0), &title(0), Anchor::Middle, INK);
        figure.text((20.0, TOP.midpoint(bottom)), &title(1), Anchor::Upwards, INK);
        figure.text((LEFT, TOP - 14.0), "same strand", Anchor::Start, BLUE);
        figure.text((LEFT + 110.0, TOP - 14.0), "other strand", Anchor::Start, ORANGE);
        for (is_reverse, ends) in self.lines {
            let [[left, right], [low, high]] = ends.map(|ends| ends.map(f64::from));
            // Half a pixel more at each end makes a short block a dot.
            let ([from, to], colour) =
                if is_reverse { ([high - 0.5, low + 0.5], ORANGE) } else { ([low + 0.5, high - 0.5], BLUE) };
            figure.line([(left - 0.5, from), (right + 0.5, to)], colour, 1.5);
        }
        figure
    }
}

//! Pictures, as SVG or PNG.

mod axes;
mod blocks;
mod curve;
mod dots;
mod genes;
mod png;
mod series;
mod svg;

use std::path::{Path, PathBuf};

use nhmm::Result;

pub use self::blocks::BlockPlot;
pub use self::curve::learning_curve;
pub use self::dots::dot_plot;
pub use self::genes::gene_structures;
pub use self::series::SeriesPlot;
use crate::output::{Output, misuse};

type Point = (f64, f64);
type Colour = [u8; 3];

const INK: Colour = [0x22, 0x22, 0x22];
const GRID: Colour = [0xe2, 0xe2, 0xe2];
const BLUE: Colour = [0x00, 0x5f, 0xa8];
const ORANGE: Colour = [0xd5, 0x5e, 0x00];

/// Which part of a text is at its point.
#[derive(Clone, Copy, PartialEq)]
enum Anchor {
    Start,
    Middle,
    End,
    /// The middle, with the text running upwards.
    Upwards,
}

enum Shape {
    Polygon(Vec<Point>, Colour),
    /// With its width.
    Line(Vec<Point>, Colour, f64),
    /// The point is on the baseline.
    Text(Point, String, Anchor, Colour),
}

/// Shapes on a white page, with y running down.
pub struct Figure {
    size: Point,
    shapes: Vec<Shape>,
}

impl Figure {
    fn new(width: f64, height: f64) -> Self {
        Self { size: (width, height), shapes: Vec::new() }
    }

    fn rectangle(&mut self, (left, top): Point, (right, bottom): Point, colour: Colour) {
        self.shapes
            .push(Shape::Polygon(vec![(left, top), (right, top), (right, bottom), (left, bottom)], colour));
    }

    fn line(&mut self, points: impl IntoIterator<Item = Point>, colour: Colour, width: f64) {
        self.shapes.push(Shape::Line(points.into_iter().collect(), colour, width));
    }

    fn text(&mut self, at: Point, text: &str, anchor: Anchor, colour: Colour) {
        let text =
            text.chars().map(|letter| if letter.is_control() || letter >= '\u{fffe}' { ' ' } else { letter });
        self.shapes.push(Shape::Text(at, text.take(90).collect(), anchor, colour));
    }
}

/// A file that a figure will be drawn to, in the format that its name says.
pub struct Picture {
    output: Output,
    is_png: bool,
}

impl Picture {
    pub fn create<'a>(path: &Path, inputs: impl IntoIterator<Item = &'a PathBuf>) -> Result<Self> {
        let is_png =
            match path.extension().and_then(|extension| extension.to_str()).map(str::to_lowercase).as_deref()
            {
                Some("png") => true,
                Some("svg") => false,
                _ => {
                    return Err(misuse(format!("{}: a picture's name ends in .svg or .png", path.display())));
                }
            };
        Ok(Self { output: Output::create(Some(path), inputs)?, is_png })
    }

    pub fn finish(self, figure: &Figure) -> Result<()> {
        if self.is_png {
            self.output.finish_with(png::encode(figure)?)
        } else {
            self.output.finish_with(svg::encode(figure))
        }
    }
}

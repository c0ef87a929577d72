//! A figure as SVG.

use super::{Anchor, Colour, Figure, Point, Shape};

pub fn encode(figure: &Figure) -> String {
    let (width, height) = figure.size;
    let mut svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {width} {height}\" \
         font-family=\"sans-serif\" font-size=\"13\">\n<rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n"
    );
    svg.extend(figure.shapes.iter().map(element));
    svg + "</svg>\n"
}

fn element(shape: &Shape) -> String {
    let hex = |[red, green, blue]: &Colour| format!("#{red:02x}{green:02x}{blue:02x}");
    let list =
        |points: &[Point]| points.iter().map(|(x, y)| format!("{x:.1},{y:.1}")).collect::<Vec<_>>().join(" ");
    match shape {
        Shape::Polygon(points, colour) => {
            format!("<polygon points=\"{}\" fill=\"{}\"/>\n", list(points), hex(colour))
        }
        Shape::Line(points, colour, width) => {
            format!(
                "<polyline points=\"{}\" fill=\"none\" stroke=\"{}\" stroke-width=\"{width}\"/>\n",
                list(points),
                hex(colour)
            )
        }
        Shape::Text((x, y), text, anchor, colour) => {
            let placement = match anchor {
                Anchor::Start => String::new(),
                Anchor::Middle => " text-anchor=\"middle\"".into(),
                Anchor::End => " text-anchor=\"end\"".into(),
                Anchor::Upwards => format!(" text-anchor=\"middle\" transform=\"rotate(-90 {x:.1} {y:.1})\""),
            };
            let text = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
            format!("<text x=\"{x:.1}\" y=\"{y:.1}\" fill=\"{}\"{placement}>{text}</text>\n", hex(colour))
        }
    }
}

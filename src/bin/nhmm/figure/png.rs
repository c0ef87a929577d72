//! A figure as PNG, with a built-in font so that it needs nothing from the system.

use std::convert::Infallible;

use embedded_graphics::mono_font::MonoTextStyle;
use embedded_graphics::mono_font::iso_8859_1::FONT_7X14;
use embedded_graphics::pixelcolor::Rgb888;
use embedded_graphics::prelude::*;
use embedded_graphics::primitives::{Polyline, PrimitiveStyle, Triangle};
use embedded_graphics::text::{Alignment, Text};

use super::{Anchor, Colour, Figure, Shape};

struct Raster {
    size: Size,
    bytes: Vec<u8>,
    /// The point that pixels are turned around, to make text run upwards.
    pivot: Option<Point>,
}

impl OriginDimensions for Raster {
    fn size(&self) -> Size {
        self.size
    }
}

impl DrawTarget for Raster {
    type Color = Rgb888;
    type Error = Infallible;

    fn draw_iter<I: IntoIterator<Item = Pixel<Rgb888>>>(&mut self, pixels: I) -> Result<(), Infallible> {
        for Pixel(at, colour) in pixels {
            let at = self.pivot.map_or(at, |pivot| pivot + Point::new(at.y - pivot.y, pivot.x - at.x));
            if self.bounding_box().contains(at) {
                let first = 3 * (at.y as usize * self.size.width as usize + at.x as usize);
                self.bytes[first..first + 3].copy_from_slice(&[colour.r(), colour.g(), colour.b()]);
            }
        }
        Ok(())
    }
}

impl Raster {
    fn draw(&mut self, shape: &Shape) -> Result<(), Infallible> {
        let point = |&(x, y): &(f64, f64)| Point::new(x.round() as i32, y.round() as i32);
        let rgb = |&[red, green, blue]: &Colour| Rgb888::new(red, green, blue);
        match shape {
            Shape::Polygon(corners, colour) => corners[1..].windows(2).try_for_each(|side| {
                let triangle = Triangle::new(point(&corners[0]), point(&side[0]), point(&side[1]));
                triangle.into_styled(PrimitiveStyle::with_fill(rgb(colour))).draw(self)
            }),
            Shape::Line(points, colour, width) => {
                let points: Vec<Point> = points.iter().map(point).collect();
                Polyline::new(&points)
                    .into_styled(PrimitiveStyle::with_stroke(rgb(colour), width.ceil() as u32))
                    .draw(self)
            }
            Shape::Text(at, text, anchor, colour) => {
                let alignment = match anchor {
                    Anchor::Start => Alignment::Left,
                    Anchor::Middle | Anchor::Upwards => Alignment::Center,
                    Anchor::End => Alignment::Right,
                };
                self.pivot = (*anchor == Anchor::Upwards).then(|| point(at));
                Text::with_alignment(text, point(at), MonoTextStyle::new(&FONT_7X14, rgb(colour)), alignment)
                    .draw(self)?;
                self.pivot = None;
                Ok(())
            }
        }
    }
}

pub fn encode(figure: &Figure) -> std::io::Result<Vec<u8>> {
    let size = Size::new(figure.size.0 as u32, figure.size.1 as u32);
    let mut raster =
        Raster { size, bytes: vec![u8::MAX; 3 * size.width as usize * size.height as usize], pivot: None };
    let Ok(()) = figure.shapes.iter().try_for_each(|shape| raster.draw(shape));
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, size.width, size.height);
    encoder.set_color(png::ColorType::Rgb);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&raster.bytes)?;
    writer.finish()?;
    Ok(bytes)
}

//! Two gene structures, joined by their alignment.

use nhmm::genes::{Gene, Prediction};

use super::axes::Scale;
use super::{Anchor, BLUE, Colour, Figure, INK, ORANGE, Shape};

const PANEL: f64 = 230.0;
const PAGE: (f64, f64) = (30.0, 970.0);
const ALIGNED: Colour = [0xe9, 0xe9, 0xe9];
const CORRESPONDING: Colour = [0xbd, 0xd5, 0xe8];
/// Aligned stretches with shorter gaps than this between them are drawn as one.
const BRIDGED: usize = 30;

pub fn gene_structures(predictions: &[Prediction]) -> Figure {
    let mut figure = Figure::new(PAGE.1 + PAGE.0, PANEL * predictions.len() as f64 + 30.0);
    let legend = [
        (BLUE, "exon, forward strand"),
        (ORANGE, "exon, reverse strand"),
        (CORRESPONDING, "corresponding exons"),
        (ALIGNED, "aligned"),
    ];
    for (index, (colour, meaning)) in legend.into_iter().enumerate() {
        let left = PAGE.0 + 200.0 * index as f64;
        figure.rectangle((left, 9.0), (left + 14.0, 23.0), colour);
        figure.text((left + 20.0, 21.0), meaning, Anchor::Start, INK);
    }
    for (index, prediction) in predictions.iter().enumerate() {
        figure.locus(prediction, 30.0 + PANEL * index as f64);
    }
    figure
}

impl Figure {
    fn locus(&mut self, prediction: &Prediction, top: f64) {
        let lengths = prediction.entries().each_ref().map(|entry| entry.text().len());
        let scale = Scale { values: (0.0, lengths[0].max(lengths[1]) as f64), page: PAGE };
        let levels = [top + 65.0, top + 165.0];
        let ribbon = |[upper, lower]: [[usize; 2]; 2], colour| {
            let corner = |position: usize, level: f64| (scale.at(position as f64), level);
            let (high, low) = (levels[0] + 9.0, levels[1] - 9.0);
            Shape::Polygon(
                vec![
                    corner(upper[0], high),
                    corner(upper[1], high),
                    corner(lower[1], low),
                    corner(lower[0], low),
                ],
                colour,
            )
        };
        for [upper, lower] in aligned_blocks(&prediction.rows()) {
            self.shapes.push(ribbon(
                [upper, lower.map(|at| if prediction.is_opposed() { lengths[1] - at } else { at })],
                ALIGNED,
            ));
        }
        for [gene, other] in prediction.genes() {
            for (exon, partner) in gene
                .exons
                .iter()
                .filter_map(|exon| Some((&exon.letters, &other.exons[exon.partner?].letters)))
            {
                let lower = if gene.is_reverse != other.is_reverse {
                    [partner.end, partner.start]
                } else {
                    [partner.start, partner.end]
                };
                self.shapes.push(ribbon([[exon.start, exon.end], lower], CORRESPONDING));
            }
        }
        for (side, (level, outwards)) in levels.into_iter().zip([-1.0, 1.0]).enumerate() {
            let axis = level + 14.0 * outwards;
            self.line([(PAGE.0, axis), (scale.at(lengths[side] as f64), axis)], INK, 0.6);
            for (value, label) in scale.ticks(1.0).into_iter().filter(|tick| tick.0 <= lengths[side] as f64) {
                self.line([(scale.at(value), axis), (scale.at(value), axis + 4.0 * outwards)], INK, 0.6);
                self.text((scale.at(value), axis + 4.5 + 12.0 * outwards), &label, Anchor::Middle, INK);
            }
            self.text(
                (PAGE.0, axis + 4.5 + 28.0 * outwards),
                prediction.entries()[side].name(),
                Anchor::Start,
                INK,
            );
            let genes =
                prediction.genes().iter().map(|pair| &pair[side]).chain(prediction.lone_genes()[side]);
            genes.for_each(|gene| self.gene(gene, scale, level));
        }
    }

    /// An exon's height shows its posterior probability.
    fn gene(&mut self, gene: &Gene, scale: Scale, level: f64) {
        let colour = if gene.is_reverse { ORANGE } else { BLUE };
        self.line([gene.span().start, gene.span().end].map(|at| (scale.at(at as f64), level)), colour, 1.2);
        for exon in &gene.exons {
            let (left, reach) =
                (scale.at(exon.letters.start as f64), 2.0 + 7.0 * exon.posterior.unwrap_or(1.0));
            self.rectangle(
                (left, level - reach),
                (scale.at(exon.letters.end as f64).max(left + 1.0), level + reach),
                colour,
            );
        }
    }
}

/// The start and end of each aligned stretch on both rows.
fn aligned_blocks(rows: &[String; 2]) -> Vec<[[usize; 2]; 2]> {
    let (mut blocks, mut next) = (Vec::<[[usize; 2]; 2]>::new(), [0, 0]);
    for column in rows[0].bytes().zip(rows[1].bytes()).map(|(a, b)| [a != b'-', b != b'-']) {
        match blocks.last_mut().filter(|block| (0..2).all(|row| next[row] - block[row][1] < BRIDGED)) {
            _ if column != [true, true] => {}
            Some(block) => (0..2).for_each(|row| block[row][1] = next[row] + 1),
            None => blocks.push(next.map(|at| [at, at + 1])),
        }
        next = [0, 1].map(|row| next[row] + usize::from(column[row]));
    }
    blocks
}

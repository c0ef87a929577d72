//! One genome's genes, window by window.

use std::ops::Range;

use super::assemble::Stretch;
use super::findings::Findings;
use super::known::Known;
use super::partner::Partnered;
use super::scheme::Scheme;
use super::survey::{Survey, Task};
use crate::align::Span;
use crate::engine::Engine;
use crate::error::{Result, error};
use crate::genes::Gene;
use crate::genes::annotations::add_homologs;
use crate::genes::side::{Aligned, Side};
use crate::genes::windows::Window;

/// The part of a record that has been surveyed but not assembled.
#[derive(Default)]
struct Pending {
    findings: Findings,
    spans: Vec<Span>,
    /// Whether it is this shard's.
    is_own: bool,
}

pub(in crate::genes) struct Pass<'a> {
    pub scheme: &'a Scheme,
    pub engine: &'a Engine,
    pub side: &'a Side,
    pub aligned: Aligned<'a>,
    pub known: Option<Known>,
}

impl Pass<'_> {
    /// The genes from the first pause in a `share` of the windows up to the first after it. `report` gets
    /// each window, and the alignment of its core.
    pub fn genes(
        &self,
        windows: &[Window],
        share: Range<usize>,
        report: &mut dyn FnMut(&Window, &[Span]),
    ) -> Result<Vec<Gene>> {
        let (side, mut genes, mut pending) = (self.side, Vec::new(), Pending::default());
        let mut next = share.start;
        while next < share.end || pending.is_own {
            let count = share.end.saturating_sub(next).clamp(1, 8 * self.engine.threads);
            let surveyed =
                self.engine.try_map(count, &|engine, at| self.survey(engine, &windows[next + at]))?;
            for (findings, spans) in surveyed {
                let (window, is_own) = (&windows[next], share.contains(&next));
                report(window, &spans);
                if window.core.start == 0 {
                    pending = Pending {
                        findings: Findings { openings: findings.openings, ..Findings::default() },
                        spans: Vec::new(),
                        is_own,
                    };
                }
                pending.findings.sites.extend(findings.sites);
                pending.spans.extend(spans);
                if findings.pause.is_some() {
                    genes.extend(self.assemble(window.record, &mut pending, findings.pause));
                    pending.is_own = is_own;
                }
                if window.core.end == side.own[window.record].text().len() {
                    genes.extend(self.assemble(window.record, &mut std::mem::take(&mut pending), None));
                }
                next += 1;
            }
        }
        Ok(genes)
    }

    fn survey(&self, engine: &Engine, window: &Window) -> Result<(Findings, Vec<Span>)> {
        let spans = (self.aligned)(window)?;
        let projection = self.known.as_ref().map(|known| known.project(&window.letters, &spans));
        let survey = Survey::new(
            engine,
            self.scheme,
            &Partnered::new(self.side, window, &spans),
            Task::Prediction(projection.as_ref()),
        )?
        .ok_or_else(|| {
            error!(Impossible, "the model has no path for it").in_record(self.side.own[window.record].name())
        })?;
        let findings = Findings::new(self.scheme, &survey, window.letters.start, window.core.clone());
        Ok((findings, spans.iter().filter_map(|span| span.within(&window.core)).collect()))
    }

    /// Takes what is pending up to a pause, or to the record's end.
    fn assemble(&self, record: usize, pending: &mut Pending, pause: Option<usize>) -> Vec<Gene> {
        let (entry, Findings { sites, openings, .. }) = (&self.side.own[record], &mut pending.findings);
        let end = pause.unwrap_or(entry.text().len());
        let count = sites.partition_point(|site| site.letters.start < end);
        let (text, ends_record) = (&entry.text().as_bytes()[..end], pause.is_none());
        let stretch = Stretch { scheme: self.scheme, text, sites: &sites[..count], openings, ends_record };
        let mut genes = if pending.is_own { stretch.genes() } else { Vec::new() };
        for gene in &mut genes {
            gene.sequence = entry.name().into();
            add_homologs(gene, &pending.spans, &self.side.other);
        }
        sites.drain(..count);
        openings.clear();
        pending.spans.retain(|span| span.letters.end > end);
        genes
    }
}

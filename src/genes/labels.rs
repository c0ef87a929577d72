//! The labels of a gene model, and what they mean for exons.

use std::fmt;
use std::ops::Range;
use std::sync::LazyLock;

use crate::error::{Result, error};
use crate::model::{END, Model, START, State};
use crate::train::AnyCounts;

/// What a state reads on one tape. A donor state begins with the letters of the codon that the
/// intron splits, and an acceptor state ends with the rest of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Part {
    Intergenic,
    /// Next to the end of a sequence, before or after a gene that is cut off.
    Edge,
    Start,
    Codon,
    Stop,
    /// With the letters of the split codon that come before the intron.
    Donor(usize),
    Intron,
    Acceptor(usize),
}

impl Part {
    /// Whether it belongs to an exon or to one of its sites.
    pub fn is_exonic(self) -> bool {
        !matches!(self, Self::Intergenic | Self::Edge | Self::Intron)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Label {
    pub part: Part,
    pub is_reverse: bool,
}

impl Label {
    /// Whether it may lie on a sequence whose genes are all on one strand.
    pub fn suits_strand(self, is_reverse: bool) -> bool {
        matches!(self.part, Part::Intergenic | Part::Edge) || self.is_reverse == is_reverse
    }

    pub fn parse(text: &str) -> Option<Self> {
        static SPELT: LazyLock<Vec<(String, Label)>> = LazyLock::new(|| {
            let plain = [Part::Intergenic, Part::Edge, Part::Start, Part::Codon, Part::Stop, Part::Intron];
            let parts =
                plain.into_iter().chain((0..3).flat_map(|phase| [Part::Donor(phase), Part::Acceptor(phase)]));
            let labels = parts.flat_map(|part| [false, true].map(|is_reverse| Label { part, is_reverse }));
            labels.map(|label| (label.to_string(), label)).collect()
        });
        SPELT.iter().find(|(spelling, _)| spelling == text).map(|&(_, label)| label)
    }
}

impl fmt::Display for Label {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let strand = if self.is_reverse { '-' } else { '+' };
        match self.part {
            Part::Intergenic => write!(formatter, "intergenic"),
            Part::Edge => write!(formatter, "edge"),
            Part::Start => write!(formatter, "start{strand}"),
            Part::Codon => write!(formatter, "codon{strand}"),
            Part::Stop => write!(formatter, "stop{strand}"),
            Part::Donor(phase) => write!(formatter, "donor{phase}{strand}"),
            Part::Intron => write!(formatter, "intron{strand}"),
            Part::Acceptor(phase) => write!(formatter, "acceptor{phase}{strand}"),
        }
    }
}

/// The name of the state that reads the reverse complement of what this one reads.
pub(super) fn mirror(name: &str) -> String {
    let swaps = [("+", "-"), ("-", "+"), ("_in", "_out"), ("_out", "_in")];
    match name {
        START => END.into(),
        END => START.into(),
        _ => swaps
            .iter()
            .find_map(|(ending, other)| Some(format!("{}{other}", name.strip_suffix(ending)?)))
            .unwrap_or_else(|| name.into()),
    }
}

/// The counts with each transition's replaced by its mean with its mirror image's, so that both strands learn the same
/// from genes on either.
pub(super) fn for_both_strands(counts: &AnyCounts) -> AnyCounts {
    counts.averaged_with(|from, to| (mirror(to), mirror(from)))
}

/// Each state's label on each tape that it reads.
pub(super) fn labels_by_state(model: &Model<2>) -> Result<Vec<[Option<Label>; 2]>> {
    let label = |state: &State<2>, tape: usize| {
        let unknown = || {
            error!(
                Model,
                "not a gene model: the state `{}` lacks a label such as `intergenic` or `codon+`",
                state.name()
            )
        };
        (state.reads()[tape] > 0)
            .then(|| state.label_on(tape).and_then(Label::parse).ok_or_else(unknown))
            .transpose()
    };
    model.states().iter().map(|state| Ok([label(state, 0)?, label(state, 1)?])).collect()
}

/// What one step on one tape means for exons.
pub(super) struct Reading {
    /// The coding letters among those read; empty at the edge of an intron that splits no codon.
    pub coding: Option<Range<usize>>,
    /// Whether an exon begins with them, or ends with them, going left to right.
    pub opens: bool,
    pub closes: bool,
}

impl Reading {
    pub fn new(label: Label, letters: Range<usize>) -> Self {
        let split = match label.part {
            Part::Donor(phase) => Some(phase.min(letters.len())),
            Part::Acceptor(phase) => Some(((3 - phase) % 3).min(letters.len())),
            _ => None,
        };
        let (upstream, downstream) = (
            matches!(label.part, Part::Start | Part::Acceptor(_)),
            matches!(label.part, Part::Stop | Part::Donor(_)),
        );
        let (opens, closes) = if label.is_reverse { (downstream, upstream) } else { (upstream, downstream) };
        let coding = match split {
            Some(count) if opens => Some(letters.end - count..letters.end),
            Some(count) => Some(letters.start..letters.start + count),
            None => matches!(label.part, Part::Start | Part::Codon | Part::Stop).then_some(letters),
        };
        Self { coding, opens, closes }
    }

    /// The end of an exon that this step makes: whether it is the left one, and where.
    pub fn boundary(&self) -> Option<(bool, usize)> {
        self.coding
            .as_ref()
            .filter(|_| self.opens || self.closes)
            .map(|coding| (self.opens, if self.opens { coding.start } else { coding.end }))
    }
}

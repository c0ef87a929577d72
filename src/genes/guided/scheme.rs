//! What a gene model's states mean, as its labels and transitions say.

use super::composition::{KINDS, Trend};
use super::masks::with_stops_of;
use crate::error::{Result, bail, error};
use crate::genes::GeneticCode;
use crate::genes::labels::{Label, Part, labels_by_state};
use crate::model::Model;

/// Between two sites a path is in one *lane*: intergenic DNA, one of the six frames, or a class of introns.
pub(super) const INTERGENIC: usize = 0;
pub(super) const FIRST_INTRON: usize = 7;

/// The lane of an exon that has a codon boundary at this position.
pub(super) fn frame_lane(is_reverse: bool, position: usize) -> usize {
    1 + 3 * usize::from(is_reverse) + position % 3
}

/// A state that reads letters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Role {
    pub label: Label,
    pub reads: usize,
    pub table: usize,
    /// Its own if it is non-coding, and that beside the exon if it is a site.
    pub lane: usize,
}

impl Role {
    pub fn is_site(&self) -> bool {
        self.label.part.is_exonic() && self.label.part != Part::Codon
    }
}

/// How the letters that a table emits differ from others, beside their pairs.
#[derive(Clone, Debug)]
pub(in crate::genes) struct Constants {
    pub code: GeneticCode,
    /// The mismatches and gaps for each aligned letter that the model was trained at.
    pub rates: [f64; 2],
    /// The same for each table's gaps that keep the frame, and that do not.
    pub gaps: Vec<[f64; 2]>,
    /// Where a share u of all letters is unaligned, that of non-coding and of coding ones is u to these powers.
    pub unaligned: [f64; 2],
    /// How much less often a coding letter is masked than another.
    pub masked: f64,
    pub(super) composition: [Trend; KINDS],
}

impl Constants {
    pub fn stored(&self) -> Vec<(String, Vec<f64>)> {
        vec![
            ("genetic_code".into(), vec![self.code.number() as f64]),
            ("divergence".into(), self.rates.into()),
            ("gaps".into(), self.gaps.concat()),
            ("unaligned".into(), self.unaligned.into()),
            ("masked".into(), vec![self.masked]),
            (
                "composition".into(),
                self.composition
                    .iter()
                    .flat_map(|trend| [trend.around, trend.own, trend.slope / 10.0])
                    .collect(),
            ),
        ]
    }

    fn of(model: &Model<2>) -> Result<Self> {
        let numbers = |name: &str, count: usize, below: f64| {
            let found = model
                .structure()
                .constants
                .iter()
                .find(|constant| constant.0 == name)
                .map(|constant| &constant.1);
            found
                .filter(|numbers| {
                    numbers.len() == count && numbers.iter().all(|&number| 0.0 < number && number < below)
                })
                .ok_or_else(|| {
                    error!(
                        Model,
                        "not a gene model: `constants.{name}` needs {count} number(s) between 0 and {below}"
                    )
                })
        };
        let pair = |name, below| numbers(name, 2, below).map(|numbers| [numbers[0], numbers[1]]);
        Ok(Self {
            code: GeneticCode::ncbi(numbers("genetic_code", 1, 100.0)?[0] as usize)?,
            rates: pair("divergence", 1.0)?,
            gaps: numbers("gaps", 2 * model.structure().tables.len(), 1.0)?.as_chunks().0.to_vec(),
            unaligned: pair("unaligned", 100.0)?,
            masked: numbers("masked", 1, 100.0)?[0],
            composition: numbers("composition", 3 * KINDS, 1.0).map(|numbers| {
                std::array::from_fn(|kind| Trend {
                    around: numbers[3 * kind],
                    own: numbers[3 * kind + 1],
                    slope: 10.0 * numbers[3 * kind + 2],
                })
            })?,
        })
    }
}

#[derive(Clone, Debug)]
pub(in crate::genes) struct Scheme {
    pub model: Model<2>,
    /// The model's part for one sequence, whose weights are odds against plain non-coding DNA.
    pub single: Model<1>,
    /// The distinct ones, and that of each state.
    pub(super) roles: Vec<Role>,
    pub role_of_state: Vec<Option<usize>>,
    pub lanes: usize,
    /// The table of plain non-coding DNA.
    pub neutral: usize,
    pub constants: Constants,
}

/// Whether a gene model reads a genome beside its partner's letters, and does not align the two itself.
pub(in crate::genes) fn is_guided(model: &Model<2>) -> bool {
    model.states().iter().all(|state| state.reads()[0] == state.reads()[1])
}

impl Scheme {
    pub fn new(model: Model<2>) -> Result<Self> {
        let labels: Vec<Option<Label>> =
            labels_by_state(&model)?.into_iter().map(|labels| labels[0]).collect();
        let (structure, (lane_of, lanes)) = (model.structure(), lanes(&model, &labels));
        let (mut roles, mut role_of_state) = (Vec::new(), vec![None; labels.len()]);
        for (index, label) in labels.iter().enumerate().filter_map(|(index, label)| Some((index, (*label)?)))
        {
            let state = &structure.states[index];
            let (reads, words) = match label.part {
                Part::Codon => (3..=3, 4096),
                Part::Start | Part::Stop => (3..=3, 16),
                Part::Intergenic | Part::Intron => (1..=1, 16),
                _ => (1..=usize::MAX, 16),
            };
            let table =
                structure.table_of_state[index].filter(|&table| structure.tables[table].len() == words);
            let Some(table) = table.filter(|_| reads.contains(&state.reads[0])) else {
                bail!(
                    Model,
                    "not a gene model: the state `{}` reads too many or too few letters for its label",
                    state.name()
                );
            };
            let role = Role { label, reads: state.reads[0], table, lane: lane_of[index] };
            let known = roles.iter().take_while(|&other| *other != role).count();
            roles.extend((known == roles.len()).then_some(role));
            role_of_state[index] = Some(known);
        }
        let neutral = roles.iter().find(|role| role.label.part == Part::Intergenic);
        let neutral = neutral
            .ok_or_else(|| error!(Model, "not a gene model: no state has the label `intergenic`"))?
            .table;
        let (single, constants) = (model.to_builder().first_tape_alone().build()?, Constants::of(&model)?);
        Ok(Self { model, single, roles, role_of_state, lanes, neutral, constants })
    }

    /// In another genetic code, if one is given.
    pub fn in_code(model: Model<2>, code: Option<GeneticCode>) -> Result<Self> {
        code.into_iter().try_fold(Self::new(model)?, Self::recoded)
    }

    pub fn recoded(self, code: GeneticCode) -> Result<Self> {
        if code == self.constants.code {
            return Ok(self);
        }
        let mut builder = with_stops_of(self.model.to_builder(), self.constants.code, code);
        builder.0.constants = Constants { code, ..self.constants }.stored();
        Self::new(builder.build()?)
    }

    /// One more letter than the sites' states read of it.
    pub(super) fn shortest_intron(&self) -> usize {
        let reads =
            |part| self.roles.iter().find(|role| role.label.part == part).map_or(0, |role| role.reads);
        reads(Part::Donor(0)) + reads(Part::Acceptor(0)) + 1
    }
}

/// Each state's lane, and how many there are. An intron's states are those that transitions join with its body.
fn lanes(model: &Model<2>, labels: &[Option<Label>]) -> (Vec<usize>, usize) {
    let is_body = |state: usize| labels[state].is_some_and(|label| label.part == Part::Intron);
    let steps = model.structure().transitions.iter().filter_map(|step| step.from.zip(step.to));
    let links: Vec<(usize, usize)> = steps.filter(|&(from, to)| is_body(from) || is_body(to)).collect();
    let (mut lane_of, mut lanes) = (vec![INTERGENIC; labels.len()], FIRST_INTRON);
    while let Some(first) = (0..labels.len()).find(|&state| is_body(state) && lane_of[state] == INTERGENIC) {
        lane_of[first] = lanes;
        while let Some(&(from, to)) =
            links.iter().find(|&&(from, to)| (lane_of[from] == lanes) != (lane_of[to] == lanes))
        {
            (lane_of[from], lane_of[to]) = (lanes, lanes);
        }
        lanes += 1;
    }
    (lane_of, lanes)
}

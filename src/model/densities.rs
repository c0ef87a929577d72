//! A model's densities: which states have them, where their parameters are, and which are fixed or tied.

use std::ops::Range;

use super::builder::{Members, Rules};
use super::{AnyState, Draft, Flaw, Table, Window};
use crate::alphabet::Alphabet;
use crate::density::{Density, Domain, Fault, Law};
use crate::error::suggestion;

/// The most words that may choose among densities.
const MOST_MEMBERS: usize = 1 << 18;

/// Their parameters come after all probabilities, and among counts their statistics come after all parameters.
#[derive(Clone, Debug, Default)]
pub(crate) struct Densities {
    pub tables: Vec<DensityTable>,
    /// Each state's table.
    pub of_state: Vec<Option<usize>>,
    pub members: Vec<Member>,
    pub parameters: Range<usize>,
    pub statistics: Range<usize>,
    /// The members whose components all have one variance or covariance.
    pub ties: Vec<Vec<usize>>,
    /// What each tape's numbers must be.
    pub domains: Vec<Domain>,
}

/// What a name stands for: one density, or one for each word.
#[derive(Clone, Debug)]
pub(crate) struct DensityTable {
    pub name: String,
    /// It has no window if no word chooses.
    pub words: Table,
    pub members: Range<usize>,
}

#[derive(Clone, Debug)]
pub(crate) struct Member {
    pub law: Law,
    pub parameters: Range<usize>,
    pub statistics: Range<usize>,
    /// The keys that training leaves alone.
    pub fixed: Vec<&'static str>,
}

impl Member {
    pub fn is_free(&self) -> bool {
        self.law.keys().any(|key| !self.fixed.contains(&key))
    }
}

/// The numeric tapes that a state reads, each with its columns.
pub(crate) fn numeric_tapes<'a>(
    state: &'a AnyState,
    alphabets: &'a [Alphabet],
) -> impl Iterator<Item = (usize, usize)> + 'a {
    (0..alphabets.len())
        .filter(|&tape| state.reads[tape] > 0)
        .filter_map(|tape| Some((tape, alphabets[tape].columns()?)))
}

impl Draft {
    /// Tells the names of densities from those of tables.
    pub(super) fn sort_emissions(&mut self) {
        for state in &mut self.states {
            if self.densities.iter().any(|(name, _)| state.emit.as_ref() == Some(name)) {
                std::mem::swap(&mut state.emit, &mut state.density);
            }
        }
    }

    pub(super) fn compile_densities(&self, parameters: &mut Vec<f64>) -> Result<Densities, Flaw> {
        let mut all =
            Densities { domains: vec![Domain::Logarithm; self.alphabets.len()], ..Densities::default() };
        for state in &self.states {
            let names = self.densities.iter().map(|density| density.0.as_str());
            let index = |name: &String| {
                let cause = || format!("there is no density `{name}`{}", suggestion(name, names.clone()));
                names
                    .clone()
                    .position(|own| own == name)
                    .ok_or_else(|| Flaw::new(&["states", state.name(), "emit"], cause()))
            };
            all.of_state.push(state.density.as_ref().map(index).transpose()?);
        }
        all.parameters.start = parameters.len();
        for (name, members) in &self.densities {
            let (columns, words) = self.shape_of(name)?;
            let first = all.members.len();
            for (word, density) in in_order(name, members, &words)? {
                let keys = word.iter().flat_map(|word| ["words", word]);
                let keys: Vec<&str> =
                    ["emissions", name].into_iter().chain(keys).chain([density.family()]).collect();
                let flaw = |(key, cause): Fault| {
                    Flaw::new(
                        &keys
                            .iter()
                            .copied()
                            .chain(key.split('.').filter(|key| !key.is_empty()))
                            .collect::<Vec<_>>(),
                        cause,
                    )
                };
                let (law, own) = Law::new(density, columns).map_err(flaw)?;
                let place = parameters.len()..parameters.len() + own.len();
                all.members.push(Member { law, parameters: place, statistics: 0..0, fixed: Vec::new() });
                parameters.extend(own);
            }
            all.tables.push(DensityTable { name: name.clone(), words, members: first..all.members.len() });
        }
        (all.parameters.end, all.statistics) = (parameters.len(), parameters.len()..parameters.len());
        for member in &mut all.members {
            member.statistics = all.statistics.end..all.statistics.end + member.law.statistics();
            all.statistics.end = member.statistics.end;
        }
        for (state, table) in self.states.iter().zip(&all.of_state) {
            let members = table.map_or(0..0, |table| all.tables[table].members.clone());
            let domain = all.members[members]
                .iter()
                .map(|member| member.law.domain())
                .fold(Domain::Logarithm, Domain::max);
            numeric_tapes(state, &self.alphabets)
                .for_each(|(tape, _)| all.domains[tape] = all.domains[tape].max(domain));
        }
        all.apply(&self.rules, parameters)?;
        Ok(all)
    }

    /// The columns that a density's states read, and the words that they are given.
    fn shape_of(&self, name: &str) -> Result<(usize, Table), Flaw> {
        let flaw = |cause: &str| Err(Flaw::new(&["emissions", name], cause));
        if self
            .tables
            .iter()
            .map(|table| &table.0)
            .chain(self.durations.iter().map(|own| &own.0))
            .any(|other| other == name)
        {
            return flaw("an emission table or a duration has this name too");
        }
        let shape = |state: &AnyState| -> (usize, Vec<Window>) {
            let windows = Window::given(state, &self.alphabets).into_iter().map(|window| window.1);
            (numeric_tapes(state, &self.alphabets).map(|tape| tape.1).sum(), windows.collect())
        };
        let mut users = self.states.iter().filter(|state| state.density.as_deref() == Some(name));
        let Some(first) = users.next() else { return flaw("no state emits from this density") };
        if let Some(other) = users.find(|other| shape(other) != shape(first)) {
            let cause = format!(
                "`{}` shares the density `{name}`, but reads other columns or is given other words",
                first.name()
            );
            return Err(Flaw::new(&["states", other.name(), "emit"], cause));
        }
        let (columns, windows) = shape(first);
        let words = Table { name: name.into(), windows, offset: 0, listed: None };
        if words.len() > MOST_MEMBERS {
            return flaw(&format!("at most {MOST_MEMBERS} words may choose among densities"));
        }
        Ok((columns, words))
    }
}

/// The members in the order of their words.
fn in_order<'a>(
    name: &str,
    members: &'a Members,
    words: &Table,
) -> Result<Vec<&'a (Option<String>, Density)>, Flaw> {
    let mut sorted = vec![None; words.len()];
    for member in members {
        let index = match (&member.0, words.windows.is_empty()) {
            (None, true) => Ok(0),
            (None, false) => {
                Err("its states are `given` words, so it needs a density for each under `words`".into())
            }
            (Some(_), true) => Err("its states need `given` to say which letters choose".into()),
            (Some(word), false) => words.parse(word),
        };
        let flaw = |cause: String| {
            Flaw::new(
                &["emissions", name, "words", member.0.as_deref().unwrap_or("")]
                    [..if member.0.is_some() { 4 } else { 2 }],
                cause,
            )
        };
        if sorted[index.map_err(flaw)?].replace(member).is_some() {
            return Err(flaw("the word is listed twice".into()));
        }
    }
    let missing =
        |index| Flaw::new(&["emissions", name], format!("the word {:?} has no density", words.spell(index)));
    sorted.into_iter().enumerate().map(|(index, member)| member.ok_or_else(|| missing(index))).collect()
}

impl Densities {
    pub fn table(&self, name: &str) -> Option<&DensityTable> {
        self.tables.iter().find(|table| table.name == name)
    }

    pub fn statistics_of(&self, table: &DensityTable) -> Range<usize> {
        self.members[table.members.start].statistics.start..self.members[table.members.end - 1].statistics.end
    }

    /// The members and the key, or `*`, of a selector that names a density.
    pub(super) fn select<'a>(&self, selector: &'a str) -> Option<(Range<usize>, &'a str)> {
        let (name, key) = selector.strip_suffix(']')?.rsplit_once('[')?;
        Some((self.table(name)?.members.clone(), key))
    }

    fn apply(&mut self, rules: &Rules, parameters: &[f64]) -> Result<(), Flaw> {
        for selector in &rules.fixed {
            let Some((members, key)) = self.select(selector) else { continue };
            for Member { law, fixed, .. } in &mut self.members[members] {
                if key != "*" && law.shape(key).is_none() {
                    let keys = law.keys().chain(["*"]).collect::<Vec<_>>().join(", ");
                    return Err(Flaw::new(
                        &["training", "fixed"],
                        format!("`{selector}` names no parameter; this density has {keys}"),
                    ));
                }
                fixed.extend(law.keys().filter(|&own| key == own || key == "*"));
            }
        }
        for selectors in &rules.tied {
            if selectors.iter().any(|selector| self.select(selector).is_some()) {
                self.tie(selectors, parameters).map_err(|cause| Flaw::new(&["training", "tied"], cause))?;
            }
        }
        Ok(())
    }

    fn tie(&mut self, selectors: &[String], parameters: &[f64]) -> Result<(), String> {
        let mut tied = Vec::new();
        for selector in selectors {
            let is_spread = |(members, key): &(Range<usize>, &str)| {
                ["variance", "covariance"].contains(key)
                    && self.members[members.clone()].iter().all(|own| own.law.shape(key).is_some())
            };
            let unfit = || {
                format!(
                    "`{selector}` is no Gaussian's variance or covariance, and of densities only those are tied; to share all of one, let the states name it"
                )
            };
            tied.extend(self.select(selector).filter(is_spread).ok_or_else(unfit)?.0);
        }
        let earlier: Vec<_> = self
            .ties
            .extract_if(.., |tie| tie.iter().any(|member| tied.contains(member)))
            .flatten()
            .collect();
        tied.extend(earlier);
        tied.sort_unstable();
        tied.dedup();
        let spreads = tied.iter().flat_map(|&member| self.members[member].spreads());
        let spreads: Vec<&[f64]> = spreads.map(|place| &parameters[place]).collect();
        let is_same = |other: &&[f64]| {
            other.len() == spreads[0].len()
                && other.iter().zip(spreads[0]).all(|(a, b)| (a - b).abs() <= 1e-9 * a.abs())
        };
        if !spreads.iter().all(is_same) {
            return Err(format!("{} are tied, so they must be equal", selectors.join(", ")));
        }
        self.ties.push(tied);
        Ok(())
    }

    pub(super) fn to_draft(&self, parameters: &[f64]) -> Vec<(String, Members)> {
        let members = |table: &DensityTable| {
            let member = |(word, own): (usize, &Member)| {
                let word = (!table.words.windows.is_empty()).then(|| table.words.spell(word));
                (word, own.law.density(&parameters[own.parameters.clone()]))
            };
            (table.name.clone(), self.members[table.members.clone()].iter().enumerate().map(member).collect())
        };
        self.tables.iter().map(members).collect()
    }

    /// How messages refer to a member.
    pub fn name_of(&self, member: usize) -> String {
        let table = &self.tables[self.tables.partition_point(|table| table.members.end <= member)];
        match table.words.spell(member - table.members.start) {
            word if word.is_empty() => table.name.clone(),
            word => format!("{}[{word}]", table.name),
        }
    }
}

impl Member {
    /// Where each component of a Gaussian has its variances or covariances among the model's parameters.
    pub fn spreads(&self) -> impl Iterator<Item = Range<usize>> {
        let own =
            self.law.gaussian().into_iter().flat_map(|law| (0..law.components()).map(|own| law.spread(own)));
        own.map(|place| self.parameters.start + place.start..self.parameters.start + place.end)
    }
}

//! From a description to a model: names are resolved, and every number is checked.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::builder::{Entries, Row};
use super::signal::check_signals;
use super::{
    AnyModel, AnyState, Draft, END, Flaw, Ladder, START, Structure, Table, Transition, Tying, Window, graph,
    numeric_tapes,
};
use crate::alphabet::Alphabet;
use crate::error::suggestion;
use crate::sort::sort_by_key;

const MAX_STATES: usize = 20_000;
const MAX_COLUMNS: usize = 20_000;
const MAX_WINDOW: usize = 32;
const MAX_TABLE_WORDS: usize = 1 << 22;
const MAX_PARAMETERS: usize = 1 << 24;

/// The first state that uses a table, and the words that it reads; nothing if no state does.
type Shape<'a> = Option<(&'a str, Vec<Window>)>;

impl Draft {
    pub(super) fn compile(mut self) -> Result<AnyModel, Flaw> {
        self.sort_emissions();
        let index_of = self.index_states()?;
        check_signals(&self.signals, &self.states, &self.alphabets)?;
        let (mut transitions, mut probabilities, mut rows) = (Vec::new(), Vec::new(), Vec::new());
        let next = self.states.iter().enumerate().map(|(index, state)| (Some(index), &state.next));
        for (from, row) in [(None, &self.start)].into_iter().chain(next) {
            let keys = from.map_or(vec![START], |state| vec!["states", &self.states[state].name, "next"]);
            let first = transitions.len();
            transitions.extend(resolve(row, &index_of, &keys)?.into_iter().map(|to| Transition { from, to }));
            probabilities.extend(row.iter().map(|entry| entry.1));
            self.check_sum(&probabilities[first..], &keys, "")?;
            rows.push(first..transitions.len());
        }
        let (table_of_state, tables) = self.compile_tables(&mut probabilities)?;
        let (ladder_of_state, ladders) = self.compile_durations(&mut probabilities)?;
        let densities = self.compile_densities(&mut probabilities)?;
        let has_end = transitions.iter().any(|transition| transition.to.is_none());
        let (order, cycles) = graph::evaluation_order(&self.states, &transitions)?;
        let mut structure = Structure {
            order,
            cycles,
            alphabets: self.alphabets,
            states: self.states,
            table_of_state,
            state_of_node: Vec::new(),
            ladders,
            ladder_of_state,
            transitions,
            rows,
            tables,
            densities,
            signals: self.signals,
            constants: self.constants,
            has_end,
            normalized: self.normalized,
            rules: self.rules,
            tying: Tying::default(),
        };
        structure.state_of_node = states_of_nodes(&structure)?;
        graph::check_cycles(&structure, &probabilities)?;
        graph::check_way_to_end(&structure, &probabilities)?;
        structure.tying = Tying::new(&structure, &probabilities)?;
        if structure.normalized {
            structure.tying.remove_rounding(&mut probabilities);
        }
        Ok(AnyModel { structure: Arc::new(structure), probabilities })
    }

    fn index_states(&self) -> Result<HashMap<&str, usize>, Flaw> {
        if self.alphabets.is_empty() {
            return Err(Flaw::new(&["tapes"], "a model needs at least one tape"));
        }
        if self
            .alphabets
            .iter()
            .filter_map(Alphabet::columns)
            .any(|columns| !(1..=MAX_COLUMNS).contains(&columns))
        {
            return Err(Flaw::new(
                &["tapes"],
                format!("a tape has from 1 to {MAX_COLUMNS} numbers in a row"),
            ));
        }
        if !(1..=MAX_STATES).contains(&self.states.len()) {
            let cause = format!("a model has from 1 to {MAX_STATES} states, not {}", self.states.len());
            return Err(Flaw::new(&["states"], cause));
        }
        let mut index_of = HashMap::new();
        for (index, state) in self.states.iter().enumerate() {
            self.check_state(state)?;
            if index_of.insert(state.name(), index).is_some() {
                return Err(Flaw::new(&["states", state.name()], "the state is defined twice"));
            }
        }
        Ok(index_of)
    }

    fn check_state(&self, state: &AnyState) -> Result<(), Flaw> {
        let flaw = |key: &str, cause: &str| Err(Flaw::new(&["states", state.name(), key], cause));
        if [START, END, ""].contains(&state.name()) {
            return Err(Flaw::new(
                &["states", state.name()],
                "a state needs a name other than `start` and `end`",
            ));
        }
        for tape in 0..self.alphabets.len() {
            if state.reads[tape].saturating_add(state.context[tape]) > MAX_WINDOW {
                return flaw(
                    "reads",
                    &format!("a state sees at most {MAX_WINDOW} letters of a tape, context included"),
                );
            }
            if !(1..=MAX_WINDOW).contains(&state.repeat) || !state.reads[tape].is_multiple_of(state.repeat) {
                return flaw(
                    "repeat",
                    "the letters read from each tape must be a multiple of `repeat`, which is at least 1",
                );
            }
            if state.reads[tape] == 0 && state.context[tape] > 0 {
                return flaw("context", "a state has context only on tapes that it reads");
            }
            let is_numeric = self.alphabets[tape].columns().is_some();
            if is_numeric && ![0, state.repeat].contains(&state.reads[tape]) {
                return flaw("reads", "a state reads one row of numbers, or as many as `repeat` says");
            }
            if is_numeric && state.context[tape] > 0 {
                return flaw("context", "numbers are no context");
            }
            if state.given[tape] > 0
                && (is_numeric || state.density.is_none() || state.repeat > 1 || state.reverse)
            {
                return flaw(
                    "given",
                    "only letters and words choose, and only the density of a state without `repeat` and `reverse`",
                );
            }
            if state.given[tape] > MAX_WINDOW {
                return flaw("given", &format!("a state is given at most {MAX_WINDOW} letters of a tape"));
            }
            if state.reverse && state.reads[tape] > 0 && !self.alphabets[tape].is_dna() {
                return flaw("reverse", "only DNA has a reverse strand");
            }
        }
        if state.duration.is_some() && state.is_silent() {
            return flaw("duration", "the state reads nothing, so it cannot last");
        }
        if state.duration.is_some() && state.next.iter().any(|(to, _)| *to == state.name) {
            return flaw("next", "the state's duration takes the place of a transition to itself");
        }
        let reads_letters = !Window::of(state, &self.alphabets).is_empty();
        let reads_numbers = numeric_tapes(state, &self.alphabets).next().is_some();
        match (&state.emit, &state.density) {
            (Some(_), _) | (_, Some(_)) if state.is_silent() => {
                flaw("emit", "the state reads nothing, so it cannot emit")
            }
            (Some(name), _) if !reads_letters => {
                let hint = suggestion(name, self.densities.iter().map(|density| density.0.as_str()));
                flaw("emit", &format!("the state reads numbers, but there is no density `{name}`{hint}"))
            }
            (_, Some(name)) if !reads_numbers => {
                flaw("emit", &format!("the state reads no numbers, but `{name}` is a density"))
            }
            (None, _) if reads_letters && self.normalized => {
                flaw("emit", "the state reads letters, so it needs an emission table")
            }
            (_, None) if reads_numbers && self.normalized => {
                flaw("emit", "the state reads numbers, so it needs a density")
            }
            _ => Ok(()),
        }
    }

    fn compile_tables(&self, probabilities: &mut Vec<f64>) -> Result<(Vec<Option<usize>>, Vec<Table>), Flaw> {
        let mut index_of = HashMap::new();
        for (index, (name, _)) in self.tables.iter().enumerate() {
            if index_of.insert(name.as_str(), index).is_some() {
                return Err(Flaw::new(&["emissions", name], "the table is defined twice"));
            }
        }
        let mut shapes: Vec<Shape> = vec![None; self.tables.len()];
        let mut table_of_state = vec![None; self.states.len()];
        for (state, table) in self.states.iter().zip(&mut table_of_state) {
            let Some(name) = &state.emit else { continue };
            let flaw = |cause: String| Flaw::new(&["states", state.name(), "emit"], cause);
            let names = self.tables.iter().map(|table| table.0.as_str());
            let unknown = || flaw(format!("there is no emission table `{name}`{}", suggestion(name, names)));
            let index = *index_of.get(name.as_str()).ok_or_else(unknown)?;
            let windows: Vec<Window> =
                Window::of(state, &self.alphabets).into_iter().map(|part| part.1).collect();
            let (first_user, shape) = shapes[index].get_or_insert_with(|| (state.name(), windows.clone()));
            if *shape != windows {
                return Err(flaw(format!(
                    "`{first_user}` shares the table `{name}`, but reads words of another shape"
                )));
            }
            *table = Some(index);
        }
        let compile = |((name, entries), shape): (&(String, Entries), Shape)| {
            let (_, windows) =
                shape.ok_or_else(|| Flaw::new(&["emissions", name], "no state emits from this table"))?;
            let mut table = Table { name: name.clone(), windows, offset: probabilities.len(), listed: None };
            self.fill_table(&mut table, entries, probabilities)?;
            Ok(table)
        };
        Ok((table_of_state, self.tables.iter().zip(shapes).map(compile).collect::<Result<_, _>>()?))
    }

    fn compile_durations(
        &self,
        probabilities: &mut Vec<f64>,
    ) -> Result<(Vec<Option<usize>>, Vec<Ladder>), Flaw> {
        let mut ladders: Vec<Ladder> = Vec::new();
        for (name, duration) in &self.durations {
            let keys = ["durations", name.as_str()];
            if ladders
                .iter()
                .map(|ladder| &ladder.name)
                .chain(self.tables.iter().map(|table| &table.0))
                .any(|other| other == name)
            {
                return Err(Flaw::new(&keys, "another duration or an emission table has this name"));
            }
            if !self.states.iter().any(|state| state.duration.as_ref() == Some(name)) {
                return Err(Flaw::new(&keys, "no state has this duration"));
            }
            duration.check(name)?;
            let ladder = Ladder { name: name.clone(), shape: duration.shape, offset: probabilities.len() };
            probabilities.extend(&duration.values);
            ladder.distributions().try_for_each(|own| self.check_sum(&probabilities[own], &keys, ""))?;
            ladders.push(ladder);
        }
        let ladder_of = |state: &AnyState| {
            let Some(name) = &state.duration else { return Ok(None) };
            let hint = || suggestion(name, ladders.iter().map(|ladder| ladder.name.as_str()));
            let unknown = || {
                Flaw::new(
                    &["states", state.name(), "duration"],
                    format!("there is no duration `{name}`{}", hint()),
                )
            };
            ladders.iter().position(|ladder| ladder.name == *name).map(Some).ok_or_else(unknown)
        };
        Ok((self.states.iter().map(ladder_of).collect::<Result<_, _>>()?, ladders))
    }

    fn fill_table(
        &self,
        table: &mut Table,
        entries: &Entries,
        probabilities: &mut Vec<f64>,
    ) -> Result<(), Flaw> {
        let name = table.name.clone();
        let keys = ["emissions", name.as_str()];
        if table.len() > MAX_TABLE_WORDS || table.offset + table.len() > MAX_PARAMETERS {
            let cause = format!(
                "the table is too large: a table holds at most {MAX_TABLE_WORDS} words and a model {MAX_PARAMETERS}; \
                 read fewer letters in one state, or chain several"
            );
            return Err(Flaw::new(&keys, cause));
        }
        match entries {
            Entries::Values(values) => {
                let flaw = |cause: String| Flaw::new(&["emissions", &name, "values"], cause);
                if values.len() != table.len() {
                    return Err(flaw(format!("{} values are given for {} words", values.len(), table.len())));
                }
                values.iter().try_for_each(|&value| check_number(value)).map_err(flaw)?;
                probabilities.extend(values);
            }
            Entries::Words(words) => {
                probabilities.resize(table.offset + table.len(), 0.0);
                let (mut listed, mut seen) = (Vec::new(), HashSet::new());
                for (word, probability) in words {
                    let flaw = |cause: String| Flaw::new(&["emissions", &name, word], cause);
                    let index = table.parse(word).map_err(flaw)?;
                    check_number(*probability).map_err(flaw)?;
                    if !seen.insert(index) {
                        return Err(flaw(format!("the word {:?} is listed twice", table.spell(index))));
                    }
                    probabilities[table.offset + index] = *probability;
                    listed.push(index);
                }
                table.listed = Some(listed);
            }
        }
        let has_context = table.len() > table.words();
        // A context without any word is one in which the state cannot be entered.
        let is_used = |values: &[f64]| !has_context || values.iter().any(|&value| value > 0.0);
        for words in table.distributions().filter(|words| is_used(&probabilities[words.clone()])) {
            let example = table.spell(words.start - table.offset);
            let scope = if has_context { format!(" in the context of {example:?}") } else { String::new() };
            self.check_sum(&probabilities[words], &keys, &scope)?;
        }
        Ok(())
    }

    fn check_sum(&self, values: &[f64], keys: &[&str], scope: &str) -> Result<(), Flaw> {
        let sum: f64 = values.iter().sum();
        if !self.normalized || (sum - 1.0).abs() <= 1e-6 || (sum - 1.0).abs() <= rounding_allowance(values) {
            return Ok(());
        }
        let sum = if sum < 1e9 { (sum * 1e9).round() / 1e9 + 0.0 } else { sum };
        Err(Flaw::new(keys, format!("the probabilities{scope} sum to {sum}, not to 1")))
    }
}

fn states_of_nodes(structure: &Structure) -> Result<Vec<usize>, Flaw> {
    let exits = |state: usize| {
        structure
            .cycle_of(state)
            .filter(|cycle| cycle.states.last() == Some(&state))
            .map_or(&[][..], |cycle| &cycle.states)
    };
    let nodes = structure.order.iter().flat_map(|&state| {
        std::iter::repeat_n(state, structure.rungs(state)).chain(exits(state).iter().copied())
    });
    let nodes: Vec<usize> = nodes.take(MAX_STATES + 1).collect();
    if nodes.len() > MAX_STATES {
        let cause = format!(
            "a model has at most {MAX_STATES} states, where each length or stage of a state's duration counts as one"
        );
        return Err(Flaw::new(&["durations"], cause));
    }
    Ok(nodes)
}

/// The target of each entry of a row; nothing stands for `end`.
fn resolve(row: &Row, index_of: &HashMap<&str, usize>, keys: &[&str]) -> Result<Vec<Option<usize>>, Flaw> {
    let mut seen = HashSet::new();
    let target = |(name, probability): &(String, f64)| {
        let flaw = |cause: String| Flaw::new(&[keys, &[name.as_str()]].concat(), cause);
        check_number(*probability).map_err(flaw)?;
        let to = index_of.get(name.as_str()).copied();
        if to.is_none() && name != END {
            let mut names: Vec<&str> = index_of.keys().copied().chain([END]).collect();
            sort_by_key(&mut names, |&name| name);
            return Err(flaw(format!("there is no state `{name}`{}", suggestion(name, names))));
        }
        if seen.insert(to) { Ok(to) } else { Err(flaw("the transition is listed twice".into())) }
    };
    row.iter().map(target).collect()
}

pub(super) fn check_number(value: f64) -> Result<(), String> {
    if value.is_finite() && value >= 0.0 { Ok(()) } else { Err(format!("{value} is negative or not finite")) }
}

/// How far from one a sum may be because its terms were rounded: half a unit of the last decimal
/// place for each, where fewer than three places count as three.
fn rounding_allowance(values: &[f64]) -> f64 {
    let places = |value: &f64| value.to_string().split_once('.').map_or(0, |(_, fraction)| fraction.len());
    let significant = |value: &f64| {
        format!("{value:e}").bytes().take_while(|&byte| byte != b'e').filter(u8::is_ascii_digit).count()
    };
    let half_unit = |digits: Option<usize>| 0.5 * 0.1f64.powi(digits.unwrap_or(0).max(3) as i32);
    let terms = values.iter().filter(|&&value| value > 0.0).count() as f64;
    let by_places = terms * half_unit(values.iter().map(places).max());
    let magnitudes: f64 = values
        .iter()
        .filter(|&&value| value > 0.0)
        .map(|value| 10f64.powf(value.log10().ceil().min(0.0)))
        .sum();
    let by_digits = magnitudes * half_unit(values.iter().map(significant).max());
    by_places.max(by_digits).min(0.02)
}

//! Writing the model file.

use std::ops::Range;

use sha2::{Digest, Sha256};

use super::densities::DensityTable;
use super::duration::Shape;
use super::read::FORMAT;
use super::signal::SignalUse;
use super::{AnyModel, AnyState, Ladder, Model, Symmetry, Table};
use crate::alphabet::{Alphabet, Content};
use crate::sort::sort_by_key;

/// A TOML string.
fn quote(text: &str) -> String {
    // JSON's escapes are TOML's too, except that TOML also forbids a bare DEL.
    serde_json::Value::from(text).to_string().replace('\u{7f}', "\\u007F")
}

/// A TOML key, quoted only if it must be.
pub(super) fn key(name: &str) -> String {
    let is_bare =
        !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte));
    if is_bare { name.to_owned() } else { quote(name) }
}

pub(crate) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

fn joined(items: impl IntoIterator<Item = String>) -> String {
    items.into_iter().collect::<Vec<_>>().join(", ")
}

fn strings<S: AsRef<str>>(items: impl IntoIterator<Item = S>) -> String {
    format!("[{}]", joined(items.into_iter().map(|item| quote(item.as_ref()))))
}

fn lines(items: impl IntoIterator<Item = String>) -> String {
    format!("[\n{}]", items.into_iter().map(|item| format!("  {item},\n")).collect::<String>())
}

fn alphabet(alphabet: &Alphabet) -> String {
    match alphabet.content() {
        Content::Letters => {
            alphabet.name().map_or_else(|| format!("{{ letters = {} }}", quote(alphabet.letters())), quote)
        }
        Content::Integers => format!("{{ integers = {} }}", alphabet.size()),
        Content::Words(words, _) => format!("{{ words = {} }}", strings(words)),
        Content::Numbers(columns, names) if names.is_empty() => format!("{{ numbers = {columns} }}"),
        Content::Numbers(_, names) => format!("{{ numbers = {} }}", strings(names)),
    }
}

/// Lists within lists, with these lengths.
fn nested(values: &[f64], shape: &[usize]) -> String {
    match shape {
        [len, inner @ ..] if !inner.is_empty() => {
            format!("[{}]", joined(values.chunks(values.len() / len).map(|part| nested(part, inner))))
        }
        _ => format!("{values:?}"),
    }
}

impl<const N: usize> Model<N> {
    /// The text of the model file. Reading it back gives the same model, bit for bit.
    ///
    /// ```
    /// let model = nhmm::Model::<1>::open("examples/data/levels.toml")?;
    /// assert_eq!(nhmm::Model::<1>::from_toml(&model.to_toml())?.transition("low", "high"), Some(0.05));
    /// # Ok::<(), nhmm::Error>(())
    /// ```
    pub fn to_toml(&self) -> String {
        self.any.to_toml()
    }
}

impl AnyModel {
    fn to_toml(&self) -> String {
        let structure = &self.structure;
        let is_plain =
            structure.ladders.is_empty() && structure.constants.is_empty() && structure.cycles.is_empty();
        let format =
            if is_plain && structure.alphabets.iter().all(Alphabet::has_letters) { 1 } else { FORMAT };
        let mut text =
            format!("format = {format}\ntapes = [{}]\n", joined(structure.alphabets.iter().map(alphabet)));
        if !structure.normalized {
            text += "normalized = false\n";
        }
        text += &format!("start = {}\n", self.row_text(structure.rows[0].clone()));
        for (state, row) in structure.states.iter().zip(&structure.rows[1..]) {
            text += &state_text(state);
            text += &format!("next = {}\n", self.row_text(row.clone()));
        }
        text.extend(structure.tables.iter().map(|table| self.table_text(table)));
        text.extend(structure.densities.tables.iter().map(|table| self.density_text(table)));
        text.extend(structure.ladders.iter().map(|ladder| self.duration_text(ladder)));
        for signal in &structure.signals {
            let rows = lines(signal.rows.iter().map(|row| format!("{row:?}")));
            text += &format!(
                "\n[signals.{}]\norder = {}\nfloor = {:?}\nscores = {rows}\n",
                key(&signal.name),
                signal.order,
                signal.floor
            );
        }
        for (index, (name, numbers)) in structure.constants.iter().enumerate() {
            text +=
                &format!("{}{} = {numbers:?}\n", if index == 0 { "\n[constants]\n" } else { "" }, key(name));
        }
        text + &self.rules_text()
    }

    /// The SHA-256 of [`to_toml`](Self::to_toml), which comments and layout do not change.
    pub(crate) fn hash(&self) -> String {
        hex(&Sha256::digest(self.to_toml()))
    }

    fn row_text(&self, row: Range<usize>) -> String {
        let entry = |index| {
            format!("{} = {:?}", key(self.structure.transition_names(index).1), self.probabilities[index])
        };
        format!("{{ {} }}", joined(row.map(entry)))
    }

    fn table_text(&self, table: &Table) -> String {
        let values = &self.probabilities[table.parameters()];
        let body = match &table.listed {
            Some(words) => words
                .iter()
                .map(|&word| format!("{} = {:?}\n", quote(&table.spell(word)), values[word]))
                .collect(),
            None => {
                let line = |values: &[f64]| joined(values.iter().map(|value| format!("{value:?}")));
                let width = table.windows.last().map_or(1, |window| window.alphabet.size().min(100));
                format!("values = {}\n", lines(values.chunks(width).map(line)))
            }
        };
        format!("\n[emissions.{}]\n{body}", key(&table.name))
    }

    fn density_text(&self, table: &DensityTable) -> String {
        let member = |index: usize| {
            let (density, law) = (self.density(index), &self.structure.densities.members[index].law);
            let field = |(name, values): &(String, Vec<f64>)| match name.as_str() {
                "spherical" | "lagged" => format!("{name} = {}", values[0] == 1.0),
                "column" => format!("{name} = {}", values[0]),
                _ => format!("{name} = {}", nested(values, law.shape(name).unwrap_or_default())),
            };
            (key(density.family()), density.fields.iter().map(field).collect::<Vec<_>>())
        };
        if table.words.windows.is_empty() {
            let (family, fields) = member(table.members.start);
            return format!("\n[emissions.{}.{family}]\n{}\n", key(&table.name), fields.join("\n"));
        }
        let line = |(word, (family, fields))| {
            format!("{}.{family} = {{ {} }}\n", key(&table.words.spell(word)), joined(fields))
        };
        let lines: String = table.members.clone().map(member).enumerate().map(line).collect();
        format!("\n[emissions.{}.words]\n{lines}", key(&table.name))
    }

    fn duration_text(&self, ladder: &Ladder) -> String {
        let lengths = &self.probabilities[ladder.lengths()];
        let shape = match ladder.shape {
            Shape::Table(listed) => {
                format!("lengths = {:?}\ntail = {:?}", &lengths[..listed], lengths[listed])
            }
            Shape::Stages(stages) => format!("stages = {stages}"),
        };
        let [stay, leave] = [ladder.stay(), ladder.leave()].map(|parameter| self.probabilities[parameter]);
        format!("\n[durations.{}]\n{shape}\nstay = {stay:?}\nleave = {leave:?}\n", key(&ladder.name))
    }

    fn rules_text(&self) -> String {
        let rules = &self.structure.rules;
        let mut text = String::new();
        if !rules.fixed.is_empty() {
            text += &format!("fixed = {}\n", lines(rules.fixed.iter().map(|selector| quote(selector))));
        }
        if !rules.tied.is_empty() {
            text += &format!("tied = {}\n", lines(rules.tied.iter().map(strings)));
        }
        for table in &self.structure.tables {
            let holds = |symmetry: Symmetry| rules.symmetric.contains(&(table.name.clone(), symmetry));
            let names: Vec<&str> =
                Symmetry::NAMES.iter().filter(|entry| holds(entry.0)).map(|entry| entry.1).collect();
            if !names.is_empty() {
                text += &format!("symmetric.{} = {}\n", key(&table.name), strings(names));
            }
        }
        let mut priors: Vec<_> = rules.priors.iter().collect();
        sort_by_key(&mut priors, |prior| &prior.0);
        for same in priors.chunk_by(|a, b| a.0 == b.0) {
            let count = same.iter().fold(0.0, |sum, prior| sum + prior.1);
            text += &format!("priors.{} = {count:?}\n", quote(&same[0].0));
        }
        if text.is_empty() { text } else { format!("\n[training]\n{text}") }
    }
}

fn state_text(state: &AnyState) -> String {
    let mut text = format!("\n[states.{}]\nreads = {:?}\n", key(&state.name), state.reads);
    if state.has_context() {
        text += &format!("context = {:?}\n", state.context);
    }
    if state.reverse {
        text += "reverse = true\n";
    }
    if state.repeat != 1 {
        text += &format!("repeat = {}\n", state.repeat);
    }
    if let Some(name) = &state.duration {
        text += &format!("duration = {}\n", quote(name));
    }
    if !state.signals.is_empty() {
        let usage = |usage: &SignalUse| {
            let strand = if usage.reverse { ", reverse = true" } else { "" };
            format!(
                "{{ name = {}, tape = {}, at = {}{strand} }}",
                quote(&usage.name),
                usage.tape + 1,
                usage.at
            )
        };
        text += &format!("signals = {}\n", lines(state.signals.iter().map(usage)));
    }
    if state.given.iter().any(|&letters| letters > 0) {
        text += &format!("given = {:?}\n", state.given);
    }
    match (&state.emit, &state.density) {
        (Some(table), Some(density)) => text += &format!("emit = {}\n", strings([table, density])),
        (Some(name), None) | (None, Some(name)) => text += &format!("emit = {}\n", quote(name)),
        (None, None) => {}
    }
    let tapes = 0..state.reads.len();
    if let Some(label) = tapes.clone().find_map(|tape| state.label_on(tape)) {
        let is_uniform =
            tapes.clone().all(|tape| state.reads[tape] == 0 || state.label_on(tape) == Some(label));
        let labels = tapes.map(|tape| state.label_on(tape).unwrap_or(""));
        text += &format!("label = {}\n", if is_uniform { quote(label) } else { strings(labels) });
    }
    text
}

//! Reading the model file.

use std::path::{Path, PathBuf};

use toml::de::{DeTable, DeValue};

use super::builder::{Entries, Row, Rules};
use super::signal::{Signal, SignalUse};
use super::{AnyModel, AnyState, Draft, Duration, Flaw, Model, START, Symmetry};
use crate::alphabet::Alphabet;
use crate::error::{Error, Result, error, suggestion};
use crate::text;

/// The latest format. A model that needs nothing of it is written in the first.
pub(super) const FORMAT: usize = 2;

/// A model file whose number of tapes is not known at compile time.
#[derive(Clone, Debug)]
pub struct ModelFile {
    path: Option<PathBuf>,
    text: String,
}

impl ModelFile {
    /// Reads the file, without looking into it.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Ok(Self { path: Some(path.as_ref().to_owned()), text: text::read_to_string(path.as_ref())? })
    }

    /// The number of tapes that the file declares.
    pub fn tapes(&self) -> Result<usize> {
        self.interpret(|root| Ok(root.required("tapes")?.items()?.len()))
    }

    /// The model, if the file declares `N` tapes.
    pub fn model<const N: usize>(&self) -> Result<Model<N>> {
        self.any_model(N).map(Model::new)
    }

    fn any_model(&self, tapes: usize) -> Result<AnyModel> {
        self.interpret(|root| draft(root, tapes)?.compile())
    }

    fn interpret<T>(&self, reader: impl FnOnce(&Node) -> Result<T, Flaw>) -> Result<T> {
        let locate = |error: Error, offset: Option<usize>| {
            let line =
                offset.map(|offset| 1 + self.text.bytes().take(offset).filter(|&byte| byte == b'\n').count());
            match (&self.path, line) {
                (Some(path), Some(line)) => error.on_line(path, line),
                (Some(path), None) => error.in_file(path),
                (None, Some(line)) => error.about_line(line).at(format_args!("model, line {line}")),
                (None, None) => error.at("model"),
            }
        };
        let root = DeTable::parse(&self.text).map_err(|fault| {
            let offset = fault.span().map(|span| span.start);
            locate(error!(Model, "not valid TOML: {}", fault.message()).caused_by(fault), offset)
        })?;
        let root = DeValue::Table(root.into_inner());
        let node = Node { value: &root, keys: Vec::new() };
        check_format(&node).and_then(|()| reader(&node)).map_err(|flaw| {
            let offset = offset_of(&root, &flaw.keys);
            locate(flaw.into(), offset)
        })
    }
}

impl<const N: usize> Model<N> {
    /// Reads a model file.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        ModelFile::open(path)?.model()
    }

    /// Reads the text of a model file.
    pub fn from_toml(text: &str) -> Result<Self> {
        ModelFile { path: None, text: text.trim_start_matches('\u{feff}').into() }.model()
    }
}

/// Where in the text the deepest of `keys` that exists is written.
fn offset_of(value: &DeValue, keys: &[String]) -> Option<usize> {
    let (first, rest) = keys.split_first()?;
    let (key, child) = value.as_table()?.iter().find(|(key, _)| key.get_ref() == first)?;
    offset_of(child.get_ref(), rest).or(Some(key.span().start))
}

fn check_format(root: &Node) -> Result<(), Flaw> {
    root.check_keys(&[
        "format",
        "tapes",
        START,
        "normalized",
        "states",
        "emissions",
        "durations",
        "signals",
        "constants",
        "training",
    ])
    .or_else(|flaw| {
        // A later format may well have keys that this release does not know.
        if root.get("format").and_then(|format| format.count().ok()).is_some_and(|format| format > FORMAT) {
            Ok(())
        } else {
            Err(flaw)
        }
    })?;
    let format = root.required("format")?;
    match format.count()? {
        1..=FORMAT => Ok(()),
        other => Err(format.flaw(format!("this release reads formats 1 to {FORMAT}, not {other}"))),
    }
}

fn draft(root: &Node, tapes: usize) -> Result<Draft, Flaw> {
    let mut draft = Draft::new(root.required("tapes")?.per_tape(tapes)?.list(alphabet)?);
    draft.start = root.required(START)?.row()?;
    draft.normalized = root.get("normalized").map_or(Ok(true), |flag| flag.flag())?;
    for (name, node) in root.required("states")?.entries()? {
        draft.states.push(state(name, &node, tapes)?);
    }
    for (name, table) in root.section("emissions")? {
        let entries = match table.get("values").filter(|values| values.value.is_array()) {
            Some(values) => {
                table.check_keys(&["values"])?;
                Entries::Values(values.list(Node::number)?)
            }
            None => Entries::Words(table.row()?),
        };
        draft.tables.push((name.into(), entries));
    }
    for (name, node) in root.section("durations")? {
        draft.durations.push((name.into(), duration(&node)?));
    }
    for (name, signal) in root.section("signals")? {
        signal.check_keys(&["order", "floor", "scores"])?;
        draft.signals.push(Signal {
            name: name.into(),
            floor: signal.get("floor").map_or(Ok(f64::NEG_INFINITY), |floor| floor.number())?,
            order: signal.required("order")?.count()?,
            rows: signal.required("scores")?.list(|row| row.list(Node::number))?,
        });
    }
    for (name, numbers) in root.section("constants")? {
        draft.constants.push((name.into(), numbers.list(Node::number)?));
    }
    draft.rules = root.get("training").map_or(Ok(Rules::default()), |node| rules(&node))?;
    Ok(draft)
}

fn alphabet(node: &Node) -> Result<Alphabet, Flaw> {
    if node.value.is_table() {
        node.check_keys(&["letters"])?;
        return Alphabet::custom(node.required("letters")?.text()?)
            .map_err(|error| node.flaw(error.to_string()));
    }
    match node.text()?.to_lowercase().as_str() {
        "dna" | "rna" => Ok(Alphabet::dna()),
        "protein" => Ok(Alphabet::protein()),
        other => Err(node
            .flaw(format!(r#"unknown alphabet `{other}`: write "dna", "protein" or {{ letters = "..." }}"#))),
    }
}

fn duration(node: &Node) -> Result<Duration, Flaw> {
    let optional = |key| node.get(key).map(|value| value.number()).transpose();
    let mut duration = if let Some(stages) = node.get("stages") {
        node.check_keys(&["stages", "stay", "leave"])?;
        Duration::negative_binomial(stages.count()?, node.required("stay")?.number()?)
    } else {
        node.check_keys(&["lengths", "tail", "stay", "leave", "stages"])?;
        let lengths = node.required("lengths")?.list(Node::number)?;
        match optional("tail")?.or(optional("stay")?).or(optional("leave")?) {
            Some(_) => Duration::table_with_tail(
                lengths,
                node.required("tail")?.number()?,
                node.required("stay")?.number()?,
            ),
            None => Duration::table(lengths),
        }
    };
    if let Some((leave, value)) = optional("leave")?.zip(duration.values.last_mut()) {
        *value = leave;
    }
    Ok(duration)
}

fn state(name: &str, node: &Node, tapes: usize) -> Result<AnyState, Flaw> {
    node.check_keys(&[
        "reads", "emit", "next", "context", "reverse", "repeat", "duration", "signals", "label",
    ])?;
    let is_reverse = |node: &Node| node.get("reverse").map_or(Ok(false), |flag| flag.flag());
    let mut state = AnyState::new(name.into(), &node.required("reads")?.per_tape(tapes)?.list(Node::count)?);
    state.next = node.required("next")?.row()?;
    if let Some(table) = node.get("emit") {
        state.emit = Some(table.text()?.into());
    }
    state.duration = node.get("duration").map(|name| name.text().map(String::from)).transpose()?;
    if let Some(context) = node.get("context") {
        state.context = context.per_tape(tapes)?.list(Node::count)?.into();
    }
    state.reverse = is_reverse(node)?;
    if let Some(repeat) = node.get("repeat") {
        state.repeat = repeat.count()?;
    }
    for usage in node.optional_items("signals")? {
        usage.check_keys(&["name", "tape", "at", "reverse"])?;
        state.signals.push(SignalUse {
            tape: usage.required("tape")?.count()?.wrapping_sub(1),
            reverse: is_reverse(&usage)?,
            name: usage.required("name")?.text()?.into(),
            at: usage.required("at")?.integer()?,
        });
    }
    match node.get("label") {
        Some(labels) if labels.value.is_array() => {
            state.set_labels(&labels.per_tape(tapes)?.list(Node::text)?)
        }
        Some(label) => state.set_labels(&vec![label.text()?; tapes]),
        None => {}
    }
    Ok(state)
}

fn rules(node: &Node) -> Result<Rules, Flaw> {
    node.check_keys(&["fixed", "tied", "symmetric", "priors"])?;
    let mut rules = Rules::default();
    for selector in node.optional_items("fixed")? {
        rules.fixed.push(selector.text()?.into());
    }
    for group in node.optional_items("tied")? {
        rules.tied.push(group.list(|selector| selector.text().map(String::from))?);
    }
    for (table, symmetries) in node.section("symmetric")? {
        for name in symmetries.list(Node::text)? {
            let known = Symmetry::NAMES.iter().find(|entry| entry.1 == name);
            let unknown = || {
                symmetries.flaw(format!("unknown symmetry `{name}`: write `swap` or `reverse-complement`"))
            };
            rules.symmetric.push((table.into(), known.ok_or_else(unknown)?.0));
        }
    }
    for (selector, count) in node.section("priors")? {
        rules.priors.push((selector.into(), count.number()?));
    }
    Ok(rules)
}

/// A TOML value that remembers the keys that lead to it.
struct Node<'a> {
    value: &'a DeValue<'a>,
    keys: Vec<&'a str>,
}

impl<'a> Node<'a> {
    fn flaw(&self, cause: impl Into<String>) -> Flaw {
        Flaw::new(&self.keys, cause)
    }

    fn expected(&self, what: &str) -> Flaw {
        self.flaw(format!("expected {what}, but found a value of type {}", self.value.type_str()))
    }

    fn child(&self, key: &'a str, value: &'a DeValue<'a>) -> Self {
        Self { value, keys: [&self.keys[..], &[key]].concat() }
    }

    fn get(&self, key: &'a str) -> Option<Self> {
        self.value.get(key).map(|value| self.child(key, value.get_ref()))
    }

    fn required(&self, key: &'a str) -> Result<Self, Flaw> {
        self.get(key).ok_or_else(|| self.flaw(format!("the key `{key}` is missing")))
    }

    fn entries(&self) -> Result<Vec<(&'a str, Self)>, Flaw> {
        let table = self.value.as_table().ok_or_else(|| self.expected("a table"))?;
        Ok(table
            .iter()
            .map(|(key, value)| (&**key.get_ref(), self.child(key.get_ref(), value.get_ref())))
            .collect())
    }

    /// The entries of a table that may be absent.
    fn section(&self, key: &'a str) -> Result<Vec<(&'a str, Self)>, Flaw> {
        self.get(key).map_or(Ok(Vec::new()), |section| section.entries())
    }

    fn check_keys(&self, known: &[&str]) -> Result<(), Flaw> {
        match self.entries()?.into_iter().find(|(key, _)| !known.contains(key)) {
            None => Ok(()),
            Some((key, node)) => {
                let hint = Some(suggestion(key, known.iter().copied())).filter(|hint| !hint.is_empty());
                let hint = hint.unwrap_or_else(|| format!("; the keys here are {}", known.join(", ")));
                Err(node.flaw(format!("unknown key `{key}`{hint}")))
            }
        }
    }

    fn items(&self) -> Result<Vec<Self>, Flaw> {
        let items = self.value.as_array().ok_or_else(|| self.expected("a list"))?;
        Ok(items.iter().map(|item| Self { value: item.get_ref(), keys: self.keys.clone() }).collect())
    }

    fn list<T>(&self, read: impl Fn(&Self) -> Result<T, Flaw>) -> Result<Vec<T>, Flaw> {
        self.items()?.iter().map(read).collect()
    }

    /// The items of a list that may be absent.
    fn optional_items(&self, key: &'a str) -> Result<Vec<Self>, Flaw> {
        self.get(key).map_or(Ok(Vec::new()), |list| list.items())
    }

    /// The list itself, if it has an entry for each tape.
    fn per_tape(&self, tapes: usize) -> Result<&Self, Flaw> {
        match self.items()?.len() {
            found if found == tapes => Ok(self),
            found => {
                Err(self.flaw(format!("expected one entry for each of {tapes} tape(s), but found {found}")))
            }
        }
    }

    fn row(&self) -> Result<Row, Flaw> {
        self.entries()?.into_iter().map(|(key, node)| Ok((key.into(), node.number()?))).collect()
    }

    fn text(&self) -> Result<&'a str, Flaw> {
        self.value.as_str().ok_or_else(|| self.expected("text in quotes"))
    }

    fn flag(&self) -> Result<bool, Flaw> {
        self.value.as_bool().ok_or_else(|| self.expected("true or false"))
    }

    fn integer(&self) -> Result<isize, Flaw> {
        let integer = self.value.as_integer().ok_or_else(|| self.expected("a whole number"))?;
        isize::from_str_radix(integer.as_str(), integer.radix())
            .map_err(|_| self.flaw(format!("{} is too large", integer.as_str())))
    }

    fn count(&self) -> Result<usize, Flaw> {
        self.integer().and_then(|integer| {
            usize::try_from(integer).map_err(|_| self.flaw(format!("{integer} is negative")))
        })
    }

    fn number(&self) -> Result<f64, Flaw> {
        match self.value.as_float() {
            Some(float) => float.as_str().parse().map_err(|_| self.expected("a number")),
            None if self.value.is_integer() => self.integer().map(|integer| integer as f64),
            None => Err(self.expected("a number")),
        }
    }
}

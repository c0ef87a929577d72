//! Reading the model file.

use std::path::Path;

use toml::de::{DeTable, DeValue};

use super::{Flaw, Model, ModelBuilder, START, State, Symmetry, try_array};
use crate::alphabet::Alphabet;
use crate::error::{Error, Result, error, suggestion};
use crate::text;

pub(super) const FORMAT: usize = 1;

/// A model file whose number of tapes is not known at compile time.
#[derive(Clone, Debug)]
pub struct ModelFile {
    name: String,
    text: String,
}

impl ModelFile {
    /// Reads the file, without looking into it.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Ok(Self { name: path.as_ref().display().to_string(), text: text::read_to_string(path.as_ref())? })
    }

    /// The number of tapes that the file declares.
    pub fn tapes(&self) -> Result<usize> {
        self.interpret(|root| Ok(root.required("tapes")?.items()?.len()))
    }

    /// The model, if the file declares `N` tapes.
    #[inline(never)]
    pub fn model<const N: usize>(&self) -> Result<Model<N>> {
        self.interpret(|root| describe(root)?.compile())
    }

    fn interpret<T>(&self, reader: impl FnOnce(&Node) -> Result<T, Flaw>) -> Result<T> {
        let place = |offset: Option<usize>| match offset {
            Some(offset) => format!(
                "{}, line {}",
                self.name,
                1 + self.text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
            ),
            None => self.name.clone(),
        };
        let root = DeTable::parse(&self.text).map_err(|fault| {
            error!(Model, "not valid TOML: {}", fault.message())
                .at(place(fault.span().map(|span| span.start)))
        })?;
        let root = DeValue::Table(root.into_inner());
        let node = Node { value: &root, keys: Vec::new() };
        check_format(&node).and_then(|()| reader(&node)).map_err(|flaw| {
            let offset = offset_of(&root, &flaw.keys);
            Error::from(flaw).at(place(offset))
        })
    }
}

impl<const N: usize> Model<N> {
    /// Reads a model file.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        ModelFile::open(path)?.model()
    }

    /// Reads the text of a model file.
    #[inline(never)]
    pub fn from_toml(text: &str) -> Result<Self> {
        ModelFile { name: "model".into(), text: text.trim_start_matches('\u{feff}').into() }.model()
    }
}

/// Where in the text the deepest of `keys` that exists is written.
fn offset_of(value: &DeValue, keys: &[String]) -> Option<usize> {
    let (first, rest) = keys.split_first()?;
    let (key, child) = value.as_table()?.iter().find(|(key, _)| key.get_ref() == first)?;
    offset_of(child.get_ref(), rest).or(Some(key.span().start))
}

fn check_format(root: &Node) -> Result<(), Flaw> {
    root.check_keys(&["format", "tapes", START, "normalized", "states", "emissions", "signals", "training"])
        .or_else(|flaw| {
            // A later format may well have keys that this release does not know.
            if root.get("format").and_then(|format| format.count().ok()).is_some_and(|format| format > FORMAT)
            {
                Ok(())
            } else {
                Err(flaw)
            }
        })?;
    let format = root.required("format")?;
    match format.count()? {
        FORMAT => Ok(()),
        other => Err(format.flaw(format!("this release reads format {FORMAT}, not {other}"))),
    }
}

fn describe<const N: usize>(root: &Node) -> Result<ModelBuilder<N>, Flaw> {
    let mut builder =
        Model::builder(root.required("tapes")?.per_tape(alphabet)?).start(root.required(START)?.row()?);
    if !root.get("normalized").map_or(Ok(true), |flag| flag.flag())? {
        builder = builder.unnormalized();
    }
    for (name, node) in root.required("states")?.entries()? {
        builder = builder.state(state(name, &node)?);
    }
    for (name, table) in root.section("emissions")? {
        builder = match table.get("values").filter(|values| values.value.is_array()) {
            Some(values) => {
                table.check_keys(&["values"])?;
                builder.emission_values(name, values.list(Node::number)?)
            }
            None => builder.emissions(name, table.row()?),
        };
    }
    for (name, signal) in root.section("signals")? {
        signal.check_keys(&["order", "floor", "scores"])?;
        let floor = signal.get("floor").map_or(Ok(f64::NEG_INFINITY), |floor| floor.number())?;
        builder = builder.signal(
            name,
            signal.required("order")?.count()?,
            floor,
            signal.required("scores")?.list(|row| row.list(Node::number))?,
        );
    }
    root.get("training").map_or(Ok(builder.clone()), |rules| training(builder, &rules))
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

fn state<const N: usize>(name: &str, node: &Node) -> Result<State<N>, Flaw> {
    node.check_keys(&["reads", "emit", "next", "context", "reverse", "repeat", "signals", "label"])?;
    let mut state =
        State::new(name, node.required("reads")?.per_tape(Node::count)?).next(node.required("next")?.row()?);
    if let Some(table) = node.get("emit") {
        state = state.emit(table.text()?);
    }
    if let Some(context) = node.get("context") {
        state = state.context(context.per_tape(Node::count)?);
    }
    if node.get("reverse").map_or(Ok(false), |flag| flag.flag())? {
        state = state.reverse();
    }
    if let Some(repeat) = node.get("repeat") {
        state = state.repeat(repeat.count()?);
    }
    for usage in node.get("signals").map_or(Ok(Vec::new()), |signals| signals.items())? {
        usage.check_keys(&["name", "tape", "at", "reverse"])?;
        let (tape, reverse) =
            (usage.required("tape")?.count()?, usage.get("reverse").map_or(Ok(false), |flag| flag.flag())?);
        state = state.signal(
            usage.required("name")?.text()?,
            tape.wrapping_sub(1),
            usage.required("at")?.integer()?,
            reverse,
        );
    }
    match node.get("label") {
        Some(labels) if labels.value.is_array() => Ok(state.labels(labels.per_tape(Node::text)?)),
        Some(label) => Ok(state.label(label.text()?)),
        None => Ok(state),
    }
}

fn training<const N: usize>(mut builder: ModelBuilder<N>, node: &Node) -> Result<ModelBuilder<N>, Flaw> {
    node.check_keys(&["fixed", "tied", "symmetric", "priors"])?;
    for selector in node.get("fixed").map_or(Ok(Vec::new()), |fixed| fixed.list(Node::text))? {
        builder = builder.fix(selector);
    }
    for group in node.get("tied").map_or(Ok(Vec::new()), |tied| tied.items())? {
        builder = builder.tie(group.list(Node::text)?);
    }
    for (table, symmetries) in node.section("symmetric")? {
        for name in symmetries.list(Node::text)? {
            let known = Symmetry::NAMES.iter().find(|entry| entry.1 == name);
            let unknown = || {
                symmetries.flaw(format!("unknown symmetry `{name}`: write `swap` or `reverse-complement`"))
            };
            builder = builder.symmetric(table, known.ok_or_else(unknown)?.0);
        }
    }
    for (selector, count) in node.section("priors")? {
        builder = builder.prior(selector, count.number()?);
    }
    Ok(builder)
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

    fn per_tape<T, const N: usize>(&self, read: impl Fn(&Self) -> Result<T, Flaw>) -> Result<[T; N], Flaw> {
        let items = self.items()?;
        if items.len() != N {
            return Err(
                self.flaw(format!("expected one entry for each of {N} tape(s), but found {}", items.len()))
            );
        }
        try_array(|tape| read(&items[tape]))
    }

    fn row(&self) -> Result<Vec<(&'a str, f64)>, Flaw> {
        self.entries()?.into_iter().map(|(key, node)| Ok((key, node.number()?))).collect()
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

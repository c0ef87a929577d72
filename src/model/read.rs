//! Reading the model file.

use std::path::{Path, PathBuf};

use toml::de::{DeTable, DeValue};

use super::builder::{Entries, Members, Rules};
use super::node::Node;
use super::signal::{Signal, SignalUse};
use super::{AnyModel, AnyState, Draft, Duration, Flaw, Model, START, Symmetry};
use crate::alphabet::Alphabet;
use crate::density::{Custom, Density, Family, Kind};
use crate::error::{Error, Result, error, suggestion};
use crate::text;

/// The latest format. A model that needs nothing of it is written in the first.
pub(super) const FORMAT: usize = 2;

/// A model file whose number of tapes is not known at compile time.
#[derive(Clone, Debug)]
pub struct ModelFile {
    path: Option<PathBuf>,
    text: String,
    families: Vec<Custom>,
}

impl ModelFile {
    /// Reads the file, without looking into it.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Ok(Self {
            path: Some(path.as_ref().to_owned()),
            ..Self::from_toml(&text::read_to_string(path.as_ref())?)
        })
    }

    /// Takes the text of a file.
    pub fn from_toml(text: &str) -> Self {
        Self { path: None, text: text.trim_start_matches('\u{feff}').into(), families: Vec::new() }
    }

    /// Lets the file's densities be of this family too.
    #[must_use]
    pub fn family(mut self, family: impl Family) -> Self {
        self.families.push(Custom::new(family));
        self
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
        self.interpret(|root| draft(root, tapes, &self.families)?.compile())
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
        ModelFile::from_toml(text).model()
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

fn draft(root: &Node, tapes: usize, families: &[Custom]) -> Result<Draft, Flaw> {
    let mut draft = Draft::new(root.required("tapes")?.per_tape(tapes)?.list(alphabet)?);
    draft.start = root.required(START)?.row()?;
    draft.normalized = root.get("normalized").map_or(Ok(true), |flag| flag.flag())?;
    for (name, node) in root.required("states")?.entries()? {
        draft.states.push(state(name, &node, tapes)?);
    }
    for (name, table) in root.section("emissions")? {
        if table.entries()?.iter().any(|(_, entry)| entry.value.is_table()) {
            draft.densities.push((name.into(), members(&table, families)?));
            continue;
        }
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
        node.check_keys(&["letters", "numbers", "integers", "words"])?;
        let names = |list: &Node| list.list(|name| name.text().map(String::from));
        let alphabet = match &node.entries()?[..] {
            [("letters", letters)] => Alphabet::custom(letters.text()?),
            [("integers", count)] => Alphabet::integers(count.count()?),
            [("words", words)] => Alphabet::words(names(words)?),
            [(_, columns)] if columns.value.is_array() => Ok(Alphabet::named_numbers(names(columns)?)),
            [(_, columns)] => Ok(Alphabet::numbers(columns.count()?)),
            _ => return Err(node.flaw("a tape has one of `letters`, `numbers`, `integers` and `words`")),
        };
        return alphabet.map_err(|error| node.flaw(error.to_string()));
    }
    match node.text()?.to_lowercase().as_str() {
        "dna" | "rna" => Ok(Alphabet::dna()),
        "protein" => Ok(Alphabet::protein()),
        other => Err(node
            .flaw(format!(r#"unknown alphabet `{other}`: write "dna", "protein", {{ letters = "..." }} or {{ numbers = 1 }}"#))),
    }
}

fn members(node: &Node, families: &[Custom]) -> Result<Members, Flaw> {
    let Some(words) = node.get("words") else { return Ok(vec![(None, density(node, families)?)]) };
    node.check_keys(&["words"])?;
    words.entries()?.iter().map(|(word, node)| Ok((Some((*word).into()), density(node, families)?))).collect()
}

fn density(node: &Node, families: &[Custom]) -> Result<Density, Flaw> {
    let [(family, fields)] = &node.entries()?[..] else {
        return Err(node.flaw("a density is one family with all its keys, as in `poisson = { rate = [3] }`"));
    };
    let kinds: Vec<Kind> =
        Kind::BUILT_IN.into_iter().chain(families.iter().cloned().map(Kind::Custom)).collect();
    let Some(kind) = kinds.iter().find(|kind| kind.name() == *family) else {
        let hint = Some(suggestion(family, kinds.iter().map(Kind::name))).filter(|hint| !hint.is_empty());
        let all =
            || format!("; the families are {}", kinds.iter().map(Kind::name).collect::<Vec<_>>().join(", "));
        return Err(fields.flaw(format!("unknown family `{family}`{}", hint.unwrap_or_else(all))));
    };
    let mut density = Density { kind: kind.clone(), fields: Vec::new() };
    for (key, values) in fields.entries()? {
        if key != "prior" {
            density = density.with(key, values.numbers()?);
            continue;
        }
        for (key, values) in values.entries()? {
            density = density.prior(key, values.numbers()?);
        }
    }
    Ok(density)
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
        "reads", "emit", "next", "context", "reverse", "repeat", "duration", "signals", "label", "given",
    ])?;
    let is_reverse = |node: &Node| node.get("reverse").map_or(Ok(false), |flag| flag.flag());
    let mut state = AnyState::new(name.into(), &node.required("reads")?.per_tape(tapes)?.list(Node::count)?);
    state.next = node.required("next")?.row()?;
    match node.get("emit") {
        Some(both) if both.value.is_array() => {
            let unfit = |_| both.flaw("a list has two names: a table for letters and a density for numbers");
            let [table, density] = both.list(Node::text)?.try_into().map_err(unfit)?;
            (state.emit, state.density) = (Some(table.into()), Some(density.into()));
        }
        Some(name) => state.emit = Some(name.text()?.into()),
        None => {}
    }
    if let Some(given) = node.get("given") {
        state.given = given.per_tape(tapes)?.list(Node::count)?.into();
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

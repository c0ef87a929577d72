//! Values of the model file, with errors that name their keys.

use toml::de::DeValue;

use super::Flaw;
use super::builder::Row;
use crate::error::suggestion;

/// A TOML value that remembers the keys that lead to it.
pub(super) struct Node<'a> {
    pub value: &'a DeValue<'a>,
    pub keys: Vec<&'a str>,
}

impl<'a> Node<'a> {
    pub fn flaw(&self, cause: impl Into<String>) -> Flaw {
        Flaw::new(&self.keys, cause)
    }

    pub fn expected(&self, what: &str) -> Flaw {
        self.flaw(format!("expected {what}, but found a value of type {}", self.value.type_str()))
    }

    pub fn child(&self, key: &'a str, value: &'a DeValue<'a>) -> Self {
        Self { value, keys: [&self.keys[..], &[key]].concat() }
    }

    pub fn get(&self, key: &'a str) -> Option<Self> {
        self.value.get(key).map(|value| self.child(key, value.get_ref()))
    }

    pub fn required(&self, key: &'a str) -> Result<Self, Flaw> {
        self.get(key).ok_or_else(|| self.flaw(format!("the key `{key}` is missing")))
    }

    pub fn entries(&self) -> Result<Vec<(&'a str, Self)>, Flaw> {
        let table = self.value.as_table().ok_or_else(|| self.expected("a table"))?;
        Ok(table
            .iter()
            .map(|(key, value)| (&**key.get_ref(), self.child(key.get_ref(), value.get_ref())))
            .collect())
    }

    /// The entries of a table that may be absent.
    pub fn section(&self, key: &'a str) -> Result<Vec<(&'a str, Self)>, Flaw> {
        self.get(key).map_or(Ok(Vec::new()), |section| section.entries())
    }

    pub fn check_keys(&self, known: &[&str]) -> Result<(), Flaw> {
        match self.entries()?.into_iter().find(|(key, _)| !known.contains(key)) {
            None => Ok(()),
            Some((key, node)) => {
                let hint = Some(suggestion(key, known.iter().copied())).filter(|hint| !hint.is_empty());
                let hint = hint.unwrap_or_else(|| format!("; the keys here are {}", known.join(", ")));
                Err(node.flaw(format!("unknown key `{key}`{hint}")))
            }
        }
    }

    pub fn items(&self) -> Result<Vec<Self>, Flaw> {
        let items = self.value.as_array().ok_or_else(|| self.expected("a list"))?;
        Ok(items.iter().map(|item| Self { value: item.get_ref(), keys: self.keys.clone() }).collect())
    }

    pub fn list<T>(&self, read: impl Fn(&Self) -> Result<T, Flaw>) -> Result<Vec<T>, Flaw> {
        self.items()?.iter().map(read).collect()
    }

    /// The items of a list that may be absent.
    pub fn optional_items(&self, key: &'a str) -> Result<Vec<Self>, Flaw> {
        self.get(key).map_or(Ok(Vec::new()), |list| list.items())
    }

    /// The list itself, if it has an entry for each tape.
    pub fn per_tape(&self, tapes: usize) -> Result<&Self, Flaw> {
        match self.items()?.len() {
            found if found == tapes => Ok(self),
            found => {
                Err(self.flaw(format!("expected one entry for each of {tapes} tape(s), but found {found}")))
            }
        }
    }

    pub fn row(&self) -> Result<Row, Flaw> {
        self.entries()?.into_iter().map(|(key, node)| Ok((key.into(), node.number()?))).collect()
    }

    pub fn text(&self) -> Result<&'a str, Flaw> {
        self.value.as_str().ok_or_else(|| self.expected("text in quotes"))
    }

    pub fn flag(&self) -> Result<bool, Flaw> {
        self.value.as_bool().ok_or_else(|| self.expected("true or false"))
    }

    pub fn integer(&self) -> Result<isize, Flaw> {
        let integer = self.value.as_integer().ok_or_else(|| self.expected("a whole number"))?;
        isize::from_str_radix(integer.as_str(), integer.radix())
            .map_err(|_| self.flaw(format!("{} is too large", integer.as_str())))
    }

    pub fn count(&self) -> Result<usize, Flaw> {
        self.integer().and_then(|integer| {
            usize::try_from(integer).map_err(|_| self.flaw(format!("{integer} is negative")))
        })
    }

    pub fn number(&self) -> Result<f64, Flaw> {
        match self.value.as_float() {
            Some(float) => float.as_str().parse().map_err(|_| self.expected("a number")),
            None if self.value.is_integer() => self.integer().map(|integer| integer as f64),
            None => Err(self.expected("a number")),
        }
    }

    /// A number, or lists of one shape with numbers in them, as one list.
    pub fn numbers(&self) -> Result<Vec<f64>, Flaw> {
        if !self.value.is_array() {
            return self
                .value
                .as_bool()
                .map_or_else(|| self.number(), |flag| Ok(flag.into()))
                .map(|one| vec![one]);
        }
        let parts = self.list(Self::numbers)?;
        if parts.iter().any(|part| part.len() != parts[0].len()) {
            return Err(self.flaw("its rows differ in length"));
        }
        Ok(parts.concat())
    }
}

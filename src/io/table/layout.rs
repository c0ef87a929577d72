//! What a user says about a table that its text does not.

/// Which columns of a table are read, and as what. A column is given by its name in the header, or by its number
/// from 1.
///
/// ```
/// use nhmm::io::{SequenceFiles, TableLayout};
///
/// let layout = TableLayout::new().columns(["level"]).record("trace").position("time");
/// let records = SequenceFiles::numbers("examples/data/levels.csv")?.laid_out(0, layout)?.load()?;
/// assert_eq!(records[1].sequences()[0].name(), "second");
/// # Ok::<(), nhmm::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct TableLayout {
    pub(super) columns: Vec<String>,
    pub(super) record: Option<String>,
    pub(super) position: Option<String>,
    pub(super) header: Option<bool>,
    pub(super) bin: Option<u64>,
}

impl TableLayout {
    /// All columns are read: those that the model names, if it names any.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads these columns, in this order.
    pub fn columns<S: Into<String>>(self, columns: impl IntoIterator<Item = S>) -> Self {
        Self { columns: columns.into_iter().map(Into::into).collect(), ..self }
    }

    /// A new record begins wherever this column changes. Without one, a file is one record.
    pub fn record(self, column: impl Into<String>) -> Self {
        Self { record: Some(column.into()), ..self }
    }

    /// This column has each row's [coordinate](crate::Sequence::coordinates), a whole number.
    pub fn position(self, column: impl Into<String>) -> Self {
        Self { position: Some(column.into()), ..self }
    }

    /// Says whether the first row is a header. Otherwise it is one if it has names where numbers belong.
    pub fn header(self, header: bool) -> Self {
        Self { header: Some(header), ..self }
    }

    /// Makes a position of every so many coordinates: a longer row is repeated, and a gap is missing values. For
    /// ChromHMM's files this is the size of their bins, which is otherwise 200.
    pub fn bin(self, size: u64) -> Self {
        Self { bin: Some(size.max(1)), ..self }
    }
}

//! What the bytes of a sequence stand for.

use crate::alphabet::Alphabet;

/// The gap characters of every format.
pub(super) const GAPS: &[u8] = b"-.~_";

/// In a translation table: a byte that is not a letter. No letter has its high bit.
pub(super) const OTHER: u8 = 0x80;

/// What the reader makes of the bytes of a sequence line.
pub(super) struct Letters {
    pub table: [u8; 256],
    /// What an error calls the letters.
    pub name: String,
    /// Whether gap characters are dropped.
    pub is_biological: bool,
    /// What a `*` inside a sequence becomes, if it may be a protein.
    pub inner_stop: Option<u8>,
}

impl Letters {
    /// The symbols of an alphabet.
    pub fn encoded(alphabet: &Alphabet) -> Self {
        let table = std::array::from_fn(|byte| alphabet.symbol(byte as u8).unwrap_or(OTHER));
        let is_biological = alphabet.name().is_some();
        Self {
            table,
            name: format!("in the alphabet {alphabet}"),
            is_biological,
            inner_stop: alphabet.symbol(b'X').filter(|_| is_biological),
        }
    }

    /// ASCII letters and the bytes of `also`, as they are written.
    pub fn verbatim(also: &[u8]) -> Self {
        let keep = |byte: u8| if byte.is_ascii_alphabetic() || also.contains(&byte) { byte } else { OTHER };
        Self {
            table: std::array::from_fn(|byte| keep(byte as u8)),
            name: "a letter".into(),
            is_biological: true,
            inner_stop: Some(b'X'),
        }
    }

    /// The letters, gaps and stops of aligned rows.
    pub fn of_rows() -> Self {
        Self::verbatim(&[GAPS, b"*"].concat())
    }

    pub fn has(&self, byte: u8) -> bool {
        self.table[usize::from(byte)] != OTHER
    }
}

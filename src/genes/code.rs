//! Genetic codes.

use crate::error::{Result, bail, error};

/// With codons in the order AAA, AAC, AAG, AAT, ACA and so on.
const STANDARD: &[u8; 64] = b"KNKNTTTTRSRSIIMIQHQHPPPPRRRRLLLLEDEDAAAAGGGGVVVV*Y*YSSSS*CWCLFLF";

/// NCBI's tables, each with the codons in which it differs from the standard one, and their amino acids.
const TABLES: [(u8, &str); 24] = [
    (1, ""),
    (2, "AGA* AGG* ATAM TGAW"),
    (3, "ATAM CTAT CTCT CTGT CTTT TGAW"),
    (4, "TGAW"),
    (5, "AGAS AGGS ATAM TGAW"),
    (6, "TAAQ TAGQ"),
    (9, "AAAN AGAS AGGS TGAW"),
    (10, "TGAC"),
    (11, ""),
    (12, "CTGS"),
    (13, "AGAG AGGG ATAM TGAW"),
    (14, "AAAN AGAS AGGS TAAY TGAW"),
    (15, "TAGQ"),
    (16, "TAGL"),
    (21, "AAAN AGAS AGGS ATAM TGAW"),
    (22, "TAGL TCA*"),
    (23, "TTA*"),
    (24, "AGAS AGGK TGAW"),
    (25, "TGAG"),
    (26, "CTGA"),
    (29, "TAAY TAGY"),
    (30, "TAAE TAGE"),
    (32, "TAGW"),
    (33, "AGAS AGGK TAAY TGAW"),
];

/// The amino acid of each codon. The default is the standard code.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct GeneticCode {
    number: u8,
    amino_acids: [u8; 64],
}

impl std::fmt::Debug for GeneticCode {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "GeneticCode({})", self.number)
    }
}

impl Default for GeneticCode {
    fn default() -> Self {
        Self::STANDARD
    }
}

fn index_of(codon: &[u8]) -> Option<usize> {
    let digit = |letter: &u8| b"ACGTU".iter().position(|base| *base == letter.to_ascii_uppercase());
    codon
        .iter()
        .try_fold(0, |index, letter| Some(4 * index + digit(letter)?.min(3)))
        .filter(|_| codon.len() == 3)
}

impl GeneticCode {
    pub(super) const STANDARD: Self = Self { number: 1, amino_acids: *STANDARD };

    /// One of NCBI's translation tables. Genes start with ATG in all of them.
    ///
    /// ```
    /// let ciliate = nhmm::genes::GeneticCode::ncbi(6)?;
    /// assert_eq!(ciliate.translate(b"TAA"), b'Q');
    /// # Ok::<(), nhmm::Error>(())
    /// ```
    pub fn ncbi(number: usize) -> Result<Self> {
        if [27, 28, 31].contains(&number) {
            bail!(
                Option,
                "genetic code {number} has no codon that is always a stop, which the gene finder needs"
            );
        }
        let known = || TABLES.map(|table| table.0.to_string()).join(", ");
        let table = TABLES.iter().find(|table| usize::from(table.0) == number);
        let &(number, changes) = table
            .ok_or_else(|| error!(Option, "there is no genetic code {number}; NCBI's are {}", known()))?;
        let mut amino_acids = *STANDARD;
        for change in changes.split_whitespace().map(str::as_bytes) {
            index_of(&change[..3]).into_iter().for_each(|codon| amino_acids[codon] = change[3]);
        }
        Ok(Self { number, amino_acids })
    }

    /// The number of its table.
    pub fn number(&self) -> usize {
        self.number.into()
    }

    /// The amino acid of a codon: `*` for a stop, and `X` if a letter is ambiguous or missing.
    pub fn translate(&self, codon: &[u8]) -> u8 {
        index_of(codon).map_or(b'X', |codon| self.amino_acids[codon])
    }

    /// The same by a codon's number.
    pub(super) fn amino_acid(&self, codon: usize) -> u8 {
        self.amino_acids[codon]
    }

    pub(super) fn is_stop(&self, codon: usize) -> bool {
        self.amino_acids[codon] == b'*'
    }
}

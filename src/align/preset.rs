//! The built-in models.

use crate::error::Result;
use crate::model::Model;

/// The built-in models.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Preset {
    /// DNA from about 80% identity up.
    DnaClose,
    /// DNA as far apart as that of human and mouse.
    DnaDistant,
    /// Protein.
    Protein,
}

impl Preset {
    /// All of them.
    pub const ALL: &[Self] = &[Self::DnaClose, Self::DnaDistant, Self::Protein];

    /// The name by which the command line knows it.
    pub fn name(self) -> &'static str {
        ["dna-close", "dna-distant", "protein"][self as usize]
    }

    /// The model.
    pub fn model(self) -> Result<Model<2>> {
        let files = [
            include_str!("../../models/dna-close.toml"),
            include_str!("../../models/dna-distant.toml"),
            include_str!("../../models/protein.toml"),
        ];
        Model::from_toml(files[self as usize])
    }
}

//! The two kinds of gene model.

use super::GeneticCode;
use super::guided::{Scheme, is_guided};
use super::joint::JointFinder;
use crate::error::{Result, bail};
use crate::model::Model;

pub(super) const JOINT_MODEL: &str = "this joint gene model finds only genes that both genomes have, and cuts those that are longer than a window; a newly trained one finds all";

#[derive(Clone, Debug)]
pub(super) enum GeneModel {
    /// It reads one sequence beside the letters that are aligned with it.
    Guided(Box<Scheme>),
    /// It aligns the two sequences itself.
    Joint(Box<JointFinder>),
}

pub(super) fn mammalian_model() -> Result<Model<2>> {
    Model::from_toml(include_str!("../../models/mammal-genomes.toml"))
}

/// Fails unless a joint model can have this code.
pub(super) fn check_joint_code(code: GeneticCode) -> Result<()> {
    if code != GeneticCode::default() {
        bail!(
            Option,
            "a joint gene model has the standard genetic code; train a new model for code {}",
            code.number()
        );
    }
    Ok(())
}

impl GeneModel {
    pub fn new(model: Model<2>) -> Result<Self> {
        Ok(if is_guided(&model) {
            Self::Guided(Scheme::new(model)?.into())
        } else {
            Self::Joint(JointFinder::new(model)?.into())
        })
    }

    pub fn code(&self) -> GeneticCode {
        match self {
            Self::Guided(scheme) => scheme.constants.code,
            Self::Joint(_) => GeneticCode::default(),
        }
    }

    pub fn recoded(self, code: GeneticCode) -> Result<Self> {
        match self {
            Self::Guided(scheme) => Ok(Self::Guided(scheme.recoded(code)?.into())),
            Self::Joint(_) => check_joint_code(code).map(|()| self),
        }
    }
}

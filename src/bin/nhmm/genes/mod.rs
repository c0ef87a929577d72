//! `nhmm genes`.

mod eval;
mod inputs;
mod merge;
mod predict;
mod train;

use clap::Subcommand;
use nhmm::Result;

use self::eval::Eval;
use self::merge::Merge;
use self::predict::Predict;
use self::train::Train;

/// Predict the genes of two related genomic sequences together
#[derive(Subcommand)]
#[command(after_help = "Example:\n  nhmm genes predict human.fa mouse.fa -o genes.gff3")]
pub(crate) enum Genes {
    Predict(Predict),
    Train(Train),
    Merge(Merge),
    Eval(Eval),
}

impl Genes {
    pub fn run(&self) -> Result<()> {
        match self {
            Self::Predict(command) => command.run(),
            Self::Train(command) => command.run(),
            Self::Merge(command) => command.run(),
            Self::Eval(command) => command.run(),
        }
    }
}

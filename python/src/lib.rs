//! `nhmm._core`: the library's calls with Python's types. The package around it gives them their idiom.

mod align;
mod data;
mod genes;
mod job;
mod lent;
mod model;
mod profile;

use pyo3::prelude::*;

#[pymodule]
mod _core {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::align::{align, read_sequences};
    #[pymodule_export]
    use crate::data::Data;
    #[pymodule_export]
    use crate::genes::{predict_genes, train_genes};
    #[pymodule_export]
    use crate::model::{Counts, Model};
    #[pymodule_export]
    use crate::profile::Profile;

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        nhmm::io::on_warning(crate::job::note_warning);
        module.add("__version__", env!("CARGO_PKG_VERSION"))
    }
}

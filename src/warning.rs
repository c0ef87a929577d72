//! Warnings about input that is odd, but no reason to stop.

use std::fmt::Display;
use std::io::Write;
use std::sync::{Arc, PoisonError, RwLock};

type Handler = Arc<dyn Fn(&str) + Send + Sync>;

static HANDLER: RwLock<Option<Handler>> = RwLock::new(None);

/// Sets what is done with the readers' warnings, in the whole process. Until then they go to
/// standard error. A file that is read again warns again.
pub fn on_warning(handler: impl Fn(&str) + Send + Sync + 'static) {
    *HANDLER.write().unwrap_or_else(PoisonError::into_inner) = Some(Arc::new(handler));
}

pub(crate) fn warn(message: &dyn Display) {
    let handler = HANDLER.read().unwrap_or_else(PoisonError::into_inner).clone();
    match handler {
        Some(handler) => handler(&message.to_string()),
        None => drop(writeln!(std::io::stderr(), "warning: {message}")),
    }
}

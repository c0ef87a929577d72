//! Telling the caller how many letters are done.

use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

#[derive(Clone, Default)]
pub(super) struct Listener(Option<Arc<dyn Fn(usize, usize) + Send + Sync>>);

impl fmt::Debug for Listener {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Listener")
    }
}

impl Listener {
    pub fn new(listener: impl Fn(usize, usize) + Send + Sync + 'static) -> Self {
        Self(Some(Arc::new(listener)))
    }

    /// A function that takes the letters that have just been done, of `total`.
    pub fn counter(&self, total: usize) -> impl Fn(usize) + Sync {
        let done = Mutex::new(0);
        move |letters| {
            let mut done = done.lock().unwrap_or_else(PoisonError::into_inner);
            *done = total.min(*done + letters);
            self.0.iter().for_each(|listener| listener(*done, total));
        }
    }
}

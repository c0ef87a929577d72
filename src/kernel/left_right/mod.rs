//! The recurrence of [left-right models](crate::model::LeftRight), a letter at a time.
//!
//! With M, I and D for a column's states, and a prime for the letter before:
//!
//! ```text
//! enter = before' + again * after'
//! M(k)  = emission(k) * (entry(k) * enter + mm M'(k-1) + im I'(k-1) + dm D'(k-1))
//! I(k)  = mi M'(k) + ii I'(k)
//! D(k)  = md M(k-1) + dd D(k-1)
//! leave = sum over k of exit(k) * M(k)
//! after = stay * after' + leave,   before = stay * before'
//! ```
//!
//! One scale for a whole row loses nothing here, since whatever a state holds reaches `after`, and from there
//! every other state within a letter or two. docs/kernels.md has the bound. There is no backward recurrence:
//! the [mirrored](crate::model::LeftRight::mirrored) model's forward values serve.
//!
//! [`Scanner`] has a record in each lane, in `f32`. [`Stepper`] has one record, and its columns in the lanes, in `f64`.

mod meeting;
mod scanner;
mod stepper;
mod walker;

pub(crate) use meeting::{Likely, Meeting};
pub(crate) use scanner::Scanner;
pub(crate) use stepper::{Row, Stepper};
pub(crate) use walker::{DrawnPassage, Trail, Walkers};

/// The values of `enter` just before a letter and of `leave` just after it, each times 2^exponent.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Gates {
    pub enter: f64,
    pub leave: f64,
    pub exponent: i64,
}

//! Gene models that read one genome at a time, guided by its alignment with the other.
//!
//! A window's `partner` letters give `evidence` for the states of the model, whose meaning is its `scheme`. The engine makes a
//! `survey` of posteriors. A `pass` of prediction goes on to `assemble` genes from its `findings`, and a `course` of training to
//! sum `statistics` and `estimate` the next model. docs/genes-method.md has the method.

mod assemble;
mod caution;
mod composition;
mod course;
mod curriculum;
mod estimate;
mod evidence;
mod findings;
mod known;
mod masks;
mod odds;
mod partner;
mod pass;
mod scheme;
mod signals;
mod splicing;
mod statistics;
mod structure;
mod survey;
mod tables;
mod teach;
mod usage;

pub(super) use course::{Course, Origin};
pub(super) use curriculum::Curriculum;
pub(super) use known::Known;
pub(super) use pass::Pass;
pub(super) use scheme::{Scheme, is_guided};

//! Gene models that align the two sequences themselves, as those of format 1 do. docs/genes-joint.md has the method.

mod decode;
mod excerpt;
mod finder;
mod guide;
mod locus;
mod parse;
mod simplify;
mod sketch;
mod teach;
mod train;
mod windowed;

pub(super) use finder::JointFinder;
pub(super) use train::JointCourse;

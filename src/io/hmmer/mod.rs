//! Profiles in HMMER3's text format.
//!
//! The format has no place for a version of ours or for trained jumps, so they go into `COM`
//! lines, which HMMER carries along without reading.

mod header;
mod read;
mod write;

pub use read::{ProfileFile, read_profiles};
pub use write::hmmer_text;

const FORMAT: &str = "1";
/// The names of the STATS lines, in the order of `Statistics`.
const SCORES: [&str; 3] = ["MSV", "VITERBI", "FORWARD"];
